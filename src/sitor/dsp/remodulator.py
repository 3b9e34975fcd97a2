"""Rebuilds a transmitter's waveform as it arrived, from a belief about its units, ready to be subtracted.

The model is  x(t) = Σ G(t) · W(t) · c(t) · exp(2πj f t),  summed over the two tones, where

- c is the phase that the tone has slipped while the other was sent, which follows from the units;
- W is the tone's shape: ideally 1 in its own units and 0 elsewhere. A transmitter's keying, filters and
  multipath bend it, so it is learnt for each pattern of three units, by ridge regression;
- G is the tone's complex gain, which `GainSmoother` follows from slot to slot.

Whatever is fitted takes a little of any other signal with it, so no part is freer than the samples demand.
Decisions are soft: a doubtful unit is rebuilt as its expected value, which leaves the least behind.
"""

from dataclasses import dataclass

import numpy as np

from sitor.dsp.baseband import Baseband
from sitor.dsp.fourier import phasors
from sitor.dsp.gain_smoother import GainSmoother
from sitor.dsp.keying import pattern_units
from sitor.dsp.lock import Lock

_SURE = 1 - 1e-4  # deciding such a slot again would change its replica by under -40 dB
_STEPS = 16  # of a unit, at which its shape is learnt
# How far W may lie from the ideal, before it is measured: anywhere, and where a change of tone may fall.
_SHAPE_VARIANCE, _EDGE_VARIANCE, _EDGE_UNITS = 0.003, 0.1, 0.2


@dataclass(frozen=True, slots=True)
class SoftSymbols:
    """What one transmitter may have sent. Slots that do not adjoin are bursts, each with its own phase."""

    lock: Lock
    starts: np.ndarray
    """Each slot's first unit."""
    length: int
    patterns: np.ndarray
    posteriors: np.ndarray
    """Shaped (slot, pattern). What a row lacks of 1 is the chance of silence."""

    def keying_at(self, times_s: np.ndarray) -> np.ndarray:
        """What is expected at some times: from -1 for the lower tone to 1 for the upper; 0 is silence."""
        signs = self.posteriors @ (2 * pattern_units(self.length)[self.patterns] - 1)
        return self.by_unit(signs)[self.unit_at(times_s)[0]]

    def is_sure_until(self, time_s: float) -> bool:
        """Whether every slot that is over by then is beyond doubt."""
        is_over = self.starts + self.length < self.lock.unit_at(time_s)
        return bool((self.posteriors[is_over].max(axis=1) > _SURE).all())

    def by_unit(self, values: np.ndarray) -> np.ndarray:
        """From (..., slot, unit) to a row of all units. Gaps are 0, and so is one more unit at the end."""
        numbers = (self.starts - self.starts[0])[:, None] + np.arange(self.length)
        row = np.zeros((*values.shape[:-2], numbers[-1, -1] + 2), values.dtype)
        row[..., numbers] = values
        return row

    def unit_at(self, times_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each time's place in such a row, which is the last for any outside; and how far into its unit."""
        place = (times_s - self.lock.time_s(self.starts[0])) / self.lock.unit_s
        whole = np.floor(place)
        return whole.astype(np.intp).clip(-1, self.starts[-1] - self.starts[0] + self.length), place - whole


def remodulate(belief: SoftSymbols, baseband: Baseband) -> np.ndarray:
    """The part of the baseband's samples that this transmitter explains."""
    lock, times_s, samples = belief.lock, baseband.times_s, baseband.samples
    unit, within = belief.unit_at(times_s)
    turns = np.multiply.outer(lock.tones_hz - baseband.center_hz, times_s - times_s[0])
    carriers = phasors(turns + lock.drift_hz_per_s / 2 * (times_s - lock.tuned_s) ** 2)
    expected, likeliest, sent = map(belief.by_unit, _coefficients(belief))
    ideal, unshaped = expected.take(unit, axis=1) * carriers, likeliest.take(unit, axis=1) * carriers
    neighbourhood = np.convolve(sent, [1, 3, 9], "same")
    neighbourhood[-1] += sent[0]  # the last unit stands for all outside, before the first too
    cells = neighbourhood[unit] * _STEPS + (within * _STEPS).astype(np.intp)

    starts_s = lock.epoch_s + belief.starts * lock.unit_s
    smoother = GainSmoother(
        baseband, ideal, starts_s, belief.length * lock.unit_s, belief.posteriors.max(axis=1)
    )
    gains = smoother.gains(samples)
    plain, regressors = gains * ideal, gains * unshaped * baseband.is_known
    shapes = _shapes((samples - plain[0] - plain[1]) * baseband.is_known, regressors, cells)
    bends = unshaped * shapes.take(cells, axis=1)
    gains = smoother.gains(samples - gains[0] * bends[0] - gains[1] * bends[1])
    tones = gains * (ideal + bends)
    return tones[0] + tones[1]


def _coefficients(belief: SoftSymbols) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each tone, slot and unit: the expected c where the tone is on, and the likeliest c throughout.

    Then, for each slot and unit, what was likeliest sent: 0 for nothing, 1 for the lower tone, 2 the upper.
    """
    lock, chance = belief.lock, belief.posteriors.astype(np.float32)
    slip_turns = lock.channel.keying.index * lock.channel.keying.is_continuous
    slips = np.array([slip_turns, -slip_turns])[:, None, None]
    upper = pattern_units(belief.length)[belief.patterns]
    on, best = np.array([1 - upper, upper], np.float32), chance.argmax(axis=1)
    within = phasors(slips * (np.cumsum(on, axis=2) - on)[::-1])
    others = on[::-1, best].sum(axis=2, keepdims=True)
    before = phasors(slips * (np.cumsum(others, axis=1) - others))
    return (
        chance @ (within * on) * before,
        within[:, best] * before * chance.max(axis=1, keepdims=True),
        (1 + upper[best]) * (chance.sum(axis=1, keepdims=True) > 0.5),
    )


def _shapes(error: np.ndarray, regressors: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """For each tone and cell, how far W lies from the ideal: two normal equations a cell."""

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(cells, values, _VARIANCES.size)

    lower, upper = regressors
    ridge = np.vdot(error, error).real / len(error) / _VARIANCES + 1e-30
    a, d = (total(np.abs(each) ** 2) + ridge for each in regressors)
    products = lower.conj() * upper, lower.conj() * error, upper.conj() * error
    b, p, q = (total(each.real) + 1j * total(each.imag) for each in products)
    return (np.array([d * p - b * q, a * q - b.conj() * p]) / (a * d - np.abs(b) ** 2)).astype(np.complex64)


def _prior_variances() -> np.ndarray:
    """For each cell: (unit before, unit, unit after, step), flattened."""
    before, own, after, step = np.indices((3, 3, 3, _STEPS))
    from_start = (step + 0.5) / _STEPS
    from_edge = np.minimum(np.where(before != own, from_start, 9), np.where(after != own, 1 - from_start, 9))
    return (_SHAPE_VARIANCE + _EDGE_VARIANCE * np.exp(-((from_edge / _EDGE_UNITS) ** 2))).ravel()


_VARIANCES = _prior_variances()
