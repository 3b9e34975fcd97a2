"""What the dashboard keeps of the events: stations, text by frequency, signals and warnings."""

import copy
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from math import inf
from typing import Self

from sitor.events import (
    AnswerEvent,
    CallEvent,
    DscEvent,
    Event,
    IdentificationEvent,
    Mode,
    Role,
    TextEvent,
)
from sitor.protocol.identity import Station
from sitor.receiver.activity import Activity
from sitor.report.labels import MODE_NAMES, SAME_SIGNAL_HZ, label, owner
from sitor.report.lines import describe, marked_text
from sitor.report.tuning import Tuning
from sitor.report.warning import printable

# Beyond these, the oldest is forgotten.
MAX_STATIONS = 500
MAX_SIGNALS = 200
MAX_CHANNELS = 50
MAX_CHANNEL_CHARACTERS = 20_000
MAX_WARNINGS = 50
MAX_ALARMS = 20


@dataclass(frozen=True, slots=True)
class Sighting:
    """The last that was heard of a station. Frequency and SNR are those of the signal that named it."""

    part: str
    mode: Mode
    offset_hz: float
    snr_db: float
    last_s: float
    serial: int | None = None


@dataclass(frozen=True, slots=True)
class Channel:
    """The text heard on one frequency. Two stations that send there at once get one each."""

    mode: Mode
    offset_hz: float
    snr_db: float
    text: str = ""
    pending_text: str = ""
    role: Role | None = None
    transmission: int = 0
    co_channel: bool = False


