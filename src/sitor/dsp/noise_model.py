"""Q, the covariance of a slot's noise: an autoregressive (AR) process, which can model a whistle."""

from functools import cache, cached_property

import numpy as np

NOISE_ORDER = 6  # resolves a whistle from a tone 30 Hz away


class NoiseModel:
    """AR noise over `count` samples, extended from the covariance of `NOISE_ORDER + 1` consecutive ones.

    `inverse` is Q⁻¹, shaped (sample, sample), and `log_det` is log det Q.
    """

    def __init__(self, short_covariance: np.ndarray, count: int) -> None:
        # Each row is a prediction-error filter: a sample, minus its prediction from those before it.
        whitener = np.append(np.linalg.inv(np.linalg.cholesky(short_covariance)), 0)[_banded(count)]
        self._inverse = whitener.conj().T @ whitener
        self.inverse = self._inverse.astype(np.complex64)
        self.log_det = -2 * float(np.log(whitener.diagonal().real).sum())

    @cached_property
    def covariance(self) -> np.ndarray:
        """Q, shaped (sample, sample)."""
        return np.linalg.inv(self._inverse).astype(np.complex64)


@cache
def _banded(count: int) -> np.ndarray:
    """For each element of the banded whitener, its flat index in the short one, or -1 outside the band."""
    row, column = np.indices((count, count))
    first_column = np.maximum(row - NOISE_ORDER, 0)
    is_inside = (column >= first_column) & (column <= row)
    return np.where(is_inside, (row - first_column) * (NOISE_ORDER + 1) + column - first_column, -1)
