"""One station's bursts over some cycles, and the evidence for what they are."""

from functools import cached_property
from math import log

import numpy as np

from sitor.dsp.estimate import Decision
from sitor.dsp.keying import pattern_units
from sitor.dsp.likelihood import Slots
from sitor.dsp.lock import Lock
from sitor.dsp.log_domain import log_add, log_mean_exp, softmax
from sitor.dsp.runs import runs
from sitor.dsp.segment import Source
from sitor.protocol.arq import BLOCK_UNITS, CYCLE_UNITS
from sitor.protocol.code import CS1, CS2, CS3, CS4, CS5, INDEX, RQ, SIGNAL_UNITS
from sitor.receiver.arq.framing import offset_scores
from sitor.receiver.patterns import CODE_PATTERNS, prior

# How common each control signal is. The others are check-sums.
CONTROL_PRIOR = prior({CS1: 1, CS2: 1, CS3: 0.1, CS4: 0.1, CS5: 0.02, RQ: 0.05}, others=0.005)
UNHEARD = -3.0  # no burst counts for less, so that a fade does not outweigh what was heard
RETURN_COST = 10.0  # two clean blocks: the evidence needed to believe in a signal again after a gap
CLEAR_BLOCK = 4.0  # a clean block gives 6, and a stuck buffer or another timing seldom half of that
_ELSEWHERE = 1.5  # a strong block that is a unit off gives 2; a deep fade seldom so much
_STEPPED = -5.0  # the log odds of a step in timing or tuning, low enough to cost weak blocks nothing
_BROKEN = log(0.01)  # the chance that a block does not hold together as its signals do
_NO_RQ = prior({RQ: 1e-9}, others=1)


def block_starts(cycles: range, first_unit: int = 0) -> np.ndarray:
    """The first unit of each of the three slots of each cycle."""
    slots = np.arange(first_unit, first_unit + BLOCK_UNITS, SIGNAL_UNITS)
    return (CYCLE_UNITS * np.array(cycles)[:, None] + slots).ravel()


