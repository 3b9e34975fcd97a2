"""A simulated radio circuit between two stations that answer each other, for demos, tests and benchmarks.

The impairments work on whole recordings. Here the audio must flow a block at a time, in both directions.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import TypeVar

import numpy as np

from sitor.dsp.fourier import phasors
from sitor.simulation.impairments import Fading, add_noise

Heard = TypeVar("Heard")
_HILBERT_S = 0.004  # half the length of the filter that gives the quadrature; good from 250 Hz up
_FADING_RATE_HZ, _FADING_S = 100, 3600  # after which the same fades come again


@dataclass(frozen=True, slots=True)
class Path:
    """One direction. `ebn0_db` is that of a signal of peak amplitude `level`."""

    ebn0_db: float = 40.0
    delay_s: float = 0.02
    offset_hz: float = 0.0
    fading: Fading | None = None
    outages_s: Sequence[tuple[float, float]] = ()
    latency_s: float = 0.0
    """The round trip of the sender's sound card."""
    level: float = 0.5


class _Line:
    """A path at work: what is put in comes out later."""

    def __init__(self, path: Path, rate_hz: float, rng: np.random.Generator) -> None:
        self._path, self._rate_hz, self._rng = path, rate_hz, rng
        half = round(_HILBERT_S * rate_hz)
        taps = np.arange(-half, half + 1)
        self._analytic = ((taps == 0) + 2j * (taps % 2) / (np.pi * (taps + 1e-9))) * np.hamming(len(taps))
        self._latency = round(path.latency_s * rate_hz)
        self.slack = self._latency + round(path.delay_s * rate_hz) - half
        """How many samples can come out before any more go in."""
        self._lags = [0, round(path.fading.delay_s * rate_hz)] if path.fading else [0]
        self._gains = np.ones((1, 1), np.complex64)
        if path.fading:  # each of its two rays alone
            ray, ones = Fading(0, path.fading.spread_hz), np.ones(_FADING_RATE_HZ * _FADING_S, np.complex64)
            self._gains = np.array([ray.apply(ones, _FADING_RATE_HZ, rng) for _ in self._lags]) / 2**0.5
        self._sent = np.zeros(self.slack + 2 * half + self._lags[-1], np.float32)
        self._position = 0

    def take(self, size: int) -> np.ndarray:
        path, times_s = self._path, (self._position + np.arange(size)) / self._rate_hz
        sent = self._sent[: size + len(self._analytic) - 1 + self._lags[-1]]
        audio = np.zeros(size, np.float32)
        if sent.any() and not any(start_s <= times_s[0] < stop_s for start_s, stop_s in path.outages_s):
            iq = np.convolve(sent, self._analytic, "valid")
            gains = self._gains[:, (times_s * _FADING_RATE_HZ).astype(int) % self._gains.shape[1]]
            rays = sum(
                gain * iq[self._lags[-1] - lag :][:size] for gain, lag in zip(gains, self._lags, strict=True)
            )
            audio = (rays * phasors(path.offset_hz * times_s % 1)).real.astype(np.float32)
        return add_noise(audio, self._rate_hz, path.ebn0_db - 20 * np.log10(path.level), self._rng)

    def put(self, audio: np.ndarray) -> None:
        self._sent = np.concatenate([self._sent[len(audio) :], audio])
        self._position += len(audio)


def run_circuit(
    exchanges: Sequence[Callable[[np.ndarray], tuple[np.ndarray, Heard]]],
    paths: Sequence[Path],
    rate_hz: float,
    rng: np.random.Generator,
) -> Iterator[tuple[float, list[Heard]]]:
    """Run two stations for ever, each sending on its path. Gives the time, and what each made of a block.

    They hear while they send, but never themselves.
    """
    lines = [_Line(path, rate_hz, rng) for path in paths]
    size = min(line.slack for line in lines)
    for block in count(1):
        results = [exchange(line.take(size)) for exchange, line in zip(exchanges, lines[::-1], strict=True)]
        for line, (sent, _) in zip(lines, results, strict=True):
            line.put(sent)
        yield block * size / rate_hz, [heard for _, heard in results]
