"""Calls that must not wait for a paused pipe to go on.

The receiver reports a call only when some more input has come, and a squelch may hold that back for hours.
Silence in its place would cut a message that is only stalled. So a copy of the receiver is flushed instead.
"""

import copy
from collections import deque

from sitor.events import CallEvent, DscEvent, Event
from sitor.receiver.receiver import Receiver

_SAME_HZ = 85  # two signals any closer have overlapping tones, and are read as one
_SAME_S = 2.0  # the shortest DSC call is longer, and two attempts to call a station lie further apart
_REMEMBERED = 256  # as many as there can be signals


class EarlyCalls:
    """Takes calls out of their turn, and keeps them from being reported twice."""

    def __init__(self) -> None:
        self._reported: deque[Event] = deque(maxlen=_REMEMBERED)

    def pending_in(self, receiver: Receiver) -> list[Event]:
        """The calls that it would be sure of if the input ended here. It is left as it was."""
        calls: list[Event] = [
            event
            for event in self.without(copy.deepcopy(receiver).flush())
            if isinstance(event, CallEvent) or (isinstance(event, DscEvent) and event.verified)
        ]
        self._reported += calls
        return calls

    def without(self, events: list[Event]) -> list[Event]:
        """The events, less those that were reported early."""
        return [event for event in events if not any(_is_same(event, early) for early in self._reported)]


def _is_same(event: Event, early: Event) -> bool:
    """More input may have moved the estimates a little."""
    return (
        event.type == early.type
        and abs(event.offset_hz - early.offset_hz) < _SAME_HZ
        and abs(event.start_s - early.start_s) < _SAME_S
        and (not isinstance(event, CallEvent) or event.called == getattr(early, "called", None))
    )
