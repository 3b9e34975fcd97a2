"""What `messages` and `stations` share: their inputs, and the forms of their output."""

import argparse
import sys
from collections.abc import Iterable

from sitor.api.asking import OneStartTime, ask_of_inputs
from sitor.api.batch import Settings
from sitor.cli.input_options import add_input_options, input_options
from sitor.cli.output import add_receiver_options, receiver_options
from sitor.cli.status import UsageError
from sitor.logbook.index import Answer, Question
from sitor.report.printer import is_new_file
from sitor.report.warning import warn

_FORMS = {
    "json": "JSON Lines",
    "csv": "a table for a spreadsheet",
    "geojson": "GeoJSON, for maps",
    "gpx": "GPX, for chart plotters",
}


def add_options(parser: argparse.ArgumentParser, forms: Iterable[str]) -> None:
    """Add the inputs, the options for recordings, and an option for each of `forms` but lines."""
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="a log, a recording, a folder, or - for standard input"
    )
    group = parser.add_argument_group("output").add_mutually_exclusive_group()
    for form in filter(_FORMS.get, forms):
        group.add_argument(
            f"--{form}", action="store_const", dest="form", const=form, help=f"print {_FORMS[form]}"
        )
    parser.set_defaults(form="lines")
    add_input_options(parser)
    add_receiver_options(parser)


def ask(question: Question[Answer], args: argparse.Namespace) -> tuple[Answer, int]:
    """The answer from the command's inputs, and how many of those failed."""
    try:
        return ask_of_inputs(
            question, args.files, Settings(input_options(args), receiver_options(args)), warn
        )
    except OneStartTime:
        raise UsageError("--start-time dates one recording, not several") from None


def show(form: str, texts: Iterable[str]) -> None:
    """Print a form's texts. CSV is UTF-8, and in a new file has the mark that Excel needs."""
    if form == "csv":
        sys.stdout.buffer.write("".join(texts).encode("utf-8-sig" if is_new_file() else "utf-8"))
    else:
        encoding = sys.stdout.encoding or "utf-8"
        sys.stdout.writelines(text.encode(encoding, "backslashreplace").decode(encoding) for text in texts)
    sys.stdout.flush()
