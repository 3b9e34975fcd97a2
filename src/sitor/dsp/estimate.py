"""Decision-directed estimation of a signal's frequency, symbol clock and channel.

`fit` starts from a coarse lock and estimates everything from the given slots alone. `track` updates a good
lock, weighing new slots against those behind its estimates.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sitor.dsp.channel import Channel, tone_gains
from sitor.dsp.early_late import timing_errors
from sitor.dsp.kalman import KalmanCovariance, Measurement
from sitor.dsp.keying import UNIT_S, Keying, pattern_units
from sitor.dsp.learning import SufficientStatistics
from sitor.dsp.likelihood import Slots
from sitor.dsp.lock import CLOCK_TOLERANCE, TIMING_PRIOR, TUNING_PRIOR, Lock
from sitor.dsp.log_domain import TINY
from sitor.dsp.noise_model import NOISE_ORDER
from sitor.dsp.periodogram import NONSTANDARD_KEYING_LLR, find_tones

Decision = tuple[np.ndarray, np.ndarray]
"""Each slot's decided pattern, and whether the signal is present in the slot; both shaped (slot,)."""

PULL_IN_HZ = 45  # the error in tuning that one fit corrects, along with 4 ms in timing
_MAX_ITERATIONS = 3  # of fitting and deciding
# A fit is the last if it moves the lock less than this, and changes so small a share of the decisions.
_CONVERGED_HZ, _CONVERGED_UNITS, _CONVERGED_SHARE = 20.0, 0.25, 0.1
_SHIFTS_HZ = (135, 225)  # accepts 160 to 200 Hz, and refuses 130 and 230, which slip in phase as 170 does
_EVEN_TONES = 0.25  # tones keyed within 8 dB of each other need no test of their sides
_INITIAL_SPREAD_HZ = 3.0  # costs a steady signal little, and lets one that flutters show it
_UNIT_LIMITS_S = 0.0098, 0.0102
# Most clocks are true to 200 ppm, and most transmitters drift by under 0.05 Hz a second. A rate error or a
# drift within this many standard deviations of that tolerance is taken to be zero.
_DRIFT_TOLERANCE_HZ_PER_S, _NOMINAL_Z_SCORE = 0.05, 3.0
# What a changing path adds to a second's measurement, however strong the signal.
_GATE_JITTER_S, _TIMING_JITTER_S, _TUNING_JITTER_HZ = 0.0007, 0.0002, 0.4
_MAX_ERROR_S, _MAX_ERROR_HZ = 0.007, 40.0  # no discriminator can show a greater error
_PULL_IN_S = 0.0006  # turns one tone against the other by 0.6 radians
_CENTERING_GAIN = 0.3  # the share of the offset from the paths' centroid that each batch removes
_TIMING_JUMP_LLR, _TUNING_STEP_LLR = 5.0, 20.0  # needed to accept a jump in timing, and a step in tuning
_MIN_STEP_SLOTS = 3  # slots that fit badly; a crash spoils one or two
# One fade may mislead a lock on fewer slots, so it keeps them for so long, to be fitted again with more.
_FEW_SLOTS, REFIT_WINDOW_S = 16, 8.0


def refine(slots: Slots, decision: Decision, decide: Callable[[Slots], Decision]) -> Slots | None:
    """Decision-directed refinement: turn a coarse lock into a good one, by fitting and deciding in turn.

    `decision` is the first decision on `slots`, and `decide` makes each later one. Returns the slots with the
    refined lock. Returns None if no slot holds the signal, if the shift is out of range, or if the lock is a
    whole shift off.
    """
    if not decision[1].any():
        return None
    for _ in range(_MAX_ITERATIONS):
        previous, earlier, slots = slots.lock, decision, slots.relocked(fit(slots, *decision))
        if not _SHIFTS_HZ[0] < slots.lock.shift_hz < _SHIFTS_HZ[1]:
            return None
        decision = decide(slots)
        if not decision[1].any():
            return None
        changed = (decision[1] != earlier[1]) | (decision[1] & (decision[0] != earlier[0]))
        if changed.sum() <= _CONVERGED_SHARE * decision[1].sum() and _has_converged(
            slots, previous, decision[1]
        ):
            break
    return slots if has_correct_tone_pair(slots, decision) else None


