"""Turns the signals of a mode B transmission into its call, its lines and its NAVTEX messages.

NEW ──a signal──> ON_AIR ──α α α──> ENDED
                   │  ^               ^
              lost v  │ found again   │ given up
                 BROKEN_OFF ──────────┘
"""

from collections.abc import Callable
from dataclasses import asdict
from enum import Enum, auto
from typing import Any

import numpy as np

from sitor.events import CallEvent, Event, NavtexEvent, TextEvent
from sitor.protocol import navtex
from sitor.protocol.code import ALPHA, INDEX, SIGNALS, UNIT_S
from sitor.protocol.fec import PAIR_UNITS
from sitor.protocol.identity import Station
from sitor.receiver.fec.address import Address
from sitor.receiver.fec.pairs import PHASING
from sitor.receiver.text.prior import IDLE
from sitor.receiver.text.teleprinter import LOST, Line, Teleprinter

_PERIODIC_PAIRS, _LONG_PHASING_PAIRS = 4, 12  # the phasing before a message has at least 16
_SHORTEST_TEXT_S = 3.0  # a shorter gap in long phasing hides no message
_PAIR_S = PAIR_UNITS * UNIT_S
_LONGEST_REPLAY = 3  # signals: what a buffer of 0.7 s holds with both copies
_MAX_HELD = 100  # empty lines
_END_PAIRS = 3  # of α; some senders give no more


class State(Enum):
    NEW = auto()
    ON_AIR = auto()
    BROKEN_OFF = auto()
    ENDED = auto()


class Broadcast:
    """One transmission. `describe` gives the common fields of an event that starts at some time."""

    def __init__(
        self, describe: Callable[[float], dict[str, Any]], printer: Teleprinter, is_navtex: bool
    ) -> None:
        self.describe, self.printer = describe, printer
        self.is_selective = False
        self.knows_sideband = False
        """Whether phasing or an address has shown which way up the channel is."""
        self.state = State.NEW
        self._is_opened = self._has_text = False  # past any address, and with a character printed
        self._address, self.navtex = Address(), navtex.Assembler(is_navtex)
        self._called: Station | None = None
        self._last_signal: int | None = None
        self._repeats = 0
        self._held: list[Line] = []
        self._latest: list[int] = []

    @property
    def is_idle(self) -> bool:
        """Whether the last thing heard, if any, was no text."""
        return self._last_signal is None or self._last_signal in IDLE

    @property
    def is_phasing(self) -> bool:
        return self._last_signal == PHASING

    def take(self, likelihoods: np.ndarray, times_s: np.ndarray) -> tuple[list[Event], int]:
        """Print signals, given as likelihoods. Also returns how many were this transmission's."""
        signals = np.where(likelihoods.max(axis=1) > 0.5, likelihoods.argmax(axis=1), -1).tolist()
        self._latest = (self._latest + [each for each in signals if each >= 0])[-_LONGEST_REPLAY:]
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
            if self._repeats < _END_PAIRS:
                continue
            if signal == PHASING:
                self.is_selective, self.knows_sideband = False, True
            if (signal, self._repeats) in ((INDEX[ALPHA], _END_PAIRS), (PHASING, _LONG_PHASING_PAIRS)):
                events += self._print(likelihoods[first:index], times_s[first:index], last=True)
                events += self._pause() if signal == PHASING else self.end()
                first = index
        rest = (
            [] if self.state is State.ENDED else self._print(likelihoods[first:], times_s[first:], last=False)
        )
        return events + rest, len(likelihoods)

    def wait(self, now_s: float) -> list[Event]:
        """Let time pass, so that idle signals hold back no text."""
        return self._publish(self.printer.wait(now_s)) if self.is_idle else []

    def break_off(self, time_s: float) -> list[Event]:
        """The signal is lost for now. Mark that, unless it was idle, and print what is pending."""
        if self.state is not State.ON_AIR:
            return []
        self.state, events = State.BROKEN_OFF, self._settle_address()
        # Periodic phasing is no end.
        has_ended = self.is_idle and self._repeats > (_PERIODIC_PAIRS if self.is_phasing else 1)
        marks = [] if has_ended else self.printer.gap(time_s)
        return events + self._publish(marks + self.printer.flush())

    def resume(self, lost_s: float, found_s: float, likelihoods: np.ndarray) -> list[Event]:
        """The signal is back, in a frame of its own. Mark the gap, unless it lay within long phasing."""
        if self.state in (State.NEW, State.ENDED):
            return []
        # A buffer that was recorded twice repeats the last few signals.
        heard = np.flatnonzero(likelihoods.max(axis=1) > 0.5)
        for count in range(1, min(len(heard), len(self._latest)) + 1):
            if (
                self._latest[-count:] == likelihoods[heard[:count]].argmax(axis=1).tolist()
                and not self.is_idle
            ):
                likelihoods[: heard[count - 1] + 1] = LOST
        self.state = State.ON_AIR
        was_phasing = self.is_phasing and (self._repeats >= _LONG_PHASING_PAIRS or not self._has_text)
        if was_phasing and likelihoods[0, PHASING] > 0.5 and found_s - lost_s < _SHORTEST_TEXT_S:
            return []
        times_s = np.arange(lost_s, max(found_s, lost_s + 3 * _PAIR_S), _PAIR_S)
        events = self._publish(self.printer.gap(lost_s)) if self._address.done else []
        times_s = times_s[2:] if self._address.done else times_s
        return events + self._print(np.tile(LOST, (len(times_s), 1)), times_s, last=False)

    def end(self) -> list[Event]:
        events = self._settle_address()
        self.state = State.ENDED
        return events + self._publish(self.printer.flush()) + self._messages(self.navtex.flush())

    def _settle_address(self) -> list[Event]:
        """Give up the signals that were held back in case they were an address."""
        return self._print(np.empty((0, len(SIGNALS))), np.empty(0), last=True)

    def _pause(self) -> list[Event]:
        return self._publish(self.printer.flush()) + self._messages(self.navtex.pause())

    def _print(self, likelihoods: np.ndarray, times_s: np.ndarray, last: bool) -> list[Event]:
        address, events = self._address, []
        self.is_selective &= self.knows_sideband or not self.navtex.is_navtex
        # Only phasing, which collective text has every 100 signals, can show that the channel is inverted.
        waits = self.is_selective and not self.knows_sideband
        likelihoods, times_s = address.feed(likelihoods, times_s, last, self.is_selective, waits)
        self.is_selective |= address.found
        self.knows_sideband |= address.found
        if len(likelihoods) and not self._is_opened:
            # Text that is joined in the middle has lost its start.
            self._is_opened, is_whole = True, address.length or likelihoods[:_END_PAIRS, IDLE].max() > 0.5
            events += self._publish(self.printer.restart() if is_whole else self.printer.gap(times_s[0]))
        if address.station and not self._called:
            self._called, fields = address.station, self.describe(address.start_s)
            events += [CallEvent(**fields, called=address.station, confidence=round(address.confidence, 9))]
        return events + self._publish(self.printer.feed(likelihoods, times_s))

    def _publish(self, lines: list[Line]) -> list[Event]:
        """Lines are held until one has text, since noise at an edge may spell a line end and a gap."""
        events: list[Event] = []
        self._held += lines
        self._has_text |= any(line.text.strip("*\n ") for line in lines)
        lines, self._held = (self._held, []) if self._has_text else ([], self._held[-_MAX_HELD:])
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
