"""`sitor link` on a terminal: the keys become orders, and the link's reports become the screen."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr
from io import StringIO

from sitor.api.contacts import Contacts, Watcher
from sitor.api.link_on_air import LinkOnAir
from sitor.protocol.alphabet import spell
from sitor.protocol.link.procedure import Procedure
from sitor.protocol.link.states import News, Report
from sitor.report.conversation import Controls, Conversation, Screen
from sitor.report.warning import also_warning


@contextmanager
def open_screen(contacts: Contacts, own: str) -> Iterator[Watcher]:
    """What was said stays on the terminal afterwards, and so do the warnings."""
    screen = Screen(_controls(contacts))
    conversation = screen.conversation

    def watch(link: LinkOnAir, reports: list[Report]) -> None:
        for report in reports:
            _add(conversation, report)
            screen.refresh()
        screen.show(_status(contacts.procedure, link, own), contacts.procedure.outbox.unsent)

    def note(message: str) -> None:
        conversation.add("note", f"{message}\n")
        screen.refresh()

    try:
        with screen, redirect_stderr(StringIO()), also_warning(note):
            screen.show("measuring the sound card", "")
            yield watch
    finally:
        for row in conversation.rows("", sys.maxsize):
            print("".join(text for _, text in row))


def _controls(contacts: Contacts) -> Controls:
    def order(action: Callable[[Procedure], None]) -> Callable[[], None]:
        return lambda: contacts.orders.put(action)

    def write(text: str) -> None:
        spell(text, contacts.procedure.outbox.alphabet)
        contacts.orders.put(lambda procedure: procedure.outbox.write(text.upper()))

    def over(procedure: Procedure) -> None:
        if procedure.phase in ("calling", "sending") or procedure.outbox:
            procedure.outbox.over()

    def end(procedure: Procedure) -> None:
        if procedure.phase in ("calling", "rephasing") and not procedure.outbox:
            procedure.hang_up()
        elif procedure.contact:
            procedure.outbox.end()
            procedure.break_in()
        else:
            contacts.stop()

    return Controls(
        write,
        order(over),
        order(Procedure.break_in),
        order(lambda procedure: procedure.outbox.who_are_you()),
        order(end),
        quit=lambda: signal.raise_signal(signal.SIGINT),
    )


def _add(conversation: Conversation, report: Report) -> None:
    contact = report.contact
    match report.news:
        case News.RECEIVED:
            conversation.add("received", report.text)
        case News.DELIVERED:
            conversation.add("acknowledged", report.text)
        case News.CALLED:
            conversation.add("note", f"called as {contact.called}\n")
        case News.ANSWERED:
            conversation.add("note", f"{contact.called} answers\n")
        case News.IDENTIFIED if not contact.is_master:
            conversation.add("note", f"the caller is {contact.caller}\n")
        case News.CLOSED:
            conversation.add("note", f"{contact.outcome}\n")


def _status(procedure: Procedure, link: LinkOnAir, own: str) -> str:
    contact, find = procedure.contact, link.modem.find
    if not contact:
        return f"STANDBY   as {own}   sound card {link.round_trip_s * 1000:.0f} ms"
    other = contact.called if contact.is_master else contact.caller or "an unnamed caller"
    facts = [procedure.phase.upper(), str(other)]
    if find and contact.established and procedure.phase != "rephasing":
        facts += [f"{find.peer.snr_db:.0f} dB", f"{find.peer.offset_hz:+z.0f} Hz"]
    return "   ".join(facts)
