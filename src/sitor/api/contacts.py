"""The job of `sitor link`: one contact as the caller, or one after another as a station that stands by."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from queue import SimpleQueue

from sitor.api.link_on_air import LinkOnAir, Radio, link_on_air
from sitor.api.outputs import Outputs
from sitor.protocol.identity import Station
from sitor.protocol.link.procedure import Procedure
from sitor.protocol.link.states import Contact, News, Report

Order = Callable[[Procedure], None]
Watcher = Callable[[LinkOnAir, list[Report]], None]


@dataclass(slots=True)
class Tally:
    """How far the present contact, or else the last one, has got."""

    contact: Contact | None = None
    delivered: int = 0
    """Characters."""


class Contacts:
    """Any thread may put `orders`. Unless it is `attended`, a called station hands back an empty turn."""

    def __init__(self, procedure: Procedure, called: Station | None, attended: bool) -> None:
        self.procedure, self.called, self._attended = procedure, called, attended
        self.orders: SimpleQueue[Order] = SimpleQueue()
        self.tally = Tally()
        self._stopping = False
        if called:
            procedure.call(called)
            self.tally.contact = procedure.contact

    def stop(self) -> None:
        """End any contact as soon as the procedure allows, and take no other."""
        self._stopping = True

    def run(
        self,
        radio: Radio,
        seconds: float | None,
        outputs: Outputs,
        watch: Watcher | None = None,
    ) -> None:
        """Until the caller's contact is over, or it is stopped, or the time is up."""
        procedure, link = self.procedure, None
        try:
            with link_on_air(radio, procedure) as link:
                while procedure.contact or procedure.reports or not (self.called or self._stopping):
                    self._operate(link.modem.now_s >= (seconds or math.inf))
                    events, reports = link.step()
                    for event in events:
                        outputs.report(event)
                    outputs.look_after()
                    for each in reports:
                        self._note(each, radio.rig.warn)
                    if watch:
                        watch(link, reports)
        finally:
            for event in link.flush() if link else []:
                outputs.report(event)

    def _operate(self, time_is_up: bool) -> None:
        procedure = self.procedure
        while not self.orders.empty():
            self.orders.get()(procedure)
        self._stopping |= time_is_up
        if self._stopping:
            procedure.hang_up()
        elif not (self.called or self._attended or procedure.outbox) and procedure.phase == "sending":
            procedure.outbox.over()

    def _note(self, report: Report, warn: Callable[[str], None]) -> None:
        match report.news:
            case News.CALLED:
                self.tally = Tally(report.contact)
            case News.DELIVERED:
                self.tally.delivered += len(report.text)
            case News.CLOSED if not self.called and (self.tally.delivered or self._attended):
                # The rest of one station's message must not go to the next caller.
                if unsent := self.procedure.outbox.unsent:
                    warn(f"{len(unsent)} characters were not acknowledged, and are dropped: {unsent[:30]!r}")
                self.procedure.outbox.clear()
