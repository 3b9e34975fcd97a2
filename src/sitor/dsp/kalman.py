"""A two-state Kalman filter, of a value and its slope: a clock's timing, or a transmitter's frequency."""

from dataclasses import dataclass, replace
from math import exp

import numpy as np

# On the normalised innovation squared (NIS), which is chi-squared of two degrees: 1 false alarm in 150.
_GATE = 10.0
_TARGET_NIS = 4.0  # past the gate, the process noise is raised until the NIS is no more than this
_SCALE_DECAY_S = 10.0  # the time constant with which raised process noise falls back


@dataclass(frozen=True, slots=True)
class KalmanCovariance:
    """Covariance of a two-state Kalman filter (a value and its slope), with adaptive process noise.

    One tracks a signal's symbol clock, and another its frequency; the states themselves are kept in `Lock`.
    `value` and `slope` are the states' variances at `time_s`, and `cross` is their covariance.

    Each state takes a random walk. When the normalised innovation exceeds `_GATE`, the slope's process noise
    is raised until the measurement fits, as far as `max_noise_scale` allows. If the innovation still exceeds
    the gate, the value is taken to have stepped.
    """

    value_process_noise: float
    slope_process_noise: float
    """The variance that the value, and the slope, gains in a second under steady conditions."""
    value: float
    slope: float
    cross: float = 0.0
    time_s: float = 0.0
    noise_scale: float = 1.0
    """The adaptive factor on `slope_process_noise`."""
    max_noise_scale: float = 3e5
    """The limit of `noise_scale`. A web player that bends its rate by 0.3% every 4 s needs the default."""

    @property
    def slope_sigma(self) -> float:
        """The slope's standard deviation, predicted one second ahead."""
        return (self.slope + self.slope_process_noise * self.noise_scale) ** 0.5

    def at(self, time_s: float) -> "KalmanCovariance":
        """The prediction step: the covariance propagated to `time_s`, forwards or backwards."""
        ahead_s = time_s - self.time_s
        apart_s, process_noise = abs(ahead_s), self.slope_process_noise * self.noise_scale
        value = self.value + ahead_s * (2 * self.cross + ahead_s * self.slope)
        value += (self.value_process_noise + process_noise * ahead_s**2 / 3) * apart_s
        cross = self.cross + ahead_s * (self.slope + process_noise * apart_s / 2)
        return replace(
            self, value=value, slope=self.slope + process_noise * apart_s, cross=cross, time_s=time_s
        )

    def corrected(self, measured: "Measurement") -> tuple["KalmanCovariance", float, float]:
        """The update step: the posterior covariance, and the corrections to the value and to the slope.

        All three hold at the measurement's time.
        """
        decayed_scale = max(self.noise_scale * exp(-abs(measured.time_s - self.time_s) / _SCALE_DECAY_S), 1.0)
        prior = replace(self, noise_scale=decayed_scale).at(measured.time_s)
        if prior._innovation(measured)[0] > _GATE:
            while (
                prior._innovation(measured)[0] > _TARGET_NIS and 3 * prior.noise_scale < self.max_noise_scale
            ):
                prior = replace(self, noise_scale=3 * prior.noise_scale).at(measured.time_s)
            if prior._innovation(measured)[0] > _GATE:
                prior = replace(prior, value=prior.value + measured.value**2)
        _, det, by_value, by_slope = prior._innovation(measured)
        prior_det = prior.value * prior.slope - prior.cross**2
        posterior = replace(
            prior,
            value=measured.value_variance * (prior_det + prior.value * measured.slope_variance) / det,
            slope=measured.slope_variance * (prior_det + prior.slope * measured.value_variance) / det,
            cross=prior.cross * measured.value_variance * measured.slope_variance / det,
        )
        return (
            posterior,
            prior.value * by_value + prior.cross * by_slope,
            prior.cross * by_value + prior.slope * by_slope,
        )

    def _innovation(self, measured: "Measurement") -> tuple[float, float, float, float]:
        """For the innovation e, with covariance S: eᵀ S⁻¹ e, det S, and the two elements of S⁻¹ e."""
        value, slope = self.value + measured.value_variance, self.slope + measured.slope_variance
        det = value * slope - self.cross**2
        by_value = (slope * measured.value - self.cross * measured.slope) / det
        by_slope = (value * measured.slope - self.cross * measured.value) / det
        return by_value * measured.value + by_slope * measured.slope, det, by_value, by_slope


@dataclass(frozen=True, slots=True)
class Measurement:
    """An innovation: the measured errors of a value and of its slope per second, with their variances.

    `time_s` is the time at which the two errors are uncorrelated. `span_s` is the effective duration of the
    data.
    """

    time_s: float
    value: float
    value_variance: float
    slope: float
    slope_variance: float
    span_s: float

    @classmethod
    def of(
        cls, times_s: np.ndarray, scores: np.ndarray, information: np.ndarray, jitter: float, max_error: float
    ) -> "Measurement":
        """Fit a straight line to the errors of some slots, by weighted least squares.

        The arrays are shaped (slot,). `information` is the inverse variance of each error, and `scores` is
        each error times its information.

        `jitter` is the standard deviation that the path adds to a second's measurement, however strong the
        signal. A mean error beyond `max_error`, the discriminator's range, comes from slots that hold no
        signal, and is given almost no weight. Both have the value's unit.
        """
        if abs(scores.sum()) > max_error * information.sum():
            scores, information = 0 * scores, 1e-6 * information
        total = float(information.sum()) + 1e-9
        time_s = float(times_s[0] + (times_s - times_s[0]) @ information / total)
        offsets_s = times_s - time_s
        moment = float(information @ offsets_s**2) + 1e-6 * total
        span_s = (12 * moment / total) ** 0.5
        variance = 1 / total + jitter**2 / (1 + span_s)
        slope = float(scores @ offsets_s) / moment
        return cls(time_s, float(scores.sum()) / total, variance, slope, variance * total / moment, span_s)
