"""Reads mode B in one framing, batch by batch, and erases what is not surely in that frame."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sitor.dsp.estimate import is_right_way_round, track
from sitor.dsp.likelihood import Slots
from sitor.dsp.lock import Lock
from sitor.dsp.odds import chances
from sitor.dsp.runs import chance_inside, present
from sitor.protocol.code import SIGNAL_UNITS
from sitor.protocol.fec import PAIR_UNITS
from sitor.receiver.band import Band
from sitor.receiver.fec.continuity import Fingerprint
from sitor.receiver.fec.pairs import FADED, Pairs, decision, slot_starts, whole_pairs
from sitor.receiver.text.teleprinter import LOST

_BATCH_PAIRS = 16  # over two seconds; shorter batches cost time and measure the signal less well
_SLACK_PAIRS = 8  # a batch may be longer by a frame's worth
_SHORT_PAIRS = 6  # in that time, a rate that wanders by 0.3% moves the timing by a fifth of a unit
_STEADY_BATCHES = 4  # after so many clear ones, measuring every other one is enough
_RETURN_COST = 12.0  # two clean pairs; as log-odds, noise gives that less than once in 100,000
_INVERSION_COST = 15.0  # the same for turning over, which is harder to undo
_JUMP_COST = 8.0  # the log-odds against the frame's jumping in any one pair: once in seven minutes
_IN_FRAME = 0.85  # a pair that is less likely to be so is erased: about one more on each side of a jump
_MISTIMED = 2.0  # the evidence for other timing that noise alone gives; beyond it, a pair is out of frame
_DELAY_PAIRS = 5  # text that is read a unit off passes for so long once in 1,000 times
_WHOLE = 0.99  # a batch in which every signal is so sure has no damage
_CLEAR = 6.0  # the evidence of a pair that reads well, of at most 7.5
_RETIMED_UNITS = 0.12  # a smaller error of timing costs under 1 dB, and is not worth reading again


@dataclass(frozen=True, slots=True)
class Stretch:
    """Settled pairs, which follow those before without a break: each one's chances, and its start."""

    rows: np.ndarray
    times_s: np.ndarray


