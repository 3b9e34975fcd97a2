"""The options that open a port: the page, and NMEA for plotters."""

import argparse
import re
import time
from contextlib import suppress

from sitor.api.host_port import host_port
from sitor.api.interrupts import noting_signals
from sitor.cli import typed
from sitor.cli.status import warn

WEB = "localhost", 8080
NMEA = "localhost", 10110  # the port that is registered for NMEA 0183


def add_server_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "servers (for this computer only, unless given an address such as 0.0.0.0)"
    )
    _add(group, "--web", WEB, "serve a page of what is heard")
    _add(group, "--nmea-tcp", NMEA, "serve NMEA sentences to plotters")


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
