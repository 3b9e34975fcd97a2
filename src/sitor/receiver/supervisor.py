"""Supervises the readers of a band: in each frame the readers read on, and new signals get readers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sitor.dsp.envelopes import Envelopes
from sitor.receiver.acquisition import SAME_CHANNEL_HZ, SHORTEST_SEARCH_S, Acquisition, Prospect
from sitor.receiver.activity import Activity
from sitor.receiver.arq import reader as arq
from sitor.receiver.band import Band
from sitor.receiver.cancellation.canceller import Canceller
from sitor.receiver.cancellation.replica import Residual
from sitor.receiver.dsc import reader as dsc
from sitor.receiver.events import Event
from sitor.receiver.fec import reader as fec
from sitor.receiver.reader import LOOK_BACK_S, Reader


@dataclass(frozen=True, slots=True)
class Search:
    """Seeks one kind of signal in a channel's envelopes. Its reader may go back to the time given."""

    mode: str
    find: Callable[[Band, Envelopes, float], Reader | None]
    longest_s: float
    """A signal that takes longer to find is too weak to be read; only calls add up without end."""


SEARCHES = (
    Search("dsc", dsc.search, 10),
    Search("arq", arq.search_call, np.inf),
    Search("fec", fec.search, 10),
    Search("arq", arq.search_traffic, 10),
)
MAX_SIGNALS = 256
_YIELD_AFTER_S = 1.4  # a reader that has been quiet so long no longer keeps others off its channel
_REMEMBER_S = 90.0  # longer than the filter bank does
_IMAGE_RATIO = 4.0  # an original has at least so many times its image's power


