"""One overlap-save filter bank for the whole input, with a memory.

The input is cut into overlapping frames of about a second, and the spectra of
the latest ones are kept. Any channel can then be cut out of any recent stretch
by a small inverse FFT, so a signal that is found late is still read from its start.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from functools import partial
from math import ceil

import numpy as np

from sitor.dsp.baseband import BASEBAND_BINS, Baseband, Waveform
from sitor.dsp.cut import Cut, narrow
from sitor.dsp.overlap_save import PARTS, Batch, OverlapSave, mixer_phasors
from sitor.dsp.runs import windows
from sitor.dsp.workers import zeros

_KEPT = slice(BASEBAND_BINS // PARTS, -BASEBAND_BINS // PARTS)
_SILENCE = np.zeros(BASEBAND_BINS, np.complex64)[_KEPT]
_ENVELOPE_BINS = 192  # the fewest that hold a tone's main lobe, and fold no beat of the mains onto its keying
_GUARD_BINS = 1024  # beside the band, so that a channel at its edge is still one slice
_CUT_STEP_BINS = 8  # a filter that is 4 Hz off costs nothing, and a channel's cuts can then share frames
_RECENT_CUTS = 256  # frames of channels, at 11 kB each
_MEMORY_BYTES = 128 << 20
_LEAST_FRAMES, _MOST_FRAMES = 19, 64  # a call of 32 cycles fits the least, and one of 128 the most


class Channelizer:
    """Keeps the spectra of the latest `depth` frames, and cuts channels out of them.

    If it is `shared`, another core can `store` the next frames while this one cuts, so they come later.
    """

    def __init__(self, rate_hz: float, iq: bool, shared: bool = False) -> None:
        self.iq, self.shared, self._rate_hz = iq, shared, rate_hz
        self._forward = OverlapSave(rate_hz, iq, shared)
        size, self._hop = self._forward.size, self._forward.hop
        self.bin_hz = rate_hz / size
        self.hop_s = self._hop / rate_hz
        self.zero_bin = size // 2 if iq else 0
        self.bins = size if iq else size // 2
        self.width_hz = self.bins * self.bin_hz
        self.depth = int(np.clip(_MEMORY_BYTES // (8 * self.bins), _LEAST_FRAMES, _MOST_FRAMES))
        self.frames = 0
        """How many have been yielded. Nothing later is ever cut."""
        self.stored = 0
        """How many have been transformed. Work that depends on no reader can be done on all these at once."""
        self._ahead = self._forward.ahead * shared
        self.ring = self.depth + (1 + self._ahead) * self._forward.batch - 1
        self.padded = range(0)
        """Once the input has ended, the frames that lack some of it."""
        self.hand_over: Callable[[Batch], Callable[[], None]] | None = None
        """Has a batch stored elsewhere, and gives what waits for that."""
        self._spectra = zeros((self.ring, self.bins + 2 * _GUARD_BINS), np.complex64, shared=shared)
        self._started: deque[tuple[Batch, Callable[[], None]]] = deque()
        self._recent: dict[tuple[int, int], np.ndarray] = {}  # by middle bin and frame
        self._samples = 0
        baud_offsets = (np.arange(_ENVELOPE_BINS) - _ENVELOPE_BINS // 2) * self.bin_hz / 100
        self._main_lobe = np.sinc(baud_offsets.clip(-1, 1)).astype(np.complex64)
        self.power_per_bin = self._forward.window_energy * rate_hz / size**2
        """A bin's mean power in noise of unit power per hertz."""

    @property
    def now_s(self) -> float:
        """The end of what can be cut."""
        return min(self.frames * self._hop, self._samples) / self._rate_hz

    @property
    def ended(self) -> bool:
        return bool(self.padded) and self.frames == self.padded.stop

    @property
    def is_due(self) -> bool:
        """Whether the newest frame is worth a look. Those that are padded are looked at together."""
        return self.ended or self.frames - 1 not in self.padded

    @property
    def oldest_s(self) -> float:
        """The start of what can be cut."""
        return max(0, self.frames - self.depth) * self.hop_s

    def feed(self, samples: np.ndarray) -> Iterator[int]:
        """Take samples, and yield the number of each frame that they complete."""
        self._samples += len(samples)
        return self._step_through(self._forward.feed(samples))

    def flush(self) -> Iterator[int]:
        """Yield the frames that have yet to come. The last are completed with silence."""
        self.padded = range(self._forward.whole_frames, ceil(self._samples / self._hop))
        silence = np.zeros(len(self.padded) * self._hop, np.float32)
        yield from self._step_through(self._forward.feed(silence))
        yield from self._drain()

    def skip(self, count: int) -> Iterator[int]:
        """Feed silence. Once the memory holds nothing else, whole frames are only counted."""
        silence = np.zeros(self._hop, np.float32)
        hops, rest = divmod(count, self._hop)
        counted = max(hops - self.depth - (1 + self._forward.ahead) * self._forward.batch - 1, 0)
        for _ in range(hops - counted):
            yield from self.feed(silence)
        yield from self._drain()
        self.frames = self.stored = self._forward.frames = self.frames + counted
        self._samples += counted * self._hop
        yield from self.feed(silence[:rest])

    def store(self, batch: Batch) -> None:
        """Transform a batch into the memory."""
        for frame, spectrum in zip(batch.frames, self._forward.spectra(batch), strict=True):
            self._spectra[frame % self.ring, _GUARD_BINS:-_GUARD_BINS].reshape(spectrum.shape)[:] = spectrum

    def step(self, batch: Batch) -> Iterator[int]:
        """Yield the frames of a batch that has been stored."""
        self.stored = batch.frames.stop
        for frame in batch.frames:
            self.frames = frame + 1
            yield frame

    def spectra(self, first: int) -> np.ndarray:
        """From one frame on, as far as they lie in a row, lowest frequency first. They may be changed."""
        return self._spectra[first % self.ring :][: self.stored - first, _GUARD_BINS:-_GUARD_BINS]

    def until(self, frames: int) -> "Channelizer":
        """The same memory, as it will be after so many frames. They must have been stored."""
        later = copy(self)
        later.frames = frames
        return later

    def middle_bin(self, center_hz: float) -> int:
        """Of a cut around some frequency."""
        return _CUT_STEP_BINS * round(center_hz / self.bin_hz / _CUT_STEP_BINS)

    def cut(self, center_hz: float, start_s: float, stop_s: float, less: Sequence[Waveform] = ()) -> Cut:
        """Cut out a channel, less some waveforms. What the memory lacks is silence."""
        frames = range(int(start_s // self.hop_s), int(stop_s // self.hop_s) + 1)
        held = range(max(frames.start, self.frames - self.depth, 0), min(frames.stop, self.frames))
        middle = self.middle_bin(center_hz)
        rows = {} if less else self._recent
        if lacking := [frame for frame in held if (middle, frame) not in rows]:
            narrowed = self._narrowed(middle, np.array(lacking), less)
            rows |= {(middle, frame): row.copy() for frame, row in zip(lacking, narrowed, strict=True)}
        values = np.concatenate([rows[middle, frame] if frame in held else _SILENCE for frame in frames])
        while len(rows) > _RECENT_CUTS:
            del rows[next(iter(rows))]
        return Cut(values, frames.start * self.hop_s, BASEBAND_BINS * self.bin_hz, middle * self.bin_hz)

    def baseband(self, center_hz: float, frames: range, less: Sequence[Waveform] = ()) -> Baseband:
        """Cut out all that lies near a frequency, less some waveforms. The memory must hold the frames."""
        middle, numbers = round(center_hz / self.bin_hz), np.array(frames)
        first = middle + self.zero_bin + _GUARD_BINS - BASEBAND_BINS // 2
        spectra = self._spectra[numbers % self.ring, first : first + BASEBAND_BINS]
        for waveform in less:
            spectra -= waveform.cut(middle, BASEBAND_BINS, numbers)
        return Baseband(spectra, middle, frames, self.bin_hz, self.now_s)

    def envelopes(self, frequencies_hz: np.ndarray, frames: int, less: Sequence[Waveform] = ()) -> np.ndarray:
        """The magnitudes of many tones at once, over the latest frames. Adds the axes (frame, time)."""
        first_bins = np.rint(frequencies_hz / self.bin_hz).astype(np.intp) - _ENVELOPE_BINS // 2
        rows = np.arange(self.frames - frames, self.frames) % self.ring
        spectra = windows(self._spectra, _ENVELOPE_BINS)[
            rows, first_bins[..., None] + self.zero_bin + _GUARD_BINS
        ]
        for waveform in less:
            numbers, middles = np.arange(self.frames - frames, self.frames), first_bins + _ENVELOPE_BINS // 2
            for index in np.ndindex(middles.shape):
                spectra[index] -= waveform.cut(middles[index], _ENVELOPE_BINS, numbers)
        spectra *= self._main_lobe
        margin = _ENVELOPE_BINS // PARTS
        return np.abs(np.fft.ifft(spectra, out=spectra)[..., margin:-margin])

    def _narrowed(self, middle: int, frames: np.ndarray, less: Sequence[Waveform]) -> np.ndarray:
        half = BASEBAND_BINS // 2
        first = min(max(middle + self.zero_bin + _GUARD_BINS, half), self._spectra.shape[1] - half) - half
        spectra = self._spectra[frames % self.ring, first : first + BASEBAND_BINS]
        for waveform in less:
            spectra -= waveform.cut(middle, BASEBAND_BINS, frames)
        samples = narrow(np.concatenate([spectra[:, half:], spectra[:, :half]], axis=1), self.bin_hz)
        return samples[:, _KEPT] * mixer_phasors(middle, frames)[:, None]

    def _step_through(self, batches: Iterator[Batch]) -> Iterator[int]:
        for batch in batches:
            wait = self.hand_over(batch) if self.hand_over else partial(self.store, batch)
            self._started.append((batch, wait))
            if len(self._started) > self._ahead:
                yield from self._step_oldest()

    def _drain(self) -> Iterator[int]:
        """All the whole frames that have yet to come."""
        yield from self._step_through(self._forward.drain())
        while self._started:
            yield from self._step_oldest()

    def _step_oldest(self) -> Iterator[int]:
        batch, wait = self._started.popleft()
        wait()
        return self.step(batch)
