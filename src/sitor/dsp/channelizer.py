"""One FFT filter bank for the whole input, with a memory.

The input is cut into overlapping frames of about a second, and the spectra of
the latest ones are kept. Any channel can then be cut out of any recent stretch
by a small inverse FFT, so a signal that is found late is still read from its start.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sitor.dsp.blanker import blank
from sitor.dsp.fourier import fast_length, phasors, transform

_PARTS = 16  # of a frame; the first and last overlap its neighbours, and are dropped after filtering
_CHANNEL_BINS = 800
_KEPT = slice(_CHANNEL_BINS // _PARTS, -_CHANNEL_BINS // _PARTS)
_CHANNEL_HOP = _CHANNEL_BINS * (_PARTS - 2) // _PARTS
_ENVELOPE_BINS = 256  # the fewest that hold a tone's main lobe, and leave 100 Hz well below half the rate
_GUARD_BINS = 1024  # beside the band, so that a channel at its edge is still one slice
_BATCH_SAMPLES = 150_000
_MEMORY_BYTES = 128 << 20
_LEAST_FRAMES, _MOST_FRAMES = 20, 64
_LARGEST_SAMPLE = 1e12  # anything larger is damage, and would overflow when squared

# A tone's filter passes its main lobe and the other tone's side, and shuts out the next channel.
_OUTER_EDGE_HZ = (110, 170)
_INNER_EDGE_HZ = (280, 340)


@dataclass(frozen=True, slots=True)
class Tones:
    """The outputs of two filters, each matched to one 10 ms unit of its tone.

    Row 0 is the lower tone and row 1 the upper. Each is mixed down by its own
    frequency, and a value at time t belongs to the unit whose middle is at t.
    """

    values: np.ndarray
    start_s: float
    rate_hz: float
    frequencies_hz: np.ndarray

    def at(self, times_s: np.ndarray, frequencies_hz: np.ndarray | None = None) -> np.ndarray:
        """Both rows at any times, as if mixed down by slightly different frequencies."""
        elapsed_s = times_s - self.start_s
        place = np.minimum(np.maximum(elapsed_s * self.rate_hz, 0), self.values.shape[1] - 1.001)
        index = place.astype(np.intp)
        before = self.values.take(index, axis=1)
        values = before + (self.values.take(index + 1, axis=1) - before) * (place - index).astype(np.float32)
        if frequencies_hz is not None:
            values *= phasors(np.multiply.outer(self.frequencies_hz - frequencies_hz, elapsed_s))
        return values


class ToneSource(Protocol):
    """Whatever can cut out two tones: the channelizer, or an excerpt of a link's tape."""

    def tones(self, frequencies_hz: np.ndarray, start_s: float, stop_s: float) -> Tones: ...


