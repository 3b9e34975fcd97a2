"""The answers to the page's questions, from the logbook's index."""

import json
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from itertools import islice
from math import inf
from sqlite3 import Connection
from typing import Any

from sitor.bulletins.own_ship import miles_off
from sitor.logbook import events, messages, stations, transmissions
from sitor.logbook.log import EVENT_TYPES
from sitor.logbook.messages import Listing
from sitor.logbook.search import folded
from sitor.logbook.stations import HeardStation
from sitor.logbook.tables import end_s
from sitor.protocol.identity import Station
from sitor.protocol.navtex import SUBJECTS
from sitor.report.alerts import Alert
from sitor.report.gpx import as_gpx
from sitor.report.messages import ages_of_listening
from sitor.report.page import cards
from sitor.report.page.coast import coast
from sitor.report.page.request import Request

MAX_EVENTS_BYTES = 16 << 20
_MAX_CARDS_BYTES = 2 << 20  # the page asks again for the rest
_COPIES_SHOWN, _BANNERS = 12, 200
_STATION_ORDERS: dict[str, Callable[[HeardStation], Any]] = {
    "last": lambda _: 0,
    "first": lambda each: -each.first_time.timestamp() if each.first_time else inf,
    "station": lambda each: each.station,
    "name": lambda each: (not each.name, folded(each.name or "")),
    "heard": lambda each: (-each.heard, -each.called),
    "snr": lambda each: -each.best_snr_db,
    "distance": lambda each: inf if each.distance_miles is None else each.distance_miles,
}


def events_answer(request: Request, db: Connection) -> bytes:
    """The newest events that match, as they were logged."""
    if unknown := sorted(request.keys() - {"type", "station", "since", "before", "limit"}):
        raise ValueError(f"{unknown[0]!a} is unknown: choose by type, station, since, before and limit")
    types = set(request["type"].lower().split(",") if "type" in request else EVENT_TYPES)
    if not EVENT_TYPES.keys() >= types:
        raise ValueError(f"type must be one or more of {', '.join(EVENT_TYPES)}")
    typed = request.get("station", "")
    party = typed.upper() if re.fullmatch("[A-Za-z]?", typed) else Station(typed).signals
    # An event that has no time lies in no span of time.
    since_s = request.time_s("since", -sys.float_info.max if "before" in request else -inf)
    lines = events.find(db, list(types), party, since_s, request.time_s("before", inf), request.limit)
    if len(answer := b",\n".join(_up_to(MAX_EVENTS_BYTES, lines))) > MAX_EVENTS_BYTES:
        raise ValueError(f"these events take over {MAX_EVENTS_BYTES >> 20} MiB: ask for fewer")
    return b"[" + answer + b"]\n"


def messages_answer(request: Request, db: Connection) -> bytes:
    """The current messages, the nearest or else the latest first. A search finds those of any status."""
    station, subject, search = request.get("station", ""), request.get("subject", ""), request.search
    if not re.fullmatch("[A-Z]?", station) or subject not in ("", *SUBJECTS.values()):
        raise ValueError("station must be a capital letter, and subject one that NAVTEX has")
    letters = "".join(letter for letter, words in SUBJECTS.items() if words == subject)
    ids = f"{station or '?'}{letters and f'[{letters}]'}*"
    found = messages.find(db, at := datetime.now(UTC), search, ids, position=request.own.position)
    shown = [each for each in reversed(found) if each.status == "current" or search or "all" in request]
    shown.sort(key=lambda each: -each.last_s)
    if request.own.is_known and request.choice("order", ["nearest", "latest"]) == "nearest":
        miles = {
            each: miles_off(request.own.measured(messages.message(db, each)))
            for each in shown
            if each.status == "current"
        }
        shown.sort(key=lambda each: (each not in miles, miles.get(each, 0)))
    return _list(
        request,
        (_message_card(request, db, each, _COPIES_SHOWN) for each in shown[request.number("skip") :]),
        subjects=list(dict.fromkeys(SUBJECTS.values())),
        **_counts(db, found, at),
    )


