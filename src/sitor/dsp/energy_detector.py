"""An energy detector for pairs of tones, about 170 Hz apart, that stand above the noise around them.

This is the cheap and generous first test. It knows nothing of timing or modes,
and leaves it to later ones to throw out speech, carriers and chance.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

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


class _Survey(NamedTuple):
    """One window of the band, cell by cell."""

    ratio: np.ndarray
    """A tone's power over the floor."""
    floor: np.ndarray
    weaker: np.ndarray
    """The excess of the weaker tone of each pair, which is numbered by its lower tone."""
    peaks: np.ndarray


_NONE = Candidates(*np.empty((3, 0)))


class EnergyDetector:
    """Keeps a coarse spectrogram of as many frames as the channelizer remembers."""

    def __init__(self, channelizer: Channelizer) -> None:
        self._channelizer = channelizer
        self._cell_hz = _CELL_BINS * channelizer.bin_hz
        self._lowest_hz = ((_CELL_BINS - 1) / 2 - channelizer.zero_bin) * channelizer.bin_hz
        self._power = np.zeros((channelizer.ring, channelizer.bins // _CELL_BINS), np.float32)
        self._comb = CombFilter(self._power.shape[1])
        self._seen = 0
        self._surveys: dict[tuple[int, int], _Survey] = {}  # by the window's length, and the frame after it
        # A wider band has more places for chance to look like a signal.
        self._least_sigmas = 3.4 + 0.3 * np.log(self._power.shape[1])

    def update(self) -> None:
        """After each frame: take all that the channelizer has stored, and clear it of carriers and combs."""
        newest = self._channelizer.frames - 1
        if newest >= self._seen:
            spectra, self._seen, self._surveys = (
                self._channelizer.spectra(newest),
                self._channelizer.stored,
                {},
            )
            parts = spectra.view(np.float32).reshape(len(spectra), -1, 2 * _CELL_BINS)
            cells = self._power[newest % len(self._power) :][: len(spectra)]
            notch(spectra, np.einsum("...i,...i->...", parts, parts, out=cells))
            self._comb.apply(spectra, cells)

    def candidates(self, frames: int, known_hz: Sequence[float] = (), every: int = 1) -> Candidates:
        """What stands out over the latest frames, strongest first; nothing if that is all known already.

        `every` says in how many frames this will be asked again, so that it can be worked out ahead.
        """
        now = self._channelizer.frames
        if (frames, now) not in self._surveys:
            stops = range(now, self._seen + 1, every)
            self._surveys |= zip([(frames, stop) for stop in stops], self._survey(frames, stops), strict=True)
        ratio, floor, weaker, peaks = self._surveys.pop((frames, now))
        peaks_hz = (self._lowest_hz + (peak + _HALF_SHIFT_CELLS) * self._cell_hz for peak in peaks.tolist())
        if all(any(abs(peak_hz - hz) < _SAME_PLACE_HZ for hz in known_hz) for peak_hz in peaks_hz):
            return _NONE

        lower, upper = ratio[: -2 * _HALF_SHIFT_CELLS], ratio[2 * _HALF_SHIFT_CELLS :]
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
        inside = np.minimum(cells, len(ratio) - cells) * self._cell_hz > _EDGE_HZ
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

    def _survey(self, frames: int, stops: range) -> list[_Survey]:
        """Of the window that ends before each of some frames."""
        counts, power = np.minimum(np.array(stops)[:, None], frames), self._power
        totals = np.empty((len(stops), power.shape[1]), np.float32)
        for total, stop in zip(totals, stops, strict=True):
            stop %= len(power)
            power[max(stop - frames, 0) : stop].sum(axis=0, out=total)
            if stop < frames:
                total += power[stop - frames :].sum(axis=0)
        tone = _running(np.add, totals * (1 / (counts * _TONE_CELLS)).astype(np.float32), _TONE_CELLS)
        floor = _floor(tone) + (_FAINTEST * tone.max(axis=1, keepdims=True) + np.float32(1e-37))
        ratio, least = tone / floor, self._least_excess(counts).astype(np.float32)
        lower, upper = ratio[:, : -2 * _HALF_SHIFT_CELLS], ratio[:, 2 * _HALF_SHIFT_CELLS :]
        weaker = np.minimum(lower, upper) - 1
        is_peak = (weaker > 0.6 * least) & (lower + upper > 2 + 2 * least)
        if is_peak.any():
            is_peak &= weaker >= _running(np.maximum, weaker, 2 * _APART_CELLS)
        return list(map(_Survey, ratio, floor, weaker, (row.nonzero()[0] for row in is_peak)))

    def _latest(self, frames: int) -> np.ndarray:
        newest = self._channelizer.frames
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
