"""The input as readers see it: its recent past, and how to say where and when something was heard."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from datetime import datetime, timedelta
from math import log10
from typing import Any

from sitor.dsp.channelizer import Channelizer
from sitor.dsp.energy_detector import EnergyDetector
from sitor.dsp.keying import BAUD
from sitor.dsp.lock import Lock
from sitor.dsp.segment import Source
from sitor.protocol.alphabet import ITA2, Alphabet

SAME_CHANNEL_HZ = 215  # nearer than this, two signals would share a tone
_BATCH_HOPS = 3  # 2.6 s; shorter batches cost time and measure a signal less well
_MISFIT = 0.003  # of its power: what the model leaves unexplained of a good transmitter, at each tone


@dataclass(frozen=True, slots=True)
class Settings:
    """What the user told the receiver of its input."""

    source: str = ""
    frequency_hz: float | None = None
    start_time: datetime | None = None
    lsb: bool = False
    alphabet: Alphabet = ITA2
    hint: Callable[[str], None] = lambda _: None
    """Is told of text that another alphabet may suit."""

    def place(self, center_hz: float, start_s: float) -> dict[str, Any]:
        """The fields of an event that say where and when."""
        offset_hz, start_s = round(float(center_hz), 1), round(max(float(start_s), 0.0), 3)
        on_air_hz = None
        if self.frequency_hz is not None:
            on_air_hz = round(self.frequency_hz + (-offset_hz if self.lsb else offset_hz), 1)
        return {
            "source": self.source,
            "start_s": start_s,
            "time": self.start_time and self.start_time + timedelta(seconds=start_s),
            "offset_hz": offset_hz,
            "frequency_hz": on_air_hz,
        }


class Band:
    def __init__(self, rate_hz: float, iq: bool, settings: Settings) -> None:
        self.channelizer = Channelizer(rate_hz, iq)
        self.energy_detector = EnergyDetector(self.channelizer)
        self.settings = settings
        self.source: Source = self.channelizer
        """What readers and searches cut their tones from."""
        self.co_channel = False
        """Whether another station on the reader's channel is cancelled there."""
        self.tentative: list[Lock] = []
        """Locks on signals that are there, but are not yet sure enough for a track."""
        self.batch_s = _BATCH_HOPS * self.channelizer.hop_s
        self.transmissions = iter(range(1, 1 << 62))  # Python 3.14 cannot copy an itertools.count

    @property
    def now_s(self) -> float:
        return self.channelizer.now_s

    @property
    def ended(self) -> bool:
        return self.channelizer.ended

    @property
    def is_batch_whole(self) -> bool:
        """Whether steady signals are read at this hop. All at once, so that they share their replicas."""
        return self.channelizer.hops % _BATCH_HOPS == 0 or self.ended

    def through(self, source: Source) -> "Band":
        """The same band, as one reader hears it."""
        band = copy(self)
        band.source = source
        return band

    def snr_db(self, lock: Lock) -> float:
        """Eb/N0. The noise beside a signal is the better measure, unless a narrow filter has cut it away."""
        noise = max(min(self.noise_beside(lock), lock.noise_power), lock.noise_power - _MISFIT * lock.power)
        return round(10 * log10(lock.power / max(noise, 1e-6 * lock.power)), 1)

    def noise_beside(self, lock: Lock) -> float:
        """The noise in 100 Hz around a signal."""
        return BAUD * self.energy_detector.noise_density(lock.center_hz)
