"""One channel, cut out of the band and cleared of pulses, to be sampled at any times."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from sitor.dsp.blanker import usual_power
from sitor.dsp.fourier import phasors
from sitor.dsp.keying import RATE_HZ

OVERSAMPLING = 4  # straight lines between samples are then true to 1.4% at the tones
_PASSED_HZ = 150  # and nothing beyond 250: a root raised cosine, so noise is white at 400 samples a second
_WIDE_HZ = 600  # through so gentle a filter a pulse does not ring
_PULSE_RATIO = 10.0  # noise, and a signal that flutters, pass it in one sample of 5,000
_STEADY_RATIO = 5.0  # a peak that is no further over the mean needs no closer look
_PULSE_EDGE_RATIO = 3.0  # a pulse is blanked as far out as this
_COMMON_SHARE = 0.15  # what lasts so much of the time is no pulse; a call's tone lasts a fifth
_GROUP = 50  # samples: 30 ms, so a burst of one signal holds a whole group


@dataclass(frozen=True, slots=True)
class Segment:
    """Complex samples, mixed down by `center_hz`."""

    values: np.ndarray
    start_s: float
    rate_hz: float
    center_hz: float
    whole: "Callable[[], Segment] | None" = None
    """If other stations have been subtracted, this cuts the channel with them."""

    def at(self, times_s: np.ndarray, center_hz: np.ndarray | float) -> np.ndarray:
        """At any times, as if mixed down by a slightly different frequency, from the start on."""
        elapsed_s = times_s - self.start_s
        place = elapsed_s * self.rate_hz
        index = place.astype(np.intp)
        before, after = self.values.take(index, mode="clip"), self.values[1:].take(index, mode="clip")
        values = before + (after - before) * (place - index).astype(np.float32)
        return values * phasors((self.center_hz - center_hz) * elapsed_s)

    @property
    def stop_s(self) -> float:
        return self.start_s + len(self.values) / self.rate_hz


class Source(Protocol):
    """Whatever can cut out a channel: the filter bank, that less some stations, or a link's tape."""

    def segment(self, center_hz: float, start_s: float, stop_s: float) -> Segment: ...


def narrow(spectra: np.ndarray, bin_hz: float) -> np.ndarray:
    """From rows of bins around a channel, in the FFT's order, to rows of its samples.

    A radar's sweep is steady in a wide band, and so escapes the blanker there. Here it is a short pulse.
    """
    passed, wide = _responses(spectra.shape[1], bin_hz)
    samples = np.fft.ifft(spectra * passed)
    power = np.abs(samples)[:, ::2] ** 2
    if not (is_peaky := power.max(axis=1) > _STEADY_RATIO / power.shape[1] * power.sum(axis=1)).any():
        return samples
    power = _grouped(power, _GROUP // 2)
    has_pulse = is_peaky & (power.max(axis=2) > _PULSE_RATIO * usual_power(power, _COMMON_SHARE)).any(axis=1)
    if (rows := np.flatnonzero(has_pulse)).size:
        samples[rows] = np.fft.ifft(_blanked(spectra[rows] * wide) * (passed / np.maximum(wide, 1e-3)))
    return samples


def _blanked(spectra: np.ndarray) -> np.ndarray:
    samples = np.fft.ifft(spectra)
    groups = _grouped(samples, _GROUP)
    power = np.abs(groups) ** 2
    ratio = (power / (usual_power(power, _COMMON_SHARE)[..., None] + 1e-30)).reshape(len(samples), -1)
    is_near_peak = [np.convolve(row > _PULSE_RATIO, np.ones(13), "same") > 0 for row in ratio]
    is_pulse = is_near_peak & (ratio > _PULSE_EDGE_RATIO)
    samples[:, : is_pulse.shape[1]][is_pulse] = 0
    return np.fft.fft(samples, norm="forward") * np.float32(samples.shape[1])


def _grouped(rows: np.ndarray, size: int) -> np.ndarray:
    return rows[:, : rows.shape[1] // size * size].reshape(len(rows), -1, size)


@lru_cache(maxsize=32)
def _responses(bins: int, bin_hz: float) -> tuple[np.ndarray, np.ndarray]:
    away_hz = np.abs(np.fft.fftfreq(bins, 1 / (bins * bin_hz)))
    passed = np.cos(np.pi / 2 * np.interp(away_hz, (_PASSED_HZ, RATE_HZ - _PASSED_HZ), (0, 1)))
    wide = np.cos(np.pi / 2 * np.minimum(away_hz / _WIDE_HZ, 1)) ** 2
    return (passed * bins).astype(np.float32), wide.astype(np.float32)
