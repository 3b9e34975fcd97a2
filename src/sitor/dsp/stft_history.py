"""The filter bank's memory: the spectra of the latest frames of the whole band, and the input's clock."""

from collections.abc import Iterator
from math import ceil

import numpy as np

from sitor.dsp.overlap_save import OverlapSave

GUARD_BINS = 1024  # beside the band, so that a channel at its edge is still one slice
_MEMORY_BYTES = 128 << 20
_LEAST_FRAMES, _MOST_FRAMES = 19, 64  # a call of 32 cycles fits the least, and one of 128 the most


class StftHistory:
    """Keeps the spectra of the latest `depth` frames in a ring."""

    def __init__(self, rate_hz: float, iq: bool) -> None:
        self.iq, self._rate_hz = iq, rate_hz
        self._forward = OverlapSave(rate_hz, iq)
        size, self._hop = self._forward.size, self._forward.hop
        self.bin_hz = rate_hz / size
        self.hop_s = self._hop / rate_hz
        self.zero_bin = size // 2 if iq else 0
        self.bins = size if iq else size // 2
        self.width_hz = self.bins * self.bin_hz
        self.depth = int(np.clip(_MEMORY_BYTES // (8 * self.bins), _LEAST_FRAMES, _MOST_FRAMES))
        self.hops = 0
        """How many have been yielded. Nothing later is ever cut."""
        self.stored = 0
        """How many have been transformed. Work that depends on no reader can be done on all these at once."""
        self.ring = self.depth + self._forward.batch - 1
        self.padded = range(0)
        """Once the input has ended, the frames that lack some of it."""
        self._spectra = np.zeros((self.ring, self.bins + 2 * GUARD_BINS), np.complex64)
        self._samples = 0
        self.power_per_bin = self._forward.window_energy * rate_hz / size**2
        """A bin's mean power in noise of unit power per hertz."""

    @property
    def now_s(self) -> float:
        """The end of what can be cut."""
        return min(self.hops * self._hop, self._samples) / self._rate_hz

    @property
    def ended(self) -> bool:
        return bool(self.padded) and self.hops == self.padded.stop

    @property
    def is_due(self) -> bool:
        """Whether the newest frame is worth a look. Those that are padded are looked at together."""
        return self.ended or self.hops - 1 not in self.padded

    @property
    def oldest_s(self) -> float:
        """The start of what can be cut."""
        return max(0, self.hops - self.depth) * self.hop_s

    def feed(self, samples: np.ndarray) -> Iterator[int]:
        """Take samples, and yield the number of each frame that they complete."""
        self._samples += len(samples)
        return self._store(samples)

    def flush(self) -> Iterator[int]:
        """Yield the frames that have yet to come, completed with silence."""
        self.padded = range(self.hops, ceil(self._samples / self._hop))
        return self._store(np.zeros(len(self.padded) * self._hop, np.float32))

    def skip(self, count: int) -> Iterator[int]:
        """Feed silence. Once the memory holds nothing else, whole frames are only counted."""
        silence = np.zeros(self._hop, np.float32)
        hops, rest = divmod(count, self._hop)
        counted = max(hops - self.ring - 2, 0)
        for _ in range(hops - counted):
            yield from self.feed(silence)
        self.hops = self.stored = self.hops + counted
        self._samples += counted * self._hop
        yield from self.feed(silence[:rest])

    def spectra(self, first: int) -> np.ndarray:
        """From one frame on, as far as they lie in a row, lowest frequency first. They may be changed."""
        return self._spectra[first % self.ring :][: self.stored - first, GUARD_BINS:-GUARD_BINS]

    def _store(self, samples: np.ndarray) -> Iterator[int]:
        for spectra in self._forward.feed(samples):
            for spectrum in spectra:
                row = self._spectra[self.stored % self.ring, GUARD_BINS:-GUARD_BINS]
                row.reshape(spectrum.shape)[:] = spectrum
                self.stored += 1
            while self.hops < self.stored:
                self.hops += 1
                yield self.hops - 1
