"""One station's rebuilt waveform, and the band as its reader hears it: less the stations that interfere.

Nothing is rebuilt until a reader or a search asks for it, so a station that is alone costs nothing here.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sitor.dsp.baseband import Waveform
from sitor.dsp.channelizer import Channelizer
from sitor.dsp.remodulator import SoftSymbols, remodulate
from sitor.dsp.segment import Segment, Source
from sitor.receiver.cancellation.beliefs import believe
from sitor.receiver.lookout import SAME_CHANNEL_HZ
from sitor.receiver.reader import LONGEST_FADE_S, Reader

_LEAST_FRAMES, _MOST_FRAMES = 4, 7  # rebuilt at once: enough to learn a shape from, and few equations
_FAINT = 0.2  # of the strongest's power; what a rough replica leaves of a weaker station does no harm
_COPY_DELAY_S = 1.0  # RX copies, and the end of a DSC call, follow the last signal that a reader needs


class Replica:
    """A reader's station, from `start_s` on."""

    def __init__(self, reader: Reader, start_s: float) -> None:
        self.reader, self.start_s = reader, start_s
        self.neighbours: list[Replica] = []
        """The stations that interfere with this one, or it with them."""
        self.waveform = Waveform()
        self._stop_s: float | None = None
        self._rebuilt_in: dict[int, int] = {}  # for each frame, how many the channelizer had at the time

    @property
    def stop_s(self) -> float:
        if self._stop_s is not None:
            return self._stop_s
        is_lost = self.reader.finished or self.reader.quiet_s > LONGEST_FADE_S
        return self.reader.heard_until_s + _COPY_DELAY_S if is_lost else np.inf

    def stop(self) -> None:
        """What follows the last that its reader heard is another reader's."""
        self._stop_s = self.reader.heard_until_s

    def follow(self, oldest_frame: int) -> None:
        """Once a frame, after the reader has read on."""
        self._note_company()
        if self._rebuilt_in and min(self._rebuilt_in) < oldest_frame:
            self._rebuilt_in = {frame: at for frame, at in self._rebuilt_in.items() if frame >= oldest_frame}
            self.waveform.forget_before(oldest_frame)

    def meet(self, other: "Replica") -> None:
        """Become neighbours. What was rebuilt without knowing of each other can now be done better."""
        for one, another in ((self, other), (other, self)):
            one.neighbours.append(another)
            one._rebuilt_in = dict.fromkeys(one._rebuilt_in, -1)
            one._note_company()

    def leave(self) -> None:
        """The filter bank has forgotten this station."""
        for neighbour in self.neighbours:
            neighbour.neighbours.remove(self)
        self.neighbours.clear()
        self.waveform = Waveform()
        del self.reader  # whose residual holds this in turn, so both would wait for the garbage collector

    def lacks(self, frame: int, channelizer: Channelizer) -> bool:
        """Whether a frame has yet to be rebuilt. The newest is done again, once its future is known."""
        is_within = self.start_s < (frame + 1) * channelizer.hop_s and frame * channelizer.hop_s < self.stop_s
        return is_within and self._rebuilt_in.get(frame, -1) < min(frame + 2, channelizer.hops)

    def beliefs(self, source: Source, start_s: float, stop_s: float) -> list[SoftSymbols]:
        """One for each of its transmitters."""
        start_s, stop_s = max(start_s, self.start_s), min(stop_s, self.stop_s)
        locks = self.reader.transmitters if start_s < stop_s else []
        return [believe(self.reader, lock, source, start_s, stop_s) for lock in locks]

    def rebuild(self, channelizer: Channelizer, window: range, kept: range, less: Sequence[Waveform]) -> None:
        """Fit it to a window of frames, less other stations, and keep some of those frames."""
        baseband = channelizer.baseband(self.reader.lock.center_hz, window, less)
        start_s, stop_s = baseband.times_s[[0, -1]]
        samples = np.zeros_like(baseband.samples)
        for belief in self.beliefs(_Less(channelizer, less), start_s, stop_s):
            if belief.posteriors.sum(axis=1).max() > 0.5:
                samples += remodulate(belief, baseband)
        self.waveform.put(baseband, samples, kept)
        self._rebuilt_in |= dict.fromkeys(kept, channelizer.hops)

    def _note_company(self) -> None:
        apart_hz = (abs(each.reader.lock.center_hz - self.reader.lock.center_hz) for each in self.neighbours)
        self.reader.band.is_alone = not self.neighbours
        self.reader.band.co_channel = any(hz < SAME_CHANNEL_HZ for hz in apart_hz)


class _Less:
    """The band less some waveforms, as they stand."""

    def __init__(self, channelizer: Channelizer, less: Sequence[Waveform]) -> None:
        self._channelizer, self._less = channelizer, less

    def segment(self, center_hz: float, start_s: float, stop_s: float) -> Segment:
        return self._channelizer.segment(center_hz, start_s, stop_s, self._less)


class Residual:
    """The band less some stations, which are rebuilt as far as they are asked for."""

    def __init__(self, channelizer: Channelizer, cancelled: Sequence[Replica] = ()) -> None:
        self._channelizer, self.cancelled = channelizer, list(cancelled)
        self._own: list[Replica] = []

    def give_to(self, replica: Replica) -> None:
        """From now on it is this station's, and cancels its neighbours."""
        self._own, self.cancelled = [replica], replica.neighbours

    def segment(self, center_hz: float, start_s: float, stop_s: float) -> Segment:
        whole, less = (
            partial(self._channelizer.segment, center_hz, start_s, stop_s),
            self.waveforms(start_s, stop_s),
        )
        return replace(whole(less), whole=whole) if less else whole()

    def waveforms(self, start_s: float, stop_s: float) -> list[Waveform]:
        """Those to subtract, up to date between two times."""
        if not self.cancelled:
            return []
        channelizer = self._channelizer
        oldest = max(channelizer.hops - channelizer.depth, 0)
        first = max(int(start_s // channelizer.hop_s), oldest)
        frames = range(first, min(int(stop_s // channelizer.hop_s) + 1, channelizer.hops))
        while lacking := [n for n in frames if any(each.lacks(n, channelizer) for each in self.cancelled)]:
            stop = min(lacking[0] + _MOST_FRAMES - 1, lacking[-1] + 2, channelizer.hops)
            window = range(max(min(lacking[0] - 1, stop - _LEAST_FRAMES), oldest), stop)
            self._rebuild(window, range(lacking[0], stop if stop == channelizer.hops else stop - 1))
        return [each.waveform for each in self.cancelled]

    def _rebuild(self, window: range, kept: range) -> None:
        """The strongest first, and each with the others subtracted as far as they are known."""
        start_s, stop_s = window.start * self._channelizer.hop_s, window.stop * self._channelizer.hop_s
        stations = [
            each for each in self._own + self.cancelled if each.start_s < stop_s and start_s < each.stop_s
        ]
        stations.sort(key=lambda each: -each.reader.lock.power)
        # Each is done again with all the others out of the way; a third time would gain little.
        again = [each for each in stations if each.reader.lock.power > _FAINT * stations[0].reader.lock.power]
        for station in stations + again * (len(stations) > 1):
            others = [
                each.waveform for each in dict.fromkeys(stations + station.neighbours) if each is not station
            ]
            station.rebuild(self._channelizer, window, kept, others)
