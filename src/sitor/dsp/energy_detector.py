"""An energy detector for pairs of tones, about 170 Hz apart, that stand above the local noise floor.

This is the cheap first test, with a low threshold. It knows nothing of timing or modes, and leaves later
tests to reject speech, carriers and false alarms in noise.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sitor.dsp.baseband import Waveform
from sitor.dsp.channelizer import Channelizer
from sitor.dsp.comb import CombFilter
from sitor.dsp.keying import BAUD
from sitor.dsp.notch import notch
from sitor.dsp.scale import energy_of

_CELL_BINS = 8
_TONE_CELLS = 8  # about 65 Hz, which holds most of a keyed tone's power
_BINS_PER_PAIR = 115  # independent ones: the 128 of two tones, less what the taper shares between them
_HALF_SHIFT_CELLS = 11
_FLOOR_CELLS = 128  # a bump narrower than this, about 1 kHz, is not noise
_SEPARATION_CELLS = 16
_EDGE_HZ = 170  # no center lies nearer to the end of the band
_OFF_TONE_CELLS = 3  # about 25 Hz; a true pair's strongest cell lies nearer than this to one of its tones
_MIN_PARTNER_EXCESS = 0.5  # about 0 dB; a fainter second tone adds nothing to the first
_UNEQUAL_RATIO = 4.0  # one tone must be 6 dB above the other before it drags the pair's center off
# Peaks compared on each side, so 2 kHz or more, where a keyed signal's sidelobes are 50 dB down.
_SIDELOBE_PEAKS = 16
_MIN_FLOOR = 1e-10  # of the strongest tone; below lies rounding error


DETECTION = np.dtype([("center_hz", float), ("excess", float)])
"""A pair of tones: the frequency midway between them, and their mean power over the noise floor, minus 1."""


class EnergyDetector:
    """Detects pairs of tones in a spectrogram of cells, which is as long as the channelizer's history."""

    def __init__(self, channelizer: Channelizer) -> None:
        self._channelizer = channelizer
        self._cell_hz = _CELL_BINS * channelizer.bin_hz
        self._lowest_hz = ((_CELL_BINS - 1) / 2 - channelizer.zero_bin) * channelizer.bin_hz
        self._power = np.zeros((channelizer.ring, channelizer.bins // _CELL_BINS), np.float32)
        self._comb = CombFilter(self._power.shape[1])
        self.seen = 0
        """The number of FFT blocks that `update` has taken in."""
        # A wider band has more cells in which noise can raise a false alarm.
        self._min_z_score = 3.4 + 0.3 * np.log(self._power.shape[1])

    def update(self) -> None:
        """Add the channelizer's new FFT blocks to the spectrogram. Call this after each FFT block.

        Carriers and combs are removed in place, so the channelizer's own spectra lose them too.
        """
        newest = self._channelizer.hops - 1
        if newest >= self.seen:
            spectra = self._channelizer.spectra(newest)
            self.seen = newest + len(spectra)
            components = spectra.view(np.float32).reshape(len(spectra), -1, 2 * _CELL_BINS)
            cells = self._power[newest % len(self._power) :][: len(spectra)]
            notch(spectra, np.einsum("...i,...i->...", components, components, out=cells))
            self._comb.apply(spectra, cells)

    def detections(self, windows: Sequence[range]) -> list[np.ndarray]:
        """The detections in each integration window, which is a range of FFT blocks."""
        totals = np.array([self._power.take(window, axis=0, mode="wrap").sum(axis=0) for window in windows])
        return self._detected(totals, np.array([[len(window)] for window in windows]), self._lowest_hz)

    def in_residual(self, center_hz: float, fft_blocks: range, subtracted: Sequence[Waveform]) -> np.ndarray:
        """The detections in one window, within 800 Hz of `center_hz`, after subtracting some waveforms."""
        middle = round(center_hz / self._channelizer.bin_hz)
        spectra = self._channelizer.around(middle, np.array(fft_blocks), subtracted)
        totals = energy_of(spectra.reshape(len(spectra), -1, _CELL_BINS)).sum(axis=0, keepdims=True)
        lowest_hz = (middle + (_CELL_BINS - 1 - spectra.shape[1]) / 2) * self._channelizer.bin_hz
        return self._detected(totals, np.array([[len(spectra)]]), lowest_hz)[0]

    def _detected(self, totals: np.ndarray, counts: np.ndarray, lowest_hz: float) -> list[np.ndarray]:
        """The detections in sums of `counts` FFT blocks, shaped (window, cell), with cell 0 at `lowest_hz`.

        The peaks come strongest first. After them come the alternative centers for peaks that may be one
        strong tone alone.
        """
        ratio, floor, weaker, (window_of, peaks) = self._pair_statistics(totals, counts)
        shift, last = 2 * _HALF_SHIFT_CELLS, weaker.shape[1] - 1

        # The weaker tone alone shows where a pair is, even beside a carrier; both together center it.
        near = (peaks[:, None] + np.arange(-5, 6)).clip(0, last)
        both = ratio[window_of[:, None], near] * ratio[window_of[:, None], near + shift]
        pairs = near[np.arange(len(peaks)), both.argmax(axis=1)]
        power = weaker[window_of, peaks] * floor[window_of, pairs + _HALF_SHIFT_CELLS]
        clear = np.flatnonzero(_above_sidelobes(window_of, pairs * self._cell_hz, power))
        clear = clear[np.argsort(-power[clear], kind="stable")]
        window_of, pairs = window_of[clear], pairs[clear]

        lone, tones = _lone_tones(ratio[window_of[:, None], pairs[:, None] + np.arange(shift + 1)])
        more_windows = np.tile(window_of[lone], 2)
        more = (pairs[lone] + tones - [[0], [shift]]).ravel().clip(0, last)
        has_partner = weaker[more_windows, more] > _MIN_PARTNER_EXCESS
        window_of = np.concatenate([window_of, more_windows[has_partner]])
        pairs = np.concatenate([pairs, more[has_partner]])

        cells = pairs + _HALF_SHIFT_CELLS
        excess = (ratio[window_of, pairs] + ratio[window_of, pairs + shift]) / 2 - 1
        found = np.empty(len(cells), DETECTION)
        found["center_hz"], found["excess"] = lowest_hz + (cells - 0.5) * self._cell_hz, excess
        is_inside = np.minimum(cells, ratio.shape[1] - cells) * self._cell_hz > _EDGE_HZ
        return [found[is_inside & (window_of == window)] for window in range(len(totals))]

    def noise_density(self, center_hz: float) -> float:
        """The noise power per hertz around `center_hz`, over the latest 8 FFT blocks."""
        power = np.sort(self._around(center_hz, _FLOOR_CELLS, self._latest(8)))
        # A low quantile is clear of sidelobes and neighbours; the factor corrects its bias.
        return 1.07 * float(power[len(power) * 3 // 10]) / _CELL_BINS / self._channelizer.power_per_bin

    def profile(
        self, center_hz: float, half_width_hz: float, fft_blocks: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The power spectrum around `center_hz`, averaged over the latest `fft_blocks`.

        Returns the offsets in hertz, out to about `half_width_hz` or the band's edge, and the power in a
        tone's bandwidth at each offset.
        """
        cell = (center_hz - self._lowest_hz) / self._cell_hz
        half_width_cells = max(
            int(min(half_width_hz / self._cell_hz, cell - 1, self._power.shape[1] - cell - 2)), _TONE_CELLS
        )
        power = np.convolve(
            self._around(center_hz, half_width_cells, self._latest(fft_blocks)),
            np.ones(_TONE_CELLS - 1),
            "valid",
        )
        return (np.arange(len(power)) - (len(power) - 1) / 2) * self._cell_hz, power

    def _pair_statistics(
        self, totals: np.ndarray, counts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, Any]:
        """The detection statistics of each integration window.

        Returns a tone's power over the noise floor, that floor, and the excess of a pair's weaker tone, each
        shaped (window, cell); then the window and cell indices of that excess's peaks. A pair is indexed by
        the cell of its lower tone.
        """
        tone = _running(np.add, totals * (1 / (counts * _TONE_CELLS)).astype(np.float32), _TONE_CELLS)
        floor = _floor(tone) + (_MIN_FLOOR * tone.max(axis=1, keepdims=True) + np.float32(1e-37))
        ratio = tone / floor
        threshold = self._min_z_score / np.sqrt(_BINS_PER_PAIR * counts, dtype=np.float32)
        lower, upper = ratio[:, : -2 * _HALF_SHIFT_CELLS], ratio[:, 2 * _HALF_SHIFT_CELLS :]
        weaker = np.minimum(lower, upper) - 1
        is_peak = (weaker > 0.6 * threshold) & (lower + upper > 2 + 2 * threshold)
        if is_peak.any():
            is_peak &= weaker >= _running(np.maximum, weaker, 2 * _SEPARATION_CELLS)
        return ratio, floor, weaker, divmod(np.flatnonzero(is_peak), is_peak.shape[1])

    def _latest(self, fft_blocks: int) -> np.ndarray:
        """The ring indices of the latest `fft_blocks` FFT blocks, or of as many as are held."""
        newest = self._channelizer.hops
        return np.arange(max(0, newest - min(fft_blocks, self._channelizer.depth)), newest) % len(self._power)

    def _around(self, center_hz: float, half_width_cells: int, ring_indices: np.ndarray) -> np.ndarray:
        """The power of the cells around `center_hz`, averaged over the FFT blocks at `ring_indices`."""
        cell = min(max(round((center_hz - self._lowest_hz) / self._cell_hz), 0), self._power.shape[1] - 1)
        return self._power[ring_indices, max(0, cell - half_width_cells) : cell + half_width_cells + 1].sum(
            axis=0
        ) / len(ring_indices)


def _lone_tones(spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which pairs are really one tone alone, and for those, the tone's offset in cells.

    `spans` is the power over the floor from each pair's lower tone to its upper, shaped (pair, cell). A tone
    far stronger than its partner looks like a pair by itself, with its own flanks for tones. The partner then
    lies a whole shift to one side or the other.
    """
    strongest = spans.argmax(axis=1)
    is_between = np.minimum(strongest, 2 * _HALF_SHIFT_CELLS - strongest) >= _OFF_TONE_CELLS
    lone = is_between & (spans.max(axis=1) > _UNEQUAL_RATIO * np.minimum(spans[:, 0], spans[:, -1]))
    return lone, strongest[lone]


def _above_sidelobes(window_of: np.ndarray, centers_hz: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Which peaks exceed the sidelobes that their neighbours in the same window put at their frequency.

    The arguments are shaped (peak,), and sorted by window and then by frequency.
    """
    others = np.add.outer(np.arange(len(power)), np.arange(-_SIDELOBE_PEAKS, _SIDELOBE_PEAKS + 1))
    others = others.clip(0, len(power) - 1)
    squared_bauds = ((centers_hz[:, None] - centers_hz[others]) / BAUD) ** 2
    squared_bauds[(squared_bauds < 0.5**2) | (window_of[others] != window_of[:, None])] = np.inf
    # One shift away, a pair may be one tone of a signal and a peak of noise.
    sidelobes = np.where(squared_bauds < 2.2**2, 0.6, (0.35 / squared_bauds + 0.002) / squared_bauds)
    return power > (power[others] * sidelobes).max(axis=1, initial=0)


def _running(combine: np.ufunc, values: np.ndarray, width: int) -> np.ndarray:
    """The moving sum or maximum along each row of `values`. `width` must be a power of two."""
    half, span = width // 2, 1
    values = np.hstack([values[:, :1].repeat(half, axis=1), values, values[:, -1:].repeat(half - 1, axis=1)])
    while span < width:
        values = combine(values[:, :-span], values[:, span:])
        span *= 2
    return values


def _floor(tone: np.ndarray) -> np.ndarray:
    """The noise floor under `tone`, shaped (window, cell), by a morphological opening.

    Narrow bumps are removed, while slopes and a passband's edges stay.
    """
    near, far = _coarse_grid(tone.shape[1])
    smooth = tone.take(near, axis=1).sum(axis=1) / (len(near) * _TONE_CELLS)
    coarse = smooth.take(far, axis=1).min(axis=1).take(far, axis=1).max(axis=1)
    return _running(np.add, coarse.repeat(_TONE_CELLS, axis=1)[:, : tone.shape[1]], _TONE_CELLS)


def _coarse_grid(cells: int) -> tuple[np.ndarray, np.ndarray]:
    """Indices for a grid with one point in each tone's width, both shaped (neighbour, point).

    The first are the cells that are averaged for each point, and the second its neighbours on the grid.
    """
    middles = np.arange(0, cells, _TONE_CELLS) + _TONE_CELLS // 2
    half_width = _FLOOR_CELLS // _TONE_CELLS // 2
    near = np.add.outer(_TONE_CELLS * np.arange(-2, 3), middles).clip(0, cells - 1)
    far = np.add.outer(np.arange(-half_width, half_width + 1), np.arange(len(middles))).clip(
        0, len(middles) - 1
    )
    return near, far
