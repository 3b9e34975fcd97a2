"""From the likely placements of a DSC call's slots to its symbols, with the help of its ECC and layout."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from sitor.dsp.log_domain import log_mean_exp, softmax
from sitor.protocol import dsc
from sitor.receiver.dsc.phasing import FIRST_RX
from sitor.receiver.dsc.placement import Placement
from sitor.receiver.dsc.slots import FILLER

_ENDS = list(dsc.ENDS)
_SHORTEST = 8  # symbols before an EOS, in any format
_MIN_END_LLR = 3.0  # one clean copy gives 3.75
_SURE_OF_CALL = 1 - 1e-5  # so one verified call in 100,000 may be wrong, at the edge of hearing
_SURE_OF_SYMBOL = 1 - 1e-4  # and one symbol in 10,000 of the others
_MIN_ECC_PROBABILITY = 1e-4  # below this the ECC is wrong, rather than a symbol doubtful
_WRONG_ECC = 1e-3  # the probability that it was sent wrong, so that no slip is invented to mend it
_LAYOUT_HIDDEN = 0.03  # where an unreadable symbol hides the layout, rare lengths pass too, which proves less
_ILL_FORMED = 1e-6  # the same for the layout; low enough that it tells how many symbols a long drop took


@dataclass(frozen=True, slots=True)
class Call:
    symbols: list[int | None]
    """The format, fields and EOS. None is a doubtful symbol, or the EOS of a call that is cut off."""
    verified: bool
    placement: Placement
    heard_slots: int
    """How many of the slots received are this call's."""
    stop_slot: int | None = None
    """Which of them follows its last, whether that was heard or not. None if its end is unknown."""


@dataclass(frozen=True, slots=True)
class _PlacedCall:
    """A call as one placement has it."""

    placement: Placement
    likelihoods: np.ndarray
    """Of each symbol from the format on: (place, symbol)."""
    end: int | None
    verified: bool
    llr: float


def read_call(likelihoods: np.ndarray, placements: list[Placement]) -> Call | None:
    """What all the placements agree on, each weighed by its likelihood. None if the format is unreadable."""
    readings: list[_PlacedCall] = []
    for placement in placements:
        hopeless = max((each.llr for each in readings), default=-np.inf) + np.log(1 - _SURE_OF_CALL)
        if placement.llr + np.log(len(dsc.UNITS)) > hopeless and placement.places.max(initial=0) > 0:
            readings.append(_read(placement, placement.llrs(likelihoods)))
    if not readings:
        return None
    weights = softmax(np.array([each.llr for each in readings]))
    best = readings[weights.argmax()]
    readings = [best if _differ_only_in_fillers(each, best) else each for each in readings]
    mean = np.zeros_like(best.likelihoods)
    for weight, each in zip(weights, readings, strict=True):
        mean[: len(each.likelihoods)] += weight * each.likelihoods[: len(mean)]
    symbols = _sure(mean)
    if symbols[0] is None:
        return None

    last = np.inf if best.end is None else FIRST_RX + 2 * (best.end + 1)
    latest = np.flatnonzero(best.placement.slots <= last)[-1]
    heard_slots = int(best.placement.received[latest]) + 1
    if best.end is not None and weights @ [each.end == best.end for each in readings] > _SURE_OF_SYMBOL:
        stop_slot = heard_slots + int(last - best.placement.slots[latest])
        return Call(symbols, best.verified and None not in symbols, best.placement, heard_slots, stop_slot)
    known = max(index for index, symbol in enumerate(symbols) if symbol is not None)
    return Call([*symbols[: known + 1], None], False, best.placement, heard_slots)


def _read(placement: Placement, llrs: np.ndarray) -> _PlacedCall:
    llrs = np.pad(llrs, [(0, 3), (0, 0)])
    llrs[1] += llrs[0]  # the format is sent twice
    if (end := _find_end(llrs)) is None:
        return _PlacedCall(placement, softmax(llrs[1:-3]), None, False, placement.llr + np.log(_ILL_FORMED))
    llrs[end] += llrs[end + 2] + llrs[end + 3]
    likelihoods = softmax(llrs[1 : end + 2])
    symbols, verified, ecc_probability = apply_ecc(likelihoods)
    likelihoods = (np.eye(len(dsc.UNITS))[symbols] if verified else likelihoods)[:-1]

    fields, well_formed = dsc.split(_sure(likelihoods))
    layout = _ILL_FORMED if not well_formed else _LAYOUT_HIDDEN if sum(map(len, fields.values())) < end else 1
    llr = placement.llr + np.log(layout * (len(dsc.UNITS) * ecc_probability + _WRONG_ECC))
    return _PlacedCall(placement, likelihoods, end, verified, llr)


def apply_ecc(likelihoods: np.ndarray) -> tuple[np.ndarray, bool, float]:
    """The likeliest symbols whose ECC holds, of those within one symbol of the likeliest of all.

    Also whether they are sure, and the probability that the ECC holds.
    """
    symbols, places = likelihoods.argmax(axis=1), np.arange(len(likelihoods))
    mended = symbols ^ dsc.ecc(symbols.tolist())
    worst = (likelihoods[places, mended] / (likelihoods[places, symbols])).argmax()
    symbols[worst] = mended[worst]
    ecc_probability = max(np.prod(likelihoods @ _walsh(), axis=0).mean(), 0)
    verified = bool(
        ecc_probability > _MIN_ECC_PROBABILITY
        and likelihoods[places, symbols].prod() > _SURE_OF_CALL * ecc_probability
    )
    return symbols, verified, ecc_probability


def _differ_only_in_fillers(first: _PlacedCall, second: _PlacedCall) -> bool:
    """Nothing tells how many of them a jump has taken, and nothing that the call says depends on it."""
    ours, theirs = (each.likelihoods.argmax(axis=1) for each in (first, second))
    return (
        first.verified and second.verified and np.array_equal(ours[ours != FILLER], theirs[theirs != FILLER])
    )


def _find_end(llrs: np.ndarray) -> int | None:
    """The place of the EOS, which DX repeats two and three places later."""
    places = np.arange(_SHORTEST, len(llrs) - 3)
    copies = np.array([llrs[places], llrs[places + 2], llrs[places + 3]])
    end_llrs = log_mean_exp(copies.sum(axis=0)[:, _ENDS]) - log_mean_exp(copies).sum(axis=0)
    return int(places[end_llrs.argmax()]) if end_llrs.max(initial=0) > _MIN_END_LLR else None


def _sure(likelihoods: np.ndarray) -> list[int | None]:
    return [int(row.argmax()) if row.max() > _SURE_OF_SYMBOL else None for row in likelihoods]


@cache
def _walsh() -> np.ndarray:
    """The Walsh-Hadamard transform, which turns the XOR of uncertain symbols into a product."""
    symbols = np.arange(len(dsc.UNITS))
    return 1.0 - 2 * (np.bitwise_count(symbols & symbols[:, None]) % 2)
