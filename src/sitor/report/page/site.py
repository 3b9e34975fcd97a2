"""What the page can ask for, and the answers. Nothing here knows HTTP."""

import json
import re
import secrets
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import UTC, datetime
from functools import partial
from itertools import islice
from math import inf
from sqlite3 import Connection

from sitor.logbook import events, messages, transmissions
from sitor.logbook.log import EVENT_TYPES
from sitor.logbook.logbook import Logbook
from sitor.logbook.messages import Listing
from sitor.protocol.identity import Station
from sitor.protocol.navtex import SUBJECTS
from sitor.report.gpx import as_gpx
from sitor.report.messages import ages_of_listening
from sitor.report.page import cards
from sitor.report.page.coast import coast
from sitor.report.page.now import Now

USUAL_LIMIT, MAX_LIMIT = 100, 10_000
MAX_SEARCH_CHARACTERS = 100
MAX_EVENTS_BYTES = 16 << 20
_MAX_CARDS_BYTES = 2 << 20  # the page asks again for the rest
_COPIES_SHOWN, _BANNERS = 12, 200
Arguments = Mapping[str, str]


class Site:
    """A ValueError tells what is wrong with a request. `troubles` gives what is wrong with the logs."""

    def __init__(
        self, title: str, logbook: Logbook, troubles: Callable[[], list[str]], now: Now | None
    ) -> None:
        self.now = now
        """None where there is no receiver, only logs."""
        self._title, self._logbook, self._troubles = title, logbook, troubles
        self._run = secrets.token_hex(4)
        self.searches: dict[str, Callable[[Arguments], bytes]] = {
            "events": partial(self._ask, _events, whole=True),
            "warnings.gpx": partial(self._ask, _gpx, whole=True),
            "messages": partial(self._ask, _messages),
            "chart": partial(self._ask, _chart),
            "calls": partial(self._ask, _calls),
            "alarms": partial(self._ask, _alarms),
            "coast": _coast,
        }
        """These may take a while. One that needs the whole index raises `Behind` until that is built."""

    def status(self, arguments: Arguments) -> bytes:
        """Quick enough to be asked for twice a second.

        `revision` changes when the logs do, and at each full minute, when a message may expire.
        """
        logbook, rows_held = self._logbook, _number(arguments, "rows", 0, 0)
        answer = {
            "run": self._run,
            "revision": f"{self._run} {logbook.revision()} {time.time() // 60}",
            "live": bool(self.now),
            "title": self._title,
            "indexed": None if logbook.cannot_build else logbook.share,
            **(self.now.describe(rows_held) if self.now else {"state": "Logs"}),
        }
        no_room = "No disk has room for the index, so only the newest events are shown" * logbook.cannot_build
        troubles = filter(None, [answer.get("trouble"), *self._troubles(), no_room])
        return _json(answer | {"trouble": ". ".join(map(str, troubles)) or None})

    def _ask(
        self, question: Callable[[Arguments, Connection], bytes], arguments: Arguments, whole: bool = False
    ) -> bytes:
        return self._logbook.ask(partial(question, arguments), whole)


def _events(arguments: Arguments, db: Connection) -> bytes:
    if unknown := sorted(arguments.keys() - {"type", "station", "since", "before", "limit"}):
        raise ValueError(f"{unknown[0]!a} is unknown: choose by type, station, since, before and limit")
    types = set(arguments["type"].lower().split(",") if "type" in arguments else EVENT_TYPES)
    if not EVENT_TYPES.keys() >= types:
        raise ValueError(f"type must be one or more of {', '.join(EVENT_TYPES)}")
    typed = arguments.get("station", "")
    party = typed.upper() if re.fullmatch("[A-Za-z]?", typed) else Station(typed).signals
    # An event that has no time lies in no span of time.
    since_s = _time_s(arguments, "since", -sys.float_info.max if "before" in arguments else -inf)
    lines = events.find(db, list(types), party, since_s, _time_s(arguments, "before", inf), _limit(arguments))
    if len(answer := b",\n".join(_up_to(MAX_EVENTS_BYTES, lines))) > MAX_EVENTS_BYTES:
        raise ValueError(f"these events take over {MAX_EVENTS_BYTES >> 20} MiB: ask for fewer")
    return b"[" + answer + b"]\n"


def _messages(arguments: Arguments, db: Connection) -> bytes:
    """A search finds messages of any status. Otherwise those that are not current are only counted."""
    station, subject, search = arguments.get("station", ""), arguments.get("subject", ""), _search(arguments)
    if not re.fullmatch("[A-Z]?", station) or subject not in ("", *SUBJECTS.values()):
        raise ValueError("station must be a capital letter, and subject one that NAVTEX has")
    letters = "".join(letter for letter, words in SUBJECTS.items() if words == subject)
    found = messages.find(
        db, at := datetime.now(UTC), search, f"{station or '?'}{letters and f'[{letters}]'}*"
    )
    shown = [each for each in reversed(found) if each.status == "current" or search or "all" in arguments]
    shown.sort(key=lambda each: -each.last_s)
    return _list(
        arguments,
        (_message_card(db, each, _COPIES_SHOWN) for each in shown[_number(arguments, "skip", 0, 0) :]),
        subjects=list(dict.fromkeys(SUBJECTS.values())),
        **_counts(found, at),
    )


