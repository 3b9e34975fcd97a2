"""Messages, transmissions, stations, alerts and our boat, as the page shows them."""

from hashlib import sha256
from typing import Any

from sitor.bulletins.geometry import enclosed_pole, outline
from sitor.bulletins.message import Message
from sitor.bulletins.own_ship import OwnShip
from sitor.events import DscEvent, EndEvent, Event, TextEvent, parties
from sitor.logbook.reading import digest
from sitor.logbook.stations import HeardStation
from sitor.logbook.transmissions import Transmission
from sitor.report.alerts import Alert
from sitor.report.dashboard.heard import alarm
from sitor.report.labels import MODE_NAMES, is_alarm, name_of
from sitor.report.lines import condition, describe, doubt_mark, marked_text, sender, when, where
from sitor.report.messages import whereabouts
from sitor.report.stations import cells

Card = dict[str, Any]


def message_card(message: Message, copies: list[Any]) -> Card:
    """`copies` are the latest of the message's, newest first. With just one, the card lists none."""
    mark, outlines = doubt_mark(message.confidence), list(map(outline, message.shapes))
    return {
        **_reception(copies[0]),
        **{
            name: getattr(message, name) for name in ("id", "subject", "text", "complete", "status", "copies")
        },
        "condition": condition(message) + mark,
        "transmitter": message.transmitter and message.transmitter.name,
        "whereabouts": whereabouts(message),
        "damaged": not message.complete or "*" in message.id + message.text or bool(mark),
        "first": message.first_time and f"{message.first_time:%Y-%m-%d %H:%M:%S}Z",
        "since": message.first_time and message.first_time.timestamp(),
        "heard": [
            _reception(copy) | {"id": copy.id, "text": marked_text(copy)} for copy in copies if copies[1:]
        ],
        "shapes": [
            {"kind": shape.kind, "points": points.tolist(), "pole": enclosed_pole(shape, points)}
            for shape, points in zip(message.shapes, outlines, strict=True)
        ],
    }


def call_card(transmission: Transmission) -> Card:
    """A call with the contact that followed it, a broadcast, or a DSC call."""
    events, is_cancelled = transmission
    first, turns = events[0], list[dict[str, str]]()
    for event in events:
        if isinstance(event, TextEvent):
            if not turns or turns[-1]["sender"] != sender(event).strip():
                turns.append({"sender": sender(event).strip(), "text": ""})
            turns[-1]["text"] += marked_text(event)
    return {
        **_reception(first),
        "mode": MODE_NAMES[first.mode],
        "lines": [describe(event) for event in events if not isinstance(event, TextEvent | EndEvent)],
        "turns": turns,
        "ending": describe(events[-1]) if isinstance(events[-1], EndEvent) else None,
        "stations": [each.to_dict() for each in dict.fromkeys(s for event in events for s in parties(event))],
        "alarm": is_alarm(first) and not is_cancelled,
        "cancelled": is_cancelled,
        "unverified": isinstance(first, DscEvent) and not first.verified,
    }


def ship_card(transmission: Transmission) -> Card:
    """A DSC call that gave a position, for the chart."""
    call: Any = transmission.events[0]
    card, point = call_card(transmission), [call.position.longitude, call.position.latitude]
    shapes = [{"kind": "point", "points": [point]}]
    return card | {"name": name_of(call.in_distress or call.caller), "since": card["time"], "shapes": shapes}


def banner(transmission: Transmission) -> Card:
    """A distress call. A browser remembers dismissed ids, so an id is the same after a restart."""
    call: Any = transmission.events[0]
    return {
        **_reception(call),
        "id": sha256(ascii((when(call), call.source, call.symbols)).encode()).hexdigest()[:16],
        "gist": "Cancelled by the ship: " * transmission.is_cancelled + alarm(call),
        "words": describe(call),
        "kind": "distress" if is_alarm(call) and not transmission.is_cancelled else "cancelled",
    }


def alert_banner(alert: Alert) -> Card:
    """An alert for any reason but distress."""
    facts = {"id": digest(alert.event).hex(), "gist": alert.title, "words": alert.words, "kind": "caution"}
    return _reception(alert.event) | facts


def station_card(station: HeardStation) -> Card:
    """A row of the tab Stations, which the chart can show too."""
    place = station.position
    return {
        **station.to_dict(),
        "cells": cells(station),
        "time": station.last_time and station.last_time.timestamp(),
        "since": station.first_time and station.first_time.timestamp(),
        "shapes": [{"kind": "point", "points": [[place.longitude, place.latitude]]}] if place else [],
    }


def boat(own: OwnShip) -> Card | None:
    """Our position, if it is known. `old_s` is the age of a fix that is old."""
    if not own.position:
        return None
    return {
        "point": [own.position.longitude, own.position.latitude],
        "words": str(own.position),
        "is_fix": own.fix_age_s is not None,
        "old_s": own.fix_age_s if own.is_old else None,
    }


def _reception(event: Event) -> Card:
    return {
        "time": event.time and event.time.timestamp(),
        "when": when(event).strip(),
        "where": where(event).strip(),
        "snr": f"{round(event.snr_db)} dB",
        "source": event.source,
    }
