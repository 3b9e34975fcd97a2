"""The filter bank's short-time Fourier transform (STFT) history, and the input's sample clock."""

from collections.abc import Iterator
from math import ceil

import numpy as np

from sitor.dsp.overlap_save import OverlapSave

GUARD_BINS = 1024  # beside the band, so that a channel at its edge is still one slice
_MEMORY_BYTES = 128 << 20
_MIN_FFT_BLOCKS, _MAX_FFT_BLOCKS = 19, 64  # a call of 32 cycles fits the fewest, and one of 128 the most


class StftHistory:
    """A ring buffer of the whole band's spectra, for the latest `depth` FFT blocks.

    A spectrum has `bins` bins of `bin_hz`, lowest first, with 0 Hz at `zero_bin`. FFT block n covers the
    `hop_s` seconds from `n * hop_s`, apart from its margins.
    """

    def __init__(self, rate_hz: float, iq: bool) -> None:
        self.iq, self._rate_hz = iq, rate_hz
        self._overlap_save = OverlapSave(rate_hz, iq)
        size, self._hop = self._overlap_save.size, self._overlap_save.hop
        self.bin_hz = rate_hz / size
        self.hop_s = self._hop / rate_hz
        self.zero_bin = size // 2 if iq else 0
        self.bins = size if iq else size // 2
        self.width_hz = self.bins * self.bin_hz
        self.depth = int(np.clip(_MEMORY_BYTES // (8 * self.bins), _MIN_FFT_BLOCKS, _MAX_FFT_BLOCKS))
        self.hops = 0
        """The number of FFT blocks yielded so far. No later one is ever put into a segment."""
        self.stored = 0
        """The number of FFT blocks transformed so far, which may be ahead of `hops`.

        Work that depends on no reader can be done on all of them at once.
        """
        self.ring = self.depth + self._overlap_save.batch - 1
        """The rows of the ring buffer: `depth`, and room for the FFT blocks stored ahead of `hops`."""
        self.padded = range(0)
        """Once the input has ended, the FFT blocks that had to be completed with silence."""
        self._spectra = np.zeros((self.ring, self.bins + 2 * GUARD_BINS), np.complex64)
        self._samples = 0
        self.power_per_bin = self._overlap_save.window_energy * rate_hz / size**2
        """A bin's mean power in noise of unit power per hertz."""

    @property
    def now_s(self) -> float:
        """The latest time that can be read."""
        return min(self.hops * self._hop, self._samples) / self._rate_hz

    @property
    def ended(self) -> bool:
        """Whether `flush` has padded the input and yielded the last FFT block."""
        return bool(self.padded) and self.hops == self.padded.stop

    @property
    def is_due(self) -> bool:
        """Whether the newest FFT block should be processed now. The padded ones are processed together."""
        return self.ended or self.hops - 1 not in self.padded

    @property
    def oldest_s(self) -> float:
        """The earliest time that can be read."""
        return max(0, self.hops - self.depth) * self.hop_s

    def feed(self, samples: np.ndarray) -> Iterator[int]:
        """Take `samples`, and yield the number of each FFT block that they complete."""
        self._samples += len(samples)
        return self._store(samples)

    def flush(self) -> Iterator[int]:
        """End the input, and yield the numbers of the remaining FFT blocks, completed with silence."""
        self.padded = range(self.hops, ceil(self._samples / self._hop))
        return self._store(np.zeros(len(self.padded) * self._hop, np.float32))

    def skip(self, count: int) -> Iterator[int]:
        """Feed `count` samples of silence, and yield the numbers of the FFT blocks that are transformed.

        Once the history holds only silence, whole FFT blocks are counted without being transformed or
        yielded.
        """
        silence = np.zeros(self._hop, np.float32)
        hops, rest = divmod(count, self._hop)
        counted = max(hops - self.ring - 2, 0)
        for _ in range(hops - counted):
            yield from self.feed(silence)
        self.hops = self.stored = self.hops + counted
        self._samples += counted * self._hop
        yield from self.feed(silence[:rest])

    def spectra(self, first: int) -> np.ndarray:
        """A writable view of the stored spectra from FFT block `first` on, shaped (FFT block, bin).

        The view ends at the newest FFT block, or where the ring buffer wraps.
        """
        return self._spectra[first % self.ring :][: self.stored - first, GUARD_BINS:-GUARD_BINS]

    def _store(self, samples: np.ndarray) -> Iterator[int]:
        for spectra in self._overlap_save.feed(samples):
            rows = np.arange(self.stored, self.stored + len(spectra)) % self.ring
            self._spectra[rows, GUARD_BINS:-GUARD_BINS] = spectra
            self.stored += len(spectra)
            while self.hops < self.stored:
                self.hops += 1
                yield self.hops - 1
