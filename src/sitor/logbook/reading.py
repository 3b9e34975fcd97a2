"""Reads a log as people have it: packed, saved by another program, or damaged by a power cut."""

import gzip
import json
import os
import re
import shutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from hashlib import blake2b
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from sitor.events import Event
from sitor.logbook.log import FORMAT_VERSION, to_event

LOG_NAME = re.compile(r"(?i)\.(?:jsonl|ndjson|log)(?:[.-]\d+)?(?:\.gz)?$")  # rotated and packed too
CHUNK_BYTES = 1 << 20  # read at a time, and so the longest line. A NAVTEX message takes under 200 kB
MAX_RESHAPED_BYTES = 256 << 20  # a log that is no longer one event a line is read whole
_HEAD_BYTES = 256 << 10
_DECODER = json.JSONDecoder(parse_constant=int)  # which refuses NaN, as a browser would
_OPENING, _GZIP = b'{"type"', b"\x1f\x8b"
_PADDING = b" \t\r\n\x1a\xef\xbb\xbf\xfe\xff"  # with the end of a DOS file, and marks of byte order


def parse(line: bytes) -> Event | None:
    """None for a line that was cut short, is no event, or has a later format. `--json` prints no version."""
    try:
        record = _DECODER.decode(line.decode())
        event = to_event(record)
    except (ValueError, RecursionError):
        return None
    return event if record.get("format_version", FORMAT_VERSION) == FORMAT_VERSION else None


def digest(event: Event) -> bytes:
    """Eight bytes that tell an event from every other, but not from itself when it is logged again.

    The path of the recording and the number of the transmission may differ between two runs.
    """
    when = event.time or (os.path.basename(event.source), event.start_s)  # noqa: PTH119 (Path is slower)
    what = [getattr(event, name, None) for name in ("id", "text", "symbols", "called")]
    return blake2b(
        ascii((event.type, when, event.offset_hz, event.snr_db, what)).encode(), digest_size=8
    ).digest()


def split_events(data: bytes) -> list[bytes]:
    r"""The lines of some data. An event that has lost its end, or its newline, is parted from the next.

    >>> split_events(b'{"type": "ca\0\0{"type": "call"}\r\n')
    [b'{"type": "ca', b'{"type": "call"}']
    """
    lines = _without_zeros(data).replace(_OPENING, b"\n" + _OPENING).split(b"\n")
    return [event for line in lines if (event := line.strip(_PADDING))]


def read_chunk(file: IO[bytes]) -> tuple[bytes, bytes | None]:
    """The next whole lines of a file from `open_log`, and its unfinished last line: None before the end."""
    start, data = file.tell(), file.read(CHUNK_BYTES)
    stop = data.rfind(b"\n") + 1
    if len(data) < CHUNK_BYTES:
        return data[:stop], data[stop:]
    return data[: file.seek(start + (stop or len(data))) - start], None


def read_log(path: str | os.PathLike[str], warn: Callable[[str], None], seen: set[bytes]) -> Iterator[Event]:
    """Each event of a log once, in the order of writing. One warning counts the lines that are no event.

    Events whose digest is in `seen` are passed over, and the others' are added to it.
    """
    damaged, rest = 0, None
    with naming(path), open_log(Path(path)) as file:
        while rest is None:
            lines, rest = read_chunk(file)
            for event in map(parse, split_events(lines + (rest or b""))):
                damaged += not event
                if event and (key := digest(event)) not in seen:
                    seen.add(key)
                    yield event
    if damaged:
        warn(f"{path}: {describe_damage(damaged)}")


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put a log's name before the cause of any OSError."""
    try:
        yield
    except OSError as error:
        raise type(error)(f"{path}: {error.strerror or error}") from None


def describe_damage(lines: int) -> str:
    """The words for so many lines that are no event."""
    return f"{lines} damaged line{'s are' if lines > 1 else ' is'} skipped"


def open_log(path: Path) -> IO[bytes]:
    """A log with one event a line: the file itself, or an unpacked or reshaped copy.

    Raises OSError, without the file's name, if the file is no log.
    """
    if path.exists() and not path.is_file():
        raise OSError("is no file; name the logs themselves")
    file: IO[bytes] = path.open("rb")
    try:
        if _head(file).startswith(_GZIP):
            file = _unpacked(file)
        if _is_reshaped(_head(file)):
            file = _as_lines(file)
        _check(_head(file))
    except BaseException:
        file.close()
        raise
    return file


def is_log(path: Path) -> bool:
    """Whether a file is named or opens as a log is, and so is no recording."""
    with path.open("rb") as file:
        head = _head(file)
    opening = _without_zeros(head).lstrip(_PADDING)
    is_json = re.match(rb'[\[\s]*\{\s*"', opening) or _OPENING in opening[:4096]
    return bool(is_json or head.startswith(_GZIP) or LOG_NAME.search(path.name))


def _without_zeros(data: bytes) -> bytes:
    """A power cut leaves zeros in place of what was being written. Without them, UTF-16 is plain JSON too."""
    return data.replace(b"\0", b"")


def _head(file: IO[bytes]) -> bytes:
    file.seek(0)
    head = file.read(_HEAD_BYTES)
    file.seek(0)
    return head


def _is_reshaped(head: bytes) -> bool:
    """By `jq`, into an array, or by an editor that ends lines with CR or writes other scripts in UTF-16."""
    if json.detect_encoding(head).startswith(("utf-16", "utf-32")) and not _without_zeros(head)[2:].isascii():
        return b'"type"' in _without_zeros(head)
    head = _without_zeros(head).lstrip(_PADDING)
    return b'"type"' in head and bool(re.match(rb"\[|\{\s*[\r\n]|[^\n]*\}\r\{", head))


def _unpacked(packed: IO[bytes]) -> IO[bytes]:
    file = TemporaryFile()  # noqa: SIM115 (the caller closes it)
    try:
        with packed:
            shutil.copyfileobj(gzip.GzipFile(fileobj=packed), file)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        file.close()
        raise OSError(f"cannot be unpacked: {error}") from None
    return file


def _as_lines(reshaped: IO[bytes]) -> IO[bytes]:
    """Every event in a file, whatever stands between. A part of one becomes a damaged line."""
    with reshaped:
        data = reshaped.read(MAX_RESHAPED_BYTES + 1)
    if len(data) > MAX_RESHAPED_BYTES:
        raise OSError(f"is not one event a line, and over {MAX_RESHAPED_BYTES >> 20} MiB; use `jq -c`")
    text, done, place, file = data.decode(json.detect_encoding(data), "replace"), 0, 0, BytesIO()
    while (start := text.find("{", place)) >= 0:
        try:
            value, place = _DECODER.raw_decode(text, start)
        except (ValueError, RecursionError):
            value = {}
        if "type" not in value:
            place = start + 1
            continue
        file.write(b'{"type"\n' * ('"' in text[done:start]) + json.dumps(value).encode() + b"\n")
        done = place
    file.write(b'{"type"\n' * ('"' in text[done:]))
    return file


def _check(head: bytes) -> None:
    """Refuse a file that would only show as an empty page. A log may be empty, or begin with a cut line."""
    lines = split_events(head)
    if any(map(parse, lines)):
        return
    later = re.search(rb'"format_version": ?(\d{1,9})\s*[,}]', head)
    if later and int(later[1]) != FORMAT_VERSION:
        raise OSError(f"has format version {int(later[1])}, which needs a later sitor")
    if not all(_OPENING.startswith(line[: len(_OPENING)]) for line in lines):
        raise OSError("is no log; `sitor decode --log FILE` makes one from recordings")
