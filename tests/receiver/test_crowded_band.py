"""Ours are heard among other people's signals, promptly, and overload is never silent."""

import json

import numpy as np
import pytest

from sitor import Receiver
from sitor.cli import main
from sitor.simulation.impairments import add_noise
from tests import crowd
from tests.airwaves import RATE_HZ, Rig, audio, call, gist, hear, mix

BAND_HZ = 192_000


@pytest.fixture(scope="module")
def band():
    return crowd.crowd(BAND_HZ, 20, 48, 8, np.random.default_rng(1))


@pytest.fixture(scope="module")
def heard(band):
    return hear(band.samples, BAND_HZ, warn=pytest.fail)


def test_all_of_ours_are_heard_among_48_stronger_stations(band, heard):
    assert sorted(crowd.names(heard)) == sorted(band.sent)


def test_events_do_not_depend_on_how_a_crowded_band_is_cut(band, heard):
    receiver = Receiver(BAND_HZ)
    events = [event for block in np.array_split(band.samples, 37) for event in receiver.feed(block)]
    assert events + receiver.flush() == heard


@pytest.mark.parametrize("ebn0_db", [10, 25])
@pytest.mark.parametrize("kind", crowd.KINDS)
def test_a_call_shows_promptly_where_another_mode_has_just_left_off(kind, ebn0_db):
    rng = np.random.default_rng(3)
    before_s = rng.uniform(20, 25) + crowd.KINDS.index(kind) / 3
    other = kind(round(before_s * RATE_HZ), rng)
    spectrum = np.convolve(np.abs(np.fft.rfft(other, RATE_HZ)) ** 2, np.hanning(400), "same")
    ours = Rig(spectrum.argmax()).key(call("32610", 32), before_s)
    samples = audio(mix(other / other.std() * 10 ** ((30 - ebn0_db) / 20), ours), ebn0_db)
    second_round_s = before_s + 3 * 0.45 + 0.21
    assert gist(Receiver(RATE_HZ).feed(samples[: round((second_round_s + 4) * RATE_HZ)])) == [
        ("call", "32610")
    ]


@pytest.mark.parametrize("spacing_hz", [50, 60, 100, 430])
def test_a_comb_across_the_band_costs_no_call(spacing_hz):
    rate_hz, rng = 48_000, np.random.default_rng(2)
    lines = np.zeros(rate_hz, complex)
    lines[::spacing_hz] = (
        rng.standard_normal(2 * len(lines[::spacing_hz])).view(complex) * (spacing_hz / 2000) ** 0.5
    )
    ours = Rig(12_345).key(call("32610", 24), 6, rate_hz)
    comb = np.resize(np.fft.irfft(lines, rate_hz, norm="forward"), len(ours))
    assert gist(hear(audio(ours + comb, 25, rate_hz=rate_hz), rate_hz, warn=pytest.fail)) == [
        ("call", "32610")
    ]


def test_a_new_call_is_heard_beside_stronger_stations_that_repeat_as_mode_b_does():
    rng = np.random.default_rng(0)
    loud = [
        Rig(500 * place, level_db=15).key("".join(rng.choice(["B", "Y"], 35)) * 57) for place in range(1, 6)
    ]
    samples = audio(mix(*loud, Rig(3400).key(call("32610", 16), 12)), 12)
    assert gist(Receiver(RATE_HZ, warn=pytest.fail).feed(samples)) == [("call", "32610")]


def test_more_signals_than_the_limit_of_256_are_told_once_as_overload(tmp_path, capsys):
    numbers, seconds, apart_hz = [str(1000 + place) for place in range(270)], 4, 700
    spectrum, bins = np.zeros(seconds * BAND_HZ, complex), seconds * apart_hz
    for place, number in enumerate(numbers):
        iq = Rig(apart_hz / 2).key(call(number, 8), place % 45 / 100, 6000)
        spectrum[(place - 135) * bins + np.arange(bins)] = np.fft.fft(iq, seconds * 6000, norm="forward")[
            :bins
        ]
    samples = add_noise(np.fft.ifft(spectrum, norm="forward"), BAND_HZ, 15, np.random.default_rng(0))
    samples.astype(np.complex64).tofile(path := tmp_path / "busy.cf32")

    assert main(["decode", "--json", "--mode", "arq", "--rate", str(BAND_HZ), str(path)]) == 0
    out, err = capsys.readouterr()
    heard = [json.loads(line)["called"]["number"] for line in out.splitlines()]
    assert len(heard) == len(set(heard) & set(numbers)) > 200
    assert err.count("busy.cf32: overloaded at") == 1
    assert "--center" in err
