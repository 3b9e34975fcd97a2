"""Spectra and tone levels for display. The receiver uses none of this."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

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
        self._unused = max(-lead_samples, 0)
        self._sum = np.zeros(len(self.frequencies_hz), np.float32)
        self._summed = 0

    def feed(self, samples: np.ndarray) -> np.ndarray:
        """The rows that `samples` complete, shaped (row, bin), at the frequencies `frequencies_hz`."""
        unused = min(self._unused, len(samples))
        self._unused -= unused
        samples = np.concatenate([self._pending, samples[unused:]], dtype=self._pending.dtype)
        size, rows = len(self._window), []
        count = max(0, (len(samples) - size) // self._hop + 1)
        self._pending = samples[count * self._hop :].copy()
        self._unused += max(0, count * self._hop - len(samples))

        batch = max(1, _BATCH_SAMPLES // size)
        for first in range(0, count, batch):
            for power in self._power(sliding_window_view(samples, size)[:: self._hop][first : first + batch]):
                self._sum += power
                self._summed += 1
                if self._summed == self._fft_blocks_per_row:
                    rows.append(self._take_row())
        return np.array(rows, np.float32).reshape(-1, len(self._sum))

    def _power(self, fft_blocks: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore", over="ignore"):
            power = np.abs((fft.fft if self._iq else fft.rfft)(fft_blocks * self._window)) ** 2
        power[~np.isfinite(power).all(axis=1)] = 0
        return power

    def _take_row(self) -> np.ndarray:
        row = self._sum / self._summed
        self._sum, self._summed = np.zeros_like(row), 0
        return fft.fftshift(row) if self._iq else row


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


class ToneMeter:
    """Measures the amplitude at each of `tones_hz` every millisecond, through a filter about a unit long."""

    STEP_S = 0.001
    _FILTER = np.hanning(19)[1:-1] / 9  # 9 ms wide at half height, and deaf to the next channel

    def __init__(self, rate_hz: float, tones_hz: tuple[float, ...]) -> None:
        self._rate_hz = rate_hz
        self._tones_hz = tones_hz
        self._count = 0
        self._sums = np.zeros((len(tones_hz), 0), complex)

    def feed(self, samples: np.ndarray) -> None:
        """Take the next samples. Only a thousand sums a second are kept."""
        if not len(samples):
            return
        index = self._count + np.arange(len(samples))
        self._count += len(samples)
        step_samples = self._rate_hz * self.STEP_S
        # Sharing each sample between its two nearest steps keeps far signals from aliasing onto the tones.
        step, share = np.divmod(index / step_samples, 1)
        step = step.astype(int)
        firsts = np.flatnonzero(np.diff(step, prepend=-1))
        self._sums = np.pad(self._sums, ((0, 0), (0, step[-1] + 2 - self._sums.shape[1])))
        samples = np.nan_to_num(samples, posinf=0, neginf=0) * (1 if np.iscomplexobj(samples) else 2)
        for sums, tone_hz in zip(self._sums, self._tones_hz, strict=True):
            mixed = samples * np.exp(-2j * np.pi * tone_hz / self._rate_hz * index) / step_samples
            sums[step[firsts]] += np.add.reduceat(mixed * (1 - share), firsts)
            sums[step[firsts] + 1] += np.add.reduceat(mixed * share, firsts)

    def levels(self) -> np.ndarray:
        """The amplitudes, shaped (tone, step). Step n is n milliseconds after the first sample."""
        half = len(self._FILTER) // 2
        padded = np.pad(self._sums, ((0, 0), (half, half + 1)))
        return np.abs(sliding_window_view(padded, len(self._FILTER), axis=1) @ self._FILTER)[:, :-1]
