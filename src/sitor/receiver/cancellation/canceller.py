"""Keeps a replica for every reader, and says which stations must be subtracted for which."""

from collections.abc import Iterator

import numpy as np

from sitor.receiver.acquisition import Prospect
from sitor.receiver.band import Band
from sitor.receiver.cancellation.distinction import SoftKeying
from sitor.receiver.cancellation.masking import Suspicion, masked_prospects, skirt
from sitor.receiver.cancellation.replica import Replica, Residual
from sitor.receiver.reader import LOOK_BACK_S, Reader

_MOST_STATIONS = 4  # that interfere with one another at once; the work grows with the square of their number
_MOST_SEARCHES = 4  # in a frame, which is a tenth of its time. The others wait for the next
_HARMLESS = 0.02  # interference under this share of a station's power is left in, as is any under the noise
_FAINT, _UNEXPLAINED = 2.0, 1.5  # a signal over its noise, and that over the noise beside the channel
_DOTS_S = 2.0  # which come before the phasing that a DSC call's lock counts from
_KEPT_ALONE_FRAMES = 10  # a lone station's waveform serves only the next search
_OVERLAP_S = 7.0  # a new station has seldom been there longer when it is found


class Canceller:
    def __init__(self, band: Band) -> None:
        self._band = band
        self._replicas: dict[Reader, Replica] = {}
        self._suspicions: dict[Replica, Suspicion] = {}

    def follow(self) -> None:
        """Once a frame, after the readers have read on."""
        channelizer = self._band.channelizer
        for reader, replica in list(self._replicas.items()):
            replica.follow(
                channelizer.hops - (channelizer.depth if replica.neighbours else _KEPT_ALONE_FRAMES)
            )
            if replica.stop_s < channelizer.oldest_s:
                del self._replicas[reader], self._suspicions[replica]
                replica.leave()

    def prospects(self) -> Iterator[tuple[Prospect, Residual]]:
        """Where to search beneath the stations in this frame, each with the band less those stations."""
        now_s, searches = self._band.now_s, 0
        searched: set[Replica] = set()
        for replica, suspicion in list(self._suspicions.items()):
            if replica in searched or searches >= _MOST_SEARCHES or not suspicion.is_due():
                continue
            stations = [
                replica,
                *(each for each in replica.neighbours if each.stop_s > now_s - 2 * LOOK_BACK_S),
            ]
            if sum(each.stop_s > now_s for each in stations) >= _MOST_STATIONS:
                continue
            searched, searches = searched.union(stations), searches + 1
            others = (each for each in self._suspicions if each.stop_s > now_s and each not in stations)
            taken_hz, known = [each.reader.lock.center_hz for each in others], len(self._replicas)
            strongest = max((each.reader.lock for each in stations), key=lambda lock: lock.power)
            for prospect in masked_prospects(self._band, strongest, self._without(stations), taken_hz):
                if len(self._replicas) == known:  # or else the other prospect has just been found
                    yield prospect, self._without(stations)

    def is_second_station(self, reader: Reader, residual: Residual, start_s: float) -> bool:
        """Whether a signal found in a residual is on the air with a cancelled one, and no copy of any."""
        # Faint text in much that is unexplained is a part of that: a room's echo spells text too.
        least_noise = max(reader.lock.power / _FAINT, _UNEXPLAINED * self._band.noise_beside(reader.lock))
        if reader.mode.endswith("fec") and reader.lock.noise_power > least_noise:
            return False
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

    def adopt(self, reader: Reader, residual: Residual, since_s: float, beside: list[Reader]) -> None:
        """Give a new reader its replica, and cancel between it and those stations beside it that need it."""
        replica = self._replicas[reader] = Replica(reader, since_s)
        self._suspicions[replica] = Suspicion(self._band, replica)
        known = (self._replicas[each] for each in beside if each in self._replicas)
        others = [each for each in dict.fromkeys([*residual.cancelled, *known]) if each.stop_s > since_s]
        apart_hz = np.abs(np.array([each.reader.lock.center_hz for each in others]) - reader.lock.center_hz)
        for other, share in zip(others, skirt(apart_hz).tolist(), strict=True):
            weaker, stronger = sorted((reader.lock, other.reader.lock), key=lambda lock: lock.power)
            leak = share * stronger.power
            if leak > _HARMLESS * weaker.power and leak > self._band.noise_beside(weaker) / 2:
                replica.meet(other)
                other.reader.reconsider()
        residual.give_to(replica)

    def shared_channel(self, one: Reader, other: Reader) -> bool:
        """Whether two readers have followed two stations at once."""
        return one in self._replicas and any(each.reader is other for each in self._replicas[one].neighbours)

    def stop(self, reader: Reader) -> None:
        """Another reader has taken this one's place."""
        if reader in self._replicas:
            self._replicas[reader].stop()

    def _without(self, stations: list[Replica]) -> Residual:
        return Residual(self._band.channelizer, stations)
