"""Each NAVTEX message once, from logs, recordings and events."""

import os
import shutil
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from sitor.bulletins.message import Message, bulletins_of, nearest_first
from sitor.bulletins.positions import typed_position
from sitor.files import find_recordings, is_stream, sigmf
from sitor.receiver.events import Event, NavtexEvent
from sitor.report.log import to_event
from sitor.report.log_reading import LOG_NAME, Damage, is_log, open_logs, read_log

Source = str | os.PathLike[str] | Event


def messages(
    events_or_paths: Source | Iterable[Source],
    *,
    all: bool = False,
    at: datetime | None = None,
    near: str | tuple[float, float] | None = None,
    within_miles: float | None = None,
    cyrillic: bool = False,
) -> list[Message]:
    """The NAVTEX messages in some events, logs, recordings or folders, in the order first heard.

    Those that are cancelled `at` that moment, or else now, are left out unless `all` are wanted. `near` is a
    position as sailors type it, or latitude and longitude in degrees, and puts the nearest first.

    Bad arguments raise ValueError, and a file that cannot be opened OSError. Damage that can be read past
    gives a `RecordingWarning`, as does a bad file in a folder.

    >>> from sitor import decode, send
    >>> samples = send("ZCZC EA39\\nWRECK 50-02.6N 004-22.5W\\nNNNN\\n", rate_hz=8000)
    >>> [(m.id, m.distance_miles, m.bearing_deg) for m in messages(decode(samples, 8000), near=(50, -4.375))]
    [('EA39', 2.6, 0.0)]
    """
    from sitor.api.decode import RecordingWarning, decode

    def warn(words: str) -> None:
        warnings.warn(words, RecordingWarning, stacklevel=2)

    def read(name: str) -> Iterable[Event]:
        return logged_copies(name, warn) if holds_log(name) else decode(name, cyrillic=cyrillic)

    if at is not None and (not isinstance(at, datetime) or at.utcoffset() is None):
        raise ValueError("at must be a datetime with a time zone")
    ship = (
        None if near is None else typed_position(near if isinstance(near, str) else "{:f} {:f}".format(*near))
    )
    if within_miles is not None and not (ship and within_miles >= 0):
        raise ValueError("within_miles needs near, and must be 0 or more")
    sources = [events_or_paths] if isinstance(events_or_paths, str | os.PathLike | Event) else events_or_paths
    copies: list[Event] = []
    for source in sources:
        if isinstance(source, Event):
            copies += only_copies([source])
            continue
        given = os.fspath(source)
        for name in find_inputs([given], lambda error: warn(str(error))):
            try:
                copies += only_copies(read(name))
            except (OSError, ValueError) as error:
                if name == given:
                    raise
                warn(str(error) if isinstance(error, OSError) else f"{name}: {error}")
    bulletins = bulletins_of(only_copies(copies), at or datetime.now(UTC))
    bulletins = nearest_first(bulletins, ship, within_miles) if ship else bulletins
    return [each.message for each in bulletins if all or not each.message.cancelled]


def find_inputs(names: list[str], on_error: Callable[[OSError], None]) -> list[str]:
    """The names given, with each folder replaced by the logs and recordings in and below it."""
    return list(dict.fromkeys(find_recordings(names, on_error, also=LOG_NAME)))


def holds_log(name: str) -> bool:
    """What is no file is left for the reader of recordings to complain of."""
    if is_stream(name) or not os.path.isfile(name) or name.lower().endswith((sigmf.META, *sigmf.ARCHIVES)):  # noqa: PTH113
        return False
    return bool(LOG_NAME.search(name)) or is_log(Path(name))


def spooled(name: str, scratch: Path) -> str:
    """A pipe is read into a file, since only its first bytes tell a log from a recording."""
    if not is_stream(name):
        return name
    target = scratch / ("standard input" if name == "-" else Path(name).name)
    with target.open("wb") as file, sys.stdin.buffer if name == "-" else Path(name).open("rb") as stream:
        shutil.copyfileobj(stream, file)
    return str(target)


def logged_copies(
    name: str, warn: Callable[[str], None], progress: Callable[[float], None] = lambda _: None
) -> Iterator[Event]:
    damage, texts = Damage(Path(name)), dict[str, str]()
    with TemporaryDirectory(prefix="sitor-") as scratch:
        (path,) = open_logs([Path(name)], Path(scratch)).values()
        for record in read_log(path, damage.note, progress):
            if record["type"] == "navtex":
                try:
                    record["text"] = texts.setdefault(record["text"], record["text"])  # most are repeats
                    yield to_event(record)
                except (ValueError, KeyError, TypeError):
                    damage.note()
    damage.tell(warn)


def only_copies(events: Iterable[Event]) -> list[NavtexEvent]:
    """The NAVTEX messages. One reception must not vote twice, as from a recording and from its log."""
    copies = {
        (event.time or (event.source, event.start_s), event.id, event.text, round(event.snr_db, 1)): event
        for event in events
        if isinstance(event, NavtexEvent)
    }
    return list(copies.values())
