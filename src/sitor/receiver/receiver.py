"""The receiver: samples in, events out."""

import warnings
from collections.abc import Callable
from datetime import datetime
from functools import cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from sitor.dsp.modulator import MAX_RATE_HZ, MIN_RATE_HZ
from sitor.events import Event
from sitor.protocol.alphabet import Alphabet
from sitor.receiver.activity import Activity
from sitor.receiver.band import Band, Settings
from sitor.receiver.modes import SEARCHES
from sitor.receiver.supervisor import Supervisor


class Receiver:
    """Finds and reads every signal in a stream of audio or IQ samples.

    Its memory is bounded, and its events do not depend on how the stream is cut.
    It works in hops of 0.9 s, and reports a call in the hop that makes it sure.

    >>> import sitor
    >>> receiver = Receiver(8000, frequency_hz=8_412_800)
    >>> events = receiver.feed(sitor.call("32610", rate_hz=8000)) + receiver.flush()
    >>> [(event.type, round(event.frequency_hz)) for event in events]
    [('call', 8414500)]

    Args:
        rate_hz: the sample rate, 1,000 to 3,200,000.
        source: a name to put on the events.
        frequency_hz: the radio's dial, or the center of an IQ capture.
        start_time: when the first sample was taken; it needs a time zone.
        lsb: the audio is a lower sideband, so signals lie below the dial.
        center_hz: look only within 150 Hz of this offset.
        mode: read only this mode.
        us_figures: print the US teleprinter's figures instead of ITA2's.
        cyrillic: read blank as the shift to Russian letters (MTK-2).
        threads: has no effect. A receiver works in its caller's thread.
        warn: is told, once, if the band holds more than can be examined, or text that may be Russian.
            The default is a `RuntimeWarning`.
    """

    def __init__(
        self,
        rate_hz: float,
        *,
        source: str = "",
        frequency_hz: float | None = None,
        start_time: datetime | None = None,
        lsb: bool = False,
        center_hz: float | None = None,
        mode: Literal["arq", "fec", "dsc"] | None = None,
        us_figures: bool = False,
        cyrillic: bool = False,
        threads: int = 1,
        warn: Callable[[str], None] | None = None,
    ) -> None:
        if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            raise ValueError(f"the rate must be {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz, not {rate_hz:.10g}")
        if start_time is not None and start_time.utcoffset() is None:
            raise ValueError("start_time needs a time zone")
        if threads < 1:
            raise ValueError(f"threads must be 1 or more, not {threads}")
        self._searches = [each for each in SEARCHES if mode in (None, each.mode)]
        if not self._searches:
            raise ValueError(f"the mode must be 'arq', 'fec' or 'dsc', not {mode!r}")
        self._rate_hz, self._center_hz = float(rate_hz), center_hz
        self._warn = warn or _warn
        alphabet, hint_once = Alphabet(us_figures, cyrillic), cache(self._warn)
        self._settings = Settings(source, frequency_hz, start_time, lsb, alphabet, hint_once)
        self._supervisor: Supervisor | None = None  # made when the first samples tell audio from IQ
        self._skipped = 0
        self._flushed = False

    def feed(self, samples: ArrayLike) -> list[Event]:
        """Take the next samples, real for audio or complex for IQ, and return the events that they complete.

        The scale does not matter, as long as the signals' amplitudes lie between 1e-12 and 1e11.
        """
        samples = np.asarray(samples)
        if self._flushed:
            raise ValueError("this receiver has been flushed; make another for the next input")
        if samples.ndim != 1 or samples.dtype.kind not in "iufc":
            raise ValueError(
                f"samples must be one row of numbers, not {samples.dtype} of shape {samples.shape}"
            )
        if not samples.size:
            return []
        iq = samples.dtype.kind == "c"
        if self._supervisor is None:
            band = Band(self._rate_hz, iq, self._settings)
            self._supervisor = Supervisor(band, self._searches, self._center_hz, self._warn)
            self.skip(self._skipped)
        if iq != self._supervisor.band.channelizer.iq:
            raise ValueError("one receiver takes either real or complex samples, not both")
        return self._supervisor.run(self._supervisor.band.channelizer.feed(samples))

    def skip(self, count: int) -> list[Event]:
        """Note that so many samples were lost, so that times stay right."""
        if count < 0:
            raise ValueError(f"cannot skip {count} samples")
        if self._supervisor is None:
            self._skipped += count
            return []
        return self._supervisor.run(self._supervisor.band.channelizer.skip(count))

    def flush(self) -> list[Event]:
        """End the input, and return what was still pending."""
        flushed, self._flushed = self._flushed, True
        return [] if flushed or self._supervisor is None else self._supervisor.finish()

    @property
    def activity(self) -> tuple[Activity, ...]:
        """For the displays, and not public: the signals being read, and those that ended in the last call."""
        return self._supervisor.activity() if self._supervisor else ()


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=2)
