"""Takes steady carriers out of a frame's spectrum, so that a signal under a whistle can still be read."""

import numpy as np

_ASIDE_CELLS = 4
_LEAST_RISE = 6  # over the cells aside, together; noise never gets there, so few cells are looked into
_CHANNEL_CELLS = 25  # about 200 Hz
_DOMINANCE = 2.0  # keying, even with a tone that idles between bursts, never puts so much into one line
# Wide and soft, so that the notch rings only within the frame's margins, which are dropped.
_NOTCH_BINS = np.arange(-28, 29)
_NOTCH = np.sin(np.pi / 2 * np.interp(np.abs(_NOTCH_BINS), (4, 28), (0, 1)), dtype=np.float32) ** 2
_KEYING_BINS = np.arange(-64, 64)
_PAUSE_LEVEL, _PAUSE_SHARE = (
    0.3,
    0.1,
)  # a signal that a carrier dominates cannot cancel so much of it so often


def notch(spectrum: np.ndarray, cells: np.ndarray) -> None:
    """Change in place both a spectrum with bins of about 1 Hz and `cells`, its power in groups of 8 bins."""
    aside = _ASIDE_CELLS
    spikes = aside + np.flatnonzero(
        cells[aside:-aside] > _LEAST_RISE * (cells[: -2 * aside] + cells[2 * aside :])
    )
    if spikes.size:
        spikes = spikes[(cells[spikes] > cells[spikes - 1]) & (cells[spikes] >= cells[spikes + 1])]
    # A carrier that has gone may leave a weaker one dominant.
    while spikes.size:
        places = spikes[:, None] + np.arange(-_CHANNEL_CELLS, _CHANNEL_CELLS)
        channels = cells.take(places, mode="clip")
        lines = channels[:, _CHANNEL_CELLS - 1 : _CHANNEL_CELLS + 2].sum(axis=1)
        dominant = lines >= _DOMINANCE * (channels.sum(axis=1) - lines)
        if not dominant.any():
            return
        carriers, spikes = spikes[dominant], spikes[~dominant]
        by_cell = spectrum.reshape(len(cells), -1)
        bins = carriers * by_cell.shape[1] + np.abs(by_cell[carriers]).argmax(axis=1)
        steady = _is_steady(spectrum, bins)
        carriers, bins = carriers[steady], bins[steady]
        spectrum[bins[:, None] + _NOTCH_BINS] *= _NOTCH
        # A hole would pass for a quiet place, with signals on either side.
        level = (cells[carriers - aside] + cells[carriers + aside]) / 2
        cells[carriers[:, None] + np.arange(-aside, aside + 1)] = level[:, None]


def _is_steady(spectrum: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """Whether each line has no pauses. A keyed tone dominates too, if a filter has taken the other one."""
    envelope = np.sort(np.abs(np.fft.ifft(spectrum.take(bins[:, None] + _KEYING_BINS, mode="clip"))))
    return (
        envelope[:, int(_PAUSE_SHARE * len(_KEYING_BINS))]
        > _PAUSE_LEVEL * envelope[:, len(_KEYING_BINS) // 2]
    )
