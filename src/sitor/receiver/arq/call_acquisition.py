"""Finds a mode A call in a channel, by adding up its repeats."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sitor.dsp.envelopes import Envelopes, noncoherent_llrs
from sitor.dsp.estimate import Decision, refine
from sitor.dsp.likelihood import Slots
from sitor.dsp.lock import Lock
from sitor.dsp.log_domain import log_add
from sitor.dsp.runs import mask, most_significant_run
from sitor.dsp.segment import Source
from sitor.protocol.arq import BLOCK_UNITS, CYCLE_UNITS
from sitor.protocol.code import SIGNAL_UNITS
from sitor.protocol.identity import Station
from sitor.receiver.arq.bursts import Bursts, block_starts, whole_cycles
from sitor.receiver.arq.call_framing import LAYOUTS, rough_framings
from sitor.receiver.arq.framing import keyed_units, without_units
from sitor.receiver.arq.leads import Lead, Leads
from sitor.receiver.patterns import CODE_PATTERNS, CODE_SIGNS
from sitor.receiver.rounds import SURE, Rounds, read_rounds

_LEAST_SIGMAS = 4.5  # only spares a fit on noise
# And this one on other keying. A call that takes more cycles to be sure may not show so in the envelopes.
_LEAST_ROUGHLY, _PLAIN_CYCLES = 1.5, 21
_LEAST_EVIDENCE = 25.0  # pays for the search over frequency, timing and clock; three clean blocks give 29
_POLARITY_EVIDENCE = 14.0  # odds of a million to one
_RIVALS = 8  # of each signal, which are tried within their whole block
_SURE_AT_LAST = 1 - 1e-4  # once no more repeats can come. It gains 0.5 dB, and few calls end so near it
# Of a slot's energy. To spell another letter, a second signal must outdo two of its units, which leaves 2/9.
_COVERED = 0.2
_FEWEST_BLOCKS = 3  # a call that is answered at once has no more


@dataclass(frozen=True, slots=True)
class Call:
    """A call whose first block starts at the lock's unit 0, and again after each round."""

    station: Station
    confidence: float
    lock: Lock
    inverted: bool


class _Reading:
    """The blocks of some cycles, read as a call."""

    def __init__(self, bursts: Bursts, cycles: range) -> None:
        self.bursts, self.cycles, self.rounds = bursts, cycles, _rounds(bursts)
        self.goes_on = self.rounds.run.stop >= len(cycles) - 1

    @cached_property
    def may_be_upside_down(self) -> bool:
        """Upside down, some calls differ from another in only a few units."""
        return (
            3 * _rounds(Bursts(self.bursts.slots, not self.bursts.inverted)).evidence >= self.rounds.evidence
        )

    def lock_from(self, step: int) -> Lock:
        return self.bursts.slots.lock.from_unit((self.cycles.start + step) * CYCLE_UNITS)


def find_call(source: Source, envelopes: Envelopes, leads: Leads) -> Call | None:
    """The call in a stretch of a channel, if it is sure."""
    (sigmas, rough, inverted), other = rough_framings(envelopes)
    if sigmas < _LEAST_SIGMAS:
        return None
    lead = leads.at(rough, inverted, envelopes.start_s, envelopes.stop_s)
    if lead and lead.read_s == envelopes.stop_s and lead.is_whole:  # a longer stretch adds nothing to that
        return None
    found = (lead and _followed(source, envelopes, lead)) or _settled(source, envelopes, rough, inverted)
    if not found:
        return None
    if not (call := _name(found, traffic_follows=False)):
        if not found.may_be_upside_down:
            first = found.rounds.run.start
            leads.add(Lead(found.lock_from(first), inverted, envelopes.stop_s, first > 0, found.goes_on))
        return None
    leads.drop(call.lock)
    # Each way up needs a fit of its own, on the same stretch.
    if not found.may_be_upside_down or not (rival := _settled(source, envelopes, *other[1:])):
        return call
    ahead = found.rounds.evidence - rival.rounds.evidence
    if abs(ahead) < _POLARITY_EVIDENCE:
        return None
    return call if ahead > 0 else _name(rival, traffic_follows=False)


def call_before(source: Source, lock: Lock, inverted: bool, cycles: range) -> Call | None:
    """The call in the cycles before a contact's traffic. A station may answer the very first round."""
    if len(cycles) < 2:
        return None
    return _name(_Reading(Bursts.read(source, lock, inverted, cycles), cycles), traffic_follows=True)


def _followed(source: Source, envelopes: Envelopes, lead: Lead) -> _Reading | None:
    """All the blocks of a lead, if it is still calling."""
    cycles = whole_cycles(lead.lock, min(lead.lock.epoch_s, envelopes.start_s), envelopes.stop_s)
    found = _Reading(Bursts.read(source, lead.lock, lead.inverted, cycles), cycles)
    return found if found.goes_on and not found.may_be_upside_down else None


