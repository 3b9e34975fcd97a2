"""A format, which is the layout of a mode's frames as data, and the likelihoods of such frames.

A frame is one period of a format: a cycle in mode A, a pair in mode B, or one slot in DSC. A frame has one or
more symbols. Each symbol is one of the code book's signals, and is sent in one slot for each of its copies. A
variant is one of the things that a transmitter may send for many frames on end, such as blocks or control
signals.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, floor, inf
from typing import NamedTuple

import numpy as np

from sitor.dsp.estimate import Decision
from sitor.dsp.likelihood import Slots
from sitor.dsp.lock import Lock
from sitor.dsp.log_domain import TINY, log_add, log_mean_exp, softmax
from sitor.dsp.runs import best_run
from sitor.dsp.segment import Source
from sitor.protocol import code
from sitor.receiver.bursts import offset_llrs

_MIN_FRAME_LLR = -10.0  # in acquisition no frame counts for less, so that a crash does not hide a signal


def signs_of(signals: Iterable[str]) -> np.ndarray:
    """A code book from strings of units: 1 for each B and -1 for each Y, shaped (signal, unit)."""
    return np.array([[1 if unit == "B" else -1 for unit in units] for units in signals], np.float32)


def patterns_of(signs: np.ndarray) -> np.ndarray:
    """The pattern numbers of `signs`, which is shaped (..., unit): upright first, and then inverted."""
    return (np.array([signs, -signs]) > 0) @ (1 << np.arange(signs.shape[-1])[::-1])


def weights_of(weights: dict[str, float], others: float) -> np.ndarray:
    """A weight for each of the 35 signals of the seven-unit code, shaped (signal,)."""
    return np.array([weights.get(signal, others) for signal in code.SIGNALS], float)


def log_priors_of(weights: np.ndarray) -> np.ndarray:
    """The logarithms of `weights`, scaled along the last axis for use in `log_mean_exp`."""
    return np.log((weights + TINY) / (weights + TINY).mean(axis=-1, keepdims=True), dtype=np.float32)


CODE_SIGNS = signs_of(code.UNITS.values())
CODE_PATTERNS = patterns_of(CODE_SIGNS)


class Detection(NamedTuple):
    """The likeliest reading of some frames, for acquisition."""

    signals: np.ndarray
    """Each symbol's likeliest signal, shaped (frame, symbol)."""
    run: slice
    """The frames that hold the format."""
    llr: float
    """The LLR of those frames, against noise or random units."""


