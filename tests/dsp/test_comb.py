"""A comb of steady lines is taken out, and our own lines are not."""

import numpy as np
import pytest

from sitor.dsp.channelizer import Channelizer
from sitor.dsp.comb import CombFilter
from sitor.protocol.code import ALPHA, RQ, to_units
from tests.airwaves import RATE_HZ, Rig, audio, broadcast, call, hear, mix, text_of

PHASING = to_units([RQ, ALPHA] * 70)


def before_and_after(samples):
    """The spectrum of the last whole FFT block, before and after the comb filter."""
    channelizer = Channelizer(RATE_HZ, iq=False)
    comb = CombFilter(channelizer.bins // 8)
    for fft_block in channelizer.feed(samples[: 9 * RATE_HZ]):
        spectra = channelizer.spectra(fft_block)[:1]
        before = spectra.copy()
        comb.apply(spectra, (np.abs(spectra) ** 2).reshape(1, -1, 8).sum(axis=2))
    return before[0], spectra[0]


@pytest.mark.parametrize("spacing_hz", [49.97, 60.02, 100, 120])
def test_buzz_loses_over_10_db(spacing_hz):
    time_s, rng = np.arange(9 * RATE_HZ) / RATE_HZ, np.random.default_rng(0)
    buzz = sum(np.cos(2 * np.pi * (hz * time_s + rng.random())) for hz in np.arange(0, 4000, spacing_hz))
    before, after = before_and_after(audio(buzz, 20))
    assert np.linalg.norm(after[200:3800]) ** 2 < 0.1 * np.linalg.norm(before[200:3800]) ** 2


@pytest.mark.parametrize("ebn0_db", [5, 15, 25, 40, 90])
@pytest.mark.parametrize(
    "iq",
    [
        pytest.param(Rig().key(PHASING), id="phasing"),
        pytest.param(Rig(shift_hz=200, switched=True).key(PHASING), id="switched"),
        pytest.param(Rig().key(to_units([ALPHA] * 140)), id="idle"),
        pytest.param(Rig().key(call("32610", 20)), id="call"),
    ],
)
def test_our_own_signals_are_left_as_they_are(iq, ebn0_db):
    before, after = (spectrum[1550:1850] for spectrum in before_and_after(audio(iq, ebn0_db)))
    assert np.linalg.norm(after - before) ** 2 < 0.01 * np.linalg.norm(before) ** 2


def test_idle_stations_on_a_raster_are_read_though_they_make_a_comb():
    stations = [Rig(500 * place + 200).key(PHASING + broadcast("RY 73")) for place in range(1, 7)]
    assert text_of(hear(audio(mix(*stations), 15))).count("RY 73") == 6