def _has_converged(slots: Slots, previous: Lock, present: np.ndarray) -> bool:
    """Whether the slots' lock is close to `previous`, in both tones and at both ends of the signal."""
    ends = slots.starts[present][[0, -1]].tolist()
    moved_units = max(abs(slots.lock.unit_at(previous.time_s(unit)) - unit) for unit in ends)
    return (
        moved_units < _CONVERGED_UNITS and abs(previous.tones_hz - slots.lock.tones_hz).max() < _CONVERGED_HZ
    )


def fit(slots: Slots, patterns: np.ndarray, present: np.ndarray) -> Lock:
    """A lock whose frequency, clock and channel are estimated from these slots alone.

    `patterns` and `present` are a `Decision`, and only the present slots are used. The slots' timing must
    already be within about a third of a unit.
    """
    slots, patterns = slots.with_starts(slots.starts[present], slots.length), patterns[present]
    hypotheses = (each for tuned in _tunings(slots, patterns) for each in _timings(tuned, patterns))
    slots, statistics = max(
        ((each, _estimated_from_scratch(each, patterns)) for each in hypotheses),
        key=lambda each: (
            each[1].log_likelihood - NONSTANDARD_KEYING_LLR * (each[0].lock.channel.keying != Keying())
        ),
    )
    fine = Measurement.of(slots.times_s, *statistics.timing(), _TIMING_JITTER_S, _MAX_ERROR_S)
    timing, _, rate_error = replace(TIMING_PRIOR, time_s=fine.time_s).corrected(fine)
    unit_s = slots.lock.unit_s * (1 + rate_error)
    if _is_nominal(unit_s / UNIT_S - 1, timing, CLOCK_TOLERANCE):
        timing, unit_s = replace(timing, slope=min(timing.slope, CLOCK_TOLERANCE**2), cross=0.0), UNIT_S
    few = tuple(zip(slots.times_s.tolist(), patterns.tolist(), strict=True)) * (len(patterns) < _FEW_SLOTS)
    lock = replace(
        slots.lock, timing=timing, channel=statistics.updated_channel(from_scratch=True), first_slots=few
    ).at_rate(unit_s)
    return _retuned(lock, slots, statistics, from_scratch=True)


def track(slots: Slots, patterns: np.ndarray, present: np.ndarray) -> Lock:
    """The slots' lock, with its clock, frequency and channel updated from the slots that are new to it.

    `patterns` and `present` are a `Decision`. A slot is new if it is present and follows `Lock.measured_s`.
    With no new slot, the lock is returned unchanged.
    """
    lock = slots.lock
    if not (new := present & (slots.times_s > lock.measured_s + slots.length * lock.unit_s / 2)).any():
        return lock
    # A lock on few slots may be wrong, so it is fitted again from old and new slots together.
    if first := [
        (round(lock.unit_at(at_s)), each)
        for at_s, each in lock.first_slots
        if at_s > slots.times_s[new][0] - REFIT_WINDOW_S
    ]:
        starts, patterns = np.r_[first, np.c_[slots.starts, patterns][new]].T
        return fit(slots.with_starts(starts, slots.length), patterns, np.ones(len(starts), bool))
    fresh = slots.with_starts(slots.starts[new], slots.length)
    statistics = SufficientStatistics(lock.channel, fresh.samples, patterns[new])
    if statistics.matches_channel:  # skip the channel's update, which is most of the work
        return _kalman_updated(fresh, statistics, *statistics.timing())
    if stepped := _after_step(slots, patterns, new):
        fresh, statistics, new = stepped
    slots, patterns = fresh, patterns[new]

    coarse = _early_late(slots, patterns)
    # The score function is accurate only near the likelihood's peak. The gate pulls in from further.
    delay_s = rate_error = 0.0
    if abs(coarse.value) + abs(coarse.slope) * coarse.span_s / 2 > _PULL_IN_S:
        moved = slots.relocked(_delayed(slots.lock, coarse.time_s, coarse.value, coarse.slope))
        if (
            other := SufficientStatistics(lock.channel, moved.samples, patterns)
        ).log_likelihood > statistics.log_likelihood + _TIMING_JUMP_LLR:
            statistics, delay_s, rate_error = other, coarse.value, coarse.slope
    scores, information = statistics.timing()
    scores = scores + information * (delay_s + rate_error * (slots.times_s - coarse.time_s))
    lock = _kalman_updated(slots, statistics, scores, information)
    # That update holds the paths at the channel's estimated delays. The gate keeps them centered in the
    # slots.
    delay_s = lock.time_s(slots.lock.unit_at(coarse.time_s)) - coarse.time_s
    offset_s, sigma_s = coarse.value - delay_s, coarse.value_variance**0.5
    offset_s = _CENTERING_GAIN * (offset_s - min(max(offset_s, -sigma_s), sigma_s))
    lock = replace(
        lock, epoch_s=lock.epoch_s + offset_s, channel=lock.channel.retimed(offset_s / lock.unit_s)
    )
    statistics = SufficientStatistics(lock.channel, slots.relocked(lock).samples, patterns)
    return replace(lock, channel=statistics.at_best_spread().updated_channel())


