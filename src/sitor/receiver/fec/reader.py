"""Follows a mode B transmission, and prints it."""

from dataclasses import asdict, replace

import numpy as np

from sitor.dsp.estimate import fit, track
from sitor.dsp.likelihood import Slots, chances
from sitor.dsp.lock import Basis, Lock
from sitor.dsp.runs import present
from sitor.dsp.sync import Glance
from sitor.protocol import navtex
from sitor.protocol.code import ALPHA, INDEX, SIGNAL_UNITS
from sitor.protocol.fec import PAIR_UNITS
from sitor.protocol.identity import Station
from sitor.protocol.teleprinter import Line, Teleprinter
from sitor.receiver.activity import Activity
from sitor.receiver.band import Band
from sitor.receiver.events import CallEvent, Event, NavtexEvent, TextEvent
from sitor.receiver.fec.address import Address
from sitor.receiver.fec.pairs import FADED, PHASING, Pairs, decision, find_pairs, slot_starts, whole_pairs
from sitor.receiver.reader import LONGEST_FADE_S, LOOK_BACK_S, Reader

_BATCH_PAIRS = 16  # over two seconds; shorter batches cost time and measure the signal less well
_STEADY_BATCHES = 4  # after so many clear ones, measuring every other one is enough
_RETURN_COST = 12.0  # evidence needed to believe in the signal again after a gap
_INVERSION_COST = 15.0
_NEW_START_PAIRS = 12  # so much phasing opens a transmission; less is a pause in one
_END_PAIRS = 3
_CLEAR = 6.0  # the evidence of a pair that reads well
_DOUBT_TO_REFIT = 100.0  # the shortfalls from that, added up
_DOUBTFUL = 4.0  # a batch that averages less may have slipped
_SLIPS_UNITS, _SLIP_COST = (-1, -0.5, 0.5, 1), 15.0


def search(band: Band, glance: Glance, since_s: float) -> Reader | None:
    found = find_pairs(band.channelizer, glance)
    return found and FecReader(band, *found, max(since_s, glance.start_s - LOOK_BACK_S))


