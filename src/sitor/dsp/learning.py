"""Maximum-likelihood estimation of a signal's channel, from slots whose patterns have been decided.

With u = C⁻¹ x, the gradient of a slot's log-likelihood with respect to its covariance C is  u uᴴ - C⁻¹. That
gradient gives a step of Fisher scoring for the gains, a step of expectation-maximisation (EM) for the noise,
and the score functions of the timing, the tuning and the shift. The Doppler spread is chosen from
`SPREADS_HZ` by accumulated LLR. The notation is that of `channel.py`.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property
from math import log

import numpy as np

from sitor.dsp.channel import SPREADS_HZ, Channel, Filters, fading
from sitor.dsp.keying import GAINS, INDEX, RATE_HZ, UNIT_SAMPLES, all_patterns
from sitor.dsp.log_domain import TINY
from sitor.dsp.noise_model import NOISE_ORDER
from sitor.dsp.scale import energy_of, log_density

_MEMORY_SLOTS = 150  # ten seconds of mode B: many fades, and few changes of path
_SIGNIFICANT_SLOTS = 12  # fewer may differ from the channel by a crash, or by wrong decisions
_BURN_IN_SLOTS = 40  # an estimate from this many slots has half weight, which lets a poor start be corrected
_POWER_TOLERANCE = 0.07  # 0.3 dB; random variation moves the noise of a batch by 0.03
# A slot whose residual is further from the median, by a crash or an AGC, is scaled to this.
_MAX_SCALE_RATIO = 1.5
_MIN_INFORMATION_SHARE = 0.05  # kept even when fading could mimic an error; less would make the loops leap
_MIN_NOISE_SHARE = 1e-3  # of the signal's power; this floor keeps the arithmetic well conditioned
# The share of the prediction-error power added as white noise, so that no band is taken to be silent.
_DIAGONAL_LOADING = 0.1
# The accumulated LLR at which the spread changes, and the share of it that each update keeps.
_SPREAD_SWITCH_LLR, _SPREAD_FORGETTING = 3.0, 0.8
_INDEX_SIGMA = 0.02  # 2 Hz of shift; it keeps a few weak slots from bending the index
_WHITE_NOISE = np.eye(NOISE_ORDER + 1)
_INDEX_GATE = 9.0  # chi-squared: within three standard deviations of the standard's, it is the standard's


class SufficientStatistics:
    """The statistics of decided slots under a channel, from which that channel and the lock are updated.

    `samples` is shaped (slot, sample), and `patterns` holds each slot's decided pattern.
    """

    def __init__(self, channel: Channel, samples: np.ndarray, patterns: np.ndarray) -> None:
        self.channel, self._samples, self._patterns = channel, samples, patterns
        self._length, self._spread_llrs = samples.shape[1] // UNIT_SAMPLES, channel.spread_llrs
        counts = np.bincount(patterns)
        distinct = counts.nonzero()[0]
        self._distinct_index = distinct.searchsorted(patterns)
        self._shares = counts[distinct].astype(np.float32) / len(patterns)
        self._distinct, known = distinct, channel.filter_cache.get(self._length)
        self._filters = known[distinct] if known else channel.matched_to(self._waveforms, channel.spread_hz)
        self._matched = self._filters.matched[:, self._distinct_index]
        self._noise_model = channel.noise_model(self._length)
        self._x = samples * np.float32(1 / channel.scale)
        self._u = self._inverse(self._x)
        self._residual_energy = np.abs(np.vecdot(self._x, self._u).real)

    @cached_property
    def log_likelihood(self) -> float:
        """The log-likelihood of all the samples, given the channel and the patterns."""
        return self._log_likelihood(self._residual_energy, self._filters)

    @property
    def matches_channel(self) -> bool:
        """Whether the channel is well known, and predicts these slots' power and residual energy."""
        channel = self.channel
        power = energy_of(self._x).mean() / (channel.tone_powers.sum() / 2 / channel.scale**2 + 1)
        changes = np.array([power, self._residual_energy.mean()]) / self._x.shape[1] - 1
        return bool(channel.slots > _MEMORY_SLOTS and abs(changes).max() < _POWER_TOLERANCE)

    def timing(self) -> tuple[np.ndarray, np.ndarray]:
        """The score function and the Fisher information for the signal's delay, both shaped (slot,).

        Their ratio estimates the delay in seconds.
        """
        return self._score(lambda x: x @ -_derivative(x.shape[1]).T)

    def tuning(self) -> tuple[np.ndarray, np.ndarray]:
        """The score function and the Fisher information for the frequency error, both shaped (slot,).

        Their ratio estimates the error in hertz.
        """
        return self._phase_score(np.arange(self._x.shape[1], dtype=np.float32) / RATE_HZ)

    def updated_channel(self, *, from_scratch: bool = False) -> Channel:
        """The channel after one update of its gains, its noise and its modulation index.

        These slots are weighed against those behind the old estimate. `from_scratch` gives the old estimate
        no weight, and takes an index that is consistent with the standard's to be the standard's.
        """
        old, count = self.channel, len(self._x)
        # The worse the old estimate fits, the sooner it is forgotten.
        mismatch = max(self._noise_ratio, 1 / self._noise_ratio) ** min(count / _SIGNIFICANT_SLOTS, 1)
        slots = count + (0 if from_scratch else min(old.slots, _MEMORY_SLOTS) / max(mismatch - 0.5, 1) ** 2)
        # Early estimates started from a worse channel, so they weigh less than their count of slots.
        share = count / (count + (slots - count) * slots / (slots + _BURN_IN_SLOTS))
        gains = old.gains + share * (self._gains() - old.gains)
        noise = old.noise + share * (self._noise(slots) - old.noise)
        if (shortfall := _MIN_NOISE_SHARE * max(gains.trace().real / 2, old.scale**2) - noise[0, 0].real) > 0:
            noise += shortfall * _WHITE_NOISE
        layout = all_patterns(self._length)
        turns = old.keying.phase_turns(layout, self._patterns) * layout.shapes[:, 0, self._patterns]
        score, information = self._phase_score(turns[0] + turns[1])
        index = old.keying.index + score.sum() / (information.sum() / share + _INDEX_SIGMA**-2)
        if from_scratch and (index - INDEX) ** 2 * information.sum() < _INDEX_GATE:
            index = INDEX
        keying = replace(old.keying, index=float(index))
        return Channel(keying, gains, old.spread_hz, noise, slots, self._spread_llrs)

    def at_best_spread(self) -> "SufficientStatistics":
        """The statistics of the same slots, at the Doppler spread that the accumulated LLRs favour.

        If the spread stays, this object is returned, and keeps the new LLRs for `updated_channel`.
        """
        channel, spread_llrs = self.channel, [0.0, 0.0]
        for side, step in (1, 1), (0, -1):
            best_hz = channel.spread_hz
            best = self.log_likelihood
            llr = _SPREAD_FORGETTING * channel.spread_llrs[side]
            for spread_hz in SPREADS_HZ[SPREADS_HZ.index(best_hz) :: step][1:]:
                log_likelihood = self._log_likelihood_at(spread_hz)
                if (llr := llr + log_likelihood - best) < _SPREAD_SWITCH_LLR:
                    break
                best_hz, best, llr = spread_hz, log_likelihood, 0.0
            if best_hz != channel.spread_hz:
                channel = replace(channel, spread_hz=best_hz, spread_llrs=(0.0, 0.0))
                return SufficientStatistics(channel, self._samples, self._patterns)
            spread_llrs[side] = max(llr, 0.0)
        self._spread_llrs = spread_llrs[0], spread_llrs[1]
        return self

    def _log_likelihood_at(self, spread_hz: float) -> float:
        filters = self.channel.matched_to(self._waveforms, spread_hz)
        explained = energy_of(np.vecdot(filters.matched[:, self._distinct_index], self._x).T)
        return self._log_likelihood(
            np.abs(np.vecdot(self._x, self._x @ filters.background_inverse.T).real - explained), filters
        )

    def _log_likelihood(self, residual: np.ndarray, filters: Filters) -> float:
        slots, count = self._x.shape
        log_det = (
            filters.log_det @ self._shares + self._noise_model.log_det + 2 * count * log(self.channel.scale)
        )
        return float(log_density(residual, count).sum() - slots * log_det)

    @cached_property
    def _waveforms(self) -> np.ndarray:
        return self.channel.keying.waveforms(all_patterns(self._length), self._distinct)

    @cached_property
    def _robust_weights(self) -> np.ndarray:
        """Each slot's weight, which brings its residual energy within `_MAX_SCALE_RATIO` of the median."""
        median = np.sort(self._residual_energy)[len(self._residual_energy) // 2] + 1e-6
        residual = self._residual_energy + 1e-3 * median
        return (
            np.minimum(np.maximum(residual, median / _MAX_SCALE_RATIO), median * _MAX_SCALE_RATIO) / residual
        )

    def _inverse(self, x: np.ndarray) -> np.ndarray:
        """C⁻¹ x for each slot of `x`, shaped (slot, sample)."""
        projections = np.vecdot(self._matched, x)
        return x @ self._filters.background_inverse.T - (projections[..., None] * self._matched).sum(axis=0)

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The means over all slots of u uᴴ and of C⁻¹, both shaped (sample, sample)."""
        u, matched = self._u, self._filters.matched
        filters, weighted = (
            each.reshape(-1, u.shape[1]) for each in (matched, matched * self._shares[:, None])
        )
        return u.T * (
            self._robust_weights / len(u)
        ) @ u.conj(), self._filters.background_inverse - filters.T @ weighted.conj()

    @cached_property
    def _noise_ratio(self) -> float:
        """The noise power in these slots, over the power that the channel predicts."""
        scatter, inverse = (np.vdot(self._noise_model.covariance, each).real for each in self._moments)
        return max(float(scatter / inverse), 1e-3)

    def _gains(self) -> np.ndarray:
        """G after one step of Fisher scoring, from the two moments projected onto the waveforms."""
        channel, basis = self.channel, _fading_basis(self.channel.spread_hz, self._length)
        weighted = self._u * np.sqrt(self._robust_weights / len(self._u))[:, None]
        observed = _gram(self._waveforms[:, self._distinct_index] * weighted.conj(), basis)
        waveforms = self._waveforms * np.sqrt(self._shares)[:, None]
        through = waveforms.reshape(-1, len(basis)) @ (self._filters.background_inverse.T * (basis @ basis.T))
        expected = waveforms.reshape(GAINS, -1).conj() @ through.reshape(GAINS, -1).T
        expected = expected - _gram(waveforms[:, None] * self._filters.matched.conj(), basis)
        inverse = np.linalg.inv(expected + 1e-6 * expected.trace() * np.eye(GAINS))
        # A long step down would overshoot, so an AGC's fall in level is applied first.
        level = min(self._noise_ratio, 1)
        step = inverse @ (observed - level * expected) @ inverse
        return level * channel.regularised_gains + (step + step.conj().T) * (channel.scale**2 / 2)

    def _noise(self, slots: float) -> np.ndarray:
        """`Channel.noise` after one EM step, shrunk towards white as befits an estimate from `slots`."""
        q, (scatter, inverse), ratio = self._noise_model.covariance, self._moments, self._noise_ratio
        submatrices = (q @ (scatter - ratio * inverse) @ q + ratio * q).take(_diagonal_submatrices(len(q)))
        noise = submatrices.sum(axis=0, dtype=complex) / len(submatrices)
        power = max(noise.trace().real / len(noise), 1e-9)
        # Correlation is kept as far as it exceeds the sampling error of white noise (James and Stein).
        correlation = energy_of(noise[0, 1:]) / power**2 + TINY
        if (kept := 1 - 2 * NOISE_ORDER / (slots * len(q) * correlation)) <= 0:
            return power * self.channel.scale**2 * _WHITE_NOISE
        levels, vectors = np.linalg.eigh(kept / power * noise + (1 - kept) * _WHITE_NOISE)
        levels = levels.clip(0, len(levels))  # where slots are silent, rounding may take one beyond
        white = _DIAGONAL_LOADING / (np.abs(vectors[0]) ** 2 @ (1 / (levels + 1e-4)))
        return vectors * ((levels + white) * (power * self.channel.scale**2 / (1 + white))) @ vectors.conj().T

    def _phase_score(self, turns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`_score` for a parameter that advances each sample's phase by `turns` times its value."""
        radians = (turns - turns.sum(axis=-1, keepdims=True) / turns.shape[-1]) * np.complex64(2j * np.pi)
        return self._score(lambda x: x * radians)

    @cached_property
    def _signal(self) -> np.ndarray:
        """The posterior mean of each slot without its noise, x - Q u, shaped (slot, sample)."""
        return self._x - self._u @ self._noise_model.covariance.T

    def _score(self, derivative: Callable[[np.ndarray], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The score function and the Fisher information of one parameter, both shaped (slot,).

        `derivative` maps samples to their derivative with respect to that parameter.
        """
        change = derivative(self._signal)
        whitened = self._inverse(change)
        weights = 2 * self._robust_weights / self._noise_ratio
        information = weights * np.abs(np.vecdot(change, whitened).real)
        # A change that fading could also cause gives no information. Its share is too noisy to take slot by
        # slot.
        confounded = (
            weights @ np.vecdot(change - whitened @ self._noise_model.covariance.T, derivative(self._u)).real
        )
        kept = min(max(1 - confounded / (information.sum() + TINY), _MIN_INFORMATION_SHARE), 1)
        return weights * np.vecdot(self._u, change).real, kept * information


def _gram(products: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The Gram matrix, shaped (gain, gain), of `products` projected onto the fading's basis.

    `products` is shaped (gain, ..., sample), and `basis` (sample, shape).
    """
    sums = (products.reshape(-1, len(basis)) @ basis).reshape(GAINS, -1)
    return sums.conj() @ sums.T


@cache
def _fading_basis(spread_hz: float, length: int) -> np.ndarray:
    """The fading's significant Karhunen-Loève shapes, weighted by their power, shaped (sample, shape).

    Without the weights the weakest shape would dominate, and that one fits worst.
    """
    model = fading(spread_hz, length)
    matters = model.power_shares > 0.01 * model.power_shares[0]
    return (model.shapes[matters].T * np.sqrt(model.power_shares[matters])).astype(np.complex64)


@cache
def _derivative(count: int) -> np.ndarray:
    """The matrix that differentiates `count` samples by seconds: least squares over the keying's band."""
    turns = np.linspace(-0.35, 0.35, 4 * count)
    waves = np.exp(2j * np.pi * np.outer(np.arange(count), turns))
    slopes = waves * (2j * np.pi * RATE_HZ * turns)
    return (slopes @ np.linalg.pinv(waves, 0.03)).real.astype(np.complex64)


@cache
def _diagonal_submatrices(count: int) -> np.ndarray:
    """The flat indices of every submatrix of side `NOISE_ORDER + 1` on the diagonal of a matrix."""
    within = np.arange(count - NOISE_ORDER)[:, None] + np.arange(NOISE_ORDER + 1)
    return count * within[:, :, None] + within[:, None]
