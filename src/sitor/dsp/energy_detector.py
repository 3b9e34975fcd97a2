"""An energy detector for pairs of tones, about 170 Hz apart, that stand above the noise around them.

This is the cheap and generous first test. It knows nothing of timing or modes,
and leaves it to later ones to throw out speech, carriers and chance.
"""

from dataclasses import dataclass
from functools import lru_cache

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
_SAME_PLACE_HZ = 100
_OFF_TONE_CELLS = 3  # about 25 Hz; a true pair's loudest cell lies nearer than this to one of its tones
_LEAST_UNEQUAL_EXCESS = 0.5  # about 0 dB; a fainter second tone adds nothing to the first
_UNEQUAL = 4.0  # one tone must be 6 dB above the other before it drags the pair's center off
_SKIRT_PEAKS = 16  # on each side, so 2 kHz or more, where a keyed signal's sidelobes are 50 dB down
_FAINTEST = 1e-10  # of the strongest tone; below lies rounding error


@dataclass(frozen=True, slots=True)
class Candidates:
    """Places worth a closer look. Indexing chooses some of them."""

    centers_hz: np.ndarray
    excess: np.ndarray
    """Power in the tones over that of the noise there."""
    floor: np.ndarray
    """The noise, as a cell's power in one frame."""

    def __len__(self) -> int:
        return len(self.centers_hz)

    def __getitem__(self, chosen: np.ndarray) -> "Candidates":
        return Candidates(self.centers_hz[chosen], self.excess[chosen], self.floor[chosen])


_EMPTY = np.empty(0)
_NONE = Candidates(_EMPTY, _EMPTY, _EMPTY)


