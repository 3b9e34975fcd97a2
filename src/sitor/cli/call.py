"""Call a station in mode A (ARQ), to a file or through a rig.

  sitor call 32610 -o call.wav
  sitor call 32610 --device "USB Audio" --ptt rigctld:localhost:4532 --input "USB Audio"
  sitor call --tune --device "USB Audio" --ptt rts:/dev/ttyUSB0

With --input the exit status is 0 if the station answered, and 3 if not.
"""

import argparse

from sitor.api.call import call_and_listen, call_station
from sitor.api.link_on_air import Radio
from sitor.api.progress import air_time
from sitor.cli import transmit_options
from sitor.cli.status import OK, UNANSWERED, UsageError, as_usage
from sitor.cli.typed import one_station
from sitor.devices.card_capture import CardCapture
from sitor.protocol.arq import CALL_CYCLES, CYCLE_S, call_units
from sitor.report.printer import Printer
from sitor.report.warning import warn

FILE_CYCLES, MAX_CYCLES = 12, 10_000
TUNE_UNITS = "BY" * 250
_MAX_LEAD_S = 0.2  # any more, and the rig would never be released between blocks
_MAX_LISTENING_LEAD_S = 0.12  # any more, and it would be keyed over the answer


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("words", nargs="*", metavar="STATION", help="4, 5 or 9 digits, or 4 or 7 letters")
    parser.add_argument(
        "--cycles",
        type=int,
        metavar="N",
        help=f"how many cycles of 450 ms (default: {FILE_CYCLES} in a file, {CALL_CYCLES} on a device)",
    )
    parser.add_argument("--input", metavar="NAME", help="listen for the answer on this sound card")
    parser.add_argument("--json", action="store_true", help="print the answer as JSON")
    parser.add_argument("--tune", action="store_true", help="send 5 s of reversals instead, to set the level")
    transmit_options.add_options(parser)


def run(args: argparse.Namespace) -> int:
    with as_usage():
        args.station = one_station(args.words)
    _check(args)
    if args.tune:
        transmit_options.send(args, TUNE_UNITS, "sending reversals")
    elif args.device is None:
        transmit_options.send(args, call_units(args.station, args.cycles or FILE_CYCLES), "calling")
    elif args.input is None:
        rig, modulator = transmit_options.find_rig(args, f"calling {args.station}")
        cycles = args.cycles or CALL_CYCLES
        with air_time(cycles * CYCLE_S) as progress:
            call_station(rig, modulator, args.station, cycles, progress)
    else:
        return _call_and_listen(args)
    return OK


def _check(args: argparse.Namespace) -> None:
    if args.tune:
        if args.cycles is not None or args.input is not None:
            raise UsageError("--tune calls nobody, so it takes no --cycles or --input")
        if args.station:
            warn(f"{args.station} is ignored: --tune calls nobody")
    elif not args.station:
        raise UsageError("name the station to call, or give --tune (see 'sitor call --help')")
    elif args.cycles is not None and not 1 <= args.cycles <= MAX_CYCLES:
        raise UsageError(f"--cycles must be 1 to {MAX_CYCLES}, not {args.cycles}")
    elif (args.ptt_lead or 0) > (most_s := _MAX_LEAD_S if args.input is None else _MAX_LISTENING_LEAD_S):
        raise UsageError(
            f"--ptt-lead can be at most {most_s * 1000:.0f}ms here, to leave a gap between blocks"
        )
    elif args.cycles and args.cycles < len(args.station.blocks):
        warn(f"it takes {len(args.station.blocks)} cycles to send the whole of {args.station}")
    if args.input is not None and (args.device is None or args.iq):
        raise UsageError("--input listens to a rig's audio, so it needs --device and takes no --iq")
    if args.json and args.input is None:
        warn("--json is ignored: only with --input is there an answer to print")


def _call_and_listen(args: argparse.Namespace) -> int:
    capture = CardCapture(args.input)
    capture.frequency_hz = args.frequency
    rig, modulator = transmit_options.find_rig(args, f"calling {args.station}")
    cycles = args.cycles or CALL_CYCLES
    if call_and_listen(
        Radio(rig, modulator, capture), args.station, cycles, Printer("json" if args.json else "lines").write
    ):
        return OK
    warn(f"no answer from {args.station}")
    return UNANSWERED
