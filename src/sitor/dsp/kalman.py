"""A Kalman filter for something that moves along a line: a clock's lateness, or a transmitter's frequency."""

from dataclasses import dataclass, replace
from math import exp

import numpy as np

_SURPRISE = 10.0  # chi-squared of two degrees; chance gets there in one measurement of 150
_USUAL = 4.0  # the wander is then raised until the measurement is no more surprising than this
_CALMING_S = 10.0  # after a surprise, the wander falls by e in so long


@dataclass(frozen=True, slots=True)
class KalmanCovariance:
    """The covariance of a line's value and slope at one time, and how fast it grows.

    Each takes a random walk. A measurement that those cannot explain widens the slope's by `wander`, as far
    as that may go. What is still unexplained was a step.
    """

    value_process_noise: float
    slope_process_noise: float
    """The variance that each gains in a second, when all is steady."""
    value: float
    slope: float
    cross: float = 0.0
    time_s: float = 0.0
    noise_scale: float = 1.0
    max_noise_scale: float = 3e5
    """A web player that bends its rate by 0.3% every 4 s needs that."""

    @property
    def slope_sigma(self) -> float:
        """The slope's standard deviation, a second on."""
        return (self.slope + self.slope_process_noise * self.noise_scale) ** 0.5

    def at(self, time_s: float) -> "KalmanCovariance":
        ahead_s = time_s - self.time_s
        apart_s, walk = abs(ahead_s), self.slope_process_noise * self.noise_scale
        value = self.value + ahead_s * (2 * self.cross + ahead_s * self.slope)
        value += (self.value_process_noise + walk * ahead_s**2 / 3) * apart_s
        cross = self.cross + ahead_s * (self.slope + walk * apart_s / 2)
        return replace(self, value=value, slope=self.slope + walk * apart_s, cross=cross, time_s=time_s)

    def corrected(self, measured: "Measurement") -> tuple["KalmanCovariance", float, float]:
        """The doubt that is left, and the changes of value and of slope, all at the measurement's time."""
        calmer = max(self.noise_scale * exp(-abs(measured.time_s - self.time_s) / _CALMING_S), 1.0)
        prior = replace(self, noise_scale=calmer).at(measured.time_s)
        if prior._weigh(measured)[0] > _SURPRISE:
            while prior._weigh(measured)[0] > _USUAL and 3 * prior.noise_scale < self.max_noise_scale:
                prior = replace(self, noise_scale=3 * prior.noise_scale).at(measured.time_s)
            if prior._weigh(measured)[0] > _SURPRISE:
                prior = replace(prior, value=prior.value + measured.value**2)
        _, det, by_value, by_slope = prior._weigh(measured)
        own_det = prior.value * prior.slope - prior.cross**2
        left = replace(
            prior,
            value=measured.value_variance * (own_det + prior.value * measured.slope_variance) / det,
            slope=measured.slope_variance * (own_det + prior.slope * measured.value_variance) / det,
            cross=prior.cross * measured.value_variance * measured.slope_variance / det,
        )
        return (
            left,
            prior.value * by_value + prior.cross * by_slope,
            prior.cross * by_value + prior.slope * by_slope,
        )

    def _weigh(self, measured: "Measurement") -> tuple[float, float, float, float]:
        """With S the covariance of the errors e that were measured: e S⁻¹ e, det S, and S⁻¹ e."""
        value, slope = self.value + measured.value_variance, self.slope + measured.slope_variance
        det = value * slope - self.cross**2
        by_value = (slope * measured.value - self.cross * measured.slope) / det
        by_slope = (value * measured.slope - self.cross * measured.value) / det
        return by_value * measured.value + by_slope * measured.slope, det, by_value, by_slope


@dataclass(frozen=True, slots=True)
class Measurement:
    """How far a line is out, at the time where its value and its slope are measured independently."""

    time_s: float
    value: float
    value_variance: float
    slope: float
    slope_variance: float
    span_s: float

    @classmethod
    def of(
        cls, times_s: np.ndarray, pulls: np.ndarray, weights: np.ndarray, jitter: float, reach: float
    ) -> "Measurement":
        """By weighted least squares. A pull is an error times its weight, the inverse of its variance.

        `jitter` is what the path adds to the error of each second, however strong the signal. An error beyond
        the discriminator's `reach` comes from slots that hold no signal, and tells nothing.
        """
        if abs(pulls.sum()) > reach * weights.sum():
            pulls, weights = 0 * pulls, 1e-6 * weights
        weight = float(weights.sum()) + 1e-9
        time_s = float(times_s[0] + (times_s - times_s[0]) @ weights / weight)
        away_s = times_s - time_s
        moment = float(weights @ away_s**2) + 1e-6 * weight
        span_s = (12 * moment / weight) ** 0.5
        variance = 1 / weight + jitter**2 / (1 + span_s)
        slope = float(pulls @ away_s) / moment
        return cls(time_s, float(pulls.sum()) / weight, variance, slope, variance * weight / moment, span_s)
