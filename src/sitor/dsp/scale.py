"""The density of Gaussian samples whose scale is itself uncertain.

The scale is about the measured one, which gives Student's t. Or it is any at all, since an AGC moves signal
and noise together within milliseconds. So a crash makes a slot doubtful, instead of sure and wrong.
"""

from functools import cache
from math import lgamma, log

import numpy as np

from sitor.dsp.odds import log_add

_KNOWN_SAMPLES = 30.0  # the measured noise counts as so many
_FREE = log(0.1 / log(1e6))  # the chance that the scale is free, and then log-uniform over 60 dB
# More than a few are looked up in a table, with so many steps for each factor of e.
_FEW, _STEPS, _LEAST_ENERGY, _MOST_ENERGY = 1000, 2048, 0.004, 1e12
_LEAST_SCALE = 1e-3  # an AGC seldom turns down by more than 30 dB


def log_density(energy: np.ndarray, samples: int) -> np.ndarray:
    """Of so many whitened samples that have this energy in all."""
    if energy.size < _FEW:
        return _log_density(energy, samples)
    steps = np.log(energy + _LEAST_ENERGY) * _STEPS - _STEPS * log(_LEAST_ENERGY)
    return _table(samples).take(steps.astype(np.intp), mode="clip")


@cache
def _table(samples: int) -> np.ndarray:
    """It is true to 0.02 for a slot, and three times as quick as the formula."""
    energy = _LEAST_ENERGY * np.expm1(np.arange(0.5, _STEPS * log(_MOST_ENERGY / _LEAST_ENERGY)) / _STEPS)
    return _log_density(energy, samples).astype(np.float32)


def _log_density(energy: np.ndarray, samples: int) -> np.ndarray:
    known = _KNOWN_SAMPLES
    constant = lgamma(samples + known) - lgamma(known) + known * log(known)
    student = constant - (samples + known) * np.log(energy + known)
    return log_add(student, lgamma(samples) + _FREE - samples * np.log(energy + samples * _LEAST_SCALE))


def energy_of(samples: np.ndarray) -> np.ndarray:
    """Along the last axis."""
    return np.vecdot(samples, samples).real
