"""The frequency axis that the dashboard and the plot share."""

from collections.abc import Iterable
from dataclasses import dataclass

_SPEECH_BAND_HZ = 3200
_MARGIN_HZ = 400


@dataclass(frozen=True, slots=True)
class Tuning:
    """How an input's frequencies relate to those on the air.

    >>> Tuning(48_000, iq=False, frequency_hz=519_700, lsb=True).name(1700)
    '518.00 kHz'
    >>> Tuning(48_000, iq=False).name(1700), Tuning(240_000, iq=True).name(-33_000)
    ('1700 Hz', '-33.00 kHz')
    """

    rate_hz: float
    iq: bool
    frequency_hz: float | None = None
    """The dial, or the capture's center."""
    lsb: bool = False

    @property
    def unit(self) -> str:
        return "kHz" if self.frequency_hz is not None or (self.iq and self.rate_hz > 20_000) else "Hz"

    def shown(self, offset_hz: float) -> float:
        """An offset in the input as it is shown, in `unit`: on the air, if that is known."""
        if self.frequency_hz is not None:
            offset_hz = self.frequency_hz + (-offset_hz if self.lsb else offset_hz)
        return offset_hz / 1000 if self.unit == "kHz" else offset_hz

    def name(self, offset_hz: float) -> str:
        return f"{self.shown(offset_hz):.{2 if self.unit == 'kHz' else 0}f} {self.unit}"

    def band_hz(self, offsets_hz: Iterable[float] = ()) -> tuple[float, float]:
        """What is worth showing: all of IQ, but of audio only a rig's passband and any signal above it."""
        if self.iq:
            return -self.rate_hz / 2, self.rate_hz / 2
        highest_hz = max([_SPEECH_BAND_HZ, *(-(-(f + _MARGIN_HZ) // 200) * 200 for f in offsets_hz)])
        return 0, min(highest_hz, self.rate_hz / 2)