class Supervisor:
    def __init__(
        self, band: Band, searches: list[Search], center_hz: float | None, warn: Callable[[str], None]
    ) -> None:
        self.band = band
        self._searches, self._warn, self._warned = searches, warn, False
        self._acquisition = Acquisition(band, {search.mode for search in searches}, center_hz)
        self._canceller = Canceller(band)
        self._serials = iter(range(1, 1 << 62))  # Python 3.14 cannot copy an itertools.count
        self._readers: dict[Reader, int] = {}
        self._just_ended: dict[Reader, int] = {}
        self._activity: tuple[Activity, ...] | None = None
        self._former: list[Reader] = []  # so that nothing is read twice

    def run(self, frames: Iterator[int]) -> list[Event]:
        """Work through the channelizer's new frames."""
        if self._just_ended:
            self._just_ended, self._activity = {}, None
        events = []
        for _ in frames:
            self.band.energy_detector.update()
            events += self._step()
        return events

    def finish(self) -> list[Event]:
        events = self.run(self.band.channelizer.drain())
        for _ in self.band.channelizer.flush():
            self.band.energy_detector.update()
        events += self._step()
        for reader in list(self._readers):
            events += self._retire(reader)
        return events

    def activity(self) -> tuple[Activity, ...]:
        """Kept from frame to frame, since a wide band is fed, and asked, some hundred times in each."""
        if self._activity is None:
            readers = self._just_ended | self._readers
            self._activity = tuple(reader.activity(serial) for reader, serial in readers.items())
        return self._activity

    def _step(self) -> list[Event]:
        self._activity = None
        self._former = [each for each in self._former if self.band.now_s - each.heard_until_s < _REMEMBER_S]
        events = [event for reader in list(self._readers) for event in self._advance(reader)]
        self._canceller.follow()
        for prospect, residual in self._canceller.prospects():
            events += self._search_beneath(prospect, residual)
        for prospect in self._acquisition.prospects(self._taken_hz()):
            if len(self._readers) >= MAX_SIGNALS:
                self._overloaded(f"the limit of {MAX_SIGNALS} signals at once is reached")
            else:
                events += self._search(prospect)
        if self._acquisition.is_overloaded:
            self._overloaded("more signals look like SITOR or DSC than can be examined")
        return events

    def _overloaded(self, cause: str) -> None:
        if not self._warned:
            self._warned = True
            self._warn(
                f"overloaded at {self.band.now_s:.0f} s: {cause}, so some may go unheard;"
                " choose one channel with --center, one --mode, or a narrower band"
            )

    def _search(self, prospect: Prospect) -> list[Event]:
        channelizer, center_hz = self.band.channelizer, prospect.center_hz
        earlier = self._latest_on(center_hz)
        since_s = max(channelizer.oldest_s, earlier.heard_until_s if earlier else 0)
        if (
            self._is_taken(center_hz)
            or (start_s := self._acquisition.start_of_search(prospect, since_s)) is None
        ):
            self._acquisition.found(prospect)
            return []
        residual = Residual(channelizer)
        envelopes = Envelopes(residual, center_hz, start_s, self.band.now_s)
        if (reader := self._find(prospect, residual, envelopes, since_s)) is None:
            return []
        # Fine tuning may have led to a signal that already has, or has had, its reader.
        center_hz = reader.lock.center_hz
        is_new = not self._is_taken(center_hz) and self._latest_on(center_hz) in (None, earlier)
        if not is_new or self._is_image(reader, envelopes):
            return []
        self._acquisition.found(prospect)
        return self._start(reader, residual, start_s, self._earlier_on(center_hz))

    def _search_beneath(self, prospect: Prospect, residual: Residual) -> list[Event]:
        """Search the band less some stations. What is found shares the channel with those still there."""
        channelizer, center_hz = self.band.channelizer, prospect.center_hz
        if len(self._readers) >= MAX_SIGNALS or not self._acquisition.is_asked_for(center_hz):
            return []
        last = max((each.reader for each in residual.cancelled), key=lambda each: each.heard_until_s)
        before = [
            each for each in self._earlier_on(center_hz) if each is not last and not self._is_heard(each)
        ]
        since_s = max(channelizer.oldest_s, before[0].heard_until_s if before else 0)
        start_s = max((channelizer.frames - prospect.frames) * channelizer.hop_s, since_s)
        if self.band.now_s - start_s < SHORTEST_SEARCH_S:
            return []
        envelopes = Envelopes(residual, center_hz, start_s, self.band.now_s)
        reader = self._find(prospect, residual, envelopes, since_s)
        if reader is None or not self._canceller.is_second_station(reader, residual, start_s):
            return []
        return [] if self._is_image(reader, envelopes) else self._start(reader, residual, start_s, before)

    def _find(
        self, prospect: Prospect, residual: Residual, envelopes: Envelopes, since_s: float
    ) -> Reader | None:
        band = self.band.through(residual)
        for search in self._searches:
            is_wanted = (
                search.mode in prospect.modes and envelopes.stop_s - envelopes.start_s <= search.longest_s
            )
            if is_wanted and (reader := search.find(band, envelopes, since_s)):
                return reader
        return None

    def _is_image(self, reader: Reader, envelopes: Envelopes) -> bool:
        """Whether this is a stronger signal over again: a dongle's mirror image, or a product of clipping."""
        return any(
            other.heard_until_s > envelopes.start_s
            and other.lock.power > _IMAGE_RATIO * reader.lock.power
            and not _is_on(other, reader.lock.center_hz)
            and reader.is_keyed_like(other, envelopes)
            for other in (*self._readers, *self._former)
        )

    def _start(self, reader: Reader, residual: Residual, start_s: float, before: list[Reader]) -> list[Event]:
        """Let a new reader carry on from one before it, and displace those that do not go on beneath it."""
        events = []
        before = [each for each in before if not self._canceller.goes_on_beneath(each, reader, residual)]
        # Of stations that were on the air together, the latest is no likelier than the others.
        together = before[:1] + [each for each in before if self._canceller.shared_channel(each, before[0])]
        together.sort(key=lambda each: abs(each.lock.center_hz - reader.lock.center_hz))
        carried_on = next((each for each in dict.fromkeys(together + before) if reader.take_over(each)), None)
        for earlier in (each for each in before if each in self._readers):
            self._canceller.stop(earlier)
            if earlier is carried_on:
                self._retire(earlier, close=False)
            else:
                events += earlier.give_way()
                events += self._retire(earlier) if earlier.finished else []
        since_s = max([start_s - LOOK_BACK_S, *(each.heard_until_s for each in before)])
        self._canceller.adopt(
            reader, residual, since_s, [each for each in self._readers if each not in before]
        )
        self._readers[reader] = next(self._serials)
        return events + self._advance(reader)

    def _advance(self, reader: Reader) -> list[Event]:
        events = reader.advance()
        return events + self._retire(reader) if reader.finished else events

    def _retire(self, reader: Reader, close: bool = True) -> list[Event]:
        self._just_ended[reader] = self._readers.pop(reader)
        self._former.append(reader)
        return reader.close() if close else []

    def _is_heard(self, reader: Reader) -> bool:
        return reader in self._readers and reader.quiet_s < _YIELD_AFTER_S

    def _is_taken(self, center_hz: float) -> bool:
        return any(abs(taken_hz - center_hz) < SAME_CHANNEL_HZ for taken_hz in self._taken_hz())

    def _taken_hz(self) -> list[float]:
        return [float(each.lock.center_hz) for each in self._readers if self._is_heard(each)]

    def _latest_on(self, center_hz: float) -> Reader | None:
        return next(iter(self._earlier_on(center_hz)), None)

    def _earlier_on(self, center_hz: float) -> list[Reader]:
        """The readers that a channel has had, the latest first."""
        readers = (each for each in (*self._former, *self._readers) if _is_on(each, center_hz))
        return sorted(readers, key=lambda each: -each.heard_until_s)


def _is_on(reader: Reader, center_hz: float) -> bool:
    return abs(reader.lock.center_hz - center_hz) < SAME_CHANNEL_HZ