def whole_cycles(lock: Lock, start_s: float, stop_s: float, units: int = BLOCK_UNITS) -> range:
    """The cycles whose first so many units lie between two times, give or take a unit."""
    first, last = lock.unit_at(start_s) - 1, lock.unit_at(stop_s) - units + 1
    return range(int(-(-first // CYCLE_UNITS)), int(last // CYCLE_UNITS) + 1)


class Bursts:
    """Three slots in each cycle. Evidence is over noise or any other units, and is given for each cycle."""

    def __init__(self, slots: Slots, inverted: bool) -> None:
        self.slots, self.inverted, self.patterns = slots, inverted, CODE_PATTERNS[int(inverted)]
        self.scores = slots.llrs[:, self.patterns].reshape(-1, 3, len(self.patterns))
        self.null = slots.h0_llr.reshape(-1, 3)

    @classmethod
    def read(cls, source: Source, lock: Lock, inverted: bool, cycles: range, first_unit: int = 0) -> "Bursts":
        return cls(Slots(source, lock, block_starts(cycles, first_unit), SIGNAL_UNITS), inverted)

    @cached_property
    def traffic(self) -> np.ndarray:
        """For a block of traffic, which has RQ in no slot or in all."""
        traffic, call, null = self._block_scores
        return np.maximum(traffic - np.logaddexp(null, call), 2 * UNHEARD)

    @cached_property
    def call(self) -> np.ndarray:
        """For a block of any call, which has RQ in one slot."""
        traffic, call, null = self._block_scores
        return call - np.logaddexp(null, traffic)

    @cached_property
    def is_elsewhere(self) -> np.ndarray:
        """Which blocks fit another timing better."""
        stepped = self.slots.mistiming_llr.reshape(-1, 3).sum(axis=1) + _STEPPED
        return np.maximum(log_mean_exp(self._offset_scores), stepped) > _ELSEWHERE

    def in_lock(self, evidence: np.ndarray) -> np.ndarray:
        """Evidence for each block, but none in a stretch that fits another timing or tuning better."""
        is_flawed = (evidence < CLEAR_BLOCK) | self.slots.fits_badly.reshape(-1, 3).any(axis=1)
        if not is_flawed.any() or evidence.max() <= 0:
            return evidence
        # A step lasts, so it takes two blocks in a row to show one. A crash or a fade can fake one.
        evidence = evidence.copy()
        for run in runs(self.is_elsewhere):
            if run.stop - run.start > 1 and is_flawed[run].any():
                evidence[run] = 2 * UNHEARD
        return evidence

    def misframing(self, run: slice) -> float:
        """What a run of blocks loses of its evidence, because another offset fits them all better."""
        return float(np.logaddexp(self._offset_scores[run].sum(axis=0).max(), 0))

    def is_traffic(self, run: slice, least_evidence: float) -> bool:
        evidence = self.traffic[run].sum()
        return bool(evidence > least_evidence and evidence - self.misframing(run) > least_evidence)

    @cached_property
    def rows(self) -> np.ndarray:
        """The chance of each signal in each slot. A slot that plainly holds none of them is flat."""
        struck, shares = (
            each.reshape(-1, 3, 1) for each in (self.slots.outlier_llr, self.slots.extrinsic_share)
        )
        return softmax(log_add(self.scores, struck) * shares)

    def jointly(self, run: slice, places: np.ndarray, likeliest: np.ndarray) -> np.ndarray:
        """The scores, sharper in a run of cycles that repeat a few blocks. `places` says which each holds.

        `likeliest` is shaped (block, slot, signal). Each signal is tried within its whole block.
        """
        blocks = np.tile(likeliest[:, None, None, :, 0], (1, *likeliest.shape[1:], 1))
        for slot in range(3):
            blocks[:, slot, :, slot] = likeliest[:, slot]
        units = pattern_units(SIGNAL_UNITS)[self.patterns[blocks]].reshape(-1, BLOCK_UNITS)
        whole = self.slots.with_starts(self.slots.starts[::3][run], BLOCK_UNITS).burst_llrs(units)
        whole = whole.reshape(-1, *likeliest.shape)[np.arange(len(whole)), places[run]]
        scores, signals = self.scores.copy(), likeliest[places[run]]
        singly = np.take_along_axis(scores[run], signals, -1)
        sharper = log_add(singly[..., :1] + whole - whole[..., :1], singly + _BROKEN)
        np.put_along_axis(scores[run], signals[..., 1:], sharper[..., 1:], -1)
        return scores

    def control(self, slot: int) -> np.ndarray:
        """For a control signal in one slot."""
        return np.maximum(log_mean_exp(self.scores[:, slot] + CONTROL_PRIOR) - self.null[:, slot], UNHEARD)

    def scores_of(self, signals: np.ndarray) -> np.ndarray:
        """Each slot's score for a known signal. Both are shaped (cycle, slot)."""
        return np.take_along_axis(self.scores, signals[..., None], -1)[..., 0]

    def holding(self, signals: np.ndarray) -> np.ndarray:
        """For known signals, shaped (cycle, slot)."""
        return (self.scores_of(signals) - self.null).sum(axis=1)

    def decision(self, present: np.ndarray, signals: np.ndarray | None = None) -> Decision:
        """What the estimators need. `present` is by cycle or by slot; signals default to the likeliest."""
        signals = self.scores.argmax(axis=-1) if signals is None else signals
        return self.patterns[signals].ravel(), present.ravel() if present.ndim == 2 else present.repeat(3)

    @cached_property
    def _block_scores(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For traffic, for a call, and for the null hypothesis. About one block in ten is RQ RQ RQ."""
        plain, repeat = log_mean_exp(self.scores + _NO_RQ), self.scores[..., INDEX[RQ]]
        all_plain = plain.sum(axis=1)
        traffic = np.logaddexp(all_plain + log(0.9), repeat.sum(axis=1) + log(0.1))
        return traffic, all_plain + log_mean_exp(repeat - plain) - 2, self.null.sum(axis=1)

    @cached_property
    def _offset_scores(self) -> np.ndarray:
        return offset_scores(self.slots, self.patterns)
