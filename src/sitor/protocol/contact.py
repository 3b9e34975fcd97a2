"""A mode A contact, as a third station overhears it (ITU-R M.476, M.625).

Blocks are numbered 1, 2, 1... The receiving station asks for one by CS1 or CS2, and the
sending station repeats it until the other is asked for. So a monitor can count the blocks
that it has missed, and tell a repeat from equal text. `Turn` does both with the forward
algorithm, over the number of the last block heard and how many have been accepted since.

A signal is a row of 35 chances, and a block three such rows. What is unheard is flat.
"""

from dataclasses import dataclass

import numpy as np

from sitor.protocol.code import ALPHA, BETA, CS1, CS2, INDEX, RQ, SIGNALS
from sitor.protocol.identity import ALPHABET

UNHEARD_BLOCK = np.full((3, len(SIGNALS)), 1 / len(SIGNALS))
_NUMBERING = [INDEX[CS1], INDEX[CS2]]
_NEVER_TEXT = [INDEX[ALPHA], INDEX[RQ]]
_IN_TEXT = np.where(np.isin(SIGNALS, [ALPHA, RQ]), 0.01, 1)
_IDENTITY_LETTERS = [INDEX[letter] for letter in ALPHABET]
_REQUEST, _CHANGE_OVER, _END = _SERVICE_BLOCKS = (RQ, RQ, RQ), (BETA, ALPHA, BETA), (ALPHA, ALPHA, ALPHA)
_SERVICE_SIGNALS = [[INDEX[signal] for signal in block] for block in _SERVICE_BLOCKS]
_SERVICE_ODDS = np.array([0.1, 0.01, 0.01])  # of each, against text

# Accepted since the last block heard: none, that block, or more than that, an even or an odd number.
_NONE, _ONE, _EVEN, _ODD = range(4)
_ONE_MORE = np.eye(4)[[_ONE, _EVEN, _ODD, _EVEN]]
_ASKS_FOR = (np.arange(2)[:, None] + np.arange(4)) % 2

_ACCEPTED = 0.8  # the share of blocks that get through at the first try
_UNSEEN_CYCLE = 1e-5  # the chance that a recorder has dropped a whole cycle, which leaves the timing intact
_SURE_AND_WRONG = 1e-5  # the chance that a clear signal is another one
_EQUAL_TEXT, _EQUAL_RUN = 1e-3, 0.1  # that new text equals the last block: any, or one like `000`
_DOUBT = 0.02  # a loss that is likelier is marked; this lets a repeat pass with only one end audible
_SURE_OF_STRAY = 0.9  # a less sure α or RQ in the midst of text is noise, and costs no whole block
_SURE = 0.999  # of each signal, for a block not to wait for its repeats


@dataclass(slots=True)
class Block:
    """A block of traffic, with all its copies added up."""

    start_s: float
    rows: np.ndarray


@dataclass(slots=True)
class Gap:
    """Blocks that were, or may have been, missed, in so many cycles."""

    start_s: float
    cycles: int = 0


@dataclass(slots=True)
class Identity:
    """A caller's three identity blocks, and the signal that answered each."""

    start_s: float
    rows: np.ndarray
    replies: np.ndarray


@dataclass(slots=True)
class End:
    """The end of communication."""


Item = Block | Gap | Identity | End


def is_service(rows: np.ndarray) -> bool:
    """Whether a block holds only α, β and RQ."""
    return bool(rows[:, [INDEX[ALPHA], INDEX[BETA], INDEX[RQ]]].sum(axis=1).min() > 0.5)


