"""CSV, with a row for each event or other record, and cells that a spreadsheet leaves as they are."""

import csv
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from io import StringIO
from typing import Any, TextIO

from sitor.events import Event
from sitor.report.warning import printable

COLUMNS = (
    "source", "start_s", "time", "type", "mode", "offset_hz", "frequency_hz", "snr_db", "inverted",
    "called", "called_signals", "called_country", "caller", "caller_signals", "caller_country",
    "verified", "text", "details", "transmission", "co_channel", "called_name", "caller_name",
)  # fmt: skip

# What a spreadsheet would run as a formula, or turn into a number or a date.
_FORMULA = re.compile(r"\s*[-=+@'＝＋－＠]")
_FIGURES = re.compile(r"(?![1-9]\d{0,8}$)[\d\s(][\d\s.,:/()%E+-]*$")


class CsvWriter:
    """Writes the heading at once, so that a run with nothing heard still gives a table."""

    def __init__(self, stream: TextIO) -> None:
        self._rows = csv.DictWriter(stream, COLUMNS)
        self._rows.writeheader()

    def write(self, event: Event) -> None:
        fields = event.to_dict()
        for role in "called", "caller":
            if station := fields.pop(role, None):
                fields[role] = station["number"]
                fields |= {f"{role}_{name}": station[name] for name in ("signals", "country", "name")}
        details = {name: value for name, value in fields.items() if name not in COLUMNS and value is not None}
        fields["details"] = json.dumps(details) if details else None
        self._rows.writerow({name: to_cell(fields.get(name)) for name in COLUMNS})


def as_table(columns: Sequence[str], records: Iterable[Mapping[str, Any]]) -> Iterator[str]:
    """A heading, and a row for each record."""
    (rows := csv.writer(table := StringIO())).writerow(columns)
    rows.writerows([to_cell(record.get(name)) for name in columns] for record in records)
    yield table.getvalue()


def to_cell(value: Any) -> Any:
    """A value as a cell. Text that a spreadsheet would run or rewrite gets an apostrophe in front.

    >>> [to_cell(value) for value in ("=1+2", "002320001", "32610", "1/2", "GALE 8", -1500.0, True)]
    ["'=1+2", "'002320001", '32610', "'1/2", 'GALE 8', -1500.0, 'true']
    """
    if isinstance(value, bool):
        return json.dumps(value)
    if not isinstance(value, str):
        return value
    text = "\n".join(map(printable, value.removesuffix("\n").split("\n")))
    return f"'{text}" if _FORMULA.match(text) or _FIGURES.match(text) else text