class Channelizer:
    """Frames are counted from the first sample, so nothing depends on how the input was cut."""

    def __init__(self, rate_hz: float, iq: bool) -> None:
        self.iq = iq
        self._rate_hz = rate_hz
        self._margin = fast_length(round(rate_hz / _PARTS))
        size = _PARTS * self._margin
        self._hop = size - 2 * self._margin
        self.bin_hz = rate_hz / size
        self.hop_s = self._hop / rate_hz
        self.zero_bin = size // 2 if iq else 0
        self.bins = size if iq else size // 2
        self.depth = int(np.clip(_MEMORY_BYTES // (8 * self.bins), _LEAST_FRAMES, _MOST_FRAMES))
        self.frames = 0

        self._spectra = np.zeros((self.depth, self.bins + 2 * _GUARD_BINS), np.complex64)
        self._windows = sliding_window_view(self._spectra, _ENVELOPE_BINS, axis=1)
        self._work = np.empty((max(1, _BATCH_SAMPLES // size), size), np.complex64 if iq else np.float32)
        self._buffer = np.zeros(len(self._work) * self._hop + 2 * self._margin, self._work.dtype)
        self._filled = self._margin
        self._samples = 0
        # Soft edges keep a strong carrier from leaking over the band.
        self._taper = (np.sin(np.linspace(0, np.pi / 2, self._margin * 5 // 8)) ** 2).astype(np.float32)
        self._filters = _tone_filters(self.bin_hz) * np.float32(_CHANNEL_BINS)
        baud_offsets = (np.arange(_ENVELOPE_BINS) - _ENVELOPE_BINS // 2) * self.bin_hz / 100
        self._main_lobe = np.sinc(baud_offsets.clip(-1, 1)).astype(np.complex64)
        self.power_per_bin = (size - 1.25 * len(self._taper)) * rate_hz / size**2
        """A bin's mean power in noise of unit power per hertz."""

    @property
    def now_s(self) -> float:
        """The end of what can be cut."""
        return min(self.frames * self._hop, self._samples) / self._rate_hz

    @property
    def oldest_s(self) -> float:
        """The start of what can be cut."""
        return max(0, self.frames - self.depth) * self.hop_s

    def feed(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        """Take samples, and yield the spectrum of each frame that they complete, lowest frequency first."""
        while len(samples):
            count = min(len(samples), len(self._buffer) - self._filled)
            self._buffer[self._filled : self._filled + count] = samples[:count]
            samples = samples[count:]
            self._filled += count
            self._samples += count
            if self._filled >= self._work.shape[1]:
                yield from self._transform()

    def flush(self) -> Iterator[np.ndarray]:
        """Complete the last frames with silence."""
        while self.frames * self._hop < self._samples:
            self._buffer[self._filled :], self._filled = 0, self._work.shape[1]
            yield from self._transform()

    def skip(self, count: int) -> Iterator[np.ndarray]:
        """Feed silence. Once the memory holds nothing else, whole frames are only counted."""
        silence = np.zeros(self._hop, np.float32)
        hops, rest = divmod(count, self._hop)
        fed = min(hops, self.depth + 2)
        for _ in range(fed):
            yield from self.feed(silence)
        self.frames += hops - fed
        self._samples += (hops - fed) * self._hop
        yield from self.feed(silence[:rest])

    def tones(self, frequencies_hz: np.ndarray, start_s: float, stop_s: float) -> Tones:
        """Cut out a lower and an upper tone. What the memory does not hold is silence."""
        frames = np.arange(start_s // self.hop_s, stop_s // self.hop_s + 1, dtype=np.intp)
        bins = np.rint(frequencies_hz / self.bin_hz).astype(np.intp)
        rows = frames % self.depth
        half = _CHANNEL_BINS // 2
        spectra: np.ndarray = np.empty((2, len(frames), _CHANNEL_BINS), np.complex64)
        for tone, middle in enumerate(bins + self.zero_bin + _GUARD_BINS):
            middle = min(max(middle, half), self._spectra.shape[1] - half)
            spectra[tone, :, :half] = self._spectra[rows, middle : middle + half]
            spectra[tone, :, half:] = self._spectra[rows, middle - half : middle]
        spectra *= self._filters

        # Each frame's mixer starts at zero phase; turn it to where a free-running one would be.
        turns = np.multiply.outer(bins, 1 - (_PARTS - 2) * frames) % _PARTS / _PARTS
        held = (frames >= max(0, self.frames - self.depth)) & (frames < self.frames)
        values = np.fft.ifft(spectra, out=spectra)[..., _KEPT] * (phasors(turns) * held)[..., None]
        return Tones(
            values.reshape(2, -1), frames[0] * self.hop_s, _CHANNEL_HOP / self.hop_s, bins * self.bin_hz
        )

    def envelopes(self, frequencies_hz: np.ndarray, frames: int) -> np.ndarray:
        """The magnitudes of many tones at once, over the latest frames. Adds the axes (frame, time)."""
        first_bins = np.rint(frequencies_hz / self.bin_hz).astype(np.intp) - _ENVELOPE_BINS // 2
        rows = np.arange(self.frames - frames, self.frames) % self.depth
        spectra = self._windows[rows, first_bins[..., None] + self.zero_bin + _GUARD_BINS]
        spectra *= self._main_lobe
        margin = _ENVELOPE_BINS // _PARTS
        return np.abs(np.fft.ifft(spectra, out=spectra)[..., margin:-margin])

    def _transform(self) -> Iterator[np.ndarray]:
        """Transform the whole frames in the buffer together, which is much quicker for short ones."""
        count = (self._filled - 2 * self._margin) // self._hop
        frames = self._work[:count]
        frames[:] = sliding_window_view(self._buffer, frames.shape[1])[:: self._hop][:count]
        rest = self._buffer[count * self._hop : self._filled]
        self._buffer[: len(rest)], self._filled = rest, len(rest)

        parts = frames.view(np.float32)
        if not -_LARGEST_SAMPLE < parts.min() <= parts.max() < _LARGEST_SAMPLE:
            parts[~(np.abs(parts) < _LARGEST_SAMPLE)] = 0
        frames -= frames.mean(axis=1, keepdims=True)  # a dongle's DC spike
        blank(frames, self._rate_hz)
        frames[:, : len(self._taper)] *= self._taper
        frames[:, -len(self._taper) :] *= self._taper[::-1]

        for amplitudes in transform(frames):
            spectrum = self._spectra[self.frames % self.depth, _GUARD_BINS:-_GUARD_BINS]
            spectrum.reshape(amplitudes.shape)[:] = amplitudes
            self.frames += 1
            yield spectrum


def _tone_filters(bin_hz: float) -> np.ndarray:
    return tone_response(np.fft.fftfreq(_CHANNEL_BINS, 1 / (_CHANNEL_BINS * bin_hz)))[:, None]


def tone_response(offsets_hz: np.ndarray) -> np.ndarray:
    """Frequency responses for the lower and the upper tone, at offsets from each."""
    outward_hz = np.outer([-1, 1], offsets_hz)
    passed = np.interp(outward_hz, _OUTER_EDGE_HZ, (1, 0)) * np.interp(-outward_hz, _INNER_EDGE_HZ, (1, 0))
    return (np.sinc(outward_hz / 100) * np.sin(np.pi / 2 * passed) ** 2).astype(np.complex64)
