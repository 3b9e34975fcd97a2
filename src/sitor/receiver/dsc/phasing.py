"""Acquires a DSC call by correlating with its phasing symbols."""

import numpy as np

from sitor.dsp.envelopes import Envelopes, correlate, noncoherent_llrs, peak
from sitor.dsp.estimate import Decision, refine
from sitor.dsp.folding import sequence_correlation
from sitor.dsp.keying import UNIT_SAMPLES
from sitor.dsp.likelihood import Slots
from sitor.dsp.lock import Lock
from sitor.dsp.runs import best_run, mask, most_significant_run
from sitor.dsp.segment import Source
from sitor.protocol import dsc
from sitor.protocol.dsc import SYMBOL_UNITS
from sitor.receiver.patterns import patterns_of, signs_of

PATTERNS = patterns_of(dsc.UNITS)
# Slots alternate DX and RX from the first phasing symbol.
FIRST_DX, FIRST_RX = 2 * len(dsc.DX_PHASING), 2 * len(dsc.RX_PHASING) + 1
PHASING_SLOTS = np.sort(np.r_[0:FIRST_DX:2, 1:FIRST_RX:2])
PHASING = np.array([(dsc.RX_PHASING if slot % 2 else dsc.DX_PHASING)[slot // 2] for slot in PHASING_SLOTS])

SIGNS = signs_of(dsc.UNITS[symbol] for symbol in PHASING)
_CLOCKS = np.linspace(0.99, 1.01, 7)  # one of them stays within a quarter of a unit throughout
_LEAST_SIGMAS = 5.0  # spares a close look at noise, which seldom passes 4.5; half of clean phasing gives 5.9
_LEAST_ROUGHLY = 8.0  # spares a fit to other keying, which gives 3; the weakest calls that verify give 25
_LEAST_EVIDENCE = 30.0  # four clean symbols, which random units spell once in 10^12 places
_LEAST_RX_EVIDENCE = 10.0  # two of those that count down, which a loop of one symbol cannot spell
_SPOILT = -3.0  # the most that one symbol counts against the rest, so that a crash does not hide a call
# A land mobile selcall (CCIR 493-4) counts down from 109, so its DX phasing outlasts DSC's by two symbols.
# By slot: the symbols that a selcall may have there, and those that a DSC call may.
_SELCALL_FORMATS, _FIRST_FIELD = [120, 121, 123], [*range(100), *dsc.CATEGORIES]
_LAYOUTS = {
    **dict.fromkeys([FIRST_DX, FIRST_DX + 2], (dsc.DX_PHASING[:1], list(dsc.FORMATS))),
    FIRST_DX + 1: (dsc.RX_PHASING[-2:-1],) * 2,
    FIRST_DX + 3: (dsc.RX_PHASING[-1:],) * 2,
    **dict.fromkeys([FIRST_DX + 4, FIRST_RX + 4], (_SELCALL_FORMATS, _FIRST_FIELD)),
}


def find_phasing(source: Source, envelopes: Envelopes, ended: bool) -> tuple[Lock, bool] | None:
    """A lock whose unit 0 starts the phasing, and whether the call is inverted."""
    matches = correlate(envelopes.difference, SIGNS)
    offsets = np.rint(np.outer(_CLOCKS, UNIT_SAMPLES * SYMBOL_UNITS * PHASING_SLOTS)).astype(int)
    if (count := matches.shape[1] - offsets.max()) < 1:
        return None
    symbols = np.arange(len(PHASING))
    sums = sequence_correlation(matches, symbols, offsets)
    sigmas = np.abs(sums) / (envelopes.difference.std() * SIGNS.size**0.5 + 1e-9)
    if sigmas.max() < _LEAST_SIGMAS:
        return None
    # Of two calls the earlier comes first. A call also half matches itself, up to a second off.
    first = int((sigmas.max(axis=0) >= max(_LEAST_SIGMAS, 0.75 * sigmas.max())).argmax())
    clock, tick = peak(sigmas[:, : first + 400])
    if tick + 250 > count and not ended:
        return None
    inverted = bool(sums[clock, tick] < 0)
    patterns = PATTERNS[int(inverted)][PHASING]

    def evidence(slots: Slots) -> np.ndarray:
        return _within_best_run(slots.llrs[symbols, patterns] - slots.h0_llr)

    def decide(slots: Slots) -> Decision:
        return patterns, evidence(slots) > 0

    lock, starts = envelopes.lock(tick, _CLOCKS[clock]), SYMBOL_UNITS * PHASING_SLOTS
    soft = envelopes.units(lock, starts, SYMBOL_UNITS, contrast=True) * np.sign(sums[clock, tick])
    if _within_best_run(noncoherent_llrs(soft, SIGNS).diagonal()).sum() < _LEAST_ROUGHLY:
        return None
    clearest = most_significant_run(matches[symbols, offsets[clock] + tick] * np.sign(sums[clock, tick]))
    slots = refine(
        Slots(source, lock, starts, SYMBOL_UNITS), (patterns, mask(clearest, len(patterns))), decide
    )
    if slots is None:
        return None
    found = evidence(slots)
    if found.sum() < _LEAST_EVIDENCE or found[PHASING_SLOTS % 2 == 1].sum() < _LEAST_RX_EVIDENCE:
        return None
    return slots.lock, inverted


def is_land_selcall(chance: np.ndarray) -> bool:
    """Whether a call's opening is ten times likelier as a selcall than as DSC, or as any symbols at all.

    `chance` is each symbol's in each slot from the start of the phasing, shaped (slot, symbol).
    """
    likelihoods = [
        [len(dsc.UNITS) * chance[slot, symbols].mean() for symbols in layouts]
        for slot, layouts in _LAYOUTS.items()
        if slot < len(chance)
    ]
    selcall, call = np.prod([[1, 1], *likelihoods], axis=0)
    return bool(selcall > 10 * max(call, 1))


def _within_best_run(evidence: np.ndarray) -> np.ndarray:
    """And none outside it, since the frame may have jumped."""
    each = np.maximum(evidence, _SPOILT)
    return each * mask(best_run(each), len(each))
