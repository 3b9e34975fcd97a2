"""Transmissions: each call with the contact that followed it, each broadcast, and each DSC call."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from math import inf
from sqlite3 import Connection
from typing import NamedTuple

from sitor.events import CallEvent, DscEvent, Event, TextEvent, parties, time_s
from sitor.logbook import search
from sitor.logbook.tables import end_s, stored_event
from sitor.protocol.identity import Station
from sitor.protocol.names import known_names

KINDS = {
    "all": ("distress", "dsc", "sitor"),
    "distress": ("distress",),
    "dsc": ("distress", "dsc"),
    "sitor": ("sitor",),
    "broadcast": ("broadcast",),
}
"""What each choice on the page holds."""
MAX_EVENTS = 1000  # hours of text; a longer transmission goes on as another
_SAME_SIGNAL_HZ = 100
_PAUSE_S = 120.0  # in a log without `transmission`, a longer one ends a contact
_SAME_RUN_S = 10.0  # how far a run's clock may be set between two events of one contact
# A transmission may go on if it is among the latest so many, among those with its number, and in the events.
_MAX_OPEN, _MAX_OPEN_ALIKE, _OPEN_EVENTS = 300, 16, 5000
_CANCELLED_WITHIN_S = 86_400
_PLACED_FOR_S = 72 * 3600
_DSC_FIELDS = (
    "format",
    "category",
    "telecommand1",
    "telecommand2",
    "nature",
    "position",
    "position_time",
    "follow_up",
)


@dataclass(slots=True)
class _Open:
    """A transmission that later events may go on."""

    id: int
    last: Event
    events: int
    words: str = ""
    """Those that are not in the index yet."""


class Grouping:
    """Sorts events into transmissions, in the order of writing. `save` writes what has changed."""

    def __init__(self, db: Connection) -> None:
        self._db = db
        self._open = defaultdict[tuple, deque[_Open]](lambda: deque(maxlen=_MAX_OPEN_ALIKE))
        self._new: dict[int, tuple[Event, _Open]] = {}
        self._continued: dict[int, _Open] = {}
        latest = db.execute(
            "SELECT entry, line, events, max(e.id) AS last FROM events e NOT INDEXED"
            " CROSS JOIN transmissions t ON t.id = entry"
            " WHERE e.id > (SELECT max(id) FROM events) - ? AND type != 'dsc'"
            " GROUP BY entry ORDER BY last DESC LIMIT ?",
            (_OPEN_EVENTS, _MAX_OPEN),
        )
        for entry, line, events, _ in reversed(latest.fetchall()):
            self._open[_key(last := stored_event(line))].appendleft(_Open(entry, last, events))

    def continued_by(self, event: Event) -> _Open | None:
        """The transmission that `event` goes on, if any."""
        alike = self._open.get(_key(event), ())
        return next(
            (each for each in alike if _continues(each.last, event) and each.events < MAX_EVENTS), None
        )

    def add(self, event_id: int, event: Event, own: _Open | None) -> None:
        """Add an event to the transmission that `continued_by` gave, or else begin one."""
        if not own:
            self._new[event_id] = event, (own := _Open(event_id, event, 0, _opening_words(event)))
            self._open[_key(event)].appendleft(own)
        elif own.id not in self._new:
            self._continued[own.id] = own
        is_same_line = isinstance(event, TextEvent) and getattr(own.last, "role", "") == event.role
        own.words += "\n" * (not is_same_line) + _words(event)
        own.last, own.events = event, own.events + 1

    def save(self) -> None:
        """Write the new transmissions, and the new words of the others."""
        for own in sorted(self._continued.values(), key=lambda each: each.id):
            self._db.execute("UPDATE transmissions SET events = ? WHERE id = ?", (own.events, own.id))
            self._db.execute(
                "UPDATE transmission_words SET words = words || ? WHERE rowid = ?",
                (search.folded(own.words), own.id),
            )
        self._db.executemany(
            "INSERT INTO transmissions VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            (_row(*each) for each in self._new.values()),
        )
        self._db.executemany(
            "INSERT INTO transmission_words (rowid, words) VALUES (?, ?)",
            ((own.id, search.folded(own.words)) for _, own in self._new.values()),
        )


class Transmission(NamedTuple):
    """A whole transmission."""

    events: list[Event]
    is_cancelled: bool
    """Whether it tells of a distress whose alert the ship has since taken back."""


def find(db: Connection, kind: str, typed: str, skip: int, limit: int) -> Iterator[Transmission]:
    """The transmissions of one of `KINDS` that a search finds, newest first.

    A search of "all" takes in broadcasts, which are otherwise a kind apart.
    """
    kinds = KINDS[kind] + KINDS["broadcast"] * (kind == "all" and bool(typed))

    def named(matches: Callable[[str], object]) -> str:
        heard = (key for (key,) in db.execute("SELECT DISTINCT station FROM stations"))
        keys = " OR ".join(
            f'"{key}"' for key in heard if matches(known_names().get(key, ""))
        )  # letters or digits
        return (
            keys and f"id IN (SELECT rowid FROM transmission_words WHERE transmission_words MATCH '{keys}')"
        )

    where, values = search.condition(typed, "transmission_words", named)
    is_of_kind = " OR ".join(f"kind = '{each}'" for each in kinds)
    return _whole(db, f"({is_of_kind}) AND {where}", values, skip, limit)


def distress_calls(db: Connection, limit: int) -> Iterator[Transmission]:
    """The verified distress calls, newest first."""
    return _whole(db, "kind = 'distress' AND ship NOT NULL", {}, 0, limit)


def positions(db: Connection, recent: bool) -> Iterator[Transmission]:
    """Each ship's latest verified position, newest first.

    A routine call ends no distress, so a ship may have two. With `recent`, positions from over 72 hours
    before the log's end are left out.
    """
    until_s = end_s(db)
    return _whole(
        db,
        "id IN (SELECT id FROM (SELECT id, max(first_s) FROM transmissions"
        " WHERE ship NOT NULL AND has_position GROUP BY ship, kind))"
        " AND (first_s > :since_s OR first_s = :untimed)",
        {"since_s": until_s - _PLACED_FOR_S if recent and until_s else -inf, "untimed": -inf},
    )


def _whole(
    db: Connection, where: str, values: dict, skip: int = 0, limit: int = -1
) -> Iterator[Transmission]:
    chosen = f"SELECT id FROM transmissions WHERE {where} ORDER BY first_s DESC, id DESC"
    for row in db.execute(f"{chosen} LIMIT {limit} OFFSET {skip}", values).fetchall():
        (is_cancelled,) = db.execute(
            "SELECT kind = 'distress' AND NOT cancels AND EXISTS (SELECT 1 FROM transmissions WHERE cancels"
            " AND ship = own.ship AND (first_s, id) > (own.first_s, own.id) AND first_s <= own.first_s + ?)"
            " FROM transmissions own WHERE id = ?",
            (_CANCELLED_WITHIN_S, *row),
        ).fetchone()
        lines = db.execute("SELECT line FROM events WHERE entry = ? ORDER BY id", row)
        yield Transmission([stored_event(line) for (line,) in lines], bool(is_cancelled))


def _key(event: Event) -> tuple:
    """Each run counts its transmissions from 1 again, and old logs have only 0."""
    return event.transmission or event.source, event.mode


def _continues(last: Event, event: Event) -> bool:
    """Whether `event` follows `last` in one transmission. Both have the same `_key`."""
    if isinstance(event, DscEvent) or (isinstance(event, CallEvent) and not event.transmission):
        return False
    apart_s, is_near = event.start_s - last.start_s, abs(event.offset_hz - last.offset_hz) <= _SAME_SIGNAL_HZ
    later_s = (event.time - last.time).total_seconds() if event.time and last.time else None
    if event.source != last.source:  # a file that began between the two
        return is_near and later_s is not None and event.start_s - _SAME_RUN_S < later_s < _PAUSE_S
    if apart_s < -_SAME_RUN_S or (later_s is not None and abs(later_s - apart_s) > _SAME_RUN_S):
        return False
    return bool(event.transmission) or (apart_s < _PAUSE_S and is_near)


def _row(first: Event, own: _Open) -> tuple:
    kind, ship, cancels, has_position = "broadcast" if first.mode == "fec" else "sitor", None, False, False
    if isinstance(first, DscEvent):
        kind = "distress" if first.is_distress else "dsc"
        if first.verified and (first.is_distress or first.position):
            station = first.in_distress or first.caller
            cancels, has_position = first.cancels, bool(first.position)
            ship = station.signals if station else ""
    hz = first.offset_hz if first.frequency_hz is None else first.frequency_hz
    return own.id, kind, time_s(first), hz, own.events, ship, cancels, has_position


def _opening_words(event: Event) -> str:
    """The mode, the source of an event that has no time, and the stations of text whose call was missed."""
    return (
        f"{event.mode} {'' if event.time else event.source} {_names(event) * isinstance(event, TextEvent)}\n"
    )


def _words(event: Event) -> str:
    if isinstance(event, TextEvent):
        return event.text
    facts = [event.type, _names(event), getattr(event, "outcome", None)]
    if isinstance(event, DscEvent):
        facts += [getattr(event, name) for name in _DSC_FIELDS]
        facts += [hz and f"{hz / 1000:.10g} kHz" for hz in (event.receive_hz, event.transmit_hz)]
    return " ".join(map(str, filter(None, facts)))


def _names(event: Event) -> str:
    return " ".join(map(_station_words, parties(event)))


@lru_cache(maxsize=4096)
def _station_words(station: Station) -> str:
    return f"{station} {station.kind} {station.country or ''}"