def _kalman_updated(
    slots: Slots, statistics: SufficientStatistics, scores: np.ndarray, information: np.ndarray
) -> Lock:
    """The slots' lock after a Kalman update of its timing and of its tuning.

    `scores` and `information` are each slot's score function and Fisher information for the timing, with the
    error in seconds. Those for the tuning come from `statistics`.
    """
    fine = Measurement.of(slots.times_s, scores, information, _TIMING_JITTER_S, _MAX_ERROR_S)
    timing, delay_s, rate_error = slots.lock.timing.corrected(fine)
    timed = _delayed(replace(slots.lock, timing=timing), fine.time_s, delay_s, rate_error)
    return _retuned(timed, slots, statistics, from_scratch=False)


def _after_step(
    slots: Slots, patterns: np.ndarray, new: np.ndarray
) -> tuple[Slots, SufficientStatistics, np.ndarray] | None:
    """Test for a step in frequency beyond the loop's pull-in range, as when the dial is touched.

    Returns the new slots after the first that fits badly, retuned, with their statistics and their mask among
    `slots`; or None if there was no step.
    """
    lock, bad_fits = slots.lock, np.flatnonzero(new & slots.fits_badly)
    if len(bad_fits) < _MIN_STEP_SLOTS:
        return None
    later = new & (np.arange(len(new)) > bad_fits[0])
    unstepped, patterns = slots.with_starts(slots.starts[later], slots.length), patterns[later]
    turns, _ = find_tones(unstepped.units, pattern_units(slots.length)[patterns], lock.channel.keying.index)[
        -1
    ]
    center_hz = unstepped.lock.center_hz + turns / lock.unit_s
    tuning = replace(lock.tuning, value=TUNING_PRIOR.value)
    stepped = unstepped.relocked(replace(unstepped.lock, center_hz=center_hz, tuning=tuning))
    before, after = (
        SufficientStatistics(lock.channel, each.samples, patterns) for each in (unstepped, stepped)
    )
    return (
        (stepped, after, later) if after.log_likelihood > before.log_likelihood + _TUNING_STEP_LLR else None
    )


def has_correct_tone_pair(slots: Slots, decision: Decision) -> bool:
    """Whether the weaker tone lies on the side of the stronger tone where the lock has it.

    One tone alone carries all the units, so a lock a whole shift off reads them too, inverted. But the true
    weaker tone fills the stronger tone's pauses, which sidelobes and a carrier do not.
    """
    (patterns, present), lock = decision, slots.lock
    upper = pattern_units(slots.length)[patterns[present]]
    depths = _keying_depths(slots.units[:, present], upper)
    if depths.min() >= _EVEN_TONES * depths.mean():
        return True
    weaker = int(depths.argmin())
    beyond = slots.relocked(replace(lock, center_hz=lock.center_hz + lock.shift_hz * (1 - 2 * weaker)))
    return bool(depths[weaker] > _keying_depths(beyond.units[:, present], 1 - upper)[1 - weaker])


