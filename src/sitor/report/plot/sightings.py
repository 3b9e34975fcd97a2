"""The signals in a recording, each with its extent and its name."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sitor.events import CallEvent, Event, TextEvent
from sitor.receiver.activity import Activity
from sitor.report.labels import MODE_NAMES, is_alarm, label, owner
from sitor.report.warning import printable

Samples = np.ndarray | Iterable[np.ndarray]
"""All the samples, or blocks of them."""

_BLOCK_SAMPLES = 1 << 18
_QUOTED_CHARACTERS = 24
_MAX_NAMES = 3


class Listener(Protocol):
    """A `sitor.Receiver`."""

    def feed(self, samples: np.ndarray) -> list[Event]: ...
    def flush(self) -> list[Event]: ...
    @property
    def activity(self) -> tuple[Activity, ...]: ...


@dataclass(frozen=True, slots=True)
class Signal:
    activity: Activity
    label: str
    is_distress: bool = False
    co_channel: bool = False


def survey(receiver: Listener, samples: Samples) -> list[Signal]:
    """Run a new receiver over the samples, and return each signal that gave an event."""
    activities: dict[int, Activity] = {}
    told: dict[int, list[Event]] = {}
    sharing: set[int] = set()

    def note(events: list[Event]) -> None:
        activities.update((activity.serial, activity) for activity in receiver.activity)
        for event in events:
            if activity := owner(event, activities.values()):
                sharing.update([activity.serial] * event.co_channel)
                kept = told.setdefault(activity.serial, [])
                if label(event) or sum(len(_text(each)) for each in kept) <= _QUOTED_CHARACTERS:
                    kept.append(event)

    for block in in_blocks(samples):
        note(receiver.feed(block))
    note(receiver.flush())
    signals = [_signal(activities[serial], events, serial in sharing) for serial, events in told.items()]
    return sorted(signals, key=lambda signal: signal.activity.start_s)


def in_blocks(samples: Samples) -> Iterator[np.ndarray]:
    for block in [samples] if isinstance(samples, np.ndarray) else samples:
        for first in range(0, len(block), _BLOCK_SAMPLES):
            yield block[first : first + _BLOCK_SAMPLES]


def _signal(activity: Activity, events: list[Event], co_channel: bool) -> Signal:
    names = list(dict.fromkeys(filter(None, map(label, events))))
    names = [name for name in names if not any(other.endswith(f" {name}") for other in names)]
    called = [event.called for event in events if isinstance(event, CallEvent)]
    if called and names == [called[0].number]:
        names = [f"{called[0].number} {called[0].signals}"]
    if not names:
        text = printable(" ".join("".join(map(_text, events)).split()))
        quoted = text if len(text) <= _QUOTED_CHARACTERS else f"{text[:_QUOTED_CHARACTERS]}…"
        names = [f"{MODE_NAMES[activity.mode]} “{quoted}”" if text else MODE_NAMES[activity.mode]]
    if len(names) > _MAX_NAMES:
        names[_MAX_NAMES:] = [f"{len(names) - _MAX_NAMES} more"]
    return Signal(activity, ", ".join(names), any(map(is_alarm, events)), co_channel)


def _text(event: Event) -> str:
    return event.text if isinstance(event, TextEvent) else ""
