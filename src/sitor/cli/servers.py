"""The options of a live view: lines or the dashboard, the page, and NMEA for plotters."""

import argparse
import re
import time
from contextlib import AbstractContextManager, suppress

from sitor.api import live
from sitor.api.host_port import host_port
from sitor.api.interrupts import noting_signals
from sitor.cli import output, own_ship, typed
from sitor.cli.status import UsageError
from sitor.report.warning import warn

WEB = "localhost", 8080
NMEA = "localhost", own_ship.NMEA_PORT


def add_live_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plain", action="store_true", help="print lines, also on a terminal")
    group = parser.add_argument_group(
        "servers (for this computer only, unless given an address such as 0.0.0.0)"
    )
    _add(group, "--web", WEB, "serve a page of what is heard")
    _add(group, "--nmea-tcp", NMEA, "serve NMEA sentences to plotters")


def open_view(args: argparse.Namespace) -> AbstractContextManager[live.View]:
    if args.nmea_tcp and args.mode == "arq":
        raise UsageError("--nmea-tcp serves only NAVTEX and DSC, so it conflicts with --mode arq")
    return live.open_view(output.wishes(args), plain=args.plain, web=args.web, nmea_tcp=args.nmea_tcp)


def add_web_option(parser: argparse.ArgumentParser) -> None:
    _add(parser, "--web", WEB, "where to serve it; for this computer only, unless as in 0.0.0.0:8080")
    parser.set_defaults(web=WEB)


def wait_for_the_end(url: str) -> None:
    with noting_signals() as interrupts:
        warn(f"the page is at {url} until Ctrl-C")
        while not interrupts.number:
            time.sleep(0.1)


def _add(group: argparse._ActionsContainer, option: str, usual: tuple[str, int], words: str) -> None:
    group.add_argument(
        option,
        nargs="?",
        const=usual,
        type=typed.checked(lambda text: _place(text, usual[1])),
        metavar="[ADDRESS:]PORT",
        help=f"{words} (usual port: {usual[1]})",
    )


def _place(text: str, usual_port: int) -> tuple[str, int]:
    """A name needs its port, so that a file that follows the option is not taken for one.

    >>> _place("81", 8080), _place("0.0.0.0", 8080), _place("pi.local:81", 8080)
    (('localhost', 81), ('0.0.0.0', 8080), ('pi.local', 81))
    """
    with suppress(ValueError):
        if ":" in text or re.fullmatch(r"\d+|[\d.]{7,}|localhost", text):
            return host_port(f":{text}" if text.isdigit() else text, usual_port)
    raise ValueError(f"{text!r} is no port: write {usual_port}, or with an address 0.0.0.0:{usual_port}")
