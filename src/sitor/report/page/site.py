"""What the page can ask for, and how the station is. Nothing here knows HTTP."""

import secrets
import time
from collections.abc import Callable, Mapping
from functools import partial
from sqlite3 import Connection

from sitor.bulletins.own_ship import OwnShip
from sitor.logbook.logbook import Logbook
from sitor.report.page import answers, cards
from sitor.report.page.now import Now
from sitor.report.page.request import Request


class Site:
    """A ValueError tells what is wrong with a request. `troubles` gives the faults that `now` does not."""

    def __init__(
        self,
        title: str,
        logbook: Logbook,
        troubles: Callable[[], list[str]],
        now: Now | None,
        own_ship: Callable[[], OwnShip] = OwnShip,
    ) -> None:
        self.now = now
        """None where there is no receiver, only logs."""
        self._title, self._logbook, self._troubles, self._own_ship = title, logbook, troubles, own_ship
        self._run = secrets.token_hex(4)
        self.searches: dict[str, Callable[[Request], bytes]] = {
            "events": partial(self._ask, answers.events_answer, whole=True),
            "warnings.gpx": partial(self._ask, answers.gpx_answer, whole=True),
            "messages": partial(self._ask, answers.messages_answer),
            "chart": partial(self._ask, answers.chart_answer),
            "calls": partial(self._ask, answers.calls_answer),
            "stations": partial(self._ask, answers.stations_answer),
            "alarms": partial(
                self._ask, lambda *asked: answers.alarms_answer(now.alerts.copy() if now else (), *asked)
            ),
            "route": answers.route_answer,
            "coast": answers.coast_answer,
        }
        """These may take a while. One that needs the whole index raises `Behind` until that is built."""

    def request(self, arguments: Mapping[str, str]) -> Request:
        """The request that has these arguments, now."""
        return Request(arguments, self._own_ship())

    def status(self, request: Request) -> bytes:
        """Quick enough to be asked for twice a second.

        `revision` changes with the logs, an alert and the first fix, and at each full minute, when a message
        may expire and we may have moved.
        """
        logbook, latest_alert = self._logbook, id(self.now.alerts[-1]) if self.now and self.now.alerts else 0
        changes = logbook.revision(), latest_alert, not request.own.position, time.time() // 60
        answer = {
            "run": self._run,
            "revision": f"{self._run} {hash(changes)}",
            "live": bool(self.now),
            "title": self._title,
            "indexed": None if logbook.cannot_build else logbook.share,
            "measures": request.own.is_known,
            "boat": cards.boat(request.own),
            **(self.now.describe(request.number("rows")) if self.now else {"state": "Logs"}),
        }
        no_room = "No disk has room for the index, so only the newest events are shown" * logbook.cannot_build
        troubles = filter(None, [answer.get("trouble"), *self._troubles(), no_room])
        return answers.to_json(answer | {"trouble": ". ".join(map(str, troubles)) or None})

    def _ask(
        self, question: Callable[[Request, Connection], bytes], request: Request, whole: bool = False
    ) -> bytes:
        return self._logbook.ask(partial(question, request), whole)
