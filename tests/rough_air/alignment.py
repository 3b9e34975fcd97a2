"""Lays the text that was heard against the text that was sent, by edit distance with `*` as a wild card."""

import re
from dataclasses import dataclass

import numpy as np

_LOST, _WRONG = 1, 3  # a lost character costs less, so that a lost line is not taken for a garbled one


@dataclass(frozen=True)
class Alignment:
    cost: int
    right: int
    """How many characters were read."""
    bad_lines: frozenset[str]
    """The lines sent that have an error or a gap where there is no `*`."""


def align(sent: str, heard: str) -> Alignment:
    """A run of `*` stands for any text, and takes in the white space around it. Empty lines do not count.

    Whole lines may be missing before the first that was heard and after the last, but not between.

    >>> [sorted(align("AB\\nCD\\nEF", heard).bad_lines) for heard in ("A*F", "CD", "AB\\nEF", "AB\\nC")]
    [[], [], ['CD'], ['CD']]
    """
    lines = [line for line in sent.split("\n") if line]
    sent = "\n".join(lines)
    heard = re.sub(r"\s*\*[*\s]*", "*", re.sub(r"\n+", "\n", heard.strip("\n")))
    if heard in ("", sent):
        return Alignment(0, len(heard), frozenset())
    codes = np.array([ord(character) for character in sent])
    breaks, ramp = np.flatnonzero(codes == ord("\n")), _LOST * np.arange(len(sent) + 1)
    starts, ends = np.r_[0, breaks + 1], np.r_[breaks, len(sent)]

    costs = np.empty((len(heard) + 1, len(sent) + 1), int)
    costs[0] = ramp - _LOST * np.repeat(starts, ends - starts + 1)
    for row, character in enumerate(heard):
        if character == "*":
            costs[row + 1] = np.minimum.accumulate(costs[row])
        else:
            step = costs[row] + _WRONG
            step[1:] = np.minimum(step[1:], costs[row, :-1] + _WRONG * (codes != ord(character)))
            costs[row + 1] = np.minimum.accumulate(step - ramp) + ramp

    row, column = len(heard), int(ends[costs[-1, ends].argmin()])
    total, right, faults = int(costs[row, column]), 0, []
    while row:
        cost, above = costs[row, column], costs[row - 1]
        if heard[row - 1] == "*":
            row, column = row - 1, int(above[: column + 1].argmin())
        elif column and heard[row - 1] == sent[column - 1] and cost == above[column - 1]:
            row, column, right = row - 1, column - 1, right + 1
        elif column and cost == costs[row, column - 1] + _LOST:
            column -= 1
            faults.append(column)
        else:
            row, column = row - 1, column - bool(column and cost == above[column - 1] + _WRONG)
            faults.append(column)
    if costs[0, column]:
        faults.append(column)
    # A line that is lost whole takes a newline with it, which is no fault of the line before.
    faults = [place for place in faults if place not in breaks or place + 1 not in faults]
    return Alignment(total, right, frozenset(lines[line] for line in np.searchsorted(ends, faults)))
