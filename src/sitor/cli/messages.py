"""List the NAVTEX messages in logs, recordings or folders: each once, put together from its copies.

  sitor messages heard.jsonl
  sitor messages heard.jsonl --near "50-10N 004-20W" --within 60
  sitor messages heard.jsonl* --gpx > warnings.gpx

Cancelled messages are left out, and so are lapsed ones from lines for people. This is not for navigation.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Iterable
from datetime import UTC, datetime

from sitor.api.asking import OneStartTime, ask_of_inputs
from sitor.api.batch import Settings
from sitor.api.messages import Choice
from sitor.bulletins.message import nearest_first
from sitor.bulletins.positions import typed_position
from sitor.cli import typed
from sitor.cli.input_options import add_input_options, input_options
from sitor.cli.output import add_receiver_options, receiver_options
from sitor.cli.status import FAILED, OK, UsageError
from sitor.report.messages import FORMS, ages_of_listening
from sitor.report.printer import is_new_file
from sitor.report.warning import warn


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="a log, a recording, a folder, or - for standard input"
    )
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--all", action="store_true", help="list lapsed and cancelled messages too")
    which.add_argument("--current", action="store_true", help="leave out lapsed messages, in every form")
    parser.add_argument(
        "--since", type=typed.day_or_moment, metavar="TIME", help="only those first heard since then"
    )
    parser.add_argument(
        "--at", type=typed.moment, metavar="TIME", help="judge each status as of then (default: now)"
    )
    parser.add_argument(
        "--near",
        type=typed.checked(typed_position),
        metavar="POSITION",
        help="list the nearest first, with distance and bearing",
    )
    parser.add_argument(
        "--within", type=float, metavar="MILES", help="leave out those that lie further from there"
    )
    forms = parser.add_argument_group("output").add_mutually_exclusive_group()
    for form, words in (
        ("json", "JSON Lines"),
        ("csv", "a table for a spreadsheet"),
        ("geojson", "GeoJSON, for maps"),
        ("gpx", "GPX, for chart plotters"),
    ):
        forms.add_argument(f"--{form}", dest="form", action="store_const", const=form, help=f"print {words}")
    parser.set_defaults(form="lines")
    add_input_options(parser)
    add_receiver_options(parser)


def run(args: argparse.Namespace) -> int:
    if args.within is not None and not (args.near and args.within >= 0):
        raise UsageError("--within needs --near, and 0 miles or more")
    is_for_people = args.form == "lines"
    choice = Choice(
        args.at or datetime.now(UTC), args.since, args.all, args.current or (is_for_people and not args.all)
    )
    try:
        settings = Settings(input_options(args), receiver_options(args))
        (chosen, listings), failures = ask_of_inputs(choice, args.files, settings, warn)
    except OneStartTime:
        raise UsageError("--start-time dates one recording, not several") from None
    near = nearest_first(chosen, args.near, args.within) if args.near else chosen
    _print(args.form, FORMS[args.form](near))
    if is_for_people:
        _print(args.form, (f"{sentence}\n" for sentence in ages_of_listening(listings, choice.at)))
    elif args.current:
        for sentence in ages_of_listening(listings, choice.at):
            warn(sentence)
    if not listings and not failures:
        warn(f"no NAVTEX message was {'first heard since then' if args.since else 'found'}")
    if left_out := Counter(each.status for each in listings) - Counter(each.status for each in chosen):
        counts = " and ".join(f"{count} {status}" for status, count in sorted(left_out.items()))
        warn(f"{counts} message{'s are' if left_out.total() > 1 else ' is'} left out; --all lists every one")
    if count := len(chosen) - len(near):
        warn(f"{count} message{'s lie' if count > 1 else ' lies'} beyond {args.within:g} miles")
    return FAILED if failures else OK


def _print(form: str, texts: Iterable[str]) -> None:
    """A table is UTF-8 with its own line ends. In a new file it has the mark that Excel needs."""
    if form == "csv":
        sys.stdout.buffer.write("".join(texts).encode("utf-8-sig" if is_new_file() else "utf-8"))
    else:
        encoding = sys.stdout.encoding or "utf-8"
        sys.stdout.writelines(text.encode(encoding, "backslashreplace").decode(encoding) for text in texts)
    sys.stdout.flush()
