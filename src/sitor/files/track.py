"""What every container gives: frames of samples, and what it knows about them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from datetime import datetime
from typing import Self

import numpy as np

from sitor.dsp.modulator import MAX_RATE_HZ, MIN_RATE_HZ

MAX_CHANNELS = 8
MAX_HEADER_BYTES = 16 << 20

Warn = Callable[[str], None]


class RecordingError(OSError):
    """A recording cannot be read. The message is one line that names it and the cause."""


class Unreadable(Exception):
    """The cause alone, from a container that does not know the recording's name."""


def check_rate(rate_hz: float) -> None:
    """Raise ValueError for a sample rate beyond the limits."""
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise ValueError(
            f"a rate of {rate_hz:.10g} Hz is outside the limits, {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz"
        )


@dataclass(frozen=True, slots=True)
class Hints:
    """What an option, a header or a name tells; None where it does not."""

    rate_hz: float | None = None
    frequency_hz: float | None = None
    start_time: datetime | None = None
    """Without a zone, if it is the local time of wherever the recording was made."""
    iq: bool | None = None
    lsb: bool | None = None

    def over(self, weaker: Self) -> Self:
        """These hints, with their gaps filled from others."""
        known = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(weaker, **{name: value for name, value in known.items() if value is not None})


@dataclass(frozen=True, slots=True)
class Retuning:
    """From `at_s` on, the recording has another center or clock."""

    at_s: float
    frequency_hz: float | None
    time: datetime | None


@dataclass(frozen=True, slots=True)
class Track:
    """An opened container."""

    channels: int
    hints: Hints
    frames: Callable[[Warn, int], Iterator[np.ndarray]]
    """Gives float32 blocks of shape (n, channels), full scale 1. A file can start at any frame, again."""
    frame_count: int | None = None
    """About how many frames there are, if that is known."""
    retunings: tuple[Retuning, ...] = ()
    is_raw: bool = False
    """It has no header, so its rate and format are only what an option or its name claims."""
