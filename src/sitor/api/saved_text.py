"""Text on standard input or in a file, however an editor or a spreadsheet saved it."""

import codecs
import os
import re
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from sitor.protocol.alphabet import Alphabet, spell
from sitor.report.warning import warn

MAX_INPUT_BYTES = 16 << 20
MAX_CHARACTERS = 100_000  # about four hours on the air
_WESTERN, _RUSSIAN = "Windows-1252", "Windows-1251"
_COMMONEST = "ОЕАИТСР"  # half of any Russian text
# Windows-1251, KOI8 and the Greek, Hebrew and Arabic code pages have their letters where 1252 has accented
# ones. No western word has four of those in a row, or consists of them, but for a few in Icelandic.
_OTHER_SCRIPT = re.compile(r"[À-ÿ]{4,40}|(?<![A-Za-zÀ-ÿ])(?![Þþ][úáóý]\b)[À-ÿ]{2,3}(?![A-Za-zÀ-ÿ])")


@dataclass(frozen=True, slots=True)
class SavedText:
    text: str
    """With every line end as a newline."""
    guess: str | None
    """The code page that it was read in, if it is no Unicode. Nothing tells which it really has."""

    def check_script(self) -> None:
        """Raise ValueError if the guess has made gibberish of another script, or of a binary file."""
        if self.guess and "\0" in self.text:
            raise ValueError("it is no plain text; save it as a text file in UTF-8")
        if self.guess == _WESTERN and (word := _OTHER_SCRIPT.search(self.text)):
            cyrillic = word[0].encode(_WESTERN).decode(_RUSSIAN)
            raise ValueError(
                f"it is not UTF-8, and seems to be in Windows-1251 ({cyrillic!r}) or another script's code"
                " page; give --cyrillic for Russian, or write it in Latin letters and save it as UTF-8"
            )
        if self.guess == _RUSSIAN:
            data = self.text.encode(_RUSSIAN, "replace")
            own, koi8 = (
                sum(map(data.decode(page, "replace").upper().count, _COMMONEST))
                for page in (_RUSSIAN, "koi8-r")
            )
            if koi8 > 1.2 * own + 2:
                raise ValueError("it seems to be in KOI8-R; save it as UTF-8 or Windows-1251")


def standard_input(cyrillic: bool = False) -> SavedText:
    return to_text(_within_limit(sys.stdin.buffer, "standard input"), cyrillic)


def read_saved(path: str | os.PathLike[str]) -> str:
    """The text of a file. Raises OSError, with the file's name, if that is no text in a known encoding."""
    with Path(path).open("rb") as file:
        saved = to_text(_within_limit(file, path))
    if saved.guess and ("\0" in saved.text or _OTHER_SCRIPT.search(saved.text)):
        raise OSError(f"{path}: is no text in UTF-8 or Windows-1252; save it as plain text or CSV in UTF-8")
    return saved.text


def _within_limit(file: BinaryIO, name: object) -> bytes:
    if len(data := file.read(MAX_INPUT_BYTES + 1)) > MAX_INPUT_BYTES:
        raise OSError(f"{name}: longer than the limit of {MAX_INPUT_BYTES >> 20} MiB")
    return data


def text_to_send(alphabet: Alphabet) -> str:
    """All of standard input. Unless the code has every character of it, OSError names those it lacks."""
    saved, name = standard_input(alphabet.cyrillic), "standard input"
    try:
        saved.check_script()
        name += f", which is not UTF-8 and is read as {saved.guess}" if saved.guess else ""
        spell_within_limit(saved.text, alphabet)
    except ValueError as error:
        raise OSError(f"{name}: {error}") from None
    if saved.guess:  # no rule tells it from the code pages of like alphabets, but its writer can
        words = dict.fromkeys(word[:40] for word in saved.text.split() if not word.isascii())
        warn(f"{name}: check {', '.join(map(repr, list(words)[:5]))}")
    return saved.text


def spell_within_limit(text: str, alphabet: Alphabet) -> list[str]:
    if len(text) > MAX_CHARACTERS:
        raise ValueError(f"the text is longer than the limit of {MAX_CHARACTERS:,} characters")
    return spell(text, alphabet)


def to_text(data: bytes, cyrillic: bool = False) -> SavedText:
    r"""Text saved as UTF-8, UTF-16, UTF-32, or else Windows' code page for the alphabet.

    >>> to_text("Señal\r\n".encode("utf-16")), to_text(b"Se\xf1al\r")
    (SavedText(text='Señal\n', guess=None), SavedText(text='Señal\n', guess='Windows-1252'))
    """
    guess = None if (encoding := _encoding(data)) else _RUSSIAN if cyrillic else _WESTERN
    text = re.sub(r"\r*\n|\r", "\n", data.decode(encoding or str(guess), "replace"))
    return SavedText(text.removesuffix("\x1a"), guess)  # DOS ends a file with Ctrl-Z


def _encoding(data: bytes) -> str | None:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if data.count(0) > len(data) / 4:  # UTF-16 without its mark
        return "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        data.decode()
    except UnicodeDecodeError:
        return None
    return "utf-8-sig"
