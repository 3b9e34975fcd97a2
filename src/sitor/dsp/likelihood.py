"""How well each pattern of units explains each slot of a signal.

A pattern is numbered by its units, the first one highest, with 1 for the upper
tone. Within a slot, each tone has one unknown complex gain, so a pattern's units
are added coherently for each tone separately. That keeps nearly all the gain of
a coherent receiver, and survives multipath that fades the tones apart.

Signal and noise share a scale, which an AGC moves within milliseconds. So a slot's scale is
about the measured one (Student's t), or else any at all. And where its units do not line up,
it is scored non-coherently: with one scale, or with a scale for each unit, as behind a limiter.
The best explanation counts, which makes each score a generalised likelihood ratio.

Noise is given the same choice, so a static crash makes a slot doubtful instead of sure and wrong.
"""

from functools import cache, cached_property
from math import lgamma, log

import numpy as np

from sitor.dsp.channelizer import ToneSource
from sitor.dsp.fourier import phasors
from sitor.dsp.lock import Keying, Lock

_NOISE_SAMPLES = 30.0  # the measured noise level counts as so many samples
_LEAST_SCALE = 1e-3  # of the measured noise; an AGC seldom turns down by more than 30 dB
_SCALE_RANGE = log(1e6)  # a free scale is log-uniform over 60 dB
_FREE_SCALE_COST = 2.0  # the log-odds against a slot's needing one
_NONCOHERENT_COST = 2.0  # and against its having lost coherence, by mistuning or flutter
_LOST = log(0.02)  # the chance that a fade or a crash has taken a slot
_DISTRUST = 100.0  # where two stations fade in turn, it marks 3 wrong lines in 4, and a tenth of the text
_LEAST_INNOVATION = 0.1  # neighbours never explain all of a slot's gain


@cache
def pattern_units(length: int) -> np.ndarray:
    """The units of every pattern, shaped (patterns, length)."""
    return np.arange(1 << length)[:, None] >> np.arange(length)[::-1] & 1


