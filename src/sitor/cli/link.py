"""Hold a mode A (ARQ) contact: call a station, or stand by and answer to our own number.

  sitor link --as 002320001 --device "USB Audio" --input "USB Audio" --ptt rts:/dev/ttyUSB0
  sitor link 002320001 --as 364775427 --device "USB Audio" --input "USB Audio" < report.txt

A terminal shows the contact, and lists the keys. With piped text a caller sends it and ends: the exit status
is 0 if all was acknowledged, 3 if unanswered, and 1 if the link was lost. A station that stands by takes
one contact after another, until Ctrl-C. It transmits by itself, which its licence must allow.
"""

import argparse
import os
import signal
import sys
from contextlib import ExitStack
from dataclasses import replace
from functools import cache

from sitor.api.contacts import Contacts
from sitor.api.interrupts import Interrupted
from sitor.api.link_input import take_input
from sitor.api.link_on_air import Radio
from sitor.api.outputs import open_outputs
from sitor.cli import output, transmit_options, typed
from sitor.cli.status import FAILED, OK, UNANSWERED, UsageError, as_usage
from sitor.devices import cards
from sitor.devices.card_capture import CardCapture
from sitor.protocol.link.procedure import Procedure
from sitor.protocol.link.states import Outcome
from sitor.receiver.link.modem import MOST_LATENCY_S
from sitor.report import console
from sitor.report.warning import warn

_MAX_LEAD_S = 0.08  # any more, and a slave's reply would come too late for a distant master
_NO_CONTACT = {
    Outcome.REFUSED: "{} is busy",
    Outcome.WRONG_STATION: "the station that answered is not {}: its check-sums are wrong",
}
_CUT_SHORT = {Outcome.LOST: "lost", Outcome.IDLE: "idle for five minutes"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("words", nargs="*", metavar="STATION", help="the one to call; without it, stand by")
    parser.add_argument(
        "--as",
        dest="own",
        type=typed.stations,
        action="extend",
        required=True,
        metavar="STATION",
        help="our own number; repeat it, or list several with commas",
    )
    parser.add_argument("--answerback", default="", metavar="TEXT", help='our reply to "who are you"')
    parser.add_argument(
        "--seconds", type=typed.seconds, metavar="N", help="end any contact and stop after this long"
    )
    parser.add_argument("--plain", action="store_true", help="print lines, also on a terminal")
    typed.add_alphabet_options(parser)
    rig = transmit_options.add_rig_options(parser)
    rig.add_argument(
        "--input", metavar="NAME", help="the sound card that hears the rig (default: as --device)"
    )
    rig.add_argument(
        "--latency",
        type=transmit_options.short_time,
        metavar="TIME",
        help="the round trip from the receiver's audio to the transmitter's (default: measured)",
    )
    output.add_event_options(parser)


def run(args: argparse.Namespace) -> int:
    has_screen = sys.stdin is not None and sys.stdin.isatty() and sys.stdout.isatty()
    has_screen &= not (args.form != "lines" or args.plain or os.environ.get("TERM") == "dumb")
    contacts = _contacts(args, has_screen)
    if not has_screen:
        take_input(contacts)
    own = ", ".join(map(str, args.own))
    radio = _radio(args, f"calling {contacts.called}" if contacts.called else f"standing by as {own}")
    outputs = None
    try:
        with ExitStack() as stack:
            outputs, watch = (
                stack.enter_context(open_outputs(output.wishes(args), is_live=True, quiet=has_screen)),
                None,
            )
            if has_screen:
                from sitor.api.link_screen import open_screen

                watch = stack.enter_context(open_screen(contacts, own))
            contacts.run(radio, args.seconds, outputs, watch)
    except Interrupted as interrupted:
        if not contacts.called and interrupted.number in (signal.SIGINT, signal.SIGTERM):
            return FAILED if outputs and outputs.have_failed else OK
        _tell_how_far(contacts, "interrupted")
        raise
    except OSError as error:
        _tell_how_far(contacts, "cut off")
        if console.reader_has_gone(error) and contacts.called:  # which is a normal end for other commands
            return FAILED
        raise
    status = _status(contacts) if contacts.called else OK
    return FAILED if outputs.have_failed and status == OK else status


def _contacts(args: argparse.Namespace, attended: bool) -> Contacts:
    if (args.ptt_lead or 0) > _MAX_LEAD_S:
        raise UsageError(
            f"--ptt-lead can be at most {_MAX_LEAD_S * 1000:.0f}ms here, to leave time for the path"
        )
    if (args.latency or 0) > MOST_LATENCY_S:
        raise UsageError(f"--latency can be at most {MOST_LATENCY_S * 1000:.0f}ms")
    with as_usage("--answerback: "):
        procedure = Procedure(
            args.own, args.answerback and f"{args.answerback}\n", typed.alphabet(args), cache(warn)
        )
    with as_usage():
        return Contacts(procedure, typed.one_station(args.words), attended)


def _radio(args: argparse.Namespace, what: str) -> Radio:
    args.input = args.device if args.input is None else args.input
    rig, modulator = transmit_options.find_rig(args, what)
    # A short round trip needs small buffers: one for each way, and one to spare.
    buffer_s = cards.LATENCY_S if args.latency is None else min(max(args.latency / 3, 0.01), cards.LATENCY_S)
    capture = CardCapture(args.input, latency_s=buffer_s)
    capture.frequency_hz = args.frequency
    return Radio(replace(rig, port=replace(rig.port, latency_s=buffer_s)), modulator, capture, args.latency)


def _status(contacts: Contacts) -> int:
    contact = contacts.tally.contact
    assert contact and contact.outcome
    if not contact.established:
        warn(_NO_CONTACT.get(contact.outcome, "no answer from {}").format(contact.called))
        return UNANSWERED
    if contact.outcome is not Outcome.LOST and not contacts.procedure.outbox.unsent:
        return OK
    _tell_how_far(contacts, _CUT_SHORT.get(contact.outcome, "ended early"))
    return FAILED


def _tell_how_far(contacts: Contacts, what: str) -> None:
    tally, unsent = contacts.tally, contacts.procedure.outbox.unsent
    if contacts.called and tally.contact and tally.contact.established:
        count = f"{tally.delivered} of {tally.delivered + len(unsent)} characters were acknowledged"
        rest = f"; the rest begins {unsent[:30]!r}" if unsent else ""
        warn(f"the link with {contacts.called} was {what}: {count}{rest}")
