"""What the page can ask for, and the answers. Nothing here knows HTTP."""

import json
import re
import secrets
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from sitor.bulletins.message import Bulletin
from sitor.logbook.log import EVENT_TYPES, to_event
from sitor.logbook.reading import Record
from sitor.protocol.identity import Station
from sitor.protocol.navtex import SUBJECTS
from sitor.report.messages import as_gpx
from sitor.report.page import inbox, traffic
from sitor.report.page.coast import coast
from sitor.report.page.history import Query, Store, as_logged, find
from sitor.report.page.now import Now

USUAL_LIMIT, MAX_LIMIT = 100, 10_000
MAX_SEARCH_CHARACTERS = 100
CHARTED_COPIES = 2000  # about two weeks of a busy coast
Arguments = Mapping[str, str]


class Site:
    """A ValueError tells what is wrong with a request."""

    def __init__(self, title: str, stores: Sequence[Store], now: Now | None = None) -> None:
        self.now = now
        """None where there is no receiver, only logs."""
        self._title, self._stores = title, stores
        self._run = secrets.token_hex(4)
        self._charted: tuple[int | None, list[Bulletin]] = None, []
        self.searches: dict[str, Callable[[Arguments], bytes]] = {
            "events": self._events,
            "messages": self._messages,
            "chart": self._chart,
            "coast": self._coast,
            "warnings.gpx": self._gpx,
            "calls": self._calls,
            "alarms": self._alarms,
        }
        """These read the logs, so they may take a while, and only one may run at a time."""

    def status(self, arguments: Arguments) -> bytes:
        """Quick enough to be asked for twice a second. `revision` changes when the logs do."""
        revision = hash(tuple(store.revision() for store in self._stores))
        answer = {"run": self._run, "revision": f"{self._run}{revision}", "live": bool(self.now)}
        now = self.now.describe(_number(arguments, "rows", 0, 0, 10**12)) if self.now else {"state": "Logs"}
        return _json(answer | {"title": self._title} | now)

    def _events(self, arguments: Arguments) -> bytes:
        if unknown := sorted(arguments.keys() - {"type", "station", "since", "before", "limit"}):
            raise ValueError(f"{unknown[0]!a} is unknown: choose by type, station, since, before and limit")
        types = arguments["type"].lower().split(",") if "type" in arguments else []
        if not EVENT_TYPES.keys() >= set(types):
            raise ValueError(f"type must be one or more of {', '.join(EVENT_TYPES)}")
        patterns, is_about = _station(arguments.get("station"))
        query = Query(
            _limit(arguments),
            (*patterns, *([f'ype": ?"(?:{"|".join(types)})"'.encode()] if types else [])),
            lambda record: (not types or record["type"] in types) and is_about(record),
            # An event that has no time lies in no span of time.
            since=_time(arguments, "since", b"0" if "before" in arguments else b""),
            before=_time(arguments, "before", b"~"),
        )
        return b"[" + b",\n".join(find(self._stores, query)) + b"]\n"

    def _messages(self, arguments: Arguments) -> bytes:
        station, subject = arguments.get("station", ""), arguments.get("subject", "")
        if not re.fullmatch("[A-Z]?", station) or subject not in ("", *SUBJECTS.values()):
            raise ValueError("station must be a capital letter, and subject one that NAVTEX has")
        letters = "".join(letter for letter, words in SUBJECTS.items() if words == subject)
        copies, has_more = self._find(inbox.query(_limit(arguments), station, letters, _search(arguments)))
        subjects = list(dict.fromkeys(SUBJECTS.values()))
        entries = [inbox.entry(bulletin) for bulletin in inbox.folded(copies)]
        return _json({"entries": entries, "more": has_more, "subjects": subjects})

    def _chart(self, _: Arguments) -> bytes:
        bulletins = self._in_force()
        placed = [inbox.entry(bulletin, with_copies=False) for bulletin in bulletins if bulletin.shapes]
        ships = traffic.ships(self._find(traffic.PLACED)[0])
        return _json({"messages": placed, "unplaced": len(bulletins) - len(placed), "ships": ships})

    def _gpx(self, _: Arguments) -> bytes:
        return "".join(as_gpx(self._in_force())).encode()

    def _in_force(self) -> list[Bulletin]:
        """The page asks at every new event, so the last answer is kept for a minute while it holds."""
        lines = find(self._stores, inbox.query(CHARTED_COPIES))
        if (question := hash((*lines, time.time() // 60))) != self._charted[0]:
            self._charted = (
                question,
                [each for each in inbox.folded(_revived(lines)) if not each.message.cancelled],
            )
        return self._charted[1]

    def _coast(self, arguments: Arguments) -> bytes:
        try:
            west, south, east, north = map(float, arguments.get("box", "").split(","))
        except ValueError:
            west = south = east = north = 0
        if not (-540 <= west < east <= 540 and -90 <= south < north <= 90):
            raise ValueError("box must be west,south,east,north in degrees")
        return _json(coast(west, south, east, north))

    def _calls(self, arguments: Arguments) -> bytes:
        kind = arguments.get("kind", "all")
        if kind not in traffic.KINDS:
            raise ValueError(f"kind must be one of {', '.join(traffic.KINDS)}")
        events, has_more = self._find(traffic.query(_limit(arguments), kind, _search(arguments)))
        return _json({"entries": traffic.entries(events), "more": has_more})

    def _alarms(self, _: Arguments) -> bytes:
        return _json(traffic.alarms(self._find(traffic.ALARMS)[0]))

    def _find(self, query: Query) -> tuple[list[Any], bool]:
        """The events, and whether the limit was reached."""
        lines = find(self._stores, query)
        return _revived(lines), len(lines) == query.limit


def _revived(lines: list[bytes]) -> list[Any]:
    events = []
    for line in lines:
        with suppress(ValueError):  # a line that someone has edited
            events.append(to_event(json.loads(line)))
    return events


def _station(typed: str | None) -> tuple[list[bytes], Callable[[Record], bool]]:
    """What a line about this station, or from this NAVTEX transmitter, must match, and the test of it."""
    if typed is None:
        return [], lambda _: True
    if re.fullmatch("[A-Za-z]", typed):
        return [f'id": ?"{typed.upper()}'.encode()], lambda record: record["type"] == "navtex"
    station = Station(typed)
    field, name = ("number", station.number) if station.number else ("signals", station.signals)

    def is_about(record: Record) -> bool:
        parties = (record.get(part) for part in ("called", "caller", "in_distress"))
        return any(isinstance(party, dict) and party.get(field) == name for party in parties)

    return [f'{name}"'.encode()], is_about


def _search(arguments: Arguments) -> str:
    if len(search := arguments.get("search", "")) > MAX_SEARCH_CHARACTERS:
        raise ValueError(f"a search is at most {MAX_SEARCH_CHARACTERS} characters")
    return search


def _limit(arguments: Arguments) -> int:
    return _number(arguments, "limit", USUAL_LIMIT, 1, MAX_LIMIT)


def _number(arguments: Arguments, name: str, usual: int, least: int, most: int) -> int:
    typed = arguments.get(name, str(usual))
    if not re.fullmatch("[0-9]{1,13}", typed) or not least <= int(typed) <= most:
        raise ValueError(f"{name} must be a whole number from {least} to {most}")
    return int(typed)


def _time(arguments: Arguments, name: str, usual: bytes) -> bytes:
    if name not in arguments:
        return usual
    try:
        # In a URL, the plus of +01:00 arrives as a space unless it was escaped.
        return as_logged(re.sub(r"(:[\d.]+) (\d\d:?\d\d)$", r"\1+\2", arguments[name]))
    except (ValueError, OverflowError):
        raise ValueError(f"{name} must be a date or a time, as 2026-01-31 or 2026-01-31T12:00:00Z") from None


def _json(answer: object) -> bytes:
    return json.dumps(answer, separators=(",", ":")).encode()
