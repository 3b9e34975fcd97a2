"""Adds up the repeats of a burst until one reading of it is sure: a sequential probability ratio test.

"Not yet" is always a valid thing to send, so a doubt or a late burst costs a cycle, and never text.
"""

from collections import deque
from dataclasses import dataclass
from functools import lru_cache, reduce
from math import log, prod

import numpy as np

from sitor.protocol.code import ALPHA, INDEX, SIGNALS
from sitor.protocol.link.signals import REPEAT, TRAFFIC, Control, Question, Reply, Signals

MOST_LAG = 2
"""How many more bursts a station may send before it has heard the reply to one."""

# The chance of error at which we act. The last burst overshoots it, so fewer are wrong than that.
_BLOCK_DOUBT = 1e-5  # about a quarter as many are wrong, if weak; ten times less costs a tenth of the speed
_CONTROL_DOUBT = 4e-5  # as few again, since it overshoots further
_EXPECTED_DOUBT = 1e-3  # where an error costs only time

_STRAY = 0.01  # the chance that a burst is made of good signals, yet fits nothing that we listen for
_ALPHA_IN_TEXT = 1e-3  # it has no use there, so α α α stands well apart from all text
_NEVER = 1e-10  # no belief falls below this, so a station that bends the rules is followed in the end
_TOUCH_MEMORY, _TOUCH_STEP = 0.8, 3.0  # holds at 0 dB, and lets go four cycles after a strong signal stops


@dataclass(frozen=True, slots=True)
class Hearing:
    """One burst's likelihoods, over that of noise alone."""

    rows: np.ndarray
    """Shaped (signal in the burst, the 35 signals)."""
    absent: float
    """The odds, before it was heard, that no burst would arrive."""

    def of(self, burst: Signals) -> float:
        return prod(float(row[INDEX[signal]]) for row, signal in zip(self.rows, burst, strict=True))


class Evidence:
    """Each cycle, tell it what was `sent`; then, in the same order but perhaps late, what was `heard`."""

    def __init__(self) -> None:
        self._question: Question | None = None
        self._belief: _ReplyBelief | _ControlBelief | None = None
        self._unheard: deque[bool] = deque()  # whether each of those bursts belongs to the present question
        self._touch = 0.0
        self.confidence = 1.0
        """The probability that the latest verdict on a reply was right."""

    @property
    def unheard(self) -> int:
        """How many of our bursts wait for their replies."""
        return len(self._unheard)

    @property
    def wants_next(self) -> bool:
        """Whether the next reply counts. One to an earlier question is a repeat of what we acted on."""
        return self._unheard[0]

    @property
    def in_touch(self) -> bool:
        """Whether the last few replies, sure or not, were likelier to be the expected ones than not."""
        return self._touch > 0

    def sent(self, burst: Signals, question: Reply | Control) -> None:
        if question is not self._question:
            self._ask(question)
        if isinstance(self._belief, _ControlBelief):
            self._belief.sent(burst != REPEAT)
        self._unheard.append(True)

    def heard(self, hearing: Hearing | None) -> None:
        """None is a cycle that tells nothing."""
        if not (self._unheard.popleft() and self._belief):
            return
        expected = self._belief.heard(hearing)
        odds = 2 * expected / (1 + float(hearing.rows.mean(axis=1).prod())) if hearing else 0.0
        self._touch = _TOUCH_MEMORY * self._touch + min(max(log(odds + _NEVER), -_TOUCH_STEP), _TOUCH_STEP)

    def verdict(self, question: Question | None) -> Signals | None:
        """What the other end is surely saying by now."""
        verdict = self._belief.verdict() if self._belief and question is self._question else None
        if verdict and isinstance(self._belief, _ReplyBelief):
            self.confidence = self._belief.confidence
        return verdict

    def _ask(self, question: Reply | Control) -> None:
        self._question, self._unheard = question, deque([False] * len(self._unheard))
        if isinstance(question, Reply):
            self._belief = _ReplyBelief(question)
        else:
            habits = self._belief.habits if isinstance(self._belief, _ControlBelief) else _Habits()
            self._belief = _ControlBelief(question, habits)


