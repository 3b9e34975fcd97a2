"""The seven-unit code of ITU-R M.476: all 35 patterns of four B and three Y.

A signal is named by its letter, or by one of the constants below. Units are
written in the order sent, and B is the higher radio frequency.
"""

from collections.abc import Iterable

CR, LF, SPACE, BLANK = "CR", "LF", "SPACE", "BLANK"
LTRS, FIGS = "LTRS", "FIGS"
ALPHA, BETA, RQ = "α", "β", "RQ"

# Control signals borrow other signals' patterns; only the slot tells them apart.
CS1, CS2, CS3, CS4, CS5 = "L", BLANK, "N", "G", "H"

UNITS = {
    "A": "BBBYYYB", "B": "YBYYBBB", "C": "BYBBBYY", "D": "BBYYBYB", "E": "YBBYBYB",
    "F": "BBYBBYY", "G": "BYBYBBY", "H": "BYYBYBB", "I": "BYBBYYB", "J": "BBBYBYY",
    "K": "YBBBBYY", "L": "BYBYYBB", "M": "BYYBBBY", "N": "BYYBBYB", "O": "BYYYBBB",
    "P": "BYBBYBY", "Q": "YBBBYBY", "R": "BYBYBYB", "S": "BBYBYYB", "T": "YYBYBBB",
    "U": "YBBBYYB", "V": "YYBBBBY", "W": "BBBYYBY", "X": "YBYBBBY", "Y": "BBYBYBY",
    "Z": "BBYYYBB", CR: "YYYBBBB", LF: "YYBBYBB", LTRS: "YBYBBYB", FIGS: "YBBYBBY",
    SPACE: "YYBBBYB", BLANK: "YBYBYBB", ALPHA: "BBBBYYY", BETA: "BBYYBBY", RQ: "YBBYYBB",
}  # fmt: skip
SIGNALS = tuple(UNITS)
LETTERS = SIGNALS[:26]
INDEX = {signal: index for index, signal in enumerate(SIGNALS)}

# What each letter prints in figures case. Bell, "who are you" and unassigned ones print nothing.
_COMMON_FIGURES = dict(zip("QWERTYUIOPABCKLMNX", "1234567890-?:().,/", strict=True))
ITA2_FIGURES = _COMMON_FIGURES | {"S": "'", "V": "=", "Z": "+"}
US_FIGURES = _COMMON_FIGURES | {"D": "$", "F": "!", "G": "&", "H": "#", "J": "'", "V": ";", "Z": '"'}
# The Russian alphabet MTK-2 reaches its letters by BLANK, a third shift. Five more stand among the figures.
CYRILLIC = dict(zip(LETTERS, "АБЦДЕФГХИЙКЛМНОПЯРСТУЖВЬЫЗ", strict=True))
CYRILLIC_FIGURES = dict(zip("DFGHJ", "ЧЭШЩЮ", strict=True))

BAUD = 100
UNIT_S = 1 / BAUD
SHIFT_HZ = 170.0
SIGNAL_UNITS = 7


def to_units(signals: Iterable[str]) -> str:
    """The units of some signals, in the order sent.

    >>> to_units(["Q", RQ])
    'YBBBYBYYBBYYBB'
    """
    return "".join(UNITS[signal] for signal in signals)


def invert(units: str) -> str:
    """Exchange B and Y."""
    return units.translate(str.maketrans("BY", "YB"))
