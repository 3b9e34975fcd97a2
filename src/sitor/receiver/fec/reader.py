"""Follows a mode B signal along its timeline. What no unbroken frame covers is lost, and prints as `*`."""

from dataclasses import replace
from typing import Any

import numpy as np

from sitor.dsp.estimate import fit, track
from sitor.dsp.likelihood import Slots, chances
from sitor.dsp.lock import Lock
from sitor.dsp.runs import chance_inside, present
from sitor.dsp.sync import Glance
from sitor.protocol import navtex
from sitor.protocol.code import SIGNAL_UNITS
from sitor.protocol.fec import PAIR_UNITS
from sitor.protocol.teleprinter import IDLE
from sitor.receiver.activity import Activity
from sitor.receiver.band import Band
from sitor.receiver.events import Event
from sitor.receiver.fec.acquisition import find_pairs
from sitor.receiver.fec.broadcast import LOST, Broadcast
from sitor.receiver.fec.continuity import LONGEST_GAP_S, Fingerprint
from sitor.receiver.fec.pairs import FADED, Pairs, decision, slot_starts, whole_pairs
from sitor.receiver.reader import LONGEST_FADE_S, LOOK_BACK_S, Reader

_BATCH_PAIRS = 16  # over two seconds; shorter batches cost time and measure the signal less well
_STEADY_BATCHES = 4  # after so many clear ones, measuring every other one is enough
_RETURN_COST = 12.0  # evidence needed to believe in the signal again after a gap
_INVERSION_COST = 15.0
_JUMP_COST = 8.0  # the log-odds against the frame's jumping in any one pair
_IN_FRAME = 0.85  # a pair that is less likely to be so is lost
_DELAY_PAIRS = 5  # text that is read a unit off passes for so long once in 1,000 times
_CLEAR = 6.0  # the evidence of a pair that reads well
_DOUBT_TO_REFIT = 100.0  # the shortfalls from that, added up
_RETIMED_UNITS = 0.12  # a batch whose timing was further out is read again


def search(band: Band, glance: Glance, since_s: float) -> Reader | None:
    found = find_pairs(band.channelizer, glance)
    return found and FecReader(band, *found, max(since_s, glance.start_s - LOOK_BACK_S))


