"""The detector passes each of our modes with its own features, and refuses others."""

import numpy as np
import pytest

from sitor.receiver.features import detect
from tests import crowd
from tests.airwaves import RATE_HZ, Rig, audio, broadcast, call
from tests.dsc_encoder import dsc_units, mmsi
from tests.dsp.test_front_end import candidates, fed

TEXT = broadcast("THE QUICK BROWN FOX JUMPS OVER THE LAZY DOG")
DSC = dsc_units([116, 108, *mmsi("002320001"), 109, *[126] * 7, 127])


def shown(samples, frames=5):
    """The center and the features of each candidate that passes beyond doubt."""
    channelizer, detector = fed(samples[: (frames + 1) * RATE_HZ * 7 // 8])
    if not (found := candidates(channelizer, detector, frames)):
        return []
    features, names = detect(channelizer, found, frames), ("arq", "fec", "dsc")
    passed = [{name for name in names if getattr(features, f"like_{name}")[row]} for row in range(len(found))]
    order = np.argsort(-features.sigmas)
    return [
        (found.centers_hz[row], passed[row]) for row in order if passed[row] and not features.doubtful[row]
    ]


@pytest.mark.parametrize("rig", [Rig(), Rig(baud=99), Rig(baud=101, shift_hz=200), Rig(switched=True)])
@pytest.mark.parametrize("ebn0_db", [6, 40])
@pytest.mark.parametrize(
    ("units", "expected"),
    [
        pytest.param(TEXT[-1000:], {"fec"}, id="text"),
        pytest.param(TEXT[:140] * 5, {"fec"}, id="phasing"),
        pytest.param(DSC[150:], {"dsc"}, id="dsc"),
        pytest.param(call("32610"), {"arq"}, id="call"),
    ],
)
def test_each_mode_shows_its_features(units, expected, ebn0_db, rig):
    center_hz, modes = shown(audio(rig.key(units, 0), ebn0_db))[0]
    assert center_hz == pytest.approx(1700, abs=30)
    assert modes == expected


def test_strong_text_shows_even_where_its_signals_go_round():
    assert shown(audio(Rig().key(broadcast("46 " * 40)[-1000:], 0), 40))[0][1] >= {"fec"}


def test_a_call_too_weak_to_show_its_keying_shows_its_cycle():
    [(_, features)] = shown(audio(Rig().key(call("32610", 128), 0), -5), 63)
    assert features == {"arq"}


@pytest.mark.parametrize("side", [-1, 1])
def test_a_pair_is_found_whose_tones_are_20_db_apart(side):
    iq = Rig().key(TEXT[-1000:], 0)
    away_hz = side * (np.fft.fftfreq(len(iq), 1 / RATE_HZ) - 1700)
    tilted = np.fft.ifft(np.fft.fft(iq) * np.interp(away_hz, (-40, 40), (1, 0.1)))
    center_hz, modes = shown(audio(tilted, 35))[0]
    assert center_hz == pytest.approx(1700, abs=25)
    assert "fec" in modes


@pytest.mark.parametrize("kind", [crowd.speech, crowd.rtty, crowd.modem, crowd.morse, crowd.carrier])
def test_other_modes_are_refused(kind):
    sound = kind(6 * RATE_HZ, np.random.default_rng(0))
    assert shown(audio(sound / sound.std(), 25)) == []
