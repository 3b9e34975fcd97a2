"""Follows a mode A call, and the contact that may come of it."""

from dataclasses import replace
from typing import Any

import numpy as np

from sitor.dsp.estimate import track
from sitor.dsp.lock import Lock, shared_unit_s
from sitor.dsp.runs import best_run, present
from sitor.dsp.sync import Glance
from sitor.protocol.arq import BLOCK_UNITS, CYCLE_UNITS
from sitor.protocol.code import SIGNAL_UNITS, UNIT_S
from sitor.receiver.activity import Activity
from sitor.receiver.arq.bursts import Bursts, whole_cycles
from sitor.receiver.arq.call_acquisition import Call, call_before, find_call
from sitor.receiver.arq.call_tracking import Calling
from sitor.receiver.arq.exchanges import ROLES, Exchanges, other
from sitor.receiver.arq.traffic_acquisition import find_partner, find_traffic
from sitor.receiver.arq.transcript import Transcript
from sitor.receiver.band import Band
from sitor.receiver.events import AnswerEvent, CallEvent, Event, Role
from sitor.receiver.reader import LONGEST_FADE_S, LOOK_BACK_S, Reader

_CYCLE_S = CYCLE_UNITS * UNIT_S
_BATCH_S, _CALL_BATCH_S = 1.5, 2.2  # shorter batches cost time and measure the signal less well
_ANSWER_OUTLASTS_S = 3.0  # the last block
_RETURN_COST = 10.0  # evidence needed to believe in a signal again after a gap
_TRAFFIC_COST = 15.0  # and to believe that a call has turned into a contact
_ROLE_COST = 10.0
_PARTNER_CYCLES = 10  # searched for the other end; so long does text wait while only one is heard
_CHANGE_OVER_CYCLES = 2  # needed to tell who sent a block
_SAME_ATTEMPT_S, _SAME_ATTEMPT_IN_STEP_S = 2.0, 30.0


def search_call(band: Band, glance: Glance, since_s: float) -> Reader | None:
    if (call := find_call(band.channelizer, glance)) is None:
        return None
    return ArqReader(band, call.lock, call.inverted, max(since_s, glance.start_s - LOOK_BACK_S), call)


def search_traffic(band: Band, glance: Glance, since_s: float) -> Reader | None:
    if (found := find_traffic(band.channelizer, glance)) is None:
        return None
    lock, inverted = found
    since_s = max(since_s, glance.start_s - LOOK_BACK_S)
    earlier = whole_cycles(lock, since_s, lock.epoch_s)[-6:]
    # The third block of a call has no RQ, so it may have passed for the first of the traffic.
    for cycles in (earlier, range(earlier.start, 1)):
        if call := call_before(band.channelizer, lock, inverted, cycles):
            return ArqReader(band, call.lock, inverted, since_s, call)
    return ArqReader(band, lock, inverted, since_s, None)


