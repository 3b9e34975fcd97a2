"""Learns a signal's channel from slots whose patterns have been decided, by maximum likelihood.

With u = C⁻¹ x, the log-likelihood of a slot changes with its covariance as  u uᴴ - C⁻¹.  From that come
a step of Fisher scoring for the gains, one of expectation-maximisation for the noise, and the errors in
tuning and in shift. The spread is that of a few whose evidence is the greatest.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property
from math import log

import numpy as np

from sitor.dsp.channel import SPREADS_HZ, Channel, Filters, fading
from sitor.dsp.keying import GAINS, INDEX, RATE_HZ, UNIT_SAMPLES, all_patterns
from sitor.dsp.noise_model import NOISE_ORDER
from sitor.dsp.scale import energy_of, log_density

_MEMORY_SLOTS = 150  # ten seconds of mode B: many fades, and few changes of path
_TELLING_SLOTS = 12  # fewer may differ from the channel by a crash, or by wrong decisions
_YOUNG_SLOTS = 40  # a channel that rests on so few counts half, which lets a poor start be put right
_UNCHANGED = 0.07  # 0.3 dB; chance moves the noise of a batch by 0.03
_SAME_SCALE = 1.5  # a slot whose noise is further from the median, by a crash or an AGC, is scaled to this
_LEAST_INFORMATION = 0.05  # the share left when fading could mimic an error; less would make the loops leap
_CLEANEST = 1e-3  # the least misfit, as a share of the signal's power, which keeps the arithmetic sound
_WHITE = 0.1  # of the noise that cannot be predicted, added as white: no band is taken for quite silent
_LEANING, _LEANING_KEPT = 3.0, 0.8  # the log-odds at which the spread moves, and what a step keeps of them
_INDEX_DOUBT = 0.02  # 2 Hz of shift; it keeps a few weak slots from bending the index
_WHITE_NOISE = np.eye(NOISE_ORDER + 1)
_USUAL_INDEX = 9.0  # chi-squared: within three standard deviations of the standard's, it is the standard's


class SufficientStatistics:
    """Some samples, shaped (slot, sample), held against a channel and the pattern of each slot."""

    def __init__(self, channel: Channel, samples: np.ndarray, patterns: np.ndarray) -> None:
        self.channel, self._samples, self._patterns = channel, samples, patterns
        self._length, self._spread_llrs = samples.shape[1] // UNIT_SAMPLES, channel.spread_llrs
        counts = np.bincount(patterns)
        kinds = counts.nonzero()[0]
        self._kind, self._shares = (
            kinds.searchsorted(patterns),
            counts[kinds].astype(np.float32) / len(patterns),
        )
        self._kinds, known = kinds, channel.known_filters.get(self._length)
        self._filters = known[kinds] if known else channel.matched_to(self._waveforms, channel.spread_hz)
        self._matched, self._colour = self._filters.matched[:, self._kind], channel.noise_model(self._length)
        self._x = samples * np.float32(1 / channel.scale)
        self._u = self._inverse(self._x)
        self._left = np.abs(np.vecdot(self._x, self._u).real)

    @cached_property
    def evidence(self) -> float:
        """The log-likelihood of the samples."""
        return self._evidence(self._left, self._filters)

    @property
    def is_as_expected(self) -> bool:
        """Whether the channel is well known, and these slots have its power and leave its noise."""
        channel = self.channel
        power = energy_of(self._x).mean() / (channel.tone_powers.sum() / 2 / channel.scale**2 + 1)
        changes = np.array([power, self._left.mean()]) / self._x.shape[1] - 1
        return bool(channel.slots > _MEMORY_SLOTS and abs(changes).max() < _UNCHANGED)

    def timing(self) -> tuple[np.ndarray, np.ndarray]:
        """Each slot's slope of log-likelihood in seconds of lateness, and its Fisher information."""
        return self._slope(lambda x: x @ -_derivative(x.shape[1]).T)

    def tuning(self) -> tuple[np.ndarray, np.ndarray]:
        """The same in hertz."""
        return self._turned(np.arange(self._x.shape[1], dtype=np.float32) / RATE_HZ)

    def updated_channel(self, *, afresh: bool = False) -> Channel:
        """The channel, moved towards these slots as far as they outweigh those before."""
        old, count = self.channel, len(self._x)
        # What no longer fits is forgotten the sooner.
        misfit = max(self._noise_rise, 1 / self._noise_rise) ** min(count / _TELLING_SLOTS, 1)
        slots = count + (0 if afresh else min(old.slots, _MEMORY_SLOTS) / max(misfit - 0.5, 1) ** 2)
        # A young channel was learnt with a worse one, so it counts for less than its slots.
        share = count / (count + (slots - count) * slots / (slots + _YOUNG_SLOTS))
        gains = old.gains + share * (self._gains() - old.gains)
        noise = old.noise + share * (self._noise(slots) - old.noise)
        if (shortfall := _CLEANEST * max(gains.trace().real / 2, old.scale**2) - noise[0, 0].real) > 0:
            noise += shortfall * _WHITE_NOISE
        layout = all_patterns(self._length)
        swings = old.keying.swings(layout, self._patterns) * layout.shapes[:, 0, self._patterns]
        slope, information = self._turned(swings[0] + swings[1])
        index = old.keying.index + slope.sum() / (information.sum() / share + _INDEX_DOUBT**-2)
        if afresh and (index - INDEX) ** 2 * information.sum() < _USUAL_INDEX:
            index = INDEX
        keying = replace(old.keying, index=float(index))
        return Channel(keying, gains, old.spread_hz, noise, slots, self._spread_llrs)

    def at_best_spread(self) -> "SufficientStatistics":
        """The same slots, held against the spread for which the evidence has grown the greatest."""
        channel, spread_llrs = self.channel, [0.0, 0.0]
        for side, step in (1, 1), (0, -1):
            best_hz, most, lead = channel.spread_hz, self.evidence, _LEANING_KEPT * channel.spread_llrs[side]
            for spread_hz in SPREADS_HZ[SPREADS_HZ.index(best_hz) :: step][1:]:
                evidence = self._evidence_at(spread_hz)
                if (lead := lead + evidence - most) < _LEANING:
                    break
                best_hz, most, lead = spread_hz, evidence, 0.0
            if best_hz != channel.spread_hz:
                channel = replace(channel, spread_hz=best_hz, spread_llrs=(0.0, 0.0))
                return SufficientStatistics(channel, self._samples, self._patterns)
            spread_llrs[side] = max(lead, 0.0)
        self._spread_llrs = spread_llrs[0], spread_llrs[1]
        return self

    def _evidence_at(self, spread_hz: float) -> float:
        filters = self.channel.matched_to(self._waveforms, spread_hz)
        explained = energy_of(np.vecdot(filters.matched[:, self._kind], self._x).T)
        return self._evidence(
            np.abs(np.vecdot(self._x, self._x @ filters.background.T).real - explained), filters
        )

    def _evidence(self, left: np.ndarray, filters: Filters) -> float:
        slots, count = self._x.shape
        log_det = filters.log_det @ self._shares + self._colour.log_det + 2 * count * log(self.channel.scale)
        return float(log_density(left, count).sum() - slots * log_det)

    @cached_property
    def _waveforms(self) -> np.ndarray:
        return self.channel.keying.waveforms(all_patterns(self._length), self._kinds)

    @cached_property
    def _weights(self) -> np.ndarray:
        usual = np.sort(self._left)[len(self._left) // 2] + 1e-6
        left = self._left + 1e-3 * usual
        return np.minimum(np.maximum(left, usual / _SAME_SCALE), usual * _SAME_SCALE) / left

    def _inverse(self, x: np.ndarray) -> np.ndarray:
        """C⁻¹ times each slot."""
        parts = np.vecdot(self._matched, x)
        return x @ self._filters.background.T - (parts[..., None] * self._matched).sum(axis=0)

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The means over all slots of u uᴴ and of C⁻¹."""
        u, matched = self._u, self._filters.matched
        rows, weighed = (each.reshape(-1, u.shape[1]) for each in (matched, matched * self._shares[:, None]))
        return u.T * (self._weights / len(u)) @ u.conj(), self._filters.background - rows.T @ weighed.conj()

    @cached_property
    def _noise_rise(self) -> float:
        """The noise that is left, over what the channel expects."""
        scatter, inverse = (np.vdot(self._colour.covariance, each).real for each in self._moments)
        return max(float(scatter / inverse), 1e-3)

    def _gains(self) -> np.ndarray:
        """From the two moments as the gains see them."""
        channel, moves = self.channel, _moves_by_power(self.channel.spread_hz, self._length)
        weighed = self._u * np.sqrt(self._weights / len(self._u))[:, None]
        seen = _gram(self._waveforms[:, self._kind] * weighed.conj(), moves)
        waveforms = self._waveforms * np.sqrt(self._shares)[:, None]
        through = waveforms.reshape(-1, len(moves)) @ (self._filters.background.T * (moves @ moves.T))
        expected = waveforms.reshape(GAINS, -1).conj() @ through.reshape(GAINS, -1).T
        expected = expected - _gram(waveforms[:, None] * self._filters.matched.conj(), moves)
        inverse = np.linalg.inv(expected + 1e-6 * expected.trace() * np.eye(GAINS))
        # A long step down would overshoot, so what an AGC has done is taken first.
        level = min(self._noise_rise, 1)
        step = inverse @ (seen - level * expected) @ inverse
        return level * channel.paths + (step + step.conj().T) * (channel.scale**2 / 2)

    def _noise(self, slots: float) -> np.ndarray:
        q, (scatter, inverse), rise = self._colour.covariance, self._moments, self._noise_rise
        blocks = (q @ (scatter - rise * inverse) @ q + rise * q).take(_blocks(len(q)))
        noise = blocks.sum(axis=0, dtype=complex) / len(blocks)
        power = max(noise.trace().real / len(noise), 1e-9)
        # Colour is kept as far as it exceeds what chance gives white noise (James and Stein).
        colour = energy_of(noise[0, 1:]) / power**2 + 1e-12
        if (kept := 1 - 2 * NOISE_ORDER / (slots * len(q) * colour)) <= 0:
            return power * self.channel.scale**2 * _WHITE_NOISE
        levels, vectors = np.linalg.eigh(kept / power * noise + (1 - kept) * _WHITE_NOISE)
        levels = levels.clip(0, len(levels))  # where slots are silent, rounding may take one beyond
        white = _WHITE / (np.abs(vectors[0]) ** 2 @ (1 / (levels + 1e-4)))
        return vectors * ((levels + white) * (power * self.channel.scale**2 / (1 + white))) @ vectors.conj().T

    def _turned(self, turns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slope and the information, for a phase that grows by so many turns at each sample."""
        radians = (turns - turns.sum(axis=-1, keepdims=True) / turns.shape[-1]) * np.complex64(2j * np.pi)
        return self._slope(lambda x: x * radians)

    @cached_property
    def _signal(self) -> np.ndarray:
        return self._x - self._u @ self._colour.covariance.T

    def _slope(self, moved: Callable[[np.ndarray], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """`moved` gives the rate at which samples change with some error."""
        change = moved(self._signal)
        back = self._inverse(change)
        weights = 2 * self._weights / self._noise_rise
        information = weights * np.abs(np.vecdot(change, back).real)
        # What fading might have done just as well tells nothing. That is too noisy to count slot by slot.
        mimicked = weights @ np.vecdot(change - back @ self._colour.covariance.T, moved(self._u)).real
        kept = min(max(1 - mimicked / (information.sum() + 1e-30), _LEAST_INFORMATION), 1)
        return weights * np.vecdot(self._u, change).real, kept * information


def _gram(products: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Products shaped (gain, ..., sample), summed along each move: their Gram matrix, from gain to gain."""
    sums = (products.reshape(-1, len(moves)) @ moves).reshape(GAINS, -1)
    return sums.conj() @ sums.T


@cache
def _moves_by_power(spread_hz: float, length: int) -> np.ndarray:
    """The ways in which a gain moves, as columns. Unweighted, the faintest would rule, and it fits worst."""
    moves = fading(spread_hz, length)
    matters = moves.shares > 0.01 * moves.shares[0]
    return (moves.shapes[matters].T * np.sqrt(moves.shares[matters])).astype(np.complex64)


@cache
def _derivative(count: int) -> np.ndarray:
    """The matrix that gives a slot's rate of change, by least squares over the band that keying fills."""
    turns = np.linspace(-0.35, 0.35, 4 * count)
    waves = np.exp(2j * np.pi * np.outer(np.arange(count), turns))
    slopes = waves * (2j * np.pi * RATE_HZ * turns)
    return (slopes @ np.linalg.pinv(waves, 0.03)).real.astype(np.complex64)


@cache
def _blocks(count: int) -> np.ndarray:
    """The places of all the small squares along the diagonal of a matrix."""
    within = np.arange(count - NOISE_ORDER)[:, None] + np.arange(NOISE_ORDER + 1)
    return count * within[:, :, None] + within[:, None]
