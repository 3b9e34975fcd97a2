"""The one rule for which characters print as `*`.

A character's doubt is the chance that it is wrong. It is a star if it is likelier wrong than right, or if
its doubt passes the bar: one in ten, or one in a hundred beside another star. A figure's doubt counts twice.

Where all the text is weak, that bar would star ten right characters for each wrong one, and still leave
errors in most lines. So it rises with the doubt that a quarter of the latest characters have.
"""

import numpy as np

REMEMBERED = 500  # signals: over a minute, so that one fade does not pass for weak text
_BAR, _BAR_BESIDE = 0.1, 0.01  # damage comes in bursts, and one more star there costs a reader little
_BESIDE = 2  # signals
_FIGURE_WEIGHT = 2.0  # a word survives a wrong letter, and a position does not survive a wrong digit
_BAR_OVER_QUARTILE = 4e5  # so it starts to rise below 5 dB in white noise, and below 9 dB in poor multipath


def starred(doubts: np.ndarray, is_figure: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """Which characters are stars. `earlier` has the doubts of those before them.

    >>> starred(np.array([0.2, 0.02, 0, 0, 0.02, 0.07]), np.arange(6) == 5, np.zeros(50)).astype(int)
    array([1, 1, 0, 0, 1, 1])
    """
    weighed = doubts * np.where(is_figure, _FIGURE_WEIGHT, 1)
    if weighed.max() < _BAR:
        return np.zeros(len(doubts), bool)
    latest = np.sort(np.concatenate([earlier, doubts])[-REMEMBERED:])
    weakness = _BAR_OVER_QUARTILE * latest[3 * len(latest) // 4]
    stars = (doubts > 0.5) | (weighed > max(_BAR, weakness))
    is_beside = np.convolve(stars, np.ones(2 * _BESIDE + 1))[_BESIDE:-_BESIDE] > 0
    return stars | (is_beside & (weighed > max(_BAR_BESIDE, weakness)))
