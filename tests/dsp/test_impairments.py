"""Every measured level rests on the simulated channel, so it is held to the textbook."""

import numpy as np
import pytest
import scipy.signal

from sitor.dsp.impairments import (
    Agc,
    Buzz,
    ClippedBursts,
    DialMove,
    DroppedBuffer,
    Fading,
    FilterEdge,
    Outage,
    RateWander,
    RepeatedBuffer,
    SilentBuffer,
    Static,
    StuckBuffer,
    add_noise,
)

RATE_HZ = 4000


def through(impairment, samples, rate_hz=RATE_HZ):
    return impairment.apply(samples, rate_hz, np.random.default_rng(0))


def tone(hz, seconds=4):
    return np.exp(2j * np.pi * hz * np.arange(seconds * RATE_HZ) / RATE_HZ)


def pitch_hz(iq):
    return np.angle(iq[1:] * iq[:-1].conj()) * RATE_HZ / (2 * np.pi)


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


@pytest.mark.parametrize(
    ("impairment", "expected"),
    [
        (Outage(1, 2), [1, 0, 0, 4, 5, 6, 7]),
        (DroppedBuffer(1, 2), [1, 4, 5, 6, 7]),
        (RepeatedBuffer(1, 2), [1, 2, 3, 2, 3, 4, 5, 6, 7]),
        (SilentBuffer(1, 2), [1, 0, 0, 2, 3, 4, 5, 6, 7]),
        (StuckBuffer(1, 5, buffer_s=2), [1, 2, 3, 2, 3, 2, 7]),
        (Outage(5, 9), [1, 2, 3, 4, 5, 0, 0]),
        (StuckBuffer(9, 5, buffer_s=2), [1, 2, 3, 4, 5, 6, 7]),
    ],
    ids=str,
)
def test_spans(impairment, expected):
    assert through(impairment, np.arange(1, 8), rate_hz=1).tolist() == expected


def test_every_burst_is_clipped():
    bursts = np.array([1, 2, 3, 4, 0, 5, 0, 6, 7, 8, 9, 10])
    assert through(ClippedBursts(2, 1), bursts, rate_hz=1).tolist() == [0, 0, 3, 0, 0, 0, 0, 0, 0, 8, 9, 0]


@pytest.mark.parametrize(("rise_db", "gains"), [(20, [1, 10**0.5, 10]), (-20, [10, 10**0.5, 1])])
def test_a_filter_leaves_its_weaker_side_as_it_was(rise_db, gains):
    filtered = [through(FilterEdge(1000, 80, rise_db), tone(hz)) for hz in (915, 1000, 1085)]
    assert np.abs(filtered).mean(axis=1) == pytest.approx(gains, rel=1e-3)


def test_the_dial_glides_and_stays():
    pitch = pitch_hz(through(DialMove(1, -100, lasts_s=2), tone(1000)))
    assert pitch[[2000, 8000, 14000]] == pytest.approx([1000, 950, 900], abs=0.1)


def test_a_wandering_rate_bends_the_pitch_and_keeps_the_level():
    bent = through(RateWander(0.002, period_s=2), tone(1500))[20:-20]
    assert [pitch_hz(bent).min(), pitch_hz(bent).max()] == pytest.approx([1497, 1503], abs=0.05)
    assert np.abs(bent) == pytest.approx(1, abs=1e-3)


def test_buzz_is_periodic_and_as_strong_as_noise_of_its_level():
    buzz = through(Buzz(50, -10), np.zeros(48_000), 48_000)
    noise = add_noise(np.zeros(48_000), 48_000, 10, np.random.default_rng(0))
    assert buzz.var() == pytest.approx(noise.var(), rel=0.15)
    assert buzz[960:1920] == pytest.approx(buzz[:960])


def test_static_has_its_rate_and_level():
    crashes = through(Static(per_s=2, level_db=20), np.zeros(200 * RATE_HZ))
    assert np.mean(crashes != 0) == pytest.approx(2 * 0.01, rel=0.15)
    assert crashes.var() == pytest.approx(2 * 100 * 0.001, rel=0.2)


def test_an_agc_falls_at_once_hangs_and_recovers():
    levelled = through(Agc(20, hang_s=1), np.array([3, 3, 300, 3, 3, 3, 3.0]), rate_hz=1)
    assert levelled == pytest.approx([1, 1, 1, 0.01, 0.1, 1, 1], rel=1e-4)
