"""The one search for a periodic pattern, at any timing and clock and either way up: epoch folding.

A mode says how well its pattern fits at each tick. Cut into periods and added up, those fits peak where the
periods start. The clock is unknown, so each of several has its own fold.
"""

from typing import NamedTuple

import numpy as np

from sitor.dsp.envelopes import Envelopes, peak
from sitor.dsp.keying import UNIT_SAMPLES
from sitor.dsp.lock import Lock
from sitor.dsp.runs import windows


class Framing(NamedTuple):
    score: float
    lock: Lock
    """A rough one, whose unit 0 starts a period."""
    inverted: bool


def either_way(matches: np.ndarray) -> np.ndarray:
    """From correlations shaped (..., signal, tick) to the best signal's: upright, and then inverted."""
    return np.array([matches.max(axis=-2), -matches.min(axis=-2)])


def in_turn(matches: np.ndarray, rows: np.ndarray | int, later_ticks: np.ndarray) -> np.ndarray:
    """The fit of a pattern at each tick. `matches` is (..., row, tick); its slots hold these rows, so late.

    >>> in_turn(np.array([[0, 1, 0, 0], [0, 0, 0, 1]]), np.array([0, 1]), np.array([0, 2]))
    array([0, 2])
    """
    return windows(matches, matches.shape[-1] - later_ticks.max())[..., rows, later_ticks, :].sum(axis=-2)


def periods(stream: np.ndarray, period_ticks: int, clocks: np.ndarray) -> np.ndarray:
    """The stream cut into periods for each clock: (..., clock, period, tick). Beyond its end lie zeros."""
    *rows, count = stream.shape
    starts = np.rint(clocks[:, None] * np.arange(0, count, period_ticks)).astype(np.intp)
    padded = np.zeros((*rows, count + count // 50 + period_ticks), stream.dtype)
    padded[..., :count] = stream
    return windows(padded, period_ticks)[..., starts, :]


def fold(stream: np.ndarray, period_units: int, clocks: np.ndarray) -> np.ndarray:
    """The sum of the periods, shaped (..., clock, tick)."""
    return np.einsum("...pt->...t", periods(stream, UNIT_SAMPLES * period_units, clocks))


def best_framing(envelopes: Envelopes, clocks: np.ndarray, scores: np.ndarray) -> Framing:
    """From scores shaped (polarity, clock, tick)."""
    polarity, clock, tick = best = peak(scores)
    return Framing(float(scores[best]), envelopes.lock(tick, clocks[clock]), bool(polarity))
