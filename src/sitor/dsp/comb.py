"""Clips a comb of steady lines, as from mains buzz or a switching supply, out of the spectrum.

They are too close together for the notch, which would leave nothing between them.
"""

import numpy as np

_ASIDE_CELLS = 2  # about 16 Hz, which is clear of a line, and of the next harmonic of 50 Hz
_LEAST_RISE = 2.5  # over the cells aside; noise gets there in one frame of 70
_KEPT, _STEADY = 0.75, 0.6  # of a cell's score: four frames make a line, so the dots of DSC make none
_NEAR_CELLS, _FAR_CELLS = 40, 160  # 300 Hz and 1.3 kHz; lines that are nearer may be a signal's own
_LEAST_LINES = 7  # between those, which harmonics of 120 Hz give even from one side
_MOST_ABOVE_DB = 20  # the others' mean; so the lines of strong phasing are not taken for those of its skirts
_LOUDEST_BIN = 2.0  # times the mean power of a bin aside; noise that is clipped by chance loses little


class CombFilter:
    def __init__(self, cells: int) -> None:
        self._scores = np.zeros(cells - 2 * _ASIDE_CELLS, np.float32)

    def apply(self, spectra: np.ndarray, cells: np.ndarray) -> None:
        """Change in place some frames' spectra, and their power in cells of 8 bins."""
        asides = (cells[:, : -2 * _ASIDE_CELLS] + cells[:, 2 * _ASIDE_CELLS :]) / 2
        rises = (cells[:, _ASIDE_CELLS:-_ASIDE_CELLS] > _LEAST_RISE * asides) * np.float32(1 - _KEPT)
        for frame, rise in enumerate(rises):
            self._scores = _KEPT * self._scores + rise
            if len(lines := (self._scores > _STEADY).nonzero()[0]) > _LEAST_LINES:
                _clip(spectra[frame], cells[frame], asides[frame], lines)


def _clip(spectrum: np.ndarray, cells: np.ndarray, aside: np.ndarray, lines: np.ndarray) -> None:
    lines = lines[np.diff(lines, prepend=-9) > _ASIDE_CELLS]  # one line may lie in two cells
    levels_db = 10 * np.log10(cells[lines + _ASIDE_CELLS] + cells[lines + _ASIDE_CELLS + 1] + 1e-30)
    count, total_db = (_sum_around(lines, each) for each in (np.ones(len(lines)), levels_db))
    lines = lines[(count >= _LEAST_LINES) & ((levels_db - _MOST_ABOVE_DB) * count < total_db)]

    # A line leaks into the cells on either side of those two.
    chosen = lines[:, None] + _ASIDE_CELLS + np.arange(-1, 3)
    by_cell = spectrum.reshape(len(cells), -1)
    bins, usual = by_cell[chosen], (aside[lines] / by_cell.shape[1])[:, None, None]
    power = np.abs(bins) ** 2
    loud = power > _LOUDEST_BIN * usual
    by_cell[chosen] = bins * np.sqrt(np.divide(usual, power, out=np.ones_like(power), where=loud))
    cells[chosen] = np.minimum(cells[chosen], aside[lines, None])


def _sum_around(lines: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each line, the sum of the values of those that are neither near nor far."""
    edges = lines + np.array([[-_FAR_CELLS], [-_NEAR_CELLS], [_NEAR_CELLS], [_FAR_CELLS]])
    below = np.concatenate([[0], np.cumsum(values, dtype=float)])[np.searchsorted(lines, edges)]
    return below[1] - below[0] + below[3] - below[2]
