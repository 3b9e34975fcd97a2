"""The filter bank's memory: the spectra of the latest frames of the whole band, and the input's clock."""

from collections import deque
from collections.abc import Callable, Iterator
from copy import copy
from functools import partial
from math import ceil
from typing import Self

import numpy as np

from sitor.dsp.overlap_save import Batch, OverlapSave
from sitor.dsp.workers import zeros

GUARD_BINS = 1024  # beside the band, so that a channel at its edge is still one slice
_MEMORY_BYTES = 128 << 20
_LEAST_FRAMES, _MOST_FRAMES = 19, 64  # a call of 32 cycles fits the least, and one of 128 the most


class Memory:
    """Keeps the spectra of the latest `depth` frames in a ring.

    If it is `shared`, another core can `store` the next frames while this one reads, so they come later.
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
        self.ahead = self._forward.ahead * shared
        """By how many batches another core may lead."""
        self.ring = self.depth + (1 + self.ahead) * self._forward.batch - 1
        self.padded = range(0)
        """Once the input has ended, the frames that lack some of it."""
        self.hand_over: Callable[[Batch], Callable[[], None]] | None = None
        """Has a batch stored elsewhere, and gives what waits for that."""
        self._spectra = zeros((self.ring, self.bins + 2 * GUARD_BINS), np.complex64, shared=shared)
        self._started: deque[tuple[Batch, Callable[[], None]]] = deque()
        self._samples = 0
        self.power_per_bin = self._forward.window_energy * rate_hz / size**2
        """A bin's mean power in noise of unit power per hertz."""

    @property
    def now_s(self) -> float:
        """The end of what can be cut."""
        return min(self.frames * self._hop, self._samples) / self._rate_hz

    @property
    def extent(self) -> tuple[int, range]:
        """How far the input goes, which a copy on another core must be told."""
        return self._samples, self.padded

    @extent.setter
    def extent(self, extent: tuple[int, range]) -> None:
        self._samples, self.padded = extent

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
            self._spectra[frame % self.ring, GUARD_BINS:-GUARD_BINS].reshape(spectrum.shape)[:] = spectrum

    def step(self, batch: Batch) -> Iterator[int]:
        """Yield the frames of a batch that has been stored."""
        self.stored = batch.frames.stop
        for frame in batch.frames:
            self.frames = frame + 1
            yield frame

    def spectra(self, first: int) -> np.ndarray:
        """From one frame on, as far as they lie in a row, lowest frequency first. They may be changed."""
        return self._spectra[first % self.ring :][: self.stored - first, GUARD_BINS:-GUARD_BINS]

    def until(self, frames: int) -> Self:
        """The same memory, as it will be after so many frames. They must have been stored."""
        later = copy(self)
        later.frames = frames
        return later

    def _step_through(self, batches: Iterator[Batch]) -> Iterator[int]:
        for batch in batches:
            wait = self.hand_over(batch) if self.hand_over else partial(self.store, batch)
            self._started.append((batch, wait))
            if len(self._started) > self.ahead:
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
