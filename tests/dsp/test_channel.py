"""The channel's low-rank matched filters against its covariance, written out in full."""

import numpy as np
import pytest
import scipy.linalg

from sitor.dsp.channel import SPREADS_HZ, Channel, fading, tone_gains
from sitor.dsp.keying import RATE_HZ, UNIT_SAMPLES, Keying, all_patterns, pattern_units
from sitor.dsp.noise_model import NOISE_ORDER
from tests.airwaves import Rig

LENGTH = 7
COUNT = UNIT_SAMPLES * LENGTH
ALL = all_patterns(LENGTH)
WHITE = np.eye(NOISE_ORDER + 1)


def keyed(pattern, switched=False, late_s=0.0):
    """One slot from the tests' own transmitter, sampled in the middle of each quarter of a unit."""
    units = f"{pattern:07b}".translate(str.maketrans("10", "BY"))
    return Rig(0, switched=switched).key(units, late_s, 100 * RATE_HZ)[50::100][:COUNT].astype(complex)


def whistle_in_noise(count, pitch_hz=85, pole=0.95):
    """The covariance of a first-order autoregressive process of unit power."""
    return scipy.linalg.toeplitz((pole * np.exp(2j * np.pi * pitch_hz / RATE_HZ)) ** np.arange(count))


def correlation(spread_hz):
    """The Fourier transform of a Gaussian Doppler spectrum, by numerical integration."""
    doppler_hz = np.linspace(-4, 4, 801) * spread_hz
    spectrum = np.exp(-0.5 * (doppler_hz / (spread_hz / 2)) ** 2)
    waves = np.cos(2 * np.pi * np.outer(np.arange(COUNT) / RATE_HZ, doppler_hz))
    return scipy.linalg.toeplitz(waves @ spectrum / spectrum.sum())


def covariance(channel, pattern, noise):
    """C, as the module's docstring gives it. Either tone is as likely in each unit beside the slot."""
    beside = np.insert(channel.keying.spills(), [2] * (COUNT - 4), 0, axis=2)
    waveforms = channel.keying.waveforms(ALL)[:, pattern], *beside
    own, *spills = (each.T @ channel.regularised_gains @ each.conj() for each in waveforms)
    return (own + sum(spills) / 2) * correlation(channel.spread_hz) + noise


def two_paths(power):
    gains = np.random.default_rng(0).normal(size=(6, 4)).view(complex) * np.c_[[1, 0.5, 0.2, 1, 0.5, 0.2]]
    return gains @ gains.conj().T * (2 * power / np.linalg.norm(gains) ** 2)


@pytest.mark.parametrize("switched", [False, True])
@pytest.mark.parametrize("pattern", [0b0000000, 0b1011001, 0b0101011])
def test_the_tones_as_keyed_add_up_to_what_a_transmitter_sends(pattern, switched):
    lower, upper = Keying(is_continuous=not switched).waveforms(ALL)[[0, 3], pattern]
    is_upper = pattern_units(LENGTH)[pattern].repeat(UNIT_SAMPLES)
    assert np.array([lower, upper]) == pytest.approx(
        keyed(pattern, switched) * [1 - is_upper, is_upper], abs=0.02
    )


@pytest.mark.parametrize("late_s", [-0.0035, 0.002, 0.0035])
def test_the_waveforms_span_most_of_a_path_that_comes_early_or_late(late_s):
    def residual_share(gains):
        waveforms, path = Keying().waveforms(ALL)[gains, 0b1011001], keyed(0b1011001, late_s=late_s)
        return scipy.linalg.lstsq(waveforms.T, path)[1] / COUNT

    assert residual_share(slice(None)) < residual_share([0, 3]) / 3


@pytest.mark.parametrize("spread_hz", SPREADS_HZ)
def test_the_shapes_of_fading_add_up_to_its_correlation(spread_hz):
    model = fading(spread_hz, LENGTH)
    np.testing.assert_allclose(model.shapes.T @ model.shapes, correlation(spread_hz), atol=1e-4)


