"""What is worth waking for: the reasons for an alert, and its words."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from math import inf
from textwrap import shorten
from typing import Any

from sitor.bulletins.message import Message
from sitor.events import CallEvent, DscEvent, Event
from sitor.protocol.identity import Station
from sitor.report.labels import is_alarm
from sitor.report.lines import describe
from sitor.report.messages import whereabouts
from sitor.report.warning import printable

SUBJECT_REASONS = {"D": "search and rescue", "B": "weather warning"}
_REPEAT_S = 600.0
_SUMMARY_CHARACTERS = 200


@dataclass(frozen=True, slots=True)
class Alert:
    """One thing that matters: a call, or a message with `event` as its latest copy."""

    reason: str
    event: Event
    message: Message | None = None

    @property
    def title(self) -> str:
        """The reason and what it is about, in a few words."""
        about = (self.message.id, whereabouts(self.message)) if self.message else ()
        return ", ".join(filter(None, [self.reason.capitalize(), *about]))

    @property
    def words(self) -> str:
        """The call, or the opening of the message, on one line."""
        return printable(
            shorten(self.message.text, _SUMMARY_CHARACTERS) if self.message else describe(self.event)
        )

    def to_dict(self) -> dict[str, Any]:
        """The alert as its command is given it."""
        about = {"message": self.message.to_dict()} if self.message else {"event": self.event.to_dict()}
        return {"reason": self.reason, "summary": f"{printable(self.title)}: {self.words}", **about}


class CallAlerts:
    """Judges calls in the order in which they are heard. `ours` are our own stations."""

    def __init__(self, ours: Collection[Station]) -> None:
        self._ours = ours
        self._raised_s = defaultdict[tuple, dict[tuple, float]](dict)  # by the ship, and then by what it said

    def judge(self, event: Event) -> Alert | None:
        """The alert that an event raises, unless the same call raised one in the ten minutes before."""
        source, at_s = (None, event.time.timestamp()) if event.time else (event.source, event.start_s)
        match event:
            case DscEvent(verified=True, cancels=True):
                self._raised_s.pop((event.caller, source), None)  # so that a new alert is news
                return None
            case DscEvent() if is_alarm(event):
                reason, ship, detail = "distress", event.in_distress or event.caller, str(event.nature)
            case DscEvent(verified=True, category="urgency"):
                reason, ship, detail = "urgency", event.caller, "to us" * (event.called in self._ours)
            case DscEvent(verified=True) | CallEvent() if event.called in self._ours:
                reason, ship, detail = "called", getattr(event, "caller", None), str(event.called)
            case _:
                return None
        raised_s = self._raised_s[ship, source]
        if abs(at_s - raised_s.get((reason, detail), inf)) <= _REPEAT_S:
            return None
        raised_s[reason, detail] = at_s
        return Alert(reason, event)
