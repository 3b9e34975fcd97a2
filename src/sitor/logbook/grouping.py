"""Sorts NAVTEX copies into messages, one copy at a time and in order of time.

A copy joins the message that the likelihood ratio favours, among the few that share its id or most of its
words. If that changes the message's text, the message may in turn join another, as two fragments do when a
copy overlaps both.
"""

import json
from functools import lru_cache, reduce
from itertools import product
from math import inf
from sqlite3 import Connection
from typing import Any, NamedTuple

from sitor.bulletins.cancellations import YEAR_S, Notice
from sitor.bulletins.consensus import Consensus, consensus_of
from sitor.bulletins.matching import log_odds
from sitor.bulletins.sequences import ID, TEXT
from sitor.bulletins.transmitters import channel_khz, named_by_text
from sitor.events import NavtexEvent, time_s
from sitor.logbook import turns
from sitor.logbook.log import to_line
from sitor.logbook.reading import parse
from sitor.logbook.search import folded
from sitor.logbook.tables import sealed, stored_event, unsealed

_COPIES_A_STEP = 1000
_SAME_TURN_S, _MAX_SILENCE_S = 3600, 30 * 86_400
_MAX_RANKED, _MAX_COMPARED = 500, 3  # messages, for one copy; these bound the work
# NAVTEX channels are 28 kHz apart, and a receiver's dial may be some way out. An unknown one matches any.
_SAME_CHANNEL = "coalesce(abs(hz - :hz), 0) < 1000"
# A message that was cancelled and then fell silent is over, so the same text again is a new one.
_IS_OVER = (
    f"last_s < :first_s - {3 * 86_400}"
    " AND EXISTS (SELECT 1 FROM cancellations WHERE target = messages.id AND time_s < :first_s)"
)
_BY_ID = (
    "navtex_id = :navtex_id AND :navtex_id NOT LIKE '%*%'"
    f" AND (max(first_s - :last_s, :first_s - last_s) < {_MAX_SILENCE_S} OR min(last_s, :last_s) = -9e999)"
)
_BY_WORDS = (
    f"last_s BETWEEN :first_s - {_MAX_SILENCE_S} AND :last_s + {_MAX_SILENCE_S}"
    " AND trusted_id || :trusted_id LIKE '%*%'"
)


class _Group(NamedTuple):
    """The copies of one message."""

    id: int
    first_s: float
    last_s: float
    copies: int
    hz: float | None
    snr_db: float
    """With `hz`, that of the strongest copy whose frequency is known."""
    consensus: Consensus


def waiting(db: Connection) -> int:
    """The number of copies that have yet to be sorted."""
    return db.execute("SELECT count(*) FROM events WHERE entry IS NULL").fetchone()[0]


def sort_some(db: Connection) -> int:
    """Sort the oldest of the copies that wait, and return how many those were."""
    oldest = "SELECT id, line FROM events WHERE entry IS NULL ORDER BY time_s, id LIMIT ?"
    for event_id, line in (rows := db.execute(oldest, (_COPIES_A_STEP,)).fetchall()):
        copy = stored_event(line)
        assert isinstance(copy, NavtexEvent)
        group = _Group(
            event_id, time_s(copy), time_s(copy), 1, copy.frequency_hz, copy.snr_db, consensus_of((copy,))
        )
        absorbed, is_changed = list[int](), True
        while is_changed and (other := _match(db, group, absorbed)):
            absorbed.append(group.id)
            group = _merged(other, group)
            is_same = (group.consensus, group.first_s) == (other.consensus, other.first_s)
            is_changed = not is_same or len(absorbed) > 1
        db.execute("UPDATE events SET entry = ? WHERE id = ?", (group.id, event_id))
        if is_changed:
            _save(db, group, absorbed)
        else:
            db.execute(
                "UPDATE messages SET last_s = ?, copies = ?, hz = ?, snr_db = ? WHERE id = ?",
                (*group[2:6], group.id),
            )
        turns.add_copy(db, copy, group.id, group.consensus.id[0])
    return len(rows)


def reading_of(value: bytes) -> dict[str, Any]:
    """A message's `reading`: its `id`, `text`, `complete` and `confidence`, and its `trusted` sequence."""
    return json.loads(unsealed(value))


def _match(db: Connection, group: _Group, absorbed: list[int]) -> _Group | None:
    """The likeliest other group of the same message, if there is one. Those `absorbed` are no more."""
    consensus = group.consensus
    values = group._asdict() | {
        "navtex_id": folded(consensus.id),
        "trusted_id": folded(consensus.trusted[ID]),
    }
    words, passed = _word_set(folded(consensus.sequence)), {group.id, *absorbed}
    for where in _BY_ID, _BY_WORDS:
        rows = db.execute(
            f"SELECT id, words FROM messages WHERE {where} AND {_SAME_CHANNEL} AND NOT ({_IS_OVER})"
            f" ORDER BY last_s DESC LIMIT {_MAX_RANKED}",
            values,
        )
        shared = {id_: len(words & _word_set(theirs)) for id_, theirs in rows if id_ not in passed}
        best = sorted(shared, key=lambda each: -shared[each])[:_MAX_COMPARED]
        others = [_load(db, each) for each in best if 2 * shared[each] >= shared[best[0]]]
        odds = [-inf if _are_rivals(each, group) else log_odds(each.consensus, consensus) for each in others]
        if max(odds, default=0) > 0:
            return others[odds.index(max(odds))]
        passed.update(each.id for each in others)
    return None