def test_a_few_samples_of_noise_give_its_covariance_over_a_whole_slot():
    noise_model, whole = (
        Channel(noise=3 * whistle_in_noise(NOISE_ORDER + 1)).noise_model(LENGTH),
        whistle_in_noise(COUNT),
    )
    np.testing.assert_allclose(noise_model.covariance, whole, atol=1e-6)
    np.testing.assert_allclose(noise_model.inverse @ whole, np.eye(COUNT), atol=1e-4)
    assert noise_model.log_det == pytest.approx(np.linalg.slogdet(whole)[1])


@pytest.mark.parametrize("tone", [0, 1])
def test_a_neighbour_spills_as_it_would_within_a_longer_slot(tone):
    alone = Keying().waveforms(all_patterns(3))[
        3 * tone : 3 * tone + 3, [0b011, 0b110] if not tone else [4, 1]
    ]
    before, after = Keying().spills()[[tone, 2 + tone], 3 * tone : 3 * tone + 3]
    for spill, within in (before[:, :2], alone[:, 0, 4:6]), (after[:, 2:], alone[:, 1, 6:8]):
        np.testing.assert_allclose(np.outer(spill, spill.conj()), np.outer(within, within.conj()), atol=1e-5)


def test_a_whistle_is_noise_at_its_own_tone():
    lower, upper = Channel(noise=whistle_in_noise(NOISE_ORDER + 1, 85, 0.999)).tone_noises
    leak = (np.sin(np.pi * 1.7) / np.sin(np.pi * 1.7 / 4) / 4) ** 2  # Dirichlet's kernel, 170 Hz away
    assert (lower, upper) == pytest.approx((leak, 1), abs=0.005)
    assert Channel(noise=8 * WHITE).tone_noises == pytest.approx([2, 2])


@pytest.mark.parametrize("spread_hz", [SPREADS_HZ[0], 11.0, SPREADS_HZ[-1]])
@pytest.mark.parametrize("pole", [0, 0.8], ids=["white", "coloured"])
@pytest.mark.parametrize("gains", [tone_gains(8, 4), two_paths(10)], ids=["one path", "two paths"])
def test_the_filters_give_the_gaussian_likelihood(gains, pole, spread_hz):
    """The filters omit the weakest components, so the test bounds the loss: a Kullback-Leibler distance."""
    channel = Channel(Keying(), gains, spread_hz, 2 * whistle_in_noise(NOISE_ORDER + 1, 40, pole))
    filters, noise = channel.filters(LENGTH), whistle_in_noise(COUNT, 40, pole)
    for pattern in 0b1011001, 0b0001111:
        matched = filters.matched[:, pattern].astype(complex)
        inverse = filters.background_inverse - matched.T @ matched.conj()
        ratio = inverse @ covariance(channel, pattern, 2 * noise) / 2
        assert ratio.trace().real - np.linalg.slogdet(ratio)[1] - COUNT < 0.5
        assert filters.log_det[pattern] == pytest.approx(-np.linalg.slogdet(inverse @ noise)[1], abs=0.01)


def test_filters_for_some_patterns_are_among_those_for_all():
    channel, patterns = Channel(gains=two_paths(10), spread_hz=6.0), np.array([3, 89, 120])
    some, every = channel.matched_to(Keying().waveforms(ALL, patterns), 6.0), channel.filters(LENGTH)
    np.testing.assert_allclose(some.matched, every.matched[:, patterns], atol=1e-4)
    np.testing.assert_allclose(some.log_det, every.log_det[patterns], atol=1e-4)


def test_retiming_rotates_the_tones_as_it_does_a_transmitters():
    def measured(late_s):
        waveforms = Keying().waveforms(ALL)[[0, 3], 0b1110000]
        gains = np.zeros(6, complex)
        gains[[0, 3]] = np.sign(waveforms.conj() @ keyed(0b1110000, late_s=late_s))
        return np.outer(gains, gains.conj())

    assert Channel(gains=measured(0)).retimed(0.1).gains == pytest.approx(measured(-0.001), abs=0.05)


def test_a_faint_path_is_kept_only_once_enough_slots_show_it():
    gains = tone_gains(1, 1) + np.diag([0, 0.05, 0, 0, 0.05, 0])
    early, settled = (Channel(gains=gains, slots=slots).isi_power for slots in (4, 400))
    assert (early, settled) == pytest.approx((0, 0.1), abs=0.01)