@dataclass(frozen=True, eq=False)
class Format:
    """The layout of a mode's frames. Frame n starts at a lock's unit `n * period_units`."""

    period_units: int
    offsets_units: np.ndarray
    """The start of each slot within its frame, shaped (symbol, copy)."""
    codebooks: np.ndarray
    """As `signs_of` gives them, shaped (variant, copy, signal, unit). Acquisition seeks variant 0."""
    weights: np.ndarray
    """Each signal's prior weight, shaped (phase, variant, symbol, signal). All are 0 for a silent symbol.

    Frame n has the phase n modulo the number of phases, so a known sequence has a phase for each of its
    frames.
    """
    min_llr: float = inf
    """The LLR that acquisition needs, which pays for its search over tuning, clock and timing."""
    min_rough_llr: float = 0.0
    """The non-coherent LLR below which acquisition spares itself a fit."""
    rough_gain: float = 1.0
    """Half the LLR of a unit at full contrast, for the weakest signal that is worth reading."""
    knee: float = 0.0
    """That of the soft decisions in acquisition, as `Envelopes.soft` takes it."""
    opening: int = -1
    """The signal with which a transmission opens, if any."""
    loop_frames: int = 0
    """The period of a loop, such as buzz or a stuck buffer, that would mimic the copies, if there is one."""

    @cached_property
    def slot_units(self) -> int:
        """The length of a slot."""
        return self.codebooks.shape[-1]

    @cached_property
    def span_units(self) -> int:
        """The length from the start of a frame to the end of its last slot."""
        return int(self.offsets_units.max()) + self.slot_units

    @cached_property
    def is_keyed(self) -> np.ndarray:
        """Which symbols are on the air, shaped (variant, symbol)."""
        return self.weights[0].any(axis=-1)

    @cached_property
    def patterns(self) -> np.ndarray:
        """The code books' pattern numbers, shaped (polarity, variant, copy, signal)."""
        return patterns_of(self.codebooks)

    @cached_property
    def log_priors(self) -> np.ndarray:
        """`weights`, as `log_priors_of` gives them."""
        return log_priors_of(self.weights)

    def between(self, lock: Lock, start_s: float, stop_s: float) -> range:
        """The numbers of the frames that lie between two times, give or take a unit."""
        first, last = lock.unit_at(start_s) - 1, lock.unit_at(stop_s) + 1 - self.span_units
        return range(ceil(first / self.period_units), floor(last / self.period_units) + 1)

    def aligned(self, lock: Lock, reference: Lock) -> Lock:
        """`lock`, renumbered so that each frame has the number of the nearest frame of `reference`."""
        return lock.from_unit(-self.period_units * round(reference.unit_at(lock.epoch_s) / self.period_units))

    def read(self, source: Source, lock: Lock, numbers: range, stop_s: float = inf) -> "Frames":
        """The frames with those numbers, sampled with `lock`. Slots that end after `stop_s` are unknown."""
        units = np.add.outer(self.period_units * np.array(numbers), self.offsets_units)
        is_bursts = self.span_units < self.period_units
        starts = units.ravel() if is_bursts else np.arange(units.min(), units.max() + 1, self.slot_units)
        slots = Slots(source, lock, starts, self.slot_units)
        return Frames(self, numbers, slots, starts.searchsorted(units), stop_s)

    def detect(self, llrs: np.ndarray) -> Detection:
        """The best run of frames, from LLRs that include the prior, shaped (frame, symbol, signal)."""
        frame_llrs = np.maximum(log_mean_exp(llrs).sum(axis=1), _MIN_FRAME_LLR)
        run = best_run(frame_llrs)
        return Detection(llrs.argmax(axis=-1), run, frame_llrs[run].sum())


