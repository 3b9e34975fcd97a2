"""A low-latency source of segments: the last seconds of audio, filtered up to the very latest sample.

The channelizer's FFT blocks take a second to fill, and a link must answer within a few hundredths of a
second. This module gives the same `Segment`, through the same filter, from one short FFT of just the interval
that is asked for.
"""

from math import ceil

import numpy as np

from sitor.dsp.blanker import blank, clear_damage
from sitor.dsp.fourier import fast_length
from sitor.dsp.keying import RATE_HZ
from sitor.dsp.overlap_save import taper
from sitor.dsp.segment import OVERSAMPLING, Segment, narrow

_SEGMENT_RATE_HZ = OVERSAMPLING * RATE_HZ
_MARGIN_S = 0.02  # on each side of the interval, for the taper and the filters' tails
_LENGTH_STEP_SAMPLES = 64  # of a segment: 40 ms, which is a whole number of samples at all the usual rates


class BlockSpectrum:
    """The spectrum of `audio`, which begins at `start_s`, as a `Source` of segments of `count` samples."""

    def __init__(self, audio: np.ndarray, rate_hz: float, start_s: float, count: int) -> None:
        self._start_s, self._count, self._bin_hz = start_s, count, rate_hz / len(audio)
        self._spectrum = np.fft.rfft(audio, norm="forward")
        self._spectrum[[0, -1]] = 0  # which also stand for all beyond the band

    def segment(self, center_hz: float, start_s: float = 0.0, stop_s: float = 0.0) -> Segment:
        """The filtered channel around `center_hz`, over all the audio: the two times are ignored."""
        middle, count = round(center_hz / self._bin_hz), self._count
        spectrum = self._spectrum.take(middle + np.fft.ifftshift(np.arange(count) - count // 2), mode="clip")
        [values] = narrow(spectrum[None], self._bin_hz)
        return Segment(values, self._start_s, count * self._bin_hz, middle * self._bin_hz)


class RingBuffer:
    """Holds at least the last `seconds` of real audio. Times that it does not hold read as silence."""

    def __init__(self, rate_hz: float, seconds: float) -> None:
        self.rate_hz = rate_hz
        self.position = 0
        """The number of samples appended so far."""
        self._capacity = round(seconds * rate_hz)
        self._samples = np.zeros(2 * self._capacity, np.float32)
        self._filled = 0
        self._taper = taper(round(_MARGIN_S * rate_hz))

    @property
    def now_s(self) -> float:
        """The end of the audio, in seconds from the first sample."""
        return self.position / self.rate_hz

    def append(self, audio: np.ndarray) -> None:
        """Add the next samples, shaped (sample,)."""
        self.position += len(audio)
        audio = audio[-self._capacity :]
        if self._filled + len(audio) > len(self._samples):
            self._samples[: self._capacity] = self._samples[self._filled - self._capacity : self._filled]
            self._filled = self._capacity
        self._samples[self._filled : self._filled + len(audio)] = audio
        self._filled += len(audio)

    def block_spectrum(self, start_s: float, stop_s: float) -> BlockSpectrum:
        """The spectrum of the audio from `start_s` to `stop_s`, with margins, blanked and tapered."""
        count = _LENGTH_STEP_SAMPLES * fast_length(
            ceil((stop_s - start_s + 2 * _MARGIN_S) * _SEGMENT_RATE_HZ / _LENGTH_STEP_SAMPLES)
        )
        audio = np.zeros(round(count * self.rate_hz / _SEGMENT_RATE_HZ), np.float32)
        first = round((start_s - _MARGIN_S) * self.rate_hz)
        place = first - (self.position - self._filled)
        held = self._samples[max(place, 0) : max(min(place + len(audio), self._filled), 0)]
        audio[max(-place, 0) :][: len(held)] = held
        clear_damage(audio)
        blank(audio[None], self.rate_hz)
        audio[: len(self._taper)] *= self._taper
        audio[-len(self._taper) :] *= self._taper[::-1]
        return BlockSpectrum(audio, self.rate_hz, first / self.rate_hz, count)
