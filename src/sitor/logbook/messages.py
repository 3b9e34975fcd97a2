"""The NAVTEX messages of an index, and whether each still holds."""

from collections.abc import Callable
from datetime import datetime
from math import inf
from sqlite3 import Connection
from typing import NamedTuple

from sitor.bulletins.message import Message, Status
from sitor.bulletins.positions import find_positions
from sitor.bulletins.sequences import TEXT
from sitor.bulletins.shapes import find_shapes
from sitor.bulletins.transmitters import Transmitter
from sitor.events import Event, utc
from sitor.logbook import search
from sitor.logbook.grouping import reading_of
from sitor.logbook.tables import stored_event
from sitor.logbook.turns import senders
from sitor.protocol.dsc_numbers import Position
from sitor.protocol.navtex import WEATHER_SUBJECTS, error_rate_of, subject_of

LAPSE_S, WEATHER_LAPSE_S = 72 * 3600, 24 * 3600
_CHANNEL_HZ = 1500  # a message's frequency is this near the kilohertz under which its events are counted


class Listing(NamedTuple):
    """A message's row in the index, and its status."""

    id: int
    status: Status
    last_s: float
    hz: float | None
    end_s: float
    """The end of listening on its frequency."""
    subject_letter: str
    transmitter: Transmitter | None


def find(
    db: Connection,
    at: datetime,
    typed: str = "",
    ids: str = "*",
    since: datetime | None = None,
    position: Position | None = None,
) -> list[Listing]:
    """The messages that a search finds, as they stand `at` a time, in the order first heard.

    `ids` is a glob pattern for their ids. With `since`, those first heard before that time are left out.
    Our `position` may tell who sent a message.
    """
    sent_by = {id_: sender.transmitter for id_, sender in senders(db, position).items()}
    cancelled = _cancelled(db, at.timestamp(), sent_by)

    def named(matches: Callable[[str], object]) -> str:
        chosen = ",".join(
            str(id_) for id_, each in sent_by.items() if each and matches(f"{each.name} {each.country}")
        )
        return chosen and f"id IN ({chosen})"

    where, values = search.condition(typed, "message_words", named)
    rows = db.execute(
        "SELECT id, last_s, hz, navtex_id, expiry_s <= :at_s,"
        " CASE WHEN last_s > :at_s AND first_s <= :at_s"
        "  THEN (SELECT max(time_s) FROM events WHERE entry = m.id AND time_s <= :at_s) ELSE last_s END,"
        " (SELECT min(max(until_s), :at_s) FROM channels"
        f"  WHERE hz BETWEEN coalesce(m.hz, 0) - {_CHANNEL_HZ} AND coalesce(m.hz, 0) + {_CHANNEL_HZ})"
        f" FROM messages m WHERE navtex_id GLOB :ids AND first_s >= :since_s AND {where}"
        " ORDER BY first_s, id",
        {"at_s": at.timestamp(), "ids": ids, "since_s": since.timestamp() if since else -inf, **values},
    )
    listings = []
    for id_, last_s, hz, navtex_id, has_expired, heard_s, end_s in rows:
        is_lapsed = (
            -inf < heard_s < end_s - (WEATHER_LAPSE_S if navtex_id[1] in WEATHER_SUBJECTS else LAPSE_S)
        )
        status: Status = (
            "cancelled" if has_expired or id_ in cancelled else "lapsed" if is_lapsed else "current"
        )
        listings.append(Listing(id_, status, last_s, hz, end_s, navtex_id[1], sent_by[id_]))
    return listings


def message(db: Connection, listing: Listing) -> Message:
    """The whole message of a listing."""
    row = db.execute("SELECT first_s, copies, reading FROM messages WHERE id = ?", (listing.id,))
    first_s, copies, stored = row.fetchone()
    reading = reading_of(stored)
    mentions = find_positions(trusted := reading.pop("trusted")[TEXT])
    return Message(
        **reading,
        subject=subject_of(reading["id"]),
        error_rate=error_rate_of(reading["text"]),
        frequency_hz=listing.hz,
        copies=copies,
        first_time=utc(first_s),
        last_time=utc(listing.last_s),
        cancelled=listing.status == "cancelled",
        status=listing.status,
        positions=tuple(position for mention in mentions for position in mention.positions),
        shapes=tuple(find_shapes(trusted, mentions)),
        transmitter=listing.transmitter,
    )


def latest_copies(db: Connection, listing: Listing, limit: int) -> list[Event]:
    """A message's copies, the latest first."""
    lines = db.execute(
        "SELECT line FROM events WHERE entry = ? ORDER BY time_s DESC, id DESC LIMIT ?", (listing.id, limit)
    )
    return [stored_event(line) for (line,) in lines]


def digests(db: Connection, listing: Listing) -> list[bytes]:
    """The digests of a message's copies, the latest last."""
    rows = db.execute("SELECT digest FROM events WHERE entry = ? ORDER BY time_s, id", (listing.id,))
    return [digest for (digest,) in rows]


def _cancelled(db: Connection, at_s: float, sent_by: dict[int, Transmitter | None]) -> set[int]:
    """The messages that later ones have cancelled by a time. Only a shared number crosses senders."""
    cancelled, ids_met = set[int](), set[tuple[int, str]]()
    for message, target, time_s, by_id, is_shared in db.execute("SELECT * FROM cancellations ORDER BY rowid"):
        if not is_shared and len({sent_by.get(message), sent_by.get(target)} - {None}) > 1:
            continue
        if time_s <= at_s and (message, by_id) not in ids_met:
            cancelled.add(target)
        if by_id:
            ids_met.add((message, by_id))
    return cancelled
