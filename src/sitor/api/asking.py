"""Puts one question to the logbook of some logs and recordings."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from sitor.api.inputs import find_inputs, split_inputs, spooled
from sitor.api.progress import ProgressBar
from sitor.api.receiving import Receiving
from sitor.events import Event
from sitor.files import is_stream
from sitor.files.opening import Opening
from sitor.logbook.index import Answer, Index, Question, distinct, places_for
from sitor.logbook.log import to_line
from sitor.report.warning import describe

if TYPE_CHECKING:
    from sitor.api.batch import Settings

Source = str | os.PathLike[str] | Event


class OneStartTime(ValueError):
    """A start time dates one recording, and several were given."""


def ask(
    question: Question[Answer],
    logs: Sequence[str],
    events: Sequence[Event],
    warn: Callable[[str], None],
    fail: Callable[[str, Exception], None],
    progress: Callable[[float], None] = lambda _: None,
    is_cached: bool = True,
) -> Answer:
    """The answer from some logs and further events. `fail` is told of each log that cannot be read."""
    names = distinct(logs)
    with closing(places_for(list(names), is_cached)) as places, closing(Index(list(names), places)) as index:
        answer = index.ask(question, b"".join(map(to_line, events)), progress)
    for log, state in index.states.items():
        if state.error:
            fail(names[log], OSError(f"{names[log]}: {state.error}"))
        elif state.damage:
            warn(f"{names[log]}: {state.damage}")
    return answer


def check_time(name: str, time: datetime | None) -> None:
    """Raise ValueError if a library's argument is given, and is no time with a zone."""
    if time is not None and (not isinstance(time, datetime) or time.utcoffset() is None):
        raise ValueError(f"{name} must be a datetime with a time zone")


def ask_of_sources(question: Question[Answer], sources: Source | Iterable[Source], cyrillic: bool) -> Answer:
    """The answer for the library, from events, files and folders. A bad file in a folder only warns."""
    from sitor.api.decode import decode_files, warn

    def fail(name: str, error: Exception) -> None:
        if name in given:
            raise error
        warn(str(error))

    events, given = list[Event](), list[str]()
    for source in [sources] if isinstance(sources, str | os.PathLike | Event) else sources:
        if isinstance(source, Event):
            events.append(source)
        else:
            given.append(os.fspath(source))
    logs, recordings = split_inputs(find_inputs(given, lambda error: warn(str(error))))
    opening = Opening(format=None, rate_hz=None, iq=None, frequency_hz=None, start_time=None)
    receiving = Receiving(lsb=False, center_hz=None, mode=None, us_figures=False, cyrillic=cyrillic)
    events += decode_files(recordings, opening, receiving, fail)
    return ask(question, logs, events, warn, fail)


def ask_of_inputs(
    question: Question[Answer], names: list[str], settings: "Settings", warn: Callable[[str], None]
) -> tuple[Answer, int]:
    """The answer for a command, with recordings decoded on all cores, and how many inputs failed."""
    from sitor.api.batch import decode_all

    events, failures = list[Event](), list[str]()
    with TemporaryDirectory(prefix="sitor-") as scratch, ProgressBar("decoding") as bar:

        def complain(words: str) -> None:
            bar.clear()
            warn(words.replace(f"{scratch}/", ""))

        names = find_inputs(names, lambda error: failures.append(describe(error)))
        is_cached = not any(map(is_stream, names))
        logs, recordings = split_inputs(spooled(name, Path(scratch)) for name in names)
        if settings.opening["start_time"] and len(recordings) > 1:
            raise OneStartTime
        outcomes = decode_all(recordings, settings, None, events.append, complain, bar.show)
        failures += [outcome.failure for outcome in outcomes if outcome.failure]
        bar.task = "indexing"
        answer = ask(
            question, logs, events, complain, lambda _, e: failures.append(str(e)), bar.show, is_cached
        )
        for failure in failures:
            complain(failure)
    return answer, len(failures)
