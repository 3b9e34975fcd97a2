"""From the scores of a DSC call's symbols to the symbols themselves, with the help of the ECC."""

from functools import cache

import numpy as np

from sitor.dsp.likelihood import chances, log_mean_exp
from sitor.protocol import dsc

_ENDS = list(dsc.ENDS)
_SHORTEST = 8  # symbols before an EOS, in any format
_LEAST_END_EVIDENCE = 3.0
_SURE_OF_CALL = 1 - 1e-5
_SURE_OF_SYMBOL = 1 - 1e-4
_LEAST_ECC_CHANCE = 1e-4  # below this the ECC is wrong, rather than a symbol doubtful


def find_end(both: np.ndarray, dx: np.ndarray) -> int | None:
    """The place of the EOS, which DX repeats two and three places later.

    `both` has each place's two copies added, from the first format symbol; `dx` runs two places further.
    """
    places = np.arange(_SHORTEST, len(both) - 1)
    if not places.size:
        return None
    copies = np.array([both[places], dx[places + 2], dx[places + 3]])
    evidence = log_mean_exp(copies.sum(axis=0)[:, _ENDS]) - log_mean_exp(copies).sum(axis=0)
    return int(places[evidence.argmax()]) if evidence.max() > _LEAST_END_EVIDENCE else None


def read_call(both: np.ndarray, dx: np.ndarray, end: int | None) -> tuple[list[int | None], bool]:
    """The format, fields and EOS, with None for doubtful symbols; and whether the ECC holds for sure."""
    scores = both[1 : None if end is None else end + 2].copy()
    scores[0] += both[0]
    if end is None:
        return [*_sure(chances(scores)), None], False
    scores[-2] += dx[end + 2] + dx[end + 3]
    chance = chances(scores)

    # The likeliest call whose ECC holds, of those within one symbol of the likeliest of all.
    symbols, places = chance.argmax(axis=1), np.arange(len(chance))
    mended = symbols ^ dsc.ecc(symbols.tolist())
    worst = (chance[places, mended] / chance[places, symbols]).argmax()
    symbols[worst] = mended[worst]
    ecc_chance = np.prod(chance @ _walsh(), axis=0).mean()
    if ecc_chance > _LEAST_ECC_CHANCE and chance[places, symbols].prod() > _SURE_OF_CALL * ecc_chance:
        return symbols[:-1].tolist(), True
    return _sure(chance[:-1]), False


def _sure(chance: np.ndarray) -> list[int | None]:
    return [int(row.argmax()) if row.max() > _SURE_OF_SYMBOL else None for row in chance]


@cache
def _walsh() -> np.ndarray:
    """The transform that turns the XOR of uncertain symbols into a product."""
    symbols = np.arange(len(dsc.UNITS))
    return 1.0 - 2 * (np.bitwise_count(symbols & symbols[:, None]) % 2)
