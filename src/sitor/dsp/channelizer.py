"""One overlap-save filter bank for the whole input, with a memory.

The input is cut into overlapping frames of about a second, and the spectra of
the latest ones are kept. Any channel can then be cut out of any recent stretch
by a small inverse FFT, so a signal that is found late is still read from its start.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sitor.dsp.baseband import BASEBAND_BINS, Baseband, Waveform
from sitor.dsp.fourier import phasors
from sitor.dsp.overlap_save import PARTS, OverlapSave, mixer_phasors
from sitor.dsp.workers import Workers

_CHANNEL_BINS = 800
_KEPT = slice(_CHANNEL_BINS // PARTS, -_CHANNEL_BINS // PARTS)
_CHANNEL_HOP = _CHANNEL_BINS * (PARTS - 2) // PARTS
_ENVELOPE_BINS = 256  # the fewest that hold a tone's main lobe, and leave 100 Hz well below half the rate
_GUARD_BINS = 1024  # beside the band, so that a channel at its edge is still one slice
_TOUCHED_AHEAD = 3
_MEMORY_BYTES = 128 << 20
_LEAST_FRAMES, _MOST_FRAMES = 19, 64  # a call of 32 cycles fits the least, and one of 128 the most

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
    cancelled: "Tones | None" = None
    """What has been subtracted, if other stations have."""
    unexplained: "Tones | None" = None
    """Then, what is left once this station is subtracted too."""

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
    """Keeps the spectra of the latest `depth` frames, and cuts tones out of them."""

    def __init__(self, rate_hz: float, iq: bool, threads: int = 1) -> None:
        self.iq, self.workers = iq, Workers(threads)
        self._rate_hz = rate_hz
        self._forward = OverlapSave(rate_hz, iq, self.workers)
        size, self._hop = self._forward.size, self._forward.hop
        self.bin_hz = rate_hz / size
        self.hop_s = self._hop / rate_hz
        self.zero_bin = size // 2 if iq else 0
        self.bins = size if iq else size // 2
        self.depth = int(np.clip(_MEMORY_BYTES // (8 * self.bins), _LEAST_FRAMES, _MOST_FRAMES))
        self.frames = 0
        self.ended = False

        self._spectra = np.zeros((self.depth, self.bins + 2 * _GUARD_BINS), np.complex64)
        self._touched: deque[Callable[[], None]] = deque()
        self._samples = 0
        self._filters = _tone_filters(self.bin_hz) * np.float32(_CHANNEL_BINS)
        baud_offsets = (np.arange(_ENVELOPE_BINS) - _ENVELOPE_BINS // 2) * self.bin_hz / 100
        self._main_lobe = np.sinc(baud_offsets.clip(-1, 1)).astype(np.complex64)
        self.power_per_bin = self._forward.window_energy * rate_hz / size**2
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
        self._samples += len(samples)
        return map(self._keep, self._forward.feed(samples))

    def drain(self) -> Iterator[np.ndarray]:
        """Yield the whole frames that other threads still hold."""
        return map(self._keep, self._forward.drain())

    def flush(self) -> Iterator[np.ndarray]:
        """After `drain`, complete the last frames with silence."""
        while self.frames * self._hop < self._samples:
            yield from map(self._keep, self._forward.feed(np.zeros(self._hop, np.float32)))
            yield from self.drain()
        self.ended = True

    def skip(self, count: int) -> Iterator[np.ndarray]:
        """Feed silence. Once the memory holds nothing else, whole frames are only counted."""
        silence = np.zeros(self._hop, np.float32)
        hops, rest = divmod(count, self._hop)
        fed = min(hops, self.depth + 2)
        for _ in range(fed):
            yield from self.feed(silence)
        yield from self.drain()
        self.frames += hops - fed
        self._samples += (hops - fed) * self._hop
        yield from self.feed(silence[:rest])

    def tones(
        self, frequencies_hz: np.ndarray, start_s: float, stop_s: float, less: Sequence[Waveform] = ()
    ) -> Tones:
        """Cut out a lower and an upper tone, less some waveforms. What the memory lacks is silence."""
        frames = np.arange(start_s // self.hop_s, stop_s // self.hop_s + 1, dtype=np.intp)
        bins = np.rint(frequencies_hz / self.bin_hz).astype(np.intp)
        rows = frames % self.depth
        half = _CHANNEL_BINS // 2
        spectra: np.ndarray = np.empty((2, len(frames), _CHANNEL_BINS), np.complex64)
        for tone, middle in enumerate(bins + self.zero_bin + _GUARD_BINS):
            middle = min(max(middle, half), self._spectra.shape[1] - half)
            spectra[tone, :, :half] = self._spectra[rows, middle : middle + half]
            spectra[tone, :, half:] = self._spectra[rows, middle - half : middle]
            for waveform in less:
                spectra[tone] -= np.fft.ifftshift(waveform.cut(bins[tone], _CHANNEL_BINS, frames), axes=1)
        spectra *= self._filters

        held = (frames >= max(0, self.frames - self.depth)) & (frames < self.frames)
        values = (
            np.fft.ifft(spectra, out=spectra)[..., _KEPT] * (mixer_phasors(bins, frames) * held)[..., None]
        )
        return Tones(
            values.reshape(2, -1), frames[0] * self.hop_s, _CHANNEL_HOP / self.hop_s, bins * self.bin_hz
        )

    def baseband(self, center_hz: float, frames: range, less: Sequence[Waveform] = ()) -> Baseband:
        """Cut out all that lies near a frequency, less some waveforms. The memory must hold the frames."""
        middle, numbers = round(center_hz / self.bin_hz), np.array(frames)
        first = middle + self.zero_bin + _GUARD_BINS - BASEBAND_BINS // 2
        spectra = self._spectra[numbers % self.depth, first : first + BASEBAND_BINS]
        for waveform in less:
            spectra -= waveform.cut(middle, BASEBAND_BINS, numbers)
        return Baseband(spectra, middle, frames, self.bin_hz, self.now_s)

    def envelopes(self, frequencies_hz: np.ndarray, frames: int, less: Sequence[Waveform] = ()) -> np.ndarray:
        """The magnitudes of many tones at once, over the latest frames. Adds the axes (frame, time)."""
        first_bins = np.rint(frequencies_hz / self.bin_hz).astype(np.intp) - _ENVELOPE_BINS // 2
        rows = np.arange(self.frames - frames, self.frames) % self.depth
        windows = sliding_window_view(self._spectra, _ENVELOPE_BINS, axis=1)
        spectra = windows[rows, first_bins[..., None] + self.zero_bin + _GUARD_BINS]
        for waveform in less:
            numbers, middles = np.arange(self.frames - frames, self.frames), first_bins + _ENVELOPE_BINS // 2
            for index in np.ndindex(middles.shape):
                spectra[index] -= waveform.cut(middles[index], _ENVELOPE_BINS, numbers)
        spectra *= self._main_lobe
        margin = _ENVELOPE_BINS // PARTS
        return np.abs(np.fft.ifft(spectra, out=spectra)[..., margin:-margin])

    def _keep(self, amplitudes: np.ndarray) -> np.ndarray:
        if self._touched:
            self._touched.popleft()()
        # The first touch of so much memory is slow, so other threads do it a few frames ahead.
        while (
            self.workers.threads > 1
            and len(self._touched) < _TOUCHED_AHEAD
            and self.frames + len(self._touched) + 1 < self.depth
        ):
            self._touched.append(
                self.workers.start(self._spectra[self.frames + len(self._touched) + 1].fill, 0)
            )
        spectrum = self._spectra[self.frames % self.depth, _GUARD_BINS:-_GUARD_BINS]
        spectrum.reshape(amplitudes.shape)[:] = amplitudes
        self.frames += 1
        return spectrum


def _tone_filters(bin_hz: float) -> np.ndarray:
    return tone_response(np.fft.fftfreq(_CHANNEL_BINS, 1 / (_CHANNEL_BINS * bin_hz)))[:, None]


def tone_response(offsets_hz: np.ndarray) -> np.ndarray:
    """Frequency responses for the lower and the upper tone, at offsets from each."""
    outward_hz = np.outer([-1, 1], offsets_hz)
    passed = np.interp(outward_hz, _OUTER_EDGE_HZ, (1, 0)) * np.interp(-outward_hz, _INNER_EDGE_HZ, (1, 0))
    return (np.sinc(outward_hz / 100) * np.sin(np.pi / 2 * passed) ** 2).astype(np.complex64)
