"""Values as people type them, and the options that choose an alphabet and names."""

import argparse
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal
from typing import TypeVar

from sitor.protocol.alphabet import Alphabet
from sitor.protocol.identity import Station
from sitor.report.warning import warn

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


def stations(listed: str) -> list[Station]:
    return [station(entry) for entry in listed.strip(", ").split(",")]


def one_station(words: list[str]) -> Station | None:
    """The station to call, if the command's words name one. 364 775 427 needs no quotes."""
    if len(words) > 1 and [len(word) for word in words] != [3, 3, 3]:
        raise ValueError("one station is called at a time")
    return Station("".join(words)) if words else None


def add_alphabet_options(group: argparse._ActionsContainer) -> None:
    either = group.add_mutually_exclusive_group()
    either.add_argument(
        "--us-figures", action="store_true", help="use the US teleprinter's figures, not ITA2"
    )
    either.add_argument(
        "--cyrillic", action="store_true", help="use the third shift for Russian letters (MTK-2)"
    )


def add_names_option(group: argparse._ActionsContainer) -> None:
    def read(path: str) -> dict[str, str]:
        from sitor.api.name_list import read_names

        return read_names(path, warn)

    group.add_argument(
        "--names", type=read, default={}, metavar="FILE", help="a list of numbers and names, as CSV"
    )


def alphabet(args: argparse.Namespace) -> Alphabet:
    return Alphabet(args.us_figures, args.cyrillic)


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


def seconds(text: str) -> float:
    try:
        if float(text) > 0:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is no number of seconds above 0")


def day_or_moment(text: str) -> datetime:
    """A time, or a date, which begins at midnight UTC."""
    return moment(f"{text.strip()}T00:00Z" if re.fullmatch(r"\d{4}-\d\d-\d\d", text.strip()) else text)


def moment(text: str) -> datetime:
    """
    >>> print(*map(moment, ("2026-01-31 13:00+01:00", "20260131T120000z", "2026-01-31 12:00 UTC")))
    2026-01-31 12:00:00+00:00 2026-01-31 12:00:00+00:00 2026-01-31 12:00:00+00:00
    """
    with suppress(ValueError):
        time = datetime.fromisoformat(re.sub(r"\s*(UTC|Z)$", "Z", text.strip().upper()))
        if time.tzinfo and 1900 <= time.year < 9000:
            return time.astimezone(UTC)
    raise argparse.ArgumentTypeError(
        f"{text!r} is no time with a zone: write 2026-01-31T12:00:00Z for UTC, or end it like +01:00"
    )
