"""What `call` and `send` share: the form of a transmission, and where it goes."""

import argparse
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from sitor.cli.address import address
from sitor.cli.interrupts import noting_signals
from sitor.cli.status import UsageError, warn
from sitor.cli.typed import hertz
from sitor.devices import cards
from sitor.devices.player import Player
from sitor.devices.ptt import RIGCTLD_PORT, Ptt, RigctldPtt, SerialPtt
from sitor.devices.transmitter import Transmitter
from sitor.dsp.modulator import AUDIO_CENTER_HZ, Modulator
from sitor.files import writing
from sitor.protocol.code import UNIT_S

FILE_RATE_HZ, LEAD_S = 48_000, 0.05


def add_options(parser: argparse.ArgumentParser) -> None:
    where = parser.add_argument_group("where it goes (give one; transmitting needs a licence)")
    place = where.add_mutually_exclusive_group(required=True)
    place.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help=".wav, .flac, .ogg, .mp3, .sigmf-meta, or raw such as .cu8; - is WAV on standard output",
    )
    place.add_argument("--device", metavar="NAME", help="a sound card, by part of its name or its number")
    where.add_argument(
        "--ptt",
        type=_ptt,
        metavar="HOW",
        help="rigctld:HOST:PORT, rts:PORT or dtr:PORT (default: the rig's VOX)",
    )
    where.add_argument(
        "--ptt-lead", type=_seconds, metavar="TIME", help="key this long before the sound (default: 50ms)"
    )
    form = parser.add_argument_group("its form")
    form.add_argument(
        "--rate", type=hertz, metavar="HZ", help="samples a second (default: 48k, or what the card accepts)"
    )
    form.add_argument(
        "--center", type=hertz, metavar="HZ", help="midway between the tones (default: 1700, or 0 for IQ)"
    )
    kind = form.add_mutually_exclusive_group()
    kind.add_argument("--lsb", action="store_true", help="audio for a rig on lower sideband")
    kind.add_argument("--iq", action="store_true", help="IQ in place of audio, I left and Q right")
    form.add_argument(
        "--level", type=_decibels, default=-6.0, metavar="DBFS", help="peak level (default: -6)"
    )
    form.add_argument(
        "--frequency",
        type=hertz,
        metavar="F",
        help="the dial or the IQ center, to note in a file or an answer; it does not tune the rig",
    )


def transmit(args: argparse.Namespace, units: str, what: str) -> None:
    """Send units in one piece, to the file or the rig."""
    if args.device is None:
        _write(args, units)
        return
    with on_air(args, f"{what} for {len(units) * UNIT_S:.0f} s") as (transmitter, modulator):
        transmitter.send(modulator.blocks(units))


@contextmanager
def on_air(args: argparse.Namespace, what: str) -> Iterator[tuple[Transmitter, Modulator]]:
    """The card and the PTT, opened. Print nothing inside: a stopped terminal would hold the rig keyed."""
    _modulator(args, FILE_RATE_HZ if args.rate is None else args.rate)  # wrong usage shows before any device
    port = cards.find_port(args.device, "output", args.rate, args.iq)
    modulator = _modulator(args, port.rate_hz)
    if args.ptt_lead is not None and not args.ptt:
        warn("--ptt-lead is ignored without --ptt")
    if args.frequency is not None and getattr(args, "input", None) is None:
        warn("--frequency is ignored: tune the rig by its own dial")
    ptt = args.ptt or Ptt()
    ptt.alarm = warn
    with noting_signals(keyed=True) as interrupts, ptt, Player(port) as player:
        if sys.stderr.isatty():
            warn(f"{what} on {player.name}, keyed by {ptt.name}; Ctrl-C stops it")
        transmitter = Transmitter(
            player, ptt, LEAD_S if args.ptt_lead is None else args.ptt_lead, interrupts.check
        )
        yield transmitter, modulator
    if player.glitches:
        warn(f"{player.name}: the sound broke up ({player.glitches} times), as it does on a busy computer")
    if transmitter.late_keyings and args.ptt:
        warn(f"{ptt.name}: {transmitter.late_keyings} blocks were keyed late; raise --ptt-lead")


def _write(args: argparse.Namespace, units: str) -> None:
    if args.ptt or args.ptt_lead is not None:
        raise UsageError("a file keys no rig: --ptt and --ptt-lead go with --device")
    if args.output == writing.STANDARD_OUTPUT and sys.stdout.isatty():
        raise UsageError("samples would garble the terminal: pipe them to a program, or name a file")
    if not args.output:
        raise UsageError("-o needs a file's name")
    suffix = writing.suffix_of(args.output)
    args.iq |= suffix in writing.RAW_IQ and not args.lsb
    modulator = _modulator(args, FILE_RATE_HZ if args.rate is None else args.rate)
    try:
        form = writing.Form(modulator.rate_hz, args.iq, args.frequency)
        writing.check_format(args.output, form)
    except ValueError as error:
        raise UsageError(str(error)) from None
    if args.frequency is not None and suffix not in writing.DESCRIBED:
        warn(f"--frequency is ignored: a {suffix} file has no place for it")

    def blocks() -> Iterator[np.ndarray]:
        for block in modulator.blocks(units):
            interrupts.check()  # so that SIGTERM leaves no draft behind
            yield block

    with noting_signals() as interrupts:
        writing.write(args.output, blocks(), modulator.sample_count(len(units)), form)


def center_hz(args: argparse.Namespace) -> float:
    return args.center if args.center is not None else 0.0 if args.iq else AUDIO_CENTER_HZ


def _modulator(args: argparse.Namespace, rate_hz: float) -> Modulator:
    try:
        return Modulator(rate_hz, center_hz(args), args.lsb, args.iq, args.level)
    except ValueError as error:
        raise UsageError(str(error)) from None


def _ptt(typed: str) -> Ptt | None:
    kind, _, place = typed.partition(":")
    match kind.lower():
        case "rigctld":
            return RigctldPtt(*address(place, RIGCTLD_PORT))
        case "rts" | "dtr" as line if place:
            return SerialPtt(line, place)
        case "vox" if not place:
            return None
    raise argparse.ArgumentTypeError(f"{typed!r} is none of rigctld:HOST:PORT, rts:PORT, dtr:PORT and vox")


def _seconds(typed: str) -> float:
    """A time under a second, so that a bare number needs no unit.

    >>> _seconds("50ms"), _seconds("50"), _seconds("0.05"), _seconds("0.05 s")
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
