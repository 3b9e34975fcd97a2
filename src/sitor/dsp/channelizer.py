"""One overlap-save filter bank for the whole input, with a memory.

The input is cut into overlapping frames of about a second, and the spectra of
the latest ones are kept. Any channel can then be cut out of any recent stretch
by a small inverse FFT, so a signal that is found late is still read from its start.
"""

from collections.abc import Sequence

import numpy as np

from sitor.dsp.baseband import BASEBAND_BINS, Baseband, Waveform
from sitor.dsp.overlap_save import PARTS, mixer_phasors
from sitor.dsp.runs import windows
from sitor.dsp.segment import Segment, narrow
from sitor.dsp.stft_history import GUARD_BINS, StftHistory

_KEPT = slice(BASEBAND_BINS // PARTS, -BASEBAND_BINS // PARTS)
_SILENCE = np.zeros(BASEBAND_BINS, np.complex64)[_KEPT]
_ENVELOPE_BINS = 192  # the fewest that hold a tone's main lobe, and fold no beat of the mains onto its keying
_CUT_STEP_BINS = 8  # a filter that is 4 Hz off costs nothing, and a channel's cuts can then share frames
_RECENT_CUTS = 256  # frames of channels, at 11 kB each


class Channelizer(StftHistory):
    """Cuts channels out of its memory."""

    def __init__(self, rate_hz: float, iq: bool) -> None:
        super().__init__(rate_hz, iq)
        self._recent: dict[tuple[int, int], np.ndarray] = {}  # by middle bin and frame
        baud_offsets = (np.arange(_ENVELOPE_BINS) - _ENVELOPE_BINS // 2) * self.bin_hz / 100
        self._main_lobe = np.sinc(baud_offsets.clip(-1, 1)).astype(np.complex64)

    def middle_bin(self, center_hz: float) -> int:
        """Of a cut around some frequency."""
        return _CUT_STEP_BINS * round(center_hz / self.bin_hz / _CUT_STEP_BINS)

    def segment(
        self, center_hz: float, start_s: float, stop_s: float, less: Sequence[Waveform] = ()
    ) -> Segment:
        """Cut out a channel, less some waveforms. What the memory lacks is silence."""
        frames = range(int(start_s // self.hop_s), int(stop_s // self.hop_s) + 1)
        held = range(max(frames.start, self.hops - self.depth, 0), min(frames.stop, self.hops))
        middle = self.middle_bin(center_hz)
        rows = {} if less else self._recent
        if lacking := [frame for frame in held if (middle, frame) not in rows]:
            narrowed = self._narrowed(middle, np.array(lacking), less)
            rows |= {(middle, frame): row.copy() for frame, row in zip(lacking, narrowed, strict=True)}
        values = np.concatenate([rows[middle, frame] if frame in held else _SILENCE for frame in frames])
        while len(rows) > _RECENT_CUTS or (rows and next(iter(rows))[1] < self.hops - self.depth):
            del rows[next(iter(rows))]
        return Segment(values, frames.start * self.hop_s, BASEBAND_BINS * self.bin_hz, middle * self.bin_hz)

    def baseband(self, center_hz: float, frames: range, less: Sequence[Waveform] = ()) -> Baseband:
        """Cut out all that lies near a frequency, less some waveforms. The memory must hold the frames."""
        middle, numbers = round(center_hz / self.bin_hz), np.array(frames)
        first = middle + self.zero_bin + GUARD_BINS - BASEBAND_BINS // 2
        spectra = self._spectra[numbers % self.ring, first : first + BASEBAND_BINS]
        for waveform in less:
            spectra -= waveform.segment(middle, BASEBAND_BINS, numbers)
        return Baseband(spectra, middle, frames, self.bin_hz, self.now_s)

    def envelopes(self, frequencies_hz: np.ndarray, frames: int, less: Sequence[Waveform] = ()) -> np.ndarray:
        """The magnitudes of many tones at once, over the latest frames. Adds the axes (frame, time)."""
        first_bins = np.rint(frequencies_hz / self.bin_hz).astype(np.intp) - _ENVELOPE_BINS // 2
        rows = np.arange(self.hops - frames, self.hops) % self.ring
        spectra = windows(self._spectra, _ENVELOPE_BINS)[
            rows, first_bins[..., None] + self.zero_bin + GUARD_BINS
        ]
        for waveform in less:
            numbers, middles = np.arange(self.hops - frames, self.hops), first_bins + _ENVELOPE_BINS // 2
            for index in np.ndindex(middles.shape):
                spectra[index] -= waveform.segment(middles[index], _ENVELOPE_BINS, numbers)
        spectra *= self._main_lobe
        margin = _ENVELOPE_BINS // PARTS
        return np.abs(np.fft.ifft(spectra, out=spectra))[..., margin:-margin]

    def _narrowed(self, middle: int, frames: np.ndarray, less: Sequence[Waveform]) -> np.ndarray:
        half = BASEBAND_BINS // 2
        first = min(max(middle + self.zero_bin + GUARD_BINS, half), self._spectra.shape[1] - half) - half
        spectra = self._spectra[frames % self.ring, first : first + BASEBAND_BINS]
        for waveform in less:
            spectra -= waveform.segment(middle, BASEBAND_BINS, frames)
        samples = narrow(np.concatenate([spectra[:, half:], spectra[:, :half]], axis=1), self.bin_hz)
        return samples[:, _KEPT] * mixer_phasors(middle, frames)[:, None]
