"""Reads mode B in one framing, batch by batch, and weighs each pair by the chance that it is in frame.

SOUGHT ──a pair is heard──> HELD <──a pair is heard── TURNED
                             │ └──it reads better upside down──^
                             └──a long fade, or another station──> LOST
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from sitor.dsp.estimate import has_correct_tone_pair, track
from sitor.dsp.likelihood import Slots
from sitor.dsp.lock import Lock
from sitor.protocol.code import SIGNAL_UNITS
from sitor.protocol.fec import PAIR_UNITS
from sitor.receiver.band import Band
from sitor.receiver.fec.fingerprint import Fingerprint
from sitor.receiver.fec.frame import HEARD, INVERTED, frame_chances
from sitor.receiver.fec.pairs import CLEAR, Pairs, decision, slot_starts, whole_pairs
from sitor.receiver.text.teleprinter import LOST

_BATCH_PAIRS = 16  # when it catches up, or the clock is steady
_SLACK_PAIRS = 8  # a batch may be longer by a frame's worth
_SHORT_PAIRS = 6  # in that time, a rate that wanders by 0.3% moves the timing by a fifth of a unit
_DELAY_PAIRS = 5  # text that is read a unit off passes for so long once in 1,000 times


class Frame(Enum):
    SOUGHT = auto()
    HELD = auto()
    TURNED = auto()
    LOST = auto()


@dataclass(frozen=True, slots=True)
class Stretch:
    """Settled pairs, which follow those before without a break: each one's chances, and its start."""

    rows: np.ndarray
    times_s: np.ndarray


_NOTHING = Stretch(np.empty((0, len(LOST))), np.empty(0))


class Timeline:
    """Pairs after the last one heard stay unsettled, and are read again with what follows them."""

    def __init__(self, band: Band, lock: Lock, polarity: int, since_s: float) -> None:
        self.lock, self.polarity = lock, polarity
        self.fingerprint = Fingerprint(lock, band.quietest_noise(lock))
        self.frame = Frame.SOUGHT
        self.next_signals: list[int] = []
        """What seems to follow the last pair heard. A sender may stop before its α have RX copies."""
        self.inverts_at: int | None = None
        """The pair from which the last batch read better upside down."""
        self._band = band
        self._pair = whole_pairs(lock, since_s, since_s).start  # the first that is not settled
        self._unread = self._pair

    @property
    def read_until_s(self) -> float:
        return self.lock.time_s(self._unread * PAIR_UNITS)

    def advance(self) -> Iterator[Stretch]:
        """Read on, as far as the band goes. Each batch gives a stretch, which may be empty."""
        ended = self._band.ended
        until_s = self._band.now_s - (0 if ended else self.lock.unit_s)
        stop = whole_pairs(self.lock, 0, until_s, with_rx=not ended).stop
        while self.frame is not Frame.LOST and self._unread < stop:
            if not (count := self._pairs_due(stop - self._unread)):
                return
            read = self._pairs(self._unread + count)
            if (
                count > _SHORT_PAIRS
                and self.frame is Frame.HELD
                and read.slots.fits_badly.sum() > _SHORT_PAIRS
            ):
                # The clock may have turned, which short steps can follow.
                for until in range(self._unread + _SHORT_PAIRS, self._unread + count, _SHORT_PAIRS):
                    yield self._settle(self._pairs(until), last=False)
                    if self.frame is not Frame.HELD:
                        break
                continue
            yield self._settle(read, last=ended and self._unread + count == stop)

    def turn_over(self, pair: int) -> None:
        self.polarity, self._pair, self._unread = 1 - self.polarity, pair, pair
        self.frame = Frame.TURNED if self.frame is Frame.HELD else self.frame

    def _pairs_due(self, arrived: int) -> int:
        """How many of those that have arrived are to be read in one batch, now."""
        if self.frame is not Frame.HELD:
            return arrived
        # A young or a wandering clock cannot be trusted far beyond what it was measured on.
        batch = int(min(max(self.lock.holdover_s / (PAIR_UNITS * self.lock.unit_s), 3), _BATCH_PAIRS))
        if arrived >= batch + _SLACK_PAIRS:
            return batch
        # While the signal falters, each frame counts: another reader may be about to take the channel.
        is_urgent = self._unread - self._pair > _DELAY_PAIRS or self._band.ended
        is_whole = self._band.is_batch_whole if batch == _BATCH_PAIRS else arrived >= batch
        return arrived if is_urgent or is_whole else 0

    def _pairs(self, until: int) -> Pairs:
        starts = slot_starts(range(self._pair, until))
        return Pairs(Slots(self._band.source, self.lock, starts, SIGNAL_UNITS), self._band.now_s)

    def _settle(self, first: Pairs, last: bool) -> Stretch:
        read, count, is_held = self._reread(first), len(first.evidence), self.frame is Frame.HELD
        is_clear = is_held and read.evidence[:, self.polarity].min() > CLEAR
        self._unread, self.inverts_at, delay = self._pair + count, None, 0
        in_frame = np.ones(count)
        if not is_clear:
            states = frame_chances(read, self.polarity, is_held)
            in_frame, delay = states[:, HEARD], 0 if last else _DELAY_PAIRS
            if (inverted := np.flatnonzero(states[:, INVERTED] > 0.5)).size:
                self.inverts_at, in_frame[inverted[0] :], delay = self._pair + int(inverted[0]), 0, 0
        heard = in_frame > 0.5
        if not (settled := np.flatnonzero(heard[: max(count - delay, 0)])).size:
            return _NOTHING

        span = slice(0 if is_held else int(settled[0]), int(settled[-1]) + 1)
        rows = read.rows(self.polarity, None if is_clear else heard)
        signals, rows = rows.argmax(axis=1), in_frame[:, None] * rows + np.outer(1 - in_frame, LOST)
        if not is_clear or first.slots.fits_badly.any() or self.read_until_s > self.lock.update_due_s:
            decided = decision(signals, self.polarity, heard)
            # A dial that is moved by one shift leaves one tone, and that reads as text turned over.
            is_aside = self.frame is Frame.TURNED and not has_correct_tone_pair(read.slots, decided)
            lock, is_whole = track(first.slots, *decided), read.evidence[heard, self.polarity].min() > CLEAR
            if is_aside or not self.fingerprint.follow(lock, is_whole):
                self.frame, self.inverts_at = Frame.LOST, None
                return _NOTHING
            self.lock = lock
        self._pair, self.frame = self._pair + span.stop, Frame.HELD
        self.next_signals = signals[span.stop : span.stop + 2].tolist()
        return Stretch(rows[span], read.slots.times_s[::2][span])

    def _reread(self, read: Pairs) -> Pairs:
        """If the pairs fit badly, and better with a lock that has learnt from them, read them again."""
        slots, evidence = read.slots, read.evidence[:, self.polarity]
        if slots.fits_badly.sum() < 2 or evidence.min() > CLEAR:
            return read
        signals = read.scores[:, self.polarity].argmax(axis=1)
        again = Pairs(
            slots.relocked(track(slots, *decision(signals, self.polarity, evidence > 0))), self._band.now_s
        )
        # Only evidence for pairs counts. A lock that has learnt to expect noise has less against any.
        return max(read, again, key=lambda each: each.evidence[:, self.polarity].clip(0).sum())
