"""Measures a signal from slots whose patterns have been decided: its tuning, its clock and its channel.

`fit` starts from a rough lock and believes the measurement. `track` moves a good lock as far as new slots
outweigh those that it rests on.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sitor.dsp.channel import Channel, tone_gains
from sitor.dsp.early_late import lateness
from sitor.dsp.kalman import KalmanCovariance, Measurement
from sitor.dsp.keying import Keying, pattern_units
from sitor.dsp.learning import SufficientStatistics
from sitor.dsp.likelihood import Slots
from sitor.dsp.lock import TRUE_RATE, UNTIMED, UNTUNED, Lock
from sitor.dsp.noise_model import NOISE_ORDER
from sitor.dsp.periodogram import UNUSUAL_KEYING, find_tones

Decision = tuple[np.ndarray, np.ndarray]
"""Each slot's pattern, and whether the signal is present in it."""

_ROUNDS = 3  # of fitting and deciding; each fit corrects up to 4 ms and 45 Hz
# A fit is the last if it moves the lock less than this, and changes so small a share of the decisions.
_SETTLED_HZ, _SETTLED_UNITS, _SETTLED_SHARE = 20.0, 0.25, 0.1
_SHIFTS_HZ = (135, 225)  # takes 160 to 200 Hz, and refuses 130 and 230, which slip in phase as 170 does
_EVEN_TONES = 0.25  # tones keyed within 8 dB of each other need no test of their sides
_FIRST_SPREAD_HZ = 3.0  # costs a steady signal little, and lets one that flutters show it
_CONVERGED = 1.5  # a step of learning that gains less evidence in a slot is the last but one
_UNIT_S, _UNITS_S = 0.01, (0.0098, 0.0102)
# Most clocks are true to 200 ppm and most transmitters drift by under 0.05 Hz a second. A slope within so
# many standard deviations of that is taken to be so.
_USUAL_DRIFT_HZ_PER_S, _USUAL_SIGMAS = 0.05, 3.0
# What a changing path adds to a second's measurement, however strong the signal.
_GATE_JITTER_S, _TIMING_JITTER_S, _TUNING_JITTER_HZ = 0.0007, 0.0002, 0.4
_REACH_S, _REACH_HZ = 0.007, 40.0  # no discriminator can show a greater error
_PULL_IN_S = 0.0006  # turns one tone against the other by 0.6 radians
_CENTERING = 0.3  # of the way to the middle of the paths, in each batch
_JUMP_EVIDENCE, _STEP_EVIDENCE = 5.0, 20.0  # pay for a jump in timing, and for a step in tuning
_LEAST_TO_STEP = 3  # slots that fit badly; a crash spoils one or two
# A lock on fewer slots may be misled by one fade, so it keeps them for so long, and is made again with more.
_FEW_SLOTS, YOUTH_S = 16, 8.0


def refine(slots: Slots, decision: Decision, decide: Callable[[Slots], Decision]) -> Slots | None:
    """Turn a rough lock into a good one, by fitting and deciding in turn. None if no FSK of ours is there."""
    if not decision[1].any():
        return None
    for _ in range(_ROUNDS):
        rough, earlier, slots = slots.lock, decision, slots.relocked(fit(slots, *decision))
        if not _SHIFTS_HZ[0] < slots.lock.shift_hz < _SHIFTS_HZ[1]:
            return None
        decision = decide(slots)
        if not decision[1].any():
            return None
        changed = (decision[1] != earlier[1]) | (decision[1] & (decision[0] != earlier[0]))
        if changed.sum() <= _SETTLED_SHARE * decision[1].sum() and _has_stayed(slots, rough, decision[1]):
            break
    return slots if is_right_way_round(slots, decision) else None


def _has_stayed(slots: Slots, rough: Lock, present: np.ndarray) -> bool:
    ends = slots.starts[present][[0, -1]].tolist()
    moved_units = max(abs(slots.lock.unit_at(rough.time_s(unit)) - unit) for unit in ends)
    return moved_units < _SETTLED_UNITS and abs(rough.tones_hz - slots.lock.tones_hz).max() < _SETTLED_HZ


def fit(slots: Slots, patterns: np.ndarray, present: np.ndarray) -> Lock:
    """Measure everything afresh. The timing must be within about a third of a unit."""
    slots, patterns = slots.beside(slots.starts[present], slots.length), patterns[present]
    readings = (each for tuned in _tunings(slots, patterns) for each in _timings(tuned, patterns))
    slots, lesson = max(
        ((each, _learnt_afresh(each, patterns)) for each in readings),
        key=lambda each: each[1].evidence - UNUSUAL_KEYING * (each[0].lock.channel.keying != Keying()),
    )
    fine = Measurement.of(slots.times_s, *lesson.timing(), _TIMING_JITTER_S, _REACH_S)
    timing, _, stretch = replace(UNTIMED, time_s=fine.time_s).corrected(fine)
    unit_s = slots.lock.unit_s * (1 + stretch)
    if _is_usual(unit_s / _UNIT_S - 1, timing, TRUE_RATE):
        timing, unit_s = replace(timing, slope=min(timing.slope, TRUE_RATE**2), cross=0.0), _UNIT_S
    few = tuple(zip(slots.times_s.tolist(), patterns.tolist(), strict=True)) * (len(patterns) < _FEW_SLOTS)
    lock = replace(
        slots.lock, timing=timing, channel=lesson.updated_channel(afresh=True), first_slots=few
    ).at_rate(unit_s)
    return _retuned(lock, slots, lesson, afresh=True)


