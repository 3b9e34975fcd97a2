"""Which events are reported: those of watched stations, and the NAVTEX messages that are wanted."""

from collections.abc import Iterable

from sitor.events import Event, NavtexEvent, TextEvent, parties
from sitor.protocol import navtex
from sitor.protocol.identity import Station


def concerns(event: Event, stations: Iterable[Station]) -> bool:
    """Whether the event is to, from or about one of the stations."""
    return not set(parties(event)).isdisjoint(stations)


class NavtexFilter:
    """Leaves out unwanted and repeated messages, along with their lines of text.

    A repeat is known only at its end, so the lines under an id that has been heard before wait until then.
    """

    def __init__(self, stations: str = "", subjects: str = "", *, repeats: bool = True) -> None:
        self._stations, self._subjects = stations, subjects
        self._repeats = None
        if not repeats:  # loading it would add 20 ms to every start
            from sitor.bulletins.repeats import Repeats

            self._repeats = Repeats()
        self._ids_heard: set[str] = set()
        self._held: dict[int, list[TextEvent]] = {}  # by transmission, which may span several files

    def choose(self, event: Event) -> list[Event]:
        """Take one event, and return those to report now."""
        if isinstance(event, NavtexEvent):
            return self._message(event)
        if isinstance(event, TextEvent) and event.navtex_id:
            return self._line(event, event.navtex_id)
        return [event]

    def _line(self, event: TextEvent, message_id: str) -> list[Event]:
        if not navtex.is_wanted(message_id, self._stations, self._subjects):
            return []
        key = event.transmission
        if message_id in self._ids_heard or key in self._held:
            self._held.setdefault(key, []).append(event)
            return []
        return [event]

    def _message(self, event: NavtexEvent) -> list[Event]:
        key, message_id = event.transmission, navtex.id_for_choosing(event.id, event.text)
        lines = self._held.pop(key, [])
        # One line may end this message and open the next.
        if lines and lines[-1].navtex_id not in (event.id, navtex.LOST_ID):
            self._held[key] = [lines.pop()]
        if not navtex.is_wanted(message_id, self._stations, self._subjects):
            return []
        if self._repeats and "*" not in message_id and not message_id.endswith("00"):
            self._ids_heard.add(message_id)
            if self._repeats.is_repeat(event):
                return []
        return [*lines, event]
