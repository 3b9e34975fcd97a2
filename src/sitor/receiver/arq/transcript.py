"""Turns a contact's exchanges into text and identification events."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sitor.dsp.likelihood import chances
from sitor.protocol.code import ALPHA, SIGNALS
from sitor.protocol.contact import Block, Identity, Item, Turn
from sitor.protocol.identity import Station, call_blocks
from sitor.protocol.teleprinter import Line, Teleprinter
from sitor.receiver.arq.exchanges import ROLES, SINGLE_SLOT, Exchanges
from sitor.receiver.events import Event, IdentificationEvent, Role, TextEvent
from sitor.receiver.rounds import LETTER, Layout

_IDENTITY = Layout(call_blocks([LETTER] * 7, ALPHA))
_SURE_OF_CALLER = 1 - 1e-5  # it is tested once, so this allows fewer errors than `SURE` does for a call
_SIGNAL_STARTS_S = np.array([0, 0.07, 0.14])
_FLAT = np.full((3, len(SIGNALS)), 1 / len(SIGNALS))


class Transcript:
    """`describe` gives the common fields of an event that one end sent at some time."""

    def __init__(self, describe: Callable[[Role, float], dict[str, Any]], us_figures: bool) -> None:
        self.called: Station | None = None
        self.sender: Role = "master"
        self.roles_known = False
        self._describe = describe
        self._caller: Station | None = None
        self._printers = {role: Teleprinter(us_figures) for role in ROLES}
        self._turn = Turn()

    @property
    def pending(self) -> str:
        return self._printers[self.sender].pending

    def open(self, called: Station) -> None:
        """Begin at the call, where both ends are in letters case."""
        self.called, self.roles_known = called, True
        for printer in self._printers.values():
            printer.restart()

    def swap_roles(self) -> None:
        """The end that was taken for the master is the slave."""
        self._printers = dict(zip(ROLES, reversed(self._printers.values()), strict=True))
        self.sender = "slave" if self.sender == "master" else "master"

    def add(self, exchanges: Exchanges, indices: range) -> list[Event]:
        events = []
        rows = {role: chances(bursts.scores) for role, bursts in exchanges.bursts.items()}
        for index in indices:
            if exchanges.senders[index] != self.sender:
                events += self.close()
                self.sender, self._turn = exchanges.senders[index], Turn()
            for role in rows:
                if role != self.sender:
                    if exchanges.controls[index] > -1:
                        self._turn.control(rows[role][index, SINGLE_SLOT[role]])
                    continue
                slots = exchanges.bursts[role].slots
                start_s = slots.lock.time_s(slots.starts[3 * index])
                heard = exchanges.bursts[role].scores[index].max(axis=1).sum() > 6
                events += self._take(self._turn.block(start_s, rows[role][index] if heard else _FLAT))
        return events

    def wait(self, now_s: float) -> list[Event]:
        return self._texts(self._printers[self.sender].wait(now_s))

    def close(self) -> list[Event]:
        return self._take(self._turn.close()) + self._texts(self._printers[self.sender].flush())

    def _take(self, items: list[Item]) -> list[Event]:
        events, printer = [], self._printers[self.sender]
        for item in items:
            if isinstance(item, Block):
                events += self._texts(printer.feed(item.rows, item.start_s + _SIGNAL_STARTS_S))
            elif isinstance(item, Identity):
                events += self._identify(item)
            else:
                events += self._texts(printer.restart())
        return events

    def _identify(self, identity: Identity) -> list[Event]:
        caller, confidence = _IDENTITY.station(np.log(identity.rows + 1e-300))
        if caller is None or confidence < _SURE_OF_CALLER:
            return []
        self._caller, self.roles_known = caller, True
        replies = "".join(SIGNALS[row.argmax()] if row.max() > 0.5 else "*" for row in identity.replies)
        verified = self.called is not None and replies == self.called.checksums
        fields = self._describe(self.sender, identity.start_s)
        return [IdentificationEvent(**fields, caller=caller, called=self.called, verified=verified)]

    def _texts(self, lines: list[Line]) -> list[Event]:
        role = self.sender if self.roles_known else None
        return [
            TextEvent(
                **self._describe(self.sender, line.start_s),
                text=line.text,
                role=role,
                caller=self._caller,
                called=self.called,
            )
            for line in lines
        ]
