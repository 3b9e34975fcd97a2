"""The copies of NAVTEX messages in logs, recordings and folders."""

import os
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from sitor.api.progress import ProgressBar
from sitor.events import Event, NavtexEvent
from sitor.files import find_recordings, is_stream, sigmf
from sitor.logbook.log import to_event
from sitor.logbook.reading import LOG_NAME, Damage, is_log, open_logs, read_log
from sitor.report.warning import describe

if TYPE_CHECKING:
    from sitor.api.batch import Settings


class OneStartTime(ValueError):
    """A start time dates one recording, and several were given."""


def gather(
    names: list[str], settings: "Settings", warn: Callable[[str], None]
) -> tuple[list[NavtexEvent], int]:
    """The copies in all inputs, read on all cores, and how many inputs failed. Those cost no others."""
    from sitor.api.batch import decode_all

    events, failures = list[Event](), list[str]()
    with TemporaryDirectory(prefix="sitor-") as scratch:
        names = find_inputs(names, lambda error: failures.append(describe(error)))
        is_log = {name: holds_log(name) for name in (_spooled(each, Path(scratch)) for each in names)}
        logs = [name for name in is_log if is_log[name]]
        recordings = [name for name in is_log if not is_log[name]]
        if settings.opening["start_time"] and len(recordings) > 1:
            raise OneStartTime
        with ProgressBar("decoding") as bar:

            def complain(words: str) -> None:
                bar.clear()
                warn(words.replace(f"{scratch}/", ""))

            def keep(event: Event) -> None:
                events.extend(only_copies([event]))

            outcomes = decode_all(recordings, settings, None, keep, complain, bar.show)
            failures += [outcome.failure for outcome in outcomes if outcome.failure]
            for name in logs:
                bar.task = "reading"
                try:
                    events.extend(logged_copies(name, complain, bar.show))
                except OSError as error:
                    failures.append(describe(error))
            for failure in failures:
                complain(failure)
    return only_copies(events), len(failures)


def find_inputs(names: list[str], on_error: Callable[[OSError], None]) -> list[str]:
    """The names given, with each folder replaced by the logs and recordings in and below it."""
    return list(dict.fromkeys(find_recordings(names, on_error, also=LOG_NAME)))


def holds_log(name: str) -> bool:
    """What is no file is left for the reader of recordings to complain of."""
    if is_stream(name) or not os.path.isfile(name) or name.lower().endswith((sigmf.META, *sigmf.ARCHIVES)):  # noqa: PTH113
        return False
    return bool(LOG_NAME.search(name)) or is_log(Path(name))


def _spooled(name: str, scratch: Path) -> str:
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
