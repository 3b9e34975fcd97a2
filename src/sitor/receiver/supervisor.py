"""The track table of a band. At each hop the readers read on, and the candidates that are due are tried."""

from collections.abc import Callable, Iterator, Sequence

from sitor.dsp.envelopes import Envelopes
from sitor.events import Event
from sitor.receiver.activity import Activity
from sitor.receiver.association import LONGEST_GAP_S
from sitor.receiver.band import SAME_CHANNEL_HZ, Band
from sitor.receiver.cancellation.canceller import Canceller
from sitor.receiver.cancellation.replica import Residual
from sitor.receiver.candidates import Candidate, CandidateQueue
from sitor.receiver.reader import LONGEST_FADE_S, LOOK_BACK_S, Reader, Search

MAX_SIGNALS = 256
_IMAGE_RATIO = 4.0  # an original has at least so many times its image's power


class Supervisor:
    """Finds and reads the signals of `searches` in `band`, or only those near `center_hz`.

    `warn` is told, once, if there are more than can be examined or read.
    """

    def __init__(
        self, band: Band, searches: Sequence[Search], center_hz: float | None, warn: Callable[[str], None]
    ) -> None:
        self.band, self._warn, self._has_warned = band, warn, False
        self._queue = CandidateQueue(band, searches, center_hz)
        self._canceller = Canceller(band, self._queue)
        self._serials: dict[Reader, int] = {}  # of every reader whose signal the filter bank may still hold
        self._count = 0
        self._shown: set[Reader] = set()  # those that have read since the last call of `run`
        self._activity: tuple[Activity, ...] | None = None

    def run(self, hops: Iterator[int]) -> list[Event]:
        """Work through the channelizer's new FFT blocks, and return the events that they complete."""
        if any(each.is_released for each in self._shown):
            self._shown, self._activity = set(self._reading), None
        events = []
        for _ in hops:
            self.band.energy_detector.update()
            events += self._step() if self.band.channelizer.is_due else []
        return events

    def finish(self) -> list[Event]:
        """End the input, and return the events that were pending."""
        return self.run(self.band.channelizer.flush()) + [
            event for each in self._serials for event in each.close()
        ]

    def activity(self) -> tuple[Activity, ...]:
        """What is being read. The result is kept between hops, since a wide band is asked often in each."""
        if self._activity is None:
            self._activity = tuple(
                each.activity(n) for each, n in self._serials.items() if each in self._shown
            )
        return self._activity

    @property
    def _reading(self) -> list[Reader]:
        return [each for each in self._serials if not each.is_released]

    def _step(self) -> list[Event]:
        self._activity = None
        events = [event for reader in self._reading for event in reader.advance()] + self._expire()
        self._canceller.follow()
        for candidate in self._queue.in_band(
            [each.lock.center_hz for each in self._serials if each.is_heard]
        ):
            if (found := self._search(candidate, Residual(self.band.channelizer))) is None:
                self._queue.note_failure(candidate)
            events += found or []
        for candidate, residual in self._canceller.candidates():
            events += self._search(candidate, residual) or []
        if self._queue.is_overloaded:
            self._overloaded("more signals look like SITOR or DSC than can be examined")
        return events

    def _expire(self) -> list[Event]:
        """Close the readers whose transmissions can no longer go on, and forget those long closed."""
        events, now_s = [], self.band.now_s
        for reader in [each for each in self._serials if each.is_released]:
            for track in reader.tracks:
                track.lock.channel.filter_cache.clear()  # up to a megabyte, which is seldom needed again
            if reader.heard_until_s < now_s - LONGEST_FADE_S - LONGEST_GAP_S:
                events += reader.close()
                if reader.heard_until_s < self.band.channelizer.oldest_s:
                    del self._serials[reader]
        return events

    def _overloaded(self, cause: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            self._warn(
                f"overloaded at {self.band.now_s:.0f} s: {cause}, so some may go unheard;"
                " choose one channel with --center, one --mode, or a narrower band"
            )

    def _earlier(self, center_hz: float, residual: Residual) -> list[Reader]:
        """The readers that a channel has had, the latest first, except those that `residual` cancels."""
        readers = [each for each in self._serials if abs(each.lock.center_hz - center_hz) < SAME_CHANNEL_HZ]
        if residual.cancelled:
            last = max((each.reader for each in residual.cancelled), key=lambda each: each.heard_until_s)
            readers = [each for each in readers if each is not last and not each.is_heard]
        return sorted(readers, key=lambda each: -each.heard_until_s)

    def _search(self, candidate: Candidate, residual: Residual, since_s: float = 0.0) -> list[Event] | None:
        """Search a candidate in `residual`, after its channel's last signal. None means a search in vain."""
        if len(self._reading) >= MAX_SIGNALS:
            self._overloaded(f"the limit of {MAX_SIGNALS} signals at once is reached")
            return []
        band, earlier = self.band.through(residual), self._earlier(candidate.center_hz, residual)
        since_s = max(since_s, band.channelizer.oldest_s, *(each.heard_until_s for each in earlier))
        if (
            any(each.is_heard for each in earlier)
            or (start_s := self._queue.start_of_search(candidate, since_s)) is None
        ):
            return []
        envelopes = Envelopes(residual, candidate.center_hz, start_s, band.now_s)
        first_s = max(since_s, start_s - LOOK_BACK_S)
        for search in candidate.searches:
            if found := search.find(band, envelopes, first_s):
                break
        else:
            return None
        # Fine tuning may have led to a signal that already has, or has had, its reader.
        earlier = self._earlier(found.lock.center_hz, residual)
        if any(each.is_heard for each in earlier) or self._is_image(found, envelopes):
            return None
        if earlier and earlier[0].heard_until_s > since_s:
            return self._search(candidate, residual, earlier[0].heard_until_s)
        if residual.cancelled and not self._canceller.is_second_station(found, residual, start_s):
            return None
        return self._start(found, residual, first_s, earlier)

    def _is_image(self, found: Reader, envelopes: Envelopes) -> bool:
        """Whether `found` is a stronger signal over again: a mirror image, or a product of clipping."""
        return any(
            other.heard_until_s > envelopes.start_s
            and other.lock.power > _IMAGE_RATIO * found.lock.power
            and abs(other.lock.center_hz - found.lock.center_hz) >= SAME_CHANNEL_HZ
            and found.is_keyed_like(other, envelopes)
            for other in self._serials
        )

    def _start(self, found: Reader, residual: Residual, since_s: float, earlier: list[Reader]) -> list[Event]:
        """Start reading `found`. Of `earlier`, some go on beneath it, one may resume, and the rest stop."""
        displaced = [each for each in earlier if not self._canceller.goes_on_beneath(each, found, residual)]
        odds = {found: 0.0} | {each: each.log_odds(found) for each in displaced}
        reader = max(odds, key=odds.__getitem__)
        events = [event for each in displaced if each is not reader for event in each.release()]
        self._canceller.adopt(
            reader, found.lock, residual, since_s, [each for each in self._reading if each is not reader]
        )
        self._shown.add(reader)
        if reader is not found:
            return events + reader.resume(found, since_s)
        for each in earlier[:1]:
            found.inherit(each)
        self._serials[found] = self._count = self._count + 1
        return events + found.advance()
