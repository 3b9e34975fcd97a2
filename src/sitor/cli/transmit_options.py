"""What `call`, `send` and `link` share: the form of a transmission, and where it goes."""

import argparse
import re
import sys

from sitor.api import transmit
from sitor.api.dial import check_dial
from sitor.api.modulate import modulator_for
from sitor.api.progress import air_time
from sitor.cli.status import UsageError, as_usage
from sitor.cli.typed import checked, hertz
from sitor.devices import cards
from sitor.dsp.modulator import Modulator
from sitor.files import writing
from sitor.protocol.code import UNIT_S
from sitor.report.warning import warn

FILE_RATE_HZ = 48_000
_DEVICE_HELP = "a sound card, by part of its name or its number"


def add_options(parser: argparse.ArgumentParser) -> None:
    where = parser.add_argument_group("where it goes (give one; transmitting needs a licence)")
    place = where.add_mutually_exclusive_group(required=True)
    place.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help=".wav, .flac, .ogg, .mp3, .sigmf-meta, or raw such as .cu8; - is WAV on standard output",
    )
    place.add_argument("--device", metavar="NAME", help=_DEVICE_HELP)
    _add_keying(where)
    _add_form(parser, offers_iq=True)


def add_rig_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """The same for a command that needs a rig. Returns their group."""
    where = parser.add_argument_group("the rig (transmitting needs a licence)")
    where.add_argument("--device", required=True, metavar="NAME", help=_DEVICE_HELP)
    _add_keying(where)
    _add_form(parser, offers_iq=False)
    return where


def _add_keying(where: argparse._ArgumentGroup) -> None:
    where.add_argument(
        "--ptt",
        type=checked(transmit.find_ptt),
        default="vox",
        metavar="HOW",
        help="rigctld:HOST:PORT (the data input), rigctld-mic:HOST:PORT, rts:PORT or dtr:PORT (default: VOX)",
    )
    where.add_argument(
        "--ptt-lead",
        type=short_time,
        metavar="TIME",
        help="key this long before the sound (default: 50ms); with VOX, send so much tone first",
    )
    where.add_argument(
        "--any-frequency",
        action="store_true",
        help="send even if rigctld finds the rig on a DSC or voice distress frequency",
    )


def _add_form(parser: argparse.ArgumentParser, offers_iq: bool) -> None:
    form = parser.add_argument_group("its form")
    form.add_argument(
        "--rate", type=hertz, metavar="HZ", help="samples a second (default: 48k, or what the card accepts)"
    )
    form.add_argument(
        "--center", type=hertz, metavar="HZ", help="midway between the tones (default: 1700, or 0 for IQ)"
    )
    kind = form.add_mutually_exclusive_group()
    kind.add_argument("--lsb", action="store_true", help="audio for a rig on lower sideband")
    parser.set_defaults(iq=False)
    if offers_iq:
        kind.add_argument("--iq", action="store_true", help="IQ in place of audio, I left and Q right")
    form.add_argument(
        "--level", type=_decibels, default=-6.0, metavar="DBFS", help="peak level (default: -6)"
    )
    form.add_argument(
        "--frequency",
        type=hertz,
        metavar="F",
        help="the dial or the IQ center, to note in a file or an event; it does not tune the rig",
    )


def send(args: argparse.Namespace, units: str, what: str) -> None:
    """Send units in one piece, to the file or the rig."""
    if args.device is None:
        _write(args, units)
    else:
        rig, modulator = find_rig(args, f"{what} for {len(units) * UNIT_S:.0f} s")
        with air_time(len(units) * UNIT_S) as progress:
            rig.send(modulator, units, progress)


def find_rig(args: argparse.Namespace, what: str) -> tuple[transmit.Rig, Modulator]:
    """The rig that the options name, and a modulator at its card's rate. A terminal is told `what` begins."""
    _modulator(args, args.rate)  # wrong usage shows before any device
    port = cards.find_port(args.device, "output", args.rate, args.iq)
    modulator = _modulator(args, port.rate_hz)
    if args.frequency is not None and getattr(args, "input", None) is None:
        warn("--frequency is ignored: tune the rig by its own dial")
    check_dial(args.ptt.read_dial(), modulator, args.any_frequency, warn)
    if sys.stderr.isatty():
        warn(f"{what} on {port.card.name}, keyed by {args.ptt.name}; Ctrl-C stops it")
    return transmit.Rig(port, args.ptt, args.ptt_lead, warn), modulator


def _write(args: argparse.Namespace, units: str) -> None:
    if not args.ptt.is_vox or args.ptt_lead is not None:
        raise UsageError("a file keys no rig: --ptt and --ptt-lead go with --device")
    if args.output == writing.STANDARD_OUTPUT and sys.stdout.isatty():
        raise UsageError("samples would garble the terminal: pipe them to a program, or name a file")
    if not args.output:
        raise UsageError("-o needs a file's name")
    suffix = writing.suffix_of(args.output)
    args.iq |= suffix in writing.RAW_IQ and not args.lsb
    modulator = _modulator(args, args.rate)
    with as_usage():
        form = writing.Form(modulator.rate_hz, args.iq, args.frequency)
        writing.check_format(args.output, form)
    if args.frequency is not None and suffix not in writing.DESCRIBED:
        warn(f"--frequency is ignored: a {suffix} file has no place for it")
    transmit.write(args.output, modulator, units, form)


def _modulator(args: argparse.Namespace, rate_hz: float | None) -> Modulator:
    rate_hz = FILE_RATE_HZ if rate_hz is None else rate_hz
    with as_usage():
        return modulator_for(rate_hz, args.center, args.lsb, args.iq, args.level)


def short_time(typed: str) -> float:
    """A time under a second, so that a bare number needs no unit.

    >>> short_time("50ms"), short_time("50"), short_time("0.05"), short_time("0.05 s")
    (0.05, 0.05, 0.05, 0.05)
    """
    if match := re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*(ms|s)?", typed.strip().lower()):
        number = float(match[1])
        seconds = number / 1000 if match[2] == "ms" or (not match[2] and number >= 1) else number
        if seconds < 1:
            return seconds
    raise argparse.ArgumentTypeError(f"{typed!r} is no time under a second: write it like 50ms")


def _decibels(typed: str) -> float:
    try:
        return float(typed.lower().removesuffix("fs").removesuffix("db"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{typed!r} is no level: write it like -12") from None
