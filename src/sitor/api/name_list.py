"""A user's list of station numbers and names, as a spreadsheet or an editor saves it."""

import csv
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from io import StringIO

from sitor.api.saved_text import read_saved
from sitor.protocol.identity import Station
from sitor.report.warning import printable

MAX_NAME_CHARACTERS = 100
_SAMPLE_LINES = 200  # from which the separator and the columns are told
# Four to nine digits: perhaps in groups, marked as text, or with a spreadsheet's decimals.
_NUMBER = re.compile(r"""['="\s]*([0-9]{4,9}|[0-9]{1,3}(?:[\s,.'’-][0-9]{3}){1,2})(?:[.,]00?)?["\s]*""")
_NAME_HEADING = re.compile(r"name|\bn(?:om|aam|avn|amn|ome|ombre)\b", re.IGNORECASE)
_NUMBER_HEADING = re.compile(r"mmsi|sel\w*call|station|^number", re.IGNORECASE)

Row = list[str]


def read_names(path: str | os.PathLike[str], warn: Callable[[str], None]) -> dict[str, str]:
    """Each name in a list, by its station's number or else call signals.

    Wrong or ambiguous lines are passed over, with one warning. Raises OSError if the file is no list.
    """
    text = unicodedata.normalize("NFC", read_saved(path))
    if not re.search("[\t;|,]", text):
        text = re.sub(r"(?m)^ *(\S+) +", "\\1\t", text)
    names, lines, faults = dict[str, str](), dict[str, int](), list[str]()
    try:
        rows = csv.reader(StringIO(text), delimiter=(separator := _separator(text)), skipinitialspace=True)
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
    return list(
        csv.reader(
            text.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES], delimiter=separator, skipinitialspace=True
        )
    )


def _separator(text: str) -> str:
    """The separator that gives the most rows with a number and something else."""
    return max("\t;|,", key=lambda each: sum(map(_has_number, _sample(text, each))))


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
    if not (listed := list(filter(_has_number, rows))):
        raise ValueError("no line has a station's number and a name, parted by a comma, a semicolon or a tab")
    first = rows.index(listed[0])
    above = [index for index in range(first) if sum(map(bool, rows[index])) > 1]
    headed = [index for index in above if _is_heading(rows[index])]
    heading = rows[headed[-1]] if headed else []
    columns = Counter(at for row in listed for at, cell in enumerate(row) if _NUMBER.fullmatch(cell))
    numbers = [at for at, count in columns.items() if 2 * count > len(listed)]
    words = {at for row in listed for at, cell in enumerate(row) if re.search(r"[^\W\d]", cell)} - {*numbers}
    chosen = []
    for what, choices, pattern in ("Number", numbers, _NUMBER_HEADING), ("Name", words, _NAME_HEADING):
        named = [
            at
            for at, cell in enumerate(heading)
            if pattern.search(cell) and (at in numbers) == (what == "Number")
        ]
        choices = named or list(choices)
        if len(choices) != 1:
            raise ValueError(f"line {first + 1}: it is unclear which column is meant; head one with {what!r}")
        chosen += choices
    # With no heading, the list may begin with lines whose numbers are bad.
    bad = (index for index in above if re.search(r"\d", "".join(rows[index][chosen[0] : chosen[0] + 1])))
    return headed[-1] + 1 if headed else next(bad, first), chosen[0], chosen[1]


def _station(typed: str) -> str:
    """The number or the call signals in a cell. Seven or eight digits have lost their leading zeros."""
    if match := _NUMBER.fullmatch(typed):
        typed = re.sub(r"\D", "", match[1])
        if len(typed) > 6:
            return typed.zfill(9)
    return Station(typed).key
