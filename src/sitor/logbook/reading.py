"""Reads a log as people have it: packed, saved by another program, or damaged by a power cut."""

import gzip
import json
import re
import shutil
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from sitor.logbook.log import FORMAT_VERSION

Record = dict[str, Any]

LOG_NAME = re.compile(
    r"\.(?:jsonl|ndjson|log)(?:[.-]\d+)?(?:\.gz)?$", re.IGNORECASE
)  # rotated and packed too
MAX_LINE_BYTES = 256 << 10  # the longest NAVTEX message takes under 100 kB
MAX_RESHAPED_BYTES = 256 << 20  # a log that is no longer one event a line is read whole
_DECODER = json.JSONDecoder(parse_constant=int)  # which refuses NaN, as a browser would
_OPENING = b'{"type"'
_PADDING = b" \t\r\n\x1a\xef\xbb\xbf\xfe\xff"  # with the end of a DOS file, and marks of byte order
_PAUSE_LINES, _PAUSE_S = 200, 0.005


def parse(line: bytes) -> Record | None:
    """None for a line that was cut short, is no event, or has a later format. `--json` prints no version."""
    try:
        record = _DECODER.decode(line.decode())
    except (ValueError, RecursionError):
        return None
    return (
        record
        if _is_event(record) and record.get("format_version", FORMAT_VERSION) == FORMAT_VERSION
        else None
    )


def without_zeros(data: bytes) -> bytes:
    """A power cut leaves them in place of what was being written. Without them, UTF-16 is plain JSON too."""
    return data.replace(b"\0", b"")


def split_events(data: bytes) -> list[bytes]:
    r"""The lines of some data. An event that has lost its end, or its newline, is parted from the next.

    >>> split_events(b'{"type": "ca\0\0{"type": "call"}\r\n')
    [b'{"type": "ca', b'{"type": "call"}']
    """
    lines = without_zeros(data).replace(_OPENING, b"\n" + _OPENING).split(b"\n")
    return [event for line in lines if (event := line.strip(_PADDING))]


def read_log(
    path: Path, damaged: Callable[[], None] = lambda: None, progress: Callable[[float], None] = lambda _: None
) -> Iterator[Record]:
    """The events of a log from `open_logs`, as JSON has them. `damaged` is told of each line that is none."""
    with path.open("rb") as file:
        size = path.stat().st_size
        for number, line in enumerate(iter(partial(file.readline, MAX_LINE_BYTES), b""), 1):
            if number % _PAUSE_LINES == 0:
                progress(file.tell() / size)
            if record := parse(line):
                yield record
                continue
            for part in split_events(line):
                if record := parse(part):
                    yield record
                else:
                    damaged()


def tell_of_damage(logs: Mapping[Path, Path], warn: Callable[[str], None], at_leisure: bool = False) -> None:
    """One warning for each log that has damaged lines."""
    for name, path in logs.items():
        damage = Damage(name)
        try:
            for count, _ in enumerate(read_log(path, damage.note)):
                if at_leisure and count % _PAUSE_LINES == 0:
                    time.sleep(_PAUSE_S)
        except FileNotFoundError:  # it has been rotated away
            continue
        damage.tell(warn)


class Damage:
    """Counts the lines of one log that are no event."""

    def __init__(self, name: Path) -> None:
        self._name, self._count = name, 0

    def note(self) -> None:
        self._count += 1

    def tell(self, warn: Callable[[str], None]) -> None:
        if count := self._count:
            warn(f"{self._name}: {count} damaged line{'s are' if count > 1 else ' is'} skipped")


def open_logs(paths: Iterable[Path], scratch: Path) -> dict[Path, Path]:
    """Each log that the user named, once, and where it has one event a line: there, or in `scratch`."""
    logs: dict[Path, Path] = {}
    for name in {path.resolve(): path for path in paths}.values():
        if name.exists() and not name.is_file():
            raise OSError(f"{name}: is no file; name the logs themselves")
        path = _unpacked(name, scratch / f"{len(logs)}.unpacked") if _head(name)[:2] == b"\x1f\x8b" else name
        if _is_reshaped(_head(path)):
            path = _as_lines(path, name, scratch / f"{len(logs)}.lines")
        _check(_head(path), name)
        logs[name] = path
    return logs


def is_log(path: Path) -> bool:
    """Whether a file opens as one does, and so is no recording."""
    head = _head(path)
    opening = without_zeros(head).lstrip(_PADDING)
    return head[:2] == b"\x1f\x8b" or bool(re.match(rb'[\[\s]*\{\s*"', opening) or _OPENING in opening[:4096])


def _is_event(value: object) -> bool:
    return isinstance(value, dict) and isinstance(value.get("type"), str)


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(MAX_LINE_BYTES)


def _is_reshaped(head: bytes) -> bool:
    """By `jq`, into an array, or by an editor that ends lines with CR or writes other scripts in UTF-16."""
    if json.detect_encoding(head).startswith(("utf-16", "utf-32")) and not without_zeros(head)[2:].isascii():
        return b'"type"' in without_zeros(head)
    head = without_zeros(head).lstrip(_PADDING)
    return b'"type"' in head and bool(re.match(rb"\[|\{\s*[\r\n]|[^\n]*\}\r\{", head))


def _unpacked(path: Path, target: Path) -> Path:
    try:
        with gzip.open(path) as packed, target.open("wb") as file:
            shutil.copyfileobj(packed, file)
    except (OSError, EOFError, zlib.error) as error:
        raise OSError(f"{path}: cannot be unpacked: {error}") from None
    return target


def _as_lines(path: Path, name: Path, target: Path) -> Path:
    """Every event in a file, whatever stands between. A part of one becomes a damaged line."""
    if path.stat().st_size > MAX_RESHAPED_BYTES:
        raise OSError(
            f"{name}: is not one event a line, and over {MAX_RESHAPED_BYTES >> 20} MiB; use `jq -c`"
        )
    data = path.read_bytes()
    text, done, place = data.decode(json.detect_encoding(data), "replace"), 0, 0
    with target.open("w", encoding="ascii") as file:
        while (start := text.find("{", place)) >= 0:
            try:
                value, place = _DECODER.raw_decode(text, start)
            except (ValueError, RecursionError):
                value = None
            if not _is_event(value):
                place = start + 1
                continue
            file.write('{"type"\n' * ('"' in text[done:start]) + json.dumps(value) + "\n")
            done = place
        file.write('{"type"\n' * ('"' in text[done:]))
    return target


def _check(head: bytes, name: Path) -> None:
    """Refuse a file that would only show as an empty page. A log may be empty, or begin with a cut line."""
    lines = split_events(head)
    if any(map(parse, lines)):
        return
    later = re.search(rb'"format_version": ?(\d{1,9})\s*[,}]', head)
    if later and int(later[1]) != FORMAT_VERSION:
        raise OSError(f"{name}: has format version {int(later[1])}, which needs a later sitor")
    if not all(_OPENING.startswith(line[: len(_OPENING)]) for line in lines):
        raise OSError(f"{name}: is no log; `sitor decode --log FILE` makes one from recordings")
