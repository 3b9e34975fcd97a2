"""The likelihood of each pattern of units in each slot of a signal, under the model of `channel.py`.

    LLR[p] = log f(xᴴ C[p]⁻¹ x) - log det C[p],  minus the same for noise alone

f is the density of `scale.py`, and xᴴ C[p]⁻¹ x is the pattern's residual energy. A slot that fits the channel
badly may have been broken by a step of the dial, the AGC or the timing. For such a slot, the same formula is
also taken over each unit alone, and the two likelihoods are mixed.
"""

from functools import cached_property
from math import log

import numpy as np

from sitor.dsp.channel import Channel, Filters
from sitor.dsp.gain_prediction import predict
from sitor.dsp.keying import UNIT_SAMPLES, pattern_units
from sitor.dsp.lock import Lock
from sitor.dsp.log_domain import TINY, log_add, log_mean_exp
from sitor.dsp.scale import energy_of, log_density
from sitor.dsp.segment import Segment, Source

_BROKEN_LOG_PRIOR = log(1e-3)  # that any one slot is broken
_SILENT_UNIT_LOG_ODDS = log(0.3)  # in a broken slot, that a unit was blanked or has dropped out
_MAX_RESIDUAL_RATIO = 1.7  # noise alone exceeds this multiple of its mean energy in one slot of 3,000
_HARMLESS_RESIDUAL_SHARE = 0.03  # keying that is not ideal leaves this much, and a wrong unit far more
_ABSENT_LOG_PRIOR = log(0.02)  # that the signal is gone from a slot, which then gives no information
_OUTLIER_LOG_PRIORS = log(0.1), log(1e-7)  # for a slot that is suspect, and for any other
# A relay or a blanker may cut out one unit. It is then far weaker than any other, and ringing may flip it.
_DROPOUT_RATIO, _FLIP_LOG_PRIOR = 0.3, log(0.1)
# A slot that fits is not broken if its weakest unit, plus noise, has this share of its strongest's power.
_UNEVEN_RATIO = 0.1
_FEEDBACK_PENALTY = 100.0  # without it, two stations that fade in turn have three times the wrong lines
_UNPREDICTABLE_LOG_PRIOR = log(0.01)  # that a slot's gains are independent of its neighbours'
_MARGIN_S = 0.1  # extracted on either side, for reading the same slots at other timings
_MAX_SEGMENT_OFFSET_HZ = 8.0  # further off, the segment's filter has the signal on its skirt


