"""An energy detector for pairs of tones, about 170 Hz apart, that stand above the noise around them.

This is the cheap and generous first test. It knows nothing of timing or modes,
and leaves it to later ones to throw out speech, carriers and chance.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from sitor.dsp.channelizer import Channelizer
from sitor.dsp.comb import CombFilter
from sitor.dsp.notch import notch

_CELL_BINS = 8
_TONE_CELLS = 8  # about 65 Hz, which holds most of a keyed tone's power
_HALF_SHIFT_CELLS = 11
_FLOOR_CELLS = 128  # a bump narrower than this, about 1 kHz, is not noise
_APART_CELLS = 16
_EDGE_HZ = 170  # no center lies nearer to the end of the band
_OFF_TONE_CELLS = 3  # about 25 Hz; a true pair's loudest cell lies nearer than this to one of its tones
_LEAST_UNEQUAL_EXCESS = 0.5  # about 0 dB; a fainter second tone adds nothing to the first
_UNEQUAL = 4.0  # one tone must be 6 dB above the other before it drags the pair's center off
_SKIRT_PEAKS = 16  # on each side, so 2 kHz or more, where a keyed signal's sidelobes are 50 dB down
_FAINTEST = 1e-10  # of the strongest tone; below lies rounding error


class Candidates:
    """Places worth a closer look, as the columns of a table. Indexing chooses some of them."""

    def __init__(self, table: np.ndarray) -> None:
        self.table = table

    def __len__(self) -> int:
        return self.table.shape[1]

    def __getitem__(self, chosen: np.ndarray) -> "Candidates":
        return Candidates(self.table[:, chosen])

    @property
    def centers_hz(self) -> np.ndarray:
        return self.table[0]

    @property
    def excess(self) -> np.ndarray:
        """Power in the tones over that of the noise there."""
        return self.table[1]

    @property
    def floor(self) -> np.ndarray:
        """The noise, as a cell's power in one frame."""
        return self.table[2]