class Timeline:
    """Pairs after the last one heard stay unsettled, and are read again with what follows them."""

    def __init__(self, band: Band, lock: Lock, polarity: int, since_s: float) -> None:
        self.lock, self.polarity = lock, polarity
        self.fingerprint = Fingerprint(lock, band.quietest_noise(lock))
        self.is_lost = False
        """It reads no more."""
        self.next_signals: list[int] = []
        """What seems to follow the last pair heard. A sender may stop before its α have RX copies."""
        self.inverts_at: int | None = None
        """The pair from which the last batch read better upside down."""
        self._band = band
        self._pair = whole_pairs(lock, since_s, since_s).start  # the first that is not settled
        self._unread = self._pair
        self._is_framed = self._in_step = False  # some pair has been heard; the one before `_pair` was
        self._clear_batches = 0  # in a row

    @property
    def read_until_s(self) -> float:
        return self.lock.time_s(self._unread * PAIR_UNITS)

    def advance(self) -> Iterator[Stretch]:
        """Read on, as far as the band goes. Each batch gives a stretch, which may be empty."""
        ended = self._band.ended
        stop = whole_pairs(self.lock, 0, self._band.now_s, with_rx=not ended).stop
        while not self.is_lost and self._unread < stop:
            batch, arrived = self._batch_pairs(), stop - self._unread
            # While the signal falters, each frame counts: another reader may be about to take the channel.
            if arrived < batch and self._in_step and self._unread - self._pair <= _DELAY_PAIRS and not ended:
                return
            count = batch if self._in_step and arrived >= batch + _SLACK_PAIRS else arrived
            read = self._pairs(self._unread + count)
            if count > _SHORT_PAIRS and self._in_step and read.slots.is_misfit.sum() > _SHORT_PAIRS:
                # The clock may have turned, which short steps can follow.
                for until in range(self._unread + _SHORT_PAIRS, self._unread + count, _SHORT_PAIRS):
                    yield self._settle(self._pairs(until), last=False)
                    if self.is_lost or not self._in_step:
                        break
                continue
            yield self._settle(read, last=ended and self._unread + count == stop)

    def turn_over(self, pair: int) -> None:
        self.polarity, self._pair, self._unread = 1 - self.polarity, pair, pair
        self._in_step, self._clear_batches = False, 0

    def _batch_pairs(self) -> int:
        """A young or a wandering clock cannot be trusted far beyond what it was measured on."""
        return int(min(max(self.lock.trusted_s / (PAIR_UNITS * self.lock.unit_s), 3), _BATCH_PAIRS))

    def _pairs(self, until: int) -> Pairs:
        starts = slot_starts(range(self._pair, until))
        return self._paired(Slots(self._band.source, self.lock, starts, SIGNAL_UNITS))

    def _paired(self, slots: Slots) -> Pairs:
        return Pairs(slots, self._band.now_s)

    def _settle(self, read: Pairs, last: bool) -> Stretch:
        pairs = range(self._pair, self._pair + len(read.evidence))
        self._unread, (read, tracked) = pairs.stop, self._retimed(read)
        evidence, turned = read.evidence[:, self.polarity], read.evidence[:, 1 - self.polarity]
        heard = in_frame = np.ones(len(pairs), bool)
        self.inverts_at, delay = None, 0
        if not (self._in_step and self._clear_batches and evidence.min() > _CLEAR):
            inverted = np.flatnonzero(
                present(turned - np.maximum(evidence, 0), _INVERSION_COST, already=False)
            )
            self.inverts_at = pairs[inverted[0]] if inverted.size else None
            in_frame, heard = self._heard(read, inverted[0] if inverted.size else len(pairs))
            delay = 0 if last or inverted.size else _DELAY_PAIRS

        nothing = Stretch(np.empty((0, len(LOST))), np.empty(0))
        if not (settled := np.flatnonzero(heard[: max(len(pairs) - delay, 0)])).size:
            return nothing
        span = slice(0 if self._in_step else int(settled[0]), int(settled[-1]) + 1)
        is_clear = evidence[span].min() > _CLEAR
        scores = read.scores[:, self.polarity] if is_clear else read.carried(self.polarity, heard)
        rows = np.where(in_frame[:, None], chances(scores), LOST)
        self._clear_batches = self._clear_batches + 1 if is_clear and not read.slots.is_misfit.any() else 0
        is_steady = self._clear_batches >= _STEADY_BATCHES and len(pairs) >= _BATCH_PAIRS
        if not is_steady or self._clear_batches % 2:
            decided = decision(scores.argmax(axis=1), self.polarity, heard)
            lock = track(read.slots.relocked(self.lock) if tracked else read.slots, *decided)
            # A dial that is moved by one shift leaves one tone, and that reads as text turned over.
            is_astray = not self._in_step and self._is_framed and not is_right_way_round(read.slots, decided)
            if is_astray or not self.fingerprint.follow(lock, not read.slots.is_misfit.any()):
                self.is_lost, self.inverts_at = True, None
                return nothing
            self.lock = lock

        self._pair, self._in_step, self._is_framed = pairs.start + span.stop, True, True
        self.next_signals = rows[span.stop : span.stop + 2].argmax(axis=1).tolist()
        return Stretch(rows[span], read.slots.times_s[::2][span])

    def _heard(self, read: Pairs, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Which pairs are in frame, and which of those hold the signal. Only the first so many may."""
        in_frame, heard = np.zeros((2, len(read.evidence)), bool)
        framing, first_odds = read.framing(self.polarity), _JUMP_COST if self._is_framed else -_JUMP_COST / 2
        if read.slots.is_misfit.any():
            framing -= np.maximum(read.mistiming() - _MISTIMED, 0)
        in_frame[:count] = chance_inside(framing[:count], _JUMP_COST, first_odds) > _IN_FRAME
        evidence = np.where(in_frame, np.maximum(read.evidence[:, self.polarity], FADED), FADED)
        heard[:count] = present(evidence[:count], _RETURN_COST, already=self._in_step)
        return in_frame, heard & in_frame

    def _retimed(self, read: Pairs) -> tuple[Pairs, bool]:
        """If the pairs fit badly, and better with a lock that has learnt from them, read them again."""
        slots, evidence = read.slots, read.evidence[:, self.polarity]
        if slots.is_misfit.sum() < 2:
            return read, False
        signals = read.scores[:, self.polarity].argmax(axis=1)
        again = self._paired(slots.relocked(track(slots, *decision(signals, self.polarity, evidence > 0))))
        return (again, True) if again.evidence[:, self.polarity].sum() > evidence.sum() else (read, False)
