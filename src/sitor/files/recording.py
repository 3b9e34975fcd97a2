"""A recording as one stream of audio or IQ samples, whatever its channels."""

from bisect import bisect_right
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from datetime import datetime, timedelta
from itertools import chain, repeat
from typing import NamedTuple, Self, cast

import numpy as np

from sitor.files import pcm
from sitor.files.level import Level
from sitor.files.track import (
    MAX_CHANNELS,
    Hints,
    RecordingError,
    Track,
    Unreadable,
    Warn,
    check_rate,
)

MAX_STEREO_RATE_HZ = 384_000  # two channels any faster are IQ
PIPE_PATIENCE_S = 60  # how much of a pipe is held back while its samples do not tell IQ from stereo
_ARRAY_BLOCK = 1 << 16


class Place(NamedTuple):
    """A moment of a recording: its file, the seconds into that, the dial or center, and the time."""

    source: str
    start_s: float
    frequency_hz: float | None
    time: datetime | None


class Recording:
    """One stream of samples and what is known about it. Use it in a `with` block."""

    def __init__(self, name: str, track: Track, warn: Warn, *, is_pipe: bool = False) -> None:
        hints = track.hints
        _check(track)
        self.name, self.is_pipe = name, is_pipe
        self.source = name
        """What its events call it."""
        self.rate_hz = cast(float, hints.rate_hz)
        self.frequency_hz = hints.frequency_hz
        """The dial, or the center of the capture."""
        self.zone_unknown = hints.start_time is not None and hints.start_time.tzinfo is None
        """It is dated in a local time, and so has no `start_time`."""
        self.stated_time = hints.start_time
        self.start_time = None if self.zone_unknown else hints.start_time
        self.retunings = track.retunings
        self.is_raw = track.is_raw
        self.duration_s = None if track.frame_count is None else track.frame_count / self.rate_hz
        """About how long it is; None for a pipe."""
        self.position_s = 0.0
        """How far it has been read."""
        self.level = Level()
        self.files = ExitStack()
        """Closed along with it."""
        self._track, self._warn = track, warn
        self._warned = False
        self._begun: Iterator[np.ndarray] | None = None
        self.iq = track.channels == 2 and (self._test_for_iq(is_pipe) if hints.iq is None else hints.iq)
        self.lsb = bool(hints.lsb)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.files.close()

    def blocks(self, first: int = 0) -> Iterator[np.ndarray]:
        """The samples from the `first` on, in blocks: complex64 IQ or float32 audio, full scale 1."""
        count = first
        with naming(self.name):
            for samples in self._samples(self._begun or self._frames(self.warn_once, first)):
                count += len(samples)
                self.position_s = count / self.rate_hz
                yield samples
            if not count:
                raise Unreadable("it holds no samples")

    def locate(self, at_s: float) -> Place:
        frequency_hz, time, since_s = self.frequency_hz, self.start_time, 0.0
        if passed := bisect_right(self.retunings, at_s, key=lambda each: each.at_s):
            tuning = self.retunings[passed - 1]
            frequency_hz = frequency_hz if tuning.frequency_hz is None else tuning.frequency_hz
            time, since_s = (tuning.time, tuning.at_s) if tuning.time else (time, since_s)
        return Place(self.source, at_s, frequency_hz, time and time + timedelta(seconds=at_s - since_s))

    def _samples(self, frames: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
        if self.iq or self._track.channels == 1:
            return (block.view(np.complex64 if self.iq else np.float32)[:, 0] for block in frames)
        from sitor.files.stereo import Mixer, in_steps

        return map(Mixer(self.rate_hz, self._track.channels).mix, in_steps(frames, self.rate_hz))

    def _frames(self, warn: Warn, first: int = 0) -> Iterator[np.ndarray]:
        self.level = Level()
        for block in self._track.frames(warn, first):
            checked = self.level.check(block)
            if self.level.damaged:
                warn("some samples are not numbers; they are read as silence")
            yield checked

    def _test_for_iq(self, is_pipe: bool) -> bool:
        """Read on until the samples tell. A file is then read again; a pipe's samples are kept."""
        if self.rate_hz > MAX_STEREO_RATE_HZ:
            return True
        from sitor.files.stereo import IqTest, in_steps

        test, verdict = IqTest(self.rate_hz), None
        steps = in_steps(self._frames(self.warn_once if is_pipe else lambda _: None), self.rate_hz)
        held: list[np.ndarray] = []
        silence, silent_steps = np.empty(0), 0
        # A file will meet the same failure again, after what comes before it has been decoded.
        with nullcontext() if is_pipe else suppress(Unreadable, OSError):
            for step in steps:
                if is_pipe and not held and not step.any():
                    silence, silent_steps = step, silent_steps + 1
                elif is_pipe:
                    held.append(step)
                if (verdict := test.feed(step)) is not None:
                    break
                if len(held) * len(step) > PIPE_PATIENCE_S * self.rate_hz:
                    kind = "IQ" if test.guess() else "audio"
                    self._warn(
                        f"{self.name}: IQ or stereo is in doubt; read as {kind} (give --iq or --audio)"
                    )
                    break
        if is_pipe:
            self._begun = chain(repeat(silence, silent_steps), held, steps)
        return test.guess() if verdict is None else verdict

    def warn(self, fault: str) -> None:
        """Tell whoever opened it of a fault, under its name."""
        self._warn(f"{self.name}: {fault}")

    def warn_once(self, fault: str) -> None:
        """The same for damage, of which only the first is told."""
        if not self._warned:
            self._warned = True
            self.warn(fault)


def open_array(samples: np.ndarray, rate_hz: float, *, iq: bool | None = None, warn: Warn) -> Recording:
    """An array of shape (n,) or (n, channels) as a recording. Raises ValueError if it cannot be one."""
    if samples.dtype.kind not in "iufc":
        raise TypeError(f"samples must be numbers, not {samples.dtype}")
    is_complex = samples.dtype.kind == "c"
    columns = samples[:, None] if samples.ndim == 1 else samples
    if columns.ndim != 2 or not 1 <= columns.shape[1] <= (1 if is_complex else MAX_CHANNELS):
        raise ValueError(f"samples must have the shape (n,), or if real (n, channels), not {samples.shape}")
    channels = 2 if is_complex else columns.shape[1]
    if (iq and channels != 2) or (iq is False and is_complex):
        raise ValueError(f"iq={iq} does not fit {samples.dtype} samples of shape {samples.shape}")

    def frames(_: Warn, start: int) -> Iterator[np.ndarray]:
        for first in range(start, len(columns), _ARRAY_BLOCK):
            block = columns[first : first + _ARRAY_BLOCK]
            yield pcm.to_float(np.hstack([block.real, block.imag]) if is_complex else block)

    try:
        return Recording(
            "array", Track(channels, Hints(rate_hz, iq=is_complex or iq), frames, len(columns)), warn
        )
    except Unreadable as cause:
        raise ValueError(f"array: {cause}") from None


def _check(track: Track) -> None:
    rate_hz = track.hints.rate_hz
    if rate_hz is None:
        raise Unreadable("nothing tells its sample rate, so give --rate")
    try:
        check_rate(rate_hz)
    except ValueError as error:
        raise Unreadable(str(error)) from None
    if not 1 <= track.channels <= MAX_CHANNELS:
        raise Unreadable(f"it has {track.channels} channels, and the limits are 1 to {MAX_CHANNELS}")


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Turn any failure to read into one line that begins with the recording's name."""
    try:
        yield
    except Unreadable as cause:
        raise RecordingError(f"{name}: {cause}") from None
    except BrokenPipeError:
        raise
    except OSError as error:
        raise RecordingError(f"{name}: {error.strerror or error}") from error
