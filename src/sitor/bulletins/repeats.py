"""Detects the repeats of a NAVTEX message that has already been received well, so they can be left out."""

from collections import OrderedDict
from datetime import timedelta

from sitor.bulletins.consensus import consensus_of
from sitor.bulletins.matching import log_odds
from sitor.events import NavtexEvent


class Repeats:
    """A duplicate filter that remembers the latest good copy of each message id.

    Ids come round again, and warnings are sent anew with other figures, so the texts are compared too. A good
    copy is complete, with an error rate of at most `GOOD_ERROR_RATE`. It counts for `MAX_AGE`, and at most
    `MAX_REMEMBERED` ids are kept.
    """

    MAX_REMEMBERED = 2000
    MAX_AGE = timedelta(hours=72)
    GOOD_ERROR_RATE = 0.04

    def __init__(self) -> None:
        self._received: OrderedDict[str, NavtexEvent] = OrderedDict()

    def is_repeat(self, copy: NavtexEvent) -> bool:
        """Whether `copy` repeats a remembered good copy. If not, `copy` is remembered if it is good.

        A copy whose id has a star, or the serial number 00, is never a repeat and is not remembered.
        """
        if "*" in copy.id or copy.id.endswith("00"):
            return False
        if known := self._received.get(copy.id):
            is_recent = not (known.time and copy.time) or abs(copy.time - known.time) <= self.MAX_AGE
            old, new = consensus_of((known,)), consensus_of((copy,))
            # A figure that was unreadable before may be a new one.
            if is_recent and log_odds(old, new) > 0 and not old.lacks_figure_of(new):
                return True
        if copy.complete and copy.error_rate <= self.GOOD_ERROR_RATE:
            self._received[copy.id] = copy
            self._received.move_to_end(copy.id)
            if len(self._received) > self.MAX_REMEMBERED:
                self._received.popitem(last=False)
        return False
