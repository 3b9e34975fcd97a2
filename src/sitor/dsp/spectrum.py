"""Spectra for display. The receiver uses none of this."""

import math

import numpy as np
from scipy import fft

from sitor.dsp.runs import windows

_BATCH_SAMPLES = 1 << 20  # transformed at once


class Spectrogram:
    """Power against time and frequency, a row for about every `row_s`. A full-scale tone reads 1.

    A row is the mean of at most `max_fft_blocks` Hann-windowed FFT blocks, spread evenly over its time, so
    the work for a row is bounded too. The rows do not depend on how the input is divided among calls.

    >>> spectrogram = Spectrogram(8000, iq=False, bin_hz=125, row_s=0.5)
    >>> rows = spectrogram.feed(np.cos(2 * np.pi * 1000 * np.arange(8800) / 8000))
    >>> len(rows), float(spectrogram.frequencies_hz[rows[1].argmax()]), round(float(rows[1].max()), 3)
    (2, 1000.0, 1.0)
    """

    def __init__(
        self, rate_hz: float, *, iq: bool, bin_hz: float, row_s: float, max_fft_blocks: int = 64
    ) -> None:
        size = fft.next_fast_len(max(16, round(rate_hz / bin_hz)), real=True)
        self._fft_blocks_per_row = min(max_fft_blocks, math.ceil(row_s * rate_hz / (size / 2)))
        self._hop = max(1, round(row_s * rate_hz / self._fft_blocks_per_row))
        self._iq = iq
        window = np.hanning(size + 1)[:-1]
        self._window = (window / window.sum() * (1 if iq else 2)).astype(np.float32)

        self.row_s = self._fft_blocks_per_row * self._hop / rate_hz
        self.frequencies_hz = rate_hz * (fft.fftshift(fft.fftfreq(size)) if iq else fft.rfftfreq(size))

        # Each FFT block is centered on its hop, so the first may start before the stream or within it.
        lead_samples = (size - self._hop) // 2
        self._pending = np.zeros(max(lead_samples, 0), np.complex64 if iq else np.float32)
        self._start = max(-lead_samples, 0)
        self._sum = np.zeros(len(self.frequencies_hz), np.float32)
        self._summed = 0

    def feed(self, samples: np.ndarray) -> np.ndarray:
        """The rows that `samples` complete, shaped (row, bin), at the frequencies `frequencies_hz`."""
        samples = np.concatenate([self._pending, samples], dtype=self._pending.dtype)
        starts, rows = np.arange(self._start, len(samples) - len(self._window) + 1, self._hop), []
        following = self._start + len(starts) * self._hop
        self._pending, self._start = samples[following:].copy(), max(following - len(samples), 0)
        for batch in np.array_split(starts, len(starts) * len(self._window) // _BATCH_SAMPLES + 1):
            for power in self._power(windows(samples, len(self._window))[batch]):
                self._sum, self._summed = self._sum + power, self._summed + 1
                if self._summed == self._fft_blocks_per_row:
                    rows.append(self._sum / self._summed)
                    self._sum, self._summed = 0 * self._sum, 0
        return np.array(rows, np.float32).reshape(-1, len(self._sum))

    def _power(self, fft_blocks: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore", over="ignore"):
            power = np.abs((fft.fft if self._iq else fft.rfft)(fft_blocks * self._window)) ** 2
        power[~np.isfinite(power).all(axis=1)] = 0
        return fft.fftshift(power, axes=1) if self._iq else power


def to_columns(
    rows: np.ndarray, frequencies_hz: np.ndarray, band_hz: tuple[float, float], count: int
) -> np.ndarray:
    """`rows`, shaped (row, bin), resampled to `count` equal columns across `band_hz`.

    Each column takes its strongest bin, so that no narrow signal is lost.

    >>> to_columns(np.array([[9, 1, 5, 2, 3, 9]]), np.arange(6.0), (0.5, 4.5), 2)
    array([[5, 3]])
    """
    edges = (np.linspace(*band_hz, count + 1) - frequencies_hz[0]) / (frequencies_hz[1] - frequencies_hz[0])
    width = edges[1] - edges[0]
    firsts = np.ceil(edges[:-1]) if width >= 1 else np.rint(edges[:-1] + width / 2)
    firsts = np.clip(firsts, 0, len(frequencies_hz) - 1).astype(int)
    return np.maximum.reduceat(rows[:, : max(math.ceil(edges[-1]), firsts[-1] + 1)], firsts, axis=1)


def above_noise_db(power: np.ndarray, max_range_db: float = 50) -> np.ndarray:
    """`power` in decibels above its median, which is taken for the noise floor; never below -10 dB.

    A clean signal has no noise, so the floor is put at most `max_range_db` below the peak.
    """
    if not power.any():
        return np.full(power.shape, -10.0)
    floor = max(float(np.median(power[power > 0])), float(power.max()) / 10 ** (max_range_db / 10))
    return 10 * np.log10(np.maximum(power / floor, 0.1))
