"""Follows a mode A call, and the contact that may come of it.

search_call ──> calling ──traffic──> in traffic <── search_traffic
                   ^─────rephasing───────┘
"""

from dataclasses import replace
from math import inf, log
from typing import Any

import numpy as np

from sitor.dsp.envelopes import Envelopes
from sitor.dsp.log_domain import TINY
from sitor.events import AnswerEvent, CallEvent, Event, Role
from sitor.protocol.arq import CYCLE_S, CYCLE_UNITS
from sitor.receiver.activity import Activity
from sitor.receiver.arq.call_naming import CALLS, Call, name
from sitor.receiver.arq.call_search import find_call
from sitor.receiver.arq.calling import Calling
from sitor.receiver.arq.circuit import SEARCH_CYCLES, Circuit
from sitor.receiver.arq.contact_search import find_traffic
from sitor.receiver.arq.formats import CALLING, CONTROL, STATION, call_format
from sitor.receiver.arq.transcript import Exchange, Transcript, other
from sitor.receiver.association import LONGEST_GAP_S, log_odds, slip_units, tuning_ratios
from sitor.receiver.band import Band
from sitor.receiver.reader import LONGEST_FADE_S, Reader
from sitor.receiver.track import Track

_ANSWER_OUTLASTS_S = 3.0  # the last block: a caller may stop at the first control signal
_NAMES_LAST_S = 32 * CYCLE_S  # in a longer fade, the master may have ended and called another station
_SAME_STATION_LLR = 5.0  # for two calls to one station being from one caller


def search_call(band: Band, envelopes: Envelopes, since_s: float) -> Reader | None:
    """A reader for the call in `envelopes`, if there is one."""
    call = find_call(band, envelopes, since_s)
    return call and _call_reader(band, call, since_s)


def search_traffic(band: Band, envelopes: Envelopes, since_s: float) -> Reader | None:
    """A reader for the contact in `envelopes`, if there is one, from its call if that was heard."""
    if (found := find_traffic(band.source, envelopes)) is None:
        return None
    lock, has_text = found
    first = STATION.between(lock, since_s, since_s).start
    # The third block of a call has no RQ, so it may have passed for the first of the traffic.
    for cycles in range(first, 0), range(first, 1):
        if len(cycles) > 1 and (call := name(CALLS.read(band.source, lock, cycles), traffic_follows=True)):
            return _call_reader(band, call, since_s)
    return ArqReader(band, Track(STATION, lock, since_s), None) if has_text else None


def _call_reader(band: Band, call: Call, since_s: float) -> "ArqReader":
    return ArqReader(
        band, Track(call_format(call.station), call.lock, since_s), Calling(call.station, call.confidence)
    )


