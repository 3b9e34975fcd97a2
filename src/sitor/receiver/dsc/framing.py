"""Keeps the symbol frame of a DSC call through fades, jumps of time and moves of the dial.

Wherever no lock reads valid symbols, another is acquired. A hidden Markov model then gives, for each slot,
the chance that it is in the frame of each lock, or is misframed, or is noise. One misframed slot in eight
spells a valid symbol, so a symbol beside a break comes out doubtful, however strong it is.
"""

from dataclasses import dataclass, replace

import numpy as np

from sitor.dsp.envelopes import SAMPLE_S, correlate, peak, tone_amplitudes
from sitor.dsp.estimate import Decision, fit, refine
from sitor.dsp.keying import UNIT_SAMPLES
from sitor.dsp.likelihood import Slots
from sitor.dsp.lock import Lock
from sitor.dsp.log_domain import log_mean_exp, softmax
from sitor.dsp.runs import best_run, mask, opened, runs, state_posteriors
from sitor.dsp.segment import Source
from sitor.protocol import dsc
from sitor.protocol.dsc import SYMBOL_UNITS
from sitor.receiver.patterns import signs_of

_SIGNS = signs_of(dsc.UNITS)
_BREAK_CHANCE = 0.002  # in each slot; three valid symbols on either side outweigh it
_LEAST_SLOTS = 5  # to acquire a lock from: random units spell so many valid symbols once in 30,000 places
_LEAST_EVIDENCE = 9.0  # which those give when they are clean
_FEW_DOUBTS = 0.5  # wrong slots to be expected, which their other copies put right
_ENDS, _END_SLOTS = 4, 9  # a call closes with so many EOS within so many slots
_MOST_LOCKS = 6  # bounds the work on a signal that is no call
_DIAL_MOVES_HZ = np.arange(-240, 241, 30)  # a fit mends what is left of the tuning
_UNIT_EVIDENCE = 2.0  # half the log odds of a unit at full contrast: so few that better timing still tells
# A stuck buffer repeats at one of these lags for so many slots. In a call, only fillers and zeros do.
_LOOPS = {2: 5, 5: 7}
FILLER = 126


@dataclass(frozen=True, slots=True)
class Received:
    """The slots since the start of the phasing, 100 ms apart whatever the frame did."""

    chance: np.ndarray
    """Of each symbol, shaped (slot, symbol). It is even where nothing was read."""
    framed: np.ndarray
    """The chance that a slot holds a symbol."""
    start_s: np.ndarray
    center_hz: np.ndarray
    """Both by the lock that reads it best."""

    def until(self, stop: int) -> "Received":
        return Received(self.chance[:stop], self.framed[:stop], self.start_s[:stop], self.center_hz[:stop])

    @property
    def heard_slots(self) -> int:
        """How many there are up to the last that holds a symbol."""
        return int(np.flatnonzero(self.framed > 0.5).max(initial=-1)) + 1


class _Reading:
    """A call's slots from the first on, as one lock reads them. Each is scored once, as it arrives."""

    def __init__(self, source: Source, lock: Lock, patterns: np.ndarray) -> None:
        self._source, self.lock, self._patterns = source, lock, patterns
        self._rows = np.zeros((0, len(patterns) + 3), np.float32)

    def extend(self, count: int) -> "_Reading":
        kept = self._rows[:-1]  # the last may have lacked its end
        slots = _slots(self._source, self.lock, range(len(kept), count))
        scores, evidence = slots.llrs[:, self._patterns], _evidence(slots, self._patterns)
        self._rows = np.vstack(
            [kept, np.column_stack([scores, evidence, slots.marginal_llr, slots.fits_badly])]
        )
        self.scores, (self.evidence, self.anything, self._misfits) = self._rows[:, :-3], self._rows.T[-3:]
        return self

    def may_improve(self, own: np.ndarray) -> bool:
        """Whether the slots in its frame might read better with a lock that is made from them all."""
        lock, doubts = self.lock, 1 - softmax(self.scores[own]).max(axis=1)
        is_late = lock.time_s(SYMBOL_UNITS * np.flatnonzero(own)[-1]) > lock.measured_s + lock.holdover_s
        return bool(is_late or doubts.sum() > _FEW_DOUBTS or self._misfits[own].any())

    def refitted(self, own: np.ndarray) -> "_Reading":
        slots = _slots(self._source, self.lock, range(len(own)))
        lock = fit(slots, self._patterns[self.scores.argmax(axis=1)], own)
        return _Reading(self._source, lock, self._patterns).extend(len(own))


