"""Leave-one-out prediction of a signal's gains from its other slots, by Gaussian-process regression."""

from functools import lru_cache

import numpy as np

from sitor.dsp.channel import autocorrelation
from sitor.dsp.fourier import phasors
from sitor.dsp.keying import UNIT_S

_SPREADS_HZ = np.array([0.15, 0.5, 1.0, 2.0, 4.0, 30.0])  # at the last, the slots' gains are uncorrelated
# The share of a gain's power that no neighbour predicts, as the clock and the tuning jitter.
_INNOVATION = 0.01
_MAX_RUN_SLOTS = 48  # a longer run is split, since the work grows with its square


def predict(gains: np.ndarray, snr: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of each slot's measured gain, given the other slots.

    `gains` and both results are shaped (component, slot), for adjoining slots of `length` units. The gains
    are measured in noise of unit power, and `snr` is each component's power. A common frequency error is
    allowed for, and the Doppler spread is the one with the greatest marginal likelihood.
    """
    if (count := gains.shape[1]) > _MAX_RUN_SLOTS:
        mean, variance = np.concatenate(
            [predict(each, snr, length) for each in np.array_split(gains, 2, axis=1)], axis=2
        )
        return mean, variance.real
    turns = np.angle(np.vdot(gains[..., :-1], gains[..., 1:])) / (2 * np.pi)
    rotation = phasors(turns * np.arange(count))
    powers, vectors = _kernels(count, length)
    variances = powers[:, None] * snr[:, None] + 1  # (spread, component, eigenvector)
    projections = (gains * rotation.conj()) @ vectors
    best = (np.abs(projections) ** 2 / variances + np.log(variances)).sum(axis=(1, 2)).argmin()
    variance = 1 / (1 / variances[best] @ vectors[best].T ** 2)
    mean = gains - (projections[best] / variances[best]) @ vectors[best].T * variance * rotation
    return mean, variance


@lru_cache(maxsize=2 * _MAX_RUN_SLOTS)
def _kernels(count: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """For each spread, the eigenvalues and eigenvectors of the gains' correlation over `count` slots."""
    lags_s = np.subtract.outer(*[np.arange(count) * length * UNIT_S] * 2)
    correlation = autocorrelation(lags_s, _SPREADS_HZ[:, None, None])
    powers, vectors = np.linalg.eigh((1 - _INNOVATION) * correlation + _INNOVATION * np.eye(count))
    return powers.astype(np.float32), vectors.astype(np.float32)
