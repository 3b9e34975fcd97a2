"""Takes steady carriers out of a frame's spectrum, so that a signal under a whistle can still be read."""

import numpy as np

_ASIDE_CELLS = 4
_CHANNEL_CELLS = 25  # about 200 Hz
_DOMINANCE = 2.0  # keying, even with a tone that idles between bursts, never puts so much into one line
_MOST_CARRIERS = 500
# Wide and soft, so that the notch rings only within the frame's margins, which are dropped.
_NOTCH = np.sin(np.pi / 2 * np.interp(np.abs(np.arange(-28, 29)), (4, 28), (0, 1)), dtype=np.float32) ** 2


def notch(spectrum: np.ndarray, cells: np.ndarray) -> None:
    """Change in place both a spectrum with bins of about 1 Hz and `cells`, its power in groups of 8 bins."""
    aside, cell_bins = _ASIDE_CELLS, len(spectrum) // len(cells)
    spikes = aside + np.flatnonzero(cells[aside:-aside] > 6 * (cells[: -2 * aside] + cells[2 * aside :]))
    if not spikes.size:
        return
    for cell in spikes[np.argsort(-cells[spikes])[:_MOST_CARRIERS]].tolist():
        line = cells[cell - 1 : cell + 2].sum()
        if line < _DOMINANCE * (cells[max(cell - _CHANNEL_CELLS, 0) : cell + _CHANNEL_CELLS].sum() - line):
            continue
        first = cell * cell_bins
        first += int(np.abs(spectrum[first : first + cell_bins]).argmax()) - len(_NOTCH) // 2
        spectrum[first : first + len(_NOTCH)] *= _NOTCH
        # A hole would pass for a quiet place, with signals on either side.
        cells[cell - aside : cell + aside + 1] = (cells[cell - aside] + cells[cell + aside]) / 2
