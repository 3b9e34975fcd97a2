"""A simulated HF path, for demonstrations, tests and benchmarks."""

from dataclasses import dataclass

import numpy as np

_KNOTS_PER_SPREAD = 32  # a path's gain is drawn so often, and interpolated between


@dataclass(frozen=True, slots=True)
class Fading:
    """Two equally strong paths whose gains wander independently (Watterson's model).

    The defaults are the "poor" conditions of ITU-R F.520.
    """

    delay_s: float = 0.002
    spread_hz: float = 1.0
    """Twice the standard deviation of each path's Gaussian Doppler spectrum."""

    def apply(self, iq: np.ndarray, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
        """Complex samples as they arrive. On average, over many fades, the power is unchanged."""
        late = np.pad(iq, (round(self.delay_s * rate_hz), 0))[: len(iq)]
        return (iq * self._gain(len(iq), rate_hz, rng) + late * self._gain(len(iq), rate_hz, rng)) / 2**0.5

    def _gain(self, count: int, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
        places = np.arange(count) * (_KNOTS_PER_SPREAD * self.spread_hz / rate_hz)
        # A Gaussian window of this width in time has a Gaussian power spectrum of the right one.
        sigma_knots = _KNOTS_PER_SPREAD / (2**0.5 * np.pi)
        window = np.exp(-0.5 * (np.arange(-32, 33) / sigma_knots) ** 2)
        white = _complex_noise(int(places[-1]) + 1 + len(window), rng)
        knots = np.convolve(white, window / np.linalg.norm(window), "valid")
        return np.interp(places, np.arange(len(knots)), knots).astype(np.complex64)


def add_noise(samples: np.ndarray, rate_hz: float, ebn0_db: float, rng: np.random.Generator) -> np.ndarray:
    """Audio or IQ in white noise that puts a signal of peak amplitude 1 at `ebn0_db`.

    >>> noisy = add_noise(np.zeros(80_000, complex), 8000, 10, np.random.default_rng(1))
    >>> round(float(noisy.var()) * 100 / 8000, 2)  # the noise in 100 Hz
    0.1
    """
    variance = rate_hz / 100 / 10 ** (ebn0_db / 10)
    if np.iscomplexobj(samples):
        return samples + variance**0.5 * _complex_noise(len(samples), rng)
    # A real tone has half the power, and real noise spreads over half the band.
    return samples + (variance / 4) ** 0.5 * rng.standard_normal(len(samples), np.float32)


def _complex_noise(count: int, rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal(2 * count, np.float32).view(np.complex64) * 0.5**0.5
