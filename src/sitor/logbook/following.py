"""Brings an index up to date with its logs, which may grow, be rotated, be cut or be missing at any time."""

import errno
import os
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from io import BytesIO
from pathlib import Path
from sqlite3 import Connection
from typing import IO, NamedTuple

from sitor.logbook import events, grouping
from sitor.logbook.reading import CHUNK_BYTES, describe_damage, open_log, read_chunk
from sitor.logbook.tables import Mismatch

_TAIL_BYTES = 4096
_COPY_BYTES = 1000  # sorting a copy is about as much work as reading so much of a log
_PACKING = 16  # how many times smaller gzip makes a log


class Status(NamedTuple):
    """What changes whenever a file does. A missing file has the defaults."""

    inode: str = ""
    size: int = 0
    changed_ns: int = 0

    @classmethod
    def of(cls, log: Path) -> "Status":
        """The status of a file now."""
        try:
            status = log.stat()
        except OSError:
            return cls()
        return cls(str(status.st_ino), status.st_size, status.st_mtime_ns + status.st_ctime_ns)


class State(NamedTuple):
    """How far a log has been read, and what was wrong with it."""

    status: Status = Status()
    is_read: bool = False
    """To its end, as that was at `status`."""
    read_bytes: int = 0
    crc: int = 0
    tail: bytes = b""
    """The last of the bytes read."""
    damaged: int = 0
    is_cut: bool = False
    """Whether an unfinished line follows."""
    error: str | None = None

    @classmethod
    def of(cls, db: Connection, log: Path) -> "State":
        """The state that an index has for a log."""
        row = db.execute("SELECT * FROM logs WHERE name = ?", (bytes(log),)).fetchone()
        return cls(Status(*row[1:4]), *row[4:]) if row else cls()

    @property
    def damage(self) -> str | None:
        """The lines that are no event, in words, if there are any."""
        return describe_damage(lines) if (lines := self.damaged + self.is_cut) else None


def modified_s(log: Path) -> float:
    """When a log was last written, which orders the parts of one that is rotated."""
    with suppress(OSError):
        return log.stat().st_mtime
    return 0


def backlog_bytes(db: Connection, logs: Sequence[Path]) -> int:
    """About how much work `update` has to do, in bytes of a log."""
    unread = _COPY_BYTES * grouping.waiting(db)
    for log in logs:
        if not _is_read(state := State.of(db, log), status := Status.of(log)):
            unread += max(status.size * (_PACKING if log.suffix == ".gz" else 1) - state.read_bytes, 1)
    return unread


def update(db: Connection, logs: Sequence[Path], only_newest: bool) -> Iterator[None]:
    """Read what is new in the logs, the oldest log first, and yield after each transaction.

    With `only_newest`, a log's reading starts one chunk before its end. Raises Mismatch if a log has lost or
    changed what was read.
    """
    for log in sorted(logs, key=modified_s):
        if not _is_read(State.of(db, log), status := Status.of(log)):
            yield from _follow(db, log, status, only_newest)
    while grouping.waiting(db):
        with transaction(db):
            grouping.sort_some(db)
        yield


@contextmanager
def transaction(db: Connection) -> Iterator[None]:
    """A transaction that writes, and so waits for any other process that does."""
    db.execute("BEGIN IMMEDIATE")
    with db:
        yield


def _is_read(state: State, status: Status) -> bool:
    return state.is_read and state.status == status


def _follow(db: Connection, log: Path, status: Status, only_newest: bool) -> Iterator[None]:
    try:
        file, error = open_log(log), None
    except OSError as failure:
        if failure.errno == errno.ENOSPC:  # no fault of the log's
            raise
        file, error = BytesIO(), failure.strerror or str(failure)
    with file:
        first_byte, rest = max(file.seek(0, os.SEEK_END) - CHUNK_BYTES, 0) * only_newest, None
        while rest is None:
            with transaction(db):
                state = State.of(db, log)  # another process may have read on meanwhile
                _check(file, state, status)
                start = file.seek(state.read_bytes or first_byte)
                lines, rest = read_chunk(file)
                read = start + len(lines), zlib.crc32(lines, state.crc), (state.tail + lines)[-_TAIL_BYTES:]
                damage = state.damaged + events.add(db, lines), events.add(db, rest or b"") > 0
                row = bytes(log), *status, rest is not None, *read, *damage, error
                db.execute("REPLACE INTO logs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row)
            yield


def _check(file: IO[bytes], state: State, status: Status) -> None:
    """Raise Mismatch unless `file` still begins with what was read.

    Of a file that has only grown, the last bytes read are compared. Of any other, all are, by their CRC.
    """
    has_grown = status.inode == state.status.inode and status.size > state.status.size
    file.seek(state.read_bytes - len(state.tail))
    is_same = file.read(len(state.tail)) == state.tail
    if is_same and status != state.status and not has_grown:
        crc = file.seek(0)
        for start in range(0, state.read_bytes, CHUNK_BYTES):
            crc = zlib.crc32(file.read(min(CHUNK_BYTES, state.read_bytes - start)), crc)
        is_same = crc == state.crc
    if not is_same:
        raise Mismatch("a log has changed")
