"""The scalar Kalman filter against the textbook's matrices."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.integrate

from sitor.dsp.kalman import KalmanCovariance, Measurement

PRIOR = KalmanCovariance(
    value_process_noise=0.02, slope_process_noise=0.003, value=2.0, slope=0.5, cross=0.4, time_s=1.0
)


def matrix(covariance):
    return np.array([[covariance.value, covariance.cross], [covariance.cross, covariance.slope]])


def predicted(ahead_s):
    def propagated(covariance, by_s):
        transition = np.array([[1, by_s], [0, 1]])
        return transition @ covariance @ transition.T

    process_noise = np.diag([PRIOR.value_process_noise, PRIOR.slope_process_noise])
    accumulated, _ = scipy.integrate.quad_vec(
        lambda by_s: propagated(process_noise, by_s), *sorted([0, ahead_s])
    )
    return propagated(matrix(PRIOR), ahead_s) + accumulated


def tracking_errors(line):
    """The filter's error after each second, in which the line is measured to about 0.1."""
    rng, errors = np.random.default_rng(0), []
    covariance, value, slope = (
        KalmanCovariance(value_process_noise=1e-6, slope_process_noise=1e-8, value=1.0, slope=0.01),
        0.0,
        0.0,
    )
    for time_s, truth in enumerate(line):
        measured = Measurement(time_s, truth + rng.normal(0, 0.1) - value, 0.01, 0.0, 1e6, 1.0)
        covariance, by_value, by_slope = covariance.corrected(measured)
        errors.append(value + by_value - truth)
        value, slope = value + by_value + slope + by_slope, slope + by_slope
    return np.abs(errors)


@pytest.mark.parametrize("ahead_s", [0, 0.5, 20, -3])
def test_the_covariance_grows_as_that_of_two_random_walks(ahead_s):
    assert matrix(PRIOR.at(PRIOR.time_s + ahead_s)) == pytest.approx(predicted(ahead_s))


def test_a_correction_is_kalmans():
    posterior, *changes = PRIOR.corrected(Measurement(3.0, 1.5, 0.7, -0.2, 0.3, span_s=1.0))
    gain = predicted(2) @ np.linalg.inv(predicted(2) + np.diag([0.7, 0.3]))
    assert changes == pytest.approx(gain @ [1.5, -0.2])
    assert matrix(posterior) == pytest.approx((np.eye(2) - gain) @ predicted(2))


def test_a_measurement_is_the_weighted_least_squares_line():
    rng = np.random.default_rng(0)
    times_s, errors, information = 100 + np.sort(rng.random(20)), rng.normal(size=20), rng.uniform(1, 9, 20)
    measured = Measurement.of(times_s, errors * information, information, jitter=0, max_error=np.inf)
    line, covariance = np.polyfit(times_s - measured.time_s, errors, 1, w=information**0.5, cov="unscaled")
    assert [measured.slope, measured.value] == pytest.approx(line, rel=1e-4)
    assert np.diag([measured.slope_variance, measured.value_variance]) == pytest.approx(covariance, abs=1e-5)


def test_no_strength_of_signal_takes_the_jitter_away():
    measured = Measurement.of(
        np.arange(0.005, 3, 0.01), np.zeros(300), np.full(300, 1e9), jitter=2, max_error=1
    )
    assert (measured.span_s, measured.value_variance) == pytest.approx((3, 2**2 / (1 + 3)), rel=1e-3)


def test_a_straight_line_is_known_better_than_it_is_measured():
    assert tracking_errors(0.5 + 0.02 * np.arange(100))[50:].mean() < 0.04


@pytest.mark.parametrize(
    "line",
    [
        pytest.param(50.0 * (np.arange(100) >= 50), id="step"),
        pytest.param(0.3 * np.arange(-50, 50).clip(0), id="bend"),
    ],
)
def test_a_large_innovation_is_followed_at_once(line):
    assert tracking_errors(line).max() < 0.6


def test_raised_process_noise_decays():
    posterior, *_ = replace(PRIOR, noise_scale=1000.0).corrected(
        Measurement(300.0, 0.0, 1.0, 0.0, 1.0, span_s=1.0)
    )
    assert posterior.noise_scale == 1


def test_an_error_beyond_the_discriminators_range_moves_nothing():
    measured = Measurement.of(np.array([1.0]), np.array([0.06]), np.array([2e-4]), jitter=0.4, max_error=40)
    assert KalmanCovariance(0.01, 0.0004, 0.1, 0.01).corrected(measured)[1:] == pytest.approx(
        (0, 0), abs=1e-6
    )
