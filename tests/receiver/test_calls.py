"""Mode A calls."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sitor
from sitor.simulation.impairments import Fading, Radar, add_noise
from tests.airwaves import RATE_HZ, Rig, audio, call, contact, gist, hear, mix
from tests.dsc_encoder import dsc_units, mmsi

NUMBERS = st.sampled_from([4, 5, 9]).flatmap(lambda n: st.text("0123456789", min_size=n, max_size=n))


def calls(*numbers):
    return [("call", number) for number in numbers]


@settings(max_examples=30)
@given(NUMBERS, st.floats(400, 3500), st.booleans(), st.floats(160, 200), st.floats(99, 101), st.floats(0, 2))
def test_any_call_from_any_transmitter_is_found_and_measured(number, center_hz, lsb, shift_hz, baud, start_s):
    [event] = hear(audio(Rig(center_hz, shift_hz, baud, lsb).key(call(number, 9), start_s), 15))
    assert (event.called.number, event.mode, event.inverted) == (number, "arq", lsb)
    assert event.offset_hz == pytest.approx(center_hz, abs=3)
    assert event.start_s == pytest.approx(start_s, abs=0.01)
    assert event.snr_db == pytest.approx(15, abs=2)


@pytest.mark.parametrize(
    "rig", [Rig(switched=True), Rig(drift_hz_per_s=1.5)], ids=["two oscillators", "drift"]
)
def test_a_long_call_from_a_poor_transmitter_is_reported_once(rig):
    assert gist(hear(audio(rig.key(call("364775427", 128)), 12))) == calls("364775427")


def test_noise_that_happens_to_look_like_control_signals_is_no_answer():
    samples = audio(Rig(2212, 160, 99).key(call("0000", 9), 1.265625), 15)
    assert gist(hear(samples)) == calls("0000")


def test_repeats_lift_a_call_out_of_the_noise():
    heard = [gist(hear(audio(Rig().key(call("32610", cycles)), -1))) for cycles in (6, 64)]
    assert heard == [[], calls("32610")]


@pytest.mark.parametrize("seed", range(3))
def test_a_fading_call_is_one_attempt(seed):
    faded = Fading(spread_hz=0.3).apply(Rig().key(call("32610", 128)), RATE_HZ, np.random.default_rng(seed))
    assert gist(hear(audio(faded, 6, seed))) == calls("32610")


def test_a_first_lock_that_is_upside_down_and_two_units_off_is_not_followed():
    """YTXA then reads as GBOQ in every round. Only its blocks' edges tell, and here the first few mislead."""
    rng = np.random.default_rng([271031, 14])  # fewer than one noise in 700 does so
    number = "".join(rng.choice(list("0123456789"), rng.choice([4, 5, 9])))
    form = {"center_hz": rng.uniform(500, 2500), "lsb": rng.random() < 0.5, "level_dbfs": 0, "iq": True}
    iq = np.pad(sitor.call(number, cycles=32, rate_hz=RATE_HZ, **form), rng.integers(8000, 24_000))
    assert gist(hear(add_noise(iq.real, RATE_HZ, 5, rng))) == calls("87019")


def test_an_amateur_call_keeps_its_letters():
    [event] = hear(audio(Rig().key(call("WGHN"))))
    assert (event.called.signals, event.called.number) == ("WGHN", None)


@pytest.mark.parametrize("gap_units", [0, 17, 300])
@pytest.mark.parametrize("pair", [("32610", "364775427"), ("32610", "32611"), ("364775427", "364775428")])
def test_calls_that_follow_each_other_are_told_apart(pair, gap_units):
    units = call(pair[0]) + " " * gap_units + call(pair[1])
    assert gist(hear(audio(Rig().key(units), 16))) == calls(*pair)


@pytest.mark.parametrize("center_hz", range(1200, 1232, 6))
@pytest.mark.parametrize(
    ("first", "second", "apart_hz"),
    [("mode A", "DSC", -205), ("DSC", "DSC", -211), ("mode A", "mode A", 214)],
)
def test_a_call_is_heard_seconds_after_another_has_ended_just_off_its_channel(
    first, second, apart_hz, center_hz
):
    def units(mode, number):
        test_call = [120, *mmsi(number), 108, *mmsi("211000010"), 118, *[126] * 7, 117]
        return dsc_units(test_call) if mode == "DSC" else call(number, 18)

    earlier = Rig(center_hz).key(units(first, "002320001"))
    later = Rig(center_hz + apart_hz).key(units(second, "364775427"), 20)
    assert [number for _, number in gist(hear(audio(mix(earlier, later), 20)))] == ["002320001", "364775427"]


def test_a_second_attempt_is_reported_again():
    assert gist(hear(audio(Rig().key(call("1234") + " " * 3517 + call("1234"))))) == calls("1234", "1234")


