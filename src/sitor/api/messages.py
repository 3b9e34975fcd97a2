"""Each NAVTEX message once, from logs, recordings and events."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from sqlite3 import Connection

from sitor.api.asking import ask
from sitor.api.inputs import find_inputs, split_inputs
from sitor.api.receiving import Receiving
from sitor.bulletins.message import Message, Status, nearest_first
from sitor.bulletins.positions import typed_position
from sitor.events import Event
from sitor.files.opening import Opening
from sitor.logbook.messages import Listing, find, message

Source = str | os.PathLike[str] | Event


@dataclass(frozen=True, slots=True)
class Choice:
    """A question for the logbook: which messages are wanted, as they stand `at` a time."""

    at: datetime
    since: datetime | None
    all: bool
    current: bool

    def __call__(self, db: Connection) -> tuple[list[Message], list[Listing]]:
        """The messages that are wanted, and the listings of those of any status."""
        listings = find(db, self.at, since=self.since)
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
    near: str | tuple[float, float] | None = None,
    within_miles: float | None = None,
    cyrillic: bool = False,
) -> list[Message]:
    """The NAVTEX messages in some events, logs, recordings or folders, in the order first heard.

    Those that are cancelled `at` that moment, or else now, are left out unless `all` are wanted. `current`
    leaves out those that have lapsed too, and `since` those first heard before then. `near` is a position
    as sailors type it, or latitude and longitude in degrees, and puts the nearest first.

    Bad arguments raise ValueError, and a file that cannot be opened OSError. Damage that can be read past
    gives a `RecordingWarning`, as does a bad file in a folder.

    >>> from sitor import decode, send
    >>> samples = send("ZCZC EA39\\nWRECK 50-02.6N 004-22.5W\\nNNNN\\n", rate_hz=8000)
    >>> [(m.id, m.distance_miles, m.bearing_deg) for m in messages(decode(samples, 8000), near=(50, -4.375))]
    [('EA39', 2.6, 0.0)]
    """
    from sitor.api.decode import decode_files, warn

    def fail(name: str, error: Exception) -> None:
        if name in given:
            raise error
        warn(str(error))

    for name, time in ("at", at), ("since", since):
        if time is not None and (not isinstance(time, datetime) or time.utcoffset() is None):
            raise ValueError(f"{name} must be a datetime with a time zone")
    if all and current:
        raise ValueError("all and current exclude each other")
    ship = (
        None if near is None else typed_position(near if isinstance(near, str) else "{:f} {:f}".format(*near))
    )
    if within_miles is not None and not (ship and within_miles >= 0):
        raise ValueError("within_miles needs near, and must be 0 or more")
    sources = [events_or_paths] if isinstance(events_or_paths, str | os.PathLike | Event) else events_or_paths
    events, given = list[Event](), list[str]()
    for source in sources:
        if isinstance(source, Event):
            events.append(source)
        else:
            given.append(os.fspath(source))
    logs, recordings = split_inputs(find_inputs(given, lambda error: warn(str(error))))
    opening = Opening(format=None, rate_hz=None, iq=None, frequency_hz=None, start_time=None)
    receiving = Receiving(lsb=False, center_hz=None, mode=None, us_figures=False, cyrillic=cyrillic)
    events += decode_files(recordings, opening, receiving, fail)
    chosen, _ = ask(Choice(at or datetime.now(UTC), since, all, current), logs, events, warn, fail)
    return nearest_first(chosen, ship, within_miles) if ship else chosen
