"""A software radio for maritime direct-printing telegraphy: SITOR, NAVTEX and MF/HF DSC.

The names in `__all__` are the public API. Every module below this one is internal.

>>> import sitor
>>> samples = sitor.call("32610", rate_hz=8000)
>>> [str(event.called) for event in sitor.decode(samples, 8000)]
['32610 (QCXT)']
"""

from importlib import import_module
from typing import TYPE_CHECKING

from sitor.protocol.identity import Station

if TYPE_CHECKING:
    from sitor.api.decode import RecordingWarning, decode
    from sitor.api.link import Link
    from sitor.api.listen import listen
    from sitor.api.messages import messages
    from sitor.api.modulate import call, send
    from sitor.api.stations import stations
    from sitor.api.transmit import transmit
    from sitor.bulletins.message import Message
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
    from sitor.logbook.stations import HeardStation
    from sitor.receiver.receiver import Receiver

__all__ = [
    "AnswerEvent",
    "CallEvent",
    "DscEvent",
    "EndEvent",
    "Event",
    "HeardStation",
    "IdentificationEvent",
    "Link",
    "Message",
    "NavtexEvent",
    "Receiver",
    "RecordingWarning",
    "Station",
    "TextEvent",
    "call",
    "decode",
    "listen",
    "messages",
    "send",
    "stations",
    "transmit",
]
_HOMES = {
    "HeardStation": "logbook.stations",
    "Link": "api.link",
    "Message": "bulletins.message",
    "Receiver": "receiver.receiver",
    "RecordingWarning": "api.decode",
    "call": "api.modulate",
    "send": "api.modulate",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Load the rest on first use, so that translating a number does not wait for numpy."""
        if name not in __all__:
            raise AttributeError(f"module 'sitor' has no attribute {name!r}")
        home = "events" if name.endswith("Event") else _HOMES.get(name, f"api.{name}")
        return getattr(import_module(f"sitor.{home}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
