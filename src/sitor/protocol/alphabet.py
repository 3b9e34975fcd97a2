"""Text as people write it, spelt in the signals of the seven-unit code."""

import unicodedata

from sitor.protocol.code import CR, FIGS, ITA2_FIGURES, LETTERS, LF, LTRS, SPACE, US_FIGURES

_MAX_NAMED = 40  # a text in another script would fill the screen

# Unicode's compatibility forms are no substitute for this table: they turn 10² into 102 and 1½ into 11/2.
_PLAIN = {
    character: plain
    for plain, characters in {
        "AE": "Æ", "OE": "Œ", "IJ": "Ĳ", "SS": "ẞ", "TH": "Þ", "NG": "Ŋ",
        "D": "ÐĐ", "H": "Ħ", "L": "ŁĿ", "O": "Ø", "T": "Ŧ",
        "'": "\u2018\u2019\u201a\u201b\u2039\u203a\u2032\u02bc\u00b4",
        "-": "\u2010\u2011\u2012\u2013\u2014\u2015\u2212",
        "...": "…",
        " ": "\t",
        "\n": "\r\v\f\x85\u2028\u2029",
        "": "\u00ad\u200b\u2060\ufeff",  # invisible: soft hyphen, word breaks, byte order mark
    }.items()
    for character in characters
}  # fmt: skip
_DOUBLE_QUOTES = "“”„‟«»"


def spell(text: str, us_figures: bool = False) -> list[str]:
    r"""The signals that print `text`, shifts included. Lower case, accents and typography are folded.

    >>> spell("é 1 2\n")
    ['LTRS', 'E', 'SPACE', 'FIGS', 'Q', 'SPACE', 'FIGS', 'W', 'CR', 'LF']
    >>> spell("5 € @ 7")
    Traceback (most recent call last):
    ValueError: the code has no '€' or '@'
    """
    keys = _keys(us_figures)
    text = unicodedata.normalize("NFC", text).replace("\r\n", "\n")
    folded = {character: _fold(character, us_figures) for character in dict.fromkeys(text)}
    if lacking := [character for character, plain in folded.items() if set(plain) - {*keys, " ", "\n"}]:
        raise ValueError(_complaint(lacking, us_figures))

    plain = "".join(folded[character] for character in text)
    case = next((keys[character][0] for character in plain if character in keys), LTRS)
    signals = [case]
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


def _keys(us_figures: bool) -> dict[str, tuple[str, str]]:
    """The shift and the signal of each character that prints."""
    figures = US_FIGURES if us_figures else ITA2_FIGURES
    return {letter: (LTRS, letter) for letter in LETTERS} | {
        figure: (FIGS, letter) for letter, figure in figures.items()
    }


def _fold(character: str, us_figures: bool) -> str:
    if character in _DOUBLE_QUOTES:
        return '"' if us_figures else "'"
    if unicodedata.category(character) == "Zs":
        return " "
    if character.isalpha():  # letters only, or ≠ would lose its stroke
        character = unicodedata.normalize("NFD", character.upper())
    return "".join(_PLAIN.get(part, part) for part in character if not "\u0300" <= part <= "\u036f")


def _complaint(lacking: list[str], us_figures: bool) -> str:
    names = [repr(c) if c.isprintable() else f"U+{ord(c):04X}" for c in lacking[:_MAX_NAMED]]
    if len(lacking) > _MAX_NAMED:
        names.append(f"{len(lacking) - _MAX_NAMED} more")
    listed = " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
    if elsewhere := [character for character in lacking if character in _keys(not us_figures)]:
        listed += f" (the {'ITA2' if us_figures else 'US'} figures have {' '.join(elsewhere)})"
    return f"the code has no {listed}"