class Framer:
    """Frames the whole call again as it grows, since more of it measures the transmitter better."""

    def __init__(self, source: Source, lock: Lock, patterns: np.ndarray, inverted: bool) -> None:
        self._source, self._patterns, self._inverted = source, patterns, inverted
        self._readings = [_Reading(source, lock, patterns)]
        self._searched: set[tuple[int, int]] = set()

    @property
    def lock(self) -> Lock:
        """The one on the phasing."""
        return self._readings[0].lock

    def forget_scores(self) -> None:
        """For a source whose past has changed."""
        self._readings = [_Reading(self._source, each.lock, self._patterns) for each in self._readings]

    def read(self, count: int) -> Received:
        readings = self._readings = [each.extend(count) for each in self._readings]
        in_frame = _frame_chances(readings)
        for index, own in enumerate(in_frame.T > 0.5):
            if own.sum() >= _LEAST_SLOTS and readings[index].may_improve(own):
                readings[index] = readings[index].refitted(own)
                in_frame = _frame_chances(readings)
        while len(readings) < _MOST_LOCKS and (lock := self._reacquire(in_frame)):
            readings.append(_Reading(self._source, lock, self._patterns).extend(count))
            in_frame = _frame_chances(readings)

        chance = np.einsum("sl,lsy->sy", in_frame, softmax(np.array([each.scores for each in readings])))
        kept = ~_looped(chance)
        framed = in_frame.sum(axis=1) * kept
        chance = chance * kept[:, None] + np.maximum(1 - framed, 1e-9)[:, None] / len(dsc.UNITS)
        best = [readings[index].lock for index in in_frame.argmax(axis=1)]
        start_s = np.array([lock.time_s(SYMBOL_UNITS * slot) for slot, lock in enumerate(best)])
        return Received(chance, framed, start_s, np.array([lock.center_hz for lock in best]))

    def _reacquire(self, in_frame: np.ndarray) -> Lock | None:
        """A lock for some span of slots that has none. What follows a call's last EOS needs none."""
        likeliest = [each.scores.argmax(axis=1) for each in self._readings]
        symbols = np.choose(in_frame.argmax(axis=1), likeliest).tolist()
        for span in runs(in_frame.sum(axis=1) < 0.5):
            ends = sum(symbol in dsc.ENDS for symbol in symbols[: span.start][-_END_SLOTS:])
            is_new = (span.start, span.stop) not in self._searched
            if is_new and span.stop - span.start >= _LEAST_SLOTS and ends < _ENDS:
                self._searched.add((span.start, span.stop))
                if lock := self._acquire(span):
                    return lock
        return None

    def _acquire(self, span: slice) -> Lock | None:
        def decide(slots: Slots) -> Decision:
            evidence = np.maximum(_evidence(slots, self._patterns), -3)
            likeliest = self._patterns[slots.llrs[:, self._patterns].argmax(axis=1)]
            return likeliest, mask(best_run(evidence), len(evidence)) & (evidence > 0)

        if (found := self._rough_lock(span)) is None:
            return None
        lock, run, symbols = found
        first_guess = self._patterns[symbols], np.ones(len(symbols), bool)
        slots = refine(_slots(self._source, lock, run), first_guess, decide)
        if slots is None or _evidence(slots, self._patterns)[decide(slots)[1]].sum() < _LEAST_EVIDENCE:
            return None
        return slots.lock

    def _rough_lock(self, span: slice) -> tuple[Lock, range, np.ndarray] | None:
        """The tuning and timing that give the best run of valid symbols, that run, and its symbols."""
        old, period = self.lock, UNIT_SAMPLES * SYMBOL_UNITS
        start_s, stop_s = (old.time_s(SYMBOL_UNITS * slot) for slot in (span.start - 0.5, span.stop + 1))
        centers_hz = old.center_hz + _DIAL_MOVES_HZ
        lower, upper = tone_amplitudes(self._source, centers_hz, start_s, stop_s + 0.005).swapaxes(0, 1) ** 2
        # As a share of each tick's power at the best tuning, so that neither an AGC nor leakage misleads.
        soft = (upper - lower) / ((upper + lower).max(axis=0) + 1e-30)
        soft *= -_UNIT_EVIDENCE if self._inverted else _UNIT_EVIDENCE
        any_units = correlate(np.log(np.cosh(soft)), np.ones((1, SYMBOL_UNITS), np.float32))[:, 0]
        matches = correlate(soft, _SIGNS)
        evidence = np.log(np.exp(matches).mean(axis=1)) - any_units

        slot_ticks = np.rint(np.arange(span.stop - span.start) * SYMBOL_UNITS * old.unit_s / SAMPLE_S)
        ticks = np.minimum(slot_ticks.astype(int) + np.arange(period)[:, None], matches.shape[-1] - 1)
        evidence = evidence[:, ticks]
        totals = np.pad(evidence, [(0, 0), (0, 0), (1, 0)]).cumsum(axis=-1)
        center, tick = peak((totals - np.minimum.accumulate(totals, axis=-1)).max(axis=-1))
        run = best_run(evidence[center, tick])
        if run.stop - run.start < _LEAST_SLOTS:
            return None
        epoch_s = old.time_s(-SYMBOL_UNITS / 2) + tick * SAMPLE_S
        lock = replace(
            old, center_hz=float(centers_hz[center]), epoch_s=epoch_s, channel=old.channel.noncoherent
        )
        return lock, range(span.start, span.stop)[run], matches[center][:, ticks[tick, run]].argmax(axis=0)


