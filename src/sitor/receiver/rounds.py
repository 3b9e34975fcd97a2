"""Reads a station's identity from its repeats, in a mode A call or a selective mode B address.

An identity is sent round and round in a known layout. Each place's LLRs are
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
from sitor.receiver.format import log_priors_of, weights_of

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
        self.log_priors = np.array(
            [
                [
                    log_priors_of(weights_of(letters if signal == LETTER else {signal: 1}, _OUT_OF_PLACE))
                    for signal in step
                ]
                for step in steps
            ]
        )

    def __len__(self) -> int:
        return len(self.steps)

    def station(self, totals: np.ndarray) -> tuple[Station | None, float]:
        """The station that the LLRs of one round spell, if any, and how sure that is."""
        signals = np.array(SIGNALS)[(totals + self.log_priors).argmax(axis=-1)]
        letters = signals[self.is_letter]
        if (signals != self.steps)[~self.is_letter].any() or not set(letters) <= set(LETTERS):
            return None, 0.0
        try:
            station = Station("".join(letters))
        except ValueError:
            return None, 0.0
        # Only another letter could make it another station.
        rivals = (totals + self.log_priors)[self.is_letter][:, [INDEX[letter] for letter in self._letters]]
        return station, float(softmax(rivals).max(axis=-1).prod())


@dataclass(frozen=True, slots=True)
class Rounds:
    """The best reading of some steps as an identity."""

    layout: Layout
    places: np.ndarray
    """Each step's place in the round."""
    signals: np.ndarray
    """What each step holds, shaped (step, slot)."""
    run: slice
    """The steps in which it was heard."""
    llr: float
    """For any identity in this layout."""

    @property
    def is_whole(self) -> bool:
        """Whether it holds a round from its start to its end. Less might be the ends of two calls."""
        return bool((self.places[self.run][len(self.layout) - 1 :] == len(self.layout) - 1).any())

    def totals(self, llrs: np.ndarray) -> np.ndarray:
        """LLRs added over the run, shaped (place, slot, signal)."""
        return _fold(llrs[self.run], self.places[self.run], len(self.layout))

    def repetition(self, llrs: np.ndarray) -> np.ndarray:
        """For each place and slot, the LLR that it holds its one signal and not just any."""
        return self.totals(
            np.take_along_axis(llrs, self.signals[..., None], -1) - log_mean_exp(llrs)[..., None]
        )


def read_rounds(llrs: np.ndarray, layouts: Sequence[Layout]) -> Rounds:
    """The best reading of `llrs`, shaped (step, slot, signal), in any of `layouts`."""
    steps, run = np.arange(len(llrs)), slice(0, len(llrs))
    for _ in range(3):
        layout, first, totals = _best_layout(llrs[run], steps[run], layouts)
        places, signals = (steps + first) % len(layout), totals.argmax(axis=-1)
        heard = np.take_along_axis(llrs, signals[places, :, None], -1).sum(axis=(1, 2))
        earlier, run = run, best_run(heard)
        if run == earlier or run.start == run.stop:
            break
    totals = _fold(llrs[run], places[run], len(layout)) + layout.log_priors
    return Rounds(layout, places, signals[places], run, float(log_mean_exp(totals).sum()))


def _best_layout(
    llrs: np.ndarray, steps: np.ndarray, layouts: Sequence[Layout]
) -> tuple[Layout, int, np.ndarray]:
    """The layout, the place of step 0 in it, and each place's LLRs with their prior."""
    tries = []
    for layout in layouts:
        size = np.arange(len(layout))
        turned = _fold(llrs, steps % len(layout), len(layout))[size - size[:, None]] + layout.log_priors
        fits = log_mean_exp(turned).sum(axis=(1, 2))
        first = int(fits.argmax())
        tries.append((fits[first], layout, first, turned[first]))
    return max(tries, key=lambda each: each[0])[1:]


def _fold(llrs: np.ndarray, places: np.ndarray, size: int) -> np.ndarray:
    return np.tensordot((places == np.arange(size)[:, None]).astype(np.float32), llrs, 1)
