"""The stations of an index: who was heard or called, how often, when, how strongly and how far away."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from math import inf
from sqlite3 import Connection
from typing import Any, NamedTuple

from sitor.bulletins.geometry import miles_and_bearings
from sitor.bulletins.transmitters import Transmitter
from sitor.events import AnswerEvent, CallEvent, DscEvent, Event, IdentificationEvent, plain, time_s, utc
from sitor.logbook.turns import senders
from sitor.protocol.dsc_numbers import Position
from sitor.protocol.identity import Station

_CHANNEL_HZ = 500  # maritime channels lie on multiples of this


@dataclass(frozen=True, slots=True, kw_only=True)
class HeardStation:
    """A station that was heard or called. Field names are those of the JSON output."""

    station: str
    """A number, call signals that have none, or for NAVTEX the frequency in kHz and the letter."""
    name: str | None
    country: str | None
    kind: str
    heard: int
    """How many transmissions it sent."""
    called: int
    """How many transmissions called it."""
    first_time: datetime | None
    last_time: datetime | None
    best_snr_db: float
    frequencies_hz: tuple[float, ...]
    position: Position | None
    """That of a NAVTEX transmitter, or a ship's latest by DSC."""
    distance_miles: float | None
    bearing_deg: float | None
    new: bool

    def to_dict(self) -> dict[str, Any]:
        """The station's fields by name, as the plain values of the JSON output."""
        return plain(self)


class _Count(NamedTuple):
    """Some of a station's transmissions. An unknown frequency is 0, and unknown times are infinite."""

    hz: float
    heard: int
    called: int
    first_s: float
    last_s: float
    snr_db: float


def add(db: Connection, event_id: int, event: Event, entry: int) -> None:
    """Count the stations that an event names for sure, once for each transmission."""
    sender: Station | None
    called: Station | None
    match event:
        case CallEvent():
            sender, called = None, event.called
        case AnswerEvent():
            sender, called = event.called, None
        case IdentificationEvent(verified=True):
            sender, called = event.caller, None
        case DscEvent(verified=True):
            sender, called = event.caller, event.called
            if event.position and (ship := event.in_distress or event.caller):
                db.execute(
                    "INSERT INTO ships VALUES (?, ?, ?, ?) ON CONFLICT (station) DO UPDATE SET"
                    " time_s = excluded.time_s, latitude = excluded.latitude, longitude = excluded.longitude"
                    " WHERE time_s <= excluded.time_s",
                    (ship.key, time_s(event), event.position.latitude, event.position.longitude),
                )
        case _:
            return
    again = "SELECT 1 FROM events WHERE entry = ? AND type = ? AND id < ?"
    if entry == event_id or not db.execute(again, (entry, event.type, event_id)).fetchone():
        hz, at_s = round((event.frequency_hz or 0) / _CHANNEL_HZ) * _CHANNEL_HZ, time_s(event)
        db.executemany(
            "INSERT INTO stations VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (station, hz) DO UPDATE SET"
            " heard = heard + excluded.heard, called = called + excluded.called,"
            " first_s = min(first_s, excluded.first_s), last_s = max(last_s, excluded.last_s),"
            " snr_db = max(snr_db, excluded.snr_db)",
            [
                (station.key, hz, sent, not sent, at_s if event.time else inf, at_s, event.snr_db)
                for station, sent in ((sender, True), (called, False))
                if station
            ],
        )


def find(
    db: Connection, position: Position | None, since: datetime | None, names: Mapping[str, str]
) -> list[HeardStation]:
    """Every station, the latest heard first. Distances are from `position`, and `names` come first."""
    counts = defaultdict[tuple[str, Transmitter | None], list[_Count]](list)
    for station, *count in db.execute("SELECT * FROM stations"):
        counts[station, None].append(_Count(*count))
    for label, site, count in _navtex_counts(db, position):
        counts[label, site].append(count)
    ships = {station: Position(*place) for station, _, *place in db.execute("SELECT * FROM ships")}
    places = {
        (key, site): Position(site.latitude, site.longitude) if site else ships.get(key)
        for key, site in counts
    }
    known = list(filter(None, places.values()))
    ranges = (
        dict(zip(known, zip(*miles_and_bearings(position, known), strict=True), strict=True))
        if position
        else {}
    )

    found = []
    for (key, site), parts in counts.items():
        hz, heard, called, first_s, last_s, snr_db = zip(*parts, strict=True)
        who, place = site if " " in key else Station(key), places[key, site]
        miles, bearing_deg = ranges[place] if position and place else (None, None)
        found.append(
            HeardStation(
                station=key,
                name=names.get(key) or (who.name if who else None),
                country=who.country if who else None,
                kind=who.kind if isinstance(who, Station) else "navtex",
                heard=sum(heard),
                called=sum(called),
                first_time=utc(min(first_s)),
                last_time=utc(max(last_s)),
                best_snr_db=max(snr_db),
                frequencies_hz=tuple(sorted(set(map(float, hz)) - {0})),
                position=place,
                distance_miles=miles,
                bearing_deg=bearing_deg,
                new=bool(since and since.timestamp() <= min(first_s) < inf),
            )
        )
    found.sort(key=lambda each: each.station)
    return sorted(found, key=lambda each: each.last_time or datetime.min.replace(tzinfo=UTC), reverse=True)


def _navtex_counts(
    db: Connection, position: Position | None
) -> Iterator[tuple[str, Transmitter | None, _Count]]:
    """A count for each turn of each transmitter, under its frequency and letter."""
    sent_by, turns = senders(db, position), defaultdict[tuple, list[tuple[float, float]]](list)
    for message, at_s, snr_db, turn_s in db.execute("SELECT message, time_s, snr_db, turn_s FROM copies"):
        turns[sent_by[message], turn_s].append((at_s, snr_db))
    for ((khz, letter, transmitter), turn_s), copies in turns.items():
        if letter != "*":
            times_s, levels_db = zip(*copies, strict=True)
            first_s = min(times_s) if turn_s > -inf else inf
            count = _Count(1000 * (khz or 0), 1, 0, first_s, max(times_s), max(levels_db))
            yield f"{khz:g} {letter}" if khz else f"? {letter}", transmitter, count
