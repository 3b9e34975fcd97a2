"""Translate station numbers to call signals, and back.

  sitor id 32610 peardby "364 775 427" W1AW
  sitor id --json - < stations.txt

Leading zeros count. Spaces and hyphens do not.
"""

import argparse
import json
import re
from collections.abc import Iterator

from sitor.api.saved_text import standard_input
from sitor.cli.status import FAILED, OK, USAGE
from sitor.protocol.identity import Station, why_no_number
from sitor.report.warning import warn


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "stations",
        nargs="+",
        metavar="STATION",
        help="4, 5 or 9 digits, 4 or 7 letters, or an amateur's call sign;"
        " - reads a list, one a line, with # before notes",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")


def run(args: argparse.Namespace) -> int:
    status, entries = OK, list(_entries(args.stations))
    if not entries:
        warn("standard input: the list is empty")
        return FAILED
    for place, typed in entries:
        try:
            station = Station(typed)
        except ValueError as error:
            warn(f"{place}{error}")
            status = max(status, FAILED if place else USAGE)
            continue
        if re.search(r"\d", typed) and re.search("[A-Za-z]", typed):
            warn(f"{place}by the amateurs' convention, {typed!a} is called as {station.signals}")
        elif reason := why_no_number(station.signals):
            warn(f"{place}{station.signals} has no number: {reason}. It can still be called")
        print(_as_json(station) if args.json else _for_people(station), flush=True)
    return status


def _entries(arguments: list[str]) -> Iterator[tuple[str, str]]:
    """Each station as typed, after its place in the list if it came from one."""
    if len(arguments) == 3 and all(re.fullmatch(r"\d{3}", argument) for argument in arguments):
        arguments = ["".join(arguments)]  # 364 775 427, unquoted
    for argument in arguments:
        if argument != "-":
            yield "", argument
            continue
        for number, line in enumerate(standard_input().text.split("\n"), 1):
            # Spreadsheets add quotes and empty cells.
            if entry := line.partition("#")[0].strip().strip("\"',; \t\ufeff"):
                yield f"standard input, line {number}: ", entry


def _as_json(station: Station) -> str:
    return json.dumps(station.to_dict() | {"blocks": station.blocks, "checksums": station.checksums})


def _for_people(station: Station) -> str:
    blocks = " / ".join(" ".join(block) for block in station.blocks)
    facts = [
        station.name,
        station.kind if station.kind != "unknown" else None,
        station.country,
        station.checksums and f"check-sums {station.checksums}",
    ]
    line = f"{station.number or 'no number'}  {station.signals}: {blocks}  {', '.join(filter(None, facts))}"
    return line.rstrip()
