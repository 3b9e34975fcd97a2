"""Call a station in mode A (ARQ).

sitor call 32610 -o call.wav
"""

import argparse

from sitor.cli import transmit
from sitor.cli.status import OK
from sitor.cli.typed import station
from sitor.protocol.arq import call_units


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("station", type=station, metavar="STATION")
    parser.add_argument("--cycles", type=int, default=12, metavar="N")
    transmit.add_options(parser)


def run(args: argparse.Namespace) -> int:
    transmit.to_file(args, call_units(args.station, args.cycles))
    return OK
