"""Live samples, handed from a device's thread to the decoder, which may fall behind."""

import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Self

import numpy as np

from sitor.devices.clock import StreamClock

BACKLOG_BYTES = 32 << 20  # 70 s at 240 kS/s
STALL_S = 3.0
NO_SAMPLES = np.empty((0, 2), np.uint8)
_POLL_S = 0.1


@dataclass(frozen=True, slots=True)
class Block:
    """Samples, and how many were lost just before them. A `notice` is news for the user."""

    samples: np.ndarray
    lost: int = 0
    notice: str = ""
    paused: bool = False
    """Nothing has come for a while, and nothing may for hours."""


class Capture(ABC):
    """A device that runs while used as a context manager.

    Its thread calls `_deliver`, which never waits: what does not fit in the backlog is counted as lost.
    """

    iq = True
    frequency_hz: float | None = None
    """What the device is tuned to, if it knows."""
    settings = ""
    """What was chosen for the device, in words."""
    outage: OSError | None = None
    """Why no samples come just now, while they may yet come back."""
    parting_words: str | None = None
    """What the user must be told if it ends now."""
    floats = False
    """The samples are floats of any scale, which 16 bits may not hold."""
    exhausted = False
    """No more will come, and that is no fault."""

    def __init__(self, name: str, rate_hz: float) -> None:
        self.name, self.rate_hz = name, rate_hz
        self.clock = StreamClock()
        self._pace = Pace(rate_hz)
        self._changed = threading.Condition()
        self._backlog: deque[tuple[np.ndarray, int, str]] = deque()  # a Block, with its samples still raw
        self._backlog_bytes = self._lost = self._idle_polls = 0
        self._failure: OSError | None = None
        self._running, self._silent_since_s = False, 0.0

    def __enter__(self) -> Self:
        self._start()
        self._running = True
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def start_time(self) -> datetime | None:
        return self.clock.start_time

    def stop(self) -> None:
        """Close the device. What it has captured can still be taken."""
        if self._running:
            self._running = False
            self._stop()

    def wait(self) -> None:
        """Wait a moment for something to take. A failure is raised once all before it has been taken."""
        with self._changed:
            if not self._backlog and not self._failure:
                self._changed.wait(_POLL_S)
                self._idle_polls += 1  # counted, not timed, so that a suspended process sees no stall
            if self._backlog:
                self._idle_polls = 0
            elif self._failure:
                raise self._failure
            elif self._idle_polls * _POLL_S > STALL_S and not self.outage:
                raise self._stalled()

    def take(self) -> Iterator[Block]:
        """The blocks that are there now."""
        for _ in range(len(self._backlog)):
            with self._changed:
                raw, lost, notice = self._backlog.popleft()
                self._backlog_bytes -= raw.nbytes
            yield Block(_to_samples(raw), lost, notice)

    def drain(self) -> np.ndarray:
        """All the samples so far, with silence for lost ones, for a caller that must never wait."""
        parts = [part for block in self.take() for part in (np.zeros(block.lost, np.float32), block.samples)]
        if self._failure:
            raise self._failure
        self._silent_since_s = (
            time.perf_counter() if parts or not self._silent_since_s else self._silent_since_s
        )
        if time.perf_counter() > self._silent_since_s + STALL_S:
            raise self._stalled()
        return np.concatenate([np.empty(0, np.float32), *parts])

    def _stalled(self) -> OSError:
        return OSError(f"{self.name}: no samples for {STALL_S:g} s; unplug it and plug it in again")

    @abstractmethod
    def _start(self) -> None: ...

    @abstractmethod
    def _stop(self) -> None: ...

    def _deliver(self, raw: np.ndarray, lost: int = 0) -> None:
        """Take uint8 or int16 samples, a row each, in one column or in two for I and Q."""
        lost += self._pace.advance(lost + len(raw), now_s := time.perf_counter())
        self.clock.arrive(self._pace.count / self.rate_hz, now_s)
        with self._changed:
            self._lost += lost
            if self._backlog_bytes + raw.nbytes > BACKLOG_BYTES:
                self._lost += len(raw)
                return
            self._backlog.append((raw, self._lost, ""))
            self._backlog_bytes += raw.nbytes
            self._lost = 0
            self._changed.notify()

    def _notify(self, notice: str) -> None:
        with self._changed:
            self._backlog.append((NO_SAMPLES, 0, notice))
            self._changed.notify()

    def _fail(self, error: OSError) -> None:
        with self._changed:
            self._failure = self._failure or error
            self._changed.notify()


class Pace:
    """Holds a count of samples against the clock, to find those that a device drops without a word.

    Samples that are only late catch up, so a loss is a lag that stays. It is told 2 to 6 s afterwards.
    """

    _WINDOW_S = 2.0
    _TOLERANCE_S = 0.1  # far more than a crystal drifts in a window

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self.count = rate_hz, 0
        self._origin_s: float | None = None  # when sample 0 was taken, judged by the promptest block
        self._window_end_s = 0.0
        self._lag_s, self._earlier_lag_s = np.inf, 0.0  # the least in this window and in the one before

    def overdue(self, now_s: float) -> int:
        """How many more samples should have come by now."""
        if self._origin_s is None:
            return 0
        return max(0, round((now_s - self._origin_s) * self._rate_hz) - self.count)

    def advance(self, count: int, now_s: float) -> int:
        """Count samples that have just come, and return how many earlier ones now prove lost."""
        self.count += count
        origin_s = now_s - self.count / self._rate_hz
        self._origin_s = origin_s if self._origin_s is None else min(origin_s, self._origin_s)
        self._lag_s = min(self._lag_s, origin_s - self._origin_s)
        if now_s < self._window_end_s:
            return 0
        lasting_s, lost = min(self._lag_s, self._earlier_lag_s), 0
        if lasting_s > self._TOLERANCE_S:
            lost = round(lasting_s * self._rate_hz)
            self.count += lost
        else:
            self._origin_s += lasting_s
        self._earlier_lag_s, self._lag_s = self._lag_s - lasting_s, np.inf
        self._window_end_s = now_s + self._WINDOW_S
        return lost


def _to_samples(raw: np.ndarray) -> np.ndarray:
    zero, full_scale = (127.5, 128) if raw.dtype == np.uint8 else (0, 32768)
    values = np.subtract(raw, zero, dtype=np.float32) / full_scale
    return (values.view(np.complex64) if raw.shape[1] == 2 else values)[:, 0]
