"""A NAVTEX message as it is reported."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from sitor.bulletins.shapes import Shape
from sitor.bulletins.transmitters import Transmitter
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
    """Nautical miles from our position or route to the message's nearest place; 0 inside an area."""
    bearing_deg: float | None = None
    """The true bearing of that place; None inside an area, and from a route."""
    status: Status = "current"
    """A lapsed message is no longer broadcast, but its hazard may remain."""
    shapes: tuple[Shape, ...] = ()
    """What a chart shows. Each has a `kind` (point, line, area or circle), `positions` and `radius_miles`."""
    confidence: float | None = None
    """The probability that all but the stars is right. None if a copy that voted is from an older log."""
    transmitter: Transmitter | None = None
    """Who sent it, if there is evidence: a `name`, `country`, `latitude` and `longitude`."""
    from_route: bool = False
    """Whether the distance is from our route, because that passes nearer than we are."""

    def to_dict(self) -> dict[str, Any]:
        """The message's fields by name, as the plain values of the JSON output."""
        return plain(self)
