"""The turns in which NAVTEX copies were heard, and so which transmitter sent each message."""

from collections import Counter, defaultdict
from functools import cache
from sqlite3 import Connection
from typing import NamedTuple

from sitor.bulletins.transmitters import Transmitter, candidates, channel_khz, far_nearest
from sitor.events import NavtexEvent, time_s
from sitor.protocol.dsc_numbers import Position

_TURN_S = 1800  # a turn is ten minutes, but stations overrun
_MIN_SHARE = 0.8  # of the turns that name a transmitter, which must agree


class Sender(NamedTuple):
    """Who sent a message. The letter is a star if it is in doubt."""

    khz: float | None
    letter: str
    transmitter: Transmitter | None


def add_copy(db: Connection, copy: NavtexEvent, message: int, letter: str) -> None:
    """Put a copy of a message into its turn. Two stations that are read at once have a turn each."""
    track, untimed_source = copy.co_channel and copy.transmission, not copy.time and copy.source
    origin = ascii((channel_khz(copy.frequency_hz), letter, track, untimed_source))
    db.execute(
        "INSERT INTO copies VALUES (:message, :time_s, :snr_db, :origin,"
        " coalesce((SELECT max(turn_s) FROM copies WHERE origin = :origin"
        f" AND turn_s BETWEEN :time_s - {_TURN_S} AND :time_s + {_TURN_S}), :time_s),"
        " (SELECT transmitter FROM messages WHERE id = :message AND NOT may_be_relayed))",
        {"message": message, "time_s": time_s(copy), "snr_db": copy.snr_db, "origin": origin},
    )


def senders(db: Connection, position: Position | None) -> dict[int, Sender]:
    """The sender of every message, by the message's id in the index.

    The evidence is, in this order: the message's own text, the other messages of its turns, and last our
    `position` with the places of a warning that may be relayed. Evidence that disagrees names nobody.
    """

    @cache
    def nearest(khz: float | None, letter: str) -> Transmitter | None:
        return far_nearest(list(candidates(khz, letter).values()), position) if position else None

    votes = defaultdict[int, Counter[str]](Counter)
    for message, name, turns in db.execute(
        "SELECT message, named.transmitter, count(*) FROM copies"
        " JOIN (SELECT DISTINCT origin, turn_s, transmitter FROM copies WHERE transmitter NOT NULL) named"
        " USING (origin, turn_s) WHERE copies.transmitter IS NULL GROUP BY 1, 2"
    ):
        votes[message][name] = turns
    found = {}
    texts = db.execute("SELECT id, hz, trusted_id, transmitter, may_be_relayed FROM messages")
    for message, hz, (letter, *_), name, may_be_relayed in texts:
        choices = candidates(khz := channel_khz(hz), letter)
        if message in votes:
            ((name, turns),) = votes[message].most_common(1)
            transmitter = choices.get(name) if turns >= _MIN_SHARE * votes[message].total() else None
        elif name and not may_be_relayed:
            transmitter = choices.get(name)
        else:
            agreed = {choices.get(name), nearest(khz, letter)} - {None}
            transmitter = agreed.pop() if len(agreed) == 1 else None
        found[message] = Sender(khz, letter, transmitter)
    return found
