"""Turns a contact's exchanges into text and identification events.

It keeps a timeline, in which every cycle that no exchange accounts for counts as missed.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sitor.dsp.log_domain import TINY
from sitor.events import Event, IdentificationEvent, Role, TextEvent
from sitor.protocol.arq import CYCLE_S, SIGNAL_S
from sitor.protocol.code import ALPHA, INDEX, RQ, SIGNALS
from sitor.protocol.contact import UNHEARD_BLOCK, Block, Gap, Identity, Item, Turn, is_service
from sitor.protocol.identity import Station, call_blocks
from sitor.receiver.band import Settings
from sitor.receiver.rounds import LETTER, Layout
from sitor.receiver.text.stars import MODE_A_STRONG_DB
from sitor.receiver.text.teleprinter import Line, Teleprinter

_IDENTITY = Layout(call_blocks([LETTER] * 7, ALPHA))
_SURE_OF_CALLER = 1 - 1e-5  # it is tested once, so this allows fewer errors than `SURE` does for a call
_SIGNAL_STARTS_S = np.arange(len(UNHEARD_BLOCK)) * SIGNAL_S
_SURE_OF_RQ = 0.9
_MANY_CYCLES = 8  # after so many missed, more would tell no less of the blocks' numbering


ROLES: tuple[Role, Role] = ("slave", "master")


def other(role: Role) -> Role:
    """The opposite end."""
    return "slave" if role == "master" else "master"


class Exchange(NamedTuple):
    """One cycle of a contact. The block, and the likelihoods of the control signal, are None if unheard."""

    start_s: float
    """About when the master would start a block, whichever end sends."""
    sender: Role
    block: Block | None
    control: np.ndarray | None
    follows_jump: bool
    """Whether the timing has jumped before it, so that there is no telling how many cycles are missing."""

    @property
    def is_call(self) -> bool:
        """Whether the master sends a block of a call, which has RQ in one slot."""
        return (
            self.sender == "master"
            and self.block is not None
            and (self.block.rows[:, INDEX[RQ]] > _SURE_OF_RQ).sum() == 1
        )


class Transcript:
    """`describe` gives the common fields of an event that one end sent at some time."""

    def __init__(self, settings: Settings, describe: Callable[[Role, float], dict[str, Any]]) -> None:
        self.describe = describe
        self.called: Station | None = None
        self.caller: Station | None = None
        self.sender: Role = "master"
        self.turn_of: Role | None = "master"
        """Who sent the last clear block, unless that may have been part of a change-over."""
        self.roles_known = False
        # One case serves the whole circuit.
        self.printer = Teleprinter(settings.alphabet.in_mode_a, settings.hint, MODE_A_STRONG_DB)
        self._turns = {role: Turn() for role in ROLES}
        self.found: set[Role] = set()
        """The ends that have a track."""
        self.next_s = -np.inf
        """The start of the first cycle that is not accounted for."""
        self._silent_cycles = 0  # in a row, from both ends
        self.is_answered_in_place = True
        """False from a missed block until the other end is heard again: a jump may hide a change-over."""

    @property
    def ended(self) -> bool:
        return any(turn.ended for turn in self._turns.values())

    def open(self, called: Station, start_s: float) -> list[Event]:
        """Take a call: the one that opens the contact, or one that rephases it."""
        if self.found:
            events = self._miss_until(start_s) + self._hand_to("master", start_s)
            events += self._texts(self.printer.hand_over())
        else:
            events = self._texts(self.printer.restart())
        self.called, self.caller, self.roles_known = called, None, True
        self.turn_of = None if self.found else "master"
        if called.checksums:
            self._turns["master"].expect_identity()
        return events

    def calls_until(self, time_s: float) -> None:
        """Account for the cycles of the call."""
        self.next_s, self._silent_cycles, self.is_answered_in_place = time_s, 0, True

    def swap_roles(self) -> None:
        """The end that was taken for the master is the slave."""
        self._turns = {other(role): turn for role, turn in self._turns.items()}
        self.found = set(map(other, self.found))
        self.sender = other(self.sender)
        self.turn_of = self.turn_of and other(self.turn_of)

    def add(self, exchange: Exchange) -> list[Event]:
        """Take the next exchange, and return the events that it completes."""
        start_s, sender, block, control, follows_jump = exchange
        self.next_s = -np.inf if follows_jump else self.next_s
        if not block and control is None:
            return []
        events, is_clear = self._miss_until(start_s), block is not None and block.rows.max(axis=1).min() > 0.5
        is_whole = is_clear and control is not None and control.max() > 0.5
        # Damage can fake a change of sender, but not the service block before it and the reply after it.
        self.roles_known |= is_whole and sender != self.sender and self.turn_of is None
        events += self._hand_to(sender, start_s)
        turn = self._turns[sender]
        if block and is_clear:
            self.turn_of = None if is_service(block.rows) else sender
        for role in ROLES:
            if role == sender:
                events += (
                    self._take(turn.block(block.start_s, block.rows)) if block else self._miss(1, start_s)
                )
            elif control is not None:
                events += self._take(turn.control(control))
        self.is_answered_in_place = is_whole or (
            self.is_answered_in_place and (is_clear or other(sender) not in self.found)
        )
        self._silent_cycles, self.next_s = 0, start_s + CYCLE_S
        return events

    def wait(self, now_s: float) -> list[Event]:
        return self._texts(self.printer.wait(now_s))

    def close(self, until_s: float) -> list[Event]:
        """Print what is pending, after listening until some time."""
        events = self._miss_until(until_s) + self._take(self._turns[self.sender].close())
        return events + self._texts(self.printer.flush())

    def _miss_until(self, time_s: float) -> list[Event]:
        if time_s <= self.next_s:
            return []
        count = round(min((time_s - self.next_s) / CYCLE_S, _MANY_CYCLES))
        self._silent_cycles += count
        start_s, self.next_s = self.next_s if self.next_s > -np.inf else time_s, time_s
        return self._miss(count, start_s)

    def _miss(self, count: int, start_s: float) -> list[Event]:
        turn = self._turns[self.sender]
        if count and other(self.sender) in self.found:
            self.is_answered_in_place = False
        return self._take([item for _ in range(count) for item in turn.block(start_s, UNHEARD_BLOCK)])

    def _hand_to(self, sender: Role, time_s: float) -> list[Event]:
        if sender == self.sender:
            return []
        # With no service block before it, this may be one end that a jump has put in the other's place.
        events = self._miss(self.turn_of == self.sender, time_s)
        events += self._take(self._turns[self.sender].close()) + self._texts(self.printer.hand_over())
        self.sender = sender
        # The change-over may lie anywhere in a silence before it.
        return events + self._miss(min(self._silent_cycles, _MANY_CYCLES), time_s)

    def _take(self, items: list[Item]) -> list[Event]:
        events, printer = [], self.printer
        for item in items:
            if isinstance(item, Block):
                events += self._texts(printer.feed(item.rows, item.start_s + _SIGNAL_STARTS_S))
            elif isinstance(item, Gap):
                # An end that has never been heard has no text to have gaps in.
                if self.sender in self.found:
                    events += self._texts(printer.gap(item.start_s, 3 * item.cycles))
            elif isinstance(item, Identity):
                events += self._identify(item)
            else:
                events += self._texts(printer.restart())
        return events

    def _identify(self, identity: Identity) -> list[Event]:
        caller, confidence = _IDENTITY.station(np.log(identity.rows + TINY))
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