def _settled(source: Source, envelopes: Envelopes, lock: Lock, inverted: bool) -> _Reading | None:
    """The reading of a call near a rough lock, if there is one."""
    cycles = whole_cycles(lock, envelopes.start_s, envelopes.stop_s)
    if len(cycles) < _FEWEST_BLOCKS:
        return None
    readings = []

    def decide(slots: Slots) -> Decision:
        readings.append(found := _Reading(Bursts(slots, inverted), cycles))
        rounds = found.rounds
        return found.bursts.decision(
            mask(rounds.run, len(cycles)) & rounds.is_whole, rounds.signals[rounds.places]
        )

    starts = block_starts(cycles)
    if len(cycles) <= _PLAIN_CYCLES:
        soft = envelopes.units(lock, starts, SIGNAL_UNITS, contrast=True) * (-0.5 if inverted else 0.5)
        scores = noncoherent_llrs(soft, CODE_SIGNS).reshape(len(cycles), 3, -1)
        if read_rounds(scores, np.zeros(len(cycles)), LAYOUTS).evidence < _LEAST_ROUGHLY:
            return None
    first_guess = _coarse_decision(envelopes.units(lock, starts, SIGNAL_UNITS), inverted)
    if first_guess is None or not refine(Slots(source, lock, starts, SIGNAL_UNITS), first_guess, decide):
        return None
    return readings[-1]


def _rounds(bursts: Bursts) -> Rounds:
    return read_rounds(bursts.scores, bursts.null.sum(axis=1), LAYOUTS)


def _name(found: _Reading, traffic_follows: bool) -> Call | None:
    bursts, rounds = found.bursts, found.rounds
    # A letter that disagrees with itself may be two calls, spliced into a third.
    if not rounds.is_whole or rounds.repetition(bursts.scores).min() < 0:
        return None

    needed = SURE if found.goes_on and not traffic_follows else _SURE_AT_LAST
    station, confidence = _spelt(bursts, rounds, scores := bursts.scores)
    if (1 - confidence) ** 2 < 1 - needed and confidence < SURE:  # whole blocks do not double the evidence
        station, confidence = _spelt(bursts, rounds, scores := _in_whole_blocks(bursts, rounds))
    if station is None or confidence < needed:
        return None
    # Traffic that takes up straight after it has paid for the search.
    is_answered = traffic_follows and found.goes_on
    if not is_answered and rounds.evidence - bursts.misframing(rounds.run) < _LEAST_EVIDENCE:
        return None
    # A block that is read half a unit off spells other letters, and so may a slot that another caller covers
    # in every round. So neither may decide.
    is_covered = bursts.slots.is_outlier & (bursts.slots.residual_share > _COVERED)
    is_sound = ~(bursts.is_elsewhere[:, None] | is_covered.reshape(-1, 3))
    if not is_sound[rounds.run].all():
        without, sureness = _spelt(bursts, rounds, scores * is_sound[..., None])
        if without != station or (1 - sureness) ** 2 > 1 - needed:  # half the evidence must remain
            return None
    first = rounds.run.start - int(rounds.places[rounds.run.start])
    return Call(station, confidence, found.lock_from(first), bursts.inverted)


def _spelt(bursts: Bursts, rounds: Rounds, scores: np.ndarray) -> tuple[Station | None, float]:
    # Where units never reach the air, repeats would add up noise until it looked sure.
    scores, keyed = scores.copy(), keyed_units(bursts.slots, BLOCK_UNITS, rounds.run)
    for slot, clipped in enumerate(~keyed.reshape(3, SIGNAL_UNITS)):
        if clipped.any():
            scores[:, slot] = without_units(bursts.slots.llrs[slot::3], clipped)[:, bursts.patterns]
    return rounds.layout.station(rounds.totals(log_add(scores, bursts.slots.outlier_llr.reshape(-1, 3, 1))))


def _in_whole_blocks(bursts: Bursts, rounds: Rounds) -> np.ndarray:
    """Sharper scores than the signals give one by one, but far dearer."""
    likeliest = np.argsort(-rounds.totals(bursts.scores) - rounds.layout.prior)[..., : 1 + _RIVALS]
    # Damage in one slot would mislead the whole block about the others.
    is_damaged = bursts.slots.is_outlier.reshape(-1, 3, 1).any(axis=1, keepdims=True)
    return np.where(is_damaged, bursts.scores, bursts.jointly(rounds.run, rounds.places, likeliest))


def _coarse_decision(units: np.ndarray, inverted: bool) -> Decision | None:
    """None if there are too few blocks for a call."""
    scores = (units @ CODE_SIGNS.T * (-0.4 if inverted else 0.4)).reshape(-1, 3, len(CODE_SIGNS))
    rounds = read_rounds(scores, np.full(len(scores), -np.abs(scores).max() * 3), LAYOUTS)
    signals = rounds.signals[rounds.places]
    fit = np.take_along_axis(scores, signals[..., None], -1).sum(axis=(1, 2))
    run = most_significant_run(fit)
    if run.stop - run.start < _FEWEST_BLOCKS:
        return None
    return CODE_PATTERNS[int(inverted)][signals].ravel(), mask(run, len(fit)).repeat(3)
