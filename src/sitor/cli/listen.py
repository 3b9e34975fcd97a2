"""Decode live from a sound card or an RTL-SDR. Every signal in the input is found and read.

  sitor listen --rtl --frequency 8414.5k
  sitor listen --rtl-tcp pi.local:1234 --frequency 518k --log navtex.jsonl
  sitor listen --device "USB Audio" --watch 32610 --exec ./ring-bell

A terminal shows a dashboard. Ctrl-C ends it.
"""

import argparse
import math

from sitor.cli import output, typed
from sitor.cli.address import address
from sitor.cli.interrupts import noting_signals
from sitor.cli.listener import Listener
from sitor.cli.status import UsageError, warn
from sitor.devices import rtl_tcp
from sitor.devices.capture import Capture
from sitor.devices.card_capture import CardCapture
from sitor.devices.dongle import DongleCapture
from sitor.devices.dongle_settings import DIRECT_SAMPLING, USUAL_RATE_HZ, Tuning
from sitor.dsp.modulator import MAX_RATE_HZ, MIN_RATE_HZ
from sitor.files.writing import DESCRIBED, Form, Recorder, suffix_of


def configure(parser: argparse.ArgumentParser) -> None:
    source = parser.add_argument_group("source (give one)").add_mutually_exclusive_group(required=True)
    source.add_argument("--device", metavar="NAME", help="a sound card, by part of its name or its number")
    source.add_argument(
        "--rtl", nargs="?", const="0", metavar="DONGLE", help="an RTL-SDR: the first, or this index or serial"
    )
    source.add_argument(
        "--rtl-tcp",
        type=lambda text: address(text, rtl_tcp.PORT),
        metavar="HOST:PORT",
        help="an rtl_tcp server",
    )

    tuning = parser.add_argument_group("tuning")
    tuning.add_argument(
        "--frequency",
        type=typed.hertz,
        metavar="F",
        help="where a dongle listens; for a card, the rig's dial",
    )
    tuning.add_argument(
        "--rate",
        type=typed.hertz,
        metavar="HZ",
        help="samples a second (default: 240k for a dongle, 48k for a card)",
    )
    tuning.add_argument("--iq", action="store_true", help="the card carries IQ, I left and Q right")
    tuning.add_argument("--gain", type=_gain, metavar="DB", help="a dongle's gain (default: auto)")
    tuning.add_argument("--ppm", type=int, metavar="N", help="a dongle's frequency correction")
    tuning.add_argument(
        "--direct-sampling",
        choices=("auto", *DIRECT_SAMPLING),
        type=str.lower,
        help="a dongle's way in for HF (default: q on a V3, off on a V4)",
    )

    parser.add_argument(
        "--seconds", type=_seconds, default=math.inf, metavar="N", help="stop after this long"
    )
    parser.add_argument("--record", metavar="FILE", help="keep the samples in a new .wav or .sigmf-meta file")
    parser.add_argument("--plain", action="store_true", help="print lines, also on a terminal")
    output.add_receiver_options(parser)
    output.add_output_options(parser)


def run(args: argparse.Namespace) -> int:
    try:
        capture = _dongle(args) if args.device is None else _card(args)
        _check(args, capture)
    except ValueError as error:
        raise UsageError(str(error)) from None
    with noting_signals() as interrupts:
        return Listener(args, capture).run(interrupts)


def _card(args: argparse.Namespace) -> Capture:
    if any(value is not None for value in (args.gain, args.ppm, args.direct_sampling)):
        warn("--gain, --ppm and --direct-sampling are ignored: they set a dongle, not a sound card")
    if args.rate is not None and not MIN_RATE_HZ <= args.rate <= MAX_RATE_HZ:
        raise ValueError(f"the rate must be {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz, not {args.rate:.10g}")
    capture = CardCapture(args.device, args.rate, args.iq)
    capture.frequency_hz = args.frequency
    return capture


def _dongle(args: argparse.Namespace) -> Capture:
    if args.frequency is None:
        raise ValueError("a dongle needs --frequency, such as 518k for NAVTEX or 8414.5k for DSC")
    tuning = Tuning(
        args.frequency,
        USUAL_RATE_HZ if args.rate is None else round(args.rate),
        None if args.gain == "auto" else args.gain,
        args.ppm or 0,
        None if args.direct_sampling == "auto" else args.direct_sampling,
    )
    if args.rtl_tcp:
        host, port = args.rtl_tcp
        return rtl_tcp.RtlTcpCapture(host, port, tuning)
    return DongleCapture(args.rtl, tuning)


def _check(args: argparse.Namespace, capture: Capture) -> None:
    if args.lsb and capture.iq:
        raise ValueError("--lsb is for a rig's audio; IQ has both sidebands")
    lowest_hz, highest_hz = -capture.rate_hz / 2 * capture.iq, capture.rate_hz / 2
    if args.center is not None and not lowest_hz <= args.center <= highest_hz:
        raise ValueError(
            f"--center is an offset in the input, from {lowest_hz:z.10g} to {highest_hz:.10g} Hz"
        )
    form = Form(capture.rate_hz, capture.iq, capture.frequency_hz)
    if args.record is None:
        return
    Recorder.check(args.record, form)
    if suffix_of(args.record) not in DESCRIBED:
        warn(f"{args.record} keeps no rate, frequency or time: decode it with --rate {capture.rate_hz:.10g}")
    if args.lsb and "lsb" not in args.record.lower():
        warn(f"{args.record} does not keep the sideband: decode it with --lsb, or put _lsb in its name")


def _gain(text: str) -> float | str:
    try:
        return "auto" if text.lower() == "auto" else float(text.lower().removesuffix("db"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no gain: write 29.7, or auto") from None


def _seconds(text: str) -> float:
    try:
        if float(text) > 0:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is no number of seconds above 0")
