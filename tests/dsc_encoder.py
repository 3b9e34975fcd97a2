"""DSC calls for tests and fixtures. The package itself cannot send DSC, and this shares no code with it."""

from collections.abc import Sequence
from functools import reduce
from operator import xor


def mmsi(number: str) -> list[int]:
    """The five symbols of a nine-digit number."""
    return [int(f"{number}0"[first : first + 2]) for first in range(0, 10, 2)]


def symbol_units(symbol: int) -> str:
    bits = [symbol >> place & 1 for place in range(7)]
    zeros = bits.count(0)
    return "".join("BY"[bit] for bit in [*bits, zeros >> 2, zeros >> 1 & 1, zeros & 1])


def dsc_units(symbols: Sequence[int], dots: int = 200, wrong_ecc: bool = False) -> str:
    """The units of a whole call, given its format symbol, its fields and one EOS."""
    ecc = 0b1010101 if wrong_ecc else 0
    for symbol in symbols:
        ecc ^= symbol
    message = [symbols[0], *symbols, ecc]
    dx = [125] * 6 + message + [symbols[-1]] * 2
    rx = [111, 110, 109, 108, 107, 106, 105, 104, *message]
    slots = [symbol for pair in zip(dx, rx, strict=True) for symbol in pair]
    return ("BY" * dots)[:dots] + "".join(map(symbol_units, slots))


def expansion_units(symbols: Sequence[int], wrong_ecc: bool = False) -> str:
    """The units that follow a call at once, given the expansion's fields and one EOS."""
    message = [*symbols, reduce(xor, symbols, int(wrong_ecc))]
    pairs = zip(message + [symbols[-1]] * 2, [126, 126, *message], strict=True)
    return "".join(symbol_units(symbol) for pair in pairs for symbol in pair)
