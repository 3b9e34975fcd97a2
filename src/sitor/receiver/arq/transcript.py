"""Turns a contact's exchanges into text and identification events.

It keeps a timeline: every cycle that no reader has accounted for counts as missed.
So it can pass from reader to reader, over a fade, a dropped buffer or a rephasing.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sitor.protocol.arq import CYCLE_S
from sitor.protocol.code import ALPHA, SIGNALS
from sitor.protocol.contact import UNHEARD_BLOCK, Block, Gap, Identity, Item, Turn, is_service
from sitor.protocol.identity import Station, call_blocks
from sitor.receiver.arq.bursts import CLEAR_BLOCK
from sitor.receiver.arq.exchanges import ROLES, Exchanges, other
from sitor.receiver.band import Band
from sitor.receiver.events import Event, IdentificationEvent, Role, TextEvent
from sitor.receiver.rounds import LETTER, Layout
from sitor.receiver.text.stars import MODE_A_STRONG_DB
from sitor.receiver.text.teleprinter import Line, Teleprinter

_IDENTITY = Layout(call_blocks([LETTER] * 7, ALPHA))
_SURE_OF_CALLER = 1 - 1e-5  # it is tested once, so this allows fewer errors than `SURE` does for a call
_SIGNAL_STARTS_S = np.array([0, 0.07, 0.14])
_MANY_CYCLES = 8  # after so many missed, more would tell no less of the blocks' numbering


class Transcript:
    """`describe` gives the common fields of an event that one end sent at some time."""

    def __init__(self, band: Band, describe: Callable[[Role, float], dict[str, Any]]) -> None:
        self._band, self.describe = band, describe
        self.called: Station | None = None
        self.caller: Station | None = None
        self.sender: Role = "master"
        self.turn_of: Role | None = "master"
        """Who sent the last clear block, unless that may have been part of a change-over."""
        self.roles_known = False
        # One case serves the whole circuit.
        self._printer = Teleprinter(band.settings.alphabet.in_mode_a, band.settings.hint, MODE_A_STRONG_DB)
        self._turns = {role: Turn() for role in ROLES}
        self._found: set[Role] = set()
        self.next_s = -np.inf
        """The start of the first cycle that is not accounted for."""
        self._silent_cycles = 0  # in a row, from both ends
        self.is_answered_in_place = True
        """False from a missed block until the other end is heard again: a jump may hide a change-over."""

    @property
    def pending(self) -> str:
        return self._printer.pending

    @property
    def ended(self) -> bool:
        return any(turn.ended for turn in self._turns.values())

    def open(self, called: Station, start_s: float) -> list[Event]:
        """Take a call: the one that opens the contact, or one that rephases it."""
        if self._found:
            events = self._miss_until(start_s) + self._hand_to("master", start_s)
            events += self._texts(self._printer.hand_over())
        else:
            events = self._texts(self._printer.restart())
        self.called, self.caller, self.roles_known = called, None, True
        self.turn_of = None if self._found else "master"
        if called.checksums:
            self._turns["master"].expect_identity()
        return events

    def calls_until(self, time_s: float) -> None:
        """Account for the cycles of the call."""
        self.next_s, self._silent_cycles, self.is_answered_in_place = time_s, 0, True

    def break_timeline(self) -> None:
        """The timing has jumped, so there is no telling how many cycles are missing."""
        self.next_s = -np.inf

    def swap_roles(self) -> None:
        """The end that was taken for the master is the slave."""
        self._turns = {other(role): turn for role, turn in self._turns.items()}
        self._found = set(map(other, self._found))
        self.sender = other(self.sender)
        self.turn_of = self.turn_of and other(self.turn_of)

    def add(
        self, exchanges: Exchanges, span: range, times_s: Sequence[float], broken: np.ndarray
    ) -> list[Event]:
        """Take some exchanges. The text of `broken` blocks is not believed."""
        self._found |= set(exchanges.bursts)
        start_s = times_s[span.start]
        if bursts := exchanges.bursts.get(exchanges.senders[span.start]):
            self._printer.stars.note(self._band.snr_db(bursts.slots.lock), start_s)
        # A control signal that is much likelier to be something else would miscount the blocks.
        has_control = (exchanges.controls > -1) & ~(exchanges.jammed & broken)
        events = self._miss_until(start_s)
        for index in span:
            events += self._hand_to(sender := exchanges.senders[index], times_s[index])
            turn, block = self._turns[sender], exchanges.block(index)
            if block and broken[index] and not is_service(block.rows):
                block = None
            if block and exchanges.blocks[index] > 0:
                self.turn_of = None if is_service(block.rows) else sender
            for role in ROLES:
                if role == sender and block:
                    events += self._take(turn.block(block.start_s, block.rows))
                elif role == sender:
                    events += self._miss(1, times_s[index])
                elif has_control[index]:
                    events += self._take(turn.control(exchanges.control(index)))
            self.is_answered_in_place |= min(exchanges.blocks[index], exchanges.controls[index]) > CLEAR_BLOCK
            self._silent_cycles = 0 if has_control[index] or block else self._silent_cycles + 1
        self.next_s = times_s[span[-1]] + CYCLE_S
        return events

    def wait(self, now_s: float) -> list[Event]:
        return self._texts(self._printer.wait(now_s))

    def close(self, until_s: float) -> list[Event]:
        """Print what is pending, after listening until some time."""
        events = self._miss_until(until_s) + self._take(self._turns[self.sender].close())
        return events + self._texts(self._printer.flush())

    def _miss_until(self, time_s: float) -> list[Event]:
        count = round(min(max((time_s - self.next_s) / CYCLE_S, 0), _MANY_CYCLES))
        self._silent_cycles += count
        start_s = self.next_s if self.next_s > -np.inf else time_s
        self.next_s = max(self.next_s, time_s)
        return self._miss(count, start_s)

    def _miss(self, count: int, start_s: float) -> list[Event]:
        turn = self._turns[self.sender]
        if count and other(self.sender) in self._found:
            self.is_answered_in_place = False
        return self._take([item for _ in range(count) for item in turn.block(start_s, UNHEARD_BLOCK)])

    def _hand_to(self, sender: Role, time_s: float) -> list[Event]:
        if sender == self.sender:
            return []
        # With no service block before it, this may be one end that a jump has put in the other's place.
        events = self._miss(self.turn_of == self.sender, time_s)
        events += self._take(self._turns[self.sender].close()) + self._texts(self._printer.hand_over())
        self.sender = sender
        # The change-over may lie anywhere in a silence before it.
        return events + self._miss(min(self._silent_cycles, _MANY_CYCLES), time_s)

    def _take(self, items: list[Item]) -> list[Event]:
        events, printer = [], self._printer
        for item in items:
            if isinstance(item, Block):
                events += self._texts(printer.feed(item.rows, item.start_s + _SIGNAL_STARTS_S))
            elif isinstance(item, Gap):
                # An end that has never been heard has no text to have gaps in.
                if self.sender in self._found:
                    events += self._texts(printer.gap(item.start_s, 3 * item.cycles))
            elif isinstance(item, Identity):
                events += self._identify(item)
            else:
                events += self._texts(printer.restart())
        return events

    def _identify(self, identity: Identity) -> list[Event]:
        caller, confidence = _IDENTITY.station(np.log(identity.rows + 1e-300))
        if caller is None or confidence < _SURE_OF_CALLER:
            return []
        self.caller = caller
        replies = "".join(SIGNALS[row.argmax()] if row.max() > 0.5 else "*" for row in identity.replies)
        verified = self.called is not None and replies == self.called.checksums
        fields = self.describe(self.sender, identity.start_s)
        self.roles_known |= self.sender == "master"
        return [IdentificationEvent(**fields, caller=caller, called=self.called, verified=verified)]

    def _texts(self, lines: list[Line]) -> list[Event]:
        role = self.sender if self.roles_known and self.is_answered_in_place else None
        return [
            TextEvent(
                **self.describe(self.sender, line.start_s),
                text=line.text,
                confidence=line.confidence,
                role=role,
                caller=self.caller,
                called=self.called,
            )
            for line in lines
        ]