@cache
def _layout(length: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each tone, unit and pattern: whether the tone is on, and the slips before it; then its count."""
    upper = pattern_units(length).T
    on = np.stack([1 - upper, upper])
    return (
        on.astype(np.float32),
        np.cumsum(on, axis=1)[::-1].copy(),
        on.sum(1, keepdims=True, dtype=np.float32),
    )


def slip_turns(lock: Lock, length: int) -> np.ndarray:
    """For each tone, the turns that undo 0 to `length` units of the other."""
    return np.multiply.outer([-lock.slip_turns, lock.slip_turns], np.arange(length + 1))


def log_mean_exp(scores: np.ndarray) -> np.ndarray:
    """The score of "any one of these", along the last axis."""
    best = scores.max(axis=-1, keepdims=True)
    return best[..., 0] + np.log(np.exp(scores - best).sum(axis=-1) / scores.shape[-1])


def chances(scores: np.ndarray) -> np.ndarray:
    """Scores as probabilities that sum to 1 along the last axis."""
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True), dtype=float)
    return odds / odds.sum(axis=-1, keepdims=True)


class Slots:
    """Slots of equal length, read with one lock. `starts` numbers each one's first unit, in rising order."""

    def __init__(self, channelizer: ToneSource, lock: Lock, starts: np.ndarray, length: int) -> None:
        lock = lock.drifted_to(lock.time_s((starts[0] + starts[-1] + length) / 2))
        self._channelizer, self.lock, self.starts, self.length = channelizer, lock, starts, length
        self.times_s = lock.epoch_s + (starts[:, None] + np.arange(0.5, length)) * lock.unit_s
        self._tones = channelizer.tones(lock.tones_hz, self.times_s[0, 0] - 0.01, self.times_s[-1, -1] + 0.01)
        self.units = self.read(self.times_s, lock)
        """Shaped (tone, slot, unit)."""

    def read(self, times_s: np.ndarray, lock: Lock) -> np.ndarray:
        """Both tones at any times within the slots, with a lock that is tuned nearly the same."""
        units = self._tones.at(times_s, lock.tones_hz)
        if lock.drift_hz_per_s:
            units *= phasors(-lock.drift_hz_per_s / 2 * (times_s - lock.tuned_s) ** 2)
        return units

    def relocked(self, lock: Lock) -> "Slots":
        """The same slots, read again with another lock."""
        return Slots(self._channelizer, lock, self.starts, self.length)

    @cached_property
    def scores(self) -> np.ndarray:
        """Log-likelihood of each slot and pattern, over that of noise alone."""
        if not self.noncoherent.size:
            return self._steady
        scores = self._steady.copy()
        limited = (self._limited[:, self.noncoherent] @ _layout(self.length)[0]).sum(axis=0)
        noncoherent = self._by_powers(self.noncoherent) - _NONCOHERENT_COST
        scores[self.noncoherent] = np.maximum(scores[self.noncoherent], np.maximum(limited, noncoherent))
        return scores

    @cached_property
    def noncoherent(self) -> np.ndarray:
        """The slots whose units do not line up in phase or level. Added up, they would be sure and wrong."""
        explained = np.maximum(*self._unit_energy * (self._snr / (1 + self._snr))).sum(axis=1, keepdims=True)
        noncoherent = self._score(explained, np.log1p(self._snr).mean() * self.length + _NONCOHERENT_COST)
        best = np.maximum(noncoherent[:, 0], np.maximum(*self._limited).sum(axis=1))
        return np.flatnonzero(best > self._steady.max(axis=1))

    @cached_property
    def anything(self) -> np.ndarray:
        """Each slot's score for holding any units at all."""
        return log_mean_exp(self.scores)

    @cached_property
    def null(self) -> np.ndarray:
        """Each slot's score under the null hypothesis: noise, or any units at all."""
        return np.logaddexp(self.anything, 0) - np.float32(log(2))

    @cached_property
    def trust(self) -> np.ndarray:
        """The share of each slot's scores that is to be believed.

        Scores take a cancelled station for gone. But where it is about as strong as this one, each was
        decided on the word of the other, and both may be wrong. That leaves more than noise behind.
        """
        tones = self._tones
        if tones.cancelled is None or tones.unexplained is None:
            return np.ones(len(self.starts), np.float32)
        own, other, rest = (
            (np.abs(each.at(self.times_s)) ** 2).sum(axis=(0, 2), dtype=float) + 1e-30
            for each in (tones, tones.cancelled, tones.unexplained)
        )
        evenness = 4 * own * other / (own + other) ** 2
        # Noise alone exceeds twice its lower quartile in one slot of 40.
        excess = np.maximum(rest - 2 * np.sort(rest)[len(rest) // 4], 0) / own
        excess = np.convolve(excess, [0.25, 0.5, 0.25])[1:-1]
        return (1 / (1 + _DISTRUST * evenness**2 * excess)).astype(np.float32)

    def decision_directed(self, patterns: np.ndarray, belief: np.ndarray) -> np.ndarray:
        """Better scores for some patterns, using adjoining slots as a reference for each tone's gain.

        All the patterns must have the same number of upper units. Then a slot's slip
        does not depend on what it holds, and is measured along with the tuning error.
        `belief` is the chance of each pattern in each slot, as far as it is known.
        """
        joined = np.diff(self.starts) == self.length
        if self.lock.keying is Keying.UNKNOWN or joined.sum() < 8:
            return self.scores[:, patterns]
        sums, counts = self._sums[..., patterns], _layout(self.length)[2][..., patterns[:1]]
        gain = (sums * belief.astype(np.float32)).sum(axis=-1) / counts[..., 0]
        earlier, later = gain[:, :-1] * joined, gain[:, 1:] * joined
        spread = (np.abs(earlier) ** 2 + np.abs(later) ** 2).sum(axis=1, keepdims=True) / 2 + 1e-9
        carry = (later * earlier.conj()).sum(axis=1, keepdims=True) / spread

        # Each neighbour predicts the gain with some variance; the predictions multiply.
        snr = self._snr[..., 0]
        variance = np.maximum(snr - np.abs(carry) ** 2 * spread / int(joined.sum()), _LEAST_INNOVATION * snr)
        pull, precision = np.zeros_like(gain), np.zeros(gain.shape, np.float32) + 1 / snr
        for side, prediction in ((np.s_[:, 1:], carry * earlier), (np.s_[:, :-1], carry.conj() * later)):
            pull[side] += prediction / variance
            precision[side] += joined * (1 / variance - 1 / snr)
        pull, precision = pull[..., None], precision[..., None]
        explained = np.abs(sums + pull) ** 2 / (precision + counts) - np.abs(pull) ** 2 / precision
        cost = np.log1p(counts / precision)
        scores = self._score(explained[0] + explained[1], cost[0] + cost[1])
        scores[self.noncoherent] = self.scores[self.noncoherent][:, patterns]
        return scores

    @cached_property
    def _steady(self) -> np.ndarray:
        """The scores if the scale holds throughout a slot."""
        if self.lock.keying is Keying.UNKNOWN:
            return self._by_powers(slice(None))
        counts, snr = _layout(self.length)[2], self._snr
        explained, cost = np.abs(self._sums) ** 2 * (snr / (1 + counts * snr)), np.log1p(counts * snr)
        return self._score(explained[0] + explained[1], cost[0] + cost[1])

    def _by_powers(self, rows: np.ndarray | slice) -> np.ndarray:
        (on, _, counts), snr = _layout(self.length), self._snr
        explained, cost = (self._unit_energy[:, rows] * (snr / (1 + snr))) @ on, counts * np.log1p(snr)
        return self._score(explained[0] + explained[1], cost[0] + cost[1], rows)

    @cached_property
    def _limited(self) -> np.ndarray:
        """Each unit's share of the score, for either tone, if it has a scale of its own."""
        energy, snr = self._unit_energy, self._snr
        likelihood = _at_any_scale(energy / (1 + snr) + energy[::-1], 2) - np.log1p(snr)
        return likelihood - (self._energy_and_noise_score[1] + np.float32(_FREE_SCALE_COST)) / self.length

    @cached_property
    def _snr(self) -> np.ndarray:
        lock = self.lock
        return np.array(
            [[[lock.lower_power / lock.noise_power]], [[lock.upper_power / lock.noise_power]]], "f4"
        )

    @cached_property
    def _unit_energy(self) -> np.ndarray:
        return (np.abs(self.units) * np.float32(self.lock.noise_power**-0.5)) ** 2

    @cached_property
    def _sums(self) -> np.ndarray:
        """Each tone's units added along each pattern, at unit noise: (tone, slot, pattern)."""
        on, slips, _ = _layout(self.length)
        undo = phasors(slip_turns(self.lock, self.length)) * np.float32(self.lock.noise_power**-0.5)
        return self.units @ (np.stack([undo[0][slips[0]], undo[1][slips[1]]]) * on)

    @cached_property
    def _energy_and_noise_score(self) -> tuple[np.ndarray, np.ndarray]:
        units = self._unit_energy[0] + self._unit_energy[1]
        energy = units.sum(axis=1, keepdims=True)
        limited = _at_any_scale(units, 2).sum(axis=1, keepdims=True) - _FREE_SCALE_COST
        return energy, np.maximum(self._as_noise(energy), limited)

    def _score(
        self, explained: np.ndarray, cost: np.ndarray, rows: np.ndarray | slice = np.s_[:]
    ) -> np.ndarray:
        energy, noise = self._energy_and_noise_score
        scores = self._as_noise(np.abs(energy[rows] - explained)) - cost - noise[rows]
        return np.maximum(scores, _LOST, out=scores)

    def _as_noise(self, energy: np.ndarray) -> np.ndarray:
        """Log-likelihood of so much unexplained energy in a slot's samples."""
        samples, known = 2 * self.length, _NOISE_SAMPLES
        constant = lgamma(samples + known) - lgamma(known) + known * log(known)
        student = constant - (samples + known) * np.log(energy + known)
        return np.maximum(student, _at_any_scale(energy, samples) - _FREE_SCALE_COST, out=student)


def _at_any_scale(energy: np.ndarray, samples: int) -> np.ndarray:
    """Log-likelihood of complex Gaussian samples of unknown variance, under Jeffreys's prior."""
    return lgamma(samples) - log(_SCALE_RANGE) - samples * np.log(energy + samples * _LEAST_SCALE)
