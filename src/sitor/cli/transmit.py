"""What `call` and `send` share: the form of a transmission, and where it goes."""

import argparse
import sys

from sitor.cli.status import UsageError
from sitor.cli.typed import hertz
from sitor.dsp.modulator import Modulator
from sitor.radio import writing


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("where it goes")
    group.add_argument("-o", "--output", metavar="FILE", required=True)
    form = parser.add_argument_group("its form")
    form.add_argument("--rate", type=hertz, default=48000, metavar="HZ")
    form.add_argument("--center", type=hertz, metavar="HZ")
    form.add_argument("--lsb", action="store_true")
    form.add_argument("--iq", action="store_true")
    form.add_argument("--level", type=float, default=-6.0, metavar="DBFS")
    form.add_argument("--frequency", type=hertz, metavar="F")


def to_file(args: argparse.Namespace, units: str) -> None:
    center_hz = args.center if args.center is not None else 0 if args.iq else 1700
    form = writing.Form(args.rate, args.iq, args.frequency)
    try:
        modulator = Modulator(args.rate, center_hz, args.lsb, args.iq, args.level)
        writing.check_format(args.output, form)
    except ValueError as error:
        raise UsageError(str(error)) from None
    if args.output == writing.STANDARD_OUTPUT and sys.stdout.isatty():
        raise UsageError("samples would garble the terminal: pipe them to a program, or name a file")
    writing.write(args.output, modulator.blocks(units), modulator.sample_count(len(units)), form)
