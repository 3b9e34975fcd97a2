"""Cuts a long recording into stretches that can be decoded apart, and splices their events.

            start                 stop
    | lead-in | ................... | run-on |
                          | lead-in | ................... | run-on |

A stretch runs on until the transmissions that began in it have ended, since only it knows their stations
and headers. The next one has heard the same overlap, so the splice leaves out what is reported twice.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf

from sitor.api.receiving import Step
from sitor.events import Event
from sitor.files.joining import Joined, Part, offsets_s
from sitor.protocol.navtex import is_channel
from sitor.receiver.association import LONGEST_GAP_S
from sitor.receiver.reader import LONGEST_FADE_S

STRETCH_S = 1200.0  # the overlaps then add about a tenth to the work
_LEAD_IN_S = 60.0  # fills the filter bank's memory
_LONGEST_SILENCE_S = LONGEST_FADE_S + LONGEST_GAP_S  # after which no transmission is taken up again
_LONGEST_RUN_ON_S = 600.0  # a NAVTEX station's turn
_SAME_HZ = 85  # two signals any closer have overlapping tones
_SAME_LINE_S, _SAME_CALL_S = 0.1, 2.0  # a line's start is a signal's, and a weak call's is a few cycles out


@dataclass(frozen=True, slots=True)
class Stretch:
    """Some time of the recording that `parts` make up. The last stretch has no `stop_s`."""

    parts: list[Part]
    start_s: float = 0.0
    stop_s: float = inf

    @property
    def lead_in_s(self) -> float:
        """Where the reading begins."""
        return max(self.start_s - _LEAD_IN_S, 0)

    def steps(self, steps: Iterator[Step], recording: Joined) -> Iterator[Step]:
        """The steps of a reception that began at the lead-in, until the end of the run-on."""
        offsets, own, heard_s = _offsets(self.parts), set[int](), self.stop_s - _LONGEST_SILENCE_S / 2
        navtex = set[int]()  # the transmissions that are known to be NAVTEX
        for step in steps:
            yield step
            for event in step.events:
                if getattr(event, "navtex_id", None) or is_channel(event.frequency_hz):
                    navtex.add(event.transmission)
                if offsets[event.source] + event.start_s < self.stop_s:
                    own.add(event.transmission)
                # The next stretch has heard all of any later message, and plain broadcast text has no header.
                elif event.type == "navtex" or (event.mode == "fec" and event.transmission not in navtex):
                    own.discard(event.transmission)
            if recording.position_s < self.stop_s - _LONGEST_SILENCE_S:
                continue
            for signal in step.activity:
                if signal.transmission in own or (not signal.transmission and signal.start_s < self.stop_s):
                    heard_s = max(heard_s, signal.end_s)
            if recording.position_s > min(heard_s + _LONGEST_SILENCE_S, self.stop_s + _LONGEST_RUN_ON_S):
                return


def cut(parts: list[Part]) -> list[Stretch]:
    """Stretches of equal length. They depend on the recording alone, so the events do too."""
    total_s = offsets_s(parts)[-1]
    count = max(round(total_s / STRETCH_S), 1)
    starts_s = [index * total_s / count for index in range(count)]
    return [Stretch(parts, *each) for each in zip(starts_s, [*starts_s[1:], inf], strict=True)]


class Splice:
    """Takes the events of one recording's stretches in turn, and gives each event once."""

    def __init__(self, parts: list[Part]) -> None:
        self._offsets_s = _offsets(parts)
        self._given: list[Event] = []  # from the present stretch
        self._twins: list[Event] = []  # from the one before, and not yet heard again
        self._numbers: dict[int, int] = {}  # the present stretch's transmissions, as they were given before
        self._latest_s: dict[int, float] = {}
        self._given_until_s: dict[tuple[int, str], float] = {}  # by transmission and type
        self._numbered = 0

    def begin(self, stretch: Stretch) -> None:
        """Call this before each stretch's events."""
        self._numbered = max([self._numbered, *(event.transmission for event in self._given)])
        self._twins = [event for event in self._given if self._at_s(event) > stretch.lead_in_s]
        self._given, self._numbers = [], {}

    def take(self, event: Event, in_lead_in: bool) -> Event | None:
        """The event with its transmission's number in the whole recording, or None if it has been given."""
        if twin := self._twin_of(event):
            self._twins.remove(twin)
            self._numbers[event.transmission] = twin.transmission
        number = self._numbers.get(event.transmission, self._numbered + event.transmission)
        is_passed = number <= self._numbered and (
            self._at_s(event) + _SAME_LINE_S < self._given_until_s.get((number, event.type), -inf)
        )
        if twin or in_lead_in or is_passed:
            return None
        self._given.append(event := replace(event, transmission=number))
        # A message reaches as far as the last line before its event.
        self._latest_s[number] = max(self._at_s(event), self._latest_s.get(number, 0))
        self._given_until_s[number, event.type] = self._latest_s[number]
        return event

    def _at_s(self, event: Event) -> float:
        return self._offsets_s[event.source] + event.start_s

    def _twin_of(self, event: Event) -> Event | None:
        def apart_s(other: Event) -> float:
            is_alike = other.type == event.type and abs(other.offset_hz - event.offset_hz) < _SAME_HZ
            return abs(self._at_s(other) - self._at_s(event)) if is_alike else inf

        twin = min(self._twins, key=apart_s, default=None)
        return (
            twin
            if twin and apart_s(twin) < (_SAME_LINE_S if event.type == "text" else _SAME_CALL_S)
            else None
        )


def _offsets(parts: list[Part]) -> dict[str, float]:
    return dict(zip((part.path for part in parts), offsets_s(parts), strict=False))
