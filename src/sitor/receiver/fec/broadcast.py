"""Turns the signals of a mode B transmission into its call, its lines and its NAVTEX messages.

    NEW ──a signal──> ON_AIR ──α α α──> ENDED
                       │  ^               ^
                  lost v  │ found again   │ given up
                     BROKEN_OFF ──────────┘

Meanwhile its page goes from UNOPENED, while an address may be coming, through BLANK to WRITTEN.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import asdict
from enum import Enum, auto
from typing import Any

import numpy as np

from sitor.protocol import navtex
from sitor.protocol.code import ALPHA, BETA, INDEX, SIGNALS, UNIT_S
from sitor.protocol.fec import PAIR_UNITS
from sitor.protocol.identity import Station
from sitor.receiver.events import CallEvent, Event, NavtexEvent, TextEvent
from sitor.receiver.fec.address import Address
from sitor.receiver.fec.pairs import PHASING
from sitor.receiver.text.prior import IDLE
from sitor.receiver.text.teleprinter import LOST, Line, Teleprinter

_PERIODIC_PAIRS, _LONG_PHASING_PAIRS = 4, 12  # the phasing before a message has at least 16
_SHORTEST_TEXT_S = 3.0  # a shorter gap in long phasing hides no message
_PAIR_S = PAIR_UNITS * UNIT_S
_CLOSING = INDEX[ALPHA], INDEX[BETA]
_LONGEST_REPLAY = 3  # signals: what a buffer of 0.7 s holds with both copies
_MOST_HELD = 100  # empty lines
_END_PAIRS = 3  # of α; some senders give no more


class State(Enum):
    NEW = auto()
    ON_AIR = auto()
    BROKEN_OFF = auto()
    ENDED = auto()


class _Page(Enum):
    UNOPENED = auto()
    BLANK = auto()
    WRITTEN = auto()


class Broadcast:
    """One transmission. It may pass from reader to reader, and `describe` is then that of the new one."""

    def __init__(
        self, describe: Callable[[float], dict[str, Any]], printer: Teleprinter, is_navtex: bool
    ) -> None:
        self.describe, self.printer = describe, printer
        self.is_selective = False
        self.state, self._page = State.NEW, _Page.UNOPENED
        self._address, self.navtex = Address(), navtex.Assembler(is_navtex)
        self._called: Station | None = None
        self._last_signal: int | None = None
        self._repeats = 0
        self._held: list[Line] = []
        self._latest: deque[int] = deque(maxlen=_LONGEST_REPLAY)

    @property
    def is_idle(self) -> bool:
        """Whether the last thing heard, if any, was no text."""
        return self._last_signal is None or self._last_signal in IDLE

    @property
    def is_phasing(self) -> bool:
        return self._last_signal == PHASING

    def take(self, rows: np.ndarray, times_s: np.ndarray) -> tuple[list[Event], int]:
        """Print signals, given as chances. Also returns how many were this transmission's."""
        signals = np.where(rows.max(axis=1) > 0.5, rows.argmax(axis=1), -1).tolist()
        events: list[Event] = []
        first = 0
        self.state = State.ON_AIR if self.state is State.NEW else self.state
        for index, signal in enumerate(signals):
            if self.state is State.ENDED:
                if signal not in (INDEX[ALPHA], -1):
                    return events, index
                continue
            self._repeats = self._repeats + 1 if signal == self._last_signal else 1
            self._last_signal = signal
            if signal >= 0:
                self._latest.append(signal)
            if self._repeats < _END_PAIRS:
                continue
            self.is_selective &= (signal, self._repeats) != (PHASING, _END_PAIRS)
            if (signal, self._repeats) in ((INDEX[ALPHA], _END_PAIRS), (PHASING, _LONG_PHASING_PAIRS)):
                events += self._print(rows[first:index], times_s[first:index], last=True)
                events += self._pause() if signal == PHASING else self.end()
                first = index
        rest = [] if self.state is State.ENDED else self._print(rows[first:], times_s[first:], last=False)
        return events + rest, len(rows)

    def wait(self, now_s: float) -> list[Event]:
        """Let time pass, so that idle signals hold back no text."""
        return self._publish(self.printer.wait(now_s)) if self.is_idle else []

    def break_off(self, time_s: float, next_signals: list[int]) -> list[Event]:
        """The signal is lost for now. Mark that, unless it was idle, and print what is pending."""
        if self.state is not State.ON_AIR:
            return []
        self.state, events = State.BROKEN_OFF, self._settle_address()
        # Periodic phasing is no end.
        idle = [self._last_signal] * self._repeats + next_signals
        has_ended = max(map(idle.count, _CLOSING)) > 1 or idle.count(PHASING) > _PERIODIC_PAIRS
        marks = [] if has_ended else self.printer.gap(time_s)
        return events + self._publish(marks + self.printer.flush())

    def resume(self, lost_s: float, found_s: float, first_row: np.ndarray) -> list[Event]:
        """The signal is back, in a frame of its own. Mark the gap, unless it lay within long phasing."""
        self.state = State.ON_AIR
        was_phasing = self.is_phasing and (
            self._repeats >= _LONG_PHASING_PAIRS or self._page is not _Page.WRITTEN
        )
        if was_phasing and first_row[PHASING] > 0.5 and found_s - lost_s < _SHORTEST_TEXT_S:
            return []
        times_s = np.arange(lost_s, max(found_s, lost_s + 3 * _PAIR_S), _PAIR_S)
        events = self._publish(self.printer.gap(lost_s)) if self._address.done else []
        times_s = times_s[2:] if self._address.done else times_s
        return events + self._print(np.tile(LOST, (len(times_s), 1)), times_s, last=False)

    def replayed(self, rows: np.ndarray) -> int:
        """How many rows after a jump repeat the signals before it, as when a buffer is recorded twice."""
        heard = np.flatnonzero(rows.max(axis=1) > 0.5)[:_LONGEST_REPLAY]
        before, after = list(self._latest), rows[heard].argmax(axis=1).tolist()
        counts = [count for count in range(1, len(after) + 1) if before[-count:] == after[:count]]
        return int(heard[counts[-1] - 1]) + 1 if counts and not self.is_idle else 0

    def end(self) -> list[Event]:
        events = self._settle_address()
        self.state = State.ENDED
        return events + self._publish(self.printer.flush()) + self._messages(self.navtex.flush())

    def _settle_address(self) -> list[Event]:
        """Give up the signals that were held back in case they were an address."""
        return self._print(np.empty((0, len(SIGNALS))), np.empty(0), last=True)

    def _pause(self) -> list[Event]:
        return self._publish(self.printer.flush()) + self._messages(self.navtex.pause())

    def _print(self, rows: np.ndarray, times_s: np.ndarray, last: bool) -> list[Event]:
        address, events = self._address, []
        rows, times_s = address.feed(rows, times_s, last, self.is_selective)
        self.is_selective |= address.found
        if len(rows) and self._page is _Page.UNOPENED:
            # Text that is joined in the middle has lost its start.
            self._page, is_whole = _Page.BLANK, address.length or rows[:_END_PAIRS, IDLE].max() > 0.5
            events += self._publish(self.printer.restart() if is_whole else self.printer.gap(times_s[0]))
        if address.station and not self._called:
            self._called, fields = address.station, self.describe(address.start_s)
            events += [CallEvent(**fields, called=address.station, confidence=round(address.confidence, 9))]
        return events + self._publish(self.printer.feed(rows, times_s))

    def _publish(self, lines: list[Line]) -> list[Event]:
        """Lines are held until one has text, since noise at an edge may spell a line end and a gap."""
        events: list[Event] = []
        self._held += lines
        if any(line.text.strip("*\n ") for line in lines):
            self._page = _Page.WRITTEN
        lines, self._held = (
            (self._held, []) if self._page is _Page.WRITTEN else ([], self._held[-_MOST_HELD:])
        )
        for line in lines:
            ended = self.navtex.feed(line.text, line.start_s, line.error_probabilities)
            ids = [navtex.id_for_choosing(message.id, message.text) for message in ended]
            navtex_id = self.navtex.open_id or (ids[-1] if ids else None)
            fields = self.describe(line.start_s)
            fields.update(text=line.text, confidence=line.confidence)
            events.append(TextEvent(**fields, called=self._called, navtex_id=navtex_id))
            events += self._messages(ended)
        return events

    def _messages(self, messages: list[navtex.Message]) -> list[Event]:
        return [NavtexEvent(**asdict(message) | self.describe(message.start_s)) for message in messages]