def track(slots: Slots, patterns: np.ndarray, present: np.ndarray) -> Lock:
    """Follow the clock, the tuning and the channel over those slots that the lock does not yet rest on."""
    lock = slots.lock
    if not (new := present & (slots.times_s > lock.measured_s + slots.length * lock.unit_s / 2)).any():
        return lock
    # So few slots may have misled it. It is better made again from all of them than mended.
    if first := [
        (round(lock.unit_at(at_s)), each)
        for at_s, each in lock.first_slots
        if at_s > slots.times_s[new][0] - YOUTH_S
    ]:
        starts, patterns = np.r_[first, np.c_[slots.starts, patterns][new]].T
        return fit(slots.beside(starts, slots.length), patterns, np.ones(len(starts), bool))
    fresh = slots.beside(slots.starts[new], slots.length)
    lesson = SufficientStatistics(lock.channel, fresh.samples, patterns[new])
    if lesson.is_as_expected:  # then there is nothing to learn, which is most of the work
        return _followed(fresh, lesson, *lesson.timing())
    if stepped := _after_step(slots, patterns, new):
        fresh, lesson, new = stepped
    slots, patterns = fresh, patterns[new]

    coarse = _early_late(slots, patterns)
    # The likelihood is sharp, but only near its peak. Further out, the gate shows the way there.
    late_s = stretch = 0.0
    if abs(coarse.value) + abs(coarse.slope) * coarse.span_s / 2 > _PULL_IN_S:
        moved = slots.relocked(_delayed(slots.lock, coarse.time_s, coarse.value, coarse.slope))
        if (
            other := SufficientStatistics(lock.channel, moved.samples, patterns)
        ).evidence > lesson.evidence + _JUMP_EVIDENCE:
            lesson, late_s, stretch = other, coarse.value, coarse.slope
    pulls, weights = lesson.timing()
    pulls = pulls + weights * (late_s + stretch * (slots.times_s - coarse.time_s))
    lock = _followed(slots, lesson, pulls, weights)
    # That holds the paths where the channel has learnt them. The gate keeps them in the middle of the slots.
    late_s = lock.time_s(slots.lock.unit_at(coarse.time_s)) - coarse.time_s
    aside_s, doubt_s = coarse.value - late_s, coarse.value_variance**0.5
    aside_s = _CENTERING * (aside_s - min(max(aside_s, -doubt_s), doubt_s))
    lock = replace(
        lock, epoch_s=lock.epoch_s + aside_s, channel=lock.channel.seen_from(aside_s / lock.unit_s)
    )
    lesson = SufficientStatistics(lock.channel, slots.relocked(lock).samples, patterns)
    return replace(lock, channel=lesson.at_best_spread().updated_channel())


def _followed(slots: Slots, lesson: SufficientStatistics, pulls: np.ndarray, weights: np.ndarray) -> Lock:
    """The slots' lock, moved by their pulls on its timing and by the lesson's on its tuning."""
    fine = Measurement.of(slots.times_s, pulls, weights, _TIMING_JITTER_S, _REACH_S)
    timing, late_s, stretch = slots.lock.timing.corrected(fine)
    timed = _delayed(replace(slots.lock, timing=timing), fine.time_s, late_s, stretch)
    return _retuned(timed, slots, lesson, afresh=False)


def _after_step(
    slots: Slots, patterns: np.ndarray, new: np.ndarray
) -> tuple[Slots, SufficientStatistics, np.ndarray] | None:
    """If a touched dial has stepped beyond the loop's reach: the slots since, retuned, and which they are."""
    lock, misfits = slots.lock, np.flatnonzero(new & slots.fits_badly)
    if len(misfits) < _LEAST_TO_STEP:
        return None
    later = new & (np.arange(len(new)) > misfits[0])
    stayed, patterns = slots.beside(slots.starts[later], slots.length), patterns[later]
    turns, _ = find_tones(stayed.units, pattern_units(slots.length)[patterns], lock.channel.keying.index)[-1]
    center_hz, tuning = stayed.lock.center_hz + turns / lock.unit_s, replace(lock.tuning, value=UNTUNED.value)
    stepped = stayed.relocked(replace(stayed.lock, center_hz=center_hz, tuning=tuning))
    before, after = (SufficientStatistics(lock.channel, each.samples, patterns) for each in (stayed, stepped))
    return (stepped, after, later) if after.evidence > before.evidence + _STEP_EVIDENCE else None


