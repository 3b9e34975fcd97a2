"""The forward half of overlap-save filtering: samples in, the spectra of overlapping frames out."""

from collections.abc import Iterator

import numpy as np

from sitor.dsp.blanker import blank
from sitor.dsp.fourier import fast_length, phasors, transform
from sitor.dsp.runs import windows

PARTS = 16  # of a frame; the first and last overlap its neighbours, and are dropped after filtering
_BATCH_SAMPLES = 450_000  # short frames are transformed together, which is much quicker
_MIXER_PHASORS = phasors(np.arange(PARTS) / PARTS)
_LARGEST_SAMPLE = 1e12  # anything larger is damage, and would overflow when squared


class OverlapSave:
    """Frames of about a second, counted from the first sample, so nothing depends on how the input is cut."""

    def __init__(self, rate_hz: float, iq: bool) -> None:
        self._rate_hz = rate_hz
        self._margin = fast_length(round(rate_hz / PARTS))
        self.size = PARTS * self._margin
        self.hop = self.size - 2 * self._margin
        self._taper = taper(self._margin)
        self.window_energy = self.size - 1.25 * len(self._taper)
        self.batch = max(1, _BATCH_SAMPLES // self.size)
        self._buffer = np.zeros(self.batch * self.hop + 2 * self._margin, np.complex64 if iq else np.float32)
        self._frames = np.empty((self.batch, self.size), self._buffer.dtype)
        self._filled = self._margin

    def feed(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        """The spectra of the frames that the samples complete, in batches. Each is valid until the next."""
        while len(samples):
            count = min(len(samples), len(self._buffer) - self._filled)
            self._buffer[self._filled : self._filled + count], samples = samples[:count], samples[count:]
            self._filled += count
            if (frames := (self._filled - 2 * self._margin) // self.hop) > 0:
                spectra, rest = self._spectra(frames), self._buffer[frames * self.hop : self._filled]
                self._buffer[: len(rest)], self._filled = rest, len(rest)
                yield spectra

    def _spectra(self, count: int) -> np.ndarray:
        samples = self._buffer[: count * self.hop + 2 * self._margin]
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


def fft_window(size: int) -> np.ndarray:
    """What a whole frame of so many samples is multiplied by."""
    rise = taper(size // PARTS)
    return np.concatenate([rise, np.ones(size - 2 * len(rise), np.float32), rise[::-1]])


def mixer_phasors(middle_bin: int, frames: np.ndarray) -> np.ndarray:
    """Each frame's mixer starts at zero phase. These turn it to where a free-running one would be."""
    return _MIXER_PHASORS[middle_bin * (1 - (PARTS - 2) * frames) % PARTS]