class Slots:
    """Slots of one signal, sampled with one lock, and their likelihoods, each computed on first use.

    `starts` holds each slot's first unit, in rising order, and `length` is the units in a slot. `segment` is
    reused if it covers the slots at about the lock's frequency; otherwise `source` supplies a new one. Every
    LLR is against noise alone, unless it says otherwise.
    """

    def __init__(
        self, source: Source, lock: Lock, starts: np.ndarray, length: int, segment: Segment | None = None
    ) -> None:
        self._first_s, self._last_s = lock.time_s(starts[0]), lock.time_s(starts[-1] + length)
        self.lock = lock.drifted_to((self._first_s + self._last_s) / 2)
        self._source, self.starts, self.length = source, starts, length
        if (
            segment
            and abs(segment.center_hz - self.lock.center_hz) < _MAX_SEGMENT_OFFSET_HZ
            and segment.start_s <= self._first_s < self._last_s <= segment.stop_s
        ):
            self._segment = segment

    @cached_property
    def _segment(self) -> Segment:
        return self._source.segment(self.lock.center_hz, self._first_s - _MARGIN_S, self._last_s + _MARGIN_S)

    def relocked(self, lock: Lock) -> "Slots":
        """The same slots, sampled with another lock."""
        return Slots(self._source, lock, self.starts, self.length, self._segment)

    def with_starts(self, starts: np.ndarray, length: int) -> "Slots":
        """Other slots, from the same source and with the same lock."""
        return Slots(self._source, self.lock, starts, length, self._segment)

    @cached_property
    def times_s(self) -> np.ndarray:
        """The start time of each slot, shaped (slot,)."""
        return self.lock.epoch_s + self.starts * self.lock.unit_s

    @cached_property
    def samples(self) -> np.ndarray:
        """The complex baseband at four samples a unit, with drift removed, shaped (slot, sample)."""
        lock = self.lock
        within_s = np.arange(0.5, UNIT_SAMPLES * self.length) * (lock.unit_s / UNIT_SAMPLES)
        times_s = self.times_s[:, None] + within_s
        if not lock.drift_hz_per_s:
            return self._segment.at(times_s, lock.center_hz)
        # The mean frequency since the segment's start is the one half way there.
        return self._segment.at(times_s, lock.drifted_hz((times_s + self._segment.start_s) / 2))

    @cached_property
    def units(self) -> np.ndarray:
        """Each tone's complex amplitude in each unit, shaped (tone, slot, unit).

        Phases are referred to the start of the slot.
        """
        mixed = (
            self.samples
            * (self.lock.channel.keying.tones(self.samples.shape[1]).conj() / UNIT_SAMPLES)[:, None]
        )
        return mixed.reshape(2, -1, self.length, UNIT_SAMPLES) @ np.ones(UNIT_SAMPLES, np.complex64)

    @cached_property
    def llrs(self) -> np.ndarray:
        """The LLR of every pattern in every slot, shaped (slot, pattern).

        It allows for a broken slot, for one unit that has dropped out, and for an absent signal, which puts a
        floor under it.
        """
        mixture = self._projection.densities - self._projection.log_det
        if self._broken:
            chosen, by_units, _ = self._broken
            mixture[chosen] = log_add(mixture[chosen], by_units)
        if (chosen := self._dropout_bits.nonzero()[0]).size:
            flipped = mixture[chosen[:, None], np.arange(mixture.shape[1]) ^ self._dropout_bits[chosen, None]]
            mixture[chosen] = log_add(mixture[chosen], flipped + np.float32(_FLIP_LOG_PRIOR))
        return log_add(mixture - self._noise_log_likelihood[:, None], _ABSENT_LOG_PRIOR)

    @cached_property
    def normalised_residual(self) -> np.ndarray:
        """Each slot's least residual energy, over the most that noise alone should give, shaped (slot,)."""
        return self._min_residual / (_MAX_RESIDUAL_RATIO * self.samples.shape[1])

    @cached_property
    def fits_badly(self) -> np.ndarray:
        """A goodness-of-fit test: which slots have more residual than noise explains, for every pattern."""
        if not (exceeds_noise := self.normalised_residual > 1).any():
            return exceeds_noise
        # An AGC raises the residual along with the signal.
        level = np.abs(self.samples).mean(axis=1) ** 2 / (self.lock.power + self.lock.channel.scale**2)
        return self.normalised_residual > np.maximum(level, 1)

    @cached_property
    def mistiming_llr(self) -> np.ndarray:
        """The LLR of a timing half a unit early or late against the lock's timing, shaped (slot,)."""
        moved = (self.relocked(self.lock.from_unit(units)).marginal_llr for units in (-0.5, 0.5))
        return np.maximum(*moved) - self.marginal_llr

    @cached_property
    def marginal_llr(self) -> np.ndarray:
        """The LLR that a slot holds any pattern, all being equally likely, shaped (slot,)."""
        return log_mean_exp(self.llrs)

    @cached_property
    def h0_llr(self) -> np.ndarray:
        """The LLR of the null hypothesis, an equal mixture of noise and any pattern, shaped (slot,)."""
        return np.logaddexp(self.marginal_llr, 0) - np.float32(log(2))

    @cached_property
    def residual_share(self) -> np.ndarray:
        """Each slot's least residual energy, as a share of its whole energy, shaped (slot,)."""
        return self._min_residual / (energy_of(self.samples / self.lock.channel.scale) + TINY)

    @cached_property
    def is_outlier(self) -> np.ndarray:
        """Which slots fit so badly that other units may have replaced those sent, shaped (slot,)."""
        if not self.fits_badly.any():
            return self.fits_badly
        is_damaged = self.fits_badly & (
            self.residual_share * (1 - 1 / np.maximum(self.normalised_residual, 1)) > _HARMLESS_RESIDUAL_SHARE
        )
        # A dropout explains the damage, unless an adjacent slot is damaged too.
        return is_damaged & ((self._dropout_bits == 0) | (np.convolve(is_damaged, [1, 0, 1])[1:-1] > 0))

    @cached_property
    def outlier_llr(self) -> np.ndarray:
        """The LLR plus log prior of the outlier hypothesis, shaped (slot,).

        That hypothesis is that random units have replaced those sent. Its prior is far higher in a suspect
        slot.
        """
        return self.marginal_llr + np.where(self.is_outlier, *_OUTLIER_LOG_PRIORS).astype(np.float32)

    @cached_property
    def extrinsic_share(self) -> np.ndarray:
        """The share of each slot's LLRs that is not feedback from its own decision, shaped (slot,).

        Of two stations that are about as strong, each is decided once the other has been subtracted. Both
        decisions may then be wrong and confirm each other, which raises the residual above the usual noise.
        The share is 1 if nothing has been subtracted.
        """
        if self._segment.whole is None:
            return np.ones(len(self.starts), np.float32)
        uncancelled = Slots(self._source, self.lock, self.starts, self.length, self._segment.whole()).samples
        own, other = (
            energy_of(each / self.lock.channel.scale) + 1e-6
            for each in (self.samples, uncancelled - self.samples)
        )
        evenness, residual = 4 * (own / (own + other)) * (other / (own + other)), self._min_residual
        excess = np.maximum(residual - _MAX_RESIDUAL_RATIO * np.sort(residual)[len(residual) // 4], 0) / own
        return 1 / (1 + _FEEDBACK_PENALTY * evenness**2 * np.convolve(excess, [0.25, 0.5, 0.25])[1:-1])

    def leave_one_out_llrs(self, patterns: np.ndarray, posteriors: np.ndarray) -> np.ndarray:
        """Sharper LLRs for `patterns`, with each slot's gains predicted from the other slots.

        `posteriors` is the probability of each of `patterns` in each slot, as far as that is known. It and
        the result are shaped (slot, pattern).

        The slots must adjoin. The patterns must all have the same number of upper units, so that the phase
        slip over a slot does not depend on its pattern.
        """
        projection = self._projection
        snr = self.lock.channel.filters(self.length).steady_snr.mean(axis=1)[:, None, None]
        gains = projection.outputs[: len(snr)][..., patterns] * np.sqrt((1 + snr) / snr)
        measured = np.vecdot(posteriors.astype(np.float32), gains)
        mean, variance = (each[..., None] for each in predict(measured, snr.ravel(), self.length))
        residual_change = np.abs(gains - mean) ** 2 / variance - np.abs(gains) ** 2 / (1 + snr)
        densities = log_density(
            np.abs(projection.residual[:, patterns] + residual_change.sum(axis=0)), self.samples.shape[1]
        )
        log_det = projection.log_det[patterns] + np.log(variance / (1 + snr)).sum(axis=0)
        return log_add(
            densities - log_det - self._noise_log_likelihood[:, None],
            self.llrs[:, patterns] + _UNPREDICTABLE_LOG_PRIOR,
        )

    @cached_property
    def _min_residual(self) -> np.ndarray:
        """The residual energy of the pattern that has the least, shaped (slot,)."""
        return self._projection.residual.min(axis=1)

    @cached_property
    def _dropout_bits(self) -> np.ndarray:
        """For each slot, the pattern bit of the one unit that has dropped out, or else 0."""
        weakest, second, *_ = np.sort(self._powers).T
        has_dropout = weakest < _DROPOUT_RATIO * second
        return has_dropout << (self.length - 1 - self._powers.argmin(axis=1))

    @cached_property
    def _powers(self) -> np.ndarray:
        """The power of the stronger tone in each unit, shaped (slot, unit)."""
        return np.maximum(*np.abs(self.units)) ** 2

    @cached_property
    def _projection(self) -> "_Projection":
        return _Projection(self.lock.channel, self.samples, self.lock.channel.filters(self.length))

    @cached_property
    def _broken(self) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """The hypothesis of a broken slot, with independent units; None if no slot may be broken.

        Returns the indices of the slots that may be broken, their log-likelihoods shaped (slot, pattern), and
        their log-likelihoods as noise. Both include the prior.
        """
        is_uneven = self._powers.min(axis=1) + self.lock.noise_power < _UNEVEN_RATIO * self._powers.max(
            axis=1
        )
        if not (chosen := (self.fits_badly | is_uneven).nonzero()[0]).size:
            return None
        channel = self.lock.channel.noncoherent
        units = _Projection(channel, self.samples[chosen].reshape(-1, UNIT_SAMPLES), channel.filters(1))
        mixture = log_add(
            units.densities - units.log_det, units.noise[:, None] + np.float32(_SILENT_UNIT_LOG_ODDS)
        )
        lower, upper = mixture.T.reshape(2, -1, self.length)
        # Each unit's Q has a determinant of its own, which the whole slot's does not cancel.
        prior = np.float32(
            _BROKEN_LOG_PRIOR
            + channel.noise_model(self.length).log_det
            - self.length * channel.noise_model(1).log_det
        )
        uppers = pattern_units(self.length).T.astype(np.float32)
        log_likelihoods = (upper - lower) @ uppers + lower.sum(axis=1, keepdims=True)
        return chosen, log_likelihoods + prior, units.noise.reshape(-1, self.length).sum(axis=1) + prior

    @cached_property
    def _noise_log_likelihood(self) -> np.ndarray:
        """The log-likelihood that a slot, whole or broken, is noise alone, shaped (slot,)."""
        noise = self._projection.noise.copy()
        if self._broken:
            chosen, _, by_units = self._broken
            noise[chosen] = np.logaddexp(noise[chosen], by_units)
        return noise


class _Projection:
    """The outputs of a channel's matched filters for `samples`, which is shaped (slot, sample).

    `densities` is log f of `residual`, `log_det` is that of the filters, and `noise` is log f for noise
    alone, shaped (slot,).
    """

    def __init__(self, channel: Channel, samples: np.ndarray, filters: Filters) -> None:
        count, x = samples.shape[1], samples * np.float32(1 / channel.scale)
        self.outputs = x.conj() @ filters.matched.swapaxes(1, 2)
        """xᴴ times each matched filter, shaped (component, slot, pattern)."""
        self.residual = np.abs(
            np.vecdot(x, x @ filters.background_inverse.T).real[:, None]
            - (np.abs(self.outputs) ** 2).sum(axis=0)
        )
        """The residual energy xᴴ C⁻¹ x, shaped (slot, pattern)."""
        self.densities, self.log_det = log_density(self.residual, count), filters.log_det
        self.noise = log_density(
            np.abs(np.vecdot(x, x @ channel.noise_model(count // UNIT_SAMPLES).inverse.T)), count
        )
