"""The one rule for which characters print as `*`. Provisional."""

import numpy as np

_FIGURE_WEIGHT = 3.0
_SURE = 0.003
_BUDGET_SIGNALS = 600
_ALLOWANCE, _PER_ERROR = 1.0, 0.3


def starred(doubts: np.ndarray, is_figure: np.ndarray, before: np.ndarray) -> np.ndarray:
    weighed = doubts * np.where(is_figure, _FIGURE_WEIGHT, 1)
    if weighed.max() < _SURE:
        return np.zeros(len(doubts), bool)
    recent = np.concatenate([before[-_BUDGET_SIGNALS:], doubts])
    recent = np.sort(recent[recent < 0.5])[::-1]
    budget = int(_ALLOWANCE + _PER_ERROR * recent.sum())
    bar = max(recent[budget] if budget < len(recent) else 0, _SURE)
    stars = (weighed > bar) | (doubts > 0.5)
    near = np.convolve(doubts > 0.5, np.ones(7))[3:-3] > 0
    return stars | (near & (weighed > _SURE))
