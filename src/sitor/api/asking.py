"""Puts one question to the logbook of some logs and recordings."""

from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from sitor.api.inputs import find_inputs, split_inputs, spooled
from sitor.api.progress import ProgressBar
from sitor.events import Event
from sitor.files import is_stream
from sitor.logbook.index import Answer, Index, Question, distinct, places_for
from sitor.logbook.log import to_line
from sitor.report.warning import describe

if TYPE_CHECKING:
    from sitor.api.batch import Settings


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


def ask_of_inputs(
    question: Question[Answer], names: list[str], settings: "Settings", warn: Callable[[str], None]
) -> tuple[Answer, int]:
    """The answer from all inputs, with recordings decoded on all cores, and how many inputs failed."""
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
