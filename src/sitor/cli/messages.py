"""List the NAVTEX messages in logs, recordings or folders: each once, put together from its copies.

  sitor messages heard.jsonl
  sitor messages heard.jsonl --near "50-10N 004-20W" --within 60
  sitor messages heard.jsonl* --gpx > warnings.gpx

Cancelled messages are left out. This is not for navigation.
"""

import argparse
import sys
from datetime import UTC, datetime

from sitor.api.batch import Settings
from sitor.api.copies import OneStartTime, gather
from sitor.api.progress import ProgressBar
from sitor.bulletins.message import bulletins_of, nearest_first
from sitor.bulletins.positions import typed_position
from sitor.cli import typed
from sitor.cli.input_options import add_input_options, input_options
from sitor.cli.output import add_receiver_options, receiver_options
from sitor.cli.status import FAILED, OK, UsageError
from sitor.report.messages import FORMS
from sitor.report.warning import warn


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="a log, a recording, a folder, or - for standard input"
    )
    parser.add_argument("--all", action="store_true", help="list cancelled messages too")
    parser.add_argument(
        "--at", type=typed.moment, metavar="TIME", help="judge cancellations as of then (default: now)"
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
    try:
        copies, failures = gather(args.files, Settings(input_options(args), receiver_options(args)), warn)
    except OneStartTime:
        raise UsageError("--start-time dates one recording, not several") from None
    with ProgressBar("sorting") as bar:
        bulletins = bulletins_of(copies, args.at or datetime.now(UTC), bar.show)
    chosen = [each for each in bulletins if args.all or not each.message.cancelled]
    near = nearest_first(chosen, args.near, args.within) if args.near else chosen
    encoding = sys.stdout.encoding or "utf-8"
    for text in FORMS[args.form](near):
        sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
    sys.stdout.flush()
    if not bulletins and not failures:
        warn("no NAVTEX message was found")
    if count := len(bulletins) - len(chosen):
        warn(f"{count} cancelled message{'s are' if count > 1 else ' is'} left out; --all lists every one")
    if count := len(chosen) - len(near):
        warn(f"{count} message{'s lie' if count > 1 else ' lies'} beyond {args.within:g} miles")
    return FAILED if failures else OK
