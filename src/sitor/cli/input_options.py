"""The options that tell what a recording is, where it does not tell that itself."""

import argparse

from sitor.cli import typed
from sitor.cli.status import UsageError, as_usage
from sitor.files import RAW_FORMATS, check_rate
from sitor.files.opening import Opening


def add_input_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("input (only where the header, the name and the samples do not tell)")
    group.add_argument(
        "--format", choices=RAW_FORMATS, type=str.lower, help="of samples with no header; c is IQ"
    )
    group.add_argument(
        "--rate", type=typed.hertz, metavar="HZ", help="the sample rate, such as 12000 or 2.4M"
    )
    group.add_argument(
        "--frequency", type=typed.hertz, metavar="HZ", help="the dial, or the capture's center"
    )
    group.add_argument(
        "--start-time",
        type=typed.moment,
        metavar="TIME",
        help="of the first sample, such as 2026-01-31T12:00:00Z",
    )
    kind = group.add_mutually_exclusive_group()
    kind.add_argument("--iq", action="store_const", const=True, help="two channels are I and Q")
    kind.add_argument("--audio", dest="iq", action="store_const", const=False, help="two channels are stereo")


def input_options(args: argparse.Namespace) -> Opening:
    if args.frequency is not None and args.frequency < 0:
        raise UsageError("--frequency cannot be negative")
    if args.format and args.iq is not None and args.iq != args.format.startswith("c"):
        raise UsageError(f"--format {args.format} conflicts with {'--iq' if args.iq else '--audio'}")
    if args.rate is not None:
        with as_usage("--rate: "):
            check_rate(args.rate)
    return {
        "format": args.format,
        "rate_hz": args.rate,
        "iq": args.iq,
        "frequency_hz": args.frequency,
        "start_time": args.start_time,
    }
