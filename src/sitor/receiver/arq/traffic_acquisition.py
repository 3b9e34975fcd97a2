"""Finds the two ends of a mode A contact: first the one that sends blocks, then the one that answers."""

import numpy as np

from sitor.dsp.channelizer import Channelizer
from sitor.dsp.estimate import Decision, median, settle
from sitor.dsp.likelihood import Slots, chances, log_mean_exp
from sitor.dsp.lock import Lock
from sitor.dsp.runs import best_run, mask
from sitor.dsp.sync import TICK_S, TICKS, Glance, correlate, peak, periods
from sitor.protocol.arq import BLOCK_UNITS, CYCLE_UNITS
from sitor.protocol.code import CS1, CS2, CS3, CS4, INDEX, RQ, SIGNAL_UNITS
from sitor.receiver.arq.bursts import CONTROL_PRIOR, Bursts, block_starts, whole_cycles
from sitor.receiver.patterns import CODE_PATTERNS, CODE_SIGNS

_CONTROLS = [INDEX[signal] for signal in (CS1, CS2, CS3, CS4)]
_CLEAR_BLOCK, _CLEAR_CONTROL = 12.0, 4.3  # sums of contrast that noise seldom reaches
_LEAST_TRAFFIC_EVIDENCE = 24.0
_LEAST_CONTROL_EVIDENCE = 9.0  # over any other units: two clean signals give that much
_LEAST_CONTROL_STRENGTH = 25.0  # over noise, which pays for the search over tuning and timing
_LEAST_CLARITY = 0.8
_LEAST_PULSE = 1.9  # power over that of the rest of the gap
_PARTNER_OFFSETS_HZ = (0, -45, 45)
_LEAST_VARIETY = 4  # idle blocks alone can be framed in several ways


def find_traffic(channelizer: Channelizer, glance: Glance) -> tuple[Lock, bool] | None:
    """A lock whose unit 0 starts the first block of traffic, and the polarity."""
    clocks, matches = glance.clocks(), correlate(glance.contrast, CODE_SIGNS)
    step = TICKS * SIGNAL_UNITS
    folded = []
    for signal in (matches.max(axis=0), -matches.min(axis=0)):
        block = signal[: -2 * step] + signal[step:-step] + signal[2 * step :]
        clear = np.maximum(block - _CLEAR_BLOCK, 0) ** 2
        folded.append(periods(clear, CYCLE_UNITS, clocks, TICKS * CYCLE_UNITS).sum(axis=1))
    polarity, clock, tick = peak(np.array(folded))
    lock, inverted = glance.lock(tick, clocks[clock]), bool(polarity)
    cycles = whole_cycles(lock, glance.start_s, glance.stop_s)
    if len(cycles) < 5 or folded[polarity][clock, tick] < max(30, 4 * folded[polarity][clock].mean()):
        return None

    def decide(slots: Slots) -> Decision:
        bursts = Bursts(slots, inverted)
        return bursts.decision(mask(best_run(bursts.traffic), len(cycles)))

    starts = block_starts(cycles)
    rough = glance.units(lock, starts, SIGNAL_UNITS, contrast=True) @ CODE_SIGNS.T * (-1 if inverted else 1)
    clear = rough.max(axis=1).reshape(-1, 3).sum(axis=1) > _CLEAR_BLOCK
    is_call_block = (rough.argmax(axis=1) == INDEX[RQ]).reshape(-1, 3).sum(axis=1) == 1
    if (clear & ~is_call_block).sum() < 2:
        return None
    first_guess = CODE_PATTERNS[polarity][rough.argmax(axis=1)], clear.repeat(3)
    if (slots := settle(Slots(channelizer, lock, starts, SIGNAL_UNITS), first_guess, decide)) is None:
        return None
    bursts = Bursts(slots, inverted)
    run = best_run(bursts.traffic)
    if bursts.traffic[run].sum() < _LEAST_TRAFFIC_EVIDENCE or not bursts.are_framed(run):
        return None
    # Traffic is sent once, so it can be told from other pulsed signals only where it can be read.
    units = chances(slots.scores[3 * run.start : 3 * run.stop])[:, bursts.patterns]
    sure = units.argmax(axis=1)[units.max(axis=1) > 0.9]
    if len(sure) < 0.6 * len(units) or len(set(sure.tolist())) < _LEAST_VARIETY:
        return None
    return slots.lock.from_unit(cycles[run.start] * CYCLE_UNITS), inverted


