"""The density of complex Gaussian samples whose variance is itself uncertain: a Gaussian scale mixture.

Either the variance is near the measured one, which gives Student's t, or it is free, since an AGC moves
signal and noise together within milliseconds. So a static crash gives a slot small LLRs, instead of large and
wrong ones.
"""

from math import lgamma, log

import numpy as np

from sitor.dsp.log_domain import log_add

_PRIOR_SAMPLES = 30.0  # the measured noise power has the weight of this many samples
# The probability that the scale is free, spread log-uniformly over 60 dB.
_FREE_SCALE_LOG_PRIOR = log(0.1 / log(1e6))
_MIN_SCALE = 1e-3  # an AGC seldom turns down by more than 30 dB


def log_density(energy: np.ndarray, samples: int) -> np.ndarray:
    """The log density, without its factors of π, of `samples` whitened samples with total `energy`.

    The result has the shape of `energy`.
    """
    prior = _PRIOR_SAMPLES
    constant = lgamma(samples + prior) - lgamma(prior) + prior * log(prior)
    student = constant - (samples + prior) * np.log(energy + prior)
    return log_add(
        student, lgamma(samples) + _FREE_SCALE_LOG_PRIOR - samples * np.log(energy + samples * _MIN_SCALE)
    )


def energy_of(samples: np.ndarray) -> np.ndarray:
    """The sum of the squared magnitudes of `samples` along the last axis."""
    return np.vecdot(samples, samples).real