class _ReplyBelief:
    """The chance of every possible burst, and that none but fillers has come.

    In each cycle, burst b has the likelihood (L(b) + L(filler)) / 2 + odds(absent).
    """

    def __init__(self, question: Reply) -> None:
        self._question = question
        prior, self._strays = _prior(question.choices, question.alphabet)
        self._chances, self._nothing_yet = prior / 2, 0.5

    def heard(self, hearing: Hearing | None) -> float:
        """Returns how likely it was."""
        if hearing is None:
            return 0.0
        likelihoods = reduce(np.multiply.outer, hearing.rows).ravel()
        fillers = sum(map(hearing.of, self._question.fillers))
        other = fillers + _STRAY * float(likelihoods @ self._strays)
        expected = float(likelihoods @ self._chances)
        rest = (other + 2 * hearing.absent) * (1 - self._nothing_yet)
        nothing_yet = 2 * self._nothing_yet * (other + hearing.absent)
        # A burst may begin in any cycle, so a long wait must not count against it.
        self._nothing_yet = min(nothing_yet / (expected + rest + nothing_yet), 0.5)
        likelihoods = likelihoods + (other + 2 * hearing.absent)
        likelihoods *= self._chances
        likelihoods *= (1 - self._nothing_yet) / (expected + rest)
        self._chances = likelihoods
        return (expected + fillers) / 2

    @property
    def confidence(self) -> float:
        """The probability of the likeliest burst."""
        return float(self._chances.max())

    def verdict(self) -> Signals | None:
        best = int(self._chances.argmax())
        places = np.unravel_index(best, (len(SIGNALS),) * self._question.length)
        burst = tuple(SIGNALS[place] for place in places)
        doubt = _EXPECTED_DOUBT if burst == self._question.expected else _BLOCK_DOUBT
        return burst if self._chances[best] > 1 - doubt else None


@dataclass(frozen=True, slots=True)
class _Habits:
    """What one turn has taught us of the receiving station."""

    lags: tuple[float, ...] = (0.8, 0.19, 0.01)
    """The chance that it lags by 0, 1 or 2 cycles."""
    needs_one_copy: float = 0.5
    """The share of blocks for which that was enough."""


class _ControlBelief:
    """A hidden Markov model of the receiving station: its control signal, and by how many cycles it lags.

    The signal can move only when a copy of our block has reached it, that lag later. To repeat a block
    after it has moved could double the text, so the verdict is on its latest signal, heard or not.
    """

    _MOVES = np.array([[0.5, 0.48, 0.02], [0, 1, 0], [0, 0, 1]])  # between the question's three choices
    _MAY_BE_LATE = 1e-3  # however prompt it has been, as a busy computer is
    _LEARNING, _FEWEST_AT_ONCE = 0.25, 0.02

    def __init__(self, question: Control, habits: _Habits) -> None:
        self._choices, self._habits = question.choices, habits
        self._chances = np.outer(habits.lags, [1, 0, 0])  # by lag and signal
        self._blocks = [False] * MOST_LAG  # whether each burst was the block, since before the unheard ones
        self._copies = 0

    @property
    def habits(self) -> _Habits:
        """As they stand now that the block is acknowledged."""
        lags, share = self._chances.sum(axis=1), self._habits.needs_one_copy
        share += self._LEARNING * ((self._copies <= 1 + int(lags.argmax())) - share)
        lags[1] = max(lags[1], self._MAY_BE_LATE)
        return _Habits(tuple(lags), max(share, self._FEWEST_AT_ONCE))

    def sent(self, is_block: bool) -> None:
        self._blocks.append(is_block)
        self._copies += is_block

    def heard(self, hearing: Hearing | None) -> float:
        """Returns how likely it was."""
        self._chances = self._moved(self._chances, MOST_LAG)
        del self._blocks[0]
        if hearing is None:
            return 0.0
        likelihoods = np.array([hearing.of(choice) for choice in self._choices])
        expected = float(self._chances.sum(axis=0) @ likelihoods)
        chances = self._chances * (likelihoods + hearing.absent)
        self._chances = np.maximum(chances / chances.sum(), _NEVER)
        return expected

    def verdict(self) -> Signals | None:
        chances = reduce(self._moved, range(MOST_LAG, len(self._blocks)), self._chances).sum(axis=0)
        best = int(chances.argmax())
        # One copy too many does harm only to a station that one copy satisfies.
        doubt = _CONTROL_DOUBT / (1 if best else self._habits.needs_one_copy)
        return self._choices[best] if chances[best] > (1 - doubt) * chances.sum() else None

    def _moved(self, chances: np.ndarray, cycle: int) -> np.ndarray:
        reached = [[self._blocks[cycle - lag]] for lag in range(MOST_LAG + 1)]
        return np.where(reached, chances @ self._MOVES, chances)


@lru_cache(maxsize=8)
def _prior(choices: tuple[Signals, ...], alphabet: Signals) -> tuple[np.ndarray, np.ndarray]:
    """The chance of every burst, and the weights that take the mean of those that have none."""
    row = np.array([signal in alphabet for signal in SIGNALS], float)
    row[INDEX[ALPHA]] *= _ALPHA_IN_TEXT if alphabet == TRAFFIC else 1
    prior = reduce(np.multiply.outer, [row / max(row.sum(), 1)] * len(choices[0]))
    for choice in choices:
        prior[tuple(INDEX[signal] for signal in choice)] += 1 / len(choices)
    prior = prior.ravel() / prior.sum()
    return prior, (prior == 0) / len(prior)
