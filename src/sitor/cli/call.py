"""Call a station in mode A (ARQ), to a file or through a rig.

  sitor call 32610 -o call.wav
  sitor call 32610 --device "USB Audio" --ptt rigctld:localhost:4532 --input "USB Audio"
  sitor call --tune --device "USB Audio" --ptt rts:/dev/ttyUSB0

With --input the exit status is 0 if the station answered, and 3 if not.
"""

import argparse
import json
import sys
from collections.abc import Callable
from datetime import timedelta

import numpy as np

from sitor.cli import transmit
from sitor.cli.status import OK, UNANSWERED, UsageError, warn
from sitor.devices.capture import Capture
from sitor.devices.card_capture import CardCapture
from sitor.protocol.arq import CALL_CYCLES, CYCLE_UNITS, call_units
from sitor.protocol.caller import Caller
from sitor.protocol.code import UNIT_S, to_units
from sitor.protocol.identity import Station
from sitor.receiver.answer import Answer, AnswerDetector
from sitor.receiver.events import AnswerEvent
from sitor.report.lines import LineWriter

FILE_CYCLES, MAX_CYCLES = 12, 10_000
TUNE_UNITS = "BY" * 250
_WAITING_CYCLES = 2  # the answer to the last block takes this long to be heard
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
    transmit.add_options(parser)


def run(args: argparse.Namespace) -> int:
    args.station = _station(args.words)
    _check(args)
    if args.tune:
        transmit.transmit(args, TUNE_UNITS, "sending reversals")
    elif args.device is None:
        transmit.transmit(args, call_units(args.station, args.cycles or FILE_CYCLES), "calling")
    elif args.input is None:
        _call(args, Caller(args.station, args.cycles or CALL_CYCLES), listen=lambda: None)
    else:
        return _call_and_listen(args)
    return OK


def _station(words: list[str]) -> Station | None:
    if len(words) > 1 and [len(word) for word in words] != [3, 3, 3]:  # 364 775 427, unquoted
        raise UsageError("one station is called at a time")
    try:
        return Station("".join(words)) if words else None
    except ValueError as error:
        raise UsageError(str(error)) from None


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


def _call(args: argparse.Namespace, caller: Caller, listen: Callable[[], None]) -> None:
    with transmit.on_air(args, f"calling {args.station}") as (transmitter, modulator):

        def next_burst() -> np.ndarray | None:
            listen()
            block = caller.next_block()
            return None if block is None else modulator.modulate(to_units(block))

        transmitter.send_cycles(next_burst, CYCLE_UNITS * UNIT_S)


def _call_and_listen(args: argparse.Namespace) -> int:
    caller = Caller(args.station, args.cycles or CALL_CYCLES, _WAITING_CYCLES)
    capture = CardCapture(args.input)
    detector = AnswerDetector(args.station, capture.rate_hz, transmit.center_hz(args), args.lsb)
    answer: Answer | None = None

    def listen() -> None:
        nonlocal answer
        if answer:
            return
        heard = detector.feed(capture.drain())
        if not caller.expects_answer:
            detector.forget()
        elif answer := heard:
            caller.hear_answer()

    try:
        with capture:
            _call(args, caller, listen)
    finally:
        if answer:
            _print(args, _as_event(args, answer, capture))
    if not answer:
        warn(f"no answer from {args.station}")
    return OK if answer else UNANSWERED


def _as_event(args: argparse.Namespace, answer: Answer, capture: Capture) -> AnswerEvent:
    return AnswerEvent(
        mode="arq",
        source=capture.name,
        start_s=round(answer.start_s, 2),
        time=capture.start_time and capture.start_time + timedelta(seconds=answer.start_s),
        offset_hz=answer.offset_hz,
        frequency_hz=args.frequency
        and args.frequency + (-answer.offset_hz if args.lsb else answer.offset_hz),
        snr_db=round(answer.snr_db, 1),
        inverted=args.lsb,
        called=args.station,
    )


def _print(args: argparse.Namespace, event: AnswerEvent) -> None:
    if args.json:
        print(json.dumps(event.to_dict()))
    else:
        LineWriter(sys.stdout).write(event)