class FecReader(Reader):
    """Pairs after the last one heard stay unsettled, and are read again with what follows them."""

    def __init__(self, band: Band, lock: Lock, polarity: int, since_s: float) -> None:
        super().__init__(band, lock, bool(polarity))
        self.mode = "fec"
        self._polarity = polarity
        self._pair = whole_pairs(lock, since_s, since_s).start
        self._in_step = False  # the pair before `_pair` was heard
        self._idle = (PHASING, 0)  # the last signal, and how often it has come in a row
        self._doubt = 0.0
        self._clear_batches = 0  # in a row
        self._address = Address()
        self._called: Station | None = None
        self._printer = Teleprinter(band.settings.us_figures)
        self._navtex = navtex.Assembler()

    def advance(self) -> list[Event]:
        stop = whole_pairs(self.lock, 0, self.band.now_s, with_rx=not self.band.ended).stop
        # A young clock cannot be trusted far beyond what it was measured on.
        batch = min(_BATCH_PAIRS, 2 * self.lock.basis.spread_s / (PAIR_UNITS * self.lock.unit_s))
        if stop - self._pair < batch and self._in_step and not self.band.ended:
            return []
        events: list[Event] = []
        inverts = True
        while inverts and self._pair < stop:
            inverts = self._read(range(self._pair, stop), events)
        read_until_s = self.lock.time_s(stop * PAIR_UNITS)
        self.quiet_s = read_until_s - self.heard_until_s
        self.finished = self.quiet_s > LONGEST_FADE_S
        return events + self._publish(self._printer.wait(read_until_s))

    def close(self) -> list[Event]:
        return self._end_transmission()

    def take_over(self, earlier: Reader) -> bool:
        """A recording that drops samples breaks the timing, but not the line or the message."""
        if not isinstance(earlier, FecReader) or earlier.finished or earlier._polarity != self._polarity:
            return False
        self._printer, self._navtex, self._called = earlier._printer, earlier._navtex, earlier._called
        self.mode, self.inverted, self.transmission = earlier.mode, earlier.inverted, earlier.transmission
        return True

    def activity(self, serial: int) -> Activity:
        return replace(super().activity(serial), pending_text=self._printer.pending)

    def _read(self, pairs: range, events: list[Event]) -> bool:
        """Settle what was heard, up to where the polarity turns over. Returns whether it does."""
        read = self._in_frame(pairs)
        evidence, turned = read.evidence[:, self._polarity], read.evidence[:, 1 - self._polarity]
        inversions = np.flatnonzero(present(turned - np.maximum(evidence, 0), _INVERSION_COST, already=False))
        count = inversions[0] if inversions.size else len(pairs)
        heard = np.zeros(len(pairs), bool)
        heard[:count] = present(np.maximum(evidence[:count], FADED), _RETURN_COST, already=self._in_step)

        if (indices := np.flatnonzero(heard)).size:
            span = slice(0 if self._in_step else indices[0], indices[-1] + 1)
            is_clear = evidence[span].min() > _CLEAR
            scores = read.scores[:, self._polarity] if is_clear else read.sharpened(self._polarity, heard)
            times_s = read.slots.times_s[: 2 * len(pairs) : 2, 0] - self.lock.unit_s / 2
            self.start_s = float(times_s[span.start]) if self.start_s is None else self.start_s
            self.heard_until_s = float(times_s[span.stop - 1] + PAIR_UNITS * self.lock.unit_s)
            self._pair, self._in_step = pairs.start + span.stop, True
            self._clear_batches = self._clear_batches + 1 if is_clear and not read.slots.loose.size else 0
            if self._clear_batches < _STEADY_BATCHES or self._clear_batches % 2:
                self._retune(read, scores, heard)
            events += self._take(chances(scores[span]), times_s[span])
        if inversions.size:
            self._pair, self._in_step = pairs[count], False
            events += self._turn_over()
        return bool(inversions.size)

    def _in_frame(self, pairs: range) -> Pairs:
        """Read the pairs, and mend a slip. A unit off, the copies still agree, and print as wrong text."""
        now_s = self.band.now_s
        read = Pairs(Slots(self.band.channelizer, self.lock, slot_starts(pairs), SIGNAL_UNITS), now_s)
        if not self._in_step or read.evidence.max(axis=1).mean() > _DOUBTFUL:
            return read
        # The clock's rate may be what failed, so after a slip it is learnt afresh.
        locks = [replace(self.lock.from_unit(units), basis=Basis()) for units in _SLIPS_UNITS]
        best = max((Pairs(read.slots.relocked(lock), now_s) for lock in locks), key=read.outdone_by)
        if read.outdone_by(best) < _SLIP_COST:
            return read
        self.lock = best.slots.lock
        return best

    def _retune(self, read: Pairs, scores: np.ndarray, heard: np.ndarray) -> None:
        """Track the signal. While it reads badly, see now and then whether a fresh fit does better."""
        decided = decision(scores.argmax(axis=1), self._polarity, heard)
        self.lock = track(read.slots, *decided)
        self._doubt += float(np.maximum(_CLEAR - read.evidence[heard, self._polarity], 0).sum())
        is_mistuned = read.slots.loose.size > heard.sum() / 2
        if (self._doubt < _DOUBT_TO_REFIT and not is_mistuned) or heard.sum() < _BATCH_PAIRS - 4:
            return
        self._doubt, fresh = 0.0, fit(read.slots, *decided)
        # One batch measures the clock's rate poorly, so the tracked clock stays.
        fresh = replace(fresh, epoch_s=self.lock.epoch_s, unit_s=self.lock.unit_s, basis=self.lock.basis)
        if is_mistuned:
            self.lock = replace(fresh, drift_hz_per_s=self.lock.drift_hz_per_s)
        elif fresh.keying is not self.lock.keying:
            gain = Pairs(read.slots.relocked(fresh)).evidence - read.evidence
            self.lock = fresh if gain[heard, self._polarity].sum() > 0 else self.lock

    def _turn_over(self) -> list[Event]:
        """Selective text follows its phasing upside down."""
        after_phasing = self.start_s is not None and self._idle[0] == PHASING
        events = self._end_transmission()
        self._polarity = 1 - self._polarity
        self._set_selective(after_phasing)
        return events

    def _set_selective(self, selective: bool) -> None:
        self.mode = "selective-fec" if selective else "fec"
        self.inverted = bool(self._polarity) != selective

    def _take(self, rows: np.ndarray, times_s: np.ndarray) -> list[Event]:
        """Print signals, and notice where one transmission ends or the next one starts."""
        events, first = [], 0
        for index, signal in enumerate(rows.argmax(axis=1).tolist()):
            self._idle = (signal, self._idle[1] + 1 if signal == self._idle[0] else 1)
            if self._idle in ((INDEX[ALPHA], _END_PAIRS), (PHASING, _NEW_START_PAIRS)):
                events += self._print(rows[first:index], times_s[first:index], last=True)
                events += self._publish(self._printer.restart())
                events += self._messages(self._navtex.flush()) if signal != PHASING else []
                first = index
        return events + self._print(rows[first:], times_s[first:], last=False)

    def _print(self, rows: np.ndarray, times_s: np.ndarray, last: bool) -> list[Event]:
        address, events = self._address, []
        rows, times_s = address.feed(rows, times_s, last)
        if address.found:
            self._set_selective(True)
        if address.station and not self._called:
            self._called, fields = address.station, self.describe(address.start_s)
            events = [CallEvent(**fields, called=address.station, confidence=round(address.confidence, 9))]
        return events + self._publish(self._printer.feed(rows, times_s))

    def _end_transmission(self) -> list[Event]:
        events = self._print(np.empty((0, len(INDEX))), np.empty(0), last=True)
        events += self._publish(self._printer.restart()) + self._messages(self._navtex.flush())
        self._address, self._called = Address(), None
        return events

    def _publish(self, lines: list[Line]) -> list[Event]:
        events: list[Event] = []
        for line in lines:
            events.append(TextEvent(**self.describe(line.start_s), text=line.text, called=self._called))
            events += self._messages(self._navtex.feed(line.text, line.start_s))
        return events

    def _messages(self, messages: list[navtex.Message]) -> list[Event]:
        return [NavtexEvent(**asdict(message) | self.describe(message.start_s)) for message in messages]