class ArqReader(Reader):
    """Reads both ends of one contact. `call` is the call that opened it, if that was heard."""

    mode = "arq"

    def __init__(self, band: Band, track: Track, call: Calling | None) -> None:
        super().__init__(band, track)
        self._call, self._circuit = call, Circuit(track)
        self._transcript = Transcript(band.settings, self._describe_end)
        self._found_s = track.lock.epoch_s  # the first block that the latest search, or the call, gave
        self._is_over = False  # another call has begun

    @property
    def tracks(self) -> list[Track]:
        """A track for each end that has been found."""
        return list(self._circuit.tracks.values())

    def log_odds(self, found: Reader) -> float:
        """The log odds that a signal which has just been found carries on this call or contact."""
        gap_s, lock = found.lock.epoch_s - self.heard_until_s, found.lock
        if not isinstance(found, ArqReader) or lock.inverted != self.inverted or self._transcript.ended:
            return -inf
        if not found._call:
            # Only its cycle ties traffic to a call whose other end is unknown. It may be another caller's.
            is_lone_call = self._is_calling and len(self.tracks) == 1
            return max(
                each.log_odds(self.band, lock, max(gap_s, is_lone_call * LONGEST_FADE_S))
                for each in self.tracks
            )
        if gap_s > LONGEST_GAP_S or self._transcript.called not in (None, found._call.station):
            return -inf
        named_llr = _SAME_STATION_LLR * bool(self._transcript.called)
        if self._is_calling:  # the same attempt, if it has kept its rounds or has hardly been away
            return named_llr + log_odds(
                self.lock, lock, CYCLE_UNITS * len(found._call.station.blocks), gap_s, False
            )
        return named_llr + log(max(tuning_ratios(each.lock, lock)[0] for each in self.tracks) + TINY)

    def resume(self, found: "ArqReader", since_s: float) -> list[Event]:
        """Carry on with the lock of `found`: the same call, a rephasing, or traffic from either end."""
        circuit, transcript, gap_s = self._circuit, self._transcript, found.lock.epoch_s - self.heard_until_s
        events, self._found_s, self._is_over = [], found.lock.epoch_s, False
        if found._call:
            if not self._is_calling:
                events, self._call = [] if self.is_released else self._follow_traffic(last=True), found._call
            circuit.call_again(found.track)
        else:
            if self._is_calling:
                self._begin_traffic()
            role, is_sure = circuit.likeliest_role(self.band, found.lock, gap_s, transcript.turn_of)
            transcript.roles_known &= is_sure
            circuit.add(found.lock, role, since_s if self.is_released else 0)
            if gap_s > _NAMES_LAST_S:
                transcript.called = transcript.caller = self._call = None
        self.track = circuit.first
        return events + super().resume(found, since_s)

    def is_keyed_like(self, other: Reader, envelopes: Envelopes) -> bool:
        """Whether another signal is this one over again. Calls to near numbers are keyed much alike."""
        if self._call and isinstance(other, ArqReader) and other._call:
            round_units = CYCLE_UNITS * len(self._call.station.blocks)
            return (
                self._call.station == other._call.station
                and slip_units(other.lock, self.lock, round_units) < 1
            )
        return super().is_keyed_like(other, envelopes)

    def activity(self, serial: int) -> Activity:
        """Its state, for displays."""
        blocks = tuple(self._call.blocks) if self._call else ()
        return replace(super().activity(serial), pending_text=self._transcript.printer.pending, blocks=blocks)

    @property
    def _is_calling(self) -> bool:
        return self.track.format is not STATION

    @property
    def _is_lost(self) -> bool:
        return self._is_over or (
            super()._is_lost and self.band.now_s - self._circuit.partner_heard_s > LONGEST_FADE_S
        )

    def _read(self, last: bool) -> list[Event]:
        events = self._follow_call(self._call) if self._call and self._is_calling else []
        if not self._is_over:
            events += self._seek_partner()
        return events if self._is_calling else events + self._follow_traffic(last)

    def _break_off(self) -> list[Event]:
        if self._is_calling:
            return []
        # A block that was still arriving when the input ended has not been missed.
        if self._is_over:
            return self._transcript.close(-inf)
        return self._follow_traffic(last=True) + self._transcript.close(self.band.now_s - CYCLE_S)

    def _follow_call(self, call: Calling) -> list[Event]:
        track, events, has_traffic = self.track, [], False
        if (stop := STATION.between(self.lock, 0, self.band.now_s).stop) > track.frame:
            cycles = track.read(self.band, stop)
            count, has_traffic = call.take(cycles)
            track.settle(cycles, count)
            self._note_heard(cycles.times_s[cycles.in_frame[:, CALLING] > 0.5])
        if not call.is_reported:
            call.is_reported, start_s = True, call.blocks[0][0] if call.blocks else self._found_s
            events = self._transcript.open(call.station, start_s)
            events.append(
                CallEvent(**self.describe(start_s), called=call.station, confidence=round(call.confidence, 9))
            )
        self._transcript.calls_until(track.time_s(track.frame))
        if call.changed_s:
            self.heard_until_s = max(call.changed_s, self._found_s + CYCLE_S)
            self._is_over, call.changed_s = True, 0.0
        elif has_traffic:
            self._begin_traffic()
            self._found_s = self.heard_until_s
        return events

    def _begin_traffic(self) -> None:
        for track in self.tracks:
            track.format, track.frame = STATION, self.track.frame

    def _seek_partner(self) -> list[Event]:
        """Search for the other end while it is unknown or silent, since a first lock may be a unit off."""
        circuit, transcript = self._circuit, self._transcript
        before = circuit.tracks.get(other(circuit.role))
        is_silent = self.heard_until_s - circuit.partner_heard_s > SEARCH_CYCLES * CYCLE_S
        if before and not (is_silent and transcript.sender == circuit.role):
            return []
        until_s = min(self.band.now_s, self.heard_until_s + _ANSWER_OUTLASTS_S)
        since_s = min(self.start_s or inf, self._found_s)
        if not (reply := circuit.seek_partner(self.band, since_s, until_s, self._is_calling)):
            return []
        # Replies that have moved in the cycle since a gap may be those of the other end.
        if before and slip_units(before.lock, circuit.tracks[other(circuit.role)].lock, CYCLE_UNITS) > 2:
            transcript.roles_known &= transcript.is_answered_in_place
        return self._answer(reply.epoch_s)

    def _answer(self, start_s: float) -> list[Event]:
        if not self._call or self._call.is_answered:
            return []
        self._call.is_answered = True
        return [AnswerEvent(**self._describe_end("slave", start_s), called=self._call.station)]

    def _follow_traffic(self, last: bool) -> list[Event]:
        circuit, transcript = self._circuit, self._transcript
        if not (read := circuit.read(self.band, last)):
            return []
        # A change-over shows which end is the master, by where its control signals fall.
        as_own, as_other = (
            read[circuit.role].in_frame[:, CONTROL[role]].sum()
            for role in (circuit.role, other(circuit.role))
        )
        if not transcript.roles_known and as_other > as_own + 1:
            circuit.swap_roles()
            transcript.swap_roles()
            return self._follow_traffic(last)
        exchanges = circuit.exchanges(read, transcript.sender)
        if (calls := self._calls(exchanges)) is not None:
            exchanges, last, self._is_over = exchanges[:calls], True, True
        self._note_heard(np.array([each.block.start_s for each in exchanges if each.block]))

        is_answered = np.array([each.control is not None for each in exchanges], bool)
        has_block = np.array([bool(each.block) for each in exchanges], bool)
        waits_for_partner = len(read) == 1 and self.band.now_s < self._found_s + SEARCH_CYCLES * CYCLE_S
        count = 0 if waits_for_partner and not last else self.track.ripe(has_block, last)
        count = max(
            count, self.track.ripe((has_block | is_answered)[: None if last else -SEARCH_CYCLES], True)
        )
        events = []
        for role, track in circuit.tracks.items():
            track.settle(read[role], count)
        transcript.found |= set(read)
        transcript.printer.stars.note(
            self.band.snr_db(circuit.tracks.get(transcript.sender, self.track).lock), self.heard_until_s
        )
        for each in exchanges[:count]:
            if each.control is not None and each.block:
                events += self._answer(each.start_s)
            events += transcript.add(each)
        return events + transcript.wait(
            self.track.time_s(self.track.frame) if has_block[count:].any() else self.band.now_s
        )

    def _calls(self, exchanges: list[Exchange]) -> int | None:
        """The exchange from which the master calls again, for two blocks at least; or None."""
        calls = np.array([each.is_call and each.start_s > self._found_s - CYCLE_S / 2 for each in exchanges])
        twice = np.flatnonzero(calls[:-1] & calls[1:])
        return int(twice[0]) if twice.size else None

    def _describe_end(self, role: Role, start_s: float) -> dict[str, Any]:
        return self.describe(start_s, self._circuit.tracks.get(role, self.track).lock)
