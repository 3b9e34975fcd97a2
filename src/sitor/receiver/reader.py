"""What the readers of all modes have in common."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from sitor.dsp.envelopes import Envelopes
from sitor.dsp.lock import Lock
from sitor.receiver.activity import Activity
from sitor.receiver.band import Band
from sitor.receiver.events import Event, Mode

LONGEST_FADE_S = 6.0  # then a clock may be half a unit out, so the signal must be acquired afresh
LOOK_BACK_S = 12.0  # before the stretch in which a signal was found
_ALIKE = 0.65  # an image so faint that it agrees less is too faint to be read


class Reader(ABC):
    """Follows one signal from the moment that it is found. Each mode has a `search` that makes one."""

    mode: Mode

    def __init__(self, band: Band, lock: Lock, inverted: bool) -> None:
        self.band, self.lock, self.inverted = band, lock, inverted
        self.start_s: float | None = None
        self.heard_until_s = lock.epoch_s
        self.quiet_s = 0.0
        """For how long it has listened and read nothing. Another reader may then take its channel."""
        self.finished = False

    @cached_property
    def transmission(self) -> int:
        """The number on its events, drawn at the first. A reader that carries on takes the earlier one's."""
        return next(self.band.transmissions)

    @property
    def transmitters(self) -> list[Lock]:
        """A lock for each one that it follows. Unit 0 starts a pair, a block or a symbol."""
        return [self.lock]

    def renumber(self) -> None:
        """Another transmission follows in the same frame, and draws a number of its own."""
        vars(self).pop("transmission", None)

    @abstractmethod
    def advance(self) -> list[Event]:
        """Read on, as far as the band goes."""

    @abstractmethod
    def close(self) -> list[Event]:
        """Give up what is still pending."""

    def take_over(self, earlier: "Reader") -> bool:
        """Carry on from the last reader on this channel, if this is still its transmission."""
        return False

    def give_way(self) -> list[Event]:
        """Another signal has taken the channel. A reader that does not finish may wait for its own."""
        self.finished = True
        return []

    def reconsider(self) -> None:  # noqa: B027
        """Another station is now cancelled, in the past too. What has not been reported may read better."""

    def is_keyed_like(self, other: "Reader", envelopes: Envelopes) -> bool:
        """Whether another signal changes tone whenever this one does, where this one was found."""
        theirs = Envelopes(
            self.band.channelizer, other.lock.center_hz, envelopes.start_s, envelopes.stop_s
        ).difference
        mine = envelopes.difference * (np.abs(theirs) > 1)
        return bool(abs(mine @ np.sign(theirs)) > _ALIKE * np.abs(mine).sum())

    def activity(self, serial: int) -> Activity:
        return Activity(
            serial,
            self.mode,
            max(0.0, self.heard_until_s if self.start_s is None else self.start_s),
            self.heard_until_s,
            self.lock.center_hz,
            self.lock.shift_hz,
            self.band.snr_db(self.lock),
            self.inverted,
            transmission=vars(self).get("transmission", 0),  # looking must not draw a number
        )

    def describe(self, start_s: float, lock: Lock | None = None) -> dict[str, Any]:
        fields = self.band.describe(self.mode, lock or self.lock, self.inverted, start_s)
        return fields | {"transmission": self.transmission}
