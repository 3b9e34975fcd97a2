"""The index's tables. Times are POSIX seconds, and an event with no time has minus infinity.

An entry is a NAVTEX message or a transmission. Its id is that of one of its events.
"""

import sqlite3
import zlib
from math import inf

from sitor.events import Event
from sitor.logbook.reading import parse

SCHEMA = """
CREATE TABLE IF NOT EXISTS logs (
    name PRIMARY KEY, inode, size, changed_ns, is_read, read_bytes, crc, tail, damaged, is_cut, error
);

-- `entry` is null for a NAVTEX copy that has yet to be grouped. `parties` has the call signals that the event
-- names, or the letter of its NAVTEX transmitter.
CREATE TABLE IF NOT EXISTS events (
    id INTEGER PRIMARY KEY, time_s REAL, digest, type, parties, entry INTEGER, line,
    UNIQUE (time_s, digest, type, parties)
);
CREATE INDEX IF NOT EXISTS events_by_entry ON events (entry, time_s);
-- The latest event on each frequency, to the kilohertz. An unknown frequency is 0.
CREATE TABLE IF NOT EXISTS channels (hz REAL PRIMARY KEY, until_s REAL) WITHOUT ROWID;

-- `ship` is whom a verified DSC call says to be in distress, or gives the position of.
CREATE TABLE IF NOT EXISTS transmissions (
    id INTEGER PRIMARY KEY, kind, first_s REAL, hz REAL, events, ship, cancels, has_position
);
CREATE INDEX IF NOT EXISTS transmissions_by_time ON transmissions (first_s, id, kind);
CREATE INDEX IF NOT EXISTS transmissions_by_ship ON transmissions (ship, first_s) WHERE ship NOT NULL;
CREATE INDEX IF NOT EXISTS cancelled_alerts ON transmissions (ship, first_s) WHERE cancels;
CREATE VIRTUAL TABLE IF NOT EXISTS transmission_words USING fts5 (words, columnsize = 0);

-- `trusted_id` has stars where `navtex_id` is in doubt, and `serial` is that of the warning's number.
-- `transmitter` is the name that the message's own text points to.
CREATE TABLE IF NOT EXISTS messages (
    id INTEGER PRIMARY KEY, first_s REAL, last_s REAL, copies, hz REAL, snr_db,
    navtex_id, trusted_id, serial, expiry_s REAL, transmitter, may_be_relayed, words, reading, voters
);
CREATE INDEX IF NOT EXISTS messages_by_time ON messages (last_s, hz, trusted_id);
CREATE INDEX IF NOT EXISTS messages_by_id ON messages (navtex_id, last_s, first_s, hz);
CREATE INDEX IF NOT EXISTS messages_by_serial ON messages (serial);
CREATE VIRTUAL TABLE IF NOT EXISTS message_words USING fts5 (words, columnsize = 0);

-- Each id and serial number that a message cancels, and the messages that those turned out to mean.
CREATE TABLE IF NOT EXISTS mentions (message INTEGER, key, PRIMARY KEY (message, key)) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS mentions_by_key ON mentions (key);
CREATE TABLE IF NOT EXISTS cancellations (message INTEGER, target INTEGER, time_s REAL, by_id, is_shared);
CREATE INDEX IF NOT EXISTS cancellations_by_message ON cancellations (message);
CREATE INDEX IF NOT EXISTS cancellations_by_target ON cancellations (target);

-- A turn is the copies of one `origin` from the time `turn_s` on. `transmitter` is that of the copy's
-- message, unless the message may be relayed.
CREATE TABLE IF NOT EXISTS copies (message INTEGER, time_s REAL, snr_db, origin, turn_s REAL, transmitter);
CREATE INDEX IF NOT EXISTS copies_by_message ON copies (message);
CREATE INDEX IF NOT EXISTS copies_by_turn ON copies (origin, turn_s, transmitter);

-- The calls from and to each station on each frequency, and each ship's latest position.
CREATE TABLE IF NOT EXISTS stations (
    station, hz, heard, called, first_s REAL, last_s REAL, snr_db, PRIMARY KEY (station, hz)
) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS ships (station PRIMARY KEY, time_s REAL, latitude, longitude) WITHOUT ROWID;
"""
_CRC_BYTES = 4


class Mismatch(sqlite3.DatabaseError):
    """The index is damaged, or its logs no longer hold what was read from them."""


def sealed(data: bytes) -> bytes:
    """`data` with its CRC. SQLite notices damage to its structure, but not to a value."""
    return data + zlib.crc32(data).to_bytes(_CRC_BYTES)


def unsealed(value: bytes) -> bytes:
    """The data in a value from `sealed`. Raises Mismatch if the value has changed."""
    if not isinstance(value, bytes) or sealed(data := value[:-_CRC_BYTES]) != value:
        raise Mismatch("a stored value is damaged")
    return data


def stored_event(line: bytes) -> Event:
    """The event in a sealed line."""
    event = parse(unsealed(line))
    assert event
    return event


def end_s(db: sqlite3.Connection) -> float | None:
    """The time of the latest event, if any event has a time."""
    return db.execute("SELECT max(until_s) FROM channels WHERE until_s > ?", (-inf,)).fetchone()[0]
