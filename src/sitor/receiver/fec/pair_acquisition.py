"""Finds mode B in a channel: the framing at which the two copies of each signal agree."""

from math import ceil

import numpy as np

from sitor.dsp.envelopes import Envelopes, correlate, noncoherent_llrs
from sitor.dsp.estimate import Decision, refine
from sitor.dsp.folding import Framing, best_by_polarity, best_framing, fold
from sitor.dsp.keying import UNIT_SAMPLES
from sitor.dsp.likelihood import Slots
from sitor.dsp.lock import Lock
from sitor.dsp.log_domain import log_mean_exp, softmax
from sitor.dsp.runs import best_run, mask, most_significant_run
from sitor.dsp.segment import Source
from sitor.protocol.code import SIGNAL_UNITS, SIGNALS
from sitor.protocol.fec import PAIR_UNITS, REPEAT_SLOTS
from sitor.receiver.fec.pairs import (
    IN_RX,
    PHASING,
    REPEAT_UNITS,
    Pairs,
    add_copies,
    decision,
    is_new,
    slot_starts,
    whole_pairs,
)
from sitor.receiver.patterns import CODE_PATTERNS, CODE_SIGNS

_LUCK, _LUCK_SPREAD = 1.78, 0.65  # how well the best of 35 signals matches two copies of noise
_LEAST_SIGMAS = 4.0  # saves time only; at 4.6, a third of short broadcasts at 1 dB go unread
# This spares a fit to other keying, which gives 3 or so. With a mean contrast of 0.8, mode B gives over 20.
_CONTRAST, _LEAST_ROUGHLY = (0.5, 0.8), (0.0, 8.0)
_LEAST_EVIDENCE = 50.0  # pays for the search over tuning, clock and framing; seven clean pairs give it
_LEAST_AGREEMENT = 18.0  # more than the five pairs that a periodic signal can offer as new


def find_pairs(source: Source, envelopes: Envelopes) -> tuple[Lock, int] | None:
    """A lock whose unit 0 starts the first DX slot that was heard, and the polarity."""
    sigmas, lock, inverted = _rough_framing(envelopes)
    if sigmas <= _LEAST_SIGMAS:
        return None
    pairs, polarity = whole_pairs(lock, envelopes.start_s, envelopes.stop_s), int(inverted)

    def decide(slots: Slots) -> Decision:
        read = Pairs(slots)
        run = best_run(read.evidence[:, polarity])
        return decision(read.scores[:, polarity].argmax(axis=1), polarity, mask(run, len(pairs)))

    starts = slot_starts(pairs)
    signs = CODE_SIGNS * (1 - 2 * polarity)
    contrast = envelopes.units(lock, starts, SIGNAL_UNITS, contrast=True)
    roughly = log_mean_exp(add_copies(noncoherent_llrs(1.5 * contrast, signs)))
    if roughly[best_run(roughly)].sum() < np.interp(np.abs(contrast).mean(), _CONTRAST, _LEAST_ROUGHLY):
        return None
    matches = add_copies(envelopes.units(lock, starts, SIGNAL_UNITS) @ signs.T)
    clear = most_significant_run(
        matches.max(axis=1) - 2 * (2 * SIGNAL_UNITS) ** 0.5 * envelopes.difference.std()
    )
    first_guess = decision(matches.argmax(axis=1), polarity, mask(clear, len(pairs)))
    if (slots := refine(Slots(source, lock, starts, SIGNAL_UNITS), first_guess, decide)) is None:
        return None

    read = Pairs(slots)
    run = best_run(read.evidence[:, polarity])
    if read.evidence[run, polarity].sum() < _LEAST_EVIDENCE:
        return None
    scores, patterns = slots.llrs[2 * run.start : 2 * run.stop + REPEAT_SLOTS - 1], CODE_PATTERNS[polarity]
    if _phasing(scores, patterns) <= _LEAST_EVIDENCE and _agreement(scores[:, patterns]) <= _LEAST_AGREEMENT:
        return None
    return slots.lock.from_unit(pairs[run.start] * PAIR_UNITS), polarity


def _phasing(scores: np.ndarray, patterns: np.ndarray) -> float:
    """The evidence that some stretch of the slots holds RQ and α by turns, if no two other patterns."""
    dx, rx = scores[:-1:2], scores[1::2]
    wanted = [patterns[PHASING], patterns[IN_RX[PHASING]]]
    evidence = dx[:, wanted[0]] + rx[:, wanted[1]] - log_mean_exp(dx) - log_mean_exp(rx)
    run = best_run(evidence)
    return float(evidence[run].sum()) * ([each[run].sum(axis=0).argmax() for each in (dx, rx)] == wanted)


def _agreement(scores: np.ndarray) -> float:
    """How much better new signals agree with their RX copies than with others, as only text does."""
    chance = np.pad(softmax(scores), ((0, 2 * REPEAT_SLOTS), (0, 0)), constant_values=1 / len(SIGNALS))
    dx = chance[: -3 * REPEAT_SLOTS - 2 : 2]
    agreement = [
        np.log(0.1 + len(SIGNALS) * (dx * chance[lag::2][: len(dx)]).sum(axis=1)) @ is_new(dx.argmax(axis=1))
        for lag in (REPEAT_SLOTS, REPEAT_SLOTS - 2, REPEAT_SLOTS + 2, 3 * REPEAT_SLOTS)
    ]
    return agreement[0] - max(0, *agreement[1:])


def _rough_framing(envelopes: Envelopes) -> Framing:
    """The DX slot at which the two copies best agree on valid signals, and by how many sigmas."""
    keying = envelopes.difference / (envelopes.difference.std() * PAIR_UNITS**0.5 + 1e-9)
    clocks, matches = envelopes.baud_ratios(), correlate(keying, CODE_SIGNS)
    repeats = matches[IN_RX]
    lags = np.rint(clocks.clip(0.99, 1.01) * UNIT_SAMPLES * REPEAT_UNITS).astype(int)
    sigmas = np.zeros((2, len(clocks), UNIT_SAMPLES * PAIR_UNITS), np.float32)
    for lag in set(lags.tolist()):
        best = best_by_polarity(matches[:, :-lag] + repeats[:, lag:]) - _LUCK
        spread = _LUCK_SPREAD * ceil(best.shape[1] / sigmas.shape[2]) ** 0.5
        sigmas[:, lags == lag] = fold(best, PAIR_UNITS, clocks[lags == lag]) / spread
    return best_framing(envelopes, clocks, sigmas)
