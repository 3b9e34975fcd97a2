"""Every measured level rests on the simulated channel, so it is held to the textbook."""

import numpy as np
import pytest
import scipy.signal

from sitor.dsp.impairments import Fading, add_noise


@pytest.mark.parametrize("part", [np.real, np.asarray], ids=["audio", "iq"])
def test_noise_gives_the_error_rate_of_noncoherent_fsk(part):
    tones = np.exp(2j * np.pi * np.outer([1000, 1200], np.arange(40) / 4000))
    units = add_noise(part(np.tile(tones[0], 40_000)), 4000, 6, np.random.default_rng(0)).reshape(-1, 40)
    wrong = np.abs(units @ tones.conj().T).argmax(axis=1).mean()
    assert wrong == pytest.approx(np.exp(-(10**0.6) / 2) / 2, rel=0.05)


def test_fading_is_rayleigh_with_the_spread_asked_for():
    gain = Fading(spread_hz=2).apply(np.ones(400_000, np.complex64), 200, np.random.default_rng(0))
    frequencies_hz, power = scipy.signal.welch(gain, 200, nperseg=4096, return_onesided=False, detrend=False)
    assert 2 * np.average(frequencies_hz**2, weights=power) ** 0.5 == pytest.approx(2, rel=0.05)
    assert np.mean(np.abs(gain) ** 2) == pytest.approx(1, rel=0.05)
    assert np.mean(np.abs(gain) ** 2 < 0.1) == pytest.approx(1 - np.exp(-0.1), rel=0.1)


def test_the_second_path_comes_later():
    impulse = np.eye(1, 100, dtype=np.complex64)[0]
    assert np.flatnonzero(Fading().apply(impulse, 8000, np.random.default_rng(0))).tolist() == [0, 16]
