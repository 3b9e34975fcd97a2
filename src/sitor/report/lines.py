"""Events as lines for people. Each line says when, on what frequency and how strong, then what."""

from datetime import UTC
from typing import TYPE_CHECKING, TextIO

from sitor.events import (
    AnswerEvent,
    CallEvent,
    DscEvent,
    EndEvent,
    Event,
    IdentificationEvent,
    NavtexEvent,
    TextEvent,
)
from sitor.protocol.identity import Station
from sitor.report.labels import is_alarm
from sitor.report.warning import printable

if TYPE_CHECKING:
    from sitor.bulletins.message import Message

_BOLD, _ALARM, _DIM, _RESET = "\x1b[1m", "\x1b[1;97;41m", "\x1b[2m", "\x1b[0m"
DOUBTFUL = "[doubtful]"  # no station can send brackets or small letters
_DOUBTFUL_BELOW = 0.9


class LineWriter:
    """With `name_sources`, a terminal gets a heading for each source, and a pipe its name on every line."""

    def __init__(
        self, stream: TextIO, *, name_sources: bool = False, is_terminal: bool = False, styled: bool = False
    ) -> None:
        self._stream = stream
        self._name_sources = name_sources
        self._is_terminal, self._styled = is_terminal, styled
        self._source: str | None = None

    def write(self, event: Event) -> None:
        if isinstance(event, TextEvent) and not event.text.strip():
            return
        line = printable(format_line(event))
        if isinstance(event, DscEvent) and (event.is_distress or not event.verified):
            line = self._style(line, _ALARM if is_alarm(event) else _BOLD if event.is_distress else _DIM)
        if self._name_sources and not self._is_terminal:
            line = f"{printable(event.source)}: {line}"
        elif self._name_sources and event.source != self._source:
            line = f"{self._style(printable(event.source), _BOLD)}\n{line}"
        self._source = event.source
        self._stream.write(line + "\n")

    def _style(self, text: str, style: str) -> str:
        return f"{style}{text}{_RESET}" if self._styled else text


def format_line(event: Event) -> str:
    """One event on one line. Stations that share a channel are numbered."""
    which = f"#{event.transmission} " if event.co_channel else ""
    return f"{when(event)}  {where(event)}  {event.snr_db:z2.0f} dB  {which}{describe(event)}".rstrip()


def describe(event: Event) -> str:
    """What was heard, in words."""
    match event:
        case CallEvent():
            return f"{'call' if event.mode == 'arq' else 'mode B call'} to {_station(event.called)}"
        case AnswerEvent():
            return f"answer from {_station(event.called)}"
        case IdentificationEvent():
            called = f", calling {_named(event.called)}" if event.called else ""
            return f"{_mark(event.verified)}caller is {_station(event.caller)}{called}"
        case TextEvent():
            return f"{sender(event)}| {marked_text(event).rstrip()}"
        case EndEvent():
            return "end of contact" + ("" if event.outcome == "ended" else f": {event.outcome}")
        case NavtexEvent():
            return f"NAVTEX {event.id}, {event.subject}: {condition(event)}{doubt_mark(event.confidence)}"
        case DscEvent():
            return _dsc(event)
    return event.type


def marked_text(event: TextEvent | NavtexEvent) -> str:
    """The event's text, with a mark before its line end if the text is doubtful."""
    words = event.text.rstrip()
    return words + doubt_mark(event.confidence) + event.text[len(words) :] if words else event.text


def doubt_mark(confidence: float | None) -> str:
    """What follows text of some confidence: the mark, or nothing. Older logs have no confidence."""
    return f" {DOUBTFUL}" if confidence is not None and confidence < _DOUBTFUL_BELOW else ""


def condition(message: "NavtexEvent | Message") -> str:
    return f"{'complete' if message.complete else 'cut off'}, {message.error_rate:.1%} unreadable"


def when(event: Event) -> str:
    if event.time:
        return f"{event.time.astimezone(UTC):%Y-%m-%d %H:%M:%S}Z"
    minutes, tenths = divmod(round(max(event.start_s, 0) * 10), 600)
    return f"{minutes:3}:{tenths / 10:04.1f}"


def where(event: Event) -> str:
    if event.frequency_hz is None:
        return f"{event.offset_hz:6.0f} Hz"
    return f"{event.frequency_hz / 1000:9.3f} kHz"


def _mark(verified: bool) -> str:
    return "" if verified else "[unverified] "


def _named(station: Station) -> str:
    return f"{station} {station.name or ''}".rstrip()


def _station(station: Station) -> str:
    facts = [_named(station), station.kind if station.kind != "unknown" else None, station.country]
    return ", ".join(filter(None, facts))


def _dsc(event: DscEvent) -> str:
    def named(label: str, value: object) -> str | None:
        """An unknown symbol is a bare number, which needs its label."""
        return (
            f"{label} {value}" if isinstance(value, int) else None if value in (None, "none") else str(value)
        )

    def channel(label: str, frequency_hz: int | None, name: str | None) -> str | None:
        return f"{label} {frequency_hz / 1000:.10g} kHz" if frequency_hz else name and f"{label} {name}"

    is_alert = event.format == "distress alert"
    caller = _station(event.caller) if event.caller else "?"
    if event.cancels:
        was = filter(None, [named("nature", event.nature), named("position", event.position)])
        return f"{_mark(event.verified)}DSC {caller} CANCELS its alert: {', '.join(was)}".removesuffix(": ")
    unaddressed = event.format == "all ships" or isinstance(event.format, int)
    called = (
        _station(event.called)
        if event.called
        else named("format", event.format)
        if unaddressed
        else event.area
    )
    facts = [
        None if event.is_distress else named("category", event.category),
        named("telecommand", event.telecommand1),
        named("telecommand", event.telecommand2),
        channel("receive", event.receive_hz, event.receive_channel),
        channel("transmit", event.transmit_hz, event.transmit_channel),
        event.telephone and f"telephone {event.telephone}",
        f"for {_named(event.in_distress)}" if event.in_distress and not is_alert else None,
        named("nature", event.nature),
        named("position", event.position),
        event.position_time and f"at {event.position_time} UTC",
        (follow_up := named("telecommand", event.follow_up)) and f"then {follow_up}",
        None if event.end == "no acknowledgement" else named("end", event.end),
    ]
    title = f"{_mark(event.verified)}DSC{' DISTRESS' if event.is_distress else ''}"
    parties = f"alert from {caller}" if is_alert else f"from {caller} to {called or '?'}"
    return f"{title} {parties}: {', '.join(filter(None, facts))}".removesuffix(": ")


def sender(event: TextEvent) -> str:
    """Which end of a contact sent the text, by its number where that is known."""
    if event.role is None:
        return ""
    station = event.caller if event.role == "master" else event.called
    return f"{station.key if station else event.role:9} "
