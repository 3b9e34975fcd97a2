"""Where we are and where we are going, and how far each message lies from that."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import inf

from sitor.bulletins.geometry import Leg, nearest
from sitor.bulletins.message import Message
from sitor.protocol.dsc_numbers import Position

OLD_FIX_S = 30.0


@dataclass(frozen=True, slots=True)
class OwnShip:
    """Our position and our route, as far as they are known."""

    position: Position | None = None
    route: Sequence[Leg] = ()
    fix_age_s: float | None = None
    """None unless the position is from a GPS."""
    trouble: str | None = None
    """What is wrong with the GPS now."""

    @property
    def is_known(self) -> bool:
        """Whether there is anything to measure from."""
        return bool(self.position or self.route)

    @property
    def is_old(self) -> bool:
        """Whether the position is a fix that the GPS has not renewed."""
        return (self.fix_age_s or 0) > OLD_FIX_S

    def measured(self, message: Message) -> Message:
        """The message with its distance and bearing from us, or its distance from the route if less."""
        if not (message.shapes and self.is_known):
            return message
        miles, bearing_deg = nearest(message.shapes, self.position) if self.position else (inf, None)
        off_route = min((leg.miles_to(shape) for leg in self.route for shape in message.shapes), default=inf)
        if off_route < miles:
            return replace(message, distance_miles=off_route, bearing_deg=None, from_route=True)
        return replace(message, distance_miles=miles, bearing_deg=bearing_deg)

    def nearest_first(self, messages: Iterable[Message], within_miles: float | None = None) -> list[Message]:
        """The messages, measured and in order of distance, less those beyond `within_miles`.

        A message with no reliable position may concern any place, so it stays, and comes last.
        """
        kept = (
            m
            for m in map(self.measured, messages)
            if within_miles is None or (m.distance_miles or 0) <= within_miles
        )
        return sorted(kept, key=miles_off)


def miles_off(message: Message) -> float:
    """A measured message's distance, or infinity if it has none."""
    return inf if message.distance_miles is None else message.distance_miles