def test_single_rounds_of_different_calls_are_not_spliced_into_a_third():
    units = "".join(call(number, 2) for number in ("1234", "5678", "9012", "3456", "7890", "2345"))
    assert gist(hear(audio(Rig().key(units)))) == []


def test_calls_overlap_on_neighbouring_channels():
    first, second = Rig(1200).key(call("32610")), Rig(1700, level_db=15).key(call("32611"), 1.13)
    assert sorted(gist(hear(audio(mix(first, second), 12)))) == calls("32610", "32611")


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda x: x, id="digital silence"),
        pytest.param(lambda x: x * 1e-7, id="faint"),
        pytest.param(lambda x: x * 2**31, id="loud"),
        pytest.param(lambda x: x + 30, id="offset"),
        pytest.param(np.sign, id="clipped"),
        pytest.param(lambda x: np.rint(x * 3), id="coarse"),
    ],
)
@pytest.mark.parametrize("center_hz", [640, 1700, 2210])
def test_a_noiseless_call_is_reported_once(spoil, center_hz):
    [event] = hear(spoil(Rig(center_hz).key(call("364775427", 30)).real))
    assert (event.called.number, round(event.offset_hz / 10)) == ("364775427", center_hz / 10)


def test_static_and_a_strong_carrier_do_not_hide_a_call():
    rng, x = np.random.default_rng(1), audio(Rig().key(call("32610", 24)), 8)
    x += 10 * np.cos(2 * np.pi * 2000 / RATE_HZ * np.arange(len(x)))
    for at in rng.integers(len(x) - 24, size=60):
        x[at : at + 24] += 60 * rng.normal(size=24)
    assert gist(hear(x)) == calls("32610")


@pytest.mark.parametrize("rig", [Rig(), Rig(switched=True), Rig(shift_hz=200)], ids=range(3))
def test_a_transmitter_that_idles_on_one_tone_is_no_carrier(rig):
    assert gist(hear(audio(rig.key(call("32610", 24).replace(" ", "B"))))) == calls("32610")


def test_a_dongles_mirror_image_and_dc_spike_give_nothing():
    iq = Rig(9000).key(call("32610"), rate_hz=48_000)
    iq = add_noise(iq + 0.05 * iq.conj() + 3, 48_000, 45, np.random.default_rng(0))
    assert [round(event.offset_hz, -1) for event in hear(iq, 48_000)] == [9000]


def test_two_stations_at_mirrored_frequencies_are_both_heard():
    strong, weak = Rig(3000, level_db=20).key(call("32610")), Rig(-3000).key(call("1234"))
    iq = add_noise(mix(strong, weak), RATE_HZ, 15, np.random.default_rng(0))
    assert sorted(gist(hear(iq))) == calls("1234", "32610")


def test_traffic_is_no_call():
    master, _ = contact("1234", None, "THE QUICK BROWN FOX " * 4, "R")
    assert gist(hear(audio(Rig().key(master[45 * 9 :])))) == []


@pytest.mark.parametrize("seed", range(3))
def test_a_radar_that_bends_the_clock_of_the_first_round_names_no_other_station(seed):
    """Read half a unit off, this call's last block spells XMC for TBX."""
    iq = Rig(924).key(call("744684221", 12), rate_hz=3000)
    iq = Radar(25, 12, passband_hz=1500).apply(iq, 3000, np.random.default_rng(seed))
    assert gist(hear(audio(iq, 28, seed, 3000), 3000)) == calls("744684221")


@pytest.mark.parametrize(("level_db", "later_s"), [(3, 0.1), (0, 0.2)])
def test_two_callers_whose_blocks_overlap_in_every_round_are_both_named(level_db, later_s):
    both = mix(
        Rig().key(call("1366", 16)), Rig(1697.8, level_db=level_db).key(call("12680", 30), 1 + later_s)
    )
    for seed in range(3):
        assert sorted(gist(hear(audio(both, 30, seed)))) == calls("12680", "1366")


@pytest.mark.parametrize(
    ("level_db", "center_hz", "later_s"),
    [(0, 1697.8, 0.1), (0, 1703, 0.14), (0, 1697.8, 0.33), (0, 1697.8, 0.38), (3, 1697.8, 0.38)],
)
def test_two_callers_that_cover_each_others_slots_name_no_third_station(level_db, center_hz, later_s):
    second = Rig(center_hz, level_db=level_db).key(call("12680", 30), 1 + later_s)
    both = mix(Rig().key(call("1366", 16)), second)
    for seed in range(4):
        heard = gist(hear(audio(both, 30, seed)))
        assert ("call", "12680") in heard and set(heard) <= set(calls("12680", "1366"))
