"""The index of some logs: an SQLite database that is a cache, and is made anew whenever it fails."""

import os
import sqlite3
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, nullcontext, suppress
from hashlib import blake2b
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

from sitor.logbook import events, following, grouping
from sitor.logbook.following import State
from sitor.logbook.tables import SCHEMA

UNUSED_S = 30 * 86_400  # then an index is removed from the cache
_BUSY_S = 60.0  # that another process may hold the index
_PRAGMAS = """
PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA temp_store = MEMORY; PRAGMA secure_delete = OFF
"""

Answer = TypeVar("Answer")
Question = Callable[[sqlite3.Connection], Answer]


class Behind(Exception):
    """The index has more to read than its caller would wait for."""


class Index:
    """The index of `logs`. It lies at the first of `places` that works, where None stands for memory.

    With `only_newest`, it holds only the end of each log.
    """

    def __init__(
        self, logs: Sequence[Path], places: Iterator[Path | None], only_newest: bool = False
    ) -> None:
        self.logs, self.path = logs, next(places)
        self.states: dict[Path, State] = {}
        """Those of the logs, as of the last answer."""
        self._places, self._only_newest = places, only_newest
        self._memory: sqlite3.Connection | None = None

    def ask(
        self,
        question: Question[Answer],
        unlogged: bytes = b"",
        progress: Callable[[float], None] = lambda _: None,
        max_backlog_bytes: float = inf,
    ) -> Answer:
        """Bring the index up to date, and put a question to it.

        `unlogged` has the lines of further events, which count for this answer alone. `progress` is told the
        share of the update that is done. Raises Behind, at once, if the update would be too much work.
        """
        while True:
            for _ in "as it is", "made anew":
                try:
                    with closing(self._connect()) if self.path else nullcontext(self._in_memory()) as db:
                        self._update(db, progress, max_backlog_bytes)
                        return _answer(db, question, unlogged, progress)
                except sqlite3.DatabaseError as error:
                    cause = str(error)
                    self.close()
                    for suffix in ("", "-wal", "-shm") if self.path else ():
                        with suppress(OSError):
                            Path(f"{self.path}{suffix}").unlink()
            self.move_on(cause)

    def move_on(self, cause: str) -> None:
        """Give up the present place for the next. Raises OSError if there is none."""
        try:
            self.path = next(self._places)
        except StopIteration:
            raise OSError(f"the index cannot be made: {cause}") from None

    def close(self) -> None:
        """Forget an index that lies in memory."""
        if self._memory:
            self._memory = self._memory.close()  # type: ignore[func-returns-value]

    def _in_memory(self) -> sqlite3.Connection:
        self._memory = self._memory or self._connect()
        return self._memory

    def _connect(self) -> sqlite3.Connection:
        """A file is opened for each question, since it may have been deleted or replaced since the last."""
        db = sqlite3.connect(self.path or ":memory:", _BUSY_S, isolation_level=None, check_same_thread=False)
        try:
            if not db.executescript(_PRAGMAS).execute("PRAGMA user_version").fetchone()[0]:
                db.executescript(f"BEGIN IMMEDIATE; {SCHEMA} PRAGMA user_version = 1; COMMIT")
        except BaseException:
            db.close()
            raise
        return db

    def _update(
        self, db: sqlite3.Connection, progress: Callable[[float], None], max_backlog_bytes: float
    ) -> None:
        if (backlog_bytes := following.backlog_bytes(db, self.logs)) > max_backlog_bytes:
            raise Behind
        for _ in following.update(db, self.logs, self._only_newest):
            progress(max(1 - following.backlog_bytes(db, self.logs) / (backlog_bytes + 1), 0))
        self.states = {log: State.of(db, log) for log in self.logs}


def distinct(names: Iterable[str | os.PathLike[str]]) -> dict[Path, str]:
    """Each of some logs once: its absolute path, and the name that the user gave it."""
    return {Path(os.path.abspath(name)): os.fspath(name) for name in names}  # noqa: PTH100 (a link may be moved)


def places_for(logs: Sequence[Path], is_cached: bool) -> Generator[Path | None, None, None]:
    """The places for an index of `logs`: the user's cache if `is_cached`, a temporary folder, and memory.

    The temporary folder lasts until the iterator is closed. With no logs, there is only memory.
    """
    if is_cached and logs:
        with suppress(OSError):
            yield _in_cache(logs)
    if logs:
        with suppress(OSError), TemporaryDirectory(prefix="sitor-") as folder:
            yield Path(folder, "index.sqlite")
    yield None


def _in_cache(logs: Sequence[Path]) -> Path:
    """An index is named by its logs and by the code that fills it, so a later sitor makes its own."""
    from platformdirs import user_cache_path

    package = Path(__file__).parent.parent
    code = [
        each.read_bytes() for name in ("bulletins", "logbook") for each in sorted(package.glob(f"{name}/*.*"))
    ]
    name = blake2b(b"\0".join([*code, *sorted(map(bytes, logs))]), digest_size=12).hexdigest()
    (folder := user_cache_path("sitor", appauthor=False)).mkdir(0o700, parents=True, exist_ok=True)
    (path := folder / f"{name}.sqlite").touch()
    for other in folder.glob("*.sqlite*"):
        with suppress(OSError):
            if other.stat().st_mtime < time.time() - UNUSED_S:
                other.unlink()
    return path


def _answer(
    db: sqlite3.Connection, question: Question[Answer], unlogged: bytes, progress: Callable[[float], None]
) -> Answer:
    db.execute("BEGIN IMMEDIATE" if unlogged else "BEGIN")
    try:
        if unlogged:
            events.add(db, unlogged)
            copies = grouping.waiting(db)
            while grouping.sort_some(db):
                progress(1 - grouping.waiting(db) / copies)
        return question(db)
    finally:
        db.rollback()
