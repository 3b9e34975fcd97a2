"""Decodes many recordings, and long ones in stretches, on all cores. They are reported in the order given."""

import gc
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from math import inf

from sitor.api.decode import Reception
from sitor.api.pool import Pool, Progress, cores
from sitor.api.receiving import Receiving
from sitor.api.stretches import Splice, Stretch, cut
from sitor.events import Event
from sitor.files import RecordingError, is_stream
from sitor.files.joining import Joined, join, offsets_s, survey
from sitor.files.level import Level
from sitor.files.opening import Opening


@dataclass(frozen=True, slots=True)
class Settings:
    opening: Opening
    receiving: Receiving


@dataclass(slots=True)
class Outcome:
    """How the decoding of one file went."""

    path: str
    duration_s: float = 0.0
    failure: str | None = None
    level: Level = field(default_factory=Level)
    zone_unknown: bool = False
    is_raw: bool = False

    def add(self, other: "Outcome") -> None:
        """Take in how another stretch of the file went."""
        self.duration_s, self.failure = max(self.duration_s, other.duration_s), self.failure or other.failure
        self.level = max(self.level, other.level, key=lambda level: level.peak)
        self.zone_unknown |= other.zone_unknown
        self.is_raw |= other.is_raw


_Told = tuple[Event, bool] | str | Outcome
"""An event and whether it came in the lead-in, a warning, or how a file went."""


def decode_all(
    paths: list[str],
    settings: Settings,
    jobs: int | None,
    report: Callable[[Event], None],
    warn: Callable[[str], None],
    progress: Progress,
) -> Iterator[Outcome]:
    """Decode each path, and give an outcome for each. The output is the same for any number of jobs."""
    # A pipe's events should show as they happen, which they would not from another process.
    with Pool(1 if any(map(is_stream, paths)) else jobs or cores()) as pool:
        recordings = join(pool.map(partial(survey, opening=settings.opening), paths))
        stretches = [stretch for parts in recordings for stretch in cut(parts)]
        results = pool.stream(partial(_decode, settings), stretches, list(map(_samples, stretches)), progress)
        for _, group in groupby(results, key=lambda result: id(result[0].parts)):
            yield from _report(group, report, warn)


def _samples(stretch: Stretch) -> float:
    stop_s = stretch.stop_s if stretch.stop_s < inf else offsets_s(stretch.parts)[-1]
    return (stop_s - stretch.start_s) * stretch.parts[0].rate_hz


def _report(
    results: Iterator[tuple[Stretch, Iterator[_Told]]],
    report: Callable[[Event], None],
    warn: Callable[[str], None],
) -> list[Outcome]:
    """Pass on what the stretches of one recording tell, each thing once."""
    outcomes, warned = dict[str, Outcome](), set[str]()
    for stretch, told in results:
        if not stretch.start_s:
            splice = Splice(stretch.parts)
        splice.begin(stretch)
        for item in told:
            if isinstance(item, Outcome):
                outcomes.setdefault(item.path, item).add(item)
            elif isinstance(item, str):
                if item not in warned:
                    warn(item)
                warned.add(item)
            elif event := splice.take(*item):
                report(event)
    return list(outcomes.values())


def _decode(settings: Settings, stretch: Stretch, progress: Progress) -> Iterator[_Told]:
    """All that one stretch has to tell, in its order."""
    if stretch.start_s:
        gc.collect()  # the receiver of the stretch before is full of cycles, and holds its filter bank
    notes: list[_Told] = []
    recording = None

    def fail(path: str, error: object) -> None:
        notes.append(Outcome(path, failure=str(error)))

    try:
        recording = Joined(stretch.parts, settings.opening, notes.append, fail, stretch.lead_in_s)
        length_s = min(stretch.stop_s, recording.duration_s or inf) - stretch.lead_in_s
        with recording:
            for step in stretch.steps(Reception(recording, settings.receiving).steps(), recording):
                yield from (notes.pop(0) for _ in range(len(notes)))
                yield from ((event, recording.position_s < stretch.start_s) for event in step.events)
                progress(min((recording.position_s - stretch.lead_in_s) / length_s, 1))
    except RecordingError as error:
        fail(stretch.parts[0].path, error)
    except OSError:  # the output has failed, which no other file can mend
        raise
    except Exception as error:  # even a fault of ours must not cost the rest of an archive
        if not recording:
            raise
        last = recording.recordings[-1]
        fail(last.source, f"{last.name}: {_cause(error, last.position_s)}")
        for part, start_s in zip(stretch.parts, offsets_s(stretch.parts), strict=False):
            if (
                max(recording.position_s, stretch.start_s) <= start_s < stretch.stop_s
                and part.path != last.source
            ):
                fail(part.path, f"{part.path}: passed over, since it follows on from {last.name}")
    yield from notes
    for each in recording.recordings if recording else []:
        yield Outcome(each.source, each.position_s, None, each.level, each.zone_unknown, each.is_raw)


def _cause(error: Exception, position_s: float) -> str:
    """A plain ValueError is a setting that does not fit the file, and says so itself."""
    if type(error) is ValueError:
        return str(error)
    cause = "out of memory" if isinstance(error, MemoryError) else repr(error)
    return f"decoding failed at {position_s:.1f} s: {cause}"
