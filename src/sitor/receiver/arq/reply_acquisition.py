"""Finds the station that replies to another's blocks, by its control signals in the gaps between them."""

import numpy as np

from sitor.dsp.envelopes import SAMPLE_S, Envelopes, correlate
from sitor.dsp.estimate import Decision, refine
from sitor.dsp.folding import periods
from sitor.dsp.keying import UNIT_SAMPLES
from sitor.dsp.likelihood import Slots
from sitor.dsp.lock import Lock
from sitor.dsp.log_domain import log_mean_exp
from sitor.dsp.runs import best_run, mask
from sitor.dsp.segment import Source
from sitor.protocol.arq import BLOCK_UNITS, CYCLE_UNITS
from sitor.protocol.code import CS1, CS2, CS3, CS4, CS5, INDEX, SIGNAL_UNITS
from sitor.receiver.arq.bursts import CONTROL_PRIOR
from sitor.receiver.arq.framing import continuous_scores, keyed_units
from sitor.receiver.patterns import CODE_PATTERNS, CODE_SIGNS

_CONTROLS = [INDEX[signal] for signal in (CS1, CS2, CS3, CS4)]
_ROOM_UNITS = CYCLE_UNITS - BLOCK_UNITS - SIGNAL_UNITS
_PARTNER_OFFSETS_HZ = (0, -45, 45)
_OFF_TUNE = 0.7  # a strong reply is as clear in its side lobes, so the nearer tuning is favoured
# These three only spare the work that follows them, in the gaps of a call that nobody answers.
_LEAST_PULSE = 1.9  # power over that of the rest of the gap
_CLEAR_CONTROL = 4.3  # contrast, summed over a signal's 7 units; noise seldom reaches it
_LEAST_CLARITY = 0.8  # one pair of signals that passes it by 0.4
_LEAST_EVIDENCE = 9.0  # over any other units: two clean signals, which is all that a caller waits for
_LEAST_STRENGTH = 25.0  # over noise, which pays for the search over tuning and timing
_STEADY_EVIDENCE = 4.0  # for each place in a round. Without it, one pair of callers in ten is "answered"


def find_reply(
    source: Source, lock: Lock, inverted: bool, cycles: range, to_a_call: bool
) -> tuple[Lock, float] | None:
    """The station that sends control signals between these cycles' blocks, and when it was first heard.

    Its unit 0 starts the control signal of cycle 0.
    """
    signs = CODE_SIGNS[_CONTROLS] * (-1 if inverted else 1)
    # Unequal tones are clearest off tune, where no fit can follow; so the next tuning is tried too.
    for envelopes, partner in _coarse_timings(source, lock, signs, cycles)[:2]:
        starts = CYCLE_UNITS * np.array(cycles)
        matches = envelopes.units(partner, starts, SIGNAL_UNITS, contrast=True) @ signs.T
        if slots := _fit(Slots(source, partner, starts, SIGNAL_UNITS), matches, inverted):
            return _confirm(slots, lock, inverted, to_a_call)
    return None


def _evidence(slots: Slots, inverted: bool) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest control signal in each slot, and the evidence for there being one."""
    scores = slots.llrs[:, CODE_PATTERNS[int(inverted)]] + CONTROL_PRIOR
    return scores.argmax(axis=1), log_mean_exp(scores) - slots.h0_llr


def _fit(slots: Slots, matches: np.ndarray, inverted: bool) -> Slots | None:
    patterns = CODE_PATTERNS[int(inverted)]

    def decide(slots: Slots) -> Decision:
        signals, heard = _evidence(slots, inverted)
        return patterns[signals], mask(best_run(heard), len(heard)) & (heard > -1)

    first_guess = patterns[_CONTROLS][matches.argmax(axis=1)], matches.max(axis=1) > _CLEAR_CONTROL
    return refine(slots, first_guess, decide)


def _confirm(slots: Slots, lock: Lock, inverted: bool, to_a_call: bool) -> tuple[Lock, float] | None:
    heard = _evidence(slots, inverted)[1]
    run = best_run(heard)
    if heard[run].sum() < _LEAST_EVIDENCE or (heard + slots.h0_llr)[run].sum() < _LEAST_STRENGTH:
        return None
    if to_a_call and not _is_steady(slots, inverted):
        return None
    # Mains buzz repeats itself in every cycle, so whatever it spells adds up. But it has no pauses.
    before = lock.unit_at(slots.times_s[len(heard) // 2]) % CYCLE_UNITS - BLOCK_UNITS - 1
    if continuous_scores(slots, (before, _ROOM_UNITS - 1 - before))[run].sum() > 0:
        return None
    # Both ends keep the master's cycle, and whole blocks measure it better than a few signals do.
    partner = slots.lock.at_rate(lock.unit_s)
    return partner, partner.time_s(slots.starts[run.start])


def _is_steady(slots: Slots, inverted: bool) -> bool:
    """Whether one control signal comes in every cycle, as it does until the caller hears it.

    The edge of a second caller's blocks may spell some, but it changes in rounds of two or three,
    unless it is so short that silence makes up the rest.
    """
    patterns = CODE_PATTERNS[int(inverted)][[*_CONTROLS, INDEX[CS5]]]
    for evidence in slots.llrs[:, patterns].T - slots.h0_llr:
        heard = evidence[run := best_run(evidence)]
        if all(heard[place::size].sum() > _STEADY_EVIDENCE for size in (2, 3) for place in range(size)):
            return keyed_units(slots, SIGNAL_UNITS, run).sum() >= SIGNAL_UNITS - 1
    return False


def _coarse_timings(
    source: Source, lock: Lock, signs: np.ndarray, cycles: range
) -> list[tuple[Envelopes, Lock]]:
    """Each tuning at which control signals show, and their place in the gap between blocks. Best first."""
    start_s, stop_s = (lock.time_s(cycle * CYCLE_UNITS) for cycle in (cycles.start, cycles.stop))
    clock = np.array([lock.unit_s / 0.01])

    def twice_running(stream: np.ndarray) -> np.ndarray:
        """It takes two signals in a row; one alone may be chance."""
        gaps = periods(stream, UNIT_SAMPLES * CYCLE_UNITS, clock)[0, :, : UNIT_SAMPLES * _ROOM_UNITS]
        return np.minimum(gaps[1:], gaps[:-1])

    found = []
    for offset_hz in _PARTNER_OFFSETS_HZ:
        envelopes = Envelopes(
            source, lock.center_hz + offset_hz, start_s + BLOCK_UNITS * lock.unit_s, stop_s + 0.01
        )
        if not offset_hz:
            power = twice_running(correlate(envelopes.total, np.ones_like(signs[:1]))[0])
            if power.max() < _LEAST_PULSE * np.sort(power, axis=None)[power.size // 2]:
                return []
        twice = twice_running(correlate(envelopes.contrast, signs).max(axis=0))
        clarity = (np.maximum(twice - _CLEAR_CONTROL + 0.5, 0) ** 2).sum(axis=0)
        clarity *= _OFF_TUNE if offset_hz else 1
        if clarity.max() > _LEAST_CLARITY:
            epoch_s = lock.time_s(BLOCK_UNITS) + int(clarity.argmax()) * SAMPLE_S
            found.append((clarity.max(), envelopes, Lock(envelopes.center_hz, epoch_s, lock.unit_s)))
    return [each[1:] for each in sorted(found, key=lambda each: -each[0])]
