"""Samples that another program writes into a pipe."""

import threading
import time
from collections.abc import Iterator

import numpy as np

from sitor.devices import capture
from sitor.files import Recording
from sitor.files.joining import Joined

_PAUSE_S = 1.0  # longer than rtl_sdr takes over a buffer at its lowest rate, 0.58 s
_POLL_S = 0.1


class PipeCapture(capture.Capture):
    """Unlike a device, a pipe may pause or run ahead. So it waits for room, and nothing counts as lost."""

    def __init__(self, recording: Recording | Joined) -> None:
        super().__init__(recording.name, recording.rate_hz)
        self.iq, self.frequency_hz = recording.iq, recording.frequency_hz
        self.settings = f"{'IQ' if self.iq else 'audio'} at {self.rate_hz:.10g} Hz"
        self._recording = recording
        self._ended = self._stopping = False
        self._crash: Exception | None = None
        self._pauses_at_s = np.inf

    @property
    def is_paused(self) -> bool:
        """Or has not yet begun."""
        return self._pauses_at_s == np.inf and not self._backlog

    def wait(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._backlog or self._ended, _POLL_S)
            if self._ended and not self._backlog:
                self.exhausted = True
                if self._crash:
                    raise self._crash

    def take(self) -> Iterator[capture.Block]:
        for _ in range(len(self._backlog)):
            with self._changed:
                samples, *_ = self._backlog.popleft()
                self._backlog_bytes -= samples.nbytes
                self._changed.notify()
            self._pauses_at_s = time.perf_counter() + _PAUSE_S
            yield capture.Block(samples)
        if not self._backlog and time.perf_counter() > self._pauses_at_s:
            self._pauses_at_s = np.inf
            yield capture.Block(np.empty(0, np.float32), paused=True)

    def blocks(self) -> Iterator[capture.Block]:
        """All of it, with its pauses."""
        with self:
            while not self.exhausted:
                self.wait()
                yield from self.take()

    def _start(self) -> None:
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _stop(self) -> None:
        with self._changed:
            self._stopping = True
            self._changed.notify()
        # A pipe's read may never end. A file's does, and Python aborts if it exits in the middle of one.
        if self._recording.duration_s is not None:
            self._reader.join()

    def _read(self) -> None:
        try:
            for samples in self._recording.blocks():
                self.clock.arrive(self._recording.position_s, time.perf_counter())
                with self._changed:
                    self._backlog.append((samples, 0, ""))
                    self._backlog_bytes += samples.nbytes
                    self._changed.notify()
                    self._changed.wait_for(
                        lambda: self._backlog_bytes < capture.BACKLOG_BYTES or self._stopping
                    )
                if self._stopping:
                    return
        except Exception as error:
            self._crash = error
        finally:
            with self._changed:
                self._ended = True
                self._changed.notify()
