"""A sound card's input."""

import statistics
import time
from dataclasses import replace
from typing import Any

import numpy as np

from sitor.devices import cards
from sitor.devices.capture import Capture

_ROUNDS = 21  # the card's timing jitters, so we take the median of so many callbacks


class CardCapture(Capture):
    """Audio from the louder channel, or IQ with I left and Q right."""

    def __init__(
        self, wanted: str, rate_hz: float | None = None, iq: bool = False, latency_s: float | None = None
    ) -> None:
        self._port = cards.find_port(wanted, "input", rate_hz, iq)
        if latency_s is not None:
            self._port = replace(self._port, latency_s=latency_s)
        super().__init__(self._port.card.name, self._port.rate_hz)
        self.iq = iq
        self.settings = f"{'IQ' if iq else 'audio'} at {self.rate_hz:.10g} Hz"
        self._next_due_s = 0.0  # by the card's own clock
        self._channel, self._powers = 0, np.zeros(self._port.channels)
        self._origins_s: tuple[float, ...] = ()

    @property
    def origin_s(self) -> float:
        """When the first sample reached the card, by `time.perf_counter` and as judged by the latest ones."""
        return statistics.median(self._origins_s)

    def _start(self) -> None:
        unplugged = OSError(f"{self.name}: the sound input stopped; check its cable and start again")
        self._stream = self._port.start(self._take, lambda: self._fail(unplugged))

    def _stop(self) -> None:
        cards.close(self._stream)

    def _take(self, buffer: np.ndarray, count: int, times: Any, status: Any) -> None:
        taken_s, lost = times.inputBufferAdcTime, 0
        if status.input_overflow and self.start_time:
            # The flag does not say how much is gone. Some sound systems keep no time, and give 0.
            if self._next_due_s and taken_s > self._next_due_s:
                lost = round((taken_s - self._next_due_s) * self.rate_hz)
            else:
                lost = self._pace.overdue(time.perf_counter()) - count
            lost = max(lost, 1)
        self._next_due_s = taken_s and taken_s + count / self.rate_hz
        age_s = times.currentTime - taken_s
        if not (taken_s and 0 < age_s < 5):
            age_s = count / self.rate_hz
        origin_s = time.perf_counter() - age_s - (self._pace.count + lost) / self.rate_hz
        self._origins_s = (*self._origins_s, origin_s)[-_ROUNDS:]
        self._deliver(buffer.copy() if self.iq else buffer[:, [self._louder(buffer)]], lost)

    def _louder(self, buffer: np.ndarray) -> int:
        """A cable may feed either channel, or both in opposition, so their sum will not do."""
        self._powers = 0.98 * self._powers + buffer.var(axis=0)
        if self._powers.max() > 4 * self._powers[self._channel]:
            self._channel = int(self._powers.argmax())
        return self._channel
