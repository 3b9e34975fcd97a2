"""Tells logs from recordings, among the files, folders and pipes that a user names."""

import os
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from sitor.api.receiving import Receiving
from sitor.events import Event
from sitor.files import find_recordings, is_stream
from sitor.files.folders import SUFFIXES
from sitor.logbook.reading import LOG_NAME, is_log, read_log
from sitor.receiver.candidates import NEAR_CENTER_HZ


def find_inputs(names: list[str], on_error: Callable[[OSError], None]) -> list[str]:
    """The names given, with each folder replaced by the logs and recordings in and below it."""
    return list(dict.fromkeys(find_recordings(names, on_error, also=LOG_NAME)))


def holds_log(name: str | os.PathLike[str]) -> bool:
    """Whether a file is a log. What cannot be read is left for the reader of recordings to complain of."""
    if is_stream(name := os.fspath(name)) or name.lower().endswith(SUFFIXES):
        return False
    try:
        return is_log(Path(name))
    except (OSError, ValueError):
        return False


def split_inputs(names: Iterable[str]) -> tuple[list[str], list[str]]:
    """The logs among some files, and the recordings."""
    is_log = {name: holds_log(name) for name in names}
    return [name for name in is_log if is_log[name]], [name for name in is_log if not is_log[name]]


def in_runs(names: Iterable[str], raw_format: str | None) -> Iterator[tuple[str | None, list[str]]]:
    """Each log among some files with the recordings before it, and last None with those after the last log.

    With a `raw_format`, every file is a recording.
    """
    recordings: list[str] = []
    for name in names:
        if not raw_format and holds_log(name):
            yield name, recordings
            recordings = []
        else:
            recordings.append(name)
    yield None, recordings


def logged_events(
    log: str | os.PathLike[str], receiving: Receiving, warn: Callable[[str], None], seen: set[bytes]
) -> Iterator[Event]:
    """The events from `read_log` that have the mode and the center for which `receiving` asks."""
    mode, center_hz = receiving["mode"] or "", receiving["center_hz"]
    for event in read_log(log, warn, seen):
        if event.mode.endswith(mode) and (
            center_hz is None or abs(event.offset_hz - center_hz) < NEAR_CENTER_HZ
        ):
            yield event


def spooled(name: str, scratch: Path) -> str:
    """A file's name, or that of a copy of a pipe in `scratch`. A pipe may hold a log or a recording."""
    if not is_stream(name):
        return name
    target = scratch / ("standard input" if name == "-" else Path(name).name)
    with target.open("wb") as file, sys.stdin.buffer if name == "-" else Path(name).open("rb") as stream:
        shutil.copyfileobj(stream, file)
    return str(target)
