"""Learns a signal's channel from slots whose patterns have been decided, by maximum likelihood.

With u = C⁻¹ x, the log-likelihood of a slot changes with its covariance as  u uᴴ - C⁻¹.  From that come
a step of Fisher scoring for the gains, one of expectation-maximisation for the noise, and the errors in
tuning and in shift. The spread is that of a few whose evidence is the greatest.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from sitor.dsp.channel import INDEX, NOISE_ORDER, RATE_HZ, SPREADS_HZ, UNIT_SAMPLES, Channel, fading
from sitor.dsp.scale import energy_of, log_density

_MEMORY_SLOTS = 150  # ten seconds of mode B: many fades, and few changes of path
_TELLING_SLOTS = 12  # fewer may differ from the channel by a crash, or by wrong decisions
_YOUNG_SLOTS = 40  # a channel that rests on so few counts half, which lets a poor start be put right
_SAME_SCALE = 1.5  # a slot whose noise is further from the median, by a crash or an AGC, is scaled to this
_LEAST_INFORMATION = 0.05  # the share left when fading could mimic an error; less would make the loops leap
_CLEANEST = 1e-3  # the least misfit, as a share of the signal's power, which keeps the arithmetic sound
_WHITE = 0.1  # of the noise that cannot be predicted, added as white: no band is taken for quite silent
_LEANING, _LEANING_KEPT = 3.0, 0.8  # the log-odds at which the spread moves, and what a step keeps of them
_INDEX_DOUBT = 0.02  # 2 Hz of shift; it keeps a few weak slots from bending the index
_USUAL_INDEX = 9.0  # chi-squared: within three standard deviations of the standard's, it is the standard's


class Lesson:
    """Some samples, shaped (slot, sample), held against a channel and the pattern of each slot."""

    def __init__(self, channel: Channel, samples: np.ndarray, patterns: np.ndarray) -> None:
        self.channel, self._samples, self._patterns = channel, samples, patterns
        self._length = samples.shape[1] // UNIT_SAMPLES
        self._kinds, self._kind = np.unique(patterns, return_inverse=True)
        self._filters = filters = channel.filters(self._length, self._kinds)
        self._x = samples * np.float32(1 / channel.scale)
        self._matched = filters.matched.swapaxes(0, 1)[self._kind]
        self._white, self._parts = self._project(self._x)
        self._left = np.abs(energy_of(self._white) - energy_of(self._parts))

    @cached_property
    def evidence(self) -> float:
        """The log-likelihood of the samples."""
        count, whitener = self._x.shape[1], self.channel.noise_whitener(self._length)
        noise_log_det = 2 * np.log(self.channel.scale / whitener.diagonal().real).sum()
        return float(
            (log_density(self._left, count) - self._filters.log_det[self._kind] - noise_log_det).sum()
        )

    def timing(self) -> tuple[np.ndarray, np.ndarray]:
        """Each slot's slope of log-likelihood in seconds of lateness, and its Fisher information."""
        return self._slope(lambda x: x @ -_derivative(x.shape[1]).T)

    def tuning(self) -> tuple[np.ndarray, np.ndarray]:
        """The same in hertz."""
        return self._turned(np.arange(self._x.shape[1], dtype=np.float32) / RATE_HZ)

    def learnt(self, *, afresh: bool = False) -> Channel:
        """The channel, moved towards these slots as far as they outweigh those before."""
        old, count = self.channel, len(self._x)
        # What no longer fits is forgotten the sooner.
        misfit = max(self._noise_rise, 1 / self._noise_rise) ** min(count / _TELLING_SLOTS, 1)
        slots = count + (0 if afresh else min(old.slots, _MEMORY_SLOTS) / max(misfit - 0.5, 1) ** 2)
        # A young channel was learnt with a worse one, so it counts for less than its slots.
        share = count / (count + (slots - count) * slots / (slots + _YOUNG_SLOTS))
        gains = old.gains + share * (self._gains() - old.gains)
        noise = old.noise + share * (self._noise(slots) - old.noise)
        shortfall = max(_CLEANEST * gains.trace().real / 2, _CLEANEST * old.scale**2) - noise[0, 0].real
        noise += max(shortfall, 0) * np.eye(len(noise))
        slope, information = self._turned(old.keying.turns(self._length)[self._patterns] / old.keying.index)
        index = old.keying.index + slope.sum() / (information.sum() / share + _INDEX_DOUBT**-2)
        if afresh and (index - INDEX) ** 2 * information.sum() < _USUAL_INDEX:
            index = INDEX
        return replace(
            old, keying=replace(old.keying, index=float(index)), gains=gains, noise=noise, slots=slots
        )

    def at_best_spread(self) -> "Lesson":
        """The same slots, held against the spread for which the evidence has grown the greatest."""
        rung, leanings = SPREADS_HZ.index(self.channel.spread_hz), [0.0, 0.0]
        for side, step in (1, 1), (0, -1):
            best, lead = self, _LEANING_KEPT * self.channel.leanings[side]
            for spread_hz in SPREADS_HZ[rung::step][1:]:
                channel = replace(self.channel, spread_hz=spread_hz, leanings=(0.0, 0.0))
                other = Lesson(channel, self._samples, self._patterns)
                if (lead := lead + other.evidence - best.evidence) < _LEANING:
                    break
                best, lead = other, 0.0
            if best is not self:
                return best
            leanings[side] = max(lead, 0.0)
        self.channel = replace(self.channel, leanings=(leanings[0], leanings[1]))
        return self

    def _project(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return x @ self._filters.whitener.T, (self._matched @ x[..., None])[..., 0]

    @cached_property
    def _weights(self) -> np.ndarray:
        usual = np.sort(self._left)[len(self._left) // 2] + 1e-6
        left = self._left + 1e-3 * usual
        return left.clip(usual / _SAME_SCALE, usual * _SAME_SCALE) / left

    @cached_property
    def _u(self) -> np.ndarray:
        return self._inverse(self._white, self._parts)

    def _inverse(self, white: np.ndarray, parts: np.ndarray) -> np.ndarray:
        """C⁻¹ times the samples that have these projections."""
        return white @ self._filters.whitener.conj() - (parts[:, None] @ self._matched.conj())[:, 0]

    @cached_property
    def _q(self) -> np.ndarray:
        whitener = self.channel.noise_whitener(self._length)
        return np.linalg.inv(whitener.conj().T @ whitener).astype(np.complex64)

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The means over all slots of u uᴴ and of C⁻¹, each as the shares that the patterns have in it."""
        share = (self._kind == np.arange(len(self._kinds))[:, None]) / np.float32(len(self._kind))
        u, whitener, matched = self._u, self._filters.whitener, self._filters.matched.swapaxes(0, 1)
        scatter = (u.T * (share * self._weights)[:, None]) @ u.conj()
        inverse = whitener.conj().T @ whitener - matched.conj().swapaxes(1, 2) @ matched
        return scatter, inverse * share.sum(axis=1)[:, None, None]

    @cached_property
    def _noise_rise(self) -> float:
        """The noise that is left, over what the channel expects."""
        scatter, inverse = (np.vdot(self._q, each.sum(axis=0)).real for each in self._moments)
        return max(float(scatter / inverse), 1e-3)

    def _gains(self) -> np.ndarray:
        channel, correlation = self.channel, fading(self.channel.spread_hz, self._length).correlation
        # Each way of moving counts by its power. Else the faintest, which the spread fits worst, would rule.
        by_power = correlation @ correlation / len(correlation)
        waveforms = channel.keying.waveforms(self._length)[self._kinds]
        seen, expected = (
            (waveforms.conj() @ (each * by_power) @ waveforms.swapaxes(1, 2)).sum(axis=0, dtype=complex)
            for each in self._moments
        )
        inverse = np.linalg.inv(expected + 1e-6 * expected.trace() * np.eye(len(expected)))
        # A long step down would overshoot, so what an AGC has done is taken first.
        level = min(self._noise_rise, 1)
        step = inverse @ (seen - level * expected) @ inverse
        return level * channel.paths + (step + step.conj().T) * (channel.scale**2 / 2)

    def _noise(self, slots: float) -> np.ndarray:
        q, (scatter, inverse) = self._q, (each.sum(axis=0) for each in self._moments)
        whole = q @ scatter @ q + self._noise_rise * (q - q @ inverse @ q)
        noise = whole.ravel()[_blocks(len(q))].mean(axis=0, dtype=complex)
        noise = (noise + noise.conj().T) / 2
        # Colour is kept as far as it exceeds what chance gives white noise (James and Stein).
        white = noise.trace().real / len(noise) * np.eye(len(noise))
        colour = energy_of(noise[0, 1:]) / white[0, 0] ** 2 + 1e-12
        kept = max(1 - 2 * NOISE_ORDER / (slots * len(q) * colour), 0)
        noise = white + kept * (noise - white)
        unpredictable = 1 / np.linalg.inv(noise + 1e-4 * white)[0, 0].real
        return (
            (noise + _WHITE * unpredictable * np.eye(len(noise)))
            / (1 + _WHITE * unpredictable / white[0, 0])
            * self.channel.scale**2
        )

    def _turned(self, turns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slope and the information, for a phase that grows by so many turns at each sample."""
        radians = (2j * np.pi * (turns - turns.mean(axis=-1, keepdims=True))).astype(np.complex64)
        return self._slope(lambda x: x * radians)

    @cached_property
    def _signal(self) -> np.ndarray:
        return self._x - self._u @ self._q.T

    def _slope(self, moved: Callable[[np.ndarray], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """`moved` gives the rate at which samples change with some error."""
        change = moved(self._signal)
        back = self._inverse(*self._project(change))
        weights = 2 * self._weights / self._noise_rise
        information = weights * np.abs(np.vecdot(change, back).real)
        # What fading might have done just as well tells nothing. That is too noisy to count slot by slot.
        mimicked = weights @ np.vecdot(change - back @ self._q.T, moved(self._u)).real
        kept = min(max(1 - mimicked / (information.sum() + 1e-30), _LEAST_INFORMATION), 1)
        return weights * np.vecdot(self._u, change).real, kept * information


@cache
def _derivative(count: int) -> np.ndarray:
    """The matrix that gives a slot's rate of change, by least squares over the band that keying fills."""
    turns = np.linspace(-0.35, 0.35, 4 * count)
    waves = np.exp(2j * np.pi * np.outer(np.arange(count), turns))
    slopes = waves * (2j * np.pi * RATE_HZ * turns)
    return (slopes @ np.linalg.pinv(waves, 0.03)).real.astype(np.float32)


@cache
def _blocks(count: int) -> np.ndarray:
    """The places of all the small squares along the diagonal of a matrix."""
    within = np.arange(count - NOISE_ORDER)[:, None] + np.arange(NOISE_ORDER + 1)
    return count * within[:, :, None] + within[:, None]
