"""All that is known of a transmitter: its tones, its clock, its keying and its strength."""

from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np


class Keying(Enum):
    """How a tone's phase carries over from one of its units to the next."""

    CONTINUOUS = auto()
    """One oscillator, as in real transmitters: the phase slips while the other tone is sent."""
    SWITCHED = auto()
    """Two free-running oscillators: the phase stays."""
    UNKNOWN = auto()
    """Nothing carries over, or the tuning is not yet good enough to tell."""


@dataclass(frozen=True, slots=True)
class TimingFit:
    """The timing measurements that a clock rests on. A short span says little of the clock's rate."""

    weight: float = 0.0
    middle_s: float = 0.0
    spread_s: float = 0.0
    """The standard deviation of their times."""
    unrest: float = 0.0
    """The squared timing error of late, over what noise and multipath explain. Above 1, the clock wanders."""

    @property
    def moment(self) -> float:
        """How firmly it fixes the rate."""
        return self.weight * self.spread_s**2


@dataclass(frozen=True, slots=True)
class Lock:
    """Units are numbered from `epoch_s`, the start of unit 0. Powers are those of `Tones`."""

    center_hz: float
    epoch_s: float
    unit_s: float
    shift_hz: float = 175.0
    keying: Keying = Keying.UNKNOWN
    lower_power: float = 1.0
    upper_power: float = 1.0
    noise_power: float = 1.0
    drift_hz_per_s: float = 0.0
    tuned_s: float = 0.0
    """When the center was at `center_hz`."""
    timing: TimingFit = TimingFit()

    @property
    def tones_hz(self) -> np.ndarray:
        return tone_pair(self.center_hz, self.shift_hz)

    @property
    def power(self) -> float:
        return (self.lower_power + self.upper_power) / 2

    @property
    def slip_turns(self) -> float:
        """How far the lower tone's phase gains during one unit of the upper tone."""
        return self.shift_hz * self.unit_s if self.keying is Keying.CONTINUOUS else 0.0

    def time_s(self, unit: float) -> float:
        """When a unit starts."""
        return float(self.epoch_s + unit * self.unit_s)

    def unit_at(self, time_s: float) -> float:
        return (time_s - self.epoch_s) / self.unit_s

    def drifted_to(self, time_s: float) -> "Lock":
        """The same lock, with the center that it has at another time."""
        center_hz = self.center_hz + self.drift_hz_per_s * (time_s - self.tuned_s)
        return replace(self, center_hz=center_hz, tuned_s=time_s)

    def from_unit(self, unit: float) -> "Lock":
        """The same lock, with its units numbered from another one."""
        return replace(self, epoch_s=self.time_s(unit))

    def at_rate(self, unit_s: float) -> "Lock":
        """The same lock with another length of unit, unmoved where it was measured."""
        pivot_s = self.timing.middle_s
        return replace(self, epoch_s=pivot_s - self.unit_at(pivot_s) * unit_s, unit_s=unit_s)


def shared_unit_s(*locks: Lock) -> float:
    """The length of a unit, for transmitters that keep one clock."""
    firmness = [lock.timing.moment + 1e-9 for lock in locks]
    return float(np.average([lock.unit_s for lock in locks], weights=firmness))


def tone_pair(center_hz: float, shift_hz: float = 175.0) -> np.ndarray:
    """The lower and upper tone. The default shift is near enough to all from 160 to 200 Hz."""
    return np.array([center_hz - shift_hz / 2, center_hz + shift_hz / 2])
