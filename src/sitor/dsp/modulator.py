"""Phase-continuous FSK, shaped so that it has no key clicks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sitor.dsp.keying import BAUD

MIN_RATE_HZ, MAX_RATE_HZ = 1_000, 3_200_000
AUDIO_CENTER_HZ = 1700.0
_HALF_WIDTH_HZ = 250  # the emission is under -30 dB beyond this
_GLIDE_UNITS = 0.4  # time taken to move between the tones
_RAMP_UNITS = 0.4  # rise and fall of a burst, inside its first and last unit
_CHUNK_SAMPLES = 1 << 16


@dataclass(frozen=True, slots=True)
class Modulator:
    """Turns units into samples: "B" is the higher radio frequency, "Y" the lower and " " silence.

    Each sample is computed from its own time, so timing is exact at any rate.

    >>> Modulator(rate_hz=8000).modulate("BYB ").shape
    (320,)
    """

    rate_hz: float = 48_000
    center_hz: float = AUDIO_CENTER_HZ
    lsb: bool = False
    iq: bool = False
    level_dbfs: float = -6.0
    shift_hz: float = 170.0
    baud: float = BAUD

    def __post_init__(self) -> None:
        if not MIN_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ:
            raise ValueError(f"the rate must be {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz, not {self.rate_hz:.10g}")
        highest_hz = self.rate_hz / 2 - _HALF_WIDTH_HZ
        lowest_hz = -highest_hz if self.iq else _HALF_WIDTH_HZ
        if not lowest_hz <= self.center_hz <= highest_hz:
            raise ValueError(
                f"at this rate the center must be {lowest_hz:.10g} to {highest_hz:.10g} Hz,"
                f" not {self.center_hz:.10g}"
            )
        if not -100 <= self.level_dbfs <= 0:
            raise ValueError(f"the level must be -100 to 0 dBFS, not {self.level_dbfs:g}")

    def sample_count(self, unit_count: int) -> int:
        """The number of samples that `unit_count` units take."""
        return round(unit_count * self.rate_hz / self.baud)

    def modulate(self, units: str) -> np.ndarray:
        """The samples of `units`, shaped (sample,): float32 audio, or complex64 IQ."""
        return np.concatenate([np.empty(0, np.complex64 if self.iq else np.float32), *self.blocks(units)])

    def blocks(self, units: str) -> Iterator[np.ndarray]:
        """The samples that `modulate` gives, a chunk at a time, for transmissions too long to hold."""
        codes = np.frombuffer(f" {units} ".encode("ascii"), np.uint8)
        sign = (codes == ord("B")).astype(float) - (codes == ord("Y"))
        sign *= -1 if self.lsb else 1
        integral = np.cumsum(sign) - sign
        count = self.sample_count(len(units))
        for first in range(0, count, _CHUNK_SAMPLES):
            time_s = np.arange(first, min(count, first + _CHUNK_SAMPLES)) / self.rate_hz
            phase_units, envelope = _shape(sign, integral, time_s * self.baud)
            turns = self.center_hz * time_s + phase_units * self.shift_hz / 2 / self.baud
            samples = 10 ** (self.level_dbfs / 20) * envelope * np.exp(2j * np.pi * turns)
            yield samples.astype(np.complex64) if self.iq else samples.real.astype(np.float32)


def _shape(sign: np.ndarray, integral: np.ndarray, time_units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The integral of the smoothed keying, in units, and the envelope, at each of `time_units`.

    `sign` is each unit's tone (1 or -1, and 0 for silence), with one silent unit added at each end.
    `integral` is the sum of `sign` before each unit.
    """
    unit = time_units.astype(int) + 1
    within = time_units % 1
    from_edge = np.minimum(within, 1 - within)
    own, neighbour = sign[unit], sign[np.where(within < 0.5, unit - 1, unit + 1)]

    # A half-sine glide rounds each corner of the phase, and leaves the phase between corners as it was.
    remaining = np.maximum(_GLIDE_UNITS / 2 - from_edge, 0)
    rounding = remaining / 2 - _GLIDE_UNITS / (2 * np.pi) * np.sin(np.pi * remaining / _GLIDE_UNITS)
    step = np.where(within < 0.5, own - neighbour, neighbour - own) * np.abs(neighbour)
    phase_units = integral[unit] + own * within + step * rounding

    ramp = np.sin(np.pi / 2 * np.minimum(from_edge / _RAMP_UNITS, 1)) ** 2
    return phase_units, np.abs(own) * np.where(neighbour == 0, ramp, 1)
