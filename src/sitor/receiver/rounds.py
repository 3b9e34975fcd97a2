"""Reads a station's identity from its repeats, in a mode A call or a selective mode B address.

An identity is sent round and round in a known layout. Each place's scores are
added over the rounds, and every signal stays a candidate in every place, so that
what is no call fails to be sure instead of turning into the nearest station.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sitor.dsp.log_domain import log_mean_exp, softmax
from sitor.dsp.runs import best_run
from sitor.protocol.code import INDEX, LETTERS, SIGNALS
from sitor.protocol.identity import ALPHABET, Station
from sitor.receiver.patterns import prior

# While a call goes on, waiting for another round costs little, so it must be very sure.
SURE = 1 - 1e-6
LETTER = "letter"
_OUT_OF_PLACE = 1e-3  # the weight of a signal that does not belong; two clear copies outweigh it


class Layout:
    """One round: steps of one or more signals, each either `LETTER` or a filler."""

    def __init__(self, steps: Sequence[Sequence[str]]) -> None:
        self.steps = np.array(steps)
        self.is_letter = self.steps == LETTER
        letters = dict.fromkeys(ALPHABET, 1.0)
        if self.is_letter.sum() == 4:  # amateurs use the other six letters too
            letters = dict.fromkeys(LETTERS, 0.3) | letters
        self._letters = list(letters)
        self.prior = np.array(
            [
                [prior(letters if signal == LETTER else {signal: 1}, _OUT_OF_PLACE) for signal in step]
                for step in steps
            ]
        )

    def __len__(self) -> int:
        return len(self.steps)

    def station(self, totals: np.ndarray) -> tuple[Station | None, float]:
        """The station that the scores of one round spell, if any, and how sure that is."""
        signals = np.array(SIGNALS)[(totals + self.prior).argmax(axis=-1)]
        letters = signals[self.is_letter]
        if (signals != self.steps)[~self.is_letter].any() or not set(letters) <= set(LETTERS):
            return None, 0.0
        try:
            station = Station("".join(letters))
        except ValueError:
            return None, 0.0
        # Only another letter could make it another station.
        rivals = (totals + self.prior)[self.is_letter][:, [INDEX[letter] for letter in self._letters]]
        return station, float(softmax(rivals).max(axis=-1).prod())


@dataclass(frozen=True, slots=True)
class Rounds:
    """The best reading of some steps as an identity."""

    layout: Layout
    places: np.ndarray
    """Each step's place in the round."""
    signals: np.ndarray
    """What each place holds, shaped (place, slot)."""
    run: slice
    """The steps in which it was heard."""
    evidence: float
    """For any identity in this layout, over the baseline."""

    @property
    def count(self) -> float:
        return (self.run.stop - self.run.start) / len(self.layout)

    @property
    def is_whole(self) -> bool:
        """Whether it holds a round from its start to its end. Less might be the ends of two calls."""
        return bool((self.places[self.run][len(self.layout) - 1 :] == len(self.layout) - 1).any())

    def totals(self, scores: np.ndarray) -> np.ndarray:
        """Scores added over the run, shaped (place, slot, signal)."""
        return _fold(scores[self.run], self.places[self.run], len(self.layout))

    def repetition(self, scores: np.ndarray) -> np.ndarray:
        """For each place and slot, the evidence that it holds its one signal and not just any."""
        surprise = scores - log_mean_exp(scores)[..., None]
        return np.take_along_axis(self.totals(surprise), self.signals[..., None], -1)[..., 0]


def read_rounds(scores: np.ndarray, baseline: np.ndarray, layouts: Sequence[Layout]) -> Rounds:
    """`scores` is shaped (step, slot, signal); `baseline` is each step's score for holding no identity."""
    steps, run = np.arange(len(scores)), slice(0, len(scores))
    for _ in range(3):
        layout, first, totals = _best_layout(scores[run], steps[run], layouts)
        places, signals = (steps + first) % len(layout), totals.argmax(axis=-1)
        heard = np.take_along_axis(scores, signals[places, :, None], -1).sum(axis=(1, 2))
        earlier, run = run, best_run(heard - baseline)
        if run == earlier or run.start == run.stop:
            break
    totals = _fold(scores[run], places[run], len(layout)) + layout.prior
    return Rounds(layout, places, signals, run, float(log_mean_exp(totals).sum() - baseline[run].sum()))


def _best_layout(
    scores: np.ndarray, steps: np.ndarray, layouts: Sequence[Layout]
) -> tuple[Layout, int, np.ndarray]:
    """The layout, the place of step 0 in it, and each place's scores with their prior."""
    tries = []
    for layout in layouts:
        size = np.arange(len(layout))
        turned = _fold(scores, steps % len(layout), len(layout))[size - size[:, None]] + layout.prior
        fits = log_mean_exp(turned).sum(axis=(1, 2))
        first = int(fits.argmax())
        tries.append((fits[first], layout, first, turned[first]))
    return max(tries, key=lambda each: each[0])[1:]


def _fold(scores: np.ndarray, places: np.ndarray, size: int) -> np.ndarray:
    member = (places == np.arange(size)[:, None]).astype(np.float32)
    return (member @ scores.reshape(len(places), scores.shape[1] * len(SIGNALS))).reshape(
        size, *scores.shape[1:]
    )
