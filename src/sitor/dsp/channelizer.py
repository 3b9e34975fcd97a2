"""The synthesis half of one overlap-save filter bank for the whole input.

The input is split into overlapping FFT blocks of about a second, and the latest spectra are kept. A small
inverse FFT then extracts any channel over any recent interval, so a signal that is found late is still read
from its start.
"""

from collections.abc import Sequence

import numpy as np

from sitor.dsp.baseband import BASEBAND_BINS, Baseband, Waveform
from sitor.dsp.keying import BAUD
from sitor.dsp.overlap_save import MARGINS_PER_FFT, mixer_phasors
from sitor.dsp.runs import windows
from sitor.dsp.segment import Segment, narrow
from sitor.dsp.stft_history import GUARD_BINS, StftHistory

_KEPT = slice(BASEBAND_BINS // MARGINS_PER_FFT, BASEBAND_BINS - BASEBAND_BINS // MARGINS_PER_FFT)
_ENVELOPE_BINS = 192  # the fewest that hold a tone's main lobe, and alias no mains beat onto its keying


class Channelizer(StftHistory):
    """Extracts channels from the STFT history. `iq` says whether the input is complex."""

    def __init__(self, rate_hz: float, iq: bool) -> None:
        super().__init__(rate_hz, iq)
        baud_offsets = (np.arange(_ENVELOPE_BINS) - _ENVELOPE_BINS // 2) * self.bin_hz / BAUD
        self._main_lobe = np.sinc(baud_offsets.clip(-1, 1)).astype(np.complex64)

    def segment(
        self, center_hz: float, start_s: float, stop_s: float, subtracted: Sequence[Waveform] = ()
    ) -> Segment:
        """One filtered channel, minus the `subtracted` waveforms, from at least `start_s` to `stop_s`.

        The segment spans whole FFT blocks. Those that the history does not hold are silence.
        """
        fft_blocks = range(int(start_s // self.hop_s), int(stop_s // self.hop_s) + 1)
        held = range(max(fft_blocks.start, self.hops - self.depth, 0), min(fft_blocks.stop, self.hops))
        middle = round(center_hz / self.bin_hz)
        values = np.zeros((len(fft_blocks), _KEPT.stop - _KEPT.start), np.complex64)
        if held:
            values[held.start - fft_blocks.start :][: len(held)] = self._narrowed(
                middle, np.array(held), subtracted
            )
        start_s = fft_blocks.start * self.hop_s
        return Segment(values.ravel(), start_s, BASEBAND_BINS * self.bin_hz, middle * self.bin_hz)

    def baseband(self, center_hz: float, fft_blocks: range, subtracted: Sequence[Waveform] = ()) -> Baseband:
        """The unfiltered `BASEBAND_BINS` bins around `center_hz`, minus the `subtracted` waveforms.

        The history must still hold all of `fft_blocks`.
        """
        middle = round(center_hz / self.bin_hz)
        return Baseband(
            self.around(middle, np.array(fft_blocks), subtracted), middle, fft_blocks, self.bin_hz, self.now_s
        )

    def around(self, middle: int, fft_blocks: np.ndarray, subtracted: Sequence[Waveform]) -> np.ndarray:
        """The `BASEBAND_BINS` bins around bin `middle`, minus `subtracted`, shaped (FFT block, bin)."""
        half = BASEBAND_BINS // 2
        first = min(max(middle + self.zero_bin + GUARD_BINS, half), self._spectra.shape[1] - half) - half
        spectra = self._spectra[fft_blocks % self.ring, first : first + BASEBAND_BINS]
        for waveform in subtracted:
            spectra -= waveform.segment(middle, BASEBAND_BINS, fft_blocks)
        return spectra

    def envelopes(
        self, frequencies_hz: np.ndarray, fft_blocks: int, subtracted: Sequence[Waveform] = ()
    ) -> np.ndarray:
        """The envelopes of many tones over the latest `fft_blocks` FFT blocks, minus `subtracted`.

        Each tone passes the main lobe of a filter matched to one unit. The result has the shape of
        `frequencies_hz`, followed by the axes (FFT block, sample).
        """
        first_bins = np.rint(frequencies_hz / self.bin_hz).astype(np.intp) - _ENVELOPE_BINS // 2
        ring_indices = np.arange(self.hops - fft_blocks, self.hops) % self.ring
        spectra = windows(self._spectra, _ENVELOPE_BINS)[
            ring_indices, first_bins[..., None] + self.zero_bin + GUARD_BINS
        ]
        for waveform in subtracted:
            numbers, middles = np.arange(self.hops - fft_blocks, self.hops), first_bins + _ENVELOPE_BINS // 2
            for index in np.ndindex(middles.shape):
                spectra[index] -= waveform.segment(middles[index], _ENVELOPE_BINS, numbers)
        spectra *= self._main_lobe
        margin = _ENVELOPE_BINS // MARGINS_PER_FFT
        return np.abs(np.fft.ifft(spectra, out=spectra))[..., margin:-margin]

    def _narrowed(self, middle: int, fft_blocks: np.ndarray, subtracted: Sequence[Waveform]) -> np.ndarray:
        """The filtered samples of the channel around bin `middle`, shaped (FFT block, sample)."""
        samples = narrow(np.fft.ifftshift(self.around(middle, fft_blocks, subtracted), axes=1), self.bin_hz)
        return samples[:, _KEPT] * mixer_phasors(middle, fft_blocks)[:, None]