class Turn:
    """What one station sends, with repeats and service blocks taken out. It lasts through a rephasing."""

    def __init__(self) -> None:
        self.ended = False
        self._identification: _Identification | None = None
        self._begin()

    def _begin(self) -> None:
        self._chance = np.outer([0.5, 0.5], np.eye(4)[_ONE])
        """By the last block's number, and the blocks accepted since."""
        self._last: Block | None = None
        self._last_given = self._under_way = False
        self._unheard = 0  # cycles in a row
        self._unheard_since_s = 0.0

    def expect_identity(self) -> None:
        """A seven-signal call has been heard, so the caller will name itself."""
        self._identification = _Identification()

    def control(self, row: np.ndarray) -> list[Item]:
        """Take the receiving station's signal."""
        self._accept(_UNSEEN_CYCLE)
        self._chance *= row[_NUMBERING][_ASKS_FOR] + _SURE_AND_WRONG
        self._chance /= self._chance.sum()
        if row[_NUMBERING].sum() > _SURE:
            self._under_way = not self.ended
            return self._end_identification()
        if self._identification:
            self._identification.reply(row)
        return []

    def block(self, start_s: float, rows: np.ndarray) -> list[Item]:
        """Take the sending station's block in the next cycle, and return what is settled by it."""
        # One α or RQ alone is likelier of garbled text than of a service block, a call or an identity.
        read = _legible(rows)
        if not read.size or _clarity(rows) < 1 or (read.size == 1 and rows[read[0], _NEVER_TEXT].sum() > 0.5):
            self._miss(start_s)
            return []
        # Read as a whole, a service block is known even where one of its signals is not.
        odds = _SERVICE_ODDS * np.prod(len(SIGNALS) * rows[range(3), _SERVICE_SIGNALS], axis=1)
        service = _SERVICE_BLOCKS[odds.argmax()] if odds.max() > 1 else None
        if service == _REQUEST:
            return self._end_identification()
        if service:
            ends = service == _END and not self.ended
            items = self.close() + [End()] * ends
            self.ended |= ends
            self._begin()
            return items
        if self._under_way and not self._identification:
            if rows[:, _NEVER_TEXT].max() < _SURE_OF_STRAY:
                return self._text(Block(start_s, _combine(rows, _IN_TEXT)))
            self._miss(start_s)  # unless a rephasing has begun, it is garbled
        if rows[:, INDEX[RQ]].sum() > 0.9:  # a call
            if _places(rows, RQ) == [0]:  # its second block; the third has no RQ
                self.expect_identity()
            return []
        if (alphas := _places(rows, ALPHA)) in ([0], [1]):
            self._identification = self._identification or _Identification()
        if self._identification and self._identification.take(start_s, rows, alphas):
            return []
        return self._end_identification() + self._text(Block(start_s, rows))

    def close(self) -> list[Item]:
        """Settle what is pending."""
        if not self._under_way:  # so the cycles that were missed were not this station's
            self._begin()
        return self._end_identification() + self._give() + self._gap()

    def _miss(self, start_s: float) -> None:
        self._unheard_since_s = self._unheard_since_s if self._unheard else start_s
        self._unheard += 1
        # The longer a silence, the likelier it is that the link has stalled in it too.
        self._accept(_ACCEPTED / self._unheard**2)
        if self._identification:
            self._identification.miss()

    def _accept(self, share: float) -> None:
        self._chance += share * (self._chance @ _ONE_MORE - self._chance)

    def _text(self, block: Block) -> list[Item]:
        self._accept(_UNSEEN_CYCLE)
        self._chance[:, _NONE] *= self._odds_of_repeat(block.rows)
        self._chance /= self._chance.sum()
        self._under_way, self.ended = True, False
        # An idle block prints nothing, so it does not matter whether it is new.
        last, repeat = self._last, 0.0 if is_service(block.rows) else self._chance[:, _NONE].sum()

        # The head of one block and the tail of another are in order, whether or not they are copies.
        overlaps = last and repeat > _DOUBT and _legible(block.rows)[0] <= _legible(last.rows).max(initial=-1)

        items: list[Item] = []
        if last and repeat > 1 - _DOUBT:
            last.rows = _combine(last.rows, block.rows)
            self._chance[:, _ONE:] = 0
        elif last and overlaps and _clarity(block.rows) < _clarity(last.rows) + 0.5:
            # It may be either. It counts as missed, and what follows tells whether that was a loss.
            self._miss(block.start_s)
            return []
        else:
            # Of two blocks that may be copies, the clearer one is printed.
            items = [Gap(block.start_s)] if overlaps else self._give() + self._gap(block.start_s)
            if not (is_service(block.rows) or any(isinstance(item, Gap) for item in items)):
                self._chance *= np.eye(4)[_ONE]  # what has been printed is now taken for true
            numbers = np.bincount(_ASKS_FOR.ravel(), self._chance.ravel()) + _SURE_AND_WRONG**2
            self._chance = np.outer(numbers / numbers.sum(), np.eye(4)[_NONE])
            self._last, self._last_given = block, False
        self._unheard = 0
        self._accept(_ACCEPTED)
        assert self._last is not None
        return items + (self._give() if self._last.rows.max(axis=1).min() > _SURE else [])

    def _odds_of_repeat(self, rows: np.ndarray) -> float:
        """How much likelier these signals are as a copy of the last block than as new text."""
        if self._last is None:
            return 0.0
        likeness = float(np.prod(len(SIGNALS) * (rows * self._last.rows).sum(axis=1) + _SURE_AND_WRONG**2))
        signals = self._last.rows.argmax(axis=1)
        equal = _EQUAL_RUN if signals.min() == signals.max() else _EQUAL_TEXT
        return likeness / (1 - equal + equal * likeness)

    def _give(self) -> list[Item]:
        if self._last is None or self._last_given:
            return []
        self._last_given = True
        return [self._last]

    def _gap(self, now_s: float | None = None) -> list[Item]:
        if self._chance[:, _EVEN:].sum() < _DOUBT:
            return []
        return [Gap(self._unheard_since_s if self._unheard or now_s is None else now_s, self._unheard)]

    def _end_identification(self) -> list[Item]:
        identification, self._identification = self._identification, None
        return [identification.identity] if identification and identification.is_whole else []


