"""The log: JSON Lines that are only ever appended to. Every line names its own format version."""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields, is_dataclass
from datetime import UTC, datetime
from functools import cache, lru_cache, partial
from pathlib import Path
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from sitor.events import (
    AnswerEvent,
    CallEvent,
    DscEvent,
    EndEvent,
    Event,
    IdentificationEvent,
    NavtexEvent,
    TextEvent,
)
from sitor.protocol.identity import Station

FORMAT_VERSION = 1
EVENT_TYPES: dict[str, type[Event]] = {
    kind.type: kind
    for kind in (CallEvent, AnswerEvent, IdentificationEvent, TextEvent, EndEvent, NavtexEvent, DscEvent)
}

_MAX_NUMBER = 1e15  # a larger one is damage, and would overflow when it is rounded
_station = lru_cache(maxsize=4096)(Station)


class Log:
    """Appends each event in one unbuffered write, so a kill spoils one line at most, and a full disk none.

    If the file is renamed or removed meanwhile, as logrotate does, the next event begins a new one.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = Path(path)
        self._open()

    def _open(self) -> None:
        self._line_start = b"\n" if _ends_in_mid_line(self._path) else b""
        self._file = self._path.open("ab", buffering=0)

    def _follow_rotation(self) -> None:
        with suppress(OSError):  # if no new file can be made, the old one still keeps the events
            if not self._path.exists() or not os.path.samestat(
                self._path.stat(), os.fstat(self._file.fileno())
            ):
                rotated = self._file
                self._open()
                rotated.close()

    def write(self, event: Event) -> None:
        self._follow_rotation()
        line, count = self._line_start + to_line(event), 0
        try:
            while count < len(line):
                count += self._file.write(line[count:])
        except OSError as error:
            if count:
                self._take_back(count)
            raise OSError(error.errno, error.strerror, str(self._path)) from None
        self._line_start = b""

    def _take_back(self, count: int) -> None:
        """Leave no part of a line, unless another program has written after it."""
        line_start, self._line_start = self._line_start, b"\n"
        with suppress(OSError):
            if self._file.tell() == os.fstat(self._file.fileno()).st_size:
                self._file.truncate(self._file.tell() - count)
                self._line_start = line_start

    def close(self) -> None:
        self._file.close()


def to_line(event: Event) -> bytes:
    return json.dumps(event.to_dict() | {"format_version": FORMAT_VERSION}).encode() + b"\n"


def to_event(record: dict[str, Any]) -> Event:
    """The event that a line stands for. A field that came after the line was written gets its default.

    Raises ValueError if the record is no event.
    """
    try:
        kind: Any = EVENT_TYPES[record["type"]]
        return _reviver(kind)(record)
    except (KeyError, TypeError, OverflowError) as error:
        raise ValueError(f"no event: {error}") from None


def _ends_in_mid_line(path: Path) -> bool:
    if not path.is_file() or not path.stat().st_size:
        return False
    with path.open("rb") as file:
        head = file.read(512).lstrip(b"\0").removeprefix(b"\xef\xbb\xbf")  # a power cut leaves zeros
        # `--log *.wav` must not write into a recording.
        if (
            not head.startswith(b"{")
            and not head.decode(errors="surrogateescape").split("\n")[0].strip().isprintable()
        ):
            raise OSError(f"{path}: exists and is no log, so it is left as it is")
        file.seek(-1, os.SEEK_END)
        return file.read(1) != b"\n"


@cache
def _reviver(kind: Any) -> Callable[[Any], Any]:
    """What turns a value from JSON into the type that its field has: the inverse of `Event.to_dict`."""
    origin, parts = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        first = _reviver(parts[0])
        return lambda value: value if type(value) in parts[1:] else first(value)
    if origin is tuple:
        return lambda value: tuple(map(_reviver(parts[0]), value))
    if kind is Station:
        return lambda value: _station(value["number"] or value["signals"])
    if kind is datetime:
        return _time
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind)
        revivers = [(field.name, _reviver(hints[field.name])) for field in fields(kind)]
        return lambda value: kind(**{name: revive(value[name]) for name, revive in revivers if name in value})
    return partial(_simple, kind, parts if origin is Literal else ())


def _time(value: str) -> datetime:
    time = datetime.fromisoformat(value)
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def _simple(kind: Any, choices: tuple, value: Any) -> Any:
    if kind in (int, float):
        if type(value) in (int, float) and abs(value) < _MAX_NUMBER and kind(value) == value:
            return kind(value)
    elif type(value) is kind or value in choices:
        return value
    raise TypeError(f"{value!r} is no {kind}")
