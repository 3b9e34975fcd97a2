"""The tab Calls: each call with the contact that followed it, and the distress calls that stand out."""

from hashlib import sha256
from typing import Any

from sitor.events import CallEvent, DscEvent, EndEvent, Event, TextEvent
from sitor.report.dashboard.heard import alarm
from sitor.report.labels import MODE_NAMES, SAME_SIGNAL_HZ, is_alarm
from sitor.report.lines import describe, marked_text, sender, when, where
from sitor.report.page.history import Query
from sitor.report.page.reception import reception

KINDS = {
    "all": (rb'mode": ?"[ads]',),
    "distress": (rb'distress"[,}]',),
    "dsc": (rb'mode": ?"dsc',),
    "sitor": (rb'mode": ?"[as]',),
    "broadcast": (rb'mode": ?"fec', rb'ype": ?"text'),
}
ALARMS = Query(100, (*KINDS["distress"], rb'verified": ?true'), lambda record: record["type"] == "dsc")
PLACED = Query(
    200,
    (rb'atitude"', rb'verified": ?true'),
    lambda record: record["type"] == "dsc" and bool(record.get("position")),
)
_PAUSE_S = 120.0  # in a log without `transmission`, a longer one ends a contact
_SAME_RUN_S = 10.0  # how far a run's clock may be set between two events of one contact


def query(limit: int, kind: str, search: str) -> Query:
    return Query(limit, KINDS[kind], words=search)


def entries(events: list[Event]) -> list[dict[str, Any]]:
    """From events that are newest first, an entry for each transmission, newest first."""
    transmissions: list[list[Event]] = []
    latest: dict[int | str, list[list[Event]]] = {}
    for event in reversed(events):
        if isinstance(event, TextEvent) and not event.text.strip():
            continue
        earlier = latest.setdefault(event.transmission or event.source, [])
        if own := next((each for each in reversed(earlier[-50:]) if _continues(each[-1], event)), None):
            own.append(event)
        else:
            earlier.append([event])
            transmissions.append(earlier[-1])
    return [_entry(each) for each in reversed(transmissions)]


def _continues(last: Event, event: Event) -> bool:
    """Of two events with one number. Each run counts from 1 again, and old logs have only 0."""
    if isinstance(event, CallEvent | DscEvent) or event.mode != last.mode:
        return False
    if event.source != last.source:
        return _is_in_next_file(last, event)
    if (apart_s := event.start_s - last.start_s) < -_SAME_RUN_S:
        return False
    if event.time and last.time and abs((event.time - last.time).total_seconds() - apart_s) > _SAME_RUN_S:
        return False
    return bool(event.transmission) or (
        apart_s < _PAUSE_S and abs(event.offset_hz - last.offset_hz) <= SAME_SIGNAL_HZ
    )


def _is_in_next_file(last: Event, event: Event) -> bool:
    """Whether an event lies soon after another, on its frequency, in a file that began between the two."""
    if not (event.time and last.time) or abs(event.offset_hz - last.offset_hz) > SAME_SIGNAL_HZ:
        return False
    return event.start_s - _SAME_RUN_S < (event.time - last.time).total_seconds() < _PAUSE_S


def _entry(events: list[Event]) -> dict[str, Any]:
    first = events[0]
    turns: list[dict[str, str]] = []
    for event in events:
        if isinstance(event, TextEvent):
            if not turns or turns[-1]["sender"] != sender(event).strip():
                turns.append({"sender": sender(event).strip(), "text": ""})
            turns[-1]["text"] += marked_text(event)
    parties = (getattr(event, part, None) for event in events for part in ("caller", "called", "in_distress"))
    return {
        "mode": MODE_NAMES[first.mode],
        "lines": [describe(event) for event in events if not isinstance(event, TextEvent | EndEvent)],
        "turns": turns,
        "ending": describe(events[-1]) if isinstance(events[-1], EndEvent) else None,
        "stations": [station.to_dict() for station in dict.fromkeys(parties) if station],
        "alarm": is_alarm(first),
        "unverified": isinstance(first, DscEvent) and not first.verified,
        **reception(first),
    }


def ships(calls: list[DscEvent]) -> list[dict[str, Any]]:
    """From calls that are newest first, each ship where it last was. A routine call ends no distress."""
    latest: dict[tuple[str, bool], dict[str, Any]] = {}
    for call in calls:
        if call.verified and call.position:
            ship = call.in_distress or call.caller
            name = (ship.number or ship.signals) if ship else "?"
            point = [call.position.longitude, call.position.latitude]
            placed = {"name": name, "shapes": [{"kind": "point", "points": [point]}]}
            latest.setdefault((name, call.is_distress), _entry([call]) | placed)
    return list(latest.values())


def alarms(calls: list[DscEvent]) -> list[dict[str, Any]]:
    """A browser remembers the ids that were dismissed, so an id must be the same after a restart."""
    return [
        {
            "id": sha256(ascii((when(call), call.source, call.symbols)).encode()).hexdigest()[:16],
            "gist": alarm(call),
            "words": describe(call),
            "alarm": is_alarm(call),
            "time": call.time and call.time.timestamp(),
            "when": when(call).strip(),
            "where": where(call).strip(),
        }
        for call in calls
        if call.verified and call.is_distress
    ]
