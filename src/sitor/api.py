"""The library in three calls: `call` and `send` make samples, and `decode` reads them."""

import operator
import os
import warnings
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from sitor.dsp.modulator import AUDIO_CENTER_HZ, Modulator
from sitor.files import RAW_FORMATS, Recording, check_rate, open_array, open_recording
from sitor.protocol.alphabet import spell
from sitor.protocol.arq import call_units
from sitor.protocol.fec import text_units
from sitor.protocol.identity import Station
from sitor.receiver.events import Event
from sitor.receiver.receiver import Receiver


class RecordingWarning(UserWarning):
    """A recording is damaged, but what is there is decoded."""


def call(
    station: str | Station,
    *,
    cycles: int = 12,
    rate_hz: float = 48_000,
    center_hz: float | None = None,
    lsb: bool = False,
    iq: bool = False,
    level_dbfs: float = -6.0,
) -> np.ndarray:
    """A mode A call of so many 450 ms cycles, as float32 audio or complex64 IQ.

    The center is 1700 Hz for audio and 0 for IQ, unless it is given.

    >>> samples = call("32610", cycles=4, rate_hz=8000)
    >>> samples.shape, samples.dtype.name
    ((14400,), 'float32')
    """
    if operator.index(cycles) < 1:
        raise ValueError(f"a call takes one cycle or more, not {cycles}")
    return _modulator(rate_hz, center_hz, lsb, iq, level_dbfs).modulate(call_units(Station(station), cycles))


def send(
    text: str,
    *,
    to: str | Station | None = None,
    us_figures: bool = False,
    rate_hz: float = 48_000,
    center_hz: float | None = None,
    lsb: bool = False,
    iq: bool = False,
    level_dbfs: float = -6.0,
) -> np.ndarray:
    r"""Text in mode B, for everyone or `to` one station, in the same form as `call`.

    Lower case and accents are folded. Any other character that the code lacks raises ValueError.

    >>> samples = send("Gale warning, Biscay", rate_hz=8000)
    >>> "".join(event.text for event in decode(samples, 8000) if event.type == "text").strip()
    'GALE WARNING, BISCAY'
    """
    if not isinstance(text, str):
        raise TypeError(f"the text must be a str, not {type(text).__name__}")
    if not text.strip():
        raise ValueError("there is no text to send")
    units = text_units(spell(text, us_figures), None if to is None else Station(to))
    return _modulator(rate_hz, center_hz, lsb, iq, level_dbfs).modulate(units)


def decode(
    path_or_array: str | os.PathLike[str] | ArrayLike,
    rate_hz: float | None = None,
    *,
    format: str | None = None,
    iq: bool | None = None,
    frequency_hz: float | None = None,
    start_time: datetime | None = None,
    lsb: bool = False,
    center_hz: float | None = None,
    mode: Literal["arq", "fec", "dsc"] | None = None,
    us_figures: bool = False,
) -> Iterator[Event]:
    """Every event in a recording, or in an array of samples at `rate_hz`.

    An array is real audio or complex IQ of shape (n,), or stereo or IQ of shape (n, 2), of any numeric
    type. The keywords are those of `sitor decode`, and override what a recording says of itself.

    Bad arguments raise ValueError or TypeError at once, and a file that cannot be opened OSError.
    Damage that can be read past gives a `RecordingWarning`.

    >>> for event in decode(call("364775427", rate_hz=8000), 8000, frequency_hz=8_412_800):
    ...     print(event.type, event.called, round(event.frequency_hz, -1))
    call 364775427 (PEARDBY) 8414500.0
    """
    if format is not None and format not in RAW_FORMATS:
        raise ValueError(f"the format must be one of {', '.join(RAW_FORMATS)}, not {format!r}")
    if mode not in (None, "arq", "fec", "dsc"):
        raise ValueError(f"the mode must be arq, fec or dsc, not {mode!r}")
    if start_time is not None and (not isinstance(start_time, datetime) or start_time.utcoffset() is None):
        raise ValueError("start_time must be a datetime with a time zone")
    if frequency_hz is not None and not np.isfinite(frequency_hz):
        raise ValueError(f"frequency_hz must be a finite number, not {frequency_hz}")
    if rate_hz is not None:
        check_rate(rate_hz)

    if isinstance(path_or_array, str | os.PathLike):
        source = os.fspath(path_or_array)
        recording = open_recording(
            source, format=format, rate_hz=rate_hz, iq=iq, frequency_hz=frequency_hz, warn=_warn
        )
    elif rate_hz is None:
        raise ValueError("an array does not tell its sample rate, so give rate_hz")
    elif format is not None:
        raise ValueError("format is for files with no header; an array has its own type")
    else:
        source, recording = "array", open_array(np.asarray(path_or_array), rate_hz, iq=iq, warn=_warn)
        recording.frequency_hz = frequency_hz
    if start_time is not None:
        recording.start_time, recording.retunings = (
            start_time,
            tuple(replace(r, time=None) for r in recording.retunings),
        )
    try:
        reception = Reception(
            recording, source, lsb=lsb, center_hz=center_hz, mode=mode, us_figures=us_figures
        )
    except BaseException:
        recording.close()
        raise
    return reception.events()


