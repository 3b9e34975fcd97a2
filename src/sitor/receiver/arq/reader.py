"""Follows a mode A call, and the contact that may come of it.

    search_call ──> Calling ──traffic──> InTraffic <── search_traffic
                       │                     │
                       └─────> finished <────┘ ──> handed on

A reader keeps one timing and one tuning. It finishes when its signal has gone, or when a new call begins. If
the searches then find the same stations again, it hands its transcript on to the new reader, and only once.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from sitor.dsp.envelopes import Envelopes
from sitor.dsp.lock import Lock
from sitor.protocol.arq import BLOCK_UNITS, CYCLE_S, CYCLE_UNITS
from sitor.receiver.activity import Activity
from sitor.receiver.arq import rejoining
from sitor.receiver.arq.bursts import whole_cycles
from sitor.receiver.arq.call_acquisition import Call, call_before, find_call
from sitor.receiver.arq.call_tracking import Calling, Told
from sitor.receiver.arq.ends import SEARCH_CYCLES, Ends
from sitor.receiver.arq.traffic_acquisition import find_traffic
from sitor.receiver.arq.traffic_tracking import InTraffic
from sitor.receiver.arq.transcript import Transcript
from sitor.receiver.band import Band
from sitor.receiver.continuity import slip_units
from sitor.receiver.events import AnswerEvent, CallEvent, Event, Role
from sitor.receiver.reader import LONGEST_FADE_S, Reader

_BATCH_S = 2.2  # a clock that cannot be trusted for so long is read in every frame
_ANSWER_OUTLASTS_S = 3.0  # the last block: a caller may stop at the first control signal
_NAMES_LAST_S = 32 * CYCLE_S  # in a longer fade, the master may have ended and called another station


def search_call(band: Band, envelopes: Envelopes, since_s: float) -> Reader | None:
    if (call := find_call(band.source, envelopes, band.leads)) is None:
        return None
    return ArqReader(band, call.lock, call.inverted, since_s, call)


def search_traffic(band: Band, envelopes: Envelopes, since_s: float) -> Reader | None:
    if band.leads.is_calling(envelopes.center_hz, envelopes.stop_s):
        return None
    if (found := find_traffic(band.source, envelopes)) is None:
        return None
    lock, inverted, has_text = found
    earlier = whole_cycles(lock, since_s, lock.epoch_s)
    # The third block of a call has no RQ, so it may have passed for the first of the traffic.
    for cycles in (earlier, range(earlier.start, 1)):
        if call := call_before(band.source, lock, inverted, cycles):
            return ArqReader(band, call.lock, inverted, since_s, call)
    return ArqReader(band, lock, inverted, since_s, None) if has_text else None


class ArqReader(Reader):
    """`lock` is the station that was found first."""

    mode = "arq"

    def __init__(self, band: Band, lock: Lock, inverted: bool, since_s: float, call: Call | None) -> None:
        super().__init__(band, lock, inverted)
        cycle = whole_cycles(lock, since_s, since_s).start
        self._state = Calling(call, cycle) if call else InTraffic(cycle, 0, None)
        self._ends = Ends(band.source, lock, inverted, role_is_sure=call is not None)
        self._transcript = Transcript(band, self._describe_end)
        self._taken_over: list[Event] = []  # what the last reader still had to say
        self._has_handed_on = False

    def advance(self) -> list[Event]:
        now_s = self.band.now_s
        # While the signal falters, each frame counts: another reader may be about to take the channel.
        # So it does while the clock wanders.
        has_stopped = isinstance(self._state, Calling) and self.quiet_s > _ANSWER_OUTLASTS_S
        falters = (self.quiet_s > 1.1 * CYCLE_S and not has_stopped) or self.lock.holdover_s < _BATCH_S
        if not (self.band.is_batch_whole or falters or self.start_s is None):
            return []
        events, self._taken_over = self._taken_over, []
        if isinstance(self._state, Calling):
            events += self._follow_call(self._state)
        if not self._state.is_over:
            self._seek_partner()
            events += self._answer()
        alive_until_s = self.heard_until_s
        if isinstance(self._state, InTraffic):
            events += self._follow_traffic(self._state, last=self.band.ended)
            alive_until_s = max(self.heard_until_s, self._ends.start_s(self._state.alive_cycle))
        self.quiet_s = now_s - self.heard_until_s
        self.finished = self._state.is_over or now_s - alive_until_s > LONGEST_FADE_S
        return events

    def close(self) -> list[Event]:
        self.finished = True
        if isinstance(self._state, Calling):
            return []
        events = self._follow_traffic(self._state, last=True)
        # A block that was still arriving when the input ended has not been missed.
        until_s = -np.inf if self._state.is_over else self.band.now_s - CYCLE_S
        return events + self._transcript.close(until_s)

    def take_over(self, earlier: Reader) -> bool:
        if not isinstance(earlier, ArqReader) or earlier._has_handed_on or earlier.inverted != self.inverted:
            return False
        gap_s = self.lock.epoch_s - earlier.heard_until_s
        if isinstance(self._state, InTraffic):
            goes_on = self._resumes_traffic(self._state, earlier, gap_s)
        elif isinstance(earlier._state, Calling):
            goes_on = self._resumes_call(self._state, earlier, earlier._state, gap_s)
        else:
            goes_on = self._rephases(self._state, earlier, gap_s)
        if goes_on:
            self.transmission, self._transcript = earlier.transmission, earlier._transcript
            self._transcript.describe, earlier._has_handed_on = self._describe_end, True
        return goes_on

    def is_keyed_like(self, other: Reader, envelopes: Envelopes) -> bool:
        # Calls to near numbers are keyed much alike, so the numbers themselves decide.
        if self._call and isinstance(other, ArqReader) and other._call:
            same_station = self._call.station == other._call.station
            return same_station and self._call.slip_units(other.lock, self.lock) < 1
        return super().is_keyed_like(other, envelopes)

    def activity(self, serial: int) -> Activity:
        blocks = tuple(self._call.blocks) if self._call else ()
        return replace(super().activity(serial), pending_text=self._transcript.pending, blocks=blocks)

    @property
    def transmitters(self) -> list[Lock]:
        return [self._ends.block_lock(role) for role in self._ends.locks]

    @property
    def _call(self) -> Calling | None:
        return self._state if isinstance(self._state, Calling) else self._state.call

    def _follow_call(self, call: Calling) -> list[Event]:
        traffic_cycle = call.read(self._ends, self.band.now_s)
        self._note(call.heard)
        events = []
        if call.told is Told.NOTHING:
            call.told, confidence = Told.CALL, round(call.confidence, 9)
            start_s = self.lock.epoch_s if self.start_s is None else self.start_s
            events = self._transcript.open(call.station, start_s)
            events.append(CallEvent(**self.describe(start_s), called=call.station, confidence=confidence))
        self._transcript.calls_until(self._ends.start_s(call.cycle))
        if traffic_cycle is not None:
            self._state = InTraffic(call.cycle, traffic_cycle, call)
        return events

    def _seek_partner(self) -> None:
        ends = self._ends
        # A lock on a few control signals may be a unit off, so an end that falls silent is sought again.
        is_lost = self.heard_until_s - ends.partner_heard_s > SEARCH_CYCLES * CYCLE_S
        if ends.partner is None or (is_lost and self._transcript.sender == ends.role):
            before = ends.partner
            ends.seek_partner(
                self.start_s or self.lock.epoch_s,
                min(self.band.now_s, self.heard_until_s + _ANSWER_OUTLASTS_S) + 0.1,
                to_a_call=isinstance(self._state, Calling),
                last=self.band.ended,
            )
            # Replies that have moved in the cycle since a gap may be those of the other end.
            if before and ends.partner and slip_units(before, ends.partner, CYCLE_UNITS) > 2:
                ends.role_is_sure &= self._transcript.is_answered_in_place
                self._transcript.roles_known &= ends.role_is_sure

    def _answer(self) -> list[Event]:
        ends, call = self._ends, self._call
        if ends.partner_since_s is None or call is None or call.told is Told.ANSWER:
            return []
        call.told = Told.ANSWER
        return [AnswerEvent(**self._describe_end("slave", ends.partner_since_s), called=call.station)]

    def _follow_traffic(self, traffic: InTraffic, last: bool) -> list[Event]:
        events = traffic.read(self._ends, self._transcript, self.band.now_s, last)
        self._note(traffic.heard)
        return events

    def _note(self, heard: range) -> None:
        self.lock = self._ends.first
        if heard:
            self.start_s = self._ends.start_s(heard.start) if self.start_s is None else self.start_s
            self.heard_until_s = self.lock.time_s(heard[-1] * CYCLE_UNITS + BLOCK_UNITS)

    def _resumes_call(self, call: Calling, earlier: "ArqReader", before: Calling, gap_s: float) -> bool:
        """A call that comes back is the same attempt, if it has kept its cycle or has hardly been away."""
        # A weak call's clock is less well known, and its number is there to tell.
        in_step = rejoining.is_in_step(call.slip_units(earlier.lock, self.lock), gap_s, doubt=3)
        if call.station != before.station or not (in_step or rejoining.is_a_jump(gap_s)):
            return False
        call.told = before.told
        return True

    def _rephases(self, call: Calling, earlier: "ArqReader", gap_s: float) -> bool:
        """A call to the same station takes up a contact that has not ended."""
        called = earlier._transcript.called
        known = any(rejoining.is_tuned_like(self.lock, lock, gap_s) for lock in earlier._ends.locks.values())
        if gap_s > rejoining.LONGEST_OUTAGE_S or not known or called not in (None, call.station):
            return False
        self._taken_over += earlier._settle()
        if earlier._transcript.ended:
            return False
        if earlier._transcript.roles_known:
            self._ends.partner = earlier._ends.partner_for(self.lock, "master")
        return True

    def _resumes_traffic(self, traffic: InTraffic, earlier: "ArqReader", gap_s: float) -> bool:
        """Blocks from one of the ends of a call or a contact, which has not ended, carry it on."""
        transcript = earlier._transcript
        # Only its cycle ties traffic to a call whose other end is unknown. It may be another caller's.
        if isinstance(earlier._state, Calling) and earlier._ends.partner is None:
            slipped_units = rejoining.slip_from(earlier._ends, "master", self.lock)
            if not rejoining.is_in_step(slipped_units, gap_s, doubt=3):
                return False
        if not rejoining.is_same_circuit(
            earlier._ends, self.lock, self.band.quietest_noise(self.lock), gap_s
        ):
            return False
        self._taken_over += earlier._settle()
        if transcript.ended:
            return False
        ends = self._ends
        role, is_sure = rejoining.likeliest_end(
            ends, earlier._ends, transcript.turn_of, gap_s, self.band.now_s
        )
        ends.role, ends.partner = role, earlier._ends.partner_for(self.lock, role)
        ends.role_is_sure = transcript.roles_known = transcript.roles_known and is_sure
        traffic.call = earlier._call
        since_s = transcript.next_s - CYCLE_S / 2 - (ends.exchange_s(0) - ends.start_s(0))
        if rejoining.slip_from(earlier._ends, role, self.lock) > 0.4:
            transcript.break_timeline()
            # The jump may lie in the next block, so that only its end is where this lock expects it.
            since_s = max(since_s, earlier.heard_until_s + CYCLE_S)
        traffic.cycle = max(traffic.cycle, whole_cycles(self.lock, max(since_s, 0), 0).start)
        if gap_s > _NAMES_LAST_S:
            transcript.called = transcript.caller = traffic.call = None
        return True

    def _settle(self) -> list[Event]:
        """Read what has been left waiting, since another reader is about to carry on."""
        if isinstance(self._state, Calling) or self.finished:
            return []
        return self._follow_traffic(self._state, last=True)

    def _describe_end(self, role: Role, start_s: float) -> dict[str, Any]:
        return self.describe(start_s, self._ends.locks.get(role, self._ends.first))