class _Identification:
    """X α X, α X X and X X X, each of which may be repeated, and each answered by a check-sum."""

    def __init__(self) -> None:
        self.identity = Identity(0.0, np.array([UNHEARD_BLOCK] * 3), UNHEARD_BLOCK.copy())
        self._place: int | None = None  # of the last block
        self._awaits_reply = False
        self._unheard = 0

    @property
    def is_whole(self) -> bool:
        return bool(self.identity.rows.max(axis=(1, 2)).min() > 0.5)

    def take(self, start_s: float, rows: np.ndarray, alphas: list[int]) -> bool:
        """Add a block, unless it is none of the three."""
        blocks = self.identity.rows
        if alphas in ([1], [0]):
            place = 1 - alphas[0]
            blocks[2] = UNHEARD_BLOCK  # it was the call's
        elif rows[:, [*_IDENTITY_LETTERS, INDEX[ALPHA]]].sum(axis=1).min() < 0.1:
            return False
        elif rows[:2].max(axis=1).min() < 0.5 or (rows * blocks[2]).sum(axis=1).min() < 1e-3:
            # Its place is not known. Traffic follows RQ RQ RQ, so it can be text only if that was missed.
            may_be_text = self._unheard > 0
            self.miss()
            return not may_be_text
        else:
            place = 2
            if self._unheard > 1:  # time enough for the traffic to have begun
                blocks[:2] = UNHEARD_BLOCK
        if place == 0 and self._place != 0:
            self.identity.start_s = start_s
        blocks[place] = _combine(blocks[place], rows)
        self._place, self._awaits_reply, self._unheard = place, True, 0
        return True

    def reply(self, row: np.ndarray) -> None:
        if self._awaits_reply and row.max() > 0.5:
            self.identity.replies[self._place] = row
        self._awaits_reply = False

    def miss(self) -> None:
        self._awaits_reply = False
        self._unheard += 1


def _places(rows: np.ndarray, signal: str) -> list[int]:
    return np.flatnonzero(rows[:, INDEX[signal]] > 0.5).tolist()


def _legible(rows: np.ndarray) -> np.ndarray:
    return np.flatnonzero(rows.max(axis=1) >= 0.5)


def _clarity(rows: np.ndarray) -> float:
    """The number of signals that would be read rightly."""
    return float(rows.max(axis=1).sum())


def _combine(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    product = (first + 1e-30) * (second + 1e-30)
    return product / product.sum(axis=-1, keepdims=True)
