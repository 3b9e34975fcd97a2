"""A mode A contact, as a third station overhears it (ITU-R M.476, M.625).

The sending station repeats a block until the receiving one switches between CS1
and CS2. So a block is new if the control signal before it has changed. Where
that is unheard, a block that equals the last one is taken for a repeat.

A signal is a row of 35 chances, and a block three such rows.
"""

from dataclasses import dataclass

import numpy as np

from sitor.protocol.code import ALPHA, CS1, CS2, INDEX, RQ, SIGNALS

_UNHEARD = np.full(len(SIGNALS), 1 / len(SIGNALS))
_REPEAT_ODDS = 0.2  # before anything is heard
_SURE = 0.999
_TINY = 1e-7


@dataclass(slots=True)
class Block:
    """A block of traffic, with all its copies added up."""

    start_s: float
    rows: np.ndarray


@dataclass(slots=True)
class Identity:
    """A caller's three identity blocks, and the signal that answered each."""

    start_s: float
    rows: np.ndarray
    replies: np.ndarray


@dataclass(slots=True)
class End:
    """The end of communication."""


Item = Block | Identity | End


class Turn:
    """What one station sends from one change-over to the next, with repeats and service blocks taken out."""

    def __init__(self) -> None:
        self._asked = _UNHEARD  # the control signal since the last block
        self._reply: np.ndarray | None = None  # the signal straight after it, which may be a check-sum
        self._last: Block | None = None
        self._last_asked = _UNHEARD
        self._last_given = False
        self._missed: list[Block] = []
        self._identity: list[tuple[Block, np.ndarray]] = []
        self._call_goes_on = False

    def control(self, row: np.ndarray) -> None:
        """Take the receiving station's signal."""
        self._asked = _combine(np.sqrt(self._asked), row)  # the later one counts for more
        self._reply = row if self._reply is None else self._reply

    def block(self, start_s: float, rows: np.ndarray) -> list[Item]:
        """Take the sending station's block, and return what is settled by it."""
        repeats = rows[:, INDEX[RQ]] > 0.5
        ends_a_call, self._call_goes_on = self._call_goes_on, repeats.tolist() == [True, False, False]
        if rows[:, INDEX[RQ]].sum() > 0.9 or (ends_a_call and rows.max(axis=1).min() > _SURE):
            self._reply = _UNHEARD if self._reply is None else self._reply
            return []

        block, asked, reply = Block(start_s, rows), self._asked, self._reply
        self._asked, self._reply = _UNHEARD, None
        same_control = _chance_of_same_control(asked, self._last_asked)
        if rows.max(axis=1).max() < 0.5 and 0.01 < same_control < 0.99:
            self._missed.append(block)  # the next block will tell whether it was a repeat
            return []
        if self._last is not None:
            same_control = 0.5 if self._missed else same_control
            likeness = np.prod(len(SIGNALS) * (rows * self._last.rows).sum(axis=1) + _TINY)
            if _REPEAT_ODDS * likeness * same_control > 1 - same_control:
                self._last.rows, self._last_asked = (
                    _combine(self._last.rows, rows),
                    _combine(self._last_asked, asked),
                )
                self._missed = []
                return self._give_if_sure()

        items = self._give(reply) + self._missed
        self._last, self._last_asked, self._last_given, self._missed = block, asked, False, []
        return items + self._give_if_sure()

    def close(self) -> list[Item]:
        """Settle the last block."""
        return self._give(self._reply)

    def _give_if_sure(self) -> list[Item]:
        """Text need not wait for its repeats once it is sure. Identity blocks wait for their check-sums."""
        assert self._last is not None
        rows = self._last.rows
        waits = self._identity or rows.max(axis=1).min() < _SURE or _alphas(rows) in ([1], [0])
        return [] if waits else self._give(None)

    def _give(self, reply: np.ndarray | None) -> list[Item]:
        if self._last is None or self._last_given:
            return []
        block, alphas, self._last_given = self._last, _alphas(self._last.rows), True
        reply = _UNHEARD if reply is None else reply
        if alphas == [0, 1, 2]:
            return [End()]
        # X α X, α X X, X X X; β α β is the change-over, and prints nothing.
        if alphas == [1] and block.rows[0].argmax() < 26:
            self._identity = [(block, reply)]
        elif alphas == [0]:
            first = self._identity[:1] or [(Block(block.start_s, np.tile(_UNHEARD, (3, 1))), _UNHEARD)]
            self._identity = [*first, (block, reply)]
        elif len(self._identity) == 2:
            blocks, replies = zip(*self._identity, (block, reply), strict=True)
            self._identity = []
            return [Identity(blocks[0].start_s, np.array([each.rows for each in blocks]), np.array(replies))]
        else:
            self._identity = []
            return [block]
        return []


def _alphas(rows: np.ndarray) -> list[int]:
    return np.flatnonzero(rows[:, INDEX[ALPHA]] > 0.5).tolist()


def _combine(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    product = (first + 1e-30) * (second + 1e-30)
    return product / product.sum(axis=-1, keepdims=True)


def _chance_of_same_control(first: np.ndarray, second: np.ndarray) -> float:
    (a1, a2), (b1, b2) = (row[[INDEX[CS1], INDEX[CS2]]].tolist() for row in (first, second))
    either_is_neither = max(1 - (a1 + a2) * (b1 + b2), _TINY)
    return (a1 * b1 + a2 * b2 + either_is_neither / 2) / ((a1 + a2) * (b1 + b2) + either_is_neither)
