"""Which events are reported."""

from collections.abc import Iterable

from sitor.protocol.identity import Station
from sitor.receiver.events import Event


class Selection:
    """Passes the events that concern the watched stations, or all if none is watched."""

    def __init__(self, watched: Iterable[Station] = ()) -> None:
        self._watched = set(watched)

    def choose(self, event: Event) -> list[Event]:
        named = {getattr(event, role, None) for role in ("called", "caller")}
        return [event] if not self._watched or self._watched & named else []


def is_unverified_dsc(event: Event) -> bool:
    return event.type == "dsc" and not getattr(event, "verified", False)
