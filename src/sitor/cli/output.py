"""The options that `decode` and `listen` share: how to receive, and where events go."""

import argparse
import io
import json
import os
import re
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from sitor.api.receiving import Receiving
from sitor.cli import typed
from sitor.cli.status import UsageError, warn
from sitor.receiver.events import Event
from sitor.report.selection import NavtexFilter, concerns

Writer = Callable[[Event], None]


def add_receiver_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("receiver (it needs none of these to find a signal)")
    group.add_argument(
        "--center", type=typed.hertz, metavar="HZ", help="look only near this offset in the input"
    )
    group.add_argument("--mode", choices=("arq", "fec", "dsc"), type=str.lower, help="read only this mode")
    group.add_argument(
        "--lsb", action="store_true", help="the audio is lower sideband: frequency = dial - offset"
    )
    group.add_argument(
        "--us-figures", action="store_true", help="print the US teleprinter's figures, not ITA2"
    )


def receiver_options(args: argparse.Namespace) -> Receiving:
    return {"center_hz": args.center, "mode": args.mode, "lsb": args.lsb, "us_figures": args.us_figures}


def add_event_options(
    parser: argparse.ArgumentParser,
) -> tuple[argparse._ArgumentGroup, argparse._ArgumentGroup]:
    """The output options that suit any events. Returns their group, and that of the exclusive forms."""
    parser.set_defaults(
        csv=False, nmea=False, watch=None, navtex_stations=None, navtex_subjects=None, no_repeats=False
    )
    group = parser.add_argument_group("output")
    group.add_argument("--log", metavar="FILE", help="also append each event to this file, as JSON Lines")
    group.add_argument(
        "--exec", metavar="COMMAND", help="run this for each event, with its JSON on standard input"
    )
    form = group.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print one JSON object a line")
    return group, form


def add_output_options(parser: argparse.ArgumentParser) -> None:
    group, form = add_event_options(parser)
    form.add_argument("--csv", action="store_true", help="print a table for a spreadsheet")
    form.add_argument(
        "--nmea",
        action="store_true",
        help="print NAVTEX, DSC alerts and positions as NMEA 0183, for a plotter",
    )
    form.add_argument(
        "--nmea-all",
        action="store_const",
        dest="nmea",
        const="all",
        help="the same with every DSC call, some of which raise false alarms in OpenCPN and Signal K",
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


class Output:
    """Passes the events that are asked for to every writer."""

    def __init__(self, args: argparse.Namespace, writers: list[Writer]) -> None:
        self._watched = args.watch
        self._navtex = None
        if args.navtex_stations or args.navtex_subjects or args.no_repeats:
            self._navtex = NavtexFilter(
                args.navtex_stations or "", args.navtex_subjects or "", repeats=not args.no_repeats
            )
        self._writers = writers

    def report(self, event: Event) -> list[Event]:
        """Take one event, and return those that were reported as a result."""
        if self._watched and not concerns(event, self._watched):
            return []
        chosen = self._navtex.choose(event) if self._navtex else [event]
        failures = []
        for each in chosen:
            for write in self._writers:
                try:
                    write(each)
                except OSError as failure:  # a full disk must not keep the event from the other outputs
                    failures.append(failure)
        if failures:
            raise failures[0]
        return chosen


@contextmanager
def open_output(
    args: argparse.Namespace, *, name_sources: bool = False, quiet: bool = False, more: Iterable[Writer] = ()
) -> Iterator[Output]:
    """The output that the options ask for. With `quiet` nothing is printed, as under a dashboard."""
    if args.watch and (args.navtex_stations or args.navtex_subjects or args.no_repeats):
        raise UsageError("--watch leaves out all NAVTEX, so it conflicts with the NAVTEX filters")
    if args.nmea and args.mode == "arq":
        raise UsageError("--nmea prints only NAVTEX and DSC, so it conflicts with --mode arq")
    if args.exec is not None and not args.exec.strip():
        raise UsageError("--exec needs a command")
    writers: list[Writer] = []
    with ExitStack() as stack:
        # The log comes first, so that it has the event even if standard output is held up.
        if args.log is not None:
            from sitor.report.log import Log

            log = Log(args.log)
            stack.callback(log.close)
            writers.append(log.write)
        if args.exec:
            from sitor.report.command import Command

            command = Command(args.exec, warn)
            stack.push(lambda failure, *_: command.close(hurry=failure is not None))
            writers.append(command.write)
        writers += more
        if not quiet:
            writers += [_printer(args, name_sources), lambda _: sys.stdout.flush()]
            sys.stdout.flush()
        yield Output(args, writers)


def _printer(args: argparse.Namespace, name_sources: bool) -> Writer:
    if args.json:
        return lambda event: print(json.dumps(event.to_dict()))
    if args.csv:
        from sitor.report.spreadsheet import CsvWriter

        _configure_stdout(encoding="utf-8", newline="")
        if _stdout_is_new_file():
            sys.stdout.write("\ufeff")  # without this mark, Excel reads UTF-8 as the local code page
        return CsvWriter(sys.stdout).write
    if args.nmea:
        from sitor.report.nmea import NmeaEncoder

        _configure_stdout(newline="")
        encoder = NmeaEncoder(every_call=args.nmea == "all", warn=warn)
        return lambda event: sys.stdout.writelines(encoder.sentences(event))
    from sitor.report.lines import LineWriter

    _configure_stdout(errors="backslashreplace")
    styled = sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    return LineWriter(sys.stdout, name_sources=name_sources, styled=styled).write


def _configure_stdout(**settings: Any) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(**settings)


def _stdout_is_new_file() -> bool:
    try:
        status = os.fstat(sys.stdout.fileno())
    except OSError:
        return False
    return stat.S_ISREG(status.st_mode) and not status.st_size


def _letters(listed: str) -> str:
    letters = re.sub(r"[\s,]", "", listed)
    if not re.fullmatch("[A-Za-z]+", letters):
        raise argparse.ArgumentTypeError(f"{listed!r} is no list of letters, such as EK or E,K")
    return letters.upper()