def _slots(source: Source, lock: Lock, numbers: range) -> Slots:
    return Slots(source, lock, SYMBOL_UNITS * np.array(numbers), SYMBOL_UNITS)


def _evidence(slots: Slots, patterns: np.ndarray) -> np.ndarray:
    """For a valid symbol, against noise or any units at all."""
    return log_mean_exp(slots.llrs[:, patterns]) - slots.h0_llr


def _frame_chances(readings: list[_Reading]) -> np.ndarray:
    """The chance that each slot is in the frame of each lock: (slot, lock)."""
    keyed = np.max([each.anything for each in readings], axis=0)
    others = np.log(2) - np.logaddexp(0, np.column_stack([-keyed, keyed]))
    scores = np.column_stack([*(each.evidence for each in readings), others])
    moves = np.eye(scores.shape[1]) + _BREAK_CHANCE  # any state may break off into any other
    return state_posteriors(scores, moves, np.ones(len(moves)))[:, : len(readings)]


def _looped(chance: np.ndarray) -> np.ndarray:
    """The slots that a stuck buffer has filled. Its copies agree with each other, as DX and RX do."""
    symbols = chance.argmax(axis=1)
    is_padding = np.isin(symbols, (0, FILLER))
    telling = (chance.max(axis=1) > 0.5) & ~opened(is_padding, 5)
    looped = np.zeros(len(symbols), bool)
    for lag, slots in _LOOPS.items():
        run = opened(telling[lag:] & (symbols[lag:] == symbols[:-lag]), slots)
        looped[lag:] |= run
        looped[:-lag] |= run
    return looped
