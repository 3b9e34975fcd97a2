"""DSC's formats, and the acquisition of a call by its phasing symbols."""

import numpy as np

from sitor.dsp.envelopes import SAMPLE_S, Envelopes, correlate, peak
from sitor.dsp.folding import sequence_correlation
from sitor.dsp.keying import UNIT_SAMPLES
from sitor.dsp.lock import Lock
from sitor.dsp.segment import Source
from sitor.protocol import dsc
from sitor.protocol.dsc import SYMBOL_UNITS
from sitor.receiver.acquisition import acquire
from sitor.receiver.format import Format, signs_of

# Slots alternate DX and RX from the first phasing symbol.
FIRST_DX, FIRST_RX = 2 * len(dsc.DX_PHASING), 2 * len(dsc.RX_PHASING) + 1
PHASING_SLOTS = np.sort(np.r_[0:FIRST_DX:2, 1:FIRST_RX:2])
PHASING = np.array([(dsc.RX_PHASING if slot % 2 else dsc.DX_PHASING)[slot // 2] for slot in PHASING_SLOTS])

_CODEBOOK, _ONE_SLOT = signs_of(dsc.UNITS), np.zeros((1, 1), int)
_DOTS = np.resize(signs_of(["BY" * (SYMBOL_UNITS // 2), "YB" * (SYMBOL_UNITS // 2)]), _CODEBOOK.shape)
SIGNS = _CODEBOOK[PHASING]
SYMBOLS = Format(
    SYMBOL_UNITS,
    _ONE_SLOT,
    np.array([_CODEBOOK, _DOTS])[:, None],
    np.ones((1, 2, 1, len(_CODEBOOK))),
    min_llr=12.0,  # five clean symbols, which random units spell once in 30,000 places
    min_rough_llr=4.0,
    rough_gain=2.0,
)
"""A frame is one slot. Variant 0 is any symbol, and variant 1 the dots that lead a call."""
_OPENING_WEIGHTS = np.ones((FIRST_RX - 1, len(_CODEBOOK)))
_OPENING_WEIGHTS[PHASING_SLOTS] = np.eye(len(_CODEBOOK))[PHASING]
_OPENING = Format(
    SYMBOL_UNITS,
    _ONE_SLOT,
    SYMBOLS.codebooks[:1],
    _OPENING_WEIGHTS[:, None, None],
    min_llr=30.0,  # four clean symbols, which random units spell once in 10^12 places
    min_rough_llr=8.0,  # other keying gives 3, and the weakest calls that verify 25
)
_RATIOS = np.linspace(0.99, 1.01, 7)  # one of them stays within a quarter of a unit throughout
_DELAYS = np.rint(np.outer(_RATIOS, UNIT_SAMPLES * SYMBOL_UNITS * PHASING_SLOTS)).astype(int)
_MIN_Z_SCORE = 5.0  # spares a close look at noise, which seldom passes 4.5; half of clean phasing gives 5.9
_EARLIER_SHARE = 0.75  # of the peak: of two calls the earlier comes first, unless it is far weaker
_SIDELOBE_SAMPLES = round(1 / SAMPLE_S)  # a call half matches itself, up to a second off
_WAIT_SAMPLES = 250  # a peak so near the end may be a sidelobe of one that is still to come
_MIN_RX_LLR = 10.0  # two of the symbols that count down, which a loop of one symbol cannot spell
# A land mobile selcall (CCIR 493-4) counts down from 109, so its DX phasing outlasts DSC's by two symbols.
# By slot: the symbols that a selcall may have there, and those that a DSC call may.
_SELCALL_FORMATS, _FIRST_FIELD = [120, 121, 123], [*range(100), *dsc.CATEGORIES]
_LAYOUTS = {
    **dict.fromkeys([FIRST_DX, FIRST_DX + 2], (dsc.DX_PHASING[:1], list(dsc.FORMATS))),
    FIRST_DX + 1: (dsc.RX_PHASING[-2:-1],) * 2,
    FIRST_RX - 2: (dsc.RX_PHASING[-1:],) * 2,
    **dict.fromkeys([FIRST_RX - 1, FIRST_RX + 4], (_SELCALL_FORMATS, _FIRST_FIELD)),
}


def find_phasing(source: Source, envelopes: Envelopes, ended: bool) -> Lock | None:
    """A lock whose unit 0 starts a call's phasing, or None. `ended` says that no more input will come."""
    correlations = correlate(envelopes.difference, SIGNS)
    if correlations.shape[1] <= _DELAYS.max():
        return None
    sums = sequence_correlation(correlations, np.arange(len(PHASING)), _DELAYS) / (
        envelopes.sigma * SIGNS.size**0.5
    )
    z_scores = np.abs(sums).max(axis=0)
    if z_scores.max() < _MIN_Z_SCORE:
        return None
    first = int((z_scores >= max(_MIN_Z_SCORE, _EARLIER_SHARE * z_scores.max())).argmax())
    polarity, ratio, sample = peak(np.array([sums, -sums])[..., : first + _SIDELOBE_SAMPLES])
    if sample + _WAIT_SAMPLES > len(z_scores) and not ended:
        return None
    frames = acquire(
        _OPENING, source, envelopes, envelopes.lock(_RATIOS, polarity, ratio, sample), range(FIRST_RX - 1)
    )
    return frames.slots.lock if frames and frames.variant_llrs[1::2].clip(0).sum() > _MIN_RX_LLR else None


def is_land_selcall(likelihoods: np.ndarray) -> bool:
    """Whether a call's opening is ten times likelier as a selcall than as DSC, or as any symbols at all.

    `likelihoods` is each symbol's in each slot from the start of the phasing, shaped (slot, symbol).
    """
    ratios = [
        [len(dsc.UNITS) * likelihoods[slot, symbols].mean() for symbols in layouts]
        for slot, layouts in _LAYOUTS.items()
        if slot < len(likelihoods)
    ]
    selcall, call = np.prod([[1, 1], *ratios], axis=0)
    return bool(selcall > 10 * max(call, 1))
