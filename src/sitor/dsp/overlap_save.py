"""The forward half of overlap-save filtering: samples in, the spectra of overlapping frames out."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sitor.dsp.blanker import blank
from sitor.dsp.fourier import fast_length, phasors, transform
from sitor.dsp.runs import windows
from sitor.dsp.workers import zeros

PARTS = 16  # of a frame; the first and last overlap its neighbours, and are dropped after filtering
_BATCH_SAMPLES = 450_000  # short frames are transformed together, which is much quicker
# Once it has freed so large a block, glibc keeps smaller ones, instead of faulting their pages in each time.
_HEAP_BYTES = 16 << 20
# Another core works so far ahead, to even out the frames in which a signal is found.
_AHEAD_FRAMES, _AHEAD_SAMPLES, _LEAST_AHEAD = 12, 4_000_000, 2
_MIXER_PHASORS = phasors(np.arange(PARTS) / PARTS)
_LARGEST_SAMPLE = 1e12  # anything larger is damage, and would overflow when squared


class Batch(NamedTuple):
    """Some frames that wait to be transformed."""

    frames: range
    buffer: int


class OverlapSave:
    """Frames of about a second, counted from the first sample, so nothing depends on how the input was cut.

    A batch comes as soon as it has a frame, and is valid until the next. If the work is `shared` with
    another core, it waits for more frames, and stays valid while `ahead` more come.
    """

    def __init__(self, rate_hz: float, iq: bool, shared: bool) -> None:
        self._rate_hz = rate_hz
        self._margin = fast_length(round(rate_hz / PARTS))
        self.size = PARTS * self._margin
        self.hop = self.size - 2 * self._margin
        self._taper = taper(self._margin)
        self.window_energy = self.size - 1.25 * len(self._taper)
        self.batch = batch = max(1, _BATCH_SAMPLES // self.size)
        self.ahead = max(min(_AHEAD_FRAMES, _AHEAD_SAMPLES // self.size) // batch, _LEAST_AHEAD)
        self.frames = 0
        """How many have been given out."""
        kind = np.complex64 if iq else np.float32
        np.empty(_HEAP_BYTES, np.uint8)
        self._buffers = zeros(
            (2 + self.ahead * shared, batch * self.hop + 2 * self._margin), kind, shared=shared
        )
        self._frames = np.empty((batch, self.size), kind)
        self._shared = shared
        self._filled, self._buffer = self._margin, 0

    @property
    def whole_frames(self) -> int:
        """How many have been given out, or could be."""
        return self.frames + max(self._filled - 2 * self._margin, 0) // self.hop

    def feed(self, samples: np.ndarray) -> Iterator[Batch]:
        while len(samples):
            buffer = self._buffers[self._buffer]
            # Batches that are shared start short, so that neither core waits long for its first.
            enough = min(self.size + self.frames * self.hop * self._shared, len(buffer))
            count = min(len(samples), (enough if self._shared else len(buffer)) - self._filled)
            buffer[self._filled : self._filled + count] = samples[:count]
            samples = samples[count:]
            self._filled += count
            if self._filled >= enough:
                yield from self.drain()

    def drain(self) -> Iterator[Batch]:
        """All the whole frames that have yet to come."""
        if not (count := self.whole_frames - self.frames):
            return
        batch = Batch(range(self.frames, self.frames + count), self._buffer)
        rest = self._buffers[batch.buffer, count * self.hop : self._filled]
        self._buffer = (self._buffer + 1) % len(self._buffers)
        self._buffers[self._buffer, : len(rest)], self._filled = rest, len(rest)
        self.frames += count
        yield batch

    def spectra(self, batch: Batch) -> np.ndarray:
        """As `transform` gives them. They are valid until the next."""
        count = len(batch.frames)
        samples = self._buffers[batch.buffer, : count * self.hop + 2 * self._margin]
        parts = samples.view(np.float32)
        if not np.vdot(parts, parts) < _LARGEST_SAMPLE**2:
            parts[~(np.abs(parts) < _LARGEST_SAMPLE)] = 0
        raw = windows(samples, self.size)[:: self.hop]
        # The mean is a dongle's DC spike.
        frames = np.subtract(raw, raw.mean(axis=1, keepdims=True), out=self._frames[:count])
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


def mixer_phasors(middle_bin: int, frames: np.ndarray) -> np.ndarray:
    """Each frame's mixer starts at zero phase. These turn it to where a free-running one would be."""
    return _MIXER_PHASORS[middle_bin * (1 - (PARTS - 2) * frames) % PARTS]
