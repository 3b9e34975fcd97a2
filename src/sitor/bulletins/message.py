"""A NAVTEX message as it is reported, and the order of messages by their distance from a ship."""

from dataclasses import dataclass, fields, replace
from datetime import datetime
from typing import Any, Literal

from sitor.bulletins.shapes import Shape
from sitor.events import plain
from sitor.protocol.dsc_numbers import Position

Status = Literal["current", "lapsed", "cancelled"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Message:
    """A NAVTEX message, put together from its copies. Field names are those of the JSON output."""

    id: str
    subject: str
    text: str
    complete: bool
    error_rate: float
    frequency_hz: float | None
    copies: int
    first_time: datetime | None
    last_time: datetime | None
    cancelled: bool
    """Whether a later message, or the message's own date, has cancelled it."""
    positions: tuple[Position, ...]
    """The reliable positions, in the text's order. Each has `latitude` and `longitude`, in degrees."""
    distance_miles: float | None = None
    """Nautical miles from the position asked about to the message's nearest place; 0 inside an area."""
    bearing_deg: float | None = None
    """The true bearing of that place; None inside an area."""
    status: Status = "current"
    """A lapsed message is no longer broadcast, but its hazard may remain."""
    shapes: tuple[Shape, ...] = ()
    """What a chart shows. Each has a `kind` (point, line, area or circle), `positions` and `radius_miles`."""
    confidence: float | None = None
    """The probability that all but the stars is right. None if a copy that voted is from an older log."""

    def to_dict(self) -> dict[str, Any]:
        """The message's fields by name, as the plain values of the JSON output."""
        return {field.name: plain(getattr(self, field.name)) for field in fields(self)}


def nearest_first(messages: list[Message], ship: Position, within_miles: float | None) -> list[Message]:
    """The messages in order of distance from `ship`, with each one's distance and bearing filled in.

    Messages farther than `within_miles` nautical miles are left out, unless that is None. A message with no
    reliable position may concern any place, so it stays, and comes last.
    """
    from sitor.bulletins.geometry import nearest

    placed = []
    for message in messages:
        if message.shapes:
            distance_miles, bearing_deg = nearest(message.shapes, ship)
            if within_miles is None or distance_miles <= within_miles:
                placed.append(replace(message, distance_miles=distance_miles, bearing_deg=bearing_deg))
    placed.sort(key=lambda message: message.distance_miles or 0)
    return placed + [message for message in messages if not message.shapes]
