"""The one rule for which characters print as `*`.

A character's doubt is the chance that it is wrong. It is a star if it is likelier wrong than right, or if
its doubt passes the bar of one in fifty. A figure's doubt counts twice.

Where all the text is weak, that bar would star ten right characters for each wrong one, and still leave
errors in most lines. So it rises with the doubt that noise leaves in even the surest quarter of the
latest signals. Fades and interference come and go, and leave that quarter sure.
"""

import numpy as np

REMEMBERED = 500  # signals: over a minute, so that one fade does not pass for weak text
_BAR = 0.02  # in a fade or at a recorder's fault, it costs a star or two at each edge
_FIGURE_WEIGHT = 2.0  # a word survives a wrong letter, and a position does not survive a wrong digit
_BAR_OVER_QUARTILE = 2e19  # so mode B has the higher bar below about 10 dB


def noise_doubts(rows: np.ndarray) -> np.ndarray:
    """For each signal that was heard, the lead of its rival over the rest. Damage favours no rival.

    >>> noise_doubts(np.array([[0.9, 0.1, 0], [0.8, 0.1, 0.1], [0.4, 0.3, 0.3]]))
    array([0.1, 0. ])
    """
    ordered = np.sort(rows)
    return (ordered[:, -2] - ordered[:, rows.shape[1] // 2 - 1])[ordered[:, -1] > 0.5]


def starred(doubts: np.ndarray, is_figure: np.ndarray, latest: np.ndarray) -> np.ndarray:
    """Which characters are stars. `latest` has the `noise_doubts` of the signals so far.

    >>> starred(np.array([0.2, 0.015, 0.015]), np.array([False, False, True]), np.zeros(50)).astype(int)
    array([1, 0, 1])
    """
    latest = np.sort(latest[-REMEMBERED:])
    bar = max(_BAR, _BAR_OVER_QUARTILE * latest[len(latest) // 4] if latest.size else 0)
    return (doubts > 0.5) | (doubts * np.where(is_figure, _FIGURE_WEIGHT, 1) > bar)
