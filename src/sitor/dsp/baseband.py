"""One channel's complex baseband, and the transform from baseband samples back to filter-bank spectra."""

import numpy as np

from sitor.dsp.overlap_save import MARGINS_PER_FFT, fft_window, mixer_phasors
from sitor.dsp.runs import windows

BASEBAND_BINS = 1600  # about as many hertz; beyond them, a keyed signal's sidelobes are 55 dB down
_MARGIN = BASEBAND_BINS // MARGINS_PER_FFT
_HOP = BASEBAND_BINS - 2 * _MARGIN
# Alternating signs in time move 0 Hz between the first bin and the middle one.
_FFT_SHIFT = np.resize(np.array([1, -1], np.complex64), BASEBAND_BINS)
_WINDOW = fft_window(BASEBAND_BINS) * _FFT_SHIFT


class Baseband:
    """Consecutive FFT blocks of one channel as complex samples, mixed down by `center_hz`.

    `spectra` is shaped (FFT block, bin), with `BASEBAND_BINS` bins around `middle_bin`, lowest first.
    `fft_blocks` numbers its rows, and `now_s` is the end of the input. No channel filter is applied.

    `samples`, `times_s` and `is_known` are shaped (sample,), at `rate_hz`. The samples have one overlap
    margin of zeros at either end.
    """

    def __init__(
        self, spectra: np.ndarray, middle_bin: int, fft_blocks: range, bin_hz: float, now_s: float
    ) -> None:
        self.middle_bin, self.fft_blocks = middle_bin, fft_blocks
        self.center_hz, self.rate_hz = middle_bin * bin_hz, BASEBAND_BINS * bin_hz
        self._mixer = mixer_phasors(middle_bin, np.array(fft_blocks))[:, None]
        kept = (np.fft.ifft(spectra) * _FFT_SHIFT)[:, _MARGIN:-_MARGIN]
        self.samples = np.zeros(kept.size + 2 * _MARGIN, np.complex64)
        self.samples[_MARGIN:-_MARGIN] = (kept * (self._mixer * BASEBAND_BINS)).ravel()
        self.times_s = (
            np.arange(fft_blocks.start * _HOP - _MARGIN, fft_blocks.stop * _HOP + _MARGIN) / self.rate_hz
        )
        self.is_known = self.times_s < now_s
        """False in the margins, and after the end of the input."""
        self.is_known[:_MARGIN] = self.is_known[-_MARGIN:] = False

    def spectra_of(self, samples: np.ndarray) -> np.ndarray:
        """The spectra that the filter bank would hold if its input had been `samples`, at `times_s`.

        The result is shaped (FFT block, bin), lowest frequency first.
        """
        fft_blocks = windows(samples, BASEBAND_BINS)[::_HOP] * (_WINDOW * self._mixer.conj())
        return np.fft.fft(fft_blocks, norm="forward")


class Waveform:
    """One signal's waveform, stored as filter-bank spectra so that any segment can subtract it."""

    def __init__(self) -> None:
        self._fft_blocks: dict[int, tuple[int, np.ndarray]] = {}

    def put(self, baseband: Baseband, samples: np.ndarray, fft_blocks: range) -> None:
        """Store `samples`, which have the times and center frequency of `baseband`, for `fft_blocks` only."""
        for fft_block, spectrum in zip(baseband.fft_blocks, baseband.spectra_of(samples), strict=True):
            if fft_block in fft_blocks:
                self._fft_blocks[fft_block] = baseband.middle_bin, spectrum

    def forget_before(self, fft_block: int) -> None:
        """Drop the spectra of all FFT blocks before number `fft_block`."""
        self._fft_blocks = {number: kept for number, kept in self._fft_blocks.items() if number >= fft_block}

    def segment(self, middle_bin: int, width_bins: int, fft_blocks: np.ndarray) -> np.ndarray:
        """The stored spectra around `middle_bin`, shaped (FFT block, bin), lowest frequency first.

        `fft_blocks` holds the numbers of the FFT blocks. Bins and FFT blocks that are not stored are zero.
        """
        spectra = np.zeros((len(fft_blocks), width_bins), np.complex64)
        for output, fft_block in zip(spectra, fft_blocks.tolist(), strict=True):
            if fft_block in self._fft_blocks:
                own_middle_bin, spectrum = self._fft_blocks[fft_block]
                first = middle_bin - width_bins // 2 - own_middle_bin + BASEBAND_BINS // 2
                overlap = spectrum[max(first, 0) : max(first + width_bins, 0)]
                output[max(-first, 0) :][: len(overlap)] = overlap
        return spectra