def chart_answer(request: Request, db: Connection) -> bytes:
    """The messages and the ships to draw, and the counts of the messages that are not drawn."""
    found = messages.find(db, at := datetime.now(UTC), position=request.own.position)
    shown = [_message_card(request, db, each, 1) for each in _charted(request, found)]
    placed = [card for card in shown if card["shapes"]]
    ships = list(map(cards.ship_card, transmissions.positions(db, recent="all" not in request)))
    return to_json(
        {"messages": placed, "unplaced": len(shown) - len(placed), "ships": ships} | _counts(db, found, at)
    )


def gpx_answer(request: Request, db: Connection) -> bytes:
    """What the chart shows, as GPX."""
    charted = [
        messages.message(db, each)
        for each in _charted(request, messages.find(db, datetime.now(UTC), position=request.own.position))
    ]
    return "".join(as_gpx(charted, transmissions.positions(db, recent="all" not in request))).encode()


def calls_answer(request: Request, db: Connection) -> bytes:
    """The transmissions that a search finds, newest first."""
    kind = request.choice("kind", transmissions.KINDS)
    found = transmissions.find(db, kind, request.search, request.number("skip"), request.limit + 1)
    return _list(request, map(cards.call_card, found))


def stations_answer(request: Request, db: Connection) -> bytes:
    """The stations whose number, name, kind or country has every word of a search."""
    terms, found = folded(request.search).split(), stations.find(db, request.own.position, None, {})
    found = [
        each
        for each in found
        if all(
            term in folded(f"{each.station} {each.name or ''} {each.kind} {each.country or ''}")
            for term in terms
        )
    ]
    found.sort(key=_STATION_ORDERS[request.choice("order", _STATION_ORDERS)])
    return _list(request, map(cards.station_card, found[request.number("skip") :]), until=end_s(db))


def alarms_answer(alerts: Iterable[Alert], _: Request, db: Connection) -> bytes:
    """The log's latest distress calls, and this run's other `alerts`. Each kind comes newest first."""
    calls = list(map(cards.banner, transmissions.distress_calls(db, _BANNERS + 1)))
    others = [cards.alert_banner(each) for each in alerts if each.reason != "distress"]
    return to_json({"entries": calls[:_BANNERS] + others[::-1], "more": len(calls) > _BANNERS})


def route_answer(request: Request) -> bytes:
    """The longitudes and latitudes of each leg of our route."""
    return to_json([leg.points.tolist() for leg in request.own.route])


def coast_answer(request: Request) -> bytes:
    """The coastlines in a box."""
    try:
        west, south, east, north = map(float, request.get("box", "").split(","))
    except ValueError:
        west = south = east = north = 0
    if not (-540 <= west < east <= 540 and -90 <= south < north <= 90):
        raise ValueError("box must be west,south,east,north in degrees")
    return to_json(coast(west, south, east, north))


def _charted(request: Request, found: list[Listing]) -> list[Listing]:
    return [
        each for each in found if each.status == "current" or (each.status == "lapsed" and "all" in request)
    ]


def _message_card(request: Request, db: Connection, listing: Listing, copies: int) -> cards.Card:
    return cards.message_card(
        request.own.measured(messages.message(db, listing)), messages.latest_copies(db, listing, copies)
    )


def _counts(db: Connection, found: list[Listing], at: datetime) -> dict[str, object]:
    counts = Counter(each.status for each in found)
    return {
        "lapsed": counts["lapsed"],
        "cancelled": counts["cancelled"],
        "until": end_s(db),
        "ages": ages_of_listening(found, at),
    }


def _list(request: Request, found: Iterator[cards.Card], **facts: object) -> bytes:
    """The first cards of those `found`, and whether there are more."""
    entries = b",".join(_up_to(_MAX_CARDS_BYTES, map(to_json, islice(found, request.limit))))
    return to_json(facts | {"more": next(found, None) is not None})[:-1] + b',"entries":[' + entries + b"]}"


def _up_to(max_bytes: int, parts: Iterable[bytes]) -> Iterator[bytes]:
    """The parts, as far as the first that takes their sum past `max_bytes`."""
    for part in parts:
        yield part
        if (max_bytes := max_bytes - len(part)) < 0:
            return


def to_json(answer: object) -> bytes:
    """An answer as compact JSON."""
    return json.dumps(answer, separators=(",", ":")).encode()