class FecReader(Reader):
    """Pairs after the last one heard stay unsettled, and are read again with what follows them.

    A reader keeps to one framing and tuning. Once those are lost it only waits: if the signal is found
    again, the new reader takes the broadcast over.
    """

    def __init__(self, band: Band, lock: Lock, polarity: int, since_s: float) -> None:
        super().__init__(band, lock, bool(polarity))
        self.mode = "fec"
        self._polarity = polarity
        self._pair = whole_pairs(lock, since_s, since_s).start  # the first that is not settled
        self._tried = self._pair  # the first that has not been read at all
        self._in_step = False  # the pair before `_pair` was heard
        self._lost_since_s: float | None = None  # where an earlier reader left the broadcast
        self._is_waiting = self._ends_idle = False
        self._doubt = 0.0
        self._clear_batches = 0  # in a row
        self._fingerprint = Fingerprint(lock)
        self._broadcast = self._new_broadcast()

    def advance(self) -> list[Event]:
        events: list[Event] = []
        stop = whole_pairs(self.lock, 0, self.band.now_s, with_rx=not self.band.ended).stop
        while not self._is_waiting and self._tried < stop:
            # A young or a wandering clock cannot be trusted far beyond what it was measured on.
            trusted = 2 * self.lock.basis.spread_s / (PAIR_UNITS * self.lock.unit_s)
            batch = max(min(int(trusted), _BATCH_PAIRS) / (1 + self.lock.basis.unrest**2), 3)
            if (
                stop - self._tried < batch
                and self._pair + _DELAY_PAIRS >= self._tried
                and self._in_step
                and not self.band.ended
            ):
                return events
            self._tried = (
                stop if stop - self._tried < batch + 8 or not self._in_step else self._tried + int(batch)
            )
            events += self._read(range(self._pair, self._tried), last=self.band.ended and self._tried == stop)
        read_until_s = self.lock.time_s(stop * PAIR_UNITS)
        self.quiet_s = read_until_s - self.heard_until_s
        if self.quiet_s > LONGEST_FADE_S:
            events += self._let_go()
        may_return = self.start_s is not None and not self._broadcast.has_ended
        self.finished = self.quiet_s > (LONGEST_GAP_S + LONGEST_FADE_S if may_return else LONGEST_FADE_S)
        return events + self._broadcast.wait(read_until_s)

    def close(self) -> list[Event]:
        return self._let_go() + self._broadcast.end()

    def give_way(self) -> list[Event]:
        self.finished = self.start_s is None or self._broadcast.has_ended
        return self._let_go()

    def take_over(self, earlier: Reader) -> bool:
        """A fade, a dropped buffer or a turn of the dial breaks the frame, but not the message."""
        if not isinstance(earlier, FecReader) or earlier._broadcast.has_ended or earlier.start_s is None:
            return False
        gap_s = self.lock.epoch_s - earlier.heard_until_s
        # A selective call follows its phasing upside down.
        if earlier._polarity != self._polarity and not earlier._broadcast.is_phasing:
            return False
        if not earlier._fingerprint.goes_on_in(self.lock, earlier.lock, gap_s):
            return False
        if earlier._polarity != self._polarity:
            self._broadcast.is_selective = True
            return False
        self._broadcast, self.transmission = earlier._broadcast, earlier.transmission
        self._broadcast.describe, self._lost_since_s = self.describe, earlier.heard_until_s
        self._fingerprint.inherit(earlier._fingerprint)
        earlier._broadcast = earlier._new_broadcast()
        earlier._broadcast.has_ended = True
        return True

    def activity(self, serial: int) -> Activity:
        self._update_mode()
        return replace(super().activity(serial), pending_text=self._broadcast.printer.pending)

    def describe(self, start_s: float, lock: Lock | None = None) -> dict[str, Any]:
        self._update_mode()
        return super().describe(start_s, lock)

    def _update_mode(self) -> None:
        self.mode = "selective-fec" if self._broadcast.is_selective else "fec"
        self.inverted = bool(self._polarity) != self._broadcast.is_selective

    def _new_broadcast(self) -> Broadcast:
        on_air_hz = self.band.settings.place(self.lock.center_hz, 0)["frequency_hz"]
        is_navtex = on_air_hz is not None and any(abs(on_air_hz - hz) < 250 for hz in navtex.FREQUENCIES_HZ)
        return Broadcast(self.describe, self.band.settings.us_figures, is_navtex)

    def _let_go(self) -> list[Event]:
        if self._is_waiting:
            return []
        self._is_waiting = True
        return self._broadcast.break_off(self.heard_until_s, self._ends_idle)

    def _read(self, pairs: range, last: bool) -> list[Event]:
        """Settle what was heard, up to where the polarity turns over."""
        read = self._retimed(pairs)
        evidence, turned = read.evidence[:, self._polarity], read.evidence[:, 1 - self._polarity]
        is_clear = self._in_step and evidence.min() > _CLEAR and self._clear_batches > 0
        heard = in_frame = np.ones(len(pairs), bool)
        count, inverts = len(pairs), False
        if not is_clear:
            inversions = present(turned - np.maximum(evidence, 0), _INVERSION_COST, already=False)
            count, inverts = (int(inversions.argmax()), True) if inversions.any() else (count, False)
            in_frame, heard = self._heard(read, count)
        settled = heard.copy()
        settled[max(0, len(pairs) - _DELAY_PAIRS * (not (is_clear or last or inverts))) :] = False

        events = []
        if (indices := np.flatnonzero(settled)).size:
            span = slice(0 if self._in_step else int(indices[0]), int(indices[-1]) + 1)
            reads_well = evidence[span].min() > _CLEAR
            scores = read.scores[:, self._polarity] if reads_well else read.sharpened(self._polarity, heard)
            self._clear_batches = self._clear_batches + 1 if reads_well and not read.slots.loose.size else 0
            if (
                self._clear_batches < _STEADY_BATCHES
                or self._clear_batches % 2
                or self.lock.basis.unrest > 0.3
            ):
                lock = self._retuned(read, scores, heard)
                if not self._fingerprint.follow(lock, len(indices) * PAIR_UNITS * lock.unit_s):
                    return self._let_go()
                self.lock = lock
            rows = np.where(in_frame[:, None], chances(scores), LOST)
            self._pair, self._in_step = pairs.start + span.stop, True
            # A sender may stop so soon that its closing α have no RX copies.
            self._ends_idle = bool(rows[span.stop : span.stop + 1, IDLE].sum() > 0.9)
            events = self._print(rows[span], read.slots.times_s[::2, 0][span] - self.lock.unit_s / 2)
        if inverts and self._broadcast.is_idle:
            events += self._turn_over()
            self._pair = self._tried = pairs[count]
        return events

    def _heard(self, read: Pairs, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Which pairs are in frame, and which of those hold the signal. Only the first so many may."""
        in_frame, heard = np.zeros((2, len(read.evidence)), bool)
        first_odds = -_JUMP_COST / 2 if self.start_s is None else _JUMP_COST
        in_frame[:count] = (
            chance_inside(read.framing(self._polarity)[:count], _JUMP_COST, first_odds) > _IN_FRAME
        )
        evidence = np.where(in_frame, np.maximum(read.evidence[:, self._polarity], FADED), FADED)
        heard[:count] = present(evidence[:count], _RETURN_COST, already=self._in_step)
        return in_frame, heard & in_frame

    def _retimed(self, pairs: range) -> Pairs:
        """Read the pairs. If they show the clock to have been out, read them again."""
        slots = Slots(self.band.channelizer, self.lock, slot_starts(pairs), SIGNAL_UNITS)
        read = Pairs(slots, self.band.now_s)
        evidence = read.evidence[:, self._polarity]
        if self._fingerprint.is_strong and (self.lock.basis.unrest > 1 or evidence.min() < _CLEAR):
            signals = read.scores[:, self._polarity].argmax(axis=1)
            lock = track(slots, *decision(signals, self._polarity, evidence > 0))
            ends = np.array([pairs.start, pairs.stop]) * PAIR_UNITS
            if max(abs(slots.lock.unit_at(lock.time_s(end)) - end) for end in ends) > _RETIMED_UNITS:
                again = Pairs(slots.relocked(lock), self.band.now_s)
                if again.fit(self._polarity) > read.fit(self._polarity):
                    return again
        return read

    def _retuned(self, read: Pairs, scores: np.ndarray, heard: np.ndarray) -> Lock:
        """Track the signal. While it reads badly, see now and then whether a fresh fit does better."""
        decided = decision(scores.argmax(axis=1), self._polarity, heard)
        lock = track(read.slots, *decided)
        self._doubt += float(np.maximum(_CLEAR - read.evidence[heard, self._polarity], 0).sum())
        is_mistuned = read.slots.loose.size > heard.sum() / 2
        if (self._doubt < _DOUBT_TO_REFIT and not is_mistuned) or heard.sum() < _BATCH_PAIRS - 4:
            return lock
        self._doubt, fresh = 0.0, fit(read.slots, *decided)
        # One batch measures the clock's rate poorly, so the tracked clock stays.
        fresh = replace(fresh, epoch_s=lock.epoch_s, unit_s=lock.unit_s, basis=lock.basis)
        if is_mistuned:
            return replace(fresh, drift_hz_per_s=lock.drift_hz_per_s)
        if fresh.keying is lock.keying:
            return lock
        gain = Pairs(read.slots.relocked(fresh)).evidence - read.evidence
        return fresh if gain[heard, self._polarity].sum() > 0 else lock

    def _print(self, rows: np.ndarray, times_s: np.ndarray) -> list[Event]:
        pair_s, events = PAIR_UNITS * self.lock.unit_s, []
        self._broadcast.printer.snr_db = self._fingerprint.snr_db
        if self.start_s is None:
            self.start_s = float(times_s[0])
            if self._lost_since_s is not None:
                events = self._broadcast.resume(self._lost_since_s, self.start_s, rows[0])
        self.heard_until_s = float(times_s[-1] + pair_s)
        while len(rows):
            printed, count = self._broadcast.take(rows, times_s)
            events, rows, times_s = events + printed, rows[count:], times_s[count:]
            if len(rows):
                self._begin_anew()
        return events

    def _turn_over(self) -> list[Event]:
        """Selective text follows its phasing upside down."""
        is_selective, events = self._broadcast.is_phasing, self._broadcast.end()
        self._polarity, self._in_step = 1 - self._polarity, False
        self._begin_anew()
        self._broadcast.is_selective = is_selective
        return events

    def _begin_anew(self) -> None:
        self._broadcast = self._new_broadcast()
        self.renumber()
