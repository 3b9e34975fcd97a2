"""Decode live from a sound card, an RTL-SDR or a pipe. Every signal in the input is found and read.

  sitor listen --rtl --frequency 8414.5k
  sitor listen --rtl-tcp pi.local:1234 --frequency 518k --log navtex.jsonl
  sitor listen --device "USB Audio" --watch 32610 --exec ./ring-bell
  airspyhf_rx -r stdout -f 8.4 -a 768000 | sitor listen - --format cf32 --rate 768k --frequency 8400k

A terminal shows a dashboard. Ctrl-C ends it.
"""

import argparse

from sitor.api.interrupts import noting_signals
from sitor.api.listen import Listener
from sitor.api.sources import Source
from sitor.cli import output, servers, typed
from sitor.cli.status import FAILED, OK, as_usage
from sitor.devices.dongle_settings import DIRECT_SAMPLING
from sitor.files import RAW_FORMATS
from sitor.report.warning import warn


def configure(parser: argparse.ArgumentParser) -> None:
    sources = parser.add_argument_group("source (give one)")
    sources.add_argument("stdin", nargs="?", choices=["-"], metavar="-", help="samples on standard input")
    source = sources.add_mutually_exclusive_group()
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
        help="where a dongle listens; for a card or a pipe, the dial or the IQ center",
    )
    tuning.add_argument(
        "--rate",
        type=typed.hertz,
        metavar="HZ",
        help="samples a second (default: 240k for a dongle, 48k for a card)",
    )
    tuning.add_argument(
        "--format", choices=RAW_FORMATS, type=str.lower, help="of a pipe with no header; c is IQ"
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
    tuning.add_argument(
        "--upconverter",
        type=typed.hertz,
        metavar="HZ",
        help="what a converter before the dongle adds, such as 125M",
    )
    tuning.add_argument(
        "--bias-tee",
        action="store_true",
        help="power an active antenna; never one that is a short circuit for DC",
    )

    parser.add_argument("--seconds", type=typed.seconds, metavar="N", help="stop after this long")
    parser.add_argument("--record", metavar="FILE", help="keep the samples in a new .wav or .sigmf-meta file")
    output.add_receiver_options(parser)
    output.add_output_options(parser)
    servers.add_live_options(parser)


def run(args: argparse.Namespace) -> int:
    with as_usage():
        capture = _source(args).capture(warn)
        listener = Listener(capture, output.receiver_options(args), args.seconds, args.record, warn)
    with noting_signals() as listener.interrupts, servers.open_view(args) as view, listener:
        view.outputs.has_more |= args.record is not None
        title = f"{capture.name}: {capture.settings}"
        warn(f"listening to {title}")
        if listener.has_started():
            view.show(title, capture, args.lsb, listener.steps(), listener.troubles)
    return FAILED if listener.recording_trouble or view.outputs.have_failed else OK


def _source(args: argparse.Namespace) -> Source:
    if bool(args.stdin) == ((args.device, args.rtl, args.rtl_tcp) != (None, None, None)):
        raise ValueError(
            "one source is required: -, --device, --rtl or --rtl-tcp (see 'sitor listen --help')"
        )
    dongle_settings = args.gain, args.ppm, args.direct_sampling
    if args.rtl is args.rtl_tcp is None and dongle_settings != (None, None, None):
        warn("--gain, --ppm and --direct-sampling are ignored: they set only a dongle")
    if args.format and not args.stdin:
        warn("--format is ignored: it describes a pipe")
    gain_db, ppm, branch = (None if value == "auto" else value for value in dongle_settings)
    places = args.device, args.rtl, args.rtl_tcp, args.format, args.frequency, args.rate, args.iq
    return Source(*places, gain_db, ppm or 0, branch, args.upconverter, args.bias_tee)


def _gain(text: str) -> float | str:
    try:
        return "auto" if text.lower() == "auto" else float(text.lower().removesuffix("db"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is no gain: write 29.7, or auto") from None