class EnergyDetector:
    """Keeps a coarse spectrogram of as many frames as the channelizer remembers."""

    def __init__(self, channelizer: Channelizer) -> None:
        self._channelizer = channelizer
        self._cell_hz = _CELL_BINS * channelizer.bin_hz
        self._lowest_hz = ((_CELL_BINS - 1) / 2 - channelizer.zero_bin) * channelizer.bin_hz
        self._power = np.zeros((channelizer.depth, channelizer.bins // _CELL_BINS), np.float32)
        self._comb = CombFilter(self._power.shape[1])
        # A wider band has more places for chance to look like a signal.
        self._least_sigmas = 3.4 + 0.3 * np.log(self._power.shape[1])

    def add(self, spectrum: np.ndarray) -> None:
        """Take the channelizer's newest spectrum, and clear it of carriers and combs."""
        parts = spectrum.view(np.float32).reshape(-1, 2 * _CELL_BINS)
        cells = self._power[(self._channelizer.frames - 1) % len(self._power)]
        notch(spectrum, np.einsum("ij,ij->i", parts, parts, out=cells))
        self._comb.apply(spectrum, cells)

    def candidates(self, frames: int, known_hz: np.ndarray = _EMPTY) -> Candidates:
        """What stands out over the latest frames, strongest first; nothing if that is all known already."""
        rows = self._latest(frames)
        first, count = rows[0], len(rows)
        total = self._power[first : first + count].sum(axis=0)
        if (wrapped := first + count - len(self._power)) > 0:
            total += self._power[:wrapped].sum(axis=0)
        tone = _running(np.add, total / (count * _TONE_CELLS), _TONE_CELLS)
        if not (strongest := tone.max()) > 0:
            return _NONE
        floor = _floor(tone) + _FAINTEST * strongest
        ratio = tone / floor

        lower, upper = ratio[: -2 * _HALF_SHIFT_CELLS], ratio[2 * _HALF_SHIFT_CELLS :]
        least = self._least_excess(len(rows))
        weaker = np.minimum(lower, upper) - 1
        places = np.flatnonzero((weaker > 0.6 * least) & (lower + upper > 2 + 2 * least))
        if not places.size:
            return _NONE
        peaks = places[weaker[places] >= _running(np.maximum, weaker, 2 * _APART_CELLS)[places]]
        peaks_hz = self._lowest_hz + (peaks + _HALF_SHIFT_CELLS) * self._cell_hz
        if known_hz.size and nearest(peaks_hz, known_hz)[1].max(initial=0) < _SAME_PLACE_HZ:
            return _NONE

        # The weaker tone alone shows where a pair is, even beside a carrier; both together center it.
        near = np.clip(peaks[:, None] + np.arange(-5, 6), 0, len(weaker) - 1)
        pairs = near[np.arange(len(peaks)), (lower[near] * upper[near]).argmax(axis=1)]
        power = weaker[peaks] * floor[pairs + _HALF_SHIFT_CELLS]
        clear = _above_skirts(pairs * self._cell_hz, power)
        pairs = pairs[clear][np.argsort(-power[clear], kind="stable")]
        unequal = _unequal_pairs(ratio, pairs).clip(0, len(weaker) - 1)
        pairs = np.concatenate([pairs, unequal[weaker[unequal] > _LEAST_UNEQUAL_EXCESS]])

        cells = pairs + _HALF_SHIFT_CELLS
        centers_hz = self._lowest_hz + (cells - 0.5) * self._cell_hz
        inside = np.minimum(cells, len(tone) - cells) * self._cell_hz > _EDGE_HZ
        return Candidates(centers_hz, (lower[pairs] + upper[pairs]) / 2 - 1, floor[cells])[inside]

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
        cells = self._power[self._latest(len(self._power)), max(0, cell - _APART_CELLS) : cell + _APART_CELLS]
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

    def _latest(self, frames: int) -> np.ndarray:
        newest = self._channelizer.frames
        return np.arange(max(0, newest - min(frames, len(self._power))), newest) % len(self._power)

    def _around(self, center_hz: float, reach_cells: int, rows: np.ndarray) -> np.ndarray:
        cell = min(max(round((center_hz - self._lowest_hz) / self._cell_hz), 0), self._power.shape[1] - 1)
        return self._power[rows, max(0, cell - reach_cells) : cell + reach_cells + 1].sum(axis=0) / len(rows)

    def _least_excess(self, frames: int) -> float:
        return self._least_sigmas / (2 * _TONE_CELLS * _CELL_BINS * 0.9 * frames) ** 0.5


def nearest(places_hz: np.ndarray, others_hz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each place, the index of the nearest of the others, and the distance to it.

    >>> nearest(np.array([10, 480]), np.array([500, 0, 200]))
    (array([1, 0]), array([10, 20]))
    """
    order = np.argsort(others_hz)
    rising_hz = others_hz[order]
    index = order[np.searchsorted((rising_hz[1:] + rising_hz[:-1]) / 2, places_hz)]
    return index, np.abs(places_hz - others_hz[index])


def _unequal_pairs(ratio: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """More pairs to try, each given by its lower tone's cell.

    A tone far stronger than its partner looks like a pair by itself, with its own flanks for tones.
    The partner then lies a whole shift to one side or the other.
    """
    shift = 2 * _HALF_SHIFT_CELLS
    spans = ratio.take(pairs[:, None] + np.arange(shift + 1))
    loudest = spans.argmax(axis=1)
    lone = (np.minimum(loudest, shift - loudest) >= _OFF_TONE_CELLS) & (
        spans.max(axis=1) > _UNEQUAL * np.minimum(spans[:, 0], spans[:, -1])
    )
    tones = (pairs + loudest)[lone]
    return np.concatenate([tones, tones - shift])


def _above_skirts(centers_hz: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Which peaks, in order of frequency, are stronger than their neighbours' sidelobes there."""
    others = (np.arange(len(power))[:, None] + np.arange(-_SKIRT_PEAKS, _SKIRT_PEAKS + 1)).clip(
        0, len(power) - 1
    )
    squared_bauds = ((centers_hz[:, None] - centers_hz[others]) / 100) ** 2
    squared_bauds[squared_bauds < 0.5**2] = np.inf
    # One shift away, a pair of tones may be half a signal and half chance.
    skirts = np.where(squared_bauds < 2.2**2, 0.6, (0.35 / squared_bauds + 0.002) / squared_bauds)
    return power > (power[others] * skirts).max(axis=1, initial=0)


def _running(combine: np.ufunc, values: np.ndarray, width: int) -> np.ndarray:
    """The sum or the greatest of the values around each place. The width is a power of two."""
    half, reach = width // 2, 1
    values = np.concatenate([values[:1].repeat(half), values, values[-1:].repeat(half - 1)])
    while reach < width:
        values = combine(values[:-reach], values[reach:])
        reach *= 2
    return values


def _floor(tone: np.ndarray) -> np.ndarray:
    """The power without its narrow bumps (a morphological opening). Slopes and a passband's edges stay."""
    near, far = _coarse_grid(len(tone))
    smooth = tone.take(near).sum(axis=0) / len(near)
    coarse = smooth.take(far).min(axis=0).take(far).max(axis=0)
    return _running(np.add, coarse.repeat(_TONE_CELLS)[: len(tone)] / _TONE_CELLS, _TONE_CELLS)


@lru_cache(maxsize=1)
def _coarse_grid(cells: int) -> tuple[np.ndarray, np.ndarray]:
    """For a cell in every tone's width, the cells to smooth it with, and its neighbours on this grid."""
    middles, reach = np.arange(0, cells, _TONE_CELLS) + _TONE_CELLS // 2, _FLOOR_CELLS // _TONE_CELLS // 2
    near = np.add.outer(_TONE_CELLS * np.arange(-2, 3), middles).clip(0, cells - 1)
    far = np.add.outer(np.arange(-reach, reach + 1), np.arange(len(middles))).clip(0, len(middles) - 1)
    return near, far
