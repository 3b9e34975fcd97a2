"""What the readers of all modes have in common. A reader joins its tracks to its mode's decoder.

    found ──> heard <──> quiet ──release──> released ──> forgotten
                ^──────────┴────resume─────────┘

While a reader hears its signal, the reader keeps its channel to itself. A quiet reader still listens, but its
channel is searched. A released reader only waits. What a search finds either resumes a reader, or gets its
own.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from math import inf
from typing import Any, NamedTuple

import numpy as np

from sitor.dsp.envelopes import Envelopes
from sitor.dsp.lock import Lock
from sitor.events import Event, Mode
from sitor.receiver.activity import Activity
from sitor.receiver.band import Band
from sitor.receiver.track import Track

LONGEST_FADE_S = 6.0  # then a clock may be half a unit out, so the signal must be acquired afresh
LOOK_BACK_S = 12.0  # before the interval in which a signal was found
QUIET_S = 1.4  # longer than a block that is missed, or two pairs
_IMAGE_CORRELATION = 0.65  # an image so faint that it agrees less is too faint to be read


class Search(NamedTuple):
    """How to look for one kind of signal."""

    mode: str
    """The name by which users choose it."""
    feature: str
    """The feature that a candidate must show, as `features.detect` names it."""
    find: Callable[[Band, Envelopes, float], "Reader | None"]
    """Searches the envelopes, and gives a reader that starts no earlier than the time given."""
    is_integrated: bool = False
    """Whether repeats add up, so that a search over more than ten seconds is worth making."""


class Reader(ABC):
    """Follows one transmission from the moment that it is found."""

    mode: Mode

    def __init__(self, band: Band, track: Track) -> None:
        self.band, self.track = band, track
        self.start_s: float | None = None
        self.heard_until_s = track.lock.epoch_s
        self.quiet_s = 0.0
        """For how long it had heard nothing, when it last read."""
        self.is_released = False

    @cached_property
    def transmission(self) -> int:
        """The number on its events, drawn at the first."""
        return next(self.band.transmissions)

    @property
    def lock(self) -> Lock:
        """The newest lock on the transmitter that was found last."""
        return self.track.lock

    @property
    def tracks(self) -> list[Track]:
        """A track for each of its transmitters."""
        return [self.track]

    @property
    def inverted(self) -> bool:
        """Whether B is the lower tone in the input."""
        return self.lock.inverted

    @property
    def is_heard(self) -> bool:
        """Whether it keeps its channel to itself."""
        return not self.is_released and self.quiet_s < QUIET_S

    def advance(self) -> list[Event]:
        """Read on, if that is due, and return the events that are completed."""
        if not self._is_due:
            return []
        events = self._read(last=self.band.ended)
        self.quiet_s = self.band.now_s - self.heard_until_s
        return events + self.release() if self._is_lost else events

    def release(self) -> list[Event]:
        """Stop reading, mark the break, and return what was pending. `resume` may follow."""
        was_released, self.is_released = self.is_released, True
        return [] if was_released else self._break_off()

    def close(self) -> list[Event]:
        """End the transmission for good, and return what was pending."""
        return self.release()

    def log_odds(self, found: "Reader") -> float:
        """The log odds that a signal which has just been found carries on this transmission."""
        return -inf

    def resume(self, found: Any, since_s: float) -> list[Event]:
        """Carry on with the lock of `found`, which is a reader of the same class that has read nothing."""
        self.is_released, self.quiet_s = False, 0.0
        self.heard_until_s = max(self.heard_until_s, found.lock.epoch_s)
        return self._read(last=self.band.ended)

    def inherit(self, earlier: "Reader") -> None:  # noqa: B027
        """Take what the channel's last reader has learnt about the channel itself."""

    def is_keyed_like(self, other: "Reader", envelopes: Envelopes) -> bool:
        """Whether another signal changes tone whenever this one does, within this one's `envelopes`."""
        channelizer, center_hz = self.band.channelizer, other.lock.center_hz
        theirs = Envelopes(channelizer, center_hz, envelopes.start_s, envelopes.stop_s).difference
        own = envelopes.difference * (np.abs(theirs) > 1)
        return bool(abs(own @ np.sign(theirs)) > _IMAGE_CORRELATION * np.abs(own).sum())

    def activity(self, serial: int) -> Activity:
        """Its state, for displays."""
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
        """The fields that every event has, for the transmitter of `lock`, or else of `self.lock`."""
        lock = lock or self.lock
        return self.band.settings.place(lock.center_hz, start_s) | {
            "mode": self.mode,
            "snr_db": self.band.snr_db(lock),
            "inverted": self.inverted,
            "co_channel": self.band.co_channel,
            "transmission": self.transmission,
        }

    @property
    def _is_due(self) -> bool:
        """A steady signal is read in batches, and one that falters, or whose clock wanders, at every hop."""
        falters = 0.5 < self.quiet_s < 2 * QUIET_S or self.lock.holdover_s < self.band.batch_s
        return self.band.is_batch_whole or falters or self.start_s is None

    @property
    def _is_lost(self) -> bool:
        return self.quiet_s > LONGEST_FADE_S

    def _note_heard(self, times_s: np.ndarray) -> None:
        """Note the starts of some frames that were heard."""
        if times_s.size:
            self.start_s = float(times_s[0]) if self.start_s is None else self.start_s
            self.heard_until_s = float(times_s[-1]) + self.track.format.span_units * self.lock.unit_s

    @abstractmethod
    def _read(self, last: bool) -> list[Event]:
        """Read as far as the band goes. At the `last` reading no frame is left to wait for later ones."""

    @abstractmethod
    def _break_off(self) -> list[Event]:
        """Settle all that was heard, and mark the break."""
