"""Turns uncertain signals into lines of text.

What a signal prints depends on the case, and the case on shifts that may
themselves be doubtful. So a whole line is weighed at once (forward-backward over
case and idleness), with a prior that knows how rare shifts are. A character that
is still doubtful prints as `*`. A lost signal is a row of equal chances, after
which the case is inferred from what follows.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from sitor.protocol import code
from sitor.protocol.code import ALPHA, BETA, BLANK, CR, FIGS, INDEX, LETTERS, LF, LTRS, RQ, SIGNALS, SPACE

IDLE = [INDEX[signal] for signal in (ALPHA, BETA, RQ)]
_OVER = [INDEX[FIGS], INDEX["Z"], INDEX["B"]]
LOST = np.full(len(SIGNALS), 1 / len(SIGNALS))
_LINE_ENDS, _SHIFTS = [INDEX[CR], INDEX[LF]], [INDEX[LTRS], INDEX[FIGS]]
_LETTERS, _FIGURES, _IDLE_LETTERS, _IDLE_FIGURES, _ORNAMENT = _STATES = range(5)
# The chance of error with which a character still prints. Weak text would be all stars under a high bar;
# strong text can afford one, which keeps a lone station's wrong lines to 2 in 1,000 (benchmarks/rough.py).
_WEAK_DOUBT_OF_LETTER, _WEAK_DOUBT_OF_FIGURE, _STRONG_DOUBT = 0.4, 0.1, 0.003
# The case is in doubt once after a gap, not at every character, so it can have a larger share of that budget.
# Mode A has no second copy to fill a gap, and the bar above would blank a line after one fade in 35.
_DOUBT_OF_CASE, _ARQ_DOUBT_OF_CASE = 0.01, 0.03
_WEAK_SNR_DB, STRONG_SNR_DB = 9.0, 12.0
_IN_MID_TEXT, _AT_START = np.array([0.8, 0.15, 0.05, 0.001, 0]), np.array([0, 0, 1, 1e-4, 0])
_THIRD_SHIFT = 0.99  # the chance that a blank leaves figures case
_INTO_ORNAMENT = 1e-4  # the chance that a run of any figures at all begins, such as a line of `=`
_CASE_LASTS = 12  # signals; the case before a longer gap tells nothing of the case after it
_ISLAND = 2  # so few characters between stars are starred too
_PAUSE_S = 2.5
_LONGEST_LINE = 256


@dataclass(frozen=True, slots=True)
class Line:
    """A line with its newline, or what was pending at a pause."""

    text: str
    start_s: float


class Teleprinter:
    """Takes the chance of each of the 35 signals, a row for each one received.

    With `arq`, the rows are a contact's: they have no second copy, and already doubt what lies beside damage.
    """

    def __init__(self, us_figures: bool = False, *, arq: bool = False) -> None:
        self._is_arq = arq
        self.snr_db = 0.0
        """How strong the signal is as a rule. The stronger, the surer each character must be."""
        self._characters, self._prints, self._weak_doubt = _type_basket(us_figures)
        self._state = _IN_MID_TEXT
        self._rows, self._times_s = np.empty((0, len(SIGNALS))), np.empty(0)
        self._busy_s = -np.inf
        self._carriage = "\n"  # the last thing that moved it: a character, CR that ended a line, or LF

    @property
    def pending(self) -> str:
        """The best reading so far of what has not been printed."""
        return "".join(self._read(len(self._rows))[0]).replace("\r", "")

    def feed(self, rows: np.ndarray, times_s: np.ndarray) -> list[Line]:
        """Take signals with their times, and return the lines that they complete."""
        if (busy := np.flatnonzero(rows[:, IDLE].sum(axis=1) < 0.5)).size:
            self._busy_s = times_s[busy[-1]]
        self._rows, self._times_s = (
            np.concatenate([self._rows, rows]),
            np.concatenate([self._times_s, times_s]),
        )
        if (line_ends := np.flatnonzero(self._rows[:, _LINE_ENDS].max(axis=1) > 0.9)).size:
            return self._print(line_ends[-1] + 1)
        if len(self._rows) <= _LONGEST_LINE:
            return []
        spaces = np.flatnonzero(self._rows[:, INDEX[SPACE]] > 0.9)
        return self._print(spaces[-1] + 1 if spaces.size else len(self._rows))

    def gap(self, time_s: float, signals: int = 2) -> list[Line]:
        """Mark about so many signals as lost. The case is then inferred from what follows."""
        lost = np.ones((2, len(SIGNALS)))
        lost[:, _SHIFTS] = np.clip(signals, 2, _CASE_LASTS) / 2  # the two marks stand for all their shifts
        lost[:, IDLE] = 0  # or else a gap between idle signals would pass for more of them
        return self.feed(lost / lost[0].sum(), np.full(2, time_s))

    def wait(self, now_s: float) -> list[Line]:
        """Let time pass: after a pause, what is pending is printed."""
        return self.flush() if now_s - self._busy_s > _PAUSE_S else []

    def flush(self) -> list[Line]:
        """Print what is pending."""
        return self._print(len(self._rows))

    def restart(self) -> list[Line]:
        """Print what is pending, and expect a new transmission, which opens in letters case."""
        lines = self.flush()
        self._state = _AT_START
        return lines

    def hand_over(self) -> list[Line]:
        """Print what is pending. One case serves a mode A circuit, but a few stations open in letters."""
        busy = np.flatnonzero(self._rows[:, IDLE].sum(axis=1) < 0.5)
        lost = busy[self._rows[busy].max(axis=1) < 0.9]
        tail = busy[busy > lost[-1]] if lost.size else lost
        # A turn ends in `+?`. That settles doubtful signals, or says that a shift was among those lost.
        if _is_over(self._rows[busy[-3:]]):
            self._rows[busy[-3:]] = np.eye(len(SIGNALS))[_OVER]
        elif self._rows[tail].argmax(axis=1).tolist() in (_OVER[1:], _OVER[2:]):
            self._rows = np.insert(self._rows, tail[0], np.eye(len(SIGNALS))[INDEX[FIGS]], axis=0)
            self._times_s = np.insert(self._times_s, tail[0], self._times_s[tail[0]])
        lines = self.flush()
        self._state = 0.9 * self._state + 0.1 * _AT_START
        return lines

    def _print(self, count: int) -> list[Line]:
        characters, self._state = self._read(count)
        lines, text, start_s = [], "", 0.0
        for character, time_s in zip(characters, self._times_s.tolist(), strict=False):
            start_s = start_s if text else time_s
            text += self._type(character)
            if text.endswith("\n"):
                lines.append(Line(text, start_s))
                text = ""
        self._rows, self._times_s = self._rows[count:], self._times_s[count:]
        return [*lines, Line(text, start_s)] if text else lines

    def _type(self, character: str) -> str:
        """A line ends at CR or LF, whichever comes first."""
        if not character or (character == "\r" and self._carriage in "\r\n"):
            return ""
        before, self._carriage = self._carriage, character
        return "" if before + character == "\r\n" else character.replace("\r", "\n")

    def _read(self, count: int) -> tuple[list[str], np.ndarray]:
        """What the first rows print, and the state after them. Later rows help to tell the case."""
        if not count:
            return [], self._state
        strength = np.interp(self.snr_db, (_WEAK_SNR_DB, STRONG_SNR_DB), (0, 1))
        # What makes a strong signal doubtful is not noise, so then any signal may have been sent.
        rows = self._rows + strength * (1 - self._rows.max(axis=1, keepdims=True)) * LOST + 1e-12
        moves = _moves()
        steps = (rows @ moves.reshape(len(SIGNALS), -1)).reshape(-1, len(_STATES), len(_STATES))
        before = _running_products(steps[:count])
        before = np.concatenate([[self._state], self._state @ before])
        after = _running_products(steps[:0:-1].transpose(0, 2, 1)).sum(axis=1)[::-1]
        after = np.concatenate([after, np.ones((1, len(_STATES)))])[:count]

        leads_on = (after @ moves.reshape(-1, len(_STATES)).T).reshape(count, len(SIGNALS), len(_STATES))
        joint = leads_on * before[:-1, None] * rows[:count, :, None]
        chance = joint.reshape(count, -1) @ self._prints
        best = chance.argmax(axis=1)
        doubt = self._weak_doubt[best] ** (1 - strength) * _STRONG_DOUBT**strength
        most, total = chance.max(axis=1), chance.sum(axis=1)
        sure = most > (1 - doubt) * total
        is_sure_signal = joint.sum(axis=2).max(axis=1) > (1 - doubt) * total
        sure |= is_sure_signal & (
            most > (1 - (_ARQ_DOUBT_OF_CASE if self._is_arq else _DOUBT_OF_CASE)) * total
        )
        if not self._is_arq and strength == 1 and not sure.all():
            # Damage comes in bursts, so a character or two in the midst of it are not to be trusted.
            doubtful = np.flatnonzero(~sure)
            for first, last in pairwise(doubtful):
                sure[first:last] &= last - first > _ISLAND + 1
        return np.where(sure, self._characters[best], "*").tolist(), before[-1] / before[-1].sum()


def _is_over(rows: np.ndarray) -> bool:
    """Whether three rows open with a shift to figures, and are far likelier as `+?` than as any text."""
    if len(rows) < len(_OVER) or rows[0].argmax() != _OVER[0]:
        return False
    return bool(np.prod(rows[range(3), _OVER] / LOST[0]) > 1 / _STRONG_DOUBT)


def _running_products(matrices: np.ndarray) -> np.ndarray:
    """The products of the first one, two, three... matrices, each to some scale."""
    products, reach = matrices.copy(), 1
    while reach < len(products):
        products[reach:] = products[:-reach] @ products[reach:]
        products /= products.sum(axis=(1, 2), keepdims=True)
        reach *= 2
    return products


@cache
def _moves() -> np.ndarray:
    """The chance that a signal comes next and leads to a state: (signal, state, next state)."""
    either = {SPACE: 4.0, CR: 0.6, LF: 0.6, BLANK: 0.02}
    usage = dict.fromkeys("0123456789", 2.0) | {"-": 1.0, ".": 1.0, ",": 0.4, "/": 0.4, ":": 0.2}
    figures = dict.fromkeys(LETTERS, 0.001) | {
        letter: usage.get(figure, 0.08) for letter, figure in code.ITA2_FIGURES.items()
    }
    weights = {
        _LETTERS: dict.fromkeys(LETTERS, 1.0) | either | {FIGS: 1.2, LTRS: 0.2},
        _FIGURES: figures | either | {LTRS: 4.0, FIGS: 0.4},
    }
    moves = np.zeros((len(SIGNALS), len(_STATES), len(_STATES)))
    for case, idle in ((_LETTERS, _IDLE_LETTERS), (_FIGURES, _IDLE_FIGURES)):
        for signal, weight in weights[case].items():
            then = {LTRS: _LETTERS, FIGS: _FIGURES}.get(signal, case)
            share = weight / sum(weights[case].values())
            moves[INDEX[signal], [case, idle], then] = 0.99 * share, 0.03 * share
        # Some stations use blank as a third shift, to lower case or Cyrillic.
        blank = moves[INDEX[BLANK], [case, idle], case]
        moves[INDEX[BLANK], [case, idle], case] -= _THIRD_SHIFT * blank
        moves[INDEX[BLANK], [case, idle], _LETTERS] += _THIRD_SHIFT * blank
        moves[IDLE, case, idle], moves[IDLE, idle, idle] = 0.01 / len(IDLE), 0.97 / len(IDLE)
    # Without this, a long run of rare figures would be likelier as letters after an unheard shift.
    keys = [INDEX[signal] for signal in (*LETTERS, SPACE)]
    moves[:, _ORNAMENT] = 0.1 * moves[:, _FIGURES]
    moves[keys, _FIGURES, _ORNAMENT], moves[keys, _ORNAMENT, _ORNAMENT] = (
        _INTO_ORNAMENT / len(keys),
        0.9 / len(keys),
    )
    return moves


@cache
def _type_basket(us_figures: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The characters, which one each (signal, state) prints, and the doubt allowed it when weak."""
    figures = code.US_FIGURES if us_figures else code.ITA2_FIGURES
    either = {SPACE: " ", CR: "\r", LF: "\n"}
    cases = [{letter: letter for letter in LETTERS} | either, figures | either] * 2 + [figures | either]
    printed = np.array([case.get(signal, "") for signal in SIGNALS for case in cases])
    characters = np.array(sorted(set(printed.tolist())))
    doubt = np.where(
        [each in figures.values() for each in characters], _WEAK_DOUBT_OF_FIGURE, _WEAK_DOUBT_OF_LETTER
    )
    return characters, (printed[:, None] == characters).astype(float), doubt
