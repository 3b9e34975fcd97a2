"""Each NAVTEX message once, from logs, recordings and events."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from sqlite3 import Connection

from sitor.api.asking import Source, ask_of_sources, check_time
from sitor.api.own_ship import Place, read_route, to_position
from sitor.bulletins.message import Message, Status
from sitor.bulletins.own_ship import OwnShip
from sitor.logbook.messages import Listing, find, message
from sitor.protocol.dsc_numbers import Position


@dataclass(frozen=True, slots=True)
class Choice:
    """A question for the logbook: which messages are wanted, as they stand `at` a time."""

    at: datetime
    since: datetime | None
    all: bool
    current: bool
    position: Position | None

    def __call__(self, db: Connection) -> tuple[list[Message], list[Listing]]:
        """The messages that are wanted, and the listings of those of any status."""
        listings = find(db, self.at, since=self.since, position=self.position)
        unwanted: set[Status] = (
            {"cancelled", "lapsed"} if self.current else set() if self.all else {"cancelled"}
        )
        return [message(db, each) for each in listings if each.status not in unwanted], listings


def messages(
    events_or_paths: Source | Iterable[Source],
    *,
    all: bool = False,
    current: bool = False,
    since: datetime | None = None,
    at: datetime | None = None,
    near: Place | None = None,
    route: str | os.PathLike[str] | None = None,
    within_miles: float | None = None,
    cyrillic: bool = False,
) -> list[Message]:
    """The NAVTEX messages in some events, logs, recordings or folders, in the order first heard.

    Those that are cancelled `at` that moment, or else now, are left out unless `all` are wanted. `current`
    leaves out those that have lapsed too, and `since` those first heard before then. `near` is a position
    as sailors type it, a Maidenhead locator, or latitude and longitude in degrees. That, or the `route` in a
    GPX file, puts the nearest first.

    Bad arguments raise ValueError, and a file that cannot be opened OSError. Damage that can be read past
    gives a `RecordingWarning`, as does a bad file in a folder.

    >>> from sitor import decode, send
    >>> samples = send("ZCZC EA39\\nWRECK 50-02.6N 004-22.5W\\nNNNN\\n", rate_hz=8000)
    >>> [(m.id, m.distance_miles, m.bearing_deg) for m in messages(decode(samples, 8000), near=(50, -4.375))]
    [('EA39', 2.6, 0.0)]
    """
    check_time("at", at)
    check_time("since", since)
    if all and current:
        raise ValueError("all and current exclude each other")
    own = OwnShip(to_position(near), read_route(route))
    if within_miles is not None and not (own.is_known and within_miles >= 0):
        raise ValueError("within_miles needs near or route, and must be 0 or more")
    choice = Choice(at or datetime.now(UTC), since, all, current, own.position)
    return own.nearest_first(ask_of_sources(choice, events_or_paths, cyrillic)[0], within_miles)
