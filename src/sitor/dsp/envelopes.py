"""Non-coherent (envelope) detection of one channel, for acquiring where a mode's frames lie in time.

It works on the tones' powers alone, four times a unit, so it needs neither
exact tuning nor a clock.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from sitor.dsp.fourier import phasors
from sitor.dsp.keying import UNIT_SAMPLES
from sitor.dsp.lock import Lock, tone_pair
from sitor.dsp.runs import windows
from sitor.dsp.segment import Source

SAMPLE_S = 0.01 / UNIT_SAMPLES
_LEVEL_TICKS = 90 * UNIT_SAMPLES  # two whole cycles of mode A, so that its pulsing survives the levelling
_CLOCK_ERROR = 0.0105  # the clocks that are sought; recordings with 0.7% exist
_SAME_CUT_HZ = 55  # a cut passes both tones of a signal that is so far off
_TICK_TURNS = phasors(-tone_pair(0) * SAMPLE_S)[:, None]  # of each tone, from one tick to the next


class Envelopes:
    """A stretch of one channel. Tick 0 is the unit that starts at `start_s`."""

    def __init__(self, source: Source, center_hz: float, start_s: float, stop_s: float) -> None:
        self.center_hz, self.start_s, self.stop_s = center_hz, start_s, stop_s
        [amplitude] = tone_amplitudes(source, [center_hz], start_s, stop_s + 0.005)
        # Each tone counts alike, so neither a filter's edge nor a whistle lets one drown the other.
        power = (amplitude / (amplitude.mean(axis=1, keepdims=True) + np.float32(1e-30))) ** 2

        # Levelling keeps a loud moment from outvoting the rest.
        total = np.cumsum(power[0] + power[1], dtype=float)
        width = min(_LEVEL_TICKS, len(total) - 1)
        level = ((total[width:] - total[:-width]) / (2 * width) + 1e-3).astype(np.float32)
        level = level.take(np.arange(len(total)) - width // 2, mode="clip")
        lower, upper = power / level
        self.difference, self.total = upper - lower, upper + lower

    def __len__(self) -> int:
        return len(self.total)

    @cached_property
    def contrast(self) -> np.ndarray:
        """From -1 for the lower tone alone to 1 for the upper, whatever the strength."""
        return self.difference / (self.total + 1e-5)

    def baud_ratios(self) -> np.ndarray:
        """Unit lengths to try, as shares of 10 ms: so close that one of them stays in step throughout."""
        step = 2.0 / len(self)
        # Long stretches are for very weak signals, and only a good clock is worth seeking there.
        count = min(int(np.ceil(_CLOCK_ERROR / step)), 40)
        return 1 + step * np.arange(-count, count + 1)

    def lock(self, tick: float, clock: float) -> Lock:
        """A rough lock whose unit 0 starts at a tick."""
        return Lock(self.center_hz, float(self.start_s + tick * SAMPLE_S), float(0.01 * clock))

    def units(self, lock: Lock, starts: np.ndarray, length: int, *, contrast: bool = False) -> np.ndarray:
        """The difference, or else the contrast, shaped (slot, unit)."""
        times_s = lock.epoch_s - self.start_s + (starts[:, None] + np.arange(length)) * lock.unit_s
        stream = self.contrast if contrast else self.difference
        return stream.take(np.rint(times_s / SAMPLE_S).astype(np.intp), mode="clip")


def rough_llrs(soft: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Each slot's score for each row of signs, over any units. `soft` is half of each unit's log-odds.

    >>> rough_llrs(np.array([[3.0, -3, 0]]), np.array([[1, -1, 1], [1, 1, 1]])).round(1)
    array([[ 1.4, -4.6]])
    """
    return soft @ signs.T - np.log(np.cosh(soft)).sum(axis=-1, keepdims=True)


def tone_amplitudes(source: Source, centers_hz: Iterable[float], start_s: float, stop_s: float) -> np.ndarray:
    """A bank of tunings: the amplitude in the unit that starts at each tick, shaped (center, tone, tick)."""
    times_s, rows, cut = np.arange(start_s + SAMPLE_S / 2, stop_s, SAMPLE_S), [], None
    for center_hz in centers_hz:
        if cut is None or abs(cut.center_hz - center_hz) > _SAME_CUT_HZ:
            cut = source.segment(center_hz, start_s, stop_s)
        samples = cut.at(times_s, center_hz)
        halves = samples[:-1] + _TICK_TURNS * samples[1:]
        rows.append(np.abs(halves[:, :-2] + _TICK_TURNS**2 * halves[:, 2:]))
    return np.array(rows) / UNIT_SAMPLES


def correlate(stream: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Each row of signs (-1 or 1 a unit) against the stream from every tick: (..., row, tick)."""
    units = windows(stream, UNIT_SAMPLES * (signs.shape[1] - 1) + 1)[..., ::UNIT_SAMPLES]
    return signs @ np.ascontiguousarray(units.swapaxes(-1, -2))


def peak(scores: np.ndarray) -> tuple[int, ...]:
    """The index of the best score, along every axis."""
    return tuple(map(int, np.unravel_index(scores.argmax(), scores.shape)))
