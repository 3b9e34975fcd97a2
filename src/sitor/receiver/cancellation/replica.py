"""One station's rebuilt waveform, and the band as its reader hears it: less the stations that interfere.

Nothing is rebuilt until a reader or a search asks for it, so a station that is alone costs nothing here.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np

from sitor.dsp.baseband import Waveform
from sitor.dsp.channelizer import Channelizer
from sitor.dsp.remodulator import SoftSymbols, remodulate
from sitor.dsp.segment import Segment, Source
from sitor.receiver.band import SAME_CHANNEL_HZ
from sitor.receiver.cancellation.soft_symbols import soft_symbols
from sitor.receiver.reader import Reader

_MIN_BLOCKS, _MAX_BLOCKS = 4, 7  # rebuilt at once: enough to learn a shape from, and few equations
_FAINT = 0.2  # of the strongest's power; what a rough replica leaves of a weaker station does no harm
_TAIL_S = 0.5  # the end of a DSC call, or a reply, follows the last signal that a reader needs


class Replica:
    """A reader's station, from `start_s` on."""

    def __init__(self, reader: Reader, start_s: float) -> None:
        self.reader, self.start_s = reader, start_s
        self.neighbours: list[Replica] = []
        """The stations that interfere with this one, or it with them."""
        self.waveform = Waveform()
        self._rebuilt_in: dict[int, int] = {}  # for each FFT block, how many the channelizer had at the time

    @property
    def stop_s(self) -> float:
        """The end of the station's signal, which is infinite while its reader listens."""
        return self.reader.heard_until_s + _TAIL_S if self.reader.is_released else np.inf

    def follow(self, oldest_fft_block: int) -> None:
        """Call this at each hop, after the reader has read on."""
        self._note_company()
        if self._rebuilt_in and min(self._rebuilt_in) < oldest_fft_block:
            self._rebuilt_in = {
                fft_block: at for fft_block, at in self._rebuilt_in.items() if fft_block >= oldest_fft_block
            }
            self.waveform.forget_before(oldest_fft_block)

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

    def lacks(self, fft_block: int, channelizer: Channelizer) -> bool:
        """Whether an FFT block has yet to be rebuilt. The newest is done again, once its future is known."""
        is_within = (
            self.start_s < (fft_block + 1) * channelizer.hop_s and fft_block * channelizer.hop_s < self.stop_s
        )
        return is_within and self._rebuilt_in.get(fft_block, -1) < min(fft_block + 2, channelizer.hops)

    def soft_symbols(self, source: Source, start_s: float, stop_s: float) -> list[SoftSymbols]:
        """One for each of its transmitters."""
        start_s, stop_s = max(start_s, self.start_s), min(stop_s, self.stop_s)
        tracks = self.reader.tracks if start_s < stop_s else []
        return [soft_symbols(each, source, start_s, stop_s, self.reader.band.now_s) for each in tracks]

    def rebuild(self, channelizer: Channelizer, window: range, kept: range, less: Sequence[Waveform]) -> None:
        """Fit it to a window of FFT blocks, less other stations, and keep some of those FFT blocks."""
        baseband = channelizer.baseband(self.reader.lock.center_hz, window, less)
        start_s, stop_s = baseband.times_s[[0, -1]]
        samples = np.zeros_like(baseband.samples)
        for symbols in self.soft_symbols(
            SimpleNamespace(segment=partial(channelizer.segment, subtracted=less)), start_s, stop_s
        ):
            if symbols.posteriors.sum(axis=1).max() > 0.5:
                samples += remodulate(symbols, baseband)
        self.waveform.put(baseband, samples, kept)
        self._rebuilt_in |= dict.fromkeys(kept, channelizer.hops)

    def _note_company(self) -> None:
        apart_hz = (abs(each.reader.lock.center_hz - self.reader.lock.center_hz) for each in self.neighbours)
        self.reader.band.co_channel = any(hz < SAME_CHANNEL_HZ for hz in apart_hz)


class Residual:
    """The band less some stations, which are rebuilt as far as they are asked for."""

    def __init__(
        self, channelizer: Channelizer, cancelled: Sequence[Replica] = (), own: Sequence[Replica] = ()
    ) -> None:
        self._channelizer, self.cancelled, self._own = channelizer, cancelled, own

    def segment(self, center_hz: float, start_s: float, stop_s: float) -> Segment:
        whole = partial(self._channelizer.segment, center_hz, start_s, stop_s)
        return replace(whole(less), whole=whole) if (less := self.waveforms(start_s, stop_s)) else whole()

    def waveforms(self, start_s: float, stop_s: float) -> list[Waveform]:
        """Those to subtract, up to date between two times."""
        if not self.cancelled:
            return []
        channelizer = self._channelizer
        oldest = max(channelizer.hops - channelizer.depth, 0)
        first = max(int(start_s // channelizer.hop_s), oldest)
        fft_blocks = range(first, min(int(stop_s // channelizer.hop_s) + 1, channelizer.hops))
        while lacking := [
            n for n in fft_blocks if any(each.lacks(n, channelizer) for each in self.cancelled)
        ]:
            stop = min(lacking[0] + _MAX_BLOCKS - 1, lacking[-1] + 2, channelizer.hops)
            window = range(max(min(lacking[0] - 1, stop - _MIN_BLOCKS), oldest), stop)
            self._rebuild(window, range(lacking[0], stop if stop == channelizer.hops else stop - 1))
        return [each.waveform for each in self.cancelled]

    def _rebuild(self, window: range, kept: range) -> None:
        """The strongest first, and each with the others subtracted as far as they are known."""
        start_s, stop_s = window.start * self._channelizer.hop_s, window.stop * self._channelizer.hop_s
        stations = [
            each for each in (*self._own, *self.cancelled) if each.start_s < stop_s and start_s < each.stop_s
        ]
        stations.sort(key=lambda each: -each.reader.lock.power)
        # Each is done again with all the others out of the way; a third time would gain little.
        again = [each for each in stations if each.reader.lock.power > _FAINT * stations[0].reader.lock.power]
        for station in stations + again * (len(stations) > 1):
            others = [
                each.waveform for each in dict.fromkeys(stations + station.neighbours) if each is not station
            ]
            station.rebuild(self._channelizer, window, kept, others)
