"""Decodes many recordings, several at once, and reports them in the order given."""

import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from sitor.api.decode import Opening, Reception
from sitor.api.receiving import Receiving
from sitor.dsp.workers import cores
from sitor.files import RecordingError, is_stream, open_recording
from sitor.receiver.events import Event

_AHEAD = 16  # files for each process that may be decoded before their turn to be reported
_POLL_S = 0.1

Progress = Callable[[int, float], None]
"""Takes a file's place in the list, and the share of it that is done."""


@dataclass(frozen=True, slots=True)
class Settings:
    opening: Opening
    receiving: Receiving
    threads: int = 1
    """For each recording."""


@dataclass(slots=True)
class Outcome:
    """How the decoding of one recording went."""

    duration_s: float = 0.0
    failure: str | None = None
    level_fault: str | None = None
    zone_unknown: bool = False
    is_raw: bool = False


def decode_all(
    paths: list[str],
    settings: Settings,
    jobs: int | None,
    report: Callable[[Event], None],
    warn: Callable[[str], None],
    progress: Progress,
) -> Iterator[Outcome]:
    """Decode each path. Events and warnings come in the same order for any number of jobs."""
    jobs = jobs or cores()
    jobs = min(jobs, 61) if sys.platform == "win32" else jobs  # the most that a pool can wait for there
    # A pipe's events should show as they happen, which they would not from another process.
    processes = 1 if any(map(is_stream, paths)) else max(1, min(jobs, len(paths)))
    settings = replace(settings, threads=min(jobs // processes, cores()))
    if processes > 1:
        yield from _in_parallel(paths, settings, processes, report, warn, progress)
        return
    for index, path in enumerate(paths):
        yield _decode(index, path, settings, report, warn, progress)
        progress(index, 1)


def _decode(
    index: int,
    path: str,
    settings: Settings,
    report: Callable[[Event], None],
    warn: Callable[[str], None],
    progress: Progress,
) -> Outcome:
    try:
        recording = open_recording(path, warn=warn, **settings.opening)
    except RecordingError as error:
        return Outcome(failure=str(error))
    failure = None
    with recording:
        try:
            for step in Reception(recording, path, settings.receiving, settings.threads).steps():
                for event in step.events:
                    report(event)
                progress(index, recording.position_s / (recording.duration_s or float("inf")))
        except RecordingError as error:
            failure = str(error)
        except OSError:  # the output has failed, which no other file can mend
            raise
        except ValueError as error:
            failure = f"{recording.name}: {error}"
        except Exception as error:  # even a fault of ours must not cost the rest of an archive
            failure = f"{recording.name}: decoding failed at {recording.position_s:.1f} s with {error!r}"
    level_fault = None if failure else recording.level.fault
    return Outcome(recording.position_s, failure, level_fault, recording.zone_unknown, recording.is_raw)


def _in_parallel(
    paths: list[str],
    settings: Settings,
    jobs: int,
    report: Callable[[Event], None],
    warn: Callable[[str], None],
    progress: Progress,
) -> Iterator[Outcome]:
    import multiprocessing
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, wait

    def tell(told: list[Event | str]) -> None:
        for item in told:
            warn(item) if isinstance(item, str) else report(item)

    shares, stop = multiprocessing.RawArray("f", len(paths)), multiprocessing.RawValue("b", 0)
    with ProcessPoolExecutor(jobs, initializer=_begin_work, initargs=(shares, stop)) as pool:
        submitted = (pool.submit(_work, index, path, settings) for index, path in enumerate(paths))
        futures = deque(islice(submitted, jobs * _AHEAD))
        try:
            for index in range(len(paths)):
                while not wait([futures[0]], _POLL_S).done:
                    for ahead in range(index, index + len(futures)):
                        progress(ahead, shares[ahead])
                told, outcome = futures.popleft().result()
                tell(told)
                yield outcome
                progress(index, 1)
                futures.extend(islice(submitted, 1))
        except KeyboardInterrupt:
            stop.value = 1
            for future in futures:  # what has been decoded so far is still worth having
                if not future.cancel() and not future.exception():
                    tell(future.result()[0])
            raise
        except BrokenExecutor:
            raise OSError(f"{paths[index]}: a decoding process was killed; try fewer --jobs") from None
        finally:
            stop.value = 1
            pool.shutdown(cancel_futures=True)


_shared: dict[str, Any] = {}  # in a worker, the memory that it shares with the main process


def _begin_work(shares: Any, stop: Any) -> None:
    import multiprocessing

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the main process says when to stop
    threading.Thread(target=end_with_parent, daemon=True).start()
    _shared.update(shares=shares, stop=stop)


def _work(index: int, path: str, settings: Settings) -> tuple[list[Event | str], Outcome]:
    """In a worker: one file's events and warnings in their order, and how it went."""

    def progress(index: int, share: float) -> None:
        _shared["shares"][index] = share
        if _shared["stop"].value:
            raise KeyboardInterrupt

    told: list[Event | str] = []
    try:
        progress(index, 0)
        outcome = _decode(index, path, settings, told.append, told.append, progress)
        progress(index, 1)
    except KeyboardInterrupt:
        outcome = Outcome()
    return told, outcome
