"""Short names for the signals that the dashboard marks and the plot boxes."""

from collections.abc import Iterable

from sitor.events import AnswerEvent, CallEvent, DscEvent, Event, IdentificationEvent, NavtexEvent
from sitor.protocol.identity import Station
from sitor.receiver.activity import Activity

SAME_SIGNAL_HZ = 100  # the two ends of a contact differ by less, and neighbouring channels by more
MODE_NAMES = {"arq": "ARQ", "fec": "FEC", "selective-fec": "selective FEC", "dsc": "DSC"}
_SLACK_S = 1.0


def owner(event: Event, signals: Iterable[Activity]) -> Activity | None:
    """The signal that an event came from. Of two that follow each other closely, the nearer in time."""

    def distance(signal: Activity) -> tuple[float, float]:
        outside_s = max(signal.start_s - event.start_s, event.start_s - signal.end_s, 0)
        return outside_s, abs(signal.start_s - event.start_s)

    signals = [signal for signal in signals if signal.transmission in (event.transmission, 0)]
    candidates = [
        signal
        for signal in signals
        if abs(signal.offset_hz - event.offset_hz) <= SAME_SIGNAL_HZ
        and signal.mode[-3:] == event.mode[-3:]  # mode B may turn out to be selective
        and signal.start_s - _SLACK_S <= event.start_s <= signal.end_s + _SLACK_S
    ]
    candidates = [signal for signal in candidates if signal.transmission] or candidates
    # An event may be timed a little before its signal, just where the one before ends.
    starting = [signal for signal in candidates if abs(signal.start_s - event.start_s) <= _SLACK_S]
    return min(starting or candidates, key=distance, default=None)


def label(event: Event) -> str | None:
    """Who or what a signal is, in a few words, if this event tells."""
    match event:
        case CallEvent() | AnswerEvent():
            return _short(event.called)
        case IdentificationEvent(verified=True):
            return f"{_short(event.caller)} → {_short(event.called)}"
        case NavtexEvent():
            return f"NAVTEX {event.id}"
        case DscEvent(verified=False):
            return "DSC, unverified"
        case DscEvent(cancels=True):
            return f"{name_of(event.caller)} cancels its alert"
        case DscEvent(is_distress=True):
            return f"DISTRESS {name_of(event.in_distress)}"
        case DscEvent():
            return f"{_short(event.caller)} → {_short(event.called) if event.called else event.format}"
    return None


def is_alarm(event: Event) -> bool:
    """Whether the event says for sure that someone is in distress."""
    return isinstance(event, DscEvent) and event.verified and event.is_distress and not event.cancels


def name_of(station: Station | None) -> str:
    """A station's number or call signals, and its name if that is known."""
    return " ".join(filter(None, [station.key, station.name])) if station else "?"


def _short(station: Station | None) -> str:
    """A station's name or else its number, since a label must not cover the signal beside it."""
    return (station.name or station.key) if station else "?"
