"""The closing summary of `decode`."""

from collections import Counter
from collections.abc import Iterable

from sitor.api.batch import Outcome
from sitor.events import Event

_NOUNS = {
    "call": "call", "answer": "answer", "identification": "identification",
    "text": "text line", "navtex": "NAVTEX message", "dsc": "DSC call", "end": "ending",
}  # fmt: skip
_ADVICE = {
    "silent": "check which input was recorded",
    "nearly silent": "raise the level when recording",
    "clipped": "lower the level when recording",
    "raw samples": "the rate or the format may be wrong, so check --rate and --format",
}


class Tally:
    """Counts what was read and heard, and says why that may have been nothing."""

    def __init__(self) -> None:
        self.failed = self.logs = 0
        self.heard = 0
        """Events, before any filter."""
        self._reported: Counter[str] = Counter()
        self._faults: Counter[str] = Counter()
        self._read = self._zones_unknown = 0
        self._duration_s = 0.0

    def count(self, reported: Iterable[Event]) -> None:
        self._reported.update(event.type for event in reported)

    def add(self, outcome: Outcome) -> None:
        self.failed += outcome.failure is not None
        self._read += outcome.failure is None
        self._duration_s += outcome.duration_s
        self._zones_unknown += outcome.zone_unknown
        if outcome.failure:
            return
        if fault := outcome.level.fault:
            self._faults[fault] += 1
        if outcome.is_raw and fault != "silent":
            self._faults["raw samples"] += 1

    def summary(self, always: bool) -> list[str]:
        """Lines for standard error. Unless `always`, there are none when the events speak for themselves."""
        if not self._read + self.logs:
            return [] if self.failed else ["no recordings found"]
        lines = []
        if always or not self._reported:
            files = f"{_some(self._read, 'recording')}, " if always else ""
            read = [_some(self.logs, "log")] if self.logs else []
            read += [files + _duration(self._duration_s)] if self._read else []
            failed = f"; {self.failed} could not be read" if self.failed else ""
            lines.append(f"{self._what()} in {' and '.join(read)}{failed}{self._causes()}")
        if self._zones_unknown and self._reported:
            lines.append(
                f"{_some(self._zones_unknown, 'recording')} dated in local time gave no UTC;"
                " set the zone where it was made, as in TZ=Europe/Oslo"
            )
        return lines

    def _what(self) -> str:
        if self._reported:
            return ", ".join(
                _some(self._reported[type], noun) for type, noun in _NOUNS.items() if self._reported[type]
            )
        return f"the filters passed none of {_some(self.heard, 'event')}" if self.heard else "nothing heard"

    def _causes(self) -> str:
        if self.heard:
            return ""
        return "".join(
            f"; {'it is' if self._read == 1 else f'{count} of them'} {fault}: {_ADVICE[fault]}"
            for fault, count in sorted(self._faults.items())
        )


def _some(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _duration(seconds: float) -> str:
    """
    >>> _duration(5.44), _duration(754), _duration(90_000)
    ('5.4 s', '13 min', '25.0 h')
    """
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
