"""Tells a message that has been received well before, so that its repeats can be left out."""

from collections import OrderedDict
from datetime import timedelta

from sitor.bulletins.stack import Stack
from sitor.receiver.events import NavtexEvent


class Repeats:
    """Ids come round again, and warnings are sent anew with other figures, so the text decides."""

    MAX_REMEMBERED = 2000
    MAX_AGE = timedelta(hours=72)
    GOOD_ERROR_RATE = 0.04

    def __init__(self) -> None:
        self._received: OrderedDict[str, Stack] = OrderedDict()

    def is_repeat(self, copy: NavtexEvent) -> bool:
        """Whether a good copy came before; if not, note this one."""
        if "*" in copy.id or copy.id.endswith("00"):
            return False
        if known := self._received.get(copy.id):
            then, comparison = known.copies[0].time, known.compare(copy)
            is_recent = not (then and copy.time) or abs(copy.time - then) <= self.MAX_AGE
            # A figure that was unreadable before may be a new one.
            if is_recent and comparison.is_same and not comparison.other_figures:
                return True
        if copy.complete and copy.error_rate <= self.GOOD_ERROR_RATE:
            self._received[copy.id] = Stack(copy)
            self._received.move_to_end(copy.id)
            if len(self._received) > self.MAX_REMEMBERED:
                self._received.popitem(last=False)
        return False
