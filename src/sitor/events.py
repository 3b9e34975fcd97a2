"""What the receiver reports. Field names are those of the JSON output."""

from dataclasses import dataclass, fields, is_dataclass
from datetime import UTC, datetime
from math import inf, isfinite
from typing import Any, ClassVar, Literal

from sitor.protocol import dsc
from sitor.protocol.identity import Station

Mode = Literal["arq", "fec", "selective-fec", "dsc"]
Role = Literal["master", "slave"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Event:
    """Something heard: when, where and how well."""

    type: ClassVar[str]

    mode: Mode
    source: str
    start_s: float
    """Seconds into the input."""
    time: datetime | None
    offset_hz: float
    """Midway between the tones, in the input."""
    frequency_hz: float | None
    """The same on the air."""
    snr_db: float
    """Eb/N0: signal to noise in 100 Hz."""
    inverted: bool
    """B is the lower tone in the input."""
    transmission: int = 0
    """Shared by the events of one transmission or contact. Each source counts from 1."""
    co_channel: bool = False
    """Another station was being read on the same channel, so only `transmission` tells them apart."""

    def to_dict(self) -> dict[str, Any]:
        """The event as it stands in JSON."""
        return {"type": self.type} | plain(self)


@dataclass(frozen=True, slots=True, kw_only=True)
class CallEvent(Event):
    """One attempt to call a station, in mode A or selective mode B."""

    type: ClassVar[str] = "call"

    called: Station
    confidence: float


@dataclass(frozen=True, slots=True, kw_only=True)
class AnswerEvent(Event):
    """The called station replied."""

    type: ClassVar[str] = "answer"

    called: Station


@dataclass(frozen=True, slots=True, kw_only=True)
class IdentificationEvent(Event):
    """A seven-signal caller named itself."""

    type: ClassVar[str] = "identification"

    caller: Station
    called: Station | None
    verified: bool
    """The check-sums that came back are those of the called station."""


@dataclass(frozen=True, slots=True, kw_only=True)
class TextEvent(Event):
    """A line with its newline, or what was pending at a pause. `*` is an unreadable character."""

    type: ClassVar[str] = "text"

    text: str
    role: Role | None = None
    """In mode A, which end sent it, once that is known: the master is the one that called."""
    caller: Station | None = None
    called: Station | None = None
    navtex_id: str | None = None
    """The id of the NAVTEX message that the line belongs to."""
    confidence: float | None = None
    """The probability that all between the stars is right. Older logs lack it."""


@dataclass(frozen=True, slots=True, kw_only=True)
class EndEvent(Event):
    """A contact of our own is over."""

    type: ClassVar[str] = "end"

    caller: Station | None
    called: Station
    outcome: str
    """`ended` by either station in good order, `idle`, `lost` or `wrong station`."""


@dataclass(frozen=True, slots=True, kw_only=True)
class NavtexEvent(Event):
    """A NAVTEX message, whole or cut off."""

    type: ClassVar[str] = "navtex"

    id: str
    subject: str
    text: str
    complete: bool
    error_rate: float
    confidence: float | None = None
    """The probability that all between the stars is right, in the id and the text. Older logs lack it."""
    quality: str | None = None
    """Each character's error probability p, as the character whose code is 33 - 10 log10(p) (Phred)."""
    id_quality: str | None = None
    """The same for the id."""


@dataclass(frozen=True, slots=True, kw_only=True)
class DscEvent(dsc.Message, Event):
    """A DSC call, with every field of its message: `DscEvent(**vars(message), verified=..., mode=...)`."""

    type: ClassVar[str] = "dsc"

    verified: bool
    """Its error-check character holds."""


def time_s(event: Event) -> float:
    """An event's POSIX time, as a sort key. An event with no time has minus infinity, and so sorts first."""
    return event.time.timestamp() if event.time else -inf


def utc(posix_s: float) -> datetime | None:
    """The inverse of `time_s`."""
    return datetime.fromtimestamp(posix_s, UTC) if isfinite(posix_s) else None


def parties(event: Event) -> list[Station]:
    """The stations that an event is from, to or about."""
    return [each for part in ("caller", "called", "in_distress") if (each := getattr(event, part, None))]


def plain(value: Any) -> Any:
    """A field's value as JSON has it."""
    if isinstance(value, Station):
        return value.to_dict()
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    return value
