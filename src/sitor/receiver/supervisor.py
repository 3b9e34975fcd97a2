"""Supervises the readers of a band: in each frame the readers read on, and new signals get readers."""

from collections.abc import Callable, Iterator

from sitor.dsp.envelopes import Envelopes
from sitor.receiver.acquisition import SHORTEST_SEARCH_S, Acquisition, Prospect
from sitor.receiver.activity import Activity
from sitor.receiver.band import Band
from sitor.receiver.cancellation.canceller import Canceller
from sitor.receiver.cancellation.replica import Residual
from sitor.receiver.events import Event
from sitor.receiver.lookout import Lookout
from sitor.receiver.reader import LOOK_BACK_S, Reader
from sitor.receiver.roster import Roster, State, is_on
from sitor.receiver.search import search

MAX_SIGNALS = 256
_IMAGE_RATIO = 4.0  # an original has at least so many times its image's power


class Supervisor:
    def __init__(
        self, band: Band, modes: set[str], center_hz: float | None, warn: Callable[[str], None]
    ) -> None:
        self.band = band
        self._modes, self._warn, self._warned = modes, warn, False
        self._lookout = Lookout(band, modes, center_hz)
        self._acquisition = Acquisition(band, self._lookout)
        self._canceller, self._roster = Canceller(band), Roster()
        self._activity: tuple[Activity, ...] | None = None

    def run(self, frames: Iterator[int]) -> list[Event]:
        """Work through the channelizer's new frames."""
        if self._roster.just_ended:
            self._roster.just_ended, self._activity = {}, None
        events = []
        for _ in frames:
            self.band.energy_detector.update()
            events += self._step() if self.band.channelizer.is_due else []
        return events

    def finish(self) -> list[Event]:
        events = self.run(self.band.channelizer.flush())
        for reader in list(self._roster.active):
            events += self._close(reader)
        return events

    def activity(self) -> tuple[Activity, ...]:
        """Kept from frame to frame, since a wide band is fed, and asked, some hundred times in each."""
        if self._activity is None:
            self._activity = self._roster.activity()
        return self._activity

    def _step(self) -> list[Event]:
        self._activity = None
        self._roster.forget(self.band.now_s)
        events = [event for reader in list(self._roster.active) for event in self._advance(reader)]
        self._canceller.follow()
        for prospect, residual in self._canceller.prospects():
            events += self._search_beneath(prospect, residual)
        for prospect in self._acquisition.prospects(self._roster.taken_hz()):
            if len(self._roster.active) >= MAX_SIGNALS:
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

    def _search(self, prospect: Prospect, since_s: float = 0.0) -> list[Event]:
        """Search a prospect's channel, from `since_s` or from the end of the channel's last signal."""
        band, roster, center_hz = self.band, self._roster, prospect.center_hz
        latest = roster.on(center_hz)[:1]
        since_s = max([since_s, band.channelizer.oldest_s, *(each.heard_until_s for each in latest)])
        if (
            roster.is_taken(center_hz)
            or (start_s := self._acquisition.start_of_search(prospect, since_s)) is None
        ):
            self._acquisition.found(prospect)
            return []
        residual = Residual(band.channelizer)
        envelopes = Envelopes(residual, center_hz, start_s, band.now_s)
        if not (reader := search(band.through(residual), envelopes, prospect.modes, since_s)):
            return []
        # Fine tuning may have led to a signal that already has, or has had, its reader.
        before = roster.on(reader.lock.center_hz)
        if roster.is_taken(reader.lock.center_hz) or self._is_image(reader, envelopes):
            return []
        if before and before[0].heard_until_s > since_s:
            return self._search(prospect, before[0].heard_until_s)
        self._acquisition.found(prospect)
        return self._start(reader, residual, start_s, before)

    def _search_beneath(self, prospect: Prospect, residual: Residual) -> list[Event]:
        """Search the band less some stations. What is found shares the channel with those still there."""
        channelizer, roster, center_hz = self.band.channelizer, self._roster, prospect.center_hz
        if len(roster.active) >= MAX_SIGNALS or not self._lookout.is_asked_for(center_hz):
            return []
        last = max((each.reader for each in residual.cancelled), key=lambda each: each.heard_until_s)
        before = [
            each
            for each in roster.on(center_hz)
            if each is not last and roster.state(each) is not State.HEARD
        ]
        since_s = max(channelizer.oldest_s, before[0].heard_until_s if before else 0)
        start_s = max((channelizer.hops - prospect.frames) * channelizer.hop_s, since_s)
        if self.band.now_s - start_s < SHORTEST_SEARCH_S:
            return []
        envelopes = Envelopes(residual, center_hz, start_s, self.band.now_s)
        reader = search(
            self.band.through(residual), envelopes, self._modes.intersection(prospect.modes), since_s
        )
        if not reader or not self._canceller.is_second_station(reader, residual, start_s):
            return []
        return [] if self._is_image(reader, envelopes) else self._start(reader, residual, start_s, before)

    def _is_image(self, reader: Reader, envelopes: Envelopes) -> bool:
        """Whether this is a stronger signal over again: a dongle's mirror image, or a product of clipping."""
        return any(
            other.heard_until_s > envelopes.start_s
            and other.lock.power > _IMAGE_RATIO * reader.lock.power
            and not is_on(other, reader.lock.center_hz)
            and reader.is_keyed_like(other, envelopes)
            for other in (*self._roster.active, *self._roster.former)
        )

    def _start(self, reader: Reader, residual: Residual, start_s: float, before: list[Reader]) -> list[Event]:
        """Of its channel's earlier readers, some go on beneath it, one hands over, and the rest give way."""
        displaced = [each for each in before if not self._canceller.goes_on_beneath(each, reader, residual)]
        predecessor = self._predecessor(reader, displaced)
        events = []
        for earlier in [each for each in displaced if each in self._roster.active]:
            self._canceller.stop(earlier)
            if earlier is predecessor:
                self._roster.retire(earlier)
            else:
                events += earlier.give_way()
                events += self._close(earlier) if earlier.finished else []
        since_s = max([start_s - LOOK_BACK_S, *(each.heard_until_s for each in displaced)])
        beside = [each for each in self._roster.active if each not in displaced]
        self._canceller.adopt(reader, residual, since_s, beside)
        self._roster.add(reader)
        return events + self._advance(reader)

    def _predecessor(self, reader: Reader, earlier: list[Reader]) -> Reader | None:
        """The one whose transmission a new reader has taken over, if any."""
        # Of stations that were on the air together, the latest is no likelier than the others.
        together = earlier[:1] + [
            each for each in earlier if self._canceller.shared_channel(each, earlier[0])
        ]
        together.sort(key=lambda each: abs(each.lock.center_hz - reader.lock.center_hz))
        return next((each for each in dict.fromkeys(together + earlier) if reader.take_over(each)), None)

    def _advance(self, reader: Reader) -> list[Event]:
        events = reader.advance()
        return events + self._close(reader) if reader.finished else events

    def _close(self, reader: Reader) -> list[Event]:
        self._roster.retire(reader)
        return reader.close()
