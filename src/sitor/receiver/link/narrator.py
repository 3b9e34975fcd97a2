"""The procedure's reports as events, with the received text gathered into lines."""

from itertools import count
from typing import Any

from sitor.events import (
    AnswerEvent,
    CallEvent,
    EndEvent,
    Event,
    IdentificationEvent,
    Role,
    TextEvent,
)
from sitor.protocol.link.states import Contact, News, Report
from sitor.receiver.band import Settings
from sitor.receiver.link.search import Find
from sitor.receiver.text.teleprinter import LONGEST_LINE, PAUSE_S


class Narrator:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._pending = ""  # received, and not yet in an event
        self._confidence = 1.0  # of that text
        self._line_s = self._busy_s = 0.0
        self._serials = count(1)
        self._transmission: int | None = None  # while a contact has been told of

    def tell(self, report: Report, find: Find | None, now_s: float, block_confidence: float) -> list[Event]:
        """The events of a report. `block_confidence` is the probability that the latest block was right."""
        contact, events = report.contact, list[Event]()
        if report.news in (News.CALLED, News.ANSWERED):
            self._transmission = self._transmission or next(self._serials)
        if not (find and self._transmission):
            return events
        match report.news:
            case News.CALLED:
                facts = self._facts(find, find.start_s)
                events += [CallEvent(**facts, called=contact.called, confidence=round(find.confidence, 9))]
            case News.ANSWERED:
                events += [AnswerEvent(**self._facts(find, find.start_s), called=contact.called)]
            case News.IDENTIFIED if contact.caller:
                facts = self._facts(find, now_s)
                events += [
                    IdentificationEvent(**facts, caller=contact.caller, called=contact.called, verified=True)
                ]
            case News.RECEIVED:
                self._busy_s = now_s
                self._confidence *= block_confidence
                for character in report.text:
                    self._line_s = self._line_s if self._pending else now_s
                    self._pending += character
                    if character == "\n" or len(self._pending) == LONGEST_LINE:
                        events += self._flush(contact, find)
                        self._confidence = block_confidence  # the block may hold the next line's start
            case News.TURN_OVER:
                events += self._flush(contact, find)
            case News.PAUSED if now_s > self._busy_s + PAUSE_S:
                events += self._flush(contact, find)
            case News.CLOSED:
                facts, self._transmission = self._facts(find, now_s), None
                events += [
                    EndEvent(
                        **facts, caller=contact.caller, called=contact.called, outcome=str(contact.outcome)
                    )
                ]
        return events

    def _flush(self, contact: Contact, find: Find) -> list[Event]:
        text, self._pending = self._pending, ""
        confidence, self._confidence = round(self._confidence, 4), 1.0
        if not text:
            return []
        role: Role = "slave" if contact.is_master else "master"
        facts = self._facts(find, self._line_s)
        facts.update(text=text, confidence=confidence)
        return [TextEvent(**facts, role=role, caller=contact.caller, called=contact.called)]

    def _facts(self, find: Find, start_s: float) -> dict[str, Any]:
        peer, settings = find.peer, self._settings
        facts = settings.place(peer.lock.center_hz, start_s)
        return facts | {
            "mode": "arq",
            "snr_db": peer.snr_db,
            "inverted": settings.lsb,
            "transmission": self._transmission,
        }
