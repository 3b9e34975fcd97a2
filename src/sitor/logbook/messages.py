"""The NAVTEX messages of an index, and whether each still holds."""

from datetime import UTC, datetime
from math import inf
from sqlite3 import Connection
from typing import NamedTuple

from sitor.bulletins.message import Message, Status
from sitor.bulletins.positions import find_positions
from sitor.bulletins.sequences import TEXT
from sitor.bulletins.shapes import find_shapes
from sitor.events import Event
from sitor.logbook import search
from sitor.logbook.grouping import reading_of
from sitor.logbook.tables import stored_event
from sitor.protocol.navtex import error_rate_of, subject_of

LAPSE_S, WEATHER_LAPSE_S, _WEATHER_SUBJECTS = 72 * 3600, 24 * 3600, ("B", "E")
_CHANNEL_HZ = 1500  # a message's frequency is this near the kilohertz under which its events are counted


class Listing(NamedTuple):
    """A message's row in the index, and its status."""

    id: int
    status: Status
    last_s: float
    hz: float | None
    end_s: float
    """The end of listening on its frequency."""


def find(
    db: Connection, at: datetime, typed: str = "", ids: str = "*", since: datetime | None = None
) -> list[Listing]:
    """The messages that a search finds, as they stand `at` a time, in the order first heard.

    `ids` is a glob pattern for their ids. With `since`, those first heard before that time are left out.
    """
    where, values = search.condition(typed, "message_words")
    rows = db.execute(
        "SELECT id, last_s, hz, navtex_id,"
        " expiry_s <= :at_s OR EXISTS (SELECT 1 FROM cancellations WHERE target = m.id AND time_s <= :at_s),"
        " CASE WHEN last_s > :at_s AND first_s <= :at_s"
        "  THEN (SELECT max(time_s) FROM events WHERE entry = m.id AND time_s <= :at_s) ELSE last_s END,"
        " (SELECT min(max(until_s), :at_s) FROM channels"
        f"  WHERE hz BETWEEN coalesce(m.hz, 0) - {_CHANNEL_HZ} AND coalesce(m.hz, 0) + {_CHANNEL_HZ})"
        f" FROM messages m WHERE navtex_id GLOB :ids AND first_s >= :since_s AND {where}"
        " ORDER BY first_s, id",
        {"at_s": at.timestamp(), "ids": ids, "since_s": since.timestamp() if since else -inf, **values},
    )
    listings = []
    for id_, last_s, hz, navtex_id, is_cancelled, heard_s, end_s in rows:
        is_lapsed = (
            -inf < heard_s < end_s - (WEATHER_LAPSE_S if navtex_id[1] in _WEATHER_SUBJECTS else LAPSE_S)
        )
        status: Status = "cancelled" if is_cancelled else "lapsed" if is_lapsed else "current"
        listings.append(Listing(id_, status, last_s, hz, end_s))
    return listings


def message(db: Connection, listing: Listing) -> Message:
    """The whole message of a listing."""
    row = db.execute("SELECT first_s, copies, reading FROM messages WHERE id = ?", (listing.id,))
    first_s, copies, stored = row.fetchone()
    reading = reading_of(stored)
    mentions = find_positions(trusted := reading.pop("trusted")[TEXT])
    first_time, last_time = (
        datetime.fromtimestamp(each, UTC) if each > -inf else None for each in (first_s, listing.last_s)
    )
    return Message(
        **reading,
        subject=subject_of(reading["id"]),
        error_rate=error_rate_of(reading["text"]),
        frequency_hz=listing.hz,
        copies=copies,
        first_time=first_time,
        last_time=last_time,
        cancelled=listing.status == "cancelled",
        status=listing.status,
        positions=tuple(position for mention in mentions for position in mention.positions),
        shapes=tuple(find_shapes(trusted, mentions)),
    )


def latest_copies(db: Connection, listing: Listing, limit: int) -> list[Event]:
    """A message's copies, the latest first."""
    lines = db.execute(
        "SELECT line FROM events WHERE entry = ? ORDER BY time_s DESC, id DESC LIMIT ?", (listing.id, limit)
    )
    return [stored_event(line) for (line,) in lines]
