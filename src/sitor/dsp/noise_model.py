"""Q, the covariance of a slot's noise: an autoregressive process, which can hold a whistle."""

from functools import cache, cached_property, lru_cache

import numpy as np

NOISE_ORDER = 6  # parts a whistle from a tone 30 Hz away


class NoiseModel:
    """Noise of about unit power, over so many samples. `few` is the covariance of a few of them in a row."""

    def __init__(self, few: np.ndarray, count: int) -> None:
        # Each row takes from a sample what those before it predict.
        whitener = np.append(np.linalg.inv(np.linalg.cholesky(few)), 0)[_banded(count)]
        self._inverse = whitener.conj().T @ whitener
        self.inverse = self._inverse.astype(np.complex64)
        self.log_det = -2 * float(np.log(whitener.diagonal().real).sum())

    @staticmethod
    def of(few: np.ndarray, count: int) -> "NoiseModel":
        """Most noise is white, and the rest is asked for several times running, so the last few are kept."""
        return _kept((few / few[0, 0].real).astype(complex).tobytes(), count)

    @cached_property
    def covariance(self) -> np.ndarray:
        return np.linalg.inv(self._inverse).astype(np.complex64)


@lru_cache(maxsize=16)
def _kept(few: bytes, count: int) -> NoiseModel:
    return NoiseModel(np.frombuffer(few, complex).reshape(NOISE_ORDER + 1, -1), count)


@cache
def _banded(count: int) -> np.ndarray:
    """Where each element of the whitener lies among the predictor's, or else beyond them."""
    row, column = np.indices((count, count))
    later = np.maximum(row - NOISE_ORDER, 0)
    is_inside = (column >= later) & (column <= row)
    return np.where(is_inside, (row - later) * (NOISE_ORDER + 1) + column - later, -1)
