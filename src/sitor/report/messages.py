"""NAVTEX messages in their four forms: for people, JSON Lines, GeoJSON and GPX."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from sitor.bulletins.message import Bulletin, Message
from sitor.bulletins.shapes import Shape
from sitor.report.lines import condition, doubt_mark
from sitor.report.warning import printable

_NOT_XML = re.compile("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def as_lines(bulletins: Sequence[Bulletin]) -> Iterator[str]:
    for bulletin in bulletins:
        message = bulletin.message
        title = [f"{message.id}  {message.subject}", _whereabouts(message), "CANCELLED" * message.cancelled]
        yield printable("  ".join(filter(None, title))) + "\n"
        yield f"      {_reception(message)}{doubt_mark(bulletin.confidence)}\n"
        yield from (f"    | {printable(line)}".rstrip() + "\n" for line in message.text.split("\n"))
        yield "\n"


def as_json(bulletins: Sequence[Bulletin]) -> Iterator[str]:
    return (json.dumps(bulletin.message.to_dict()) + "\n" for bulletin in bulletins)


def as_geojson(bulletins: Sequence[Bulletin]) -> Iterator[str]:
    """A feature for each shape. A message that has none is a feature with no geometry."""
    yield '{"type": "FeatureCollection", "features": ['
    separator = "\n"
    for bulletin in bulletins:
        properties = bulletin.message.to_dict()
        del properties["positions"]
        for geometry in map(_geojson, bulletin.shapes) if bulletin.shapes else [None]:
            yield separator + json.dumps({"type": "Feature", "geometry": geometry, "properties": properties})
            separator = ",\n"
    yield "\n]}\n"


def as_gpx(bulletins: Sequence[Bulletin]) -> Iterator[str]:
    """Points are waypoints, and outlines are tracks. A circle has both."""
    from sitor.bulletins.geometry import outline

    gpx = Element("gpx", version="1.1", creator="sitor", xmlns="http://www.topografix.com/GPX/1/1")
    tracks = []  # the schema wants them after all waypoints
    for bulletin in bulletins:
        for number, shape in enumerate(bulletin.shapes, 1):
            name = bulletin.message.id + f"-{number}" * (len(bulletin.shapes) > 1)
            if shape.kind in ("point", "circle"):
                center = shape.positions[0]
                _describe(_point(gpx, "wpt", center.longitude, center.latitude), name, bulletin.message)
            if shape.kind != "point":
                tracks.append(track := Element("trk"))
                _describe(track, name, bulletin.message)
                segment = SubElement(track, "trkseg")
                for longitude, latitude in outline(shape):
                    _point(segment, "trkpt", longitude, latitude)
    gpx.extend(tracks)
    indent(gpx)
    yield '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(gpx, "us-ascii").decode() + "\n"


FORMS: dict[str, Callable[[Sequence[Bulletin]], Iterator[str]]] = {
    "lines": as_lines,
    "json": as_json,
    "geojson": as_geojson,
    "gpx": as_gpx,
}


def _whereabouts(message: Message) -> str:
    if message.distance_miles is None:
        return ""
    if message.bearing_deg is None:
        return "HERE"
    return f"{message.distance_miles:.1f} NM, bearing {message.bearing_deg:03.0f}"


def _reception(message: Message) -> str:
    times = dict.fromkeys(
        f"{time:%Y-%m-%d %H:%M}Z" for time in (message.first_time, message.last_time) if time
    )
    facts = [
        message.frequency_hz is not None and f"{message.frequency_hz / 1000:.1f} kHz",
        "1 copy" if message.copies == 1 else f"{message.copies} copies",
        " to ".join(times),
        (message.error_rate or not message.complete) and condition(message),
    ]
    return ", ".join(fact for fact in facts if isinstance(fact, str) and fact)


def _geojson(shape: Shape) -> dict[str, Any]:
    from sitor.bulletins.geometry import geometry

    return geometry(shape).__geo_interface__  # type: ignore[attr-defined]


def _point(parent: Element, tag: str, longitude: float, latitude: float) -> Element:
    return SubElement(parent, tag, lat=f"{latitude:.6f}", lon=f"{(longitude + 180) % 360 - 180:.6f}")


def _describe(element: Element, name: str, message: Message) -> None:
    name += " cancelled" * message.cancelled
    for tag, text in ("name", name), ("desc", message.text), ("type", message.subject):
        SubElement(element, tag).text = _NOT_XML.sub("*", text)
