"""Finds and follows the other end's tuning and keying, with a bank of matched filters.

For each center and keying, a tone's units u are turned back by the phase that it predicts and added up:
E = |sum of u|² / count. The log-likelihood of that tuning is the sum of E / noise over tones and signals.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from sitor.dsp.fourier import phasors
from sitor.dsp.likelihood import pattern_units
from sitor.dsp.lock import Keying, Lock, tone_pair
from sitor.protocol.code import SHIFT_HZ, SIGNAL_UNITS, UNIT_S

FREE_UNITS = 2 * SIGNAL_UNITS - 2
"""The filter outputs of a signal, less its two gains: so many hold only noise."""

_OFFSETS_HZ = np.arange(-80, 81, 2.0)
_REACH_HZ = 45  # of one step; the units of a signal 100 Hz off line up just as well
_KEYINGS = (
    (SHIFT_HZ, Keying.CONTINUOUS),
    (SHIFT_HZ, Keying.SWITCHED),
    *((shift_hz, Keying.CONTINUOUS) for shift_hz in (160.0, 165.0, 175.0, 180.0, 185.0, 190.0, 200.0)),
)
_ODD_KEYING_COST = 8.0  # log-odds; one repeated control signal fits several keyings alike
_MEMORY = 0.94  # from burst to burst, which is steady at 0 dB
_LAGS_S = np.arange(SIGNAL_UNITS) * UNIT_S
_RETUNINGS = phasors(-np.outer(_LAGS_S, _OFFSETS_HZ))


@dataclass(frozen=True, slots=True)
class Tuning:
    """The best so far."""

    lock: Lock
    weights: np.ndarray
    """Its matched filter for the signals last seen, by signal, tone and unit."""

    def energy(self, units: np.ndarray) -> np.ndarray:
        """What it explains of each signal and tone."""
        return np.abs((units * self.weights).sum(axis=-1)) ** 2


class TuningBank:
    def __init__(self, center_hz: float) -> None:
        self._center_hz = center_hz
        self._fits = np.zeros((len(_KEYINGS), len(_OFFSETS_HZ)))

    def add(self, units: np.ndarray, patterns: np.ndarray, lock: Lock, noise: float, weight: float) -> Tuning:
        """Take units read with `lock`, by signal, tone and unit. `noise` is the least that they may hold."""
        to_nominal = phasors(np.outer(lock.tones_hz - tone_pair(self._center_hz, SHIFT_HZ), _LAGS_S))
        weights = _matched_filters()[patterns] * to_nominal
        sums = (units[:, None] * weights).reshape(-1, SIGNAL_UNITS) @ _RETUNINGS
        fits = (np.abs(sums) ** 2).reshape(*weights.shape[:3], -1).sum(axis=(0, 2))
        residue = float((np.abs(units) ** 2).sum() - fits.max()) / (FREE_UNITS * len(patterns))
        self._fits = self._fits * _MEMORY**weight + fits * (weight / max(residue, noise, 1e-30))

        odds = self._fits.copy()
        odds[1:] -= _ODD_KEYING_COST
        odds[:, np.abs(self._center_hz + _OFFSETS_HZ - lock.center_hz) > _REACH_HZ] = -np.inf
        keying, offset = divmod(int(odds.argmax()), len(_OFFSETS_HZ))
        shift_hz, kind = _KEYINGS[keying]
        lock = replace(
            lock, center_hz=self._center_hz + float(_OFFSETS_HZ[offset]), shift_hz=shift_hz, keying=kind
        )
        return Tuning(lock, weights[:, keying] * _RETUNINGS[:, offset])


@cache
def _matched_filters() -> np.ndarray:
    """By pattern, keying, tone and unit, at the nominal center."""
    upper = pattern_units(SIGNAL_UNITS)
    on = np.stack([1 - upper, upper], axis=1)[:, None]
    others_before = np.cumsum(on, axis=-1)[:, :, ::-1]
    locks = [Lock(0, 0, UNIT_S, shift_hz, keying) for shift_hz, keying in _KEYINGS]
    slips, wider_hz = np.array([[lock.slip_turns, lock.shift_hz - SHIFT_HZ] for lock in locks]).T[
        ..., None, None
    ]
    turns = np.array([[-1], [1]]) * (slips * others_before - wider_hz / 2 * _LAGS_S)
    return (phasors(turns) * on / np.sqrt(np.maximum(on.sum(axis=-1, keepdims=True), 1))).astype(np.complex64)
