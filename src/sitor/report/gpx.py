"""Messages and ships' positions as GPX 1.1, for chart plotters."""

import re
from collections.abc import Iterable, Iterator, Sequence
from textwrap import shorten
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from sitor.bulletins.message import Message
from sitor.events import plain
from sitor.logbook.transmissions import Transmission
from sitor.report.labels import is_alarm, name_of
from sitor.report.lines import describe

_NOT_XML = re.compile("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_GIST_CHARACTERS = 80
_MAX_LONGITUDE = 179.999999  # GPX has no 180 degrees east


def as_gpx(messages: Sequence[Message], ships: Iterable[Transmission] = ()) -> Iterator[str]:
    """Points are waypoints, outlines are tracks, and a circle has both.

    A message's first shape has the whole text, and each other shape the opening words. `ships` are DSC calls
    with a position.
    """
    from sitor.bulletins.geometry import edges

    gpx = Element("gpx", version="1.1", creator="sitor", xmlns="http://www.topografix.com/GPX/1/1")
    tracks = []  # the schema wants them after all waypoints
    for message in messages:
        gist = f"{shorten(message.text, _GIST_CHARACTERS)} (the whole text is at {message.id}-1)"
        for number, shape in enumerate(message.shapes, 1):
            name = message.id + f"-{number}" * (len(message.shapes) > 1) + " cancelled" * message.cancelled
            facts = {"name": name, "desc": gist if number > 1 else message.text, "type": message.subject}
            if shape.kind in ("point", "circle"):
                _describe(
                    _point(gpx, "wpt", shape.positions[0].longitude, shape.positions[0].latitude), facts
                )
            if shape.kind != "point":
                tracks.append(track := _describe(Element("trk"), facts))
                for points in edges(shape):
                    segment = SubElement(track, "trkseg")
                    for longitude, latitude in points:
                        _point(segment, "trkpt", longitude, latitude)
    for ship in ships:
        call: Any = ship.events[0]
        name = (
            "DISTRESS " * is_alarm(call)
            + name_of(call.in_distress or call.caller)
            + " cancelled" * ship.is_cancelled
        )
        facts = {"time": plain(call.time), "name": name, "desc": describe(call), "type": "DSC position"}
        _describe(_point(gpx, "wpt", call.position.longitude, call.position.latitude), facts)
    gpx.extend(tracks)
    indent(gpx)
    yield '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(gpx, "us-ascii").decode() + "\n"


def _point(parent: Element, tag: str, longitude: float, latitude: float) -> Element:
    return SubElement(parent, tag, lat=f"{latitude:.6f}", lon=f"{min(longitude, _MAX_LONGITUDE):.6f}")


def _describe(element: Element, facts: dict[str, str]) -> Element:
    for tag, text in facts.items():
        if text:
            SubElement(element, tag).text = _NOT_XML.sub("*", text)
    return element