def _keying_depths(units: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Each tone's mean power in its own units, minus that in the other tone's units, shaped (tone,).

    `units` is as `Slots.units`. `upper` is 1 where the upper tone was sent, shaped (slot, unit).
    """
    power, on = np.abs(units, dtype=float) ** 2, np.array([1 - upper, upper])
    own, other = ((power * mask).sum(axis=(1, 2)) / (mask.sum(axis=(1, 2)) + TINY) for mask in (on, 1 - on))
    return own - other


def _tunings(slots: Slots, patterns: np.ndarray) -> list[Slots]:
    """The frequency hypotheses: the slots, retuned to each peak that `find_tones` gives."""
    lock, channel = slots.lock, slots.lock.channel
    if channel.slots == np.inf:
        channel = replace(channel, spread_hz=_INITIAL_SPREAD_HZ)
    peaks = find_tones(slots.units, pattern_units(slots.length)[patterns], channel.keying.index)
    return [
        slots.relocked(
            replace(
                lock, center_hz=lock.center_hz + turns / lock.unit_s, channel=replace(channel, keying=keying)
            )
        )
        for turns, keying in peaks
    ]


def _timings(slots: Slots, patterns: np.ndarray) -> list[Slots]:
    """The timing hypotheses: the slots, retimed by the early-late gate.

    The first has the nominal baud rate. A second has the measured rate, if that differs significantly.
    """
    coarse = _early_late(slots, patterns)
    timing, delay_s, rate_error = replace(TIMING_PRIOR, time_s=coarse.time_s).corrected(coarse)
    timed = replace(slots.lock, epoch_s=slots.lock.epoch_s + delay_s, timing=timing)
    # Paths that fade in turn mimic a baud-rate error, so the nominal rate is always tried.
    unit_s = timed.unit_s * (1 + rate_error)
    units_s = [UNIT_S] if _is_nominal(unit_s / UNIT_S - 1, timing, CLOCK_TOLERANCE) else [UNIT_S, unit_s]
    return [slots.relocked(timed.at_rate(each)) for each in units_s]


def _estimated_from_scratch(slots: Slots, patterns: np.ndarray) -> SufficientStatistics:
    """The slots' statistics under a channel that is iterated from their tone and noise powers."""
    channel, power = slots.lock.channel, float(np.abs(slots.samples, dtype=float).mean() ** 2) + TINY
    depths = _keying_depths(slots.units, pattern_units(slots.length)[patterns]).clip(0.01 * power)
    noise = max(power - depths.mean(), 0.1 * power) * np.eye(NOISE_ORDER + 1)
    channel = Channel(channel.keying, tone_gains(*depths), channel.spread_hz, noise)
    statistics = SufficientStatistics(channel, slots.samples, patterns)
    for _ in range(2):
        channel = statistics.updated_channel(from_scratch=True)
        statistics = SufficientStatistics(channel, slots.samples, patterns).at_best_spread()
    return statistics


def _early_late(slots: Slots, patterns: np.ndarray) -> Measurement:
    """The early-late gate's measurement of the timing error, in seconds, and of its rate."""
    unit_s = slots.lock.unit_s
    scores, information = timing_errors(slots.lock.channel, slots.samples, patterns)
    return Measurement.of(
        slots.times_s, scores / unit_s, information / unit_s**2, _GATE_JITTER_S, _MAX_ERROR_S
    )


def _delayed(lock: Lock, time_s: float, delay_s: float, rate_error: float) -> Lock:
    """The lock, delayed by `delay_s` at `time_s`, with units longer by the fraction `rate_error`."""
    unit_s = float(np.clip(lock.unit_s * (1 + rate_error), *_UNIT_LIMITS_S))
    return replace(lock, epoch_s=time_s + delay_s - lock.unit_at(time_s) * unit_s, unit_s=unit_s)


def _retuned(lock: Lock, slots: Slots, statistics: SufficientStatistics, from_scratch: bool) -> Lock:
    """The lock after a Kalman update of its frequency and drift, from `TUNING_PRIOR` if `from_scratch`."""
    measured = Measurement.of(slots.times_s, *statistics.tuning(), _TUNING_JITTER_HZ, _MAX_ERROR_HZ)
    lock = lock.drifted_to(measured.time_s)
    prior = replace(TUNING_PRIOR, time_s=measured.time_s) if from_scratch else lock.tuning
    tuning, error_hz, drift = prior.corrected(measured)
    drift += lock.drift_hz_per_s
    if from_scratch and _is_nominal(drift, tuning, _DRIFT_TOLERANCE_HZ_PER_S):
        tuning, drift = replace(tuning, slope=min(tuning.slope, _DRIFT_TOLERANCE_HZ_PER_S**2), cross=0.0), 0.0
    center_hz, measured_s = lock.center_hz + error_hz, float(slots.times_s[-1])
    return replace(lock, center_hz=center_hz, drift_hz_per_s=drift, tuning=tuning, measured_s=measured_s)


def _is_nominal(slope: float, covariance: KalmanCovariance, tolerance: float) -> bool:
    """Whether `slope` is consistent with zero, given its variance in `covariance` and a tolerance."""
    return slope**2 < _NOMINAL_Z_SCORE**2 * covariance.slope + tolerance**2
