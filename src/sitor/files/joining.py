"""Files that follow each other, as a recorder cuts a night, found and read as one recording."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import accumulate, pairwise
from math import inf
from typing import Self

import numpy as np

from sitor.files.folders import is_stream
from sitor.files.opening import Opening, open_recording
from sitor.files.recording import Place, Recording
from sitor.files.track import RecordingError, Warn

_JOIN_S = 2.0  # a name tells the time only to the second
_LONGEST_BLOCK_S = 16.5  # so that a reader can stop near a chosen time


@dataclass(frozen=True, slots=True)
class Part:
    """What a first look tells of a file. Of a pipe, or a file that cannot be opened, it tells nothing."""

    path: str
    rate_hz: float = 0.0
    iq: bool | None = None
    duration_s: float = 0.0
    start_time: datetime | None = None
    """It may be a local time, with no zone."""
    kind: tuple = ()
    """Equal for the parts of one recording."""
    gap: str = ""
    """A warning that files seem to be missing after this one."""

    def seconds_until(self, later: Self) -> float:
        """From the end of this part to the start of another."""
        assert self.start_time and later.start_time
        return (later.start_time - self.start_time).total_seconds() - self.duration_s


def survey(path: str, opening: Opening) -> Part:
    """A first look at a file. Its faults are told when it is read."""
    try:
        if is_stream(path):
            return Part(path)
        with open_recording(path, **opening) as recording:
            start_time = None if recording.retunings else recording.stated_time
            duration_s = recording.duration_s or 0.0
            if start_time and not duration_s:
                duration_s = sum(map(len, recording.blocks())) / recording.rate_hz
    except RecordingError:
        return Part(path)
    kind = recording.rate_hz, recording.iq, recording.lsb, recording.frequency_hz, recording.zone_unknown
    return Part(path, recording.rate_hz, recording.iq, duration_s, start_time, kind)


def join(parts: Sequence[Part]) -> list[list[Part]]:
    """The recordings that some files make up: each in order of time, and all in the order given."""
    recordings: list[list[int]] = []
    # Two receivers may have recorded the same hours, and only the names then tell whose a file is.
    open_ended: dict[tuple, list[list[int]]] = defaultdict(list)
    dated = [index for index, part in enumerate(parts) if part.start_time]
    for index in sorted(dated, key=lambda index: (parts[index].kind[-1], parts[index].start_time)):
        part, alike = parts[index], open_ended[parts[index].kind]
        alike[:] = [each for each in alike if parts[each[-1]].seconds_until(part) <= _JOIN_S]
        fitting = [each for each in alike if _leads_into(parts[each[-1]], part)]
        if fitting:
            min(fitting, key=lambda each: _unlikeness(parts[each[-1]], part)).append(index)
        else:
            recordings.append([index])
            alike.append(recordings[-1])

    parts = list(parts)
    for earlier, later in pairwise(sorted(recordings, key=lambda each: repr(parts[each[0]].kind))):
        last, following = parts[earlier[-1]], parts[later[0]]
        if all(each.rate_hz for each in parts[earlier[-1] : later[0]]):  # or else the fault will be told
            parts[earlier[-1]] = replace(last, gap=_gap(last, following))
    recordings += [[index] for index, part in enumerate(parts) if not part.start_time]
    return [[parts[index] for index in each] for each in sorted(recordings, key=min)]


def _leads_into(earlier: Part, later: Part) -> bool:
    return abs(earlier.seconds_until(later)) <= _JOIN_S and earlier.start_time != later.start_time


def _unlikeness(earlier: Part, later: Part) -> tuple[bool, float]:
    return re.sub(r"\d", "", earlier.path) != re.sub(r"\d", "", later.path), abs(earlier.seconds_until(later))


def _gap(earlier: Part, later: Part) -> str:
    """A gap of a few files' length is a loss. A longer one lies between two sessions."""
    gap_s = earlier.seconds_until(later) if earlier.kind == later.kind else inf
    if not _JOIN_S < gap_s < 2 * (earlier.duration_s + later.duration_s):
        return ""
    return f"{gap_s:.0f} s are missing between it and {later.path}, so the two are decoded apart"


def offsets_s(parts: Sequence[Part]) -> list[float]:
    """Where each part starts in its recording, and where the last one ends."""
    return [0.0, *accumulate(part.duration_s for part in parts)]


class Joined:
    """The parts of a recording as one stream, from `start_s` on. It is read as a `Recording` is.

    A part that fails while it is read is told to `fail`, with its path. Silence stands for what it lacks.
    """

    def __init__(
        self,
        parts: Sequence[Part],
        opening: Opening,
        warn: Warn,
        fail: Callable[[str, RecordingError], None],
        start_s: float = 0.0,
    ) -> None:
        self._opening, self._warn, self._fail = opening, warn, fail
        offsets = offsets_s(parts)
        first = bisect_right(offsets[:-1], start_s) - 1
        self._parts, self._starts_s = parts[first:], [offsets[first]]
        self.recordings = [head := self._open(parts[first])]
        """The parts that have been opened."""
        self.rate_hz, self.iq, self.lsb, self.is_pipe = head.rate_hz, head.iq, head.lsb, head.is_pipe
        self.name, self.source, self.duration_s = head.name, head.source, offsets[-1] or None
        self.frequency_hz, self.start_time = head.frequency_hz, head.start_time
        self.position_s = start_s

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.recordings[-1].close()

    def blocks(self) -> Iterator[np.ndarray]:
        count, step = round(self.position_s * self.rate_hz), round(_LONGEST_BLOCK_S * self.rate_hz)
        for part in self._parts:
            for block in self._read(part):
                for first in range(0, len(block), step):
                    count += len(samples := block[first : first + step])
                    self.position_s = count / self.rate_hz
                    yield samples

    def locate(self, at_s: float) -> Place:
        index = max(bisect_right(self._starts_s, at_s) - 1, 0)
        return self.recordings[index].locate(max(round(at_s - self._starts_s[index], 3), 0.0))

    def warn(self, fault: str) -> None:
        self.recordings[-1].warn(fault)

    def _open(self, part: Part) -> Recording:
        opening = self._opening if part.iq is None else self._opening | {"iq": part.iq}  # spares the test
        return open_recording(part.path, warn=self._warn, **opening)

    def _read(self, part: Part) -> Iterator[np.ndarray]:
        start_s = self._starts_s[0] if part is self._parts[0] else self.position_s
        try:
            if part is not self._parts[0]:
                self.recordings[-1].close()
                self.recordings.append(self._open(part))
                self._starts_s.append(start_s)
            yield from self.recordings[-1].blocks(round((self.position_s - start_s) * self.rate_hz))
            if part.gap:
                self.recordings[-1].warn_once(part.gap)
        except RecordingError as error:
            self._fail(part.path, error)
        lacking_s = start_s + part.duration_s - self.position_s
        if lacking_s > _JOIN_S and part is not self._parts[-1]:
            zero = np.zeros(1, np.complex64 if self.iq else np.float32)
            yield np.broadcast_to(zero, round(lacking_s * self.rate_hz))