@dataclass(frozen=True, eq=False)
class Frames:
    """Consecutive frames of a format, sampled with one lock, and their likelihoods.

    Every LLR is against the null hypothesis of `Slots.h0_llr`: noise, or random units.
    """

    format: Format
    numbers: range
    slots: Slots
    index: np.ndarray
    """Each copy's index into `slots`, shaped (frame, symbol, copy)."""
    stop_s: float

    def relocked(self, lock: Lock) -> "Frames":
        """The same frames, sampled with another lock."""
        return replace(self, slots=self.slots.relocked(lock))

    @cached_property
    def times_s(self) -> np.ndarray:
        """The start of each frame, shaped (frame,)."""
        return self.slots.times_s[self.index[:, 0, 0]]

    @cached_property
    def patterns(self) -> np.ndarray:
        """The pattern numbers in the lock's polarity, shaped (variant, copy, signal)."""
        return self.format.patterns[int(self.slots.lock.inverted)]

    @cached_property
    def log_priors(self) -> np.ndarray:
        """Shaped (frame, variant, symbol, signal)."""
        return self.format.log_priors.take(self.numbers, axis=0, mode="wrap")

    @cached_property
    def is_known(self) -> np.ndarray:
        """Which slots have arrived, give or take a unit, shaped (slot,)."""
        return self.slots.times_s + (self.slots.length - 2) * self.slots.lock.unit_s < self.stop_s

    def by_symbol(self, slot_values: np.ndarray) -> np.ndarray:
        """The sum over each symbol's known copies: from (slot, ...) to (frame, symbol, ...)."""
        return (slot_values.T * self.is_known).T[self.index].sum(axis=2)

    def by_signal(self, pattern_llrs: np.ndarray) -> np.ndarray:
        """The sum over each symbol's copies: from (slot, pattern) to (frame, variant, symbol, signal)."""
        return pattern_llrs[self.index[:, None, :, :, None], self.patterns[:, None]].sum(axis=-2)

    def robust(self, pattern_llrs: np.ndarray) -> np.ndarray:
        """`by_signal` for LLRs against noise, after mixing in the outlier hypothesis."""
        mixed = log_add(pattern_llrs, self.slots.outlier_llr[:, None]) - self.slots.h0_llr[:, None]
        return self.by_signal(mixed * self.is_known[:, None])

    @cached_property
    def llrs(self) -> np.ndarray:
        """Each signal's LLR, shaped (frame, variant, symbol, signal). Two valid copies that differ tie."""
        return self.robust(self.slots.llrs)

    @cached_property
    def weighted_llrs(self) -> np.ndarray:
        """`llrs` plus the log priors, for judging frames. A lone copy that is no signal counts in full."""
        if self.index.shape[2] > 1:
            return self.llrs + self.log_priors
        return (
            self.by_signal((self.slots.llrs - self.slots.h0_llr[:, None]) * self.is_known[:, None])
            + self.log_priors
        )

    @cached_property
    def variant_llrs(self) -> np.ndarray:
        """The LLR that each frame holds each variant, shaped (frame, variant)."""
        return (log_mean_exp(self.weighted_llrs) * self.format.is_keyed).sum(axis=-1)

    @cached_property
    def detection(self) -> Detection:
        """The likeliest reading of variant 0."""
        return self.format.detect(self.weighted_llrs[:, 0])

    @cached_property
    def offset_llrs(self) -> np.ndarray:
        """The LLR that each frame's burst lies some units off, against here, shaped (frame, offset).

        Only a burst of several symbols has edges that can tell. For other formats, no offset is possible.
        """
        if (symbols := len(self.format.offsets_units)) == 1:
            return np.full((len(self.numbers), 1), -1 / TINY)
        return offset_llrs(self.slots, self.patterns[0, 0], symbols)

    @cached_property
    def fits_badly(self) -> np.ndarray:
        """Which symbols have a copy that fails the goodness-of-fit test, shaped (frame, symbol)."""
        return self.by_symbol(self.slots.fits_badly) > 0

    def likeliest(self, llrs: np.ndarray, variants: np.ndarray, is_present: np.ndarray) -> Decision:
        """The `decision` for the likeliest signals by `llrs`, which is shaped as `self.llrs`."""
        signals = (llrs + self.log_priors)[np.arange(len(variants)), variants].argmax(axis=-1)
        return self.decision(signals, variants, is_present)

    def decision(self, signals: np.ndarray, variants: np.ndarray, is_present: np.ndarray) -> Decision:
        """What the estimators need for each slot. `signals` is (frame, symbol), and the others (frame,)."""
        patterns, present = np.zeros((2, len(self.slots.starts)), np.intp)
        patterns[self.index] = self.patterns[variants[:, None], :, signals]
        present[self.index] = (self.format.is_keyed[variants] & is_present[:, None])[..., None]
        return patterns, self.is_known & (present > 0)

    def pattern_posteriors(self, llrs: np.ndarray, in_frame: np.ndarray) -> np.ndarray:
        """Each pattern's posterior in each slot, shaped (slot, pattern). What a sum lacks of 1 is silence.

        `llrs` is shaped as `self.llrs`, and `in_frame` is each variant's posterior, shaped (frame, variant).
        """
        signals = softmax(llrs + self.log_priors) * (in_frame[..., None] * self.format.is_keyed)[..., None]
        cells = (self.index[:, None, :, :, None] << self.slots.length) + self.patterns[:, None]
        weights = np.broadcast_to(signals[..., None, :], cells.shape).ravel()
        return np.bincount(cells.ravel(), weights, self.slots.llrs.size).reshape(self.slots.llrs.shape)

    def sharper_llrs(self, in_frame: np.ndarray) -> np.ndarray:
        """`llrs`, with each slot's gains predicted from its neighbours, where the format allows that.

        The slots must adjoin, and a code book's signals must all have as many B. `in_frame` is as above.
        """
        patterns, llrs = self.patterns[in_frame.sum(axis=0).argmax(), 0], self.llrs
        if (
            in_frame.sum() < 1
            or self.format.span_units < self.format.period_units
            or np.ptp(np.bitwise_count(patterns))
        ):
            return llrs
        sharper = self.slots.llrs.copy()
        for _ in range(2):
            posteriors = self.pattern_posteriors(llrs, in_frame)[:, patterns]
            sharper[:, patterns] = self.slots.leave_one_out_llrs(patterns, posteriors)
            llrs = self.robust(sharper)
        return llrs
