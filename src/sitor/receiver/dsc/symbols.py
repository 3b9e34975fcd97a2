"""From the likely placements of a DSC call's slots to its symbols, with the help of its ECC and layout."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from sitor.dsp.log_domain import log_mean_exp, softmax
from sitor.protocol import dsc
from sitor.receiver.dsc.framing import FILLER
from sitor.receiver.dsc.phasing import FIRST_RX
from sitor.receiver.dsc.placement import Placement

_ENDS = list(dsc.ENDS)
_SHORTEST = 8  # symbols before an EOS, in any format
_LEAST_END_EVIDENCE = 3.0  # one clean copy gives 3.75
_SURE_OF_CALL = 1 - 1e-5  # so one verified call in 100,000 may be wrong, at the edge of hearing
_SURE_OF_SYMBOL = 1 - 1e-4  # and one symbol in 10,000 of the others
_LEAST_ECC_CHANCE = 1e-4  # below this the ECC is wrong, rather than a symbol doubtful
_WRONG_ECC = 1e-3  # the chance that it was sent wrong, so that no slip is invented to mend it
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
class _Reading:
    """A call as one placement has it."""

    placement: Placement
    chance: np.ndarray
    """Of each symbol from the format on: (place, symbol)."""
    end: int | None
    verified: bool
    score: float


def read_call(chance: np.ndarray, placements: list[Placement]) -> Call | None:
    """What all the placements agree on, each weighed by its likelihood. None if the format is unreadable."""
    readings: list[_Reading] = []
    for placement in placements:
        hopeless = max((each.score for each in readings), default=-np.inf) + np.log(1 - _SURE_OF_CALL)
        if placement.score + np.log(len(dsc.UNITS)) > hopeless and placement.places.max(initial=0) > 0:
            readings.append(_read(placement, placement.scores(chance)))
    if not readings:
        return None
    weights = softmax(np.array([each.score for each in readings]))
    best = readings[weights.argmax()]
    readings = [best if _differ_only_in_fillers(each, best) else each for each in readings]
    mean = np.zeros_like(best.chance)
    for weight, each in zip(weights, readings, strict=True):
        mean[: len(each.chance)] += weight * each.chance[: len(mean)]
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


def _read(placement: Placement, scores: np.ndarray) -> _Reading:
    scores = np.pad(scores, [(0, 3), (0, 0)])
    scores[1] += scores[0]  # the format is sent twice
    if (end := _find_end(scores)) is None:
        return _Reading(placement, softmax(scores[1:-3]), None, False, placement.score + np.log(_ILL_FORMED))
    scores[end] += scores[end + 2] + scores[end + 3]
    chance = softmax(scores[1 : end + 2])
    symbols, verified, ecc_chance = apply_ecc(chance)
    chance = (np.eye(len(dsc.UNITS))[symbols] if verified else chance)[:-1]

    fields, well_formed = dsc.split(_sure(chance))
    layout = _ILL_FORMED if not well_formed else _LAYOUT_HIDDEN if sum(map(len, fields.values())) < end else 1
    score = placement.score + np.log(layout * (len(dsc.UNITS) * ecc_chance + _WRONG_ECC))
    return _Reading(placement, chance, end, verified, score)


def apply_ecc(chance: np.ndarray) -> tuple[np.ndarray, bool, float]:
    """The likeliest symbols whose ECC holds, of those within one symbol of the likeliest of all.

    Also whether they are sure, and the chance that the ECC holds.
    """
    symbols, places = chance.argmax(axis=1), np.arange(len(chance))
    mended = symbols ^ dsc.ecc(symbols.tolist())
    worst = (chance[places, mended] / (chance[places, symbols])).argmax()
    symbols[worst] = mended[worst]
    ecc_chance = max(np.prod(chance @ _walsh(), axis=0).mean(), 0)
    verified = bool(
        ecc_chance > _LEAST_ECC_CHANCE and chance[places, symbols].prod() > _SURE_OF_CALL * ecc_chance
    )
    return symbols, verified, ecc_chance


def _differ_only_in_fillers(first: _Reading, second: _Reading) -> bool:
    """Nothing tells how many of them a jump has taken, and nothing that the call says depends on it."""
    ours, theirs = (each.chance.argmax(axis=1) for each in (first, second))
    return (
        first.verified and second.verified and np.array_equal(ours[ours != FILLER], theirs[theirs != FILLER])
    )


def _find_end(scores: np.ndarray) -> int | None:
    """The place of the EOS, which DX repeats two and three places later."""
    places = np.arange(_SHORTEST, len(scores) - 3)
    copies = np.array([scores[places], scores[places + 2], scores[places + 3]])
    evidence = log_mean_exp(copies.sum(axis=0)[:, _ENDS]) - log_mean_exp(copies).sum(axis=0)
    return int(places[evidence.argmax()]) if evidence.max(initial=0) > _LEAST_END_EVIDENCE else None


def _sure(chance: np.ndarray) -> list[int | None]:
    return [int(row.argmax()) if row.max() > _SURE_OF_SYMBOL else None for row in chance]


@cache
def _walsh() -> np.ndarray:
    """The Walsh-Hadamard transform, which turns the XOR of uncertain symbols into a product."""
    symbols = np.arange(len(dsc.UNITS))
    return 1.0 - 2 * (np.bitwise_count(symbols & symbols[:, None]) % 2)
