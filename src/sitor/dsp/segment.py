"""A baseband segment: one channel, filtered and cleared of pulses, that can be sampled at any times."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from sitor.dsp.blanker import reference_power
from sitor.dsp.fourier import phasors
from sitor.dsp.keying import RATE_HZ
from sitor.dsp.log_domain import TINY

OVERSAMPLING = 4  # linear interpolation is then true to 1.4% at the tones
# The stopband starts at 250: a root raised cosine, so noise is white at 400 samples a second.
_PASSBAND_HZ = 150
_WIDE_HZ = 600  # the blanker's filter, which is gentle enough that a pulse does not ring
_PULSE_RATIO = 10.0  # noise, and a signal that flutters, exceed this power ratio in one sample of 5,000
_STEADY_RATIO = 5.0  # a lower peak-to-mean power ratio needs no search for pulses
_PULSE_EDGE_RATIO = 3.0  # a pulse is blanked out to where its power ratio falls to this
_MAX_PULSE_DUTY = 0.15  # what lasts this share of the time is no pulse; a call's tone lasts a fifth
_GROUP_SAMPLES = 50  # 30 ms, so a burst of one signal holds a whole group


@dataclass(frozen=True, slots=True)
class Segment:
    """One channel's complex samples, at `rate_hz` from `start_s`, mixed down by `center_hz`."""

    values: np.ndarray
    start_s: float
    rate_hz: float
    center_hz: float
    whole: "Callable[[], Segment] | None" = None
    """If other stations have been subtracted, a function that gives the segment with them left in."""

    def at(self, times_s: np.ndarray, center_hz: np.ndarray | float) -> np.ndarray:
        """The samples at `times_s`, of any shape, by linear interpolation, as if mixed down by `center_hz`.

        `center_hz` should be near the segment's own, and may differ for each time. The extra mixer has zero
        phase at `start_s`.
        """
        elapsed_s = times_s - self.start_s
        place = elapsed_s * self.rate_hz
        index = place.astype(np.intp)
        before, after = self.values.take(index, mode="clip"), self.values[1:].take(index, mode="clip")
        values = before + (after - before) * (place - index).astype(np.float32)
        return values * phasors((self.center_hz - center_hz) * elapsed_s)

    @property
    def stop_s(self) -> float:
        """The time at which the samples end."""
        return self.start_s + len(self.values) / self.rate_hz


class Source(Protocol):
    """A supplier of segments: the channelizer, that minus some stations, or a link's block spectrum."""

    def segment(self, center_hz: float, start_s: float, stop_s: float) -> Segment:
        """The filtered channel around `center_hz`, from `start_s` to `stop_s`."""
        ...


def narrow(spectra: np.ndarray, bin_hz: float) -> np.ndarray:
    """Apply the channel filter and a pulse blanker, and return the samples, shaped (FFT block, sample).

    `spectra` holds the bins around the channel in the FFT's order, shaped (FFT block, bin). A radar's sweep
    is steady in a wide band, and so escapes the wideband blanker. Within one channel it is a short pulse.
    """
    response, wide = _responses(spectra.shape[1], bin_hz)
    samples = np.fft.ifft(spectra * response)
    power = np.abs(samples)[:, ::2] ** 2
    if not (is_peaky := power.max(axis=1) > _STEADY_RATIO / power.shape[1] * power.sum(axis=1)).any():
        return samples
    power = _grouped(power, _GROUP_SAMPLES // 2)
    has_pulse = is_peaky & (power.max(axis=2) > _PULSE_RATIO * reference_power(power, _MAX_PULSE_DUTY)).any(
        axis=1
    )
    if (chosen := np.flatnonzero(has_pulse)).size:
        samples[chosen] = np.fft.ifft(_blanked(spectra[chosen] * wide) * (response / np.maximum(wide, 1e-3)))
    return samples


def _blanked(spectra: np.ndarray) -> np.ndarray:
    """`spectra`, shaped (FFT block, bin), with its pulses set to zero in the time domain."""
    samples = np.fft.ifft(spectra)
    groups = _grouped(samples, _GROUP_SAMPLES)
    power = np.abs(groups) ** 2
    ratio = (power / (reference_power(power, _MAX_PULSE_DUTY)[..., None] + TINY)).reshape(len(samples), -1)
    is_near_peak = [np.convolve(row > _PULSE_RATIO, np.ones(13), "same") > 0 for row in ratio]
    is_pulse = is_near_peak & (ratio > _PULSE_EDGE_RATIO)
    samples[:, : is_pulse.shape[1]][is_pulse] = 0
    return np.fft.fft(samples, norm="forward") * np.float32(samples.shape[1])


def _grouped(rows: np.ndarray, size: int) -> np.ndarray:
    """From (row, sample) to (row, group, sample), in groups of `size`. A last, short group is dropped."""
    return rows[:, : rows.shape[1] // size * size].reshape(len(rows), -1, size)


@lru_cache(maxsize=32)
def _responses(bins: int, bin_hz: float) -> tuple[np.ndarray, np.ndarray]:
    """The channel filter's frequency response, times `bins`, and the blanker's, in the FFT's order."""
    offsets_hz = np.abs(np.fft.fftfreq(bins, 1 / (bins * bin_hz)))
    response = np.cos(np.pi / 2 * np.interp(offsets_hz, (_PASSBAND_HZ, RATE_HZ - _PASSBAND_HZ), (0, 1)))
    wide = np.cos(np.pi / 2 * np.minimum(offsets_hz / _WIDE_HZ, 1)) ** 2
    return (response * bins).astype(np.float32), wide.astype(np.float32)