class ArqReader(Reader):
    """`lock` is the station that was found first. It is taken for the master until a change-over tells."""

    mode = "arq"

    def __init__(self, band: Band, lock: Lock, inverted: bool, since_s: float, call: Call | None) -> None:
        super().__init__(band, lock, inverted)
        self._call = Calling(call.station) if call else None
        self._is_calling = self._answer_due = call is not None
        self._unreported = call
        self._cycle = whole_cycles(lock, since_s, since_s).start  # the first that is not yet settled
        self._read_at_s = -np.inf
        self._role: Role = "master"
        self._partner: Lock | None = None
        self._partner_sought_s = self._partner_heard_s = -np.inf
        self._in_step = False  # the cycle before `_cycle` was heard
        self._alive_until_s = lock.epoch_s
        self._transcript = Transcript(self._describe_end, band.settings.us_figures)
        if call:
            self._transcript.open(call.station)

    def advance(self) -> list[Event]:
        now_s = self.band.now_s
        # While the signal falters, each frame counts: another reader may be about to take the channel.
        falters = self.quiet_s > 1.1 * _CYCLE_S and not (
            self._is_calling and self.quiet_s > _ANSWER_OUTLASTS_S
        )
        batch_s = _CALL_BATCH_S if self._is_calling else _BATCH_S
        if now_s < self._read_at_s + batch_s and not falters and not self.band.ended:
            return []
        self._read_at_s = now_s
        events = self._follow_call(self._call) if self._call and self._is_calling else []
        if self.finished:
            return events
        # A lock on a few control signals may be a unit off, so an end that falls silent is sought again.
        is_lost = self.heard_until_s - self._partner_heard_s > _PARTNER_CYCLES * _CYCLE_S
        if self._partner is None or (is_lost and self._transcript.sender == self._role):
            events += self._seek_partner()
        if not self._is_calling:
            events += self._follow_contact()
        self.quiet_s = now_s - self.heard_until_s
        self.finished = now_s - max(self._alive_until_s, self.heard_until_s) > LONGEST_FADE_S
        return events

    def close(self) -> list[Event]:
        self.finished = True
        return ([] if self._is_calling else self._follow_contact()) + self._transcript.close()

    def take_over(self, earlier: Reader) -> bool:
        """A call that comes back from a fade is the same attempt, if it has kept its cycle."""
        if isinstance(earlier, ArqReader) and earlier._is_calling:
            gap_s, slip_units = self.lock.epoch_s - earlier.heard_until_s, self._slip_from(earlier)
            in_step = gap_s < _SAME_ATTEMPT_IN_STEP_S and slip_units < 1 + 0.15 * gap_s
            if in_step or (gap_s < _SAME_ATTEMPT_S and slip_units < np.inf):
                self._unreported, self._answer_due = None, earlier._answer_due
        return False

    def is_keyed_like(self, other: Reader, glance: Glance) -> bool:
        # Calls to near numbers are keyed much alike, so the numbers themselves decide.
        if self._call and isinstance(other, ArqReader) and other._call:
            return self._slip_from(other) < 1
        return super().is_keyed_like(other, glance)

    def activity(self, serial: int) -> Activity:
        blocks = tuple(self._call.heard) if self._call else ()
        return replace(super().activity(serial), pending_text=self._transcript.pending, blocks=blocks)

    def _slip_from(self, other: "ArqReader") -> float:
        """Units out of step with another call, if that is to the same station."""
        if self._call and other._call and self._call.station == other._call.station:
            return self._call.slip_units(other.lock, self.lock)
        return np.inf

    def _follow_call(self, call: Calling) -> list[Event]:
        if not (cycles := range(self._cycle, whole_cycles(self.lock, 0, self.band.now_s).stop)):
            return []
        bursts = Bursts.read(self.band.channelizer, self.lock, self.inverted, cycles)
        signals = call.signals(cycles)
        evidence = bursts.holding(signals) - np.maximum(bursts.traffic, 0)
        calling = present(evidence, _RETURN_COST, already=self._in_step)
        if self._in_step and (changed := call.changed_at(bursts, cycles, calling)) is not None:
            self._hear(changed - 1, changed - 1)
            self.finished = True
            return []
        if heard := [cycles[index] for index in np.flatnonzero(calling)]:
            call.note(self.lock, heard)
            self._hear(heard[0], heard[-1])
            self._cycle, self._in_step = heard[-1] + 1, True
            self.lock = track(bursts.slots, *bursts.decision(calling, signals))

        afterwards = bursts.traffic[self._cycle - cycles.start :]
        if afterwards[run := best_run(afterwards)].sum() > _TRAFFIC_COST:
            self._is_calling, self._cycle = False, self._cycle + run.start
        found, self._unreported = self._unreported, None
        if found is None:
            return []
        fields = self.describe(self.lock.epoch_s if self.start_s is None else self.start_s)
        return [CallEvent(**fields, called=found.station, confidence=round(found.confidence, 9))]

    def _seek_partner(self) -> list[Event]:
        """Look for control signals in the cycles since the last look, and some before."""
        since_s = max(self.start_s or self.lock.epoch_s, self._partner_sought_s - _CYCLE_S * _PARTNER_CYCLES)
        until_s = min(self.band.now_s, self.heard_until_s + _ANSWER_OUTLASTS_S) + 0.1
        if until_s < self._partner_sought_s + _BATCH_S and not self.band.ended:
            return []
        self._partner_sought_s, cycles = until_s, whole_cycles(self.lock, since_s, until_s, CYCLE_UNITS)
        found = (
            find_partner(self.band.channelizer, self.lock, self.inverted, cycles) if len(cycles) > 2 else None
        )
        if found is None:
            return []
        (self._partner, start_s), self._partner_heard_s = found, until_s
        if not (self._answer_due and self._call):
            return []
        self._answer_due = False
        return [AnswerEvent(**self.describe(start_s, self._partner), called=self._call.station)]

    def _follow_contact(self) -> list[Event]:
        last = self.band.ended or self.finished
        units = BLOCK_UNITS if self._role == "master" or last else CYCLE_UNITS
        if not (cycles := range(self._cycle, whole_cycles(self.lock, 0, self.band.now_s, units).stop)):
            return []
        exchanges = self._exchanges(cycles)
        heard = present(exchanges.evidence, _RETURN_COST, already=self._in_step)
        if not heard.any():
            return self._transcript.wait(self.band.now_s)
        indices = np.flatnonzero(heard)
        self._alive_until_s = self._block_start_s(cycles[indices[-1]])
        if (read := np.flatnonzero(heard & (exchanges.blocks > 0))).size:
            self._hear(cycles[read[0]], cycles[read[-1]])

        waiting = 0 if last else _CHANGE_OVER_CYCLES if self._partner else _PARTNER_CYCLES
        if not (settled := indices[indices < len(cycles) - waiting]).size:
            return []
        span = range(0 if self._in_step else settled[0], settled[-1] + 1)
        events = self._transcript.add(exchanges, span)
        self._cycle, self._in_step = cycles.start + span.stop, True

        heard[span.stop :] = False
        self._retune(exchanges, heard)
        return events + self._transcript.wait(self._block_start_s(self._cycle))

    def _retune(self, exchanges: Exchanges, heard: np.ndarray) -> None:
        decisions = {role: exchanges.decision(role, heard) for role in exchanges.bursts}
        locks = {role: track(each.slots, *decisions[role]) for role, each in exchanges.bursts.items()}
        # Both ends keep the master's cycle. A few control signals could not measure it alone.
        unit_s = shared_unit_s(*locks.values())
        self.lock = locks[self._role].at_rate(unit_s)
        if (partner := other(self._role)) in locks:
            self._partner = locks[partner].at_rate(unit_s)
            if decisions[partner][1].sum() > heard.sum() / 2:
                self._partner_heard_s = self.heard_until_s

    def _exchanges(self, cycles: range) -> Exchanges:
        """Read the cycles. The first change-over shows which end is the master, by where its signals fall."""
        transcript = self._transcript
        exchanges = Exchanges.weigh(self._bursts(cycles, self._role), transcript.sender)
        if transcript.roles_known or (exchanges.blocks.min() > 0 and set(exchanges.senders) == {self._role}):
            return exchanges
        swapped = Exchanges.weigh(self._bursts(cycles, other(self._role)), other(transcript.sender))
        # The last exchange is left out, since one of the two readings has only half of it.
        lead = float((np.maximum(swapped.evidence, 0) - np.maximum(exchanges.evidence, 0))[:-1].sum())
        best = swapped if lead > 0 else exchanges
        if len(set(best.senders)) == 1 and best.senders[0] == (other(self._role) if lead > 0 else self._role):
            return exchanges
        if lead > 0:
            self._role = other(self._role)
            transcript.swap_roles()
        transcript.roles_known = abs(lead) > _ROLE_COST
        return best

    def _bursts(self, cycles: range, role: Role) -> dict[Role, Bursts]:
        """Both ends' bursts in the order sent, if the station found first has this role."""
        channelizer = self.band.channelizer
        bursts = {role: Bursts.read(channelizer, self.lock, self.inverted, cycles)}
        if self._partner:
            first_unit = -CYCLE_UNITS if role == "master" else -2 * SIGNAL_UNITS
            bursts[other(role)] = Bursts.read(channelizer, self._partner, self.inverted, cycles, first_unit)
        return {each: bursts[each] for each in ROLES if each in bursts}

    def _hear(self, first_cycle: int, last_cycle: int) -> None:
        if self.start_s is None:
            self.start_s = self._block_start_s(first_cycle)
        self.heard_until_s = self.lock.time_s(last_cycle * CYCLE_UNITS + BLOCK_UNITS)

    def _block_start_s(self, cycle: int) -> float:
        return self.lock.time_s(cycle * CYCLE_UNITS)

    def _describe_end(self, role: Role, start_s: float) -> dict[str, Any]:
        return self.describe(start_s, self.lock if role == self._role else self._partner)
