"""Raises each alert once: for a call as it is heard, and for a message when the logbook has it."""

import threading
import time
from collections import deque
from collections.abc import Callable, Collection
from datetime import UTC, datetime
from functools import partial
from sqlite3 import Connection
from typing import Any

from sitor.bulletins.own_ship import OwnShip, miles_off
from sitor.events import Event, NavtexEvent
from sitor.logbook import messages
from sitor.logbook.index import Behind
from sitor.logbook.logbook import Logbook
from sitor.logbook.reading import digest
from sitor.protocol.identity import Station
from sitor.report.alerts import SUBJECT_REASONS, Alert, CallAlerts
from sitor.report.warning import describe, warn

MAX_KEPT = 200  # for the page
_POLL_S = 0.5
_MOVED_DEG = 0.002  # about a cable; then the distances are measured again


class Alerts:
    """Gives each alert's JSON to `send`. Messages are judged in a thread of their own, or else at `close`.

    A message is known by the digests of its copies, since those outlast a rebuilt index.
    """

    def __init__(
        self,
        ours: Collection[Station],
        within_miles: float | None,
        logbook: Logbook,
        own_ship: Callable[[], OwnShip],
        send: Callable[[dict[str, Any]], None],
        is_live: bool,
    ) -> None:
        self.raised = deque[Alert](maxlen=MAX_KEPT)
        self._within_miles, self._calls = within_miles, CallAlerts(ours)
        self._logbook, self._own_ship, self._send = logbook, own_ship, send
        self._heard = set[bytes]()  # the copies of this run
        self._told = set[bytes]()  # copies of the messages that have had their alert, or need none
        self._judged: tuple | None = None  # what had been heard, and where we were
        self._was_placed, self._trouble = False, ""
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._follow, name="alerts", daemon=True)
        self._judge()
        if is_live:
            self._thread.start()

    def write(self, event: Event) -> None:
        """To be given each event that is reported, once the log has it."""
        if isinstance(event, NavtexEvent):
            self._heard.add(digest(event))
        elif alert := self._calls.judge(event):
            self._raise(alert)

    def close(self, *, hurry: bool) -> None:
        """Judge the last messages. That waits for an index that is being built, unless in a `hurry`."""
        self._closing.set()
        if self._thread.ident:
            self._thread.join()
        while not self._judge():
            if hurry:
                warn("the log was still being indexed, so its latest messages have raised no alert")
                break
            time.sleep(_POLL_S)

    def _follow(self) -> None:
        while not self._closing.wait(_POLL_S):
            self._judge()

    def _judge(self) -> bool:
        """Raise the messages' alerts, if a copy has come or we have moved. False while the index is built."""
        own = self._own_ship()
        place = own.position and (own.position.latitude // _MOVED_DEG, own.position.longitude // _MOVED_DEG)
        if (state := (len(self._heard), self._within_miles is not None and place)) == self._judged:
            return True
        try:
            alerts, told = self._logbook.ask(partial(self._due, own), whole=True)
        except Behind:
            return False
        except OSError as error:
            if self._trouble != (trouble := f"messages can raise no alert: {describe(error)}"):
                warn(trouble)
            self._trouble = trouble
            return True
        self._judged = state
        self._was_placed |= bool(own.position)
        self._told |= told
        for alert in alerts:
            self._raise(alert)
        return True

    def _due(self, own: OwnShip, db: Connection) -> tuple[list[Alert], set[bytes]]:
        """The alerts that are due, and a copy of each message that needs no further one.

        A message that the log held at the start raises an alert only if we come near it later.
        """
        alerts, told = [], set()
        for listing in messages.find(db, datetime.now(UTC), position=own.position):
            reason = SUBJECT_REASONS.get(listing.subject_letter)
            if not reason and (self._within_miles is None or listing.status != "current"):
                continue
            copies = messages.digests(db, listing)
            is_first_look = self._judged is None if reason else not self._was_placed
            is_held = is_first_look and not self._heard.issuperset(copies)
            if self._told.isdisjoint(copies) and not (reason and is_held):
                message = own.measured(messages.message(db, listing))
                if not reason and miles_off(message) > (self._within_miles or 0):
                    continue
                if not is_held:
                    (latest,) = messages.latest_copies(db, listing, 1)
                    alerts.append(Alert(reason or "nearby", latest, message))
            told.add(copies[-1])
        return alerts, told

    def _raise(self, alert: Alert) -> None:
        self.raised.append(alert)
        self._send(alert.to_dict())
