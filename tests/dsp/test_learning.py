"""Estimating a channel from slots that are drawn from a known one."""

import numpy as np
import pytest

from sitor.dsp.channel import SPREADS_HZ, Channel, tone_gains
from sitor.dsp.keying import RATE_HZ, Keying
from sitor.dsp.learning import SufficientStatistics
from sitor.dsp.noise_model import NOISE_ORDER
from tests.dsp.test_channel import COUNT, WHITE, correlation, covariance, keyed, whistle_in_noise
from tests.dsp.test_scale import integrated

PATTERNS = np.random.default_rng(0).integers(128, size=300)
SENT = np.array([keyed(pattern) for pattern in range(128)])[PATTERNS]
TIMES_S = np.arange(COUNT) / RATE_HZ


def gaussian(covariance, seed):
    """Complex Gaussian samples with the given covariance, shaped (slot, sample)."""
    rng = np.random.default_rng(seed)
    real, imaginary = rng.multivariate_normal(np.zeros(COUNT), covariance / 2, (2, len(PATTERNS)))
    return real + 1j * imaginary


def received(sent=SENT, noise_power=0.1, spread_hz=0.5, seed=0):
    """`sent` through noise and Rayleigh fading of unit power, which is independent from slot to slot."""
    noise = gaussian(noise_power * np.eye(COUNT), [seed, 1])
    return (sent * gaussian(correlation(spread_hz), [seed, 2]) + noise).astype(np.complex64)


def estimated(samples):
    """The channel estimated from `samples`, by iterating from the default channel."""
    statistics = SufficientStatistics(Channel(), samples, PATTERNS)
    for _ in range(6):
        statistics = SufficientStatistics(
            statistics.updated_channel(from_scratch=True), samples, PATTERNS
        ).at_best_spread()
    return statistics.channel


def tracked(channel, samples):
    """`channel` after updates from `samples`, a dozen slots at a time."""
    for batch in np.arange(len(PATTERNS)).reshape(-1, 12):
        channel = (
            SufficientStatistics(channel, samples[batch], PATTERNS[batch]).at_best_spread().updated_channel()
        )
    return channel


def error_of(scores, information):
    return scores.sum() / information.sum()


def test_the_log_likelihood_is_that_of_the_whole_covariance():
    channel = Channel(Keying(), tone_gains(3, 2), 0.5, 0.5 * whistle_in_noise(NOISE_ORDER + 1, pole=0.5))
    rng, samples, expected = np.random.default_rng(0), [], 0.0
    for pattern in PATTERNS[:10]:
        whole = covariance(channel, pattern, 0.5 * whistle_in_noise(COUNT, pole=0.5))
        white = rng.normal(0, 0.5**0.5, 2 * COUNT).view(complex)
        samples.append(np.linalg.cholesky(whole) @ white)
        expected += integrated(np.vdot(white, white).real, COUNT) - np.linalg.slogdet(whole)[1]
    assert SufficientStatistics(channel, np.array(samples), PATTERNS[:10]).log_likelihood == pytest.approx(
        expected, abs=1
    )


@pytest.mark.parametrize("noise_power", [0.3, 1, 3])
def test_the_powers_of_the_tones_and_of_the_noise_are_found(noise_power):
    is_upper = (PATTERNS[:, None] >> np.arange(7)[::-1] & 1).repeat(4, axis=1)
    channel = estimated(received(SENT * (1 + is_upper), noise_power))
    assert channel.tone_powers == pytest.approx([1, 4], rel=0.2)
    assert channel.scale**2 == pytest.approx(noise_power, rel=0.1)


@pytest.mark.parametrize("noise_power", [0.003, 0.01, 0.03])
def test_the_power_of_a_strong_signal_stays_true(noise_power):
    channel = estimated(received(noise_power=noise_power))
    for seed in 1, 2, 3:
        channel = tracked(channel, received(noise_power=noise_power, seed=seed))
    assert channel.tone_powers == pytest.approx([1, 1], rel=0.3)


@pytest.mark.parametrize("spread_hz", SPREADS_HZ)
def test_the_spread_is_found(spread_hz):
    assert estimated(received(noise_power=0.03, spread_hz=spread_hz)).spread_hz == spread_hz


def test_a_whistle_is_estimated_as_noise_of_its_pitch():
    whistle = gaussian(np.ones((COUNT, COUNT)), 3) * np.exp(2j * np.pi * 40 * TIMES_S)
    noise = estimated((received() + whistle).astype(np.complex64)).noise
    assert noise == pytest.approx(whistle_in_noise(NOISE_ORDER + 1, 40, 1) + 0.1 * WHITE, abs=0.2)


def test_white_noise_is_estimated_as_white():
    channel = estimated(received())
    assert channel.noise / channel.scale**2 == pytest.approx(WHITE, abs=0.02)


@pytest.mark.parametrize("index", [1.66, 1.74])
def test_the_shift_is_found(index):
    sent = np.exp(1j * np.unwrap(np.angle(SENT)) * index / 1.7)
    assert estimated(received(sent)).keying.index == pytest.approx(index, abs=0.01)


@pytest.mark.parametrize("error_hz", [-1, 0.5])
def test_the_error_in_tuning_is_measured(error_hz):
    samples = received(SENT * np.exp(2j * np.pi * error_hz * TIMES_S), seed=1)
    statistics = SufficientStatistics(estimated(received()), samples, PATTERNS)
    assert error_of(*statistics.tuning()) == pytest.approx(error_hz, rel=0.25)


@pytest.mark.parametrize("late_s", [-0.0003, 0.0002])
def test_the_error_in_timing_is_measured(late_s):
    sent = np.array([keyed(pattern, late_s=late_s) for pattern in range(128)])[PATTERNS]
    statistics = SufficientStatistics(estimated(received()), received(sent, seed=1), PATTERNS)
    assert error_of(*statistics.timing()) == pytest.approx(late_s, rel=0.5)


@pytest.mark.parametrize("spread_hz", [0.5, 11.0])
@pytest.mark.parametrize("measure", [SufficientStatistics.tuning, SufficientStatistics.timing])
def test_the_fisher_information_is_about_the_variance_of_the_score(measure, spread_hz):
    channel = estimated(received(spread_hz=spread_hz))
    scores, information = measure(
        SufficientStatistics(channel, received(spread_hz=spread_hz, seed=1), PATTERNS)
    )
    assert 1 / 3 < scores.var() / information.mean() < 2


def test_an_old_channel_is_hardly_moved_by_one_crash():
    channel, samples = estimated(received()), received(seed=1)[:12]
    samples[5] += gaussian(100 * np.eye(COUNT), 4)[0]
    after = SufficientStatistics(channel, samples, PATTERNS[:12]).updated_channel()
    assert [after.scale**2, *after.tone_powers] == pytest.approx([0.1, 1, 1], rel=0.2)


def test_slots_of_silence_or_of_one_pure_tone_leave_a_channel_that_can_be_used():
    for level in 0, 1e-6, 1:
        samples = np.tile(level * np.exp(2j * np.pi * 150 * TIMES_S), (len(PATTERNS), 1)).astype(np.complex64)
        assert np.isfinite(estimated(samples).filters(7).log_det).all()


def test_a_change_of_path_is_followed():
    channel = tracked(estimated(received()), received(noise_power=0.3, spread_hz=19.0, seed=1))
    assert (channel.spread_hz, channel.scale**2) == (19.0, pytest.approx(0.3, rel=0.2))
