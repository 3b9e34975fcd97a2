"""Text as people write it, spelt in the signals of the seven-unit code."""

import unicodedata
from dataclasses import dataclass, replace
from functools import cached_property

from sitor.protocol.code import (
    BLANK,
    CR,
    CYRILLIC,
    CYRILLIC_FIGURES,
    FIGS,
    ITA2_FIGURES,
    LETTERS,
    LF,
    LTRS,
    SPACE,
    US_FIGURES,
)

_MAX_NAMED = 40  # a text in another script would fill the screen

# Unicode's compatibility forms are no substitute for this table: they turn 10² into 102 and 1½ into 11/2.
_PLAIN = {
    character: plain
    for plain, characters in {
        "AE": "Æ", "OE": "Œ", "IJ": "Ĳ", "SS": "ẞ", "TH": "Þ", "NG": "Ŋ",
        "D": "ÐĐ", "H": "Ħ", "L": "ŁĿ", "O": "Ø", "T": "Ŧ", "Ь": "Ъ",
        "'": "\u2018\u2019\u201a\u201b\u2039\u203a\u2032\u02bc\u00b4",
        "-": "\u2010\u2011\u2012\u2013\u2014\u2015\u2212",
        "...": "…",
        " ": "\t",
        "\n": "\r\v\f\x85\u2028\u2029",
        "": "\u00ad\u200b\u2060\ufeff",  # invisible: soft hyphen, word breaks, byte order mark
    }.items()
    for character in characters
}  # fmt: skip
_RUSSIAN = {*CYRILLIC.values(), *CYRILLIC_FIGURES.values()}
_DOUBLE_QUOTES = "“”„‟«»"


@dataclass(frozen=True)
class Alphabet:
    """What the keys print in each case."""

    us_figures: bool = False
    cyrillic: bool = False
    asks_who: bool = False
    """The figure on D is mode A's "who are you". So it is no Ч, for which 4 is sent."""

    def __post_init__(self) -> None:
        if self.us_figures and self.cyrillic:
            raise ValueError(
                "--cyrillic conflicts with --us-figures, which stand where five of its letters do"
            )

    @property
    def in_mode_a(self) -> "Alphabet":
        return replace(self, asks_who=True)

    @cached_property
    def russian_figures(self) -> dict[str, str]:
        """The letters that stand among the figures, if the station uses the third shift."""
        return {key: each for key, each in CYRILLIC_FIGURES.items() if not (self.asks_who and key == "D")}

    @cached_property
    def cases(self) -> dict[str, dict[str, str]]:
        """For each shift, the character on each key that has one."""
        latin = {letter: letter for letter in LETTERS}
        if self.cyrillic:
            return {LTRS: latin, FIGS: ITA2_FIGURES | self.russian_figures, BLANK: CYRILLIC}
        return {LTRS: latin, FIGS: US_FIGURES if self.us_figures else ITA2_FIGURES}

    @cached_property
    def keys(self) -> dict[str, tuple[str, str]]:
        """The shift and the signal of each character that prints."""
        return {each: (shift, key) for shift, case in self.cases.items() for key, each in case.items()}


ITA2 = Alphabet()


def spell(text: str, alphabet: Alphabet = ITA2) -> list[str]:
    r"""The signals that print `text`, shifts included. Lower case, accents and typography are folded.

    >>> spell("é 1 2\n")
    ['LTRS', 'E', 'SPACE', 'FIGS', 'Q', 'SPACE', 'FIGS', 'W', 'CR', 'LF']
    >>> spell("5 € @ 7")
    Traceback (most recent call last):
    ValueError: the code has no '€' or '@'
    """
    keys = alphabet.keys
    text = unicodedata.normalize("NFC", text).replace("\r\n", "\n")
    folded = {character: _fold(character, alphabet) for character in dict.fromkeys(text)}
    if lacking := [character for character, plain in folded.items() if set(plain) - {*keys, " ", "\n"}]:
        raise ValueError(_complaint(lacking, alphabet))

    plain = "".join(folded[character] for character in text)
    case = next((keys[character][0] for character in plain if character in keys), LTRS)
    # A receiver then knows from the start that there are letters among the figures.
    signals = [BLANK, case] if case != BLANK and _RUSSIAN & set(plain) else [case]
    for character in plain:
        if character in keys:
            shift, signal = keys[character]
            signals += [signal] if shift == case else [shift, signal]
            case = shift
        else:
            signals += [SPACE] if character == " " else [CR, LF]
            if case == FIGS:
                case = ""  # unknown: some receivers fall back to letters here and some do not
    return signals


def _fold(character: str, alphabet: Alphabet) -> str:
    if character.upper() in alphabet.keys:
        return character.upper()
    if character.upper() == "Ч" and alphabet.cyrillic:
        return "4"
    if character in _DOUBLE_QUOTES:
        return '"' if alphabet.us_figures else "'"
    if unicodedata.category(character) == "Zs":
        return " "
    if character.isalpha():  # letters only, or ≠ would lose its stroke
        character = unicodedata.normalize("NFD", character.upper())
    return "".join(_PLAIN.get(part, part) for part in character if not "\u0300" <= part <= "\u036f")


def _complaint(lacking: list[str], alphabet: Alphabet) -> str:
    names = [repr(c) if c.isprintable() else f"U+{ord(c):04X}" for c in lacking[:_MAX_NAMED]]
    if len(lacking) > _MAX_NAMED:
        names.append(f"{len(lacking) - _MAX_NAMED} more")
    listed = " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
    other = Alphabet(us_figures=not alphabet.us_figures)
    if not alphabet.cyrillic and _RUSSIAN & {character.upper() for character in lacking}:
        listed += " (--cyrillic sends Russian)"
    elif not alphabet.cyrillic and (elsewhere := [each for each in lacking if each in other.keys]):
        listed += f" (the {'US' if other.us_figures else 'ITA2'} figures have {' '.join(elsewhere)})"
    return f"the code has no {listed}"
