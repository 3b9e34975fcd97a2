"""The forward half of overlap-save filtering: samples in, the spectra of overlapping frames out."""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sitor.dsp.blanker import blank
from sitor.dsp.fourier import fast_length, phasors, transform
from sitor.dsp.workers import Workers

PARTS = 16  # of a frame; the first and last overlap its neighbours, and are dropped after filtering
_BATCH_SAMPLES = 150_000  # short frames are transformed together, which is much quicker
# Once it has freed so large a block, glibc keeps smaller ones, instead of faulting their pages in each time.
_HEAP_BYTES = 16 << 20
_MOST_AHEAD = 2  # batches on other threads; more would only wait for the rest of the receiver
_LARGEST_SAMPLE = 1e12  # anything larger is damage, and would overflow when squared


class OverlapSave:
    """Frames of about a second, counted from the first sample, so nothing depends on how the input was cut.

    With one thread, a spectrum comes as soon as its frame is whole. With more, the next batches are
    transformed while the caller works on one, so spectra come that much later. Each batch is as
    `transform` gives it, and is valid until the next is asked for.
    """

    def __init__(self, rate_hz: float, iq: bool, workers: Workers) -> None:
        self._rate_hz, self._workers = rate_hz, workers
        self._margin = fast_length(round(rate_hz / PARTS))
        self.size = PARTS * self._margin
        self.hop = self.size - 2 * self._margin
        self._taper = taper(self._margin)
        self.window_energy = self.size - 1.25 * len(self._taper)

        self.batch = batch = max(1, _BATCH_SAMPLES // self.size)
        kind = np.complex64 if iq else np.float32
        np.empty(_HEAP_BYTES, np.uint8)
        self._ahead = min(workers.threads - 1, _MOST_AHEAD)
        self._batches = deque(np.empty((batch, self.size), kind) for _ in range(1 + self._ahead))
        self._started: deque[Callable[[], np.ndarray]] = deque()
        self._buffer = np.zeros(batch * self.hop + 2 * self._margin, kind)
        self._filled = self._margin

    def feed(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        enough = len(self._buffer) if self._ahead else self.size
        while len(samples):
            count = min(len(samples), len(self._buffer) - self._filled)
            self._buffer[self._filled : self._filled + count] = samples[:count]
            samples = samples[count:]
            self._filled += count
            if self._filled >= enough:
                self._start_batch()
            if len(self._started) > self._ahead:
                yield self._started.popleft()()

    def drain(self) -> Iterator[np.ndarray]:
        """The spectra of all the whole frames that have yet to come."""
        if self._filled >= self.size:
            self._start_batch()
        while self._started:
            yield self._started.popleft()()

    def _start_batch(self) -> None:
        count = (self._filled - 2 * self._margin) // self.hop
        self._batches.rotate()
        frames = self._batches[0][:count]
        frames[:] = sliding_window_view(self._buffer, self.size)[:: self.hop][:count]
        rest = self._buffer[count * self.hop : self._filled]
        self._buffer[: len(rest)], self._filled = rest, len(rest)
        self._started.append(self._workers.start(self._spectra, frames))

    def _spectra(self, frames: np.ndarray) -> np.ndarray:
        parts = frames.view(np.float32)
        if not np.vdot(parts, parts) < _LARGEST_SAMPLE**2:
            parts[~(np.abs(parts) < _LARGEST_SAMPLE)] = 0
        frames -= frames.mean(axis=1, keepdims=True)  # a dongle's DC spike
        blank(frames, self._rate_hz)
        frames[:, : len(self._taper)] *= self._taper
        frames[:, -len(self._taper) :] *= self._taper[::-1]
        return transform(frames)


def taper(margin: int) -> np.ndarray:
    """The rise at the start of a frame. Soft edges keep a strong carrier from leaking over the band."""
    return (np.sin(np.linspace(0, np.pi / 2, margin * 5 // 8)) ** 2).astype(np.float32)


def frame_window(size: int) -> np.ndarray:
    """What a whole frame of so many samples is multiplied by."""
    rise = taper(size // PARTS)
    return np.concatenate([rise, np.ones(size - 2 * len(rise), np.float32), rise[::-1]])


def mixer_phasors(bins: np.ndarray | int, frames: np.ndarray) -> np.ndarray:
    """Each frame's mixer starts at zero phase. These turn it to where a free-running one would be."""
    return phasors(np.multiply.outer(bins, 1 - (PARTS - 2) * frames) % PARTS / PARTS)
