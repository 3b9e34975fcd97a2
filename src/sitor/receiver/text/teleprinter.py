"""Turns uncertain signals into lines of text.

What a signal prints depends on the case, and the case on shifts that may themselves be doubtful. So a whole
line is weighed at once, by forward-backward over the text's prior. That gives each character its chance,
and the chances decide what prints as `*`. A lost signal is a row of equal chances.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from sitor.dsp.runs import forward_backward
from sitor.protocol.alphabet import ITA2, Alphabet
from sitor.protocol.code import CR, FIGS, INDEX, LF, SIGNALS, SPACE
from sitor.protocol.quality import confidence_of
from sitor.protocol.third_shift import ThirdShift
from sitor.receiver.text.prior import IDLE, Prior, text_prior
from sitor.receiver.text.stars import MODE_B_STRONG_DB, StarRule

LOST = np.full(len(SIGNALS), 1 / len(SIGNALS))
_OVER = [INDEX[FIGS], INDEX["Z"], INDEX["B"]]
_LINE_ENDS = np.array([INDEX[CR], INDEX[LF]])
_IS_IDLE = np.bincount(IDLE, minlength=len(SIGNALS)).astype(float)
_SURE_OF_OVER = 300.0  # the odds for `+?` at the end of a turn, over any text, at which it is taken as sent
_SURE_OF_SHIFT = 0.999  # text has hundreds of signals that noise might turn into a third shift
_CASE_LASTS = 12  # signals; the case before a longer gap tells nothing of the case after it
PAUSE_S = 2.5  # longer than a typist hesitates
LONGEST_LINE = 256  # signals; text without line ends is printed in pieces


@dataclass(frozen=True, slots=True)
class Line:
    """A line with its newline, or what was pending at a pause."""

    text: str
    start_s: float
    error_probabilities: list[float]
    """For each character, that the character is wrong or follows an unmarked gap. A star has 1."""

    @property
    def confidence(self) -> float:
        """The probability that all between the stars is right."""
        return confidence_of(self.error_probabilities)


class Teleprinter:
    """Takes the chance of each of the 35 signals, a row for each one received."""

    def __init__(
        self,
        alphabet: Alphabet = ITA2,
        hint: Callable[[str], None] = lambda _: None,
        strong_db: float = MODE_B_STRONG_DB,
    ) -> None:
        self.stars = StarRule(strong_db)
        self._alphabet, self._third_shift = alphabet, ThirdShift(alphabet, hint)
        self._state = self._prior.in_mid_text
        self._unbroken = 1.0  # the probability that no character is missing since the last one printed
        self._rows, self._times_s = np.empty((0, len(SIGNALS))), np.empty(0)
        self._busy_s = -np.inf
        self._carriage = "\n"  # the last thing that moved it: a character, CR that ended a line, or LF

    @property
    def _prior(self) -> Prior:
        return text_prior(self._alphabet.cyrillic)

    @property
    def pending(self) -> str:
        """The best reading so far of what has not been printed."""
        return "".join(self._read(len(self._rows))[0]).replace("\r", "")

    def feed(self, rows: np.ndarray, times_s: np.ndarray) -> list[Line]:
        """Take signals with their times, and return the lines that they complete."""
        if (busy := (rows @ _IS_IDLE < 0.5).nonzero()[0]).size:
            self._busy_s = times_s[busy[-1]]
        self._rows, self._times_s = (
            np.concatenate([self._rows, rows]),
            np.concatenate([self._times_s, times_s]),
        )
        if (line_ends := (self._rows.take(_LINE_ENDS, axis=1) > 0.9).nonzero()[0]).size:
            return self._print(line_ends[-1] + 1)
        if len(self._rows) <= LONGEST_LINE:
            return []
        spaces = np.flatnonzero(self._rows[:, INDEX[SPACE]] > 0.9)
        return self._print(spaces[-1] + 1 if spaces.size else len(self._rows))

    def gap(self, time_s: float, signals: int = 2) -> list[Line]:
        """Mark about so many signals as lost. The case is then inferred from what follows."""
        lost = np.ones((2, len(SIGNALS)))
        shifts = [INDEX[shift] for shift in self._alphabet.cases]
        lost[:, shifts] = np.clip(signals, 2, _CASE_LASTS) / 2  # the two marks stand for all their shifts
        lost[:, IDLE] = 0  # or else a gap between idle signals would pass for more of them
        return self.feed(lost / lost[0].sum(), np.full(2, time_s))

    def wait(self, now_s: float) -> list[Line]:
        """Let time pass: after a pause, what is pending is printed."""
        return self.flush() if now_s - self._busy_s > PAUSE_S else []

    def flush(self) -> list[Line]:
        """Print what is pending."""
        return self._print(len(self._rows))

    def restart(self) -> list[Line]:
        """Print what is pending, and expect a new transmission, which opens in letters case."""
        lines = self.flush()
        self._state = self._prior.at_start
        return lines

    def hand_over(self) -> list[Line]:
        """Print what is pending. One case serves a mode A circuit, but a few stations open in letters."""
        busy = np.flatnonzero(self._rows @ _IS_IDLE < 0.5)
        lost = busy[self._rows[busy].max(axis=1) < 0.9]
        tail = busy[busy > lost[-1]] if lost.size else lost
        # A turn ends in `+?`. That settles doubtful signals, or says that a shift was among those lost.
        if _is_over(self._rows[busy[-3:]]):
            self._rows[busy[-3:]] = np.eye(len(SIGNALS))[_OVER]
        elif self._rows[tail].argmax(axis=1).tolist() in (_OVER[1:], _OVER[2:]):
            self._rows = np.insert(self._rows, tail[0], np.eye(len(SIGNALS))[INDEX[FIGS]], axis=0)
            self._times_s = np.insert(self._times_s, tail[0], self._times_s[tail[0]])
        lines = self.flush()
        self._state = 0.9 * self._state + 0.1 * self._prior.at_start
        return lines

    def _print(self, count: int) -> list[Line]:
        rows = self._rows[:count]
        for signal in rows.argmax(axis=1)[rows.max(axis=1) > _SURE_OF_SHIFT].tolist():
            self._third_shift.note(SIGNALS[signal])
        characters, doubts, self._state = self._read(count)
        lines, text, start_s, errors = [], "", 0.0, list[float]()
        for character, doubt, time_s in zip(
            characters, doubts.tolist(), self._times_s.tolist(), strict=False
        ):
            start_s = start_s if text else time_s
            # A shift or an idle signal may have been a character. A star beside that place marks the gap.
            if typed := self._type(character):
                text += typed
                errors.append(1.0 if typed == "*" else 1 - self._unbroken * (1 - doubt))
                self._unbroken = 1.0
            elif self._carriage != "*":
                self._unbroken *= 1 - doubt
            if text.endswith("\n"):
                lines.append(Line(text, start_s, errors))
                text, errors = "", []
        self._rows, self._times_s = self._rows[count:], self._times_s[count:]
        return [*lines, Line(text, start_s, errors)] if text else lines

    def _type(self, character: str) -> str:
        """A line ends at CR or LF, whichever comes first."""
        if not character or (character == "\r" and self._carriage in "\r\n"):
            return ""
        before, self._carriage = self._carriage, character
        return "" if before + character == "\r\n" else character.replace("\r", "\n")

    def _read(self, count: int) -> tuple[list[str], np.ndarray, np.ndarray]:
        """What the first rows print, their doubts, and the state after them. Later rows tell the case."""
        if not count:
            return [], np.empty(0), self._state
        rows, moves = self._rows + 1e-12, self._prior.moves
        characters, prints, is_figure = _type_basket(self._alphabet, self._third_shift.unprintable)
        steps = (rows @ moves.reshape(len(SIGNALS), -1)).reshape(-1, *moves.shape[1:])
        before, after = forward_backward(self._state, steps)
        moved = (before[:count, :, None] * after[1 : count + 1, None]).reshape(count, -1)
        chance = (
            moved @ _moves_by_case(self._prior) * rows[:count].repeat(len(self._alphabet.cases), axis=1)
        ) @ prints
        best, doubts = chance.argmax(axis=1), 1 - chance.max(axis=1) / chance.sum(axis=1)
        stars = self.stars.starred(doubts, is_figure[best]) | _is_gap(self._rows[:count])
        return np.where(stars, "*", characters[best]).tolist(), doubts, before[count] / before[count].sum()


def _is_gap(rows: np.ndarray) -> np.ndarray:
    """The marks of a gap stand for any number of signals, so no guess at them can be right."""
    return (rows.max(axis=1) < 0.5) & (rows @ _IS_IDLE == 0)


def _is_over(rows: np.ndarray) -> bool:
    """Whether three rows open with a shift to figures, and are far likelier as `+?` than as any text."""
    if len(rows) < len(_OVER) or rows[0].argmax() != _OVER[0]:
        return False
    return bool(np.prod(rows[range(3), _OVER] / LOST[0]) > _SURE_OF_OVER)


@cache
def _moves_by_case(prior: Prior) -> np.ndarray:
    """From each (state, next state) to the chance of each (signal, case that it is read in)."""
    cases = [case for case, *_ in prior.states]
    is_in = np.equal.outer(cases, list(dict.fromkeys(cases)))
    return np.einsum("kst,sc->stkc", prior.moves, is_in).reshape(len(cases) ** 2, -1)


@cache
def _type_basket(alphabet: Alphabet, unprintable: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The characters, which one each (signal, case) prints, and whether each is a figure."""
    figures, either = alphabet.cases[FIGS], {SPACE: " ", CR: "\r", LF: "\n"}
    cases = alphabet.cases | {FIGS: figures | dict.fromkeys(unprintable, "*")}
    printed = np.array([(keys | either).get(signal, "") for signal in SIGNALS for keys in cases.values()])
    characters = np.array(sorted(set(printed.tolist())))
    is_figure = np.array([each in figures.values() for each in characters.tolist()])
    return characters, (printed[:, None] == characters).astype(float), is_figure