def _chart(arguments: Arguments, db: Connection) -> bytes:
    found = messages.find(db, at := datetime.now(UTC))
    shown = [_message_card(db, each, 1) for each in _charted(arguments, found)]
    placed = [card for card in shown if card["shapes"]]
    ships = list(map(cards.ship_card, transmissions.positions(db, recent="all" not in arguments)))
    return _json(
        {"messages": placed, "unplaced": len(shown) - len(placed), "ships": ships} | _counts(found, at)
    )


def _gpx(arguments: Arguments, db: Connection) -> bytes:
    charted = [
        messages.message(db, each) for each in _charted(arguments, messages.find(db, datetime.now(UTC)))
    ]
    return "".join(as_gpx(charted, transmissions.positions(db, recent="all" not in arguments))).encode()


def _calls(arguments: Arguments, db: Connection) -> bytes:
    if (kind := arguments.get("kind", "all")) not in transmissions.KINDS:
        raise ValueError(f"kind must be one of {', '.join(transmissions.KINDS)}")
    found = transmissions.find(
        db, kind, _search(arguments), _number(arguments, "skip", 0, 0), _limit(arguments) + 1
    )
    return _list(arguments, map(cards.call_card, found))


def _alarms(_: Arguments, db: Connection) -> bytes:
    return _list({"limit": str(_BANNERS)}, map(cards.banner, transmissions.distress_calls(db, _BANNERS + 1)))


def _coast(arguments: Arguments) -> bytes:
    try:
        west, south, east, north = map(float, arguments.get("box", "").split(","))
    except ValueError:
        west = south = east = north = 0
    if not (-540 <= west < east <= 540 and -90 <= south < north <= 90):
        raise ValueError("box must be west,south,east,north in degrees")
    return _json(coast(west, south, east, north))


def _charted(arguments: Arguments, found: list[Listing]) -> list[Listing]:
    return [
        each for each in found if each.status == "current" or (each.status == "lapsed" and "all" in arguments)
    ]


def _message_card(db: Connection, listing: Listing, copies: int) -> cards.Card:
    return cards.message_card(messages.message(db, listing), messages.latest_copies(db, listing, copies))


def _counts(found: list[Listing], at: datetime) -> dict[str, object]:
    counts = Counter(each.status for each in found)
    return {
        "lapsed": counts["lapsed"],
        "cancelled": counts["cancelled"],
        "ages": ages_of_listening(found, at),
    }


def _list(arguments: Arguments, found: Iterator[cards.Card], **facts: object) -> bytes:
    """The first cards of those `found`, and whether there are more."""
    entries = b",".join(_up_to(_MAX_CARDS_BYTES, map(_json, islice(found, _limit(arguments)))))
    return _json(facts | {"more": next(found, None) is not None})[:-1] + b',"entries":[' + entries + b"]}"


def _up_to(max_bytes: int, parts: Iterable[bytes]) -> Iterator[bytes]:
    """The parts, as far as the first that takes their sum past `max_bytes`."""
    for part in parts:
        yield part
        if (max_bytes := max_bytes - len(part)) < 0:
            return


def _search(arguments: Arguments) -> str:
    if len(search := arguments.get("search", "")) > MAX_SEARCH_CHARACTERS:
        raise ValueError(f"a search is at most {MAX_SEARCH_CHARACTERS} characters")
    return search


def _limit(arguments: Arguments) -> int:
    return _number(arguments, "limit", USUAL_LIMIT, 1, MAX_LIMIT)


def _number(arguments: Arguments, name: str, usual: int, least: int, most: int = 10**12) -> int:
    typed = arguments.get(name, str(usual))
    if not re.fullmatch("[0-9]{1,13}", typed) or not least <= int(typed) <= most:
        raise ValueError(f"{name} must be a whole number from {least} to {most}")
    return int(typed)


def _time_s(arguments: Arguments, name: str, usual_s: float) -> float:
    """A date or a time in ISO 8601, which is UTC unless it says otherwise."""
    if name not in arguments:
        return usual_s
    try:
        # In a URL, the plus of +01:00 arrives as a space unless it was escaped.
        typed = datetime.fromisoformat(re.sub(r"(:[\d.]+) (\d\d:?\d\d)$", r"\1+\2", arguments[name]))
        return typed.replace(tzinfo=typed.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        raise ValueError(f"{name} must be a date or a time, as 2026-01-31 or 2026-01-31T12:00:00Z") from None


def _json(answer: object) -> bytes:
    return json.dumps(answer, separators=(",", ":")).encode()
