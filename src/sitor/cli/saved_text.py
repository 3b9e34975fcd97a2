"""Text on standard input, however an editor or a spreadsheet saved it."""

import codecs
import re
import sys
from dataclasses import dataclass

from sitor.cli.status import warn
from sitor.protocol.alphabet import spell

MAX_INPUT_BYTES = 16 << 20
MAX_CHARACTERS = 100_000  # about four hours on the air
# Windows-1251, KOI8 and the Greek, Hebrew and Arabic code pages have their letters where 1252 has accented
# ones. No western word has four of those in a row, or consists of them, but for a few in Icelandic.
_OTHER_SCRIPT = re.compile(r"[À-ÿ]{4,40}|(?<![A-Za-zÀ-ÿ])(?![Þþ][úáóý]\b)[À-ÿ]{2,3}(?![A-Za-zÀ-ÿ])")


@dataclass(frozen=True, slots=True)
class SavedText:
    text: str
    """With every line end as a newline."""
    is_guess: bool
    """It is no Unicode, and nothing tells its code page, so it was read as Windows-1252."""

    def check_script(self) -> None:
        """Raise ValueError if the guess has made gibberish of another script, or of a binary file."""
        if self.is_guess and "\0" in self.text:
            raise ValueError("it is no plain text; save it as a text file in UTF-8")
        if self.is_guess and (word := _OTHER_SCRIPT.search(self.text)):
            cyrillic = word[0].encode("cp1252").decode("cp1251")
            raise ValueError(
                f"it is not UTF-8, and seems to be in Windows-1251 ({cyrillic!r}) or another script's code"
                " page; write it in Latin letters, which alone can be sent, and save it as UTF-8"
            )


def standard_input() -> SavedText:
    data = sys.stdin.buffer.read(MAX_INPUT_BYTES + 1)
    if len(data) > MAX_INPUT_BYTES:
        raise OSError(f"standard input: longer than the limit of {MAX_INPUT_BYTES >> 20} MiB")
    return to_text(data)


def text_to_send(us_figures: bool) -> str:
    """All of standard input. Unless the code has every character of it, OSError names those it lacks."""
    saved, name = standard_input(), "standard input"
    try:
        saved.check_script()
        name += ", which is not UTF-8 and is read as Windows-1252" * saved.is_guess
        spell_within_limit(saved.text, us_figures)
    except ValueError as error:
        raise OSError(f"{name}: {error}") from None
    if saved.is_guess:  # no rule tells it from the code pages of other Latin alphabets, but its writer can
        words = dict.fromkeys(word[:40] for word in saved.text.split() if not word.isascii())
        warn(f"{name}: check {', '.join(map(repr, list(words)[:5]))}")
    return saved.text


def spell_within_limit(text: str, us_figures: bool) -> list[str]:
    if len(text) > MAX_CHARACTERS:
        raise ValueError(f"the text is longer than the limit of {MAX_CHARACTERS:,} characters")
    return spell(text, us_figures)


def to_text(data: bytes) -> SavedText:
    r"""Text saved as UTF-8, UTF-16, UTF-32 or Windows-1252.

    >>> to_text("Señal\r\n".encode("utf-16")), to_text(b"Se\xf1al\r")
    (SavedText(text='Señal\n', is_guess=False), SavedText(text='Señal\n', is_guess=True))
    """
    encoding = _encoding(data)
    text = re.sub(r"\r*\n|\r", "\n", data.decode(encoding, "replace"))
    return SavedText(text.removesuffix("\x1a"), encoding == "cp1252")  # DOS ends a file with Ctrl-Z


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if data.count(0) > len(data) / 4:  # UTF-16 without its mark
        return "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        data.decode()
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"