def _are_rivals(first: _Group, second: _Group) -> bool:
    """Whether two groups were heard in one turn under two ids. A station sends each message once a turn."""
    return any(
        any("*" != a != b != "*" for a, b in zip(ours.id, theirs.id, strict=False))
        and (abs(time_s(ours) - time_s(theirs)) < _SAME_TURN_S if ours.time else ours.source == theirs.source)
        for ours, theirs in product(first.consensus.voters, second.consensus.voters)
    )


def _merged(old: _Group, new: _Group) -> _Group:
    strongest = max(old, new, key=lambda each: (each.hz is not None, each.snr_db))
    return strongest._replace(
        id=old.id,
        first_s=min({old.first_s, new.first_s} - {-inf}, default=-inf),
        last_s=max(old.last_s, new.last_s),
        copies=old.copies + new.copies,
        consensus=reduce(Consensus.joined, new.consensus.voters, old.consensus),
    )


def _load(db: Connection, message: int) -> _Group:
    row = db.execute(
        "SELECT id, first_s, last_s, copies, hz, snr_db, voters FROM messages WHERE id = ?", (message,)
    )
    *facts, voters = row.fetchone()
    return _Group._make([*facts, _stored_consensus(voters)])


@lru_cache(maxsize=1024)
def _stored_consensus(voters: bytes) -> Consensus:
    return consensus_of(tuple(map(parse, unsealed(voters).splitlines())))


@lru_cache(maxsize=2 * _MAX_RANKED)
def _word_set(words: str) -> frozenset[str]:
    return frozenset(words.replace("|", " ").split())


def _save(db: Connection, group: _Group, absorbed: list[int]) -> None:
    """Write a message whose text has changed, in place of those it has `absorbed`, and what that cancels."""
    consensus = group.consensus.realigned()
    reading = {name: getattr(consensus, name) for name in ("id", "text", "complete", "confidence", "trusted")}
    notice, words = _notice(reading, group.first_s), folded(f"{consensus.id} {consensus.text}")
    keys = folded(notice.id), notice.number and notice.number.serial
    affected = {
        group.id,
        *(each for (each,) in db.execute("SELECT message FROM mentions WHERE key IN (?, ?)", keys)),
    }
    for old in group.id, *absorbed:
        affected.update(
            each for (each,) in db.execute("SELECT message FROM cancellations WHERE target = ?", (old,))
        )
        for rows in (
            "messages WHERE id",
            "message_words WHERE rowid",
            "mentions WHERE message",
            "cancellations WHERE message",
        ):
            db.execute(f"DELETE FROM {rows} = ?", (old,))
    db.executemany("UPDATE events SET entry = ? WHERE entry = ?", [(group.id, old) for old in absorbed])
    sender, may_be_relayed = named_by_text(
        notice.id[0] + consensus.id[1:], consensus.text, channel_khz(group.hz)
    )
    db.executemany(
        "UPDATE copies SET message = ?, transmitter = ? WHERE message = ?",
        [(group.id, None if may_be_relayed else sender, old) for old in (group.id, *absorbed)],
    )
    stored = json.dumps(reading).encode(), b"".join(map(to_line, consensus.voters))
    db.execute(
        "INSERT INTO messages VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (
            *group[:-1],
            folded(consensus.id),
            *keys,
            notice.expiry_s,
            sender,
            may_be_relayed,
            words,
            *map(sealed, stored),
        ),
    )
    db.execute("INSERT INTO message_words (rowid, words) VALUES (?, ?)", (group.id, words))
    mentioned = {
        key for (named_id, named), _ in notice.cancelled for key in (named_id, named and named.serial)
    }
    db.executemany("INSERT INTO mentions VALUES (?, ?)", [(group.id, key) for key in mentioned - {None}])
    for message in affected - set(absorbed):
        _find_targets(db, message, group.first_s)


def _find_targets(db: Connection, message: int, since_s: float) -> None:
    """Find afresh the earlier messages that `message` may cancel, if it was first heard since `since_s`."""
    own = "SELECT first_s, hz, reading FROM messages WHERE id = ? AND first_s >= ?"
    for first_s, hz, reading in db.execute(own, (message, since_s)).fetchall():
        earlier = db.execute(
            "WITH keys AS (SELECT key FROM mentions WHERE message = :id)"
            " SELECT id, reading, first_s FROM messages WHERE (navtex_id IN keys OR serial IN keys)"
            f" AND {_SAME_CHANNEL} AND first_s >= :first_s - {YEAR_S} AND (first_s, id) < (:first_s, :id)"
            " ORDER BY first_s DESC, id DESC",
            {"id": message, "first_s": first_s, "hz": hz},
        ).fetchall()
        targets = _notice(reading_of(reading), first_s).targets(
            [_notice(reading_of(row[1]), row[2]) for row in earlier]
        )
        db.execute("DELETE FROM cancellations WHERE message = ?", (message,))
        db.executemany(
            "INSERT INTO cancellations VALUES (?, ?, ?, ?, ?)",
            [(message, earlier[index][0], *facts) for index, *facts in targets],
        )


def _notice(reading: dict[str, Any], first_s: float) -> Notice:
    return Notice(reading["trusted"][ID], reading["trusted"][TEXT], first_s)
