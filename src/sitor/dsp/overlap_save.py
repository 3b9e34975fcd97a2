"""The analysis half of overlap-save filtering: samples in, the spectra of overlapping FFT blocks out."""

from collections.abc import Iterator

import numpy as np

from sitor.dsp.blanker import blank, clear_damage
from sitor.dsp.fourier import fast_length, phasors, transform
from sitor.dsp.runs import windows

# An FFT block's length in margins; the first and the last margin overlap its neighbours, and are dropped
# after filtering.
MARGINS_PER_FFT = 16
_BATCH_SAMPLES = 450_000  # short FFT blocks are transformed together, which is much quicker
_MIXER_PHASORS = phasors(np.arange(MARGINS_PER_FFT) / MARGINS_PER_FFT)


class OverlapSave:
    """Splits a stream into FFT blocks of about a second, and blanks, tapers and transforms each.

    An FFT block has `size` samples, and starts `hop` samples after the one before. The FFT blocks are counted
    from the first sample, so the output does not depend on how the input is divided among calls.
    """

    def __init__(self, rate_hz: float, iq: bool) -> None:
        self._rate_hz = rate_hz
        self._margin = fast_length(round(rate_hz / MARGINS_PER_FFT))
        self.size = MARGINS_PER_FFT * self._margin
        self.hop = self.size - 2 * self._margin
        self._taper = taper(self._margin)
        self.window_energy = self.size - 1.25 * len(self._taper)
        """The sum of the squares of an FFT block's window."""
        self.batch = max(1, _BATCH_SAMPLES // self.size)
        """The most FFT blocks that are transformed at once."""
        self._buffer = np.zeros(self.batch * self.hop + 2 * self._margin, np.complex64 if iq else np.float32)
        self._fft_blocks = np.empty((self.batch, self.size), self._buffer.dtype)
        self._filled = self._margin

    def feed(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the spectra of the FFT blocks that `samples` complete, in batches.

        A batch is shaped (FFT block, bin), and is valid only until the next batch.
        """
        while len(samples):
            count = min(len(samples), len(self._buffer) - self._filled)
            self._buffer[self._filled : self._filled + count], samples = samples[:count], samples[count:]
            self._filled += count
            if (fft_blocks := (self._filled - 2 * self._margin) // self.hop) > 0:
                spectra, rest = self._spectra(fft_blocks), self._buffer[fft_blocks * self.hop : self._filled]
                self._buffer[: len(rest)], self._filled = rest, len(rest)
                yield spectra

    def _spectra(self, count: int) -> np.ndarray:
        samples = self._buffer[: count * self.hop + 2 * self._margin]
        clear_damage(samples)
        raw = windows(samples, self.size)[:: self.hop]
        # The mean is a dongle's DC spike.
        fft_blocks = np.subtract(raw, raw.mean(axis=1, keepdims=True), out=self._fft_blocks[:count])
        blank(fft_blocks, self._rate_hz)
        fft_blocks[:, : len(self._taper)] *= self._taper
        fft_blocks[:, -len(self._taper) :] *= self._taper[::-1]
        return transform(fft_blocks)


def taper(margin: int) -> np.ndarray:
    """The raised-cosine rise at the start of an FFT block whose margins have `margin` samples.

    Soft edges keep a strong carrier from leaking over the band.
    """
    return (np.sin(np.linspace(0, np.pi / 2, margin * 5 // 8)) ** 2).astype(np.float32)


def fft_window(size: int) -> np.ndarray:
    """The Tukey window of an FFT block of `size` samples."""
    rise = taper(size // MARGINS_PER_FFT)
    return np.concatenate([rise, np.ones(size - 2 * len(rise), np.float32), rise[::-1]])


def mixer_phasors(middle_bin: int, fft_blocks: np.ndarray) -> np.ndarray:
    """The phase correction for each of the numbered `fft_blocks`, when mixed down by `middle_bin`.

    Shifting bins restarts the mixer's phase in each FFT block. The phasors restore that of a free-running
    mixer.
    """
    return _MIXER_PHASORS[middle_bin * (1 - (MARGINS_PER_FFT - 2) * fft_blocks) % MARGINS_PER_FFT]
