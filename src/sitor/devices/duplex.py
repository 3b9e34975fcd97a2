"""A card's input and an output as one device: where to lay a sound so that it goes out at a time heard.

The two streams may be on different cards, with crystals of their own.
"""

import statistics
import time
from collections import deque
from collections.abc import Callable

from sitor.devices.card_capture import CardCapture
from sitor.devices.player import Player

_MEASURE_S, _POLL_S = 1.0, 0.005
_MEMORY = 100  # measurements, one for each block of input: a few seconds
_JITTER_S = 0.01  # a busy sound server's times wander so far, while the sound itself does not
_MOST_SLEW = 150e-6  # a change of rate that the other station's clock can follow
_SLIP_S = 0.04  # more than that is a gap in one of the streams


class Duplex:
    """Measures the open streams for a second. `check` is called often meanwhile, and may raise."""

    def __init__(self, capture: CardCapture, player: Player, check: Callable[[], None]) -> None:
        self._capture, self._player = capture, player
        self._offsets_s: deque[float] = deque(maxlen=_MEMORY)
        self.taken = 0
        """How many samples the measuring took from the input."""
        round_trips_s: list[float] = []
        while self.taken < _MEASURE_S * capture.rate_hz:
            check()
            if self.taken:
                self._offsets_s.append(capture.origin_s - player.time_of(0))
                round_trips_s.append(player.position / player.rate_hz - self.taken / capture.rate_hz)
            self.taken += len(capture.drain())
            time.sleep(_POLL_S)
        self._offset_s, self._followed_s = statistics.median(self._offsets_s), time.perf_counter()
        self.round_trip_s = statistics.quantiles(round_trips_s, n=10)[-1] - self._offset_s
        """From a sample's reaching the input until the soonest that a reply can leave, nine times in ten."""

    def place_of(self, input_s: float) -> int:
        """The player's place that sounds at this time of the input."""
        return round((input_s + self._offset_s) * self._player.rate_hz)

    def follow(self) -> None:
        """Keep the two streams in step, gently unless one has slipped."""
        self._offsets_s.append(self._capture.origin_s - self._player.time_of(0))
        error_s, now_s = statistics.median(self._offsets_s) - self._offset_s, time.perf_counter()
        most_s, self._followed_s = _MOST_SLEW * (now_s - self._followed_s), now_s
        if abs(error_s) > _SLIP_S:
            self._offset_s += error_s
        elif abs(error_s) > _JITTER_S:
            self._offset_s += min(max(error_s, -most_s), most_s)
