"""All that is known of one signal: its tuning, its clock and its channel."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sitor.dsp.channel import Channel
from sitor.dsp.kalman import KalmanCovariance

# A steady clock's timing walks by 0.05 ms in a second, and its rate by 10 ppm. Before it is measured, it may
# be 5 ms and 1% out. The same for the tuning, in hertz.
UNTIMED = KalmanCovariance(
    value_process_noise=5e-5**2, slope_process_noise=1e-5**2, value=5e-3**2, slope=0.01**2
)
UNTUNED = KalmanCovariance(
    value_process_noise=0.1**2, slope_process_noise=0.02**2, value=30.0**2, slope=2.0**2
)
TRUE_RATE = 2e-4  # the standard asks for 30 ppm, and sound cards are worse
# Measuring a signal costs more than reading it, so a lock that rests on so many slots may serve for so long.
_STEADY_SLOTS, _STEADY_S = 50, 15.0
_TRUSTED_S, _TRUSTED_HZ = 0.001, 3.0  # either error costs about half a decibel


@dataclass(frozen=True, slots=True)
class Lock:
    """Units are numbered from `epoch_s`, the start of unit 0."""

    center_hz: float
    epoch_s: float
    unit_s: float
    channel: Channel = field(default_factory=Channel)
    drift_hz_per_s: float = 0.0
    tuned_s: float = 0.0
    """When the center was at `center_hz`."""
    timing: KalmanCovariance = UNTIMED
    tuning: KalmanCovariance = UNTUNED
    measured_s: float = -np.inf
    """The last slot that all this rests on."""
    first_slots: tuple[tuple[float, int], ...] = ()
    """While those are few, the start and the pattern of each."""

    @property
    def shift_hz(self) -> float:
        return self.channel.keying.index / self.unit_s

    @property
    def tones_hz(self) -> np.ndarray:
        return tone_pair(self.center_hz, self.shift_hz)

    @property
    def power(self) -> float:
        return float(self.channel.tone_powers.sum()) / 2

    @property
    def noise_power(self) -> float:
        """In 100 Hz at the quieter tone, with all that the model of the signal leaves unexplained."""
        return float(self.channel.tone_noises.min())

    @property
    def trusted_s(self) -> float:
        """For how long beyond its last measurement the clock and the tuning stay true enough."""
        timing, tuning = self.timing.slope_sigma, self.tuning.slope_sigma
        return min(_TRUSTED_S / timing, _TRUSTED_HZ / tuning)

    @property
    def stale_s(self) -> float:
        """When even a signal that fits it well is due to be measured again."""
        if self.channel.slots < _STEADY_SLOTS:
            return -np.inf
        return self.measured_s + min(self.trusted_s / 2, _STEADY_S)

    def time_s(self, unit: float) -> float:
        """When a unit starts."""
        return float(self.epoch_s + unit * self.unit_s)

    def unit_at(self, time_s: float) -> float:
        return (time_s - self.epoch_s) / self.unit_s

    def drifted_to(self, time_s: float) -> "Lock":
        """The same lock, with the center that it has at another time."""
        return replace(self, center_hz=self.drifted_hz(time_s), tuned_s=time_s)

    def drifted_hz(self, times_s: Any) -> Any:
        return self.center_hz + self.drift_hz_per_s * (times_s - self.tuned_s)

    def from_unit(self, unit: float) -> "Lock":
        """The same lock, with its units numbered from another one."""
        return replace(self, epoch_s=self.time_s(unit))

    def steadied(self) -> "Lock":
        """The same lock, for a clock that is known to be true, and a tuning that hardly drifts."""
        timing = replace(self.timing, slope=TRUE_RATE**2, cross=0.0, noise_scale=1.0, max_noise_scale=1.0)
        tuning = replace(
            self.tuning, slope=UNTUNED.slope_process_noise, cross=0.0, noise_scale=1.0, max_noise_scale=1.0
        )
        return replace(self.at_rate(0.01), timing=timing, tuning=tuning, drift_hz_per_s=0.0)

    def at_rate(self, unit_s: float) -> "Lock":
        """The same lock with another length of unit, unmoved where it was measured."""
        pivot_s = self.timing.time_s
        return replace(self, epoch_s=pivot_s - self.unit_at(pivot_s) * unit_s, unit_s=unit_s)


def shared_unit_s(*locks: Lock) -> float:
    """The length of a unit, for transmitters that keep one clock."""
    firmness = [1 / lock.timing.slope for lock in locks]
    return float(np.average([lock.unit_s for lock in locks], weights=firmness))


def tone_pair(center_hz: float, shift_hz: float = 175.0) -> np.ndarray:
    """The lower and upper tone. The default shift is near enough to all from 160 to 200 Hz."""
    return np.array([center_hz - shift_hz / 2, center_hz + shift_hz / 2])
