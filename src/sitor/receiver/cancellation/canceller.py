"""Keeps a replica for every reader, and says which stations must be subtracted for which."""

from collections.abc import Iterator

import numpy as np

from sitor.dsp.lock import Lock
from sitor.receiver.band import Band
from sitor.receiver.cancellation.distinction import SoftKeying
from sitor.receiver.cancellation.masking import sign_of_masking, skirt
from sitor.receiver.cancellation.replica import Replica, Residual
from sitor.receiver.candidates import Candidate, CandidateQueue
from sitor.receiver.reader import LOOK_BACK_S, Reader

_MAX_STATIONS = 4  # that interfere with one another at once; the work grows with the square of their number
_HARMLESS = 0.02  # interference under this share of a station's power is left in, as is any under the noise
_DOTS_S = 2.0  # which come before the phasing that a DSC call's lock counts from
_KEPT_ALONE_BLOCKS = 10  # a lone station's waveform serves only the next search
_OVERLAP_S = 7.0  # a new station has seldom been there longer when it is found


class Canceller:
    """The replicas of one band's stations. `queue` schedules the searches beneath them."""

    def __init__(self, band: Band, queue: CandidateQueue) -> None:
        self._band, self._queue = band, queue
        self._replicas: dict[Reader, Replica] = {}
        self._has_adopted = False

    def follow(self) -> None:
        """Forget what is no longer needed. Call this at each hop, after the readers have read on."""
        channelizer = self._band.channelizer
        for reader, replica in list(self._replicas.items()):
            replica.follow(
                channelizer.hops - (channelizer.depth if replica.neighbours else _KEPT_ALONE_BLOCKS)
            )
            if replica.stop_s < channelizer.oldest_s:
                self._replicas.pop(reader).leave()

    def candidates(self) -> Iterator[tuple[Candidate, Residual]]:
        """This hop's candidates beneath the stations, each with the band less those stations."""
        band, searched = self._band, set[Replica]()
        is_due, self._has_adopted = band.is_batch_whole or self._has_adopted, False
        for reader, replica in list(self._replicas.items()) * is_due:
            stations = [
                replica,
                *(each for each in replica.neighbours if each.stop_s > band.now_s - 2 * LOOK_BACK_S),
            ]
            is_full = sum(each.stop_s > band.now_s for each in stations) >= _MAX_STATIONS
            if is_full or replica in searched or replica.stop_s < band.now_s - band.batch_s:
                continue
            sign = sign_of_masking(reader)
            if not (sign and self._queue.is_due_beneath(reader.lock.center_hz, sign)):
                continue
            searched.update(stations)
            taken_hz = [
                each.lock.center_hz
                for each, own in self._replicas.items()
                if each.is_heard and own not in stations
            ]
            strongest = max((each.reader.lock for each in stations), key=lambda lock: lock.power)
            residual, neighbours = self._without(stations), len(replica.neighbours)
            for candidate in self._queue.beneath(strongest.center_hz, residual.waveforms, taken_hz):
                if len(replica.neighbours) == neighbours:  # or else the other candidate has just been found
                    yield candidate, residual

    def is_second_station(self, reader: Reader, residual: Residual, start_s: float) -> bool:
        """Whether a signal found in a residual is on the air with a cancelled one, and no copy of any."""
        found, others = Replica(reader, start_s), []
        for other in residual.cancelled:
            source = other.reader.band.source
            if other.reader.lock.power < reader.lock.power:
                source = self._without([found, *(each for each in residual.cancelled if each is not other)])
            others.append(SoftKeying(other, source, start_s, self._band.now_s))
        own = SoftKeying(found, residual, start_s, self._band.now_s)
        return any(map(own.coincides_with, others)) and not any(map(own.is_copy_of, others))

    def goes_on_beneath(self, earlier: Reader, reader: Reader, residual: Residual) -> bool:
        """Whether an earlier reader has lost its station only because a new one has covered it."""
        start_s = max(
            self._band.now_s - _OVERLAP_S, reader.lock.epoch_s - _DOTS_S * (reader.mode == "dsc"), 0
        )
        replica = self._replicas.get(earlier)
        if replica is None or replica.stop_s < self._band.now_s:
            return False
        new = Replica(reader, start_s)
        beneath = self._without([new, *(each for each in residual.cancelled if each is not replica)])
        return self.is_second_station(earlier, beneath, max(start_s, replica.start_s))

    def adopt(
        self, reader: Reader, lock: Lock, residual: Residual, since_s: float, beside: list[Reader]
    ) -> None:
        """Cancel between a reader and the stations that interfere with it.

        The reader's signal has just been found with `lock` in `residual`, and is read from `since_s` on.
        `beside` holds the other readers that are reading.
        """
        replica, self._has_adopted = self._replicas.setdefault(reader, Replica(reader, since_s)), True
        reader.band.source = Residual(self._band.channelizer, replica.neighbours, own=[replica])
        for other in dict.fromkeys([*residual.cancelled, *(self._replicas[each] for each in beside)]):
            weaker, stronger = sorted((lock, other.reader.lock), key=lambda each: each.power)
            leak = stronger.power * skirt(np.abs(weaker.center_hz - stronger.center_hz))
            is_new = other is not replica and other not in replica.neighbours and other.stop_s > since_s
            if is_new and leak > _HARMLESS * weaker.power and leak > self._band.noise_beside(weaker) / 2:
                replica.meet(other)

    def _without(self, stations: list[Replica]) -> Residual:
        return Residual(self._band.channelizer, stations)