def find_partner(
    channelizer: Channelizer, lock: Lock, inverted: bool, cycles: range
) -> tuple[Lock, float] | None:
    """The station that sends control signals between these cycles' blocks, and when it was first heard.

    Its unit 0 starts the control signal of cycle 0.
    """
    signs = CODE_SIGNS[_CONTROLS] * (-1 if inverted else 1)
    if (rough := _rough_partner(channelizer, lock, signs, cycles)) is None:
        return None
    glance, partner = rough

    def evidence(slots: Slots) -> tuple[np.ndarray, np.ndarray]:
        scores = slots.scores[:, CODE_PATTERNS[int(inverted)]] + CONTROL_PRIOR
        return scores.argmax(axis=1), log_mean_exp(scores) - slots.rival

    def decide(slots: Slots) -> Decision:
        signals, heard = evidence(slots)
        return CODE_PATTERNS[int(inverted)][signals], mask(best_run(heard), len(cycles)) & (heard > -1)

    starts = CYCLE_UNITS * np.array(cycles)
    matches = glance.units(partner, starts, SIGNAL_UNITS, contrast=True) @ signs.T
    patterns = CODE_PATTERNS[int(inverted)][_CONTROLS]
    first_guess = patterns[matches.argmax(axis=1)], matches.max(axis=1) > _CLEAR_CONTROL
    if (slots := settle(Slots(channelizer, partner, starts, SIGNAL_UNITS), first_guess, decide)) is None:
        return None
    heard = evidence(slots)[1]
    run = best_run(heard)
    if (
        heard[run].sum() < _LEAST_CONTROL_EVIDENCE
        or (heard + slots.rival)[run].sum() < _LEAST_CONTROL_STRENGTH
    ):
        return None
    # Both ends keep the master's cycle, and whole blocks measure it better than a few signals do.
    partner = slots.lock.at_rate(lock.unit_s)
    return partner, partner.time_s(starts[run.start])


def _rough_partner(
    channelizer: Channelizer, lock: Lock, signs: np.ndarray, cycles: range
) -> tuple[Glance, Lock] | None:
    """The tuning, and the place in the gap between blocks, at which control signals show best."""
    start_s, stop_s = (lock.time_s(cycle * CYCLE_UNITS) for cycle in (cycles.start, cycles.stop))
    room_ticks = TICKS * (CYCLE_UNITS - BLOCK_UNITS - SIGNAL_UNITS)

    def twice_running(stream: np.ndarray) -> np.ndarray:
        """It takes two signals in a row; one alone may be chance."""
        [gaps] = periods(stream, CYCLE_UNITS, np.array([lock.unit_s / 0.01]), room_ticks)
        return np.minimum(gaps[1:], gaps[:-1])

    best, found = _LEAST_CLARITY, None
    for offset_hz in _PARTNER_OFFSETS_HZ:
        glance = Glance(
            channelizer, lock.center_hz + offset_hz, start_s + BLOCK_UNITS * lock.unit_s, stop_s + 0.01
        )
        if not offset_hz:
            power = twice_running(correlate(glance.total, np.ones_like(signs[:1]))[0])
            if power.max() < _LEAST_PULSE * median(power):
                return None
        twice = twice_running(correlate(glance.contrast, signs).max(axis=0))
        clarity = (np.maximum(twice - _CLEAR_CONTROL + 0.5, 0) ** 2).sum(axis=0)
        if clarity.max() > best:
            epoch_s = lock.time_s(BLOCK_UNITS) + int(clarity.argmax()) * TICK_S
            best, found = clarity.max(), (glance, Lock(glance.center_hz, epoch_s, lock.unit_s))
    return found
