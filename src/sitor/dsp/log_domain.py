"""Arithmetic on scores, which are the natural logarithms of likelihoods."""

import numpy as np

_FEW = 300
_NEGLIGIBLE = -80  # lower down, exp turns slow


def log_add(first: np.ndarray, second: np.ndarray | float) -> np.ndarray:
    """The score of "either of these". It is `np.logaddexp`, several times as fast on large arrays."""
    if first.size < _FEW:
        return np.logaddexp(first, second)
    return np.maximum(first, second) + np.log(1 + np.exp(np.maximum(-np.abs(first - second), _NEGLIGIBLE)))


def log_mean_exp(scores: np.ndarray) -> np.ndarray:
    """The score of "any one of these", along the last axis."""
    best = scores.max(axis=-1, keepdims=True)
    return best[..., 0] + np.log(
        np.exp(np.maximum(scores - best, _NEGLIGIBLE)).sum(axis=-1) / scores.shape[-1]
    )


def softmax(scores: np.ndarray) -> np.ndarray:
    """Scores as probabilities that sum to 1 along the last axis."""
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True), dtype=float)
    return odds / odds.sum(axis=-1, keepdims=True)
