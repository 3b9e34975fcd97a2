"""How well each pattern of units explains each slot of a signal, under the model of `channel.py`.

    score[p] = log f(xᴴ C[p]⁻¹ x) - log det C[p],  less the same for noise alone

f is the density of `scale.py`. A slot that the channel explains badly may have been broken: by a step of
the dial, the AGC or the timing. Then the same formula is also taken over each of its units alone.
"""

from functools import cached_property
from math import log

import numpy as np

from sitor.dsp.channel import Channel, Filters
from sitor.dsp.gain_prediction import predict
from sitor.dsp.keying import UNIT_SAMPLES, Layout, pattern_units
from sitor.dsp.lock import Lock
from sitor.dsp.log_domain import log_add, log_mean_exp
from sitor.dsp.scale import energy_of, log_density
from sitor.dsp.segment import Segment, Source

_BROKEN = log(1e-3)  # the chance of that, in any one slot
_SILENT_UNIT = log(0.3)  # in such a slot, the odds that a unit was blanked or has dropped out
_FITS = 1.7  # noise alone leaves so many times its mean in one slot of 3,000
_HARMLESS = 0.03  # of a slot's energy: keying that is not ideal leaves so much, and a wrong unit far more
_ABSENT = log(0.02)  # the chance that the signal is gone from a slot, which then tells nothing
_STRUCK = log(0.1), log(1e-7)  # the chance of that if it fits badly, and if it fits
# A relay or a blanker may cut out one unit. It is then far weaker than any other, and ringing may turn it.
_HOLE, _TURNED = 0.3, log(0.1)
_EVEN = 0.1  # a slot that fits, with units so even or so weak, is not broken
_BORNE_OUT = 100.0  # where two stations fade in turn, it marks one wrong line in four, for 0.5% more stars
_UNCARRIED = log(0.01)  # the chance that a slot's gains owe nothing to its neighbours'
_MARGIN_S = 0.1  # cut on either side, for reading the same slots at other timings
_RECUT_HZ = 8.0  # a cut that is further off has its filter on the signal's skirt


