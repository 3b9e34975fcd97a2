"""Non-coherent (envelope) detection of one channel, for acquiring the timing of a mode's frames.

It uses only the tones' powers, sampled four times a unit, so it needs neither exact tuning nor a symbol
clock.
"""

from collections.abc import Callable, Iterable

import numpy as np

from sitor.dsp.fourier import phasors
from sitor.dsp.keying import UNIT_S, UNIT_SAMPLES, pattern_units
from sitor.dsp.lock import Lock, tone_pair
from sitor.dsp.log_domain import TINY
from sitor.dsp.runs import windows
from sitor.dsp.segment import Source

SAMPLE_S = UNIT_S / UNIT_SAMPLES
_AGC_SAMPLES = 90 * UNIT_SAMPLES  # two whole cycles of mode A, so that its bursts survive the AGC
_MAX_BAUD_ERROR = 0.0105  # the largest baud-rate error that is sought; recordings with 0.7% exist
_SAME_SEGMENT_HZ = 55  # a segment still passes both tones of a signal this far from its center
# Undo each tone's phase advance over one sample.
_SAMPLE_ROTATIONS = phasors(-tone_pair(0) * SAMPLE_S)[:, None]


class Envelopes:
    """The two tones' powers in one channel from `start_s` to `stop_s`, normalised by a slow AGC.

    `difference` is the upper tone's power minus the lower's, and `total` is their sum. Both are shaped
    (sample,). Sample n covers the 10 ms that begin at `start_s + n * SAMPLE_S`.
    """

    def __init__(
        self,
        source: Source,
        center_hz: float,
        start_s: float,
        stop_s: float,
        keep: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self.center_hz, self.start_s, self.stop_s = center_hz, start_s, stop_s
        [amplitude] = tone_amplitudes(source, [center_hz], start_s, stop_s + UNIT_S / 2)
        if keep:
            amplitude *= keep(start_s + SAMPLE_S * np.arange(amplitude.shape[1]))
        means = amplitude.mean(axis=1, keepdims=True) + np.float32(TINY)
        self.level = float(means.prod(dtype=float))
        """The product of the tones' mean amplitudes before the AGC, by which tunings can be compared."""
        # Each tone is normalised alone, so neither a filter's edge nor a whistle lets one drown the other.
        power = (amplitude / means) ** 2

        # The AGC keeps a loud moment from outweighing the rest.
        total = np.cumsum(power[0] + power[1], dtype=float)
        width = min(_AGC_SAMPLES, len(total) - 1)
        level = ((total[width:] - total[:-width]) / (2 * width) + 1e-3).astype(np.float32)
        level = level.take(np.arange(len(total)) - width // 2, mode="clip")
        lower, upper = power / level
        self.difference, self.total = upper - lower, upper + lower
        self.sigma = float(self.difference.std()) + TINY
        """The standard deviation of `difference`."""

    def soft(self, knee: float) -> np.ndarray:
        """Soft decisions, from -1 for the lower tone to 1 for the upper, shaped (sample,).

        A `knee` of 0 limits hard, which suits crashes and fades. One of 2, the mean `total`, suits weak
        signals.
        """
        return self.difference / (self.total + np.float32(knee + TINY))

    def baud_ratios(self) -> np.ndarray:
        """The grid of unit lengths to search, as ratios to 10 ms, so that above 1 is a slow clock.

        The grid is fine enough for one of its points to stay in step over the whole interval.
        """
        step = 2.0 / len(self.total)
        # Long intervals are for very weak signals, where only an accurate clock is worth seeking.
        count = min(int(np.ceil(_MAX_BAUD_ERROR / step)), 40)
        return 1 + step * np.arange(-count, count + 1)

    def lock(self, baud_ratios: np.ndarray, polarity: int, ratio: int, sample: int) -> Lock:
        """A coarse lock whose unit 0 starts at `sample`, with units of `baud_ratios[ratio]` times 10 ms."""
        unit_s = float(UNIT_S * baud_ratios[ratio])
        return Lock(self.center_hz, self.start_s + sample * SAMPLE_S, unit_s, inverted=bool(polarity))

    def units(self, lock: Lock, starts: np.ndarray, length: int, knee: float) -> np.ndarray:
        """`soft` at each unit of some slots, shaped (slot, unit).

        `starts` holds each slot's first unit, as `lock` numbers them, and `length` is the units in a slot.
        """
        times_s = lock.epoch_s - self.start_s + (starts[:, None] + np.arange(length)) * lock.unit_s
        return self.soft(knee).take(np.rint(times_s / SAMPLE_S).astype(np.intp), mode="clip")


def noncoherent_llrs(half_llrs: np.ndarray) -> np.ndarray:
    """Each slot's LLR for every pattern against random units, shaped (slot, pattern).

    `half_llrs` is half of each unit's LLR for the upper tone, shaped (slot, unit).

    >>> noncoherent_llrs(np.array([[3.0, 0]])).round(1)
    array([[-5.3, -5.3,  0.7,  0.7]])
    """
    signs = (2 * pattern_units(half_llrs.shape[1]) - 1).astype(np.float32)
    return half_llrs @ signs.T - np.log(np.cosh(half_llrs)).sum(axis=-1, keepdims=True)


def tone_amplitudes(source: Source, centers_hz: Iterable[float], start_s: float, stop_s: float) -> np.ndarray:
    """A non-coherent filter bank: each tone's amplitude at each tuning, shaped (center, tone, sample).

    Sample n is the amplitude over the unit that begins at `start_s + n * SAMPLE_S`.
    """
    times_s, amplitudes, segment = np.arange(start_s + SAMPLE_S / 2, stop_s, SAMPLE_S), [], None
    for center_hz in centers_hz:
        if segment is None or abs(segment.center_hz - center_hz) > _SAME_SEGMENT_HZ:
            segment = source.segment(center_hz, start_s, stop_s)
        samples = segment.at(times_s, center_hz)
        halves = samples[:-1] + _SAMPLE_ROTATIONS * samples[1:]
        amplitudes.append(np.abs(halves[:, :-2] + _SAMPLE_ROTATIONS**2 * halves[:, 2:]))
    return np.array(amplitudes) / UNIT_SAMPLES


def correlate(stream: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """The correlation of `stream`, shaped (..., sample), with each pattern, from every starting sample.

    `signs` is -1 or 1, shaped (pattern, unit). The result is shaped (..., pattern, sample), and ends where a
    pattern no longer fits in the stream.
    """
    units = windows(stream, UNIT_SAMPLES * (signs.shape[1] - 1) + 1)[..., ::UNIT_SAMPLES]
    return signs @ np.ascontiguousarray(units.swapaxes(-1, -2))


def peak(values: np.ndarray) -> tuple[int, ...]:
    """The index, along every axis, of the largest of `values`."""
    return tuple(map(int, np.unravel_index(values.argmax(), values.shape)))