class Heard:
    """Every collection is in order of arrival, newest last, and holds values that never change."""

    def __init__(self, title: str, tuning: Tuning, start_time: datetime | None = None) -> None:
        self.title = printable(title)
        self.tuning = tuning
        self.start_time = start_time
        self.time_of: Callable[[float], datetime] | None = None
        self.stations: dict[Station, Sighting] = {}
        self.channels: list[Channel] = []
        self.signals: dict[int, Activity] = {}
        self.labels: dict[int, str] = {}
        self.active: frozenset[int] = frozenset()
        self.alarms: tuple[str, ...] = ()
        self.warnings: tuple[tuple[float, str], ...] = ()
        self.troubles: tuple[str, ...] = ()
        """The faults that stand now."""
        self.mended_s = -inf
        """When a fault last ended, which outdates the warnings that told of it."""
        self._unplaced: list[Event] = []
        self._on_air: set[int] = set()  # transmissions

    def copy(self) -> Self:
        other = copy.copy(self)
        other.__dict__ = {
            name: copy.copy(v) if isinstance(v, dict | list | set) else v for name, v in vars(self).items()
        }
        return other

    def clock(self, time_s: float) -> str:
        """UTC if it is known, or else the time into the input."""
        if self.time_of:
            return f"{self.time_of(time_s):%H:%M:%S}"
        if self.start_time:
            return f"{self.start_time.astimezone(UTC) + timedelta(seconds=time_s):%H:%M:%S}"
        return str(timedelta(seconds=max(0, int(time_s))))

    def warn(self, message: str, time_s: float) -> None:
        self.warnings = (*self.warnings, (time_s, printable(message.removeprefix("sitor: "))))[-MAX_WARNINGS:]

    def note_troubles(self, troubles: Iterable[str], time_s: float) -> None:
        before, self.troubles = self.troubles, tuple(map(printable, troubles))
        if len(self.troubles) < len(before):
            self.mended_s = time_s

    def report(self, event: Event) -> None:
        for station, part in _stations(event):
            self.stations.pop(station, None)
            self.stations[station] = Sighting(part, event.mode, event.offset_hz, event.snr_db, event.start_s)
        _forget(self.stations, MAX_STATIONS)
        if isinstance(event, TextEvent):
            self._write(event, marked_text(event), event.role)
        if isinstance(event, DscEvent):
            clock = self.clock(event.start_s)
            self._write(event, f"{clock} {describe(event)}\n", None)
            if event.verified and event.is_distress:
                self.alarms = (*self.alarms, f"{clock} {alarm(event)}")[-MAX_ALARMS:]
        if label(event):
            self._unplaced = [*self._unplaced, event][-MAX_SIGNALS:]

    def follow(self, activity: Iterable[Activity]) -> None:
        current = {signal.serial: signal for signal in activity}
        self.active = frozenset(current)
        self.signals = {n: signal for n, signal in self.signals.items() if n not in current} | current
        _forget(self.signals, MAX_SIGNALS)
        for event in self._unplaced:
            self._place(event)
        self._unplaced = []
        self.labels = {serial: text for serial, text in self.labels.items() if serial in self.signals}

        for station, sighting in self.stations.items():
            if sighting.serial in current:
                signal = current[sighting.serial]
                self.stations[station] = replace(sighting, last_s=signal.end_s, snr_db=signal.snr_db)
        self._on_air = {signal.transmission for signal in current.values()} - {0}
        self.channels = [
            replace(c, pending_text="") if c.pending_text else c for c in self.channels if c.text
        ]
        for signal in current.values():
            if signal.pending_text:
                channel = self._take_channel(signal)
                self.channels.append(replace(channel, pending_text=_lines(signal.pending_text)))

    def _place(self, event: Event) -> None:
        """Tie an event to its signal. This waits for `follow`, as the signal may be new."""
        if not (signal := owner(event, self.signals.values())):
            return
        self.labels[signal.serial] = label(event) or ""
        for station, _ in _stations(event):
            if station in self.stations:
                last_s = max(signal.end_s, event.start_s)
                self.stations[station] = replace(self.stations[station], serial=signal.serial, last_s=last_s)

    def _write(self, event: Event, text: str, role: Role | None) -> None:
        channel = self._take_channel(event)
        self._on_air |= {event.transmission} - {0}
        if role and channel.role and role != channel.role:
            channel = _on_a_new_line(channel)
        text = (channel.text + _lines(text))[-MAX_CHANNEL_CHARACTERS:]
        self.channels.append(
            replace(channel, text=text, pending_text="", role=role, co_channel=event.co_channel)
        )

    def _take_channel(self, signal: Event | Activity) -> Channel:
        """Remove a signal's channel from the list, or make room for a new one."""
        near = [c for c in self.channels if abs(c.offset_hz - signal.offset_hz) <= SAME_SIGNAL_HZ]
        own = [c for c in self.channels if signal.transmission and c.transmission == signal.transmission]
        free = [c for c in near if c.transmission not in self._on_air]
        if found := own or free:
            channel = min(found, key=lambda c: abs(c.offset_hz - signal.offset_hz))
            self.channels.remove(channel)
        else:
            del self.channels[: 1 - MAX_CHANNELS]
            channel = Channel(signal.mode, signal.offset_hz, signal.snr_db)
        if (channel.mode, channel.transmission) != (signal.mode, signal.transmission):
            channel = _on_a_new_line(channel)
        facts = {name: getattr(signal, name) for name in ("mode", "offset_hz", "snr_db", "transmission")}
        return replace(channel, **facts)

    def name(self, signal: Activity) -> str:
        return self.labels.get(signal.serial) or MODE_NAMES[signal.mode]


def _stations(event: Event) -> Iterator[tuple[Station, str]]:
    """The stations that an event names for sure, and the part that each plays."""
    parts: list[tuple[Station | None, str]] = []
    match event:
        case CallEvent():
            parts = [(event.called, "called")]
        case AnswerEvent():
            parts = [(event.called, "answered")]
        case IdentificationEvent(verified=True):
            parts = [(event.caller, "caller")]
        case DscEvent(verified=True, cancels=True):
            parts = [(event.caller, "cancels")]
        case DscEvent(verified=True):
            parts = [(event.called, "called"), (event.caller, "caller"), (event.in_distress, "DISTRESS")]
    return ((station, part) for station, part in parts if station)


def alarm(call: DscEvent) -> str:
    """The gist of a distress call, short enough for one line."""
    facts = call.nature, call.position, None if call.cancels else call.telecommand1
    return f"{label(call)}: {', '.join(str(fact) for fact in facts if fact is not None)}"


def _on_a_new_line(channel: Channel) -> Channel:
    return replace(channel, text=channel.text.removesuffix("\n") + "\n") if channel.text else channel


def _lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def _forget(entries: dict, keep: int) -> None:
    for key in list(entries)[:-keep]:
        del entries[key]
