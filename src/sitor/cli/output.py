"""The options that `decode` and `listen` share: how to receive, and where events go."""

import argparse
import re

from sitor.api.outputs import Wishes
from sitor.api.receiving import Receiving
from sitor.cli import own_ship, typed
from sitor.cli.status import UsageError
from sitor.report.printer import Form
from sitor.report.selection import NavtexFilter


def add_receiver_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("receiver (it needs none of these to find a signal)")
    group.add_argument(
        "--center", type=typed.hertz, metavar="HZ", help="look only near this offset in the input"
    )
    group.add_argument("--mode", choices=("arq", "fec", "dsc"), type=str.lower, help="read only this mode")
    group.add_argument(
        "--lsb", action="store_true", help="the audio is lower sideband: frequency = dial - offset"
    )
    typed.add_alphabet_options(group)


def receiver_options(args: argparse.Namespace) -> Receiving:
    return Receiving(
        center_hz=args.center,
        mode=args.mode,
        lsb=args.lsb,
        us_figures=args.us_figures,
        cyrillic=args.cyrillic,
    )


def add_event_options(
    parser: argparse.ArgumentParser,
) -> tuple[argparse._ArgumentGroup, argparse._ArgumentGroup]:
    """The output options that suit any events. Returns their group, and that of the exclusive forms."""
    parser.set_defaults(
        form="lines", watch=None, navtex_stations=None, navtex_subjects=None, no_repeats=False
    )
    group = parser.add_argument_group("output")
    group.add_argument("--log", metavar="FILE", help="also append each event to this file, as JSON Lines")
    group.add_argument(
        "--exec", metavar="COMMAND", help="run this for each event, with its JSON on standard input"
    )
    typed.add_names_option(group)
    form = group.add_mutually_exclusive_group()
    _add_form(form, "json", "print one JSON object a line")
    return group, form


def add_output_options(parser: argparse.ArgumentParser) -> None:
    group, form = add_event_options(parser)
    _add_form(form, "csv", "print a table for a spreadsheet")
    _add_form(form, "nmea", "print NAVTEX, DSC alerts and positions as NMEA 0183, for a plotter")
    _add_form(
        form,
        "nmea-all",
        "the same with every DSC call, some of which raise false alarms in OpenCPN and Signal K",
    )
    group.add_argument(
        "--watch",
        type=typed.stations,
        action="extend",
        metavar="STATION",
        help="report only events to or from this station; repeat it, or list several with commas",
    )
    group = parser.add_argument_group("NAVTEX")
    group.add_argument(
        "--navtex-stations",
        type=_letters,
        metavar="LETTERS",
        help="report only these transmitters",
    )
    group.add_argument(
        "--navtex-subjects",
        type=_letters,
        metavar="LETTERS",
        help="report only these subjects, besides A, B, D and L, which cannot be left out",
    )
    group.add_argument(
        "--no-repeats", action="store_true", help="leave out a message that was already read well"
    )
    own_ship.add_alert_options(parser)


def wishes(args: argparse.Namespace) -> Wishes:
    has_filter = args.navtex_stations or args.navtex_subjects or args.no_repeats
    if args.watch and has_filter:
        raise UsageError("--watch leaves out all NAVTEX, so it conflicts with the NAVTEX filters")
    if args.form.startswith("nmea") and args.mode == "arq":
        raise UsageError("--nmea prints only NAVTEX and DSC, so it conflicts with --mode arq")
    if args.exec is not None and not args.exec.strip():
        raise UsageError("--exec needs a command")
    navtex = NavtexFilter(args.navtex_stations or "", args.navtex_subjects or "", repeats=not args.no_repeats)
    alerts = (own_ship.whereabouts(args), own_ship.alerting(args)) if "alert" in args else ()
    return Wishes(args.form, args.log, args.exec, args.watch or (), navtex if has_filter else None, *alerts)


def _add_form(group: argparse._ArgumentGroup, form: Form, words: str) -> None:
    group.add_argument(f"--{form}", action="store_const", dest="form", const=form, help=words)


def _letters(listed: str) -> str:
    letters = re.sub(r"[\s,]", "", listed)
    if not re.fullmatch("[A-Za-z]+", letters):
        raise argparse.ArgumentTypeError(f"{listed!r} is no list of letters, such as EK or E,K")
    return letters.upper()
