"""The events in a recording, a log, a folder or an array."""

import os
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Set
from dataclasses import replace
from datetime import datetime
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sitor.api.inputs import holds_log, in_runs, logged_events
from sitor.api.receiving import Receiving, Step, check_center, receive
from sitor.devices.capture import Block
from sitor.devices.pipe import PipeCapture
from sitor.events import Event
from sitor.files import RAW_FORMATS, Recording, check_rate, find_recordings, open_array, open_recording
from sitor.files.joining import Joined, join, survey
from sitor.files.opening import Opening
from sitor.protocol.alphabet import Alphabet
from sitor.receiver.receiver import Receiver

_REPLAY_STEP_S = 0.1


class RecordingWarning(UserWarning):
    """A recording is damaged, holds more than can be examined or needs an option, but the rest is decoded."""


def decode(
    path_or_array: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | ArrayLike,
    rate_hz: float | None = None,
    *,
    format: str | None = None,
    iq: bool | None = None,
    frequency_hz: float | None = None,
    start_time: datetime | None = None,
    lsb: bool = False,
    center_hz: float | None = None,
    mode: Literal["arq", "fec", "dsc"] | None = None,
    us_figures: bool = False,
    cyrillic: bool = False,
) -> Iterator[Event]:
    """Every event in a recording or a log, in a list of those, in a folder, or in samples at `rate_hz`.

    Files that follow each other in time are read as one recording. Of a folder, only the recordings are read.
    An array is real audio or complex IQ of shape (n,), or stereo or IQ of shape (n, 2), of any numeric
    type. The keywords are those of `sitor decode`, and override what a recording says of itself.

    Bad arguments raise ValueError or TypeError at once, and a file that cannot be opened OSError.
    Damage that can be read past gives a `RecordingWarning`, as does a bad file in a folder or a list.

    >>> from sitor import call
    >>> for event in decode(call("364775427", rate_hz=8000), 8000, frequency_hz=8_412_800):
    ...     print(event.type, event.called, round(event.frequency_hz, -1))
    call 364775427 (PEARDBY) 8414500.0
    """
    if format is not None and format not in RAW_FORMATS:
        raise ValueError(f"the format must be one of {', '.join(RAW_FORMATS)}, not {format!r}")
    if mode not in (None, "arq", "fec", "dsc"):
        raise ValueError(f"the mode must be arq, fec or dsc, not {mode!r}")
    if start_time is not None and (not isinstance(start_time, datetime) or start_time.utcoffset() is None):
        raise ValueError("start_time must be a datetime with a time zone")
    if frequency_hz is not None and not np.isfinite(frequency_hz):
        raise ValueError(f"frequency_hz must be a finite number, not {frequency_hz}")
    if rate_hz is not None:
        check_rate(rate_hz)
    Alphabet(us_figures, cyrillic)

    opening = Opening(format=format, rate_hz=rate_hz, iq=iq, frequency_hz=frequency_hz, start_time=start_time)
    receiving = Receiving(lsb=lsb, center_hz=center_hz, mode=mode, us_figures=us_figures, cyrillic=cyrillic)
    given = list(path_or_array) if isinstance(path_or_array, Iterator | Set) else path_or_array
    if isinstance(given, str | os.PathLike) and (given == "-" or not os.path.isdir(given)):  # noqa: PTH112 (Path takes "" for ".")
        if format is None and holds_log(given):
            return logged_events(given, receiving, warn, set())
        recording = open_recording(given, warn=warn, **opening)
    elif names := _names(given):
        if start_time is not None:
            raise ValueError("start_time dates one recording, not a folder or a list")
        return _decode_names(names, opening, receiving)
    elif rate_hz is None and isinstance(given, list | tuple) and not given:
        raise ValueError("the list of recordings is empty")
    elif rate_hz is None:
        raise ValueError("an array does not tell its sample rate, so give rate_hz")
    elif format is not None:
        raise ValueError("format is for files with no header; an array has its own type")
    else:
        recording = open_array(np.asarray(given), rate_hz, iq=iq, warn=warn)
        recording.frequency_hz, recording.start_time = frequency_hz, start_time
    try:
        return Reception(recording, receiving).events()
    except BaseException:
        recording.close()
        raise


