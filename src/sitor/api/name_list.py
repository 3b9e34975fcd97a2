"""A user's list of station numbers and names, as a spreadsheet or an editor saves it."""

import csv
import os
import re
import unicodedata
from collections.abc import Callable
from io import StringIO

from sitor.api.saved_text import read_saved
from sitor.protocol.identity import Station
from sitor.report.warning import printable

MAX_NAME_CHARACTERS = 100
_SAMPLE_LINES = 200  # from which the separator and the columns are told
# Four to nine digits: perhaps in groups, marked as text, or with a spreadsheet's decimals.
_NUMBER = re.compile(r"""['="\s]*([0-9]{4,9}|[0-9]{1,3}(?:[\s,.'’-][0-9]{3}){1,2})(?:[.,]00?)?["\s]*""")
_NAME_HEADING = re.compile(r"name|\bn(?:om|aam|avn|amn|ome|ombre)\b|^(?:boat|ship|vessel)$", re.IGNORECASE)
_NUMBER_HEADING = re.compile(r"mmsi|sel\w*call|station|^number", re.IGNORECASE)

Row = list[str]


def read_names(path: str | os.PathLike[str], warn: Callable[[str], None]) -> dict[str, str]:
    """Each name in a list, by its station's number or else call signals.

    Wrong or ambiguous lines are passed over, with one warning. Raises OSError if the file is no list.
    """
    text = unicodedata.normalize("NFC", read_saved(path))
    names, lines, faults = dict[str, str](), dict[str, int](), list[str]()
    try:
        text, separator = _parted(text)
        rows = csv.reader(StringIO(text), delimiter=separator, skipinitialspace=True)
        start, number_at, name_at = _layout(_sample(text, separator))
        for index, row in enumerate(rows):
            typed, name = (" ".join("".join(row[at : at + 1]).split()) for at in (number_at, name_at))
            if index < start or not (typed and name) or row[0].startswith("#") or _is_heading(row):
                continue
            try:
                station = _station(typed)
                if len(name) > MAX_NAME_CHARACTERS or len(row[name_at].splitlines()) > 2:
                    raise ValueError(
                        f"the name is over {MAX_NAME_CHARACTERS} characters, or has an open quote"
                    )
                if names.setdefault(station, printable(name)) != printable(name):
                    names[station] = ""
                    raise ValueError(
                        f"{station} has another name on line {lines[station]}, so it gets neither"
                    )
                lines[station] = rows.line_num
            except ValueError as error:
                faults.append(f"{path}, line {rows.line_num}: {error}")
    except (ValueError, csv.Error) as error:
        raise OSError(f"{path}: {error}") from None
    if faults:
        warn(faults[0] + (f". {len(faults)} lines in all are passed over" if faults[1:] else ""))
    return {station: name for station, name in names.items() if name}


def _sample(text: str, separator: str) -> list[Row]:
    lines = text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))


def _parted(text: str) -> tuple[str, str]:
    """The text and the separator that give most rows with a number. Spaces after one may become a tab."""
    readings = [*((text, each) for each in "\t;|,"), (re.sub(r"(?m)^ *(\d+) +", r"\1\t", text), "\t")]
    return max(readings, key=lambda each: sum(map(_has_number, _sample(*each))))


def _has_number(row: Row) -> bool:
    return len(row) > 1 and any(map(_NUMBER.fullmatch, row))


def _is_heading(row: Row) -> bool:
    return (
        sum(map(bool, row)) > 1
        and any(map(_NAME_HEADING.search, row))
        and not re.search(r"\d{3}", "".join(row))
    )


def _layout(rows: list[Row]) -> tuple[int, int, int]:
    """The index of the first row of the list, and those of the columns of numbers and of names."""
    if not (listed := [index for index, row in enumerate(rows) if _has_number(row)]):
        raise ValueError("no line has a station's number and a name, parted by a comma, a semicolon or a tab")
    # A title may have a year, and so look like the first line of the list.
    start = max((index + 1 for index in range(listed[:2][-1]) if _is_heading(rows[index])), default=0)
    heading = rows[start - 1] if start else []
    cells = [each for index in listed if index >= start for each in enumerate(rows[index])]
    numbers = {at for at, cell in cells if _NUMBER.fullmatch(cell)}
    words = {at for at, cell in cells if re.search(r"[^\W\d]", cell)} - numbers
    chosen: list[int] = []
    for what, choices, pattern in ("Number", numbers, _NUMBER_HEADING), ("Name", words, _NAME_HEADING):
        named = {
            at
            for at, cell in enumerate(heading)
            if pattern.search(cell) and (at in numbers) == (what == "Number")
        }
        exact = {at for at in named if heading[at].strip().title() in (what, "Mmsi")}
        if len(choices := exact or named or choices) != 1:
            raise ValueError(
                f"line {listed[0] + 1}: it is unclear which column is meant; head one with {what!r}"
            )
        chosen += choices
    # With no heading, the list begins at the first row with figures where the numbers are, good or bad.
    has_figures = (re.search(r"\d", "".join(row[chosen[0] : chosen[0] + 1])) for row in rows)
    return start or next(index for index, found in enumerate(has_figures) if found), chosen[0], chosen[1]


def _station(typed: str) -> str:
    """The number or the call signals in a cell. Seven or eight digits have lost their leading zeros."""
    if match := _NUMBER.fullmatch(typed):
        typed = re.sub(r"\D", "", match[1])
        if len(typed) > 6:
            return typed.zfill(9)
    return Station(typed).key
