"""Keeps the chances of signals true where the model of the channel is not, by temperature scaling.

If the model holds, a slot that is sure of its units is a signal of the code, and agrees with its copy.
Under a radar or a second station it is often sure of something else. Scores are then divided by a
temperature. That is the state of a hidden Markov model, whose evidence is how well the code is kept.
"""

import numpy as np

from sitor.dsp.odds import chances, log_mean_exp
from sitor.dsp.runs import state_chances

TEMPERATURES = np.array([1, 2, 4, 8, 16], np.float32)
_HEATS, _COOLS = 1e-4, 0.01  # in any one signal: trouble is rare, and lasts some seconds
_MOVES = np.eye(len(TEMPERATURES)) + np.where(np.tri(len(TEMPERATURES), k=-1), _COOLS, _HEATS)
_MOVES /= _MOVES.sum(axis=1, keepdims=True)


class Calibration:
    """The temperature of one transmission. Scores are shaped (temperature, step, signal), over any units."""

    def __init__(self) -> None:
        self._next = _MOVES[0]

    @property
    def is_cool(self) -> bool:
        return bool(self._next[0] > 0.9)

    def weigh(self, scores: np.ndarray, is_sent: np.ndarray, settled: int) -> np.ndarray:
        """The chance of each temperature at each step. The next call goes on after the `settled` steps.

        `is_sent` is the chance that a step holds a signal at all.
        """
        evidence = np.log(is_sent * np.exp(log_mean_exp(scores)) + (1 - is_sent) + 1e-30).T
        weights = state_chances(evidence, _MOVES, self._next)
        self._next = state_chances(evidence[:settled], _MOVES, self._next)[-1] @ _MOVES
        return weights.T


def mixed(scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each step's chance of each signal. The doubt that heat adds is damage, and so favours no signal."""
    rows = chances(scores)
    best = np.take_along_axis(rows, rows[:1].argmax(axis=2, keepdims=True), axis=2)
    kept = np.minimum((best * weights[..., None]).sum(axis=0) / best[0], 1)
    return kept * rows[0] + (1 - kept) / rows.shape[2]
