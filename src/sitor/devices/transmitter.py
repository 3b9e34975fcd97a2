"""When to key and when to play. What is sent is no concern of this module.

|<--------- keyed --------->|          |<-- keyed
| lead |    burst    | tail |  listen  | lead | ...
"""

import time
from collections.abc import Callable, Iterable

import numpy as np

from sitor.devices.player import Player
from sitor.devices.ptt import Ptt

TAIL_S = 0.015  # short, since an answer may start 20 ms after a burst
_LAST_TAIL_S = 0.1
_MARGIN_S = 0.15  # samples are laid at least this long before the card asks for them
_AHEAD_S = 3.0  # and those of a long transmission this long before they sound
_POLL_S = 0.02


class Transmitter:
    """Sends through an open card and an open PTT, and leaves the rig released however it ends.

    `check` is called often, and ends the transmission by raising.
    """

    def __init__(self, player: Player, ptt: Ptt, lead_s: float, check: Callable[[], None]) -> None:
        self._player, self._ptt, self._lead_s, self._check = player, ptt, lead_s, check
        self.late_keyings = 0
        """How often the rig was keyed only after its burst had begun."""

    def send(self, blocks: Iterable[np.ndarray]) -> None:
        """One unbroken transmission."""
        player = self._player
        try:
            place = self._key_first()
            for block in blocks:
                self._wait(place, -_AHEAD_S)
                player.lay(place, block)
                place += len(block)
            self._wait(place, _LAST_TAIL_S)
        finally:
            self._end()
        self._wait(place, _LAST_TAIL_S + _MARGIN_S)  # closing a stream cuts off what it still holds

    def send_cycles(self, next_burst: Callable[[], np.ndarray | None], cycle_s: float) -> None:
        """One burst a cycle, with the rig released in between. An empty burst is a silent cycle.

        Each is asked for about the middle of the burst before it, and None is the end.
        """
        player = self._player
        cycle_samples = cycle_s * player.rate_hz
        if (burst := next_burst()) is None:
            return
        try:
            place = first = self._key_first()
            player.lay(place, burst)
            cycle = end = 0
            while burst is not None:
                cycle += 1
                following_place = first + round(cycle * cycle_samples)
                if len(burst):
                    end = place + len(burst)
                    self._wait(place, -self._lead_s)
                    if cycle > 1:
                        self._ptt.key()
                        self.late_keyings += time.monotonic() > player.time_of(place)
                latency_s = player.time_of(player.position) - time.monotonic()
                self._wait(place, min(len(burst) / player.rate_hz / 2, cycle_s - latency_s - _MARGIN_S))
                following = next_burst()
                if following is not None:
                    player.lay(following_place, following)
                self._wait(end, TAIL_S)
                self._ptt.release()
                place, burst = following_place, following
        finally:
            self._end()
        self._wait(end, _LAST_TAIL_S + _MARGIN_S)

    def _key_first(self) -> int:
        """Key before the card is given anything, so that a failure sends nothing. Returns the first place."""
        while not self._player.steady:
            self._pause(_POLL_S)
        self._check()
        self._ptt.key()
        ahead_s = self._player.time_of(self._player.position) - time.monotonic()
        return self._player.position + round(max(_MARGIN_S, self._lead_s - ahead_s) * self._player.rate_hz)

    def _end(self) -> None:
        self._player.silence()
        self._ptt.release()

    def _wait(self, place: int, after_s: float) -> None:
        """Until `after_s` after that place sounds. On a stalled card it never does."""
        player = self._player
        while player.position < place + after_s * player.rate_hz:
            self._pause(_POLL_S / 4)
        while (left_s := player.time_of(place) + after_s - time.monotonic()) > 0:
            self._pause(min(left_s, _POLL_S))

    def _pause(self, seconds: float) -> None:
        self._check()
        self._player.check()
        time.sleep(seconds)
