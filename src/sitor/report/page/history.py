"""The events of logs, newest first, found without holding the logs in memory.

A log is cut into blocks of lines, and only the span of time in each is kept (a zone map). A search reads the
blocks from the newest on, parses only the lines whose bytes could match, and stops when no block is left
that could hold something newer than what it has.
"""

import heapq
import json
import re
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import lru_cache, partial
from pathlib import Path
from typing import BinaryIO, Protocol

from sitor.events import Event
from sitor.logbook.log import to_line
from sitor.logbook.reading import MAX_LINE_BYTES, Record, parse, split_events, without_zeros
from sitor.report.outlet import MAX_HELD

BLOCK_BYTES = 256 << 10
MAX_RUN_BYTES = 16 << 20  # about 50,000 events
MAX_FOUND_BYTES = 16 << 20
_TIME = re.compile(rb'ime": ?"(\d{4}-[^"\n]{14,})"')  # a search is quickest from a letter, not a quote
_QUALITY = re.compile(rb'quality": ?"(?:[^"\\]|\\.)*+"')  # figures and capitals, but no words


class TooMuchError(ValueError):
    """What a search found would take too much memory."""


@dataclass(frozen=True, slots=True)
class Query:
    """A line must match every pattern before it is parsed and put to `accepts`."""

    limit: int
    patterns: tuple[bytes, ...] = ()
    accepts: Callable[[Record], bool] = lambda _: True
    words: str = ""
    """Each must be part of some text in the event, in either case: a number, a country, the time."""
    since: bytes = b""
    """Times are compared as the log writes them. No time at all is empty, and so older than any."""
    before: bytes = b"~"


@dataclass(slots=True)
class Block:
    read: Callable[[], bytes]
    oldest: bytes
    newest: bytes
    lacks: deque[bytes] = field(default_factory=lambda: deque(maxlen=8))
    """Patterns lately not found here. The page asks for the same ones again at every new event."""


class Store(Protocol):
    def revision(self) -> object:
        """Something that changes whenever the blocks do, and is quick to get."""

    def blocks(self) -> list[Block]:
        """In the order of writing."""


def find(stores: Iterable[Store], query: Query) -> list[bytes]:
    """The newest events that match, each as JSON. Of two with the same time, the later written is newer."""
    blocks = list(enumerate(block for store in stores for block in store.blocks()))
    best: list[tuple[bytes, int, int, bytes]] = []  # a heap, with the oldest on top
    size = 0
    for order, block in sorted(blocks, key=lambda pair: (pair[1].newest, pair[0]), reverse=True):
        if block.newest < query.since or (len(best) == query.limit and (block.newest, order) < best[0]):
            break
        for number, line in _candidates(block, query):
            entry = time[1] if (time := _TIME.search(line)) else b"", order, number, line
            if not query.since <= entry[0] < query.before or (len(best) == query.limit and entry < best[0]):
                continue
            if (record := parse(line)) and query.accepts(record):
                heapq.heappush(best, entry)
                size += len(line) - (len(heapq.heappop(best)[-1]) if len(best) > query.limit else 0)
                if size > MAX_FOUND_BYTES:
                    raise TooMuchError(f"these events take over {MAX_FOUND_BYTES >> 20} MiB: ask for fewer")
    return [line for *_, line in sorted(best, reverse=True)]


def as_logged(typed: str) -> bytes:
    """A date or a time in ISO 8601, which is UTC unless it says otherwise, as the log would write it.

    >>> as_logged("2026-01-31"), as_logged("2026-01-31T13:01+01:00")
    (b'2026-01-31T00:00:00.000Z', b'2026-01-31T12:01:00.000Z')
    """
    time = datetime.fromisoformat(typed)
    utc = time.replace(tzinfo=time.tzinfo or UTC).astimezone(UTC)
    return utc.isoformat(timespec="milliseconds").replace("+00:00", "Z").encode()


def _span(lines: bytes) -> tuple[bytes, bytes]:
    times = _TIME.findall(without_zeros(lines))
    return min(times, default=b""), max(times, default=b"")