def is_right_way_round(slots: Slots, decision: Decision) -> bool:
    """Whether the weaker tone is on this side of the stronger one.

    One tone alone spells the signals, so a lock a whole shift off reads them too, upside down. But the
    true weaker tone fills the stronger one's pauses, which its skirts and a carrier do not.
    """
    (patterns, present), lock = decision, slots.lock
    upper = pattern_units(slots.length)[patterns[present]]
    depths = _keying_depths(slots.units[:, present], upper)
    if depths.min() > _EVEN_TONES * depths.mean():
        return True
    weaker = int(depths.argmin())
    beyond = slots.relocked(replace(lock, center_hz=lock.center_hz + lock.shift_hz * (1 - 2 * weaker)))
    return bool(depths[weaker] > _keying_depths(beyond.units[:, present], 1 - upper)[1 - weaker])


def _keying_depths(units: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """How much more power each tone has in its own units than in the other's."""
    power, on = np.abs(units, dtype=float) ** 2, np.array([1 - upper, upper])
    own, other = ((power * mask).sum(axis=(1, 2)) / (mask.sum(axis=(1, 2)) + 1e-9) for mask in (on, 1 - on))
    return own - other


def _tunings(slots: Slots, patterns: np.ndarray) -> list[Slots]:
    """The slots at each peak of the periodogram."""
    lock, channel = slots.lock, slots.lock.channel
    if channel.slots == np.inf:
        channel = replace(channel, spread_hz=_FIRST_SPREAD_HZ)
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
    """The slots where the early-late gate puts them, on a true clock and on any other that it shows."""
    coarse = _early_late(slots, patterns)
    timing, late_s, stretch = replace(UNTIMED, time_s=coarse.time_s).corrected(coarse)
    timed = replace(slots.lock, epoch_s=slots.lock.epoch_s + late_s, timing=timing)
    # Paths that fade in turn pass for a clock that is off, so the true one is always tried.
    unit_s = timed.unit_s * (1 + stretch)
    units_s = [_UNIT_S] if _is_usual(unit_s / _UNIT_S - 1, timing, TRUE_RATE) else [_UNIT_S, unit_s]
    return [slots.relocked(timed.at_rate(each)) for each in units_s]


def _learnt_afresh(slots: Slots, patterns: np.ndarray) -> SufficientStatistics:
    channel, power = slots.lock.channel, float(np.abs(slots.samples, dtype=float).mean() ** 2) + 1e-30
    depths = _keying_depths(slots.units, pattern_units(slots.length)[patterns]).clip(0.01 * power)
    noise = max(power - depths.mean(), 0.1 * power) * np.eye(NOISE_ORDER + 1)
    channel = Channel(channel.keying, tone_gains(*depths), channel.spread_hz, noise)
    lesson = SufficientStatistics(channel, slots.samples, patterns)
    for _ in range(2):
        earlier, lesson = (
            lesson,
            SufficientStatistics(
                lesson.updated_channel(afresh=True), slots.samples, patterns
            ).at_best_spread(),
        )
        if lesson.evidence < earlier.evidence + _CONVERGED * len(patterns):
            break
    return lesson


def _early_late(slots: Slots, patterns: np.ndarray) -> Measurement:
    unit_s, (pulls, weights) = slots.lock.unit_s, lateness(slots.lock.channel, slots.samples, patterns)
    return Measurement.of(slots.times_s, pulls / unit_s, weights / unit_s**2, _GATE_JITTER_S, _REACH_S)


def _delayed(lock: Lock, time_s: float, late_s: float, stretch: float) -> Lock:
    """A lock whose units come so much later at one time, and are so much longer."""
    unit_s = min(max(lock.unit_s * (1 + stretch), _UNITS_S[0]), _UNITS_S[1])
    return replace(lock, epoch_s=time_s + late_s - lock.unit_at(time_s) * unit_s, unit_s=unit_s)


def _retuned(lock: Lock, slots: Slots, lesson: SufficientStatistics, afresh: bool) -> Lock:
    measured = Measurement.of(slots.times_s, *lesson.tuning(), _TUNING_JITTER_HZ, _REACH_HZ)
    lock = lock.drifted_to(measured.time_s)
    prior = replace(UNTUNED, time_s=measured.time_s) if afresh else lock.tuning
    tuning, error_hz, drift = prior.corrected(measured)
    drift += lock.drift_hz_per_s
    if afresh and _is_usual(drift, tuning, _USUAL_DRIFT_HZ_PER_S):
        tuning, drift = replace(tuning, slope=min(tuning.slope, _USUAL_DRIFT_HZ_PER_S**2), cross=0.0), 0.0
    center_hz, measured_s = lock.center_hz + error_hz, float(slots.times_s[-1])
    return replace(lock, center_hz=center_hz, drift_hz_per_s=drift, tuning=tuning, measured_s=measured_s)


def _is_usual(slope: float, doubt: KalmanCovariance, usual: float) -> bool:
    return slope**2 < _USUAL_SIGMAS**2 * doubt.slope + usual**2
