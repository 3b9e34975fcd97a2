"""The log: JSON Lines that are only ever appended to. Every line names its own format version."""

import json
import os
from contextlib import suppress
from dataclasses import fields, is_dataclass
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from sitor.protocol.identity import Station
from sitor.receiver.events import (
    AnswerEvent,
    CallEvent,
    DscEvent,
    EndEvent,
    Event,
    IdentificationEvent,
    NavtexEvent,
    TextEvent,
)

FORMAT_VERSION = 1
EVENT_TYPES: dict[str, type[Event]] = {
    kind.type: kind
    for kind in (CallEvent, AnswerEvent, IdentificationEvent, TextEvent, EndEvent, NavtexEvent, DscEvent)
}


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
        return _revive(EVENT_TYPES[record["type"]], record)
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


def _revive(kind: Any, value: Any) -> Any:
    """A value from JSON as the type that its field has: the inverse of `Event.to_dict`."""
    if get_origin(kind) in (Union, UnionType):
        if type(value) in get_args(kind):
            return value
        kind = get_args(kind)[0]
    if kind is Station:
        return Station(value["number"] or value["signals"])
    if kind is datetime:
        time = datetime.fromisoformat(value)
        return time.replace(tzinfo=time.tzinfo or UTC).astimezone(UTC)
    if get_origin(kind) is tuple:
        return tuple(_revive(get_args(kind)[0], item) for item in value)
    if hints := _hints(kind):
        return kind(**{name: _revive(hint, value[name]) for name, hint in hints.items() if name in value})
    if type(value) is kind or (get_origin(kind) is Literal and value in get_args(kind)):
        return value
    if kind is float and type(value) is int:
        return float(value)
    raise TypeError(f"{value!r} is no {kind}")


@cache
def _hints(kind: Any) -> dict[str, Any]:
    """The type of each field, if this is a dataclass."""
    return {f.name: get_type_hints(kind)[f.name] for f in fields(kind)} if is_dataclass(kind) else {}
