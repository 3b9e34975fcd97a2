"""Mode B's signals with their DX and RX copies added, and the evidence that they are in frame."""

import numpy as np

from sitor.dsp.estimate import Decision
from sitor.dsp.likelihood import Slots
from sitor.dsp.lock import Lock
from sitor.dsp.log_domain import log_add, log_mean_exp, softmax
from sitor.protocol.code import ALPHA, INDEX, RQ, SIGNAL_UNITS, SIGNALS
from sitor.protocol.fec import PAIR_UNITS, REPEAT_SLOTS
from sitor.receiver.patterns import CODE_PATTERNS, prior

# A pair is numbered by its DX signal. RQ stands for phasing, the one pair whose RX signal differs.
PHASING = INDEX[RQ]
IN_RX = np.array([INDEX[ALPHA if signal == RQ else signal] for signal in SIGNALS])
_PRIOR = prior({RQ: 8}, others=1)
CLEAR = 6.0  # the evidence of a pair that reads well, of at most 7.5
REPEAT_UNITS = REPEAT_SLOTS * SIGNAL_UNITS


def whole_pairs(lock: Lock, start_s: float, stop_s: float, *, with_rx: bool = True) -> range:
    """The pairs that lie between two times, give or take a unit."""
    last = lock.unit_at(stop_s) + 1 - SIGNAL_UNITS - with_rx * REPEAT_UNITS
    return range(int(-((1 - lock.unit_at(start_s)) // PAIR_UNITS)), int(last // PAIR_UNITS) + 1)


def slot_starts(pairs: range) -> np.ndarray:
    """The first unit of every slot from the first pair's DX to the last pair's RX."""
    return SIGNAL_UNITS * np.arange(2 * pairs.start, 2 * pairs.stop + REPEAT_SLOTS - 1)


class Pairs:
    """Some pairs, in each polarity. Slots after `stop_s` are unknown, and count for nothing."""

    def __init__(self, slots: Slots, stop_s: float = np.inf) -> None:
        self.slots = slots
        self.is_known = slots.times_s + (SIGNAL_UNITS - 1.5) * slots.lock.unit_s < stop_s
        self._scores = slots.llrs.take(CODE_PATTERNS, axis=1) * self.is_known[:, None, None]
        self.scores = self._added(self._scores)
        """Shaped (pair, polarity, signal). Two valid copies that differ leave a tie."""
        null = slots.h0_llr * self.is_known
        self.any_signal = log_mean_exp(self.scores + _PRIOR)
        self.evidence = self.any_signal - (null[:-REPEAT_SLOTS:2] + null[REPEAT_SLOTS::2])[:, None]
        """For mode B over noise or any other units, shaped (pair, polarity)."""

    def rows(self, polarity: int, present: np.ndarray | None) -> np.ndarray:
        """Each pair's chances. If some are known to be `present`, they tell their neighbours' gains."""
        scores = self.scores[:, polarity] if present is None else self._carried(polarity, present)
        shares = self.slots.extrinsic_share
        return softmax(scores * (shares[:-REPEAT_SLOTS:2] + shares[REPEAT_SLOTS::2])[:, None] / 2)

    def _carried(self, polarity: int, present: np.ndarray) -> np.ndarray:
        scores = self._scores[:, polarity]
        for _ in range(2):
            pairs = softmax(add_copies(scores) + _PRIOR) * present[:, None]
            belief = softmax(scores)
            belief[:-REPEAT_SLOTS:2] = belief[REPEAT_SLOTS::2] = pairs
            belief[REPEAT_SLOTS::2, IN_RX[PHASING]] += pairs[:, PHASING]
            belief[REPEAT_SLOTS::2, PHASING] = 0
            scores = self.slots.leave_one_out_llrs(CODE_PATTERNS[polarity], belief) * self.is_known[:, None]
        return self._added(scores[:, None])[:, 0]

    def _added(self, scores: np.ndarray) -> np.ndarray:
        return add_copies(log_add(scores, (self.slots.outlier_llr * self.is_known)[:, None, None]))


def add_copies(scores: np.ndarray) -> np.ndarray:
    """From each slot's scores to each pair's."""
    return scores[:-REPEAT_SLOTS:2] + scores[REPEAT_SLOTS::2][..., IN_RX]


def is_new(signals: np.ndarray) -> np.ndarray:
    """Which signals differ from the five before. Whatever repeats in 350 ms repeats in five pairs too.

    >>> is_new(np.array([7, 8, 7, 9, 9])).astype(int)
    array([1, 1, 0, 1, 0])
    """
    before = np.concatenate([np.full(REPEAT_SLOTS, -1), signals])
    return (before[np.add.outer(np.arange(REPEAT_SLOTS), np.arange(len(signals)))] != signals).all(axis=0)


def decision(signals: np.ndarray, polarity: int, present: np.ndarray) -> Decision:
    """What the estimators need, for each slot, from each pair's signal."""
    count = 2 * len(signals) + REPEAT_SLOTS - 1
    sent, heard = np.zeros(count, np.intp), np.zeros(count, bool)
    sent[:-REPEAT_SLOTS:2], sent[REPEAT_SLOTS::2] = signals, IN_RX[signals]
    heard[:-REPEAT_SLOTS:2] = heard[REPEAT_SLOTS::2] = present
    return CODE_PATTERNS[polarity][sent], heard