class EnergyDetector:
    """Keeps a coarse spectrogram of as many frames as the channelizer remembers."""

    def __init__(self, channelizer: Channelizer) -> None:
        self._channelizer = channelizer
        self._cell_hz = _CELL_BINS * channelizer.bin_hz
        self._lowest_hz = ((_CELL_BINS - 1) / 2 - channelizer.zero_bin) * channelizer.bin_hz
        self._power = np.zeros((channelizer.ring, channelizer.bins // _CELL_BINS), np.float32)
        self._comb = CombFilter(self._power.shape[1])
        self.seen = 0
        """How many frames it has taken."""
        # A wider band has more places for chance to look like a signal.
        self._least_sigmas = 3.4 + 0.3 * np.log(self._power.shape[1])

    def update(self) -> None:
        """After each frame: take all that the channelizer has stored, and clear it of carriers and combs."""
        newest = self._channelizer.hops - 1
        if newest >= self.seen:
            spectra = self._channelizer.spectra(newest)
            self.seen = newest + len(spectra)
            parts = spectra.view(np.float32).reshape(len(spectra), -1, 2 * _CELL_BINS)
            cells = self._power[newest % len(self._power) :][: len(spectra)]
            notch(spectra, np.einsum("...i,...i->...", parts, parts, out=cells))
            self._comb.apply(spectra, cells)

    def candidates(self, windows: Sequence[range]) -> list[Candidates]:
        """What stands out in each of some windows of frames, strongest first."""
        ratio, floor, weaker, (rows, peaks) = self._survey(windows)
        shift, last = 2 * _HALF_SHIFT_CELLS, weaker.shape[1] - 1

        # The weaker tone alone shows where a pair is, even beside a carrier; both together center it.
        near = (peaks[:, None] + np.arange(-5, 6)).clip(0, last)
        both = ratio[rows[:, None], near] * ratio[rows[:, None], near + shift]
        pairs = near[np.arange(len(peaks)), both.argmax(axis=1)]
        power = weaker[rows, peaks] * floor[rows, pairs + _HALF_SHIFT_CELLS]
        clear = np.flatnonzero(_above_skirts(rows, pairs * self._cell_hz, power))
        clear = clear[np.argsort(-power[clear], kind="stable")]
        rows, pairs = rows[clear], pairs[clear]

        lone, tones = _lone_tones(ratio[rows[:, None], pairs[:, None] + np.arange(shift + 1)])
        more_rows, more = np.tile(rows[lone], 2), (pairs[lone] + tones - [[0], [shift]]).ravel().clip(0, last)
        has_partner = weaker[more_rows, more] > _LEAST_UNEQUAL_EXCESS
        rows, pairs = (
            np.concatenate([rows, more_rows[has_partner]]),
            np.concatenate([pairs, more[has_partner]]),
        )

        cells = pairs + _HALF_SHIFT_CELLS
        excess = (ratio[rows, pairs] + ratio[rows, pairs + shift]) / 2 - 1
        found = np.array([self._lowest_hz + (cells - 0.5) * self._cell_hz, excess, floor[rows, cells]])
        inside = np.flatnonzero(np.minimum(cells, ratio.shape[1] - cells) * self._cell_hz > _EDGE_HZ)
        return [Candidates(found[:, inside[rows[inside] == row]]) for row in range(len(windows))]

    def stands_out(self, center_hz: float, floor: float, frames: int) -> bool:
        """Whether a candidate also shows in fewer of the latest frames."""
        rows = self._latest(frames)
        power = self._around(center_hz, _HALF_SHIFT_CELLS + _TONE_CELLS // 2, rows)
        excess = (power[:_TONE_CELLS].mean() + power[-_TONE_CELLS:].mean()) / 2 / floor - 1
        return bool(excess > 0.8 * self._least_excess(len(rows)))

    def noise_density(self, center_hz: float) -> float:
        """The power per hertz of the noise around a frequency, lately."""
        power = np.sort(self._around(center_hz, _FLOOR_CELLS, self._latest(8)))
        # Low enough in the order to be clear of skirts and neighbours; the factor undoes that choice.
        return 1.07 * float(power[len(power) * 3 // 10]) / _CELL_BINS / self._channelizer.power_per_bin

    def quietest_density(self, center_hz: float) -> float:
        """The power per hertz in a channel, in the quietest frame that is remembered."""
        cell = round((center_hz - self._lowest_hz) / self._cell_hz)
        cells = self._power[
            self._latest(self._channelizer.depth), max(0, cell - _APART_CELLS) : cell + _APART_CELLS
        ]
        return float(cells.mean(axis=1).min()) / _CELL_BINS / self._channelizer.power_per_bin

    def profile(self, center_hz: float, reach_hz: float, frames: int) -> tuple[np.ndarray, np.ndarray]:
        """Offsets to either side of a frequency, as far as the band goes, and a tone's power at each."""
        cell = (center_hz - self._lowest_hz) / self._cell_hz
        reach = max(
            int(min(reach_hz / self._cell_hz, cell - 1, self._power.shape[1] - cell - 2)), _TONE_CELLS
        )
        power = np.convolve(
            self._around(center_hz, reach, self._latest(frames)), np.ones(_TONE_CELLS - 1), "valid"
        )
        return (np.arange(len(power)) - (len(power) - 1) / 2) * self._cell_hz, power

    def _survey(self, windows: Sequence[range]) -> tuple[np.ndarray, np.ndarray, np.ndarray, Any]:
        """By window and cell: a tone's power over the floor, the floor, and a pair's weaker tone's excess.

        Then the places of the peaks of that. A pair is numbered by its lower tone.
        """
        counts, power = np.array([[len(window)] for window in windows]), self._power
        totals = np.empty((len(windows), power.shape[1]), np.float32)
        for total, window in zip(totals, windows, strict=True):
            first = window.start % len(power)
            np.add.reduce(power[first : first + len(window)], out=total)
            if (wrapped := first + len(window) - len(power)) > 0:
                total += np.add.reduce(power[:wrapped])
        tone = _running(np.add, totals * (1 / (counts * _TONE_CELLS)).astype(np.float32), _TONE_CELLS)
        floor = _floor(tone) + (_FAINTEST * tone.max(axis=1, keepdims=True) + np.float32(1e-37))
        ratio, least = tone / floor, self._least_excess(counts).astype(np.float32)
        lower, upper = ratio[:, : -2 * _HALF_SHIFT_CELLS], ratio[:, 2 * _HALF_SHIFT_CELLS :]
        weaker = np.minimum(lower, upper) - 1
        is_peak = (weaker > 0.6 * least) & (lower + upper > 2 + 2 * least)
        if is_peak.any():
            is_peak &= weaker >= _running(np.maximum, weaker, 2 * _APART_CELLS)
        return ratio, floor, weaker, divmod(np.flatnonzero(is_peak), is_peak.shape[1])

    def _latest(self, frames: int) -> np.ndarray:
        newest = self._channelizer.hops
        return np.arange(max(0, newest - min(frames, self._channelizer.depth)), newest) % len(self._power)

    def _around(self, center_hz: float, reach_cells: int, rows: np.ndarray) -> np.ndarray:
        cell = min(max(round((center_hz - self._lowest_hz) / self._cell_hz), 0), self._power.shape[1] - 1)
        return self._power[rows, max(0, cell - reach_cells) : cell + reach_cells + 1].sum(axis=0) / len(rows)

    def _least_excess(self, frames: np.ndarray | int) -> np.ndarray:
        return self._least_sigmas / np.sqrt(2 * _TONE_CELLS * _CELL_BINS * 0.9 * frames)


def nearest(places_hz: np.ndarray, others_hz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each place, the index of the nearest of the others, and the distance to it.

    >>> nearest(np.array([10, 480]), np.array([500, 0, 200]))
    (array([1, 0]), array([10, 20]))
    """
    order = np.argsort(others_hz)
    rising_hz = others_hz[order]
    index = order[np.searchsorted((rising_hz[1:] + rising_hz[:-1]) / 2, places_hz)]
    return index, np.abs(places_hz - others_hz[index])


def _lone_tones(spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the cells from each pair's lower tone to its upper: which hold one tone alone, and where.

    A tone far stronger than its partner looks like a pair by itself, with its own flanks for tones.
    The partner then lies a whole shift to one side or the other.
    """
    loudest = spans.argmax(axis=1)
    is_between = np.minimum(loudest, 2 * _HALF_SHIFT_CELLS - loudest) >= _OFF_TONE_CELLS
    lone = is_between & (spans.max(axis=1) > _UNEQUAL * np.minimum(spans[:, 0], spans[:, -1]))
    return lone, loudest[lone]


def _above_skirts(rows: np.ndarray, centers_hz: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Which peaks, in order of row and frequency, are stronger than their neighbours' sidelobes there."""
    others = np.add.outer(np.arange(len(power)), np.arange(-_SKIRT_PEAKS, _SKIRT_PEAKS + 1))
    others = others.clip(0, len(power) - 1)
    squared_bauds = ((centers_hz[:, None] - centers_hz[others]) / 100) ** 2
    squared_bauds[(squared_bauds < 0.5**2) | (rows[others] != rows[:, None])] = np.inf
    # One shift away, a pair of tones may be half a signal and half chance.
    skirts = np.where(squared_bauds < 2.2**2, 0.6, (0.35 / squared_bauds + 0.002) / squared_bauds)
    return power > (power[others] * skirts).max(axis=1, initial=0)


def _running(combine: np.ufunc, values: np.ndarray, width: int) -> np.ndarray:
    """The sum or the greatest of the values around each place in each row. The width is a power of two."""
    half, reach = width // 2, 1
    values = np.hstack([values[:, :1].repeat(half, axis=1), values, values[:, -1:].repeat(half - 1, axis=1)])
    while reach < width:
        values = combine(values[:, :-reach], values[:, reach:])
        reach *= 2
    return values


def _floor(tone: np.ndarray) -> np.ndarray:
    """The power without its narrow bumps (a morphological opening). Slopes and a passband's edges stay."""
    near, far = _coarse_grid(tone.shape[1])
    smooth = tone.take(near, axis=1).sum(axis=1) / (len(near) * _TONE_CELLS)
    coarse = smooth.take(far, axis=1).min(axis=1).take(far, axis=1).max(axis=1)
    return _running(np.add, coarse.repeat(_TONE_CELLS, axis=1)[:, : tone.shape[1]], _TONE_CELLS)


@lru_cache(maxsize=1)
def _coarse_grid(cells: int) -> tuple[np.ndarray, np.ndarray]:
    """For a cell in every tone's width, the cells to smooth it with, and its neighbours on this grid."""
    middles, reach = np.arange(0, cells, _TONE_CELLS) + _TONE_CELLS // 2, _FLOOR_CELLS // _TONE_CELLS // 2
    near = np.add.outer(_TONE_CELLS * np.arange(-2, 3), middles).clip(0, cells - 1)
    far = np.add.outer(np.arange(-reach, reach + 1), np.arange(len(middles))).clip(0, len(middles) - 1)
    return near, far
