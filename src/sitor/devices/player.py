"""One continuous output stream: silence, with samples laid on it at exact places."""

import statistics
import time
from collections import deque
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from sitor.devices import cards

POLL_S = 0.02
_STALL_S = 1.5
_ROUNDS = 5  # the card's timing jitters, so we take the median of so many callbacks


class Player:
    """Plays while used as a context manager. Places are counted in samples from the stream's start."""

    def __init__(self, port: cards.Port) -> None:
        self.name, self.rate_hz = port.card.name, port.rate_hz
        self.position = 0
        """The next place that the card will ask for. Anything before it is too late to lay."""
        self.glitches = 0
        """How often the card ran dry, or samples were laid too late."""
        self._port = port
        self._laid: deque[tuple[int, np.ndarray]] = deque()
        self._origins_s: tuple[float, ...] = ()
        self._latency_s = cards.LATENCY_S
        self._begun = self._finished = False

    def __enter__(self) -> Self:
        self._called_s = time.perf_counter()
        self._stream = self._port.start(self._fill, self._finish)
        self._called_s, self._latency_s = time.perf_counter(), self._stream.latency
        return self

    def __exit__(self, *_: object) -> None:
        self.silence()
        cards.close(self._stream)

    @property
    def steady(self) -> bool:
        """The card has run long enough for `time_of` to be trusted."""
        return len(self._origins_s) == _ROUNDS and time.perf_counter() > self.time_of(0) + 0.2

    def time_of(self, place: float) -> float:
        """When that sample leaves the card, by `time.perf_counter`."""
        return statistics.median(self._origins_s) + place / self.rate_hz

    def wait(self, place: float, after_s: float, pause: Callable[[float], None]) -> None:
        """Until `after_s` after that place sounds. On a stalled card it never does, so `pause` must check."""
        while self.position < place + after_s * self.rate_hz:
            pause(POLL_S / 4)
        while (left_s := self.time_of(place) + after_s - time.perf_counter()) > 0:
            pause(min(left_s, POLL_S))

    def lay(self, place: int, samples: np.ndarray) -> None:
        """Play audio or IQ at `place`, which is past all laid so far."""
        self._begun = True
        self.glitches += place < self.position
        columns = [samples.real, samples.imag] if np.iscomplexobj(samples) else [samples]
        self._laid.append((place, np.column_stack(columns)))

    def silence(self) -> None:
        """Drop all that the card has not yet taken."""
        self._laid = deque()

    def check(self) -> None:
        """Raise OSError if the card has stopped."""
        if self._finished or time.perf_counter() > self._called_s + _STALL_S:
            what = "stopped" if self._finished else "stalled"
            raise OSError(f"{self.name}: the sound output {what}; check its cable and start again")

    def _fill(self, buffer: np.ndarray, count: int, times: Any, status: Any) -> None:
        self._called_s = time.perf_counter()
        delay_s = times.outputBufferDacTime - times.currentTime
        if not (times.currentTime and 0 < delay_s < 5):  # some sound systems keep no time
            delay_s = self._latency_s
        origin_s = self._called_s + delay_s - self.position / self.rate_hz
        self._origins_s = (*self._origins_s, origin_s)[-_ROUNDS:]
        self.glitches += self._begun and bool(status.output_underflow)

        first, end, laid = self.position, self.position + count, self._laid
        self.position = end
        buffer.fill(0)
        while laid and laid[0][0] < end:
            place, samples = laid[0]
            part = samples[max(0, first - place) : end - place]
            buffer[max(0, place - first) :][: len(part)] = part
            if place + len(samples) > end:
                break
            laid.popleft()

    def _finish(self) -> None:
        self._finished = True
