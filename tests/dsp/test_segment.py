"""A channel's filter, its blanker, and sampling it between samples."""

import numpy as np
import pytest

from sitor.dsp.keying import RATE_HZ
from sitor.dsp.segment import OVERSAMPLING, Segment, narrow
from sitor.simulation.impairments import add_noise
from tests.airwaves import Rig

SEGMENT_RATE_HZ = OVERSAMPLING * RATE_HZ
TIMES_S = np.arange(SEGMENT_RATE_HZ) / SEGMENT_RATE_HZ


def narrowed(samples):
    """`samples`, in rows of one second, through the channel filter and its blanker."""
    return narrow(np.fft.fft(np.atleast_2d(samples), norm="forward"), bin_hz=1.0)


def test_a_tone_is_sampled_at_any_times_and_from_another_center():
    segment = Segment(
        np.exp(2j * np.pi * 85 * TIMES_S), start_s=7.0, rate_hz=SEGMENT_RATE_HZ, center_hz=1700.0
    )
    elapsed_s = np.random.default_rng(0).uniform(0, 0.99, (20, 5))
    assert segment.at(7 + elapsed_s, 1705) == pytest.approx(np.exp(2j * np.pi * 80 * elapsed_s), abs=0.015)


def test_beyond_its_ends_a_segment_holds_its_last_values():
    segment = Segment(np.array([1, 2, 3], complex), start_s=7.0, rate_hz=1.0, center_hz=0.0)
    assert segment.at(np.array([-5, 7.5, segment.stop_s, 99]), 0) == pytest.approx([1, 1.5, 3, 3], abs=0.01)


@pytest.mark.parametrize(
    ("pitch_hz", "gain"), [(0, 1), (-85, 1), (150, 1), (200, 0.5**0.5), (-200, 0.5**0.5), (250, 0), (500, 0)]
)
def test_the_filter_is_a_root_raised_cosine(pitch_hz, gain):
    tone = np.exp(2j * np.pi * pitch_hz * TIMES_S)
    np.testing.assert_allclose(narrowed(tone)[0], gain * tone, atol=1e-4)


def test_noise_is_white_at_four_samples_a_unit():
    noise = add_noise(np.zeros(100 * SEGMENT_RATE_HZ, complex), SEGMENT_RATE_HZ, 0, np.random.default_rng(0))
    samples = narrowed(noise.reshape(100, -1))[:, ::OVERSAMPLING].reshape(-1, 4)
    assert np.cov(samples.T) == pytest.approx(4 * np.eye(4), abs=0.15)


def test_pulses_are_blanked_and_the_signal_between_them_is_kept():
    signal = Rig(0).key("BYBBYYBYYY" * 10, 0, SEGMENT_RATE_HZ)[:SEGMENT_RATE_HZ]
    pulses = 100.0 * (np.arange(SEGMENT_RATE_HZ) % 160 == 80)
    residual = narrowed(signal + pulses) - narrowed(signal)
    passed = pulses.var() / OVERSAMPLING  # by the filter alone
    assert residual.var() < passed / 100


def test_a_lone_burst_of_one_signal_is_no_pulse():
    burst = Rig(0).key("BYBBYYB", 0.41, SEGMENT_RATE_HZ)[:SEGMENT_RATE_HZ]
    heard = narrowed(add_noise(burst, SEGMENT_RATE_HZ, 40, np.random.default_rng(0)))
    assert np.abs(heard[0, burst != 0][8:-8]) == pytest.approx(1, abs=0.25)