class Reception:
    """A recording joined to a receiver. The options are those of `Receiver`."""

    def __init__(self, recording: Recording, source: str, *, lsb: bool = False, **options: Any) -> None:
        lowest_hz, highest_hz = -recording.rate_hz / 2 * recording.iq, recording.rate_hz / 2
        if (center_hz := options.get("center_hz")) is not None and not lowest_hz <= center_hz <= highest_hz:
            raise ValueError(
                f"a center of {center_hz:.10g} Hz is outside its band,"
                f" {lowest_hz:z.10g} to {highest_hz:.10g} Hz"
            )
        self.recording = recording
        self.lsb = lsb or recording.lsb
        self.receiver = Receiver(
            recording.rate_hz,
            source=source,
            frequency_hz=recording.frequency_hz,
            start_time=recording.start_time,
            lsb=self.lsb,
            **options,
        )

    def events(self) -> Iterator[Event]:
        """All the events. The recording is closed after them."""
        with self.recording:
            for _, events in self.steps():
                yield from events

    def steps(self, blocks: Iterator[np.ndarray] | None = None) -> Iterator[tuple[np.ndarray, list[Event]]]:
        """Each block of samples with the events that it brought, and last what was still pending.

        That is also given before a failure to read, or Ctrl-C, is passed on.
        """
        blocks = blocks or self.recording.blocks()
        failure: BaseException | None = None
        while True:
            try:
                samples = next(blocks)
            except StopIteration:
                break
            except (OSError, KeyboardInterrupt) as error:
                failure = error
                break
            yield samples, [self._placed(event) for event in self.receiver.feed(samples)]
        yield np.empty(0, np.float32), [self._placed(event) for event in self.receiver.flush()]
        if failure:
            raise failure

    def _placed(self, event: Event) -> Event:
        """The event with the frequency and time of its own part of a recording that was retuned."""
        retunings = self.recording.retunings
        if not (passed := bisect_right(retunings, event.start_s, key=lambda each: each.at_s)):
            return event
        tuning, offset_hz = retunings[passed - 1], -event.offset_hz if self.lsb else event.offset_hz
        return replace(
            event,
            frequency_hz=event.frequency_hz
            if tuning.frequency_hz is None
            else tuning.frequency_hz + offset_hz,
            time=tuning.time + timedelta(seconds=event.start_s - tuning.at_s) if tuning.time else event.time,
        )


def _modulator(rate_hz: float, center_hz: float | None, lsb: bool, iq: bool, level_dbfs: float) -> Modulator:
    usual_hz = 0.0 if iq else AUDIO_CENTER_HZ
    return Modulator(rate_hz, usual_hz if center_hz is None else center_hz, lsb, iq, level_dbfs)


def _warn(message: str) -> None:
    warnings.warn(message, RecordingWarning, stacklevel=2)
