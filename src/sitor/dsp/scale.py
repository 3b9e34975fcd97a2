"""The density of Gaussian samples whose scale is itself uncertain.

The scale is about the measured one, which gives Student's t. Or it is any at all, since an AGC moves signal
and noise together within milliseconds. So a crash makes a slot doubtful, instead of sure and wrong.
"""

from math import lgamma, log

import numpy as np

from sitor.dsp.log_domain import log_add

_KNOWN_SAMPLES = 30.0  # the measured noise counts as so many
_FREE = log(0.1 / log(1e6))  # the chance that the scale is free, and then log-uniform over 60 dB
_LEAST_SCALE = 1e-3  # an AGC seldom turns down by more than 30 dB


def log_density(energy: np.ndarray, samples: int) -> np.ndarray:
    """Of so many whitened samples that have this energy in all."""
    known = _KNOWN_SAMPLES
    constant = lgamma(samples + known) - lgamma(known) + known * log(known)
    student = constant - (samples + known) * np.log(energy + known)
    return log_add(student, lgamma(samples) + _FREE - samples * np.log(energy + samples * _LEAST_SCALE))


def energy_of(samples: np.ndarray) -> np.ndarray:
    """Along the last axis."""
    return np.vecdot(samples, samples).real
