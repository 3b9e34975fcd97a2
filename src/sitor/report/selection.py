"""Which events are reported: those of watched stations, and the NAVTEX messages that are wanted."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from sitor.protocol import navtex
from sitor.protocol.identity import Station
from sitor.receiver.events import Event, NavtexEvent, TextEvent
from sitor.report.labels import SAME_SIGNAL_HZ

_MAX_BROADCASTS = 256


def concerns(event: Event, stations: Iterable[Station]) -> bool:
    """Whether the event is to, from or about one of the stations."""
    named = {getattr(event, role, None) for role in ("called", "caller", "in_distress")}
    return not named.isdisjoint(stations)


@dataclass(slots=True)
class _Broadcast:
    """One mode B signal, followed so as to know which message each of its lines belongs to."""

    source: str
    offset_hz: float
    assembler: navtex.Assembler = field(default_factory=navtex.Assembler)
    held: list[tuple[str, TextEvent]] = field(default_factory=list)  # with their message's id


class NavtexFilter:
    """Leaves out unwanted and repeated messages, along with their lines of text.

    A repeat is known only at its end, so the lines under an id that has been heard before wait until then.
    """

    def __init__(self, stations: str = "", subjects: str = "", *, repeats: bool = True) -> None:
        self._stations, self._subjects = stations, subjects
        self._repeats = None if repeats else navtex.Repeats()
        self._ids_heard: set[str] = set()
        self._broadcasts: deque[_Broadcast] = deque(maxlen=_MAX_BROADCASTS)

    def choose(self, event: Event) -> list[Event]:
        """Take one event, and return those to report now."""
        if isinstance(event, NavtexEvent):
            return self._message(event, self._broadcast_of(event))
        if isinstance(event, TextEvent) and event.mode != "arq":
            return self._line(event, self._broadcast_of(event))
        return [event]

    def _line(self, event: TextEvent, broadcast: _Broadcast) -> list[Event]:
        ended = broadcast.assembler.feed(event.text, event.start_s)
        message_id = broadcast.assembler.open_id or (ended[-1].id if ended else None)
        if message_id is None:
            return [event]
        if not navtex.is_wanted(message_id, self._stations, self._subjects):
            return []
        if message_id in self._ids_heard and not message_id.endswith("00"):
            broadcast.held.append((message_id, event))
            return []
        return [event]

    def _message(self, event: NavtexEvent, broadcast: _Broadcast) -> list[Event]:
        if broadcast.assembler.open_id == event.id:  # it was cut off by the end of the transmission
            broadcast.assembler.flush()
        lines = [line for message_id, line in broadcast.held if message_id == event.id]
        broadcast.held = [each for each in broadcast.held if each[0] == broadcast.assembler.open_id]
        if not navtex.is_wanted(event.id, self._stations, self._subjects):
            return []
        if self._repeats:
            self._ids_heard.add(event.id)
            if self._repeats.is_repeat(event, event.time.timestamp() if event.time else None):
                return []
        return [*lines, event]

    def _broadcast_of(self, event: Event) -> _Broadcast:
        for broadcast in reversed(self._broadcasts):
            if (
                broadcast.source == event.source
                and abs(broadcast.offset_hz - event.offset_hz) <= SAME_SIGNAL_HZ
            ):
                broadcast.offset_hz = event.offset_hz
                return broadcast
        self._broadcasts.append(_Broadcast(event.source, event.offset_hz))
        return self._broadcasts[-1]
