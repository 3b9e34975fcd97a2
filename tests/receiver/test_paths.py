"""Every mode on every ionospheric path, and mode B through interference, all well above the noise."""

import numpy as np
import pytest

from sitor.simulation.impairments import PATHS, Radar, Room, Whistle, impair
from tests.airwaves import RATE_HZ, Rig, audio, broadcast, call, contact, gist, hear, mix, text_of
from tests.dsc_encoder import dsc_units, mmsi
from tests.rough_air.alignment import align

TEXT = "GALE WARNING 214\nBISCAY: SOUTHWEST 8, LATER 9.\nWRECK AT 47-35.2N 006-10.8W (UNLIT)\nKEEP WELL CLEAR"
MESSAGE, REPLY = "ETA BREST 0630 UTC\nREQUEST PILOT AND TWO TUGS\n", "PILOT CONFIRMED 0615\n"
DISTRESS = [112, *mmsi("364775427"), 105, 14, 73, 50, 6, 10, 20, 19, 109, 127]
ON_EACH_PATH = pytest.mark.parametrize("path", PATHS)


def through(samples, *chain, seed=0):
    return impair(samples, chain, RATE_HZ, np.random.default_rng(seed))


def assert_read(sent, events):
    """Nothing is wrong without a mark, and little is starred or lost."""
    read = text_of(events)
    assert not align(sent, read).bad_lines, read
    assert len(read.replace("*", "")) >= 0.95 * len(sent.strip()), read


@ON_EACH_PATH
def test_mode_b_is_read(path):
    assert_read(TEXT, hear(audio(through(Rig().key(broadcast(TEXT)), PATHS[path]), 18)))


@ON_EACH_PATH
def test_a_call_is_reported_once(path):
    events = hear(audio(through(Rig().key(call("364775427", 18)), PATHS[path]), 15))
    assert gist(events) == [("call", "364775427")]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("lsb", [False, True])
def test_a_fluttering_call_that_is_much_like_another_upside_down_is_named_rightly(lsb, seed):
    """Upside down, FCXC differs from IMLM in three units of each block."""
    iq = through(Rig(lsb=lsb).key(call("8616", 24)), PATHS["high disturbed"], seed=seed)
    [event] = hear(audio(iq, 10, seed))
    assert (event.called.number, event.inverted) == ("8616", lsb)


@ON_EACH_PATH
def test_both_ends_of_a_contact_are_read(path):
    master, slave = contact("1234", None, MESSAGE, REPLY)
    ends = Rig().key(master), Rig(1715).key(slave, 1.004)
    events = hear(audio(mix(*(through(iq, PATHS[path], seed=end) for end, iq in enumerate(ends))), 20))
    assert gist(events) == [("call", "1234"), ("answer", "1234")]
    assert_read(f"{MESSAGE}+?{REPLY}", events)


def test_a_late_path_does_not_pass_for_a_slip_of_the_blocks():
    ends, read = contact("1234", None, 3 * MESSAGE, REPLY), ""
    for seed in range(4):
        both = Rig().key(ends[0]), Rig(1715).key(ends[1], 1.004)
        faded = (through(iq, PATHS["high disturbed"], seed=2 * seed + end) for end, iq in enumerate(both))
        read += text_of(hear(audio(mix(*faded), 20, seed)))
    assert "***" not in read  # a slip takes a whole block, and flutter a character here and there
    assert len(read.replace("*", "")) > 0.97 * 4 * len(f"{3 * MESSAGE}+?{REPLY}")


@ON_EACH_PATH
def test_a_dsc_call_is_verified(path):
    events = hear(audio(through(Rig().key(dsc_units(DISTRESS)), PATHS[path]), 18))
    assert [(list(event.symbols), event.verified) for event in events] == [(DISTRESS, True)]


@pytest.mark.parametrize(
    "interference",
    [
        pytest.param(Whistle(1785, 6, words_per_minute=20), id="Morse on one tone"),
        pytest.param(Whistle(1640, 6), id="steady carrier"),
        pytest.param(Whistle(1700, 0, swing_hz=50), id="wandering carrier"),
        pytest.param(Radar(10, 20), id="slow radar"),
        pytest.param(Radar(40, 15), id="fast radar"),
    ],
)
def test_mode_b_is_read_through_interference(interference):
    assert_read(TEXT, hear(audio(through(Rig().key(broadcast(TEXT)), interference), 18)))


@pytest.mark.parametrize("radar", [Radar(10, 20), Radar(40, 15)])
def test_a_call_is_heard_through_a_radar(radar):
    assert gist(hear(audio(through(Rig().key(call("32610", 24)), radar), 18))) == [("call", "32610")]


@pytest.mark.parametrize("seed", range(3))
def test_mode_b_is_read_through_a_rooms_echo(seed):
    """About one such room in 400 also passes for a second station, which is no part of this case."""
    events = hear(through(audio(Rig().key(broadcast(TEXT)), 20, seed), Room(-6), seed=seed))
    assert_read(TEXT, [event for event in events if event.transmission == 1])


@pytest.mark.parametrize("path", ["high moderate", "low disturbed", "high disturbed"])
def test_a_broadcast_that_flutters_stays_one_transmission(path):
    text = "\n".join([TEXT] * 4)
    events = hear(audio(through(Rig().key(broadcast(text)), PATHS[path]), 15))
    assert {event.transmission for event in events} == {1}
    assert_read(text, events)


@pytest.mark.parametrize("seed", range(3))
def test_a_rooms_echo_is_no_second_station(seed):
    events = hear(through(audio(Rig().key(broadcast("\n".join([TEXT] * 3))), 30), Room(-8), seed=seed))
    assert {event.transmission for event in events} == {1}
