"""Arithmetic on log-likelihoods and LLRs, in natural logarithms."""

import numpy as np

TINY = 1e-30  # added to a divisor, or to the argument of a logarithm, that may be 0
_MIN_FAST_SIZE = 300
_MIN_EXPONENT = -80  # below this, exp is slow


def log_add(first: np.ndarray, second: np.ndarray | float) -> np.ndarray:
    """log(exp(first) + exp(second)): `np.logaddexp`, but several times as fast on large arrays."""
    if first.size < _MIN_FAST_SIZE:
        return np.logaddexp(first, second)
    return np.maximum(first, second) + np.log(1 + np.exp(np.maximum(-np.abs(first - second), _MIN_EXPONENT)))


def log_mean_exp(log_likelihoods: np.ndarray) -> np.ndarray:
    """The log of the mean likelihood along the last axis: the marginal over equally likely hypotheses."""
    best = log_likelihoods.max(axis=-1, keepdims=True)
    return best[..., 0] + np.log(
        np.exp(np.maximum(log_likelihoods - best, _MIN_EXPONENT)).sum(axis=-1) / log_likelihoods.shape[-1]
    )


def softmax(log_likelihoods: np.ndarray) -> np.ndarray:
    """The posteriors of equally likely hypotheses, which sum to 1 along the last axis."""
    likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=-1, keepdims=True), dtype=float)
    return likelihoods / likelihoods.sum(axis=-1, keepdims=True)
