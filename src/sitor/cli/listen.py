"""Decode live from a sound card or an RTL-SDR. Every signal in the input is found and read.

  sitor listen --rtl --frequency 8414.5k
  sitor listen --rtl-tcp pi.local:1234 --frequency 518k --log navtex.jsonl
  sitor listen --device "USB Audio" --watch 32610 --exec ./ring-bell

A terminal shows a dashboard. Ctrl-C ends it.
"""

import argparse

from sitor.api.interrupts import noting_signals
from sitor.api.listen import Listener, find_capture
from sitor.cli import live, output, servers, typed
from sitor.cli.status import FAILED, OK, as_usage, warn
from sitor.devices.dongle_settings import DIRECT_SAMPLING


def configure(parser: argparse.ArgumentParser) -> None:
    source = parser.add_argument_group("source (give one)").add_mutually_exclusive_group(required=True)
    source.add_argument("--device", metavar="NAME", help="a sound card, by part of its name or its number")
    source.add_argument(
        "--rtl", nargs="?", const="0", metavar="DONGLE", help="an RTL-SDR: the first, or this index or serial"
    )
    source.add_argument("--rtl-tcp", metavar="HOST:PORT", help="an rtl_tcp server")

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

    parser.add_argument("--seconds", type=_seconds, metavar="N", help="stop after this long")
    parser.add_argument("--record", metavar="FILE", help="keep the samples in a new .wav or .sigmf-meta file")
    parser.add_argument("--plain", action="store_true", help="print lines, also on a terminal")
    output.add_receiver_options(parser)
    output.add_output_options(parser)
    servers.add_server_options(parser)


def run(args: argparse.Namespace) -> int:
    if args.device is not None and (args.gain, args.ppm, args.direct_sampling) != (None, None, None):
        warn("--gain, --ppm and --direct-sampling are ignored: they set a dongle, not a sound card")
    gain_db, branch = (None if value == "auto" else value for value in (args.gain, args.direct_sampling))
    with as_usage():
        source = args.device, args.rtl, args.rtl_tcp
        capture = find_capture(*source, args.frequency, args.rate, args.iq, gain_db, args.ppm or 0, branch)
        listener = Listener(capture, output.receiver_options(args), args.seconds, args.record, warn)
    with noting_signals() as listener.interrupts, live.open_view(args) as view, listener:
        title = f"{capture.name}: {capture.settings}"
        warn(f"listening to {title}")
        if listener.has_started():
            view.show(title, capture, args.lsb, listener.steps(judge_level=not view.has_dashboard))
    return FAILED if listener.recording_failed else OK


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
