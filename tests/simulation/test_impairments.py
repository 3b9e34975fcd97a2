"""Every measured level rests on the simulated channel, so it is held to the textbook."""

import numpy as np
import pytest
import scipy.signal

from sitor.dsp.runs import runs
from sitor.simulation.impairments import (
    PATHS,
    Agc,
    Buzz,
    ClippedBursts,
    DialMove,
    DroppedBuffer,
    Fading,
    FilterEdge,
    Outage,
    Radar,
    RateWander,
    RepeatedBuffer,
    Room,
    SilentBuffer,
    Static,
    StuckBuffer,
    Whistle,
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


@pytest.mark.parametrize(
    ("name", "delay_ms", "spread_hz"),
    [
        ("quiet", 0.5, 0.1),
        ("poor", 2, 1),
        ("low moderate", 2, 1.5),
        ("near-vertical", 7, 1),
        ("high moderate", 3, 10),
        ("low disturbed", 6, 10),
        ("high disturbed", 7, 30),
    ],
)
def test_each_path_has_its_delay_and_its_spread(name, delay_ms, spread_hz):
    echoes = through(PATHS[name], np.eye(1, 100, dtype=np.complex64)[0])
    assert (np.flatnonzero(echoes) * 1000 / RATE_HZ).tolist() == [0, delay_ms]
    # A Gaussian spectrum of deviation s has the autocorrelation exp(-2 (π s lag)²).
    gain = through(PATHS[name], np.ones(100_000, np.complex64), rate_hz=40 * spread_hz)
    kept = np.vdot(gain[:-16], gain[16:]).real / np.vdot(gain, gain).real
    assert kept == pytest.approx(np.exp(-2 * (np.pi * 0.5 * 16 / 40) ** 2), abs=0.03)


def test_a_whistle_is_added_at_its_pitch_and_level():
    whistle = through(Whistle(700, 6), tone(1000)) - tone(1000)
    np.testing.assert_allclose(whistle, 10**0.3 * tone(700), atol=1e-4)


def test_a_whistle_swings_to_either_side():
    pitch = pitch_hz(through(Whistle(700, 0, swing_hz=50, period_s=2), 0 * tone(0)))
    assert [pitch.min(), pitch.max()] == pytest.approx([650, 750], abs=0.1)
    np.testing.assert_allclose(pitch[2 * RATE_HZ :], pitch[: 2 * RATE_HZ - 1], atol=0.1)


def test_morse_at_20_words_a_minute_has_dots_of_60_ms_and_dashes_of_180():
    is_down = np.abs(through(Whistle(700, 0, words_per_minute=20), 0 * tone(0, 20))) > 0.5
    assert {round(1000 * (mark.stop - mark.start) / RATE_HZ) for mark in runs(is_down)[:-1]} == {60, 180}


def test_a_radar_sweeps_through_the_passband_at_its_rate():
    radar = through(Radar(10, 20, passband_hz=1500), 0 * tone(0))
    sweeps = runs(np.abs(radar) > 5)[1:-1]
    assert np.diff([sweep.start for sweep in sweeps]) == pytest.approx(RATE_HZ / 10, abs=1)
    # It covers 10 kHz ten times a second, and is at half its level 75 Hz inside each edge.
    pitch = pitch_hz(radar[sweeps[0]])
    assert np.diff(pitch) * RATE_HZ == pytest.approx(100_000, rel=0.01)
    assert [pitch[0], pitch[-1]] == pytest.approx([75, 1425], abs=40)
    assert np.abs(radar).max() == pytest.approx(10)


def test_a_room_keeps_the_power_and_its_echoes_have_their_level_and_decay():
    direct, *echoes = through(Room(-6, decay_s=0.5), np.eye(1, RATE_HZ)[0]) ** 2
    assert (direct + sum(echoes), sum(echoes) / direct) == pytest.approx((1, 10**-0.6), rel=0.02)
    early, late = sum(echoes[: RATE_HZ // 4]), sum(echoes[RATE_HZ // 4 :])
    assert 10 * np.log10(early / late) == pytest.approx(30, abs=1.5)
