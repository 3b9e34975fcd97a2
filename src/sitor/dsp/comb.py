"""Clips a comb of steady spectral lines, as from mains buzz or a switching supply, out of the spectrum.

The lines are too close together for `notch`, which would leave nothing between them.
"""

import numpy as np

from sitor.dsp.log_domain import TINY

# The reference cells' offset: about 16 Hz, clear of a line and of the next harmonic of 50 Hz.
_REFERENCE_CELLS = 2
_MIN_LINE_RATIO = 2.5  # over the reference cells; noise reaches it in one FFT block of 70
# A cell's persistence is an exponential average of its hits. Four FFT blocks make a line, so the dots of DSC
# make none.
_FORGETTING_FACTOR, _MIN_PERSISTENCE = 0.75, 0.6
_NEAR_CELLS, _FAR_CELLS = 40, 160  # 300 Hz and 1.3 kHz; lines that are nearer may be a signal's own
_MIN_LINES = 7  # between those distances; harmonics of 120 Hz give as many even from one side
# Over the other lines' mean level, so that the lines of strong phasing are not classed with those of its
# sidelobes.
_MAX_EXCESS_DB = 20
_CLIP_RATIO = 2.0  # times a reference bin's mean power; noise that is clipped by accident loses little


class CombFilter:
    """Finds persistent lines among `cells` cells, and clips those that belong to a comb."""

    def __init__(self, cells: int) -> None:
        self._persistence = np.zeros(cells - 2 * _REFERENCE_CELLS, np.float32)

    def apply(self, spectra: np.ndarray, cells: np.ndarray) -> None:
        """Clip combs, in place, in consecutive FFT blocks.

        `spectra` is shaped (FFT block, bin). `cells` is their power in cells of 8 bins, shaped
        (FFT block, cell).
        """
        references = (cells[:, : -2 * _REFERENCE_CELLS] + cells[:, 2 * _REFERENCE_CELLS :]) / 2
        hits = (cells[:, _REFERENCE_CELLS:-_REFERENCE_CELLS] > _MIN_LINE_RATIO * references) * np.float32(
            1 - _FORGETTING_FACTOR
        )
        for fft_block, hit in enumerate(hits):
            self._persistence = _FORGETTING_FACTOR * self._persistence + hit
            if len(lines := (self._persistence > _MIN_PERSISTENCE).nonzero()[0]) > _MIN_LINES:
                _clip(spectra[fft_block], cells[fft_block], references[fft_block], lines)


def _clip(spectrum: np.ndarray, cells: np.ndarray, reference: np.ndarray, lines: np.ndarray) -> None:
    """Clip one FFT block's comb lines to the reference level. `lines` holds indices into `reference`."""
    lines = lines[np.diff(lines, prepend=-9) > _REFERENCE_CELLS]  # one line may lie in two cells
    levels_db = 10 * np.log10(cells[lines + _REFERENCE_CELLS] + cells[lines + _REFERENCE_CELLS + 1] + TINY)
    count, total_db = (_sum_around(lines, each) for each in (np.ones(len(lines)), levels_db))
    lines = lines[(count >= _MIN_LINES) & ((levels_db - _MAX_EXCESS_DB) * count < total_db)]

    # A line leaks into the cells on either side of those two.
    chosen = lines[:, None] + _REFERENCE_CELLS + np.arange(-1, 3)
    by_cell = spectrum.reshape(len(cells), -1)
    bins, bin_reference = by_cell[chosen], (reference[lines] / by_cell.shape[1])[:, None, None]
    power = np.abs(bins) ** 2
    loud = power > _CLIP_RATIO * bin_reference
    by_cell[chosen] = bins * np.sqrt(np.divide(bin_reference, power, out=np.ones_like(power), where=loud))
    cells[chosen] = np.minimum(cells[chosen], reference[lines, None])


def _sum_around(lines: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each line, the sum of `values` over the lines from `_NEAR_CELLS` to `_FAR_CELLS` away."""
    edges = lines + np.array([[-_FAR_CELLS], [-_NEAR_CELLS], [_NEAR_CELLS], [_FAR_CELLS]])
    below = np.concatenate([[0], np.cumsum(values, dtype=float)])[np.searchsorted(lines, edges)]
    return below[1] - below[0] + below[3] - below[2]
