"""Single events: put into the index once each, and chosen from it as they were logged."""

from collections.abc import Iterator, Sequence
from math import inf
from sqlite3 import Connection

from sitor.events import NavtexEvent, TextEvent, parties, time_s
from sitor.logbook import stations
from sitor.logbook.reading import digest, parse, split_events
from sitor.logbook.search import folded
from sitor.logbook.tables import sealed, unsealed
from sitor.logbook.transmissions import Grouping

_NO_ENTRY = 0  # that of an empty line


def add(db: Connection, data: bytes) -> int:
    """Add the events in some lines of a log, and return the number of lines that are no event.

    Events that are already in the index are passed over. NAVTEX copies are left for `grouping` to sort.
    """
    if not (lines := split_events(data)):
        return 0
    grouping, until_s, damaged = Grouping(db), dict[float, float](), 0
    (last_id,) = db.execute("SELECT coalesce(max(id), 0) FROM events").fetchone()
    for event_id, line in enumerate(lines, last_id + 1):
        if not (event := parse(line)):
            damaged += 1
            continue
        own = None
        if isinstance(event, NavtexEvent):
            named, entry = folded(event.id[:1]), None
        else:
            named, own = " ".join(each.signals for each in parties(event)), grouping.continued_by(event)
            is_empty = isinstance(event, TextEvent) and not event.text.strip()
            entry = own.id if own else _NO_ENTRY if is_empty else event_id
        row = event_id, time_s(event), digest(event), event.type, f" {named} ", entry, sealed(line)
        if db.execute("INSERT OR IGNORE INTO events VALUES (?, ?, ?, ?, ?, ?, ?)", row).rowcount and entry:
            grouping.add(event_id, event, own)
            stations.add(db, event_id, event, entry)
        hz = round(event.frequency_hz or 0.0, -3)
        until_s[hz] = max(until_s.get(hz, -inf), row[1])
    grouping.save()
    db.executemany(
        "INSERT INTO channels VALUES (?, ?)"
        " ON CONFLICT (hz) DO UPDATE SET until_s = max(until_s, excluded.until_s)",
        until_s.items(),
    )
    return damaged


def find(
    db: Connection, types: Sequence[str], party: str | None, since_s: float, before_s: float, limit: int
) -> Iterator[bytes]:
    """The lines of the newest events that match. Of two with the same time, the later written is newer.

    `party` is a station's call signals, or the letter of a NAVTEX transmitter.
    """
    rows = db.execute(
        f"SELECT line FROM events WHERE type IN ({', '.join('?' * len(types))})"
        " AND time_s >= ? AND time_s < ? AND instr(parties, ?) ORDER BY time_s DESC, id DESC LIMIT ?",
        (*types, since_s, before_s, f" {party} " if party else " ", limit),
    )
    return (unsealed(line) for (line,) in rows)