def _candidates(block: Block, query: Query) -> Iterator[tuple[int, bytes]]:
    """The lines that have the query's patterns and words, with their numbers, last first."""
    if block.oldest >= query.before or any(pattern in block.lacks for pattern in query.patterns):
        return
    data = without_zeros(block.read())
    if absent := next((pattern for pattern in query.patterns if not re.search(pattern, data)), None):
        block.lacks.append(absent)
        return
    words = [_in_a_text(word) for word in query.words.split()]
    if not all(word.search(data.lower()) for word in words):
        return
    lines = list(enumerate(split_events(data)))
    for pattern in map(re.compile, query.patterns):
        lines = [pair for pair in lines if pattern.search(pair[1])]
    for number, line in reversed(lines):
        searched = _QUALITY.sub(b"", line).lower() if words else b""
        if all(word.search(searched) for word in words):
            yield number, line


def _in_a_text(word: str) -> re.Pattern[bytes]:
    """In JSON, a comma or a brace follows a text's closing quote, where a colon follows a field's name."""
    return re.compile(b"".join(map(_in_either_case, word)) + rb'(?=(?:[^"\\]|\\.)*+"[,}])')


def _in_either_case(character: str) -> bytes:
    """For bytes that have been lowered, which leaves other scripts as they were: escaped, or in UTF-8."""
    cases = character.lower(), character.upper()
    forms = {json.dumps(case, ensure_ascii=escaped)[1:-1] for case in cases for escaped in (True, False)}
    choices = sorted({re.escape(form.encode(errors="replace").lower()) for form in forms})
    return choices[0] if len(choices) == 1 else b"(?:" + b"|".join(choices) + b")"


class LogFile:
    """The log at a path, which may grow, be rotated or be missing at any time."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._whole: list[Block] = []  # those that have their full size, and so will not change
        self._whole_bytes = 0
        self._last_line = b""  # of those blocks. While it stays in its place, this is the same log
        self._rest: list[Block] = []
        self._indexed: object = None

    def revision(self) -> object:
        with suppress(OSError):
            status = self._path.stat()
            return status.st_ino, status.st_size, status.st_mtime_ns
        return None

    def blocks(self) -> list[Block]:
        if (revision := self.revision()) != self._indexed:
            try:
                with self._path.open("rb") as file:
                    self._index(file)
            except FileNotFoundError:
                return []
            self._indexed = revision
        return self._whole + self._rest

    def _index(self, file: BinaryIO) -> None:
        file.seek(self._whole_bytes - len(self._last_line))
        if file.read(len(self._last_line)) != self._last_line:
            self._whole, self._whole_bytes, self._last_line = [], file.seek(0), b""
        self._rest = []
        while data := file.read(BLOCK_BYTES) + file.readline(MAX_LINE_BYTES):
            block = Block(partial(self._read, self._whole_bytes, len(data)), *_span(data))
            if len(data) < BLOCK_BYTES + MAX_LINE_BYTES and (len(data) < BLOCK_BYTES or data[-1:] != b"\n"):
                self._rest = [block]
                break
            self._whole.append(block)
            self._whole_bytes += len(data)
            self._last_line = data[data.rfind(b"\n", 0, -1) + 1 :]

    def _read(self, first: int, count: int) -> bytes:
        # No file stays open, so there may be thousands, and a rotated one can be removed.
        with suppress(FileNotFoundError), self._path.open("rb") as file:
            file.seek(first)
            return file.read(count)
        return b""


class RunLog:
    """The latest lines of this run, where there is no log. Any thread may add to it."""

    def __init__(self) -> None:
        self._whole: deque[Block] = deque(maxlen=MAX_RUN_BYTES // BLOCK_BYTES)
        self._rest = bytearray()
        self._count = 0
        self._lock = threading.Lock()

    def append(self, line: bytes) -> None:
        with self._lock:
            self._count += 1
            self._rest += line
            if len(self._rest) >= BLOCK_BYTES:
                self._whole.append(self._last_block())
                self._rest.clear()

    def revision(self) -> object:
        return self._count

    def blocks(self) -> list[Block]:
        with self._lock:
            return [*self._whole, self._last_block()]

    def _last_block(self) -> Block:
        data = bytes(self._rest)
        return Block(lambda: data, *_span(data))


class HeldEvents:
    """Those that wait for a log that cannot be written. Another thread adds and removes them."""

    def __init__(self, held: deque[Event]) -> None:
        self._held = held
        self._line = lru_cache(maxsize=MAX_HELD)(to_line)

    def revision(self) -> object:
        return len(held := self._held.copy()), id(held[-1]) if held else 0

    def blocks(self) -> list[Block]:
        data = b"".join(map(self._line, self._held.copy()))
        return [Block(lambda: data, *_span(data))]
