"""The synchronisation state of one signal: its frequency, its symbol clock and its channel."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sitor.dsp.channel import Channel
from sitor.dsp.kalman import KalmanCovariance
from sitor.dsp.keying import UNIT_S

# A steady clock's timing takes a random walk of 0.05 ms in a second, and its rate one of 10 ppm. Before any
# measurement, the two may be 5 ms and 1% out. The tuning's figures are in hertz and hertz per second.
TIMING_PRIOR = KalmanCovariance(
    value_process_noise=5e-5**2, slope_process_noise=1e-5**2, value=5e-3**2, slope=0.01**2
)
TUNING_PRIOR = KalmanCovariance(
    value_process_noise=0.1**2, slope_process_noise=0.02**2, value=30.0**2, slope=2.0**2
)
CLOCK_TOLERANCE = 2e-4  # the standard asks for 30 ppm, and sound cards are worse
# Estimation costs more than detection, so a lock on this many slots may go this long without an update.
_STEADY_SLOTS, _STEADY_S = 50, 15.0
_TRUSTED_S, _TRUSTED_HZ = 0.001, 3.0  # either error costs about half a decibel


@dataclass(frozen=True, slots=True)
class Lock:
    """The estimates of one signal's frequency, symbol clock and channel, with their covariances.

    Unit n starts at `epoch_s + n * unit_s`. The frequency midway between the tones is `center_hz` at
    `tuned_s`, and changes by `drift_hz_per_s`.
    """

    center_hz: float
    epoch_s: float
    unit_s: float
    channel: Channel = field(default_factory=Channel)
    drift_hz_per_s: float = 0.0
    tuned_s: float = 0.0
    """The time at which the center frequency is `center_hz`."""
    timing: KalmanCovariance = TIMING_PRIOR
    """The covariance of the timing error, in seconds, and of the clock's fractional rate error."""
    tuning: KalmanCovariance = TUNING_PRIOR
    """The covariance of the frequency error, in hertz, and of the drift."""
    measured_s: float = -np.inf
    """The start time of the last slot behind the estimates."""
    first_slots: tuple[tuple[float, int], ...] = ()
    """The start time in seconds and the pattern of each slot behind the estimates, while those are few."""
    inverted: bool = False
    """Whether B is the lower tone."""

    @property
    def shift_hz(self) -> float:
        """The distance between the two tones."""
        return self.channel.keying.index / self.unit_s

    @property
    def tones_hz(self) -> np.ndarray:
        """The frequencies of the lower and the upper tone at `tuned_s`, shaped (tone,)."""
        return tone_pair(self.center_hz, self.shift_hz)

    @property
    def power(self) -> float:
        """The signal's power per sample: the mean of the two tones' powers."""
        return float(self.channel.tone_powers.sum()) / 2

    @property
    def noise_power(self) -> float:
        """The noise power in 100 Hz at the quieter tone, with all that the signal's model leaves out."""
        return float(self.channel.tone_noises.min())

    @property
    def holdover_s(self) -> float:
        """The holdover time: how long after the last measurement the clock and tuning stay usable."""
        timing, tuning = self.timing.slope_sigma, self.tuning.slope_sigma
        return min(_TRUSTED_S / timing, _TRUSTED_HZ / tuning)

    @property
    def update_due_s(self) -> float:
        """The time at which the lock is due for an update, even if the signal still fits it well."""
        if self.channel.slots < _STEADY_SLOTS:
            return -np.inf
        return self.measured_s + min(self.holdover_s / 2, _STEADY_S)

    def time_s(self, unit: float) -> float:
        """The time at which unit number `unit` starts."""
        return float(self.epoch_s + unit * self.unit_s)

    def unit_at(self, time_s: Any) -> Any:
        """The fractional unit number at `time_s`."""
        return (time_s - self.epoch_s) / self.unit_s

    def drifted_to(self, time_s: float) -> "Lock":
        """The same lock, with `center_hz` given for `time_s`."""
        return replace(self, center_hz=self.drifted_hz(time_s), tuned_s=time_s)

    def drifted_hz(self, times_s: Any) -> Any:
        """The center frequency at one time, or at each of an array of times."""
        return self.center_hz + self.drift_hz_per_s * (times_s - self.tuned_s)

    def from_unit(self, unit: float) -> "Lock":
        """The same lock, renumbered so that `unit`, which may be fractional, becomes unit 0."""
        return replace(self, epoch_s=self.time_s(unit))

    def at_nominal_rate(self) -> "Lock":
        """The same lock at exactly 100 Bd and without drift, for a signal that is known to be stable.

        The variances of both slopes are made small, and their process noise no longer adapts.
        """
        timing, tuning = (
            replace(covariance, slope=slope, cross=0.0, noise_scale=1.0, max_noise_scale=1.0)
            for covariance, slope in (
                (self.timing, CLOCK_TOLERANCE**2),
                (self.tuning, TUNING_PRIOR.slope_process_noise),
            )
        )
        return replace(self.at_rate(UNIT_S), timing=timing, tuning=tuning, drift_hz_per_s=0.0)

    def at_rate(self, unit_s: float) -> "Lock":
        """The same lock with units of `unit_s`, and with its timing unchanged at `timing.time_s`."""
        pivot_s = self.timing.time_s
        return replace(self, epoch_s=pivot_s - self.unit_at(pivot_s) * unit_s, unit_s=unit_s)


def shared_unit_s(*locks: Lock) -> float:
    """The length of a unit for transmitters that keep one clock: the locks' inverse-variance mean."""
    precisions = [1 / lock.timing.slope for lock in locks]
    return float(np.average([lock.unit_s for lock in locks], weights=precisions))


def tone_pair(center_hz: float, shift_hz: float = 175.0) -> np.ndarray:
    """The lower and upper tone in hertz. The default shift is near enough to all from 160 to 200 Hz."""
    return np.array([center_hz - shift_hz / 2, center_hz + shift_hz / 2])
