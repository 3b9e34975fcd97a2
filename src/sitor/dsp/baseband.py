"""One channel as a stream of complex samples, and the way back from those to the filter bank's spectra."""

import numpy as np

from sitor.dsp.overlap_save import PARTS, fft_window, mixer_phasors
from sitor.dsp.runs import windows

BASEBAND_BINS = 1600  # about as many hertz; beyond them, a keyed signal's sidelobes are 55 dB down
_MARGIN = BASEBAND_BINS // PARTS
_HOP = BASEBAND_BINS - 2 * _MARGIN
# This moves 0 Hz between the first bin and the middle.
_SHIFT = np.resize(np.array([1, -1], np.complex64), BASEBAND_BINS)
_WINDOW = fft_window(BASEBAND_BINS) * _SHIFT


class Baseband:
    """Some frames of a channel, mixed down by `center_hz`, with a frame's margin of zeros at either end."""

    def __init__(
        self, spectra: np.ndarray, middle_bin: int, frames: range, bin_hz: float, now_s: float
    ) -> None:
        self.middle_bin, self.hops = middle_bin, frames
        self.center_hz, self.rate_hz = middle_bin * bin_hz, BASEBAND_BINS * bin_hz
        self._mixer = mixer_phasors(middle_bin, np.array(frames))[:, None]
        kept = (np.fft.ifft(spectra) * _SHIFT)[:, _MARGIN:-_MARGIN]
        self.samples = np.zeros(kept.size + 2 * _MARGIN, np.complex64)
        self.samples[_MARGIN:-_MARGIN] = (kept * (self._mixer * BASEBAND_BINS)).ravel()
        self.times_s = np.arange(frames.start * _HOP - _MARGIN, frames.stop * _HOP + _MARGIN) / self.rate_hz
        self.is_known = self.times_s < now_s
        """False in the margins, and after the end of the input."""
        self.is_known[:_MARGIN] = self.is_known[-_MARGIN:] = False

    def spectra_of(self, samples: np.ndarray) -> np.ndarray:
        """The spectra that the filter bank would hold, had it heard other samples at these times."""
        frames = windows(samples, BASEBAND_BINS)[::_HOP] * (_WINDOW * self._mixer.conj())
        return np.fft.fft(frames, norm="forward")


class Waveform:
    """One signal, kept as the filter bank keeps the band, so that it can be subtracted from any cut."""

    def __init__(self) -> None:
        self._frames: dict[int, tuple[int, np.ndarray]] = {}

    def put(self, baseband: Baseband, samples: np.ndarray, frames: range) -> None:
        """Keep some of the frames of samples that lie at a baseband's times and frequency."""
        for frame, spectrum in zip(baseband.hops, baseband.spectra_of(samples), strict=True):
            if frame in frames:
                self._frames[frame] = baseband.middle_bin, spectrum

    def forget_before(self, frame: int) -> None:
        self._frames = {number: kept for number, kept in self._frames.items() if number >= frame}

    def segment(self, middle_bin: int, width: int, frames: np.ndarray) -> np.ndarray:
        """So many bins of each frame, lowest first. What is not kept is silence."""
        spectra = np.zeros((len(frames), width), np.complex64)
        for row, frame in zip(spectra, frames.tolist(), strict=True):
            if frame in self._frames:
                own_middle, spectrum = self._frames[frame]
                first = middle_bin - width // 2 - own_middle + BASEBAND_BINS // 2
                shared = spectrum[max(first, 0) : max(first + width, 0)]
                row[max(-first, 0) :][: len(shared)] = shared
        return spectra