def _names(given: object) -> list[str]:
    """The paths in a path or a list of them, and none for an array."""
    several: list = list(given) if isinstance(given, list | tuple) else [given]
    are_paths = all(isinstance(each, str | os.PathLike) for each in several)
    return [os.fspath(each) for each in several] if are_paths else []


def _decode_names(names: list[str], opening: Opening, receiving: Receiving) -> Iterator[Event]:
    if not (paths := find_recordings(names, lambda error: warn(str(error)))):
        warn(f"{', '.join(names)}: no recordings found")
    seen = set[bytes]()
    for log, recordings in in_runs(paths, opening["format"]):
        yield from decode_files(recordings, opening, receiving, lambda _, error: warn(str(error)))
        try:
            yield from logged_events(log, receiving, warn, seen) if log else ()
        except OSError as error:
            warn(str(error))


def decode_files(
    paths: list[str], opening: Opening, receiving: Receiving, fail: Callable[[str, Exception], None]
) -> Iterator[Event]:
    """The events of files, with those that follow each other as one. `fail` is told each that fails."""
    for parts in join([survey(path, opening) for path in paths]):
        try:
            with Joined(parts, opening, warn, fail) as recording:
                yield from Reception(recording, receiving).events()
        except OSError as error:
            fail(parts[0].path, error)
        except ValueError as error:
            fail(parts[0].path, ValueError(f"{parts[0].path}: {error}"))


class Reception:
    """A recording joined to a receiver, from where the recording stands."""

    def __init__(self, recording: Recording | Joined, receiving: Receiving) -> None:
        check_center(receiving["center_hz"], recording.rate_hz, recording.iq)
        self.recording = recording
        self.lsb = receiving["lsb"] or recording.lsb
        self.receiver = Receiver(
            recording.rate_hz,
            source=recording.source,
            frequency_hz=recording.frequency_hz,
            start_time=recording.start_time,
            warn=lambda message: recording.warn(message),  # a receiver's copy must not copy the recording
            **receiving | {"lsb": self.lsb},
        )
        self.receiver.skip(round(recording.position_s * recording.rate_hz))

    def events(self) -> Iterator[Event]:
        """All the events. The recording is closed after them."""
        with self.recording:
            for step in self.steps():
                yield from step.events

    def steps(self, *, paced: bool = False) -> Iterator[Step]:
        """A step for each block, as fast as can be, or `paced` as the recording was made."""
        if self.recording.is_pipe and not paced:
            blocks = PipeCapture(self.recording).blocks()
        else:
            blocks = map(Block, _paced(self.recording) if paced else self.recording.blocks())
        for step in receive(self.receiver, blocks):
            yield replace(step, events=[self._placed(event) for event in step.events])

    def _placed(self, event: Event) -> Event:
        """The event with the file, the frequency and the time of its own part of the recording."""
        place = self.recording.locate(event.start_s)
        if place.frequency_hz is not None:
            offset_hz = -event.offset_hz if self.lsb else event.offset_hz
            place = place._replace(frequency_hz=round(place.frequency_hz + offset_hz, 1))
        return replace(event, **place._asdict())


def _paced(recording: Recording | Joined) -> Iterator[np.ndarray]:
    began_at, count, step = time.perf_counter(), 0, round(_REPLAY_STEP_S * recording.rate_hz)
    for block in recording.blocks():
        for first in range(0, len(block), step):
            samples = block[first : first + step]
            count += len(samples)
            time.sleep(max(0, began_at + count / recording.rate_hz - time.perf_counter()))
            yield samples


def warn(message: str) -> None:
    warnings.warn(message, RecordingWarning, stacklevel=2)
