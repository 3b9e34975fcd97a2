"""Decodes soft decisions on signals into lines of text, with an error probability for each character.

What a signal prints depends on the case, and the case depends on shifts that may themselves be received
wrongly. So a whole line is decoded at once, by the forward-backward algorithm over the hidden Markov model
(HMM) of `prior`. Each signal prints as the character with the greatest posterior, or as `*` if `stars` finds
that character's error probability too high. A lost signal has equal likelihoods, `LOST`.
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

LOST = np.full(len(SIGNALS), 1 / len(SIGNALS))  # the likelihoods of an erased signal
_OVER_SIGNALS = [INDEX[FIGS], INDEX["Z"], INDEX["B"]]  # `+?`, which ends a turn in mode A
_LINE_ENDS = np.array([INDEX[CR], INDEX[LF]])
_IS_IDLE = np.bincount(IDLE, minlength=len(SIGNALS)).astype(float)
_MIN_OVER_LIKELIHOOD_RATIO = 300.0  # of `+?` to random signals at a turn's end, to take `+?` as sent
_MIN_SHIFT_PROBABILITY = 0.999  # text has hundreds of signals that noise might turn into a third shift
_CASE_MEMORY_SIGNALS = 12  # the case before a longer gap tells nothing of the case after it
PAUSE_S = 2.5  # longer than a typist hesitates
LONGEST_LINE = 256  # signals; text without line ends is printed in pieces


@dataclass(frozen=True, slots=True)
class Line:
    """A printed line with its newline, or a piece of a line, as at a pause.

    `start_s` is the time of the signal that printed the first character.
    """

    text: str
    start_s: float
    error_probabilities: list[float]
    """For each character, the probability that it is wrong or follows an unmarked gap. A star has 1."""

    @property
    def confidence(self) -> float:
        """The probability that every character other than the stars is right."""
        return confidence_of(self.error_probabilities)


class Teleprinter:
    """A streaming maximum a posteriori (MAP) decoder from signals to lines of text.

    The input is the likelihood of each of the 35 signals, normalised to sum to 1, for each signal received.
    Signals are held until a line ends, the text pauses, or more than `LONGEST_LINE` are pending.

    `alphabet` says what each key prints in each case. `hint` is called with advice for the user if the text
    seems to be Russian. `strong_db` is the Eb/N0 from which the star rule takes text for strong; the caller
    reports the measured Eb/N0 to `stars`.
    """

    def __init__(
        self,
        alphabet: Alphabet = ITA2,
        hint: Callable[[str], None] = lambda _: None,
        strong_db: float = MODE_B_STRONG_DB,
    ) -> None:
        self.stars = StarRule(strong_db)
        self._alphabet, self._third_shift = alphabet, ThirdShift(alphabet, hint)
        self._state_probabilities = self._prior.initial_in_mid_text
        self._no_deletion_probability = 1.0  # that no character is missing since the last one printed
        self._likelihoods, self._times_s = np.empty((0, len(SIGNALS))), np.empty(0)
        self._last_traffic_s = -np.inf
        self._last_typed = "\n"  # a character, a CR that ended a line, or LF

    @property
    def _prior(self) -> Prior:
        return text_prior(self._alphabet.cyrillic)

    @property
    def pending(self) -> str:
        """The best decoding so far of the signals that have not been printed."""
        return "".join(self._read(len(self._likelihoods))[0]).replace("\r", "")

    def feed(self, likelihoods: np.ndarray, times_s: np.ndarray) -> list[Line]:
        """Take received signals, and return the lines that they complete.

        `likelihoods` is shaped (received signal, 35), in the order of `SIGNALS`, and each row sums to 1.
        `times_s` is shaped (received signal,).
        """
        if (traffic := (likelihoods @ _IS_IDLE < 0.5).nonzero()[0]).size:
            self._last_traffic_s = times_s[traffic[-1]]
        self._likelihoods = np.concatenate([self._likelihoods, likelihoods])
        self._times_s = np.concatenate([self._times_s, times_s])
        if (line_ends := (self._likelihoods.take(_LINE_ENDS, axis=1) > 0.9).nonzero()[0]).size:
            return self._print(line_ends[-1] + 1)
        if len(self._likelihoods) <= LONGEST_LINE:
            return []
        spaces = np.flatnonzero(self._likelihoods[:, INDEX[SPACE]] > 0.9)
        return self._print(spaces[-1] + 1 if spaces.size else len(self._likelihoods))

    def gap(self, time_s: float, lost_signals: int = 2) -> list[Line]:
        """Mark about `lost_signals` signals as lost at `time_s`, and return any lines that are completed.

        A gap of any length is fed as two marks, which print as stars. The longer the gap, the likelier the
        marks are to be shifts, and the more the case is inferred from the text that follows.
        """
        marks = np.ones((2, len(SIGNALS)))
        shifts = [INDEX[shift] for shift in self._alphabet.cases]
        marks[:, shifts] = (
            np.clip(lost_signals, 2, _CASE_MEMORY_SIGNALS) / 2
        )  # the two marks stand for all their shifts
        marks[:, IDLE] = 0  # or else a gap between idle signals would pass for more of them
        return self.feed(marks / marks[0].sum(), np.full(2, time_s))

    def wait(self, now_s: float) -> list[Line]:
        """Print the pending signals if `now_s` is more than `PAUSE_S` after the last that was not idle."""
        return self.flush() if now_s - self._last_traffic_s > PAUSE_S else []

    def flush(self) -> list[Line]:
        """Print all pending signals, and return their lines."""
        return self._print(len(self._likelihoods))

    def restart(self) -> list[Line]:
        """Print the pending signals, and expect a new transmission, which opens in letters case."""
        lines = self.flush()
        self._state_probabilities, self._no_deletion_probability = self._prior.initial_at_start, 1.0
        return lines

    def hand_over(self) -> list[Line]:
        """End a turn of a mode A circuit: print the pending signals, and return their lines.

        The case carries over to the other station's turn. A few stations open in letters case, so the state
        distribution is mixed with a little of that at the start of a transmission.
        """
        traffic = np.flatnonzero(self._likelihoods @ _IS_IDLE < 0.5)
        lost = traffic[self._likelihoods[traffic].max(axis=1) < 0.9]
        tail = traffic[traffic > lost[-1]] if lost.size else lost
        # A turn ends in `+?`. That decides unreliable signals, or says that a shift was among those lost.
        if _is_over(self._likelihoods[traffic[-3:]]):
            self._likelihoods[traffic[-3:]] = np.eye(len(SIGNALS))[_OVER_SIGNALS]
        elif self._likelihoods[tail].argmax(axis=1).tolist() in (_OVER_SIGNALS[1:], _OVER_SIGNALS[2:]):
            self._likelihoods = np.insert(
                self._likelihoods, tail[0], np.eye(len(SIGNALS))[INDEX[FIGS]], axis=0
            )
            self._times_s = np.insert(self._times_s, tail[0], self._times_s[tail[0]])
        lines = self.flush()
        self._state_probabilities = 0.9 * self._state_probabilities + 0.1 * self._prior.initial_at_start
        self._no_deletion_probability = 1.0
        return lines

    def _print(self, count: int) -> list[Line]:
        """Decode and remove the first `count` pending signals, and return their text, split into lines."""
        likelihoods = self._likelihoods[:count]
        for signal in likelihoods.argmax(axis=1)[likelihoods.max(axis=1) > _MIN_SHIFT_PROBABILITY].tolist():
            self._third_shift.note(SIGNALS[signal])
        characters, error_probabilities, self._state_probabilities = self._read(count)
        lines, text, start_s, line_error_probabilities = [], "", 0.0, list[float]()
        for character, error_probability, time_s in zip(
            characters, error_probabilities.tolist(), self._times_s.tolist(), strict=False
        ):
            start_s = start_s if text else time_s
            # A shift or an idle signal may have been a character. A star beside that place marks the gap.
            if typed := self._type(character):
                text += typed
                line_error_probabilities.append(
                    1.0 if typed == "*" else 1 - self._no_deletion_probability * (1 - error_probability)
                )
                self._no_deletion_probability = 1.0
            elif self._last_typed != "*":
                self._no_deletion_probability *= 1 - error_probability
            if text.endswith("\n"):
                lines.append(Line(text, start_s, line_error_probabilities))
                text, line_error_probabilities = "", []
        self._likelihoods, self._times_s = self._likelihoods[count:], self._times_s[count:]
        return [*lines, Line(text, start_s, line_error_probabilities)] if text else lines

    def _type(self, character: str) -> str:
        """The text that a decoded character adds. A line ends at CR or LF, whichever comes first."""
        if not character or (character == "\r" and self._last_typed in "\r\n"):
            return ""
        previous, self._last_typed = self._last_typed, character
        return "" if previous + character == "\r\n" else character.replace("\r", "\n")

    def _read(self, count: int) -> tuple[list[str], np.ndarray, np.ndarray]:
        """Decode the first `count` pending signals by forward-backward, without removing them.

        Returns the character of each signal (a star if erased, and empty for a shift or an idle signal), the
        error probabilities, shaped (count,), and the state distribution after those signals, shaped (state,).
        The later pending signals join in the backward pass, because they help to tell the case.
        """
        if not count:
            return [], np.empty(0), self._state_probabilities
        likelihoods, transitions = self._likelihoods + 1e-12, self._prior.transitions
        characters, character_map, is_figure = _character_table(self._alphabet, self._third_shift.unprintable)
        steps = (likelihoods @ transitions.reshape(len(SIGNALS), -1)).reshape(-1, *transitions.shape[1:])
        forward, backward = forward_backward(self._state_probabilities, steps)
        state_pairs = (forward[:count, :, None] * backward[1 : count + 1, None]).reshape(count, -1)
        posteriors = (
            state_pairs
            @ _transitions_by_case(self._prior)
            * likelihoods[:count].repeat(len(self._alphabet.cases), axis=1)
        ) @ character_map
        best = posteriors.argmax(axis=1)
        error_probabilities = 1 - posteriors.max(axis=1) / posteriors.sum(axis=1)
        stars = self.stars.starred(error_probabilities, is_figure[best]) | _is_gap(self._likelihoods[:count])
        return (
            np.where(stars, "*", characters[best]).tolist(),
            error_probabilities,
            forward[count] / forward[count].sum(),
        )


def _is_gap(likelihoods: np.ndarray) -> np.ndarray:
    """Which rows of `likelihoods`, shaped (received signal, 35), are the marks of a gap.

    The marks stand for any number of signals, so no guess at them can be right.
    """
    return (likelihoods.max(axis=1) < 0.5) & (likelihoods @ _IS_IDLE == 0)


def _is_over(likelihoods: np.ndarray) -> bool:
    """Whether three signals open with a shift to figures, and are far likelier `+?` than random signals.

    `likelihoods` is shaped (received signal, 35). Fewer than three signals are never `+?`.
    """
    if len(likelihoods) < len(_OVER_SIGNALS) or likelihoods[0].argmax() != _OVER_SIGNALS[0]:
        return False
    return bool(np.prod(likelihoods[range(3), _OVER_SIGNALS] / LOST[0]) > _MIN_OVER_LIKELIHOOD_RATIO)


@cache
def _transitions_by_case(prior: Prior) -> np.ndarray:
    """The HMM's transition probabilities, as a matrix shaped (state × next state, signal × case).

    An entry is zero unless its case is that of its state, which is the case that the signal is read in.
    """
    cases = [case for case, *_ in prior.states]
    is_in_case = np.equal.outer(cases, list(dict.fromkeys(cases)))
    return np.einsum("kst,sc->stkc", prior.transitions, is_in_case).reshape(len(cases) ** 2, -1)


@cache
def _character_table(alphabet: Alphabet, unprintable: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What each signal prints in each case. The keys in `unprintable` print as stars in figures case.

    Returns the distinct characters, shaped (character,); a one-hot matrix shaped (signal × case, character);
    and a mask of the characters that are figures, shaped (character,).
    """
    figures, in_every_case = alphabet.cases[FIGS], {SPACE: " ", CR: "\r", LF: "\n"}
    cases = alphabet.cases | {FIGS: figures | dict.fromkeys(unprintable, "*")}
    printed = np.array(
        [(keys | in_every_case).get(signal, "") for signal in SIGNALS for keys in cases.values()]
    )
    characters = np.array(sorted(set(printed.tolist())))
    is_figure = np.array([each in figures.values() for each in characters.tolist()])
    return characters, (printed[:, None] == characters).astype(float), is_figure
