"""Rebuilds a transmitter's waveform as it arrived, from soft symbols, for interference cancellation.

The model is  x(t) = Σ G(t) · W(t) · c(t) · exp(2πj f t),  summed over the two tones, where

- c is the phase that the tone has slipped while the other was sent, which follows from the units;
- W is the tone's pulse shape: ideally 1 in its own units and 0 elsewhere. A transmitter's keying, filters and
  multipath distort it, so it is estimated for each pattern of three units, by ridge regression;
- G is the tone's complex gain, which `GainSmoother` follows from slot to slot.

Every fitted parameter absorbs a little of any other signal, so no factor has more freedom than the samples
demand. Decisions are soft: an uncertain unit is rebuilt as its expected value, which minimises the residual.
"""

from dataclasses import dataclass

import numpy as np

from sitor.dsp.baseband import Baseband
from sitor.dsp.fourier import phasors
from sitor.dsp.gain_smoother import GainSmoother
from sitor.dsp.keying import pattern_units
from sitor.dsp.lock import Lock
from sitor.dsp.log_domain import TINY

_STEPS = 16  # the points in a unit at which W is estimated
# The prior variance of W about the ideal: everywhere, and added near a change of tone, within this distance.
_SHAPE_VARIANCE, _EDGE_VARIANCE, _EDGE_UNITS = 0.003, 0.1, 0.2


@dataclass(frozen=True, slots=True)
class SoftSymbols:
    """The posteriors of what one transmitter sent, in slots of `length` units that `lock` times.

    Slots that do not adjoin belong to separate bursts, each with its own phase.
    """

    lock: Lock
    starts: np.ndarray
    """Each slot's first unit, shaped (slot,)."""
    length: int
    patterns: np.ndarray
    """The patterns that a slot may hold, shaped (pattern,)."""
    posteriors: np.ndarray
    """Shaped (slot, pattern). What a slot's sum lacks of 1 is the probability of silence."""

    def keying_at(self, times_s: np.ndarray) -> np.ndarray:
        """The expected keying at `times_s`: from -1 for the lower tone to 1 for the upper; 0 is silence."""
        signs = self.posteriors @ (2 * pattern_units(self.length)[self.patterns] - 1)
        return self.by_unit(signs)[self.unit_at(times_s)[0]]

    def by_unit(self, values: np.ndarray) -> np.ndarray:
        """`values`, shaped (..., slot, unit), laid out as (..., unit) from the first slot's start.

        Units between slots are 0, and so is one extra unit at the end.
        """
        numbers = (self.starts - self.starts[0])[:, None] + np.arange(self.length)
        row = np.zeros((*values.shape[:-2], numbers[-1, -1] + 2), values.dtype)
        row[..., numbers] = values
        return row

    def unit_at(self, times_s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each time's index into the result of `by_unit`, and the fraction of that unit which has passed.

        A time outside the slots' span indexes the extra unit at the end.
        """
        place = (times_s - self.lock.time_s(self.starts[0])) / self.lock.unit_s
        whole = np.floor(place)
        return whole.astype(np.intp).clip(-1, self.starts[-1] - self.starts[0] + self.length), place - whole


def remodulate(symbols: SoftSymbols, baseband: Baseband) -> np.ndarray:
    """The replica: the part of `baseband.samples` that `symbols` explain, shaped (sample,)."""
    lock, times_s, samples = symbols.lock, baseband.times_s, baseband.samples
    unit, within = symbols.unit_at(times_s)
    turns = np.multiply.outer(lock.tones_hz - baseband.center_hz, times_s - times_s[0])
    carriers = phasors(turns + lock.drift_hz_per_s / 2 * (times_s - lock.tuned_s) ** 2)
    expected, likeliest, sent = map(symbols.by_unit, _coefficients(symbols))
    ideal, unshaped = expected.take(unit, axis=1) * carriers, likeliest.take(unit, axis=1) * carriers
    neighbourhood = np.convolve(sent, [1, 3, 9], "same")
    neighbourhood[-1] += sent[0]  # the last unit stands for all outside, before the first too
    cells = neighbourhood[unit] * _STEPS + (within * _STEPS).astype(np.intp)

    starts_s = lock.epoch_s + symbols.starts * lock.unit_s
    smoother = GainSmoother(
        baseband, ideal, starts_s, symbols.length * lock.unit_s, symbols.posteriors.max(axis=1)
    )
    gains = smoother.gains(samples)
    plain, regressors = gains * ideal, gains * unshaped * baseband.is_known
    shapes = _shapes((samples - plain[0] - plain[1]) * baseband.is_known, regressors, cells)
    distortion = unshaped * shapes.take(cells, axis=1)
    gains = smoother.gains(samples - gains[0] * distortion[0] - gains[1] * distortion[1])
    tones = gains * (ideal + distortion)
    return tones[0] + tones[1]


def _coefficients(symbols: SoftSymbols) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The phase factors c, and the hard decisions.

    Returns the expected c where the tone is on, and the likeliest pattern's c throughout, times that
    pattern's posterior; both are shaped (tone, slot, unit). Then the decisions, shaped (slot, unit): 0 for
    silence, 1 for the lower tone and 2 for the upper.
    """
    lock, posteriors = symbols.lock, symbols.posteriors.astype(np.float32)
    slip_turns = lock.channel.keying.index * lock.channel.keying.is_continuous
    slips = np.array([slip_turns, -slip_turns])[:, None, None]
    upper = pattern_units(symbols.length)[symbols.patterns]
    on, best = np.array([1 - upper, upper], np.float32), posteriors.argmax(axis=1)
    within = phasors(slips * (np.cumsum(on, axis=2) - on)[::-1])
    others = on[::-1, best].sum(axis=2, keepdims=True)
    before = phasors(slips * (np.cumsum(others, axis=1) - others))
    return (
        posteriors @ (within * on) * before,
        within[:, best] * before * posteriors.max(axis=1, keepdims=True),
        (1 + upper[best]) * (posteriors.sum(axis=1, keepdims=True) > 0.5),
    )


def _shapes(error: np.ndarray, regressors: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The ridge estimate of W minus the ideal, shaped (tone, cell): two normal equations for each cell.

    A cell here is one step of a unit in one pattern of three units. `error` and `cells` are shaped (sample,),
    and `regressors` (tone, sample).
    """

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(cells, values, _VARIANCES.size)

    lower, upper = regressors
    ridge = np.vdot(error, error).real / len(error) / _VARIANCES + TINY
    a, d = (total(np.abs(each) ** 2) + ridge for each in regressors)
    products = lower.conj() * upper, lower.conj() * error, upper.conj() * error
    b, p, q = (total(each.real) + 1j * total(each.imag) for each in products)
    return (np.array([d * p - b * q, a * q - b.conj() * p]) / (a * d - np.abs(b) ** 2)).astype(np.complex64)


def _prior_variances() -> np.ndarray:
    """The prior variance of W in each cell: (unit before, unit, unit after, step), flattened."""
    before, own, after, step = np.indices((3, 3, 3, _STEPS))
    from_start = (step + 0.5) / _STEPS
    from_edge = np.minimum(np.where(before != own, from_start, 9), np.where(after != own, 1 - from_start, 9))
    return (_SHAPE_VARIANCE + _EDGE_VARIANCE * np.exp(-((from_edge / _EDGE_UNITS) ** 2))).ravel()


_VARIANCES = _prior_variances()
