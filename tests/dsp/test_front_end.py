"""The stages that see the whole band: blanker, filter bank, notch and detector."""

import numpy as np
import pytest
import scipy.fft
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

from sitor.dsp.blanker import blank
from sitor.dsp.channelizer import Channelizer
from sitor.dsp.energy_detector import EnergyDetector
from sitor.dsp.fourier import fast_length, transform
from sitor.simulation.impairments import add_noise
from tests.airwaves import RATE_HZ, Rig, audio, broadcast


def fed(samples, rate_hz=RATE_HZ):
    channelizer = Channelizer(rate_hz, np.iscomplexobj(samples))
    detector = EnergyDetector(channelizer)
    for _ in channelizer.feed(samples):
        detector.update()
    return channelizer, detector


def detections(channelizer, detector, fft_blocks):
    return detector.detections([range(max(channelizer.hops - fft_blocks, 0), channelizer.hops)])[0]


@given(st.integers(1, 200_000))
def test_fast_lengths_are_scipys(least):
    assert fast_length(least) == scipy.fft.next_fast_len(least, real=True)


@pytest.mark.parametrize("length", [8000, 240_000, 250_000, 1_024_000])
def test_the_transform_is_scipys(length):
    fft_blocks = np.random.default_rng(0).standard_normal((2, 2 * length), np.float32).view(np.complex64)
    expected = scipy.fft.fftshift(scipy.fft.fft(fft_blocks), axes=1) / length
    np.testing.assert_allclose(transform(fft_blocks), expected, atol=1e-6)


def test_a_crash_is_blanked_and_a_burst_is_not():
    quiet = np.random.default_rng(0).standard_normal((1, RATE_HZ), np.float32)
    quiet[0, 4000:4560] += 30 * np.sin(np.arange(560))
    loud = quiet.copy()
    loud[0, 1600:1616] *= 100
    blank(loud, RATE_HZ)
    assert np.abs(loud[0, 1600:1616]).max() < 1
    np.testing.assert_array_equal(loud[:, 1616:], quiet[:, 1616:])


@pytest.mark.parametrize(("rate_hz", "center_hz"), [(8000, 1700), (11_025, -2345.6), (7119, 900)])
def test_a_segment_matches_a_plain_mixer_and_filter_across_fft_blocks(rate_hz, center_hz):
    iq = Rig(center_hz).key(broadcast("RY"), 0, rate_hz)
    mixed = iq * np.exp(-2j * np.pi * center_hz * np.arange(len(iq)) / rate_hz)
    low_pass = scipy.signal.firwin(rate_hz // 40 | 1, 215, fs=rate_hz)
    places = np.arange(rate_hz // 2, 4 * rate_hz, 17)
    plain = np.convolve(mixed, low_pass, "same")[places]
    ours = fed(iq, rate_hz)[0].segment(center_hz, 0.4, 4.1).at(places / rate_hz, center_hz)
    assert ours * np.sign(np.vdot(ours, plain)) == pytest.approx(plain, abs=0.1)


def test_what_has_left_the_history_is_silence():
    channelizer, _ = fed(audio(np.zeros(70 * RATE_HZ)))
    old, new = (channelizer.segment(1700, at_s, at_s + 1).values for at_s in (2, 60))
    assert not old.any()
    assert new.all()


def test_a_segment_is_the_same_whatever_was_extracted_before():
    samples = audio(Rig().key(broadcast("RY")))
    used, _ = fed(samples)
    for center_hz in [1700, *range(400, 3600, 20), 1702]:
        used.segment(center_hz, 2, 3)
    np.testing.assert_array_equal(used.segment(1700, 1, 5).values, fed(samples)[0].segment(1700, 1, 5).values)


def test_windows_give_the_same_detections_together_as_alone():
    _, detector = fed(audio(Rig(1234).key(broadcast("RY"), 4), 12))
    windows = [range(0, 3), range(2, 7), range(0, 10), range(1, 3)]
    together = detector.detections(windows)
    assert [len(each) for each in together] == [0, 1, 1, 0]
    for window, found in zip(windows, together, strict=True):
        np.testing.assert_array_equal(found, detector.detections([window])[0])


def test_a_pair_of_tones_is_found_on_a_sloping_floor():
    samples = audio(Rig(1234).key(broadcast("RY")), 6)
    [center_hz] = detections(*fed(np.convolve(samples, [1, 0.9])), 10)["center_hz"]
    assert center_hz == pytest.approx(1234, abs=20)


def test_a_carrier_is_taken_out():
    channelizer, _ = fed(audio(Rig(1700.4, shift_hz=0, level_db=20).key("B" * 900, 0)))
    assert np.abs(channelizer.segment(1785, 2, 6).values).mean() < 0.1


def test_the_noise_is_measured_per_hertz():
    noise = add_noise(np.zeros(10 * RATE_HZ, np.complex64), RATE_HZ, 0, np.random.default_rng(0))
    assert fed(noise)[1].noise_density(500) == pytest.approx(1 / 100, rel=0.1)


def test_a_whole_comb_of_carriers_is_taken_out():
    rate_hz, lines = 480_000, np.zeros(480_000, np.complex64)
    lines[500::500] = np.exp(2j * np.pi * np.random.default_rng(0).random(959))
    comb = np.tile(np.fft.ifft(lines, norm="forward"), 3)
    channelizer, _ = fed(add_noise(comb, rate_hz, 30, np.random.default_rng(1)), rate_hz)
    assert channelizer.envelopes(np.arange(500, 239_000, 500), 2).mean(axis=(1, 2)).max() < 0.1 / 256