class Slots:
    """Slots of equal length, read with one lock. `starts` numbers each one's first unit, in rising order."""

    def __init__(
        self, source: Source, lock: Lock, starts: np.ndarray, length: int, cut: Segment | None = None
    ) -> None:
        first_s, last_s = lock.time_s(starts[0]), lock.time_s(starts[-1] + length)
        self.lock = lock = lock.drifted_to((first_s + last_s) / 2)
        self._source, self.starts, self.length = source, starts, length
        if not (
            cut
            and abs(cut.center_hz - lock.center_hz) < _RECUT_HZ
            and cut.start_s <= first_s < last_s <= cut.stop_s
        ):
            cut = source.segment(lock.center_hz, first_s - _MARGIN_S, last_s + _MARGIN_S)
        self._cut = cut

    def relocked(self, lock: Lock) -> "Slots":
        """The same slots, read again with another lock."""
        return Slots(self._source, lock, self.starts, self.length, self._cut)

    def beside(self, starts: np.ndarray, length: int) -> "Slots":
        """Other slots of the same signal."""
        return Slots(self._source, self.lock, starts, length, self._cut)

    @cached_property
    def times_s(self) -> np.ndarray:
        """When each slot starts."""
        return self.lock.epoch_s + self.starts * self.lock.unit_s

    @cached_property
    def samples(self) -> np.ndarray:
        """Shaped (slot, sample)."""
        lock = self.lock
        within_s = np.arange(0.5, UNIT_SAMPLES * self.length) * (lock.unit_s / UNIT_SAMPLES)
        times_s = self.times_s[:, None] + within_s
        if not lock.drift_hz_per_s:
            return self._cut.at(times_s, lock.center_hz)
        # The mean frequency since the cut's start is the one half way there.
        return self._cut.at(times_s, lock.drifted_hz((times_s + self._cut.start_s) / 2))

    @cached_property
    def units(self) -> np.ndarray:
        """The mean of each tone in each unit, with its phase at the slot's start: (tone, slot, unit)."""
        mixed = (
            self.samples
            * (self.lock.channel.keying.tones(self.samples.shape[1]).conj() / UNIT_SAMPLES)[:, None]
        )
        return mixed.reshape(2, -1, self.length, UNIT_SAMPLES) @ np.ones(UNIT_SAMPLES, np.complex64)

    @cached_property
    def llrs(self) -> np.ndarray:
        """Log-likelihood of each slot and pattern, over that of noise alone."""
        either = self._whole.densities - self._whole.log_det
        if self._broken:
            rows, by_units, _ = self._broken
            either[rows] = log_add(either[rows], by_units)
        if (rows := self._holes.nonzero()[0]).size:
            turned = either[rows[:, None], np.arange(either.shape[1]) ^ self._holes[rows, None]]
            either[rows] = log_add(either[rows], turned + np.float32(_TURNED))
        return log_add(either - self._noise[:, None], _ABSENT)

    @cached_property
    def normalised_residual(self) -> np.ndarray:
        """What each slot's best pattern leaves, as a share of the most that noise would."""
        return self._least_left / (_FITS * self.samples.shape[1])

    @cached_property
    def fits_badly(self) -> np.ndarray:
        """Which slots leave more than noise, whatever they hold."""
        if not (leaves_more := self.normalised_residual > 1).any():
            return leaves_more
        # An AGC lifts what is left along with the signal.
        level = np.abs(self.samples).mean(axis=1) ** 2 / (self.lock.power + self.lock.channel.scale**2)
        return self.normalised_residual > np.maximum(level, 1)

    @cached_property
    def mistiming_llr(self) -> np.ndarray:
        """The evidence that each slot's units lie half a unit away."""
        moved = (self.relocked(self.lock.from_unit(units)).marginal_llr for units in (-0.5, 0.5))
        return np.maximum(*moved) - self.marginal_llr

    @cached_property
    def marginal_llr(self) -> np.ndarray:
        """Each slot's score for holding any units at all."""
        return log_mean_exp(self.llrs)

    @cached_property
    def h0_llr(self) -> np.ndarray:
        """Each slot's score under the null hypothesis: noise, or any units at all."""
        return np.logaddexp(self.marginal_llr, 0) - np.float32(log(2))

    @cached_property
    def residual_share(self) -> np.ndarray:
        """The share of each slot's energy that its best pattern leaves."""
        return self._least_left / (energy_of(self.samples / self.lock.channel.scale) + 1e-30)

    @cached_property
    def is_suspect(self) -> np.ndarray:
        """Which slots fit so badly that other units may have taken the place of those sent."""
        if not self.fits_badly.any():
            return self.fits_badly
        is_damaged = self.fits_badly & (self.residual_share > _HARMLESS)
        # A hole accounts for the damage, unless that runs on into a slot on either side.
        return is_damaged & ((self._holes == 0) | (np.convolve(is_damaged, [1, 0, 1])[1:-1] > 0))

    @cached_property
    def outlier_llr(self) -> np.ndarray:
        """Each slot's score for that, with its prior."""
        return self.marginal_llr + np.where(self.is_suspect, *_STRUCK).astype(np.float32)

    @cached_property
    def independence(self) -> np.ndarray:
        """The share of each slot's scores that does not rest on its own decision.

        Of two stations that are about as strong, each is decided once the other has been subtracted. Both
        may then be wrong and bear each other out, which leaves more than the usual noise.
        """
        if self._cut.whole is None:
            return np.ones(len(self.starts), np.float32)
        whole = Slots(self._source, self.lock, self.starts, self.length, self._cut.whole()).samples
        own, other = (
            energy_of(each / self.lock.channel.scale) + 1e-6 for each in (self.samples, whole - self.samples)
        )
        evenness, left = 4 * (own / (own + other)) * (other / (own + other)), self._least_left
        excess = np.maximum(left - _FITS * np.sort(left)[len(left) // 4], 0) / own
        return 1 / (1 + _BORNE_OUT * evenness**2 * np.convolve(excess, [0.25, 0.5, 0.25])[1:-1])

    def leave_one_out_llrs(self, patterns: np.ndarray, belief: np.ndarray) -> np.ndarray:
        """Sharper scores for some patterns: the gains of the slots around give each slot's gains a mean.

        The slots must adjoin. The patterns must all have as many upper units, so that a slot's slip does not
        depend on what it holds. `belief` is the chance of each in each slot, as far as that is known.
        """
        whole = self._whole
        snr = self.lock.channel.filters(self.length).steady_snr.mean(axis=1)[:, None, None]
        gains = whole.parts[: len(snr)][..., patterns] * np.sqrt((1 + snr) / snr)
        measured = np.vecdot(belief.astype(np.float32), gains)
        mean, variance = (each[..., None] for each in predict(measured, snr.ravel(), self.length))
        nearer = np.abs(gains - mean) ** 2 / variance - np.abs(gains) ** 2 / (1 + snr)
        densities = log_density(np.abs(whole.left[:, patterns] + nearer.sum(axis=0)), self.samples.shape[1])
        log_det = whole.log_det[patterns] + np.log(variance / (1 + snr)).sum(axis=0)
        return log_add(densities - log_det - self._noise[:, None], self.llrs[:, patterns] + _UNCARRIED)

    def burst_llrs(self, units: np.ndarray) -> np.ndarray:
        """If each slot is a whole burst, the scores for a few long patterns, given as (pattern, unit).

        These take in what a late path carries across the edges of signals, and the gain that they share.
        """
        channel, samples = self.lock.channel, self.beside(self.starts - 1, self.length + 2).samples
        waveforms = channel.keying.waveforms(Layout(units, silence=1))
        bursts = _Projection(channel, samples, channel.matched_to(waveforms, channel.spread_hz))
        return bursts.densities - bursts.log_det - bursts.noise[:, None]

    @cached_property
    def _least_left(self) -> np.ndarray:
        """The energy that each slot's best pattern leaves."""
        return self._whole.left.min(axis=1)

    @cached_property
    def _holes(self) -> np.ndarray:
        """For each slot, the bit in its patterns of the one unit that has been cut out, or else 0."""
        is_holed = self._ranked[:, 0] < _HOLE * self._ranked[:, 1]
        return is_holed << (self.length - 1 - self._powers.argmin(axis=1))

    @cached_property
    def _ranked(self) -> np.ndarray:
        """Each slot's powers, the weakest first."""
        return np.sort(self._powers)

    @cached_property
    def _powers(self) -> np.ndarray:
        """Of the stronger tone in each unit."""
        return np.maximum(*np.abs(self.units)) ** 2

    @cached_property
    def _whole(self) -> "_Projection":
        return _Projection(self.lock.channel, self.samples, self.lock.channel.filters(self.length))

    @cached_property
    def _broken(self) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """The slots that may be broken, and then their likelihoods: for each pattern, and as noise."""
        is_uneven = self._ranked[:, 0] + self.lock.noise_power < _EVEN * self._ranked[:, -1]
        if not (rows := (self.fits_badly | is_uneven).nonzero()[0]).size:
            return None
        channel = self.lock.channel.noncoherent
        units = _Projection(channel, self.samples[rows].reshape(-1, UNIT_SAMPLES), channel.filters(1))
        either = log_add(units.densities - units.log_det, units.noise[:, None] + np.float32(_SILENT_UNIT))
        lower, upper = either.T.reshape(2, -1, self.length)
        # Each unit's Q has a determinant of its own, which the whole slot's does not cancel.
        prior = np.float32(
            _BROKEN + channel.noise_model(self.length).log_det - self.length * channel.noise_model(1).log_det
        )
        uppers = pattern_units(self.length).T.astype(np.float32)
        scores = (upper - lower) @ uppers + lower.sum(axis=1, keepdims=True)
        return rows, scores + prior, units.noise.reshape(-1, self.length).sum(axis=1) + prior

    @cached_property
    def _noise(self) -> np.ndarray:
        noise = self._whole.noise.copy()
        if self._broken:
            rows, _, by_units = self._broken
            noise[rows] = np.logaddexp(noise[rows], by_units)
        return noise


class _Projection:
    """Some samples, shaped (slot, sample), through a channel's filters."""

    def __init__(self, channel: Channel, samples: np.ndarray, filters: Filters) -> None:
        count, x = samples.shape[1], samples * np.float32(1 / channel.scale)
        self.parts = x.conj() @ filters.matched.swapaxes(1, 2)
        """xᴴ f, shaped (part, slot, pattern)."""
        self.left = np.abs(
            np.vecdot(x, x @ filters.background.T).real[:, None] - (np.abs(self.parts) ** 2).sum(axis=0)
        )
        """xᴴ C⁻¹ x."""
        self.densities, self.log_det = log_density(self.left, count), filters.log_det
        self.noise = log_density(
            np.abs(np.vecdot(x, x @ channel.noise_model(count // UNIT_SAMPLES).inverse.T)), count
        )
