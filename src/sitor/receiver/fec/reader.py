"""Follows a mode B signal: its timeline gives the signals, and a broadcast prints them."""

from dataclasses import replace
from typing import Any

from sitor.dsp.envelopes import Envelopes
from sitor.dsp.lock import Lock
from sitor.protocol import navtex
from sitor.protocol.fec import PAIR_UNITS
from sitor.receiver.activity import Activity
from sitor.receiver.band import Band
from sitor.receiver.events import Event
from sitor.receiver.fec.broadcast import Broadcast, State
from sitor.receiver.fec.fingerprint import LONGEST_GAP_S
from sitor.receiver.fec.pair_acquisition import find_pairs
from sitor.receiver.fec.timeline import Frame, Stretch, Timeline
from sitor.receiver.reader import LONGEST_FADE_S, Reader
from sitor.receiver.text.teleprinter import LOST, Teleprinter


def search(band: Band, envelopes: Envelopes, since_s: float) -> Reader | None:
    found = find_pairs(band.source, envelopes)
    return found and FecReader(band, *found, since_s)


class FecReader(Reader):
    """Keeps to one framing and tuning, and once those are lost it only waits.

    If the signal is found again, the new reader takes the broadcast over.
    """

    def __init__(self, band: Band, lock: Lock, polarity: int, since_s: float) -> None:
        super().__init__(band, lock, bool(polarity))
        self.mode = "fec"
        self._timeline = Timeline(band, lock, polarity, since_s)
        self._broadcast = self._new_broadcast()
        self._lost_since_s: float | None = None  # where an earlier reader left the broadcast

    def advance(self) -> list[Event]:
        events, timeline = [], self._timeline
        for stretch in timeline.advance():
            self.lock = timeline.lock
            events += self._print(stretch) if len(stretch.rows) else []
            if timeline.inverts_at is not None and self._broadcast.is_idle:
                timeline.turn_over(timeline.inverts_at)
                events += self._begin_anew(is_selective=self._broadcast.is_phasing)
        is_lost = timeline.frame is Frame.LOST
        self.quiet_s = (self.band.now_s if is_lost else timeline.read_until_s) - self.heard_until_s
        if is_lost or self.quiet_s > LONGEST_FADE_S:
            events += self._let_go()
        self.finished = self.quiet_s > LONGEST_FADE_S + LONGEST_GAP_S * self._may_go_on
        return events + self._broadcast.wait(timeline.read_until_s)

    def close(self) -> list[Event]:
        return self._let_go() + self._broadcast.end()

    def give_way(self) -> list[Event]:
        self.finished = not self._may_go_on
        return self._let_go()

    def take_over(self, earlier: Reader) -> bool:
        """A fade, a dropped buffer or a turn of the dial breaks the frame, but not the message."""
        if not isinstance(earlier, FecReader) or not earlier._may_go_on:
            return False
        self._broadcast.navtex.is_navtex |= earlier._broadcast.navtex.is_navtex
        fingerprint, gap_s = earlier._timeline.fingerprint, self.lock.epoch_s - earlier.heard_until_s
        is_upside_down = earlier._timeline.polarity != self._timeline.polarity
        # Whoever sent them, phasing and selective text have shown which way up this channel is.
        if earlier._broadcast.is_phasing or earlier._broadcast.is_selective:
            self._broadcast.is_selective = is_upside_down != earlier._broadcast.is_selective
        if is_upside_down or not fingerprint.goes_on_in(self.lock, gap_s):
            return False
        self._broadcast, earlier._broadcast = earlier._broadcast, self._broadcast
        earlier._broadcast.end()
        self._broadcast.describe, self.transmission = self.describe, earlier.transmission
        self._timeline.fingerprint = fingerprint.moved_to(self.lock)
        self._lost_since_s = earlier.heard_until_s
        return True

    def activity(self, serial: int) -> Activity:
        self._update_mode()
        return replace(super().activity(serial), pending_text=self._broadcast.printer.pending)

    def describe(self, start_s: float, lock: Lock | None = None) -> dict[str, Any]:
        self._update_mode()
        return super().describe(start_s, lock)

    @property
    def _may_go_on(self) -> bool:
        return self._broadcast.state in (State.ON_AIR, State.BROKEN_OFF)

    def _update_mode(self) -> None:
        """Selective text follows its phasing upside down."""
        self.mode = "selective-fec" if self._broadcast.is_selective else "fec"
        self.inverted = bool(self._timeline.polarity) != self._broadcast.is_selective

    def _print(self, stretch: Stretch) -> list[Event]:
        rows, times_s, events = stretch.rows, stretch.times_s, []
        if self.start_s is None:
            self.start_s = float(times_s[0])
            if self._lost_since_s is not None:
                rows[: self._broadcast.replayed(rows)] = LOST
                events += self._broadcast.resume(self._lost_since_s, self.start_s, rows[0])
        self.heard_until_s = float(times_s[-1] + PAIR_UNITS * self.lock.unit_s)
        while len(rows):
            self._broadcast.printer.stars.note(self.band.snr_db(self.lock), self.heard_until_s)
            printed, count = self._broadcast.take(rows, times_s)
            rows, times_s = rows[count:], times_s[count:]
            events += printed + (self._begin_anew(is_selective=False) if len(rows) else [])
        return events

    def _let_go(self) -> list[Event]:
        self._timeline.frame = Frame.LOST
        return self._broadcast.break_off(self.heard_until_s, self._timeline.next_signals)

    def _begin_anew(self, is_selective: bool) -> list[Event]:
        events, self._broadcast = self._broadcast.end(), self._new_broadcast()
        self._broadcast.is_selective = is_selective
        self.renumber()
        return events

    def _new_broadcast(self) -> Broadcast:
        settings = self.band.settings
        on_air_hz = settings.place(self.lock.center_hz, 0)["frequency_hz"]
        return Broadcast(
            self.describe, Teleprinter(settings.alphabet, settings.hint), navtex.is_channel(on_air_hz)
        )
