"""Values as people type and save them."""

import argparse
import codecs
import re
import sys
from collections.abc import Callable
from decimal import Decimal
from typing import TypeVar

from sitor.protocol.identity import Station

MAX_INPUT_BYTES = 16 << 20
_MULTIPLIERS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_Value = TypeVar("_Value")


def checked(parse: Callable[[str], _Value]) -> Callable[[str], _Value]:
    """An argparse type that shows the words of `parse`'s ValueError."""

    def convert(typed: str) -> _Value:
        try:
            return parse(typed)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


station = checked(Station)


def hertz(typed: str) -> float:
    """An argparse type for a frequency or a sample rate.

    >>> hertz("518k"), hertz("8414.5 kHz"), hertz("8.4145M"), hertz("-1500")
    (518000.0, 8414500.0, 8414500.0, -1500.0)
    """
    match = re.fullmatch(
        r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e\d)?)\s*([kmg]?)(?:hz|s/s|sps)?", typed.strip().lower()
    )
    if not match:
        raise argparse.ArgumentTypeError(f"{typed!r} is no frequency: write 1700, 518k or 8.4145MHz")
    return float(Decimal(match[1]) * _MULTIPLIERS[match[2]])


def standard_input() -> str:
    """All of standard input as text."""
    data = sys.stdin.buffer.read(MAX_INPUT_BYTES + 1)
    if len(data) > MAX_INPUT_BYTES:
        raise OSError(f"standard input: longer than the limit of {MAX_INPUT_BYTES >> 20} MiB")
    return to_text(data)


def to_text(data: bytes) -> str:
    r"""Text saved as UTF-8, UTF-16, UTF-32 or Windows-1252, with every line end as a newline.

    >>> to_text("Señal\r\n".encode("utf-16")), to_text(b"Se\xf1al\r")
    ('Señal\n', 'Señal\n')
    """
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32", "replace")
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    elif data.count(0) > len(data) / 4:  # UTF-16 without its mark
        text = data.decode(
            "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le", "replace"
        )
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252", "replace")
    return re.sub(r"\r*\n|\r", "\n", text).removesuffix("\x1a")  # DOS ends a file with Ctrl-Z
