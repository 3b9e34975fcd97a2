"""NAVTEX messages in their forms: for people, JSON Lines, CSV, GeoJSON and GPX."""

import json
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from math import inf
from typing import Any

from sitor.bulletins.message import Message
from sitor.bulletins.shapes import Shape
from sitor.logbook.messages import Listing
from sitor.logbook.stations import HeardStation
from sitor.report.gpx import as_gpx
from sitor.report.lines import condition, doubt_mark
from sitor.report.spreadsheet import as_table
from sitor.report.warning import printable

COLUMNS = (
    "id", "subject", "status", "frequency_hz", "first_time", "last_time", "copies", "complete", "error_rate",
    "confidence", "latitude", "longitude", "distance_miles", "bearing_deg", "transmitter", "text",
)  # fmt: skip
_HOUR_S, _STALE_HOURS = 3600, 6  # every station has a turn in four hours


def as_lines(messages: Sequence[Message]) -> Iterator[str]:
    for message in messages:
        status = message.status.upper() * (message.status != "current")
        title = [f"{message.id}  {message.subject}", whereabouts(message), status]
        yield printable("  ".join(filter(None, title))) + "\n"
        yield f"      {_reception(message)}{doubt_mark(message.confidence)}\n"
        yield from (f"    | {printable(line)}".rstrip() + "\n" for line in message.text.split("\n"))
        yield "\n"


def as_json(records: Sequence[Message | HeardStation]) -> Iterator[str]:
    return (json.dumps(record.to_dict()) + "\n" for record in records)


def as_csv(messages: Sequence[Message]) -> Iterator[str]:
    """A row for each message, with the first of its positions."""
    return as_table(
        COLUMNS,
        (
            fields
            | next(iter(fields["positions"]), {})
            | {"transmitter": (fields["transmitter"] or {}).get("name")}
            for fields in map(Message.to_dict, messages)
        ),
    )


def as_geojson(messages: Sequence[Message]) -> Iterator[str]:
    """A feature for each shape. A message that has none is a feature with no geometry."""
    yield '{"type": "FeatureCollection", "features": ['
    separator = "\n"
    for message in messages:
        properties = message.to_dict()
        del properties["positions"], properties["shapes"]
        for geometry in map(_geojson, message.shapes) if message.shapes else [None]:
            yield separator + json.dumps({"type": "Feature", "geometry": geometry, "properties": properties})
            separator = ",\n"
    yield "\n]}\n"


FORMS: dict[str, Callable[[Sequence[Message]], Iterator[str]]] = {
    "lines": as_lines,
    "json": as_json,
    "csv": as_csv,
    "geojson": as_geojson,
    "gpx": as_gpx,
}


def ages_of_listening(listings: Sequence[Listing], at: datetime) -> list[str]:
    """A sentence for each frequency with current messages on which listening ended long before `at`."""
    sentences = []
    for khz, end_s in {
        round((each.hz or 0) / 1000): each.end_s for each in listings if each.status == "current"
    }.items():
        if _STALE_HOURS < (hours := (at.timestamp() - end_s) / _HOUR_S) < inf:
            age = f"{hours // 24:.0f} days" if hours >= 48 else f"{hours:.0f} hours"
            end = f"{datetime.fromtimestamp(end_s, UTC):%Y-%m-%d %H:%M}Z"
            sentences.append(
                f"Current as of {end}, when listening{f' on {khz} kHz' * bool(khz)} ended: {age} ago."
            )
    return sentences


def whereabouts(message: Message) -> str:
    """How far a message lies from us or our route, in words, if that was measured."""
    if message.distance_miles is None:
        return ""
    if message.from_route:
        return f"{message.distance_miles:.1f} NM from the route" if message.distance_miles else "ON THE ROUTE"
    if message.bearing_deg is None:
        return "HERE"
    return f"{message.distance_miles:.1f} NM, bearing {message.bearing_deg:03.0f}"


def _reception(message: Message) -> str:
    times = dict.fromkeys(
        f"{time:%Y-%m-%d %H:%M}Z" for time in (message.first_time, message.last_time) if time
    )
    facts = [
        message.transmitter and message.transmitter.name,
        message.frequency_hz is not None and f"{message.frequency_hz / 1000:.1f} kHz",
        "1 copy" if message.copies == 1 else f"{message.copies} copies",
        " to ".join(times),
        (message.error_rate or not message.complete) and condition(message),
    ]
    return ", ".join(fact for fact in facts if isinstance(fact, str) and fact)


def _geojson(shape: Shape) -> dict[str, Any]:
    from sitor.bulletins.geometry import geometry

    return geometry(shape).__geo_interface__  # type: ignore[attr-defined]
