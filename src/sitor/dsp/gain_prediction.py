"""Carries a signal's gains from slot to slot, by Gaussian-process regression that leaves each slot out."""

from functools import lru_cache

import numpy as np

from sitor.dsp.channel import autocorrelation
from sitor.dsp.fourier import phasors

_SPREADS_HZ = np.array([0.15, 0.5, 1.0, 2.0, 4.0, 30.0])  # at the last, nothing carries over
_INNOVATION = 0.01  # of a gain's power: what no neighbour can tell, as the clock and the tuning jitter
_LONGEST_RUN = 48  # slots; a longer one is taken in pieces, since the work grows with its square


def predict(gains: np.ndarray, snr: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """What the other slots say of each one's gain, as a mean and a variance.

    `gains` is shaped (part, slot), and measured in noise of unit power; `snr` is each part's power.
    The slots have so many units. The spread of the fading is the one with the greatest evidence.
    """
    if (count := gains.shape[1]) > _LONGEST_RUN:
        first, second = (predict(each, snr, length) for each in np.array_split(gains, 2, axis=1))
        return np.hstack([first[0], second[0]]), np.hstack([first[1], second[1]])
    turns = np.angle(np.vdot(gains[..., :-1], gains[..., 1:])) / (2 * np.pi)
    turning = phasors(turns * np.arange(count))
    powers, vectors = _kernels(count, length)
    variances = powers[:, None] * snr[:, None] + 1  # by spread, part and eigenvector
    along = (gains * turning.conj()) @ vectors
    best = (np.abs(along) ** 2 / variances + np.log(variances)).sum(axis=(1, 2)).argmin()
    variance = 1 / (1 / variances[best] @ vectors[best].T ** 2)
    mean = gains - (along[best] / variances[best]) @ vectors[best].T * variance * turning
    return mean, variance


@lru_cache(maxsize=2 * _LONGEST_RUN)
def _kernels(count: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """For each spread, the eigenvalues and the eigenvectors of the gains' correlation."""
    lags_s = np.subtract.outer(*[np.arange(count) * length / 100] * 2)
    correlation = autocorrelation(lags_s, _SPREADS_HZ[:, None, None])
    powers, vectors = np.linalg.eigh((1 - _INNOVATION) * correlation + _INNOVATION * np.eye(count))
    return powers.astype(np.float32), vectors.astype(np.float32)
