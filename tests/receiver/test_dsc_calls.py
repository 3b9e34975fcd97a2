"""DSC off the air. What the symbols mean is tested with the protocol."""

import numpy as np
import pytest

from sitor.simulation.impairments import (
    DialMove,
    DroppedBuffer,
    FilterEdge,
    Outage,
    RepeatedBuffer,
    SilentBuffer,
    StuckBuffer,
    impair,
)
from tests.airwaves import RATE_HZ, Rig, audio, call, gist, hear, mix
from tests.dsc_encoder import dsc_units, mmsi, symbol_units

TEST_CALL = [120, *mmsi("002320001"), 108, *mmsi("364775427"), 118, *[126] * 7, 117]
DISTRESS = [112, *mmsi("364775427"), 105, 14, 73, 50, 6, 10, 20, 19, 109, 127]
RELAY = [120, *mmsi("002320001"), 112, *mmsi("211000010"), 112, *DISTRESS[1:-1], 117]
OTHER_DISTRESS = [112, *mmsi("235099999"), 100, 5, 1, 20, 11, 44, 7, 30, 109, 127]
OTHER_RELAY = [120, *mmsi("002470002"), 112, *mmsi("636012345"), 112, *OTHER_DISTRESS[1:-1], 117]


def with_copies(units, place, dx, rx):
    """A call without dots in which both copies of one symbol, counted from the format, are replaced."""
    for slot, copy in ((14 + 2 * place, dx), (19 + 2 * place, rx)):
        units = units[: 10 * slot] + copy + units[10 * slot + 10 :]
    return units


@pytest.mark.parametrize("dots", [200, 20, 0])
@pytest.mark.parametrize("rig", [Rig(), Rig(800, lsb=True), Rig(baud=99.2, shift_hz=200)], ids=range(3))
def test_a_call_is_found_by_its_phasing(rig, dots):
    [event] = hear(audio(rig.key(dsc_units(TEST_CALL, dots)), 10))
    assert (event.verified, list(event.symbols), event.inverted) == (True, TEST_CALL, rig.lsb)
    assert (event.called.number, event.caller.number) == ("002320001", "364775427")


@pytest.mark.parametrize("gap_units", [0, 23])
def test_calls_follow_each_other_closely(gap_units):
    units = (" " * gap_units).join(dsc_units(sent, 20) for sent in (DISTRESS, DISTRESS, TEST_CALL))
    events = hear(audio(Rig().key(units), 12))
    assert [(list(e.symbols), e.verified) for e in events] == [(DISTRESS, True)] * 2 + [(TEST_CALL, True)]


def test_the_ecc_mends_one_lost_symbol_but_not_two():
    one = with_copies(dsc_units(TEST_CALL, 0), 8, " " * 10, " " * 10)
    [mended], [broken] = (hear(audio(Rig().key(u))) for u in (one, with_copies(one, 9, " " * 10, " " * 10)))
    assert (mended.verified, list(mended.symbols)) == (True, TEST_CALL)
    assert (broken.verified, broken.caller, broken.called.number) == (False, None, "002320001")


def test_a_clear_but_wrong_symbol_is_not_mended_into_another_call():
    wrong = symbol_units(99)
    [event] = hear(audio(Rig().key(with_copies(dsc_units(TEST_CALL, 0), 8, wrong, wrong))))
    assert not event.verified


def test_a_call_that_is_cut_off_is_unverified():
    assert [event.verified for event in hear(audio(Rig().key(dsc_units(TEST_CALL, 0)[:420])))] == [False]


def test_near_the_threshold_a_verified_call_is_right():
    iq = Rig().key(dsc_units(DISTRESS, 20))
    verified = [list(e.symbols) for seed in range(40) for e in hear(audio(iq, 3.5, seed)) if e.verified]
    assert 0 < len(verified) < 40
    assert all(symbols == DISTRESS for symbols in verified)


def test_valid_symbols_without_phasing_are_no_call():
    symbols = np.random.default_rng(0).integers(128, size=300).tolist()
    assert gist(hear(audio(Rig().key("".join(map(symbol_units, symbols)))))) == []


def land_selcall(*symbols):
    """CCIR 493-4: a format, an address, a category, the caller and an EOS, with no ECC."""
    dx = [125] * 6 + [*symbols, symbols[-1], symbols[-1]]
    rx = [109, 108, 107, 106, 105, 104, symbols[0], symbols[0], *symbols]
    return "BY" * 100 + "".join(symbol_units(each) for pair in zip(dx, rx, strict=True) for each in pair)


@pytest.mark.parametrize("ebn0_db", [6, 25])
@pytest.mark.parametrize(
    "units",
    [
        pytest.param(land_selcall(120, 56, 78, 100, 12, 34, 117), id="four digits"),
        pytest.param(land_selcall(123, 1, 56, 78, 100, 2, 12, 34, 117), id="a beacon, of six"),
    ],
)
def test_a_land_mobile_selcall_is_no_dsc_call(units, ebn0_db):
    faded = units[:315] + " " * 40 + units[355:]  # the end of its phasing
    assert hear(audio(Rig().key(units + " " * 500 + faded), ebn0_db)) == []


def test_a_call_that_has_lost_its_first_phasing_and_its_end_is_no_selcall():
    [event] = hear(audio(Rig().key(dsc_units(TEST_CALL, 0)[40:300])))
    assert (event.verified, event.format) == (False, "individual")


def through(*impairments, sent=TEST_CALL, seed=0):
    """The one event of a call whose phasing starts at 1 s, and whose format symbol at 2.2 s."""
    iq = impair(Rig().key(dsc_units(sent, 0)), impairments, RATE_HZ, np.random.default_rng(seed))
    [event] = hear(audio(iq, seed=seed))
    return event


def is_honest(event, *calls):
    """Some symbols were read, and all that were read are those of one of the calls."""
    return any(event.symbols) and any(
        all(heard in (None, sent) for heard, sent in zip(event.symbols, each, strict=False)) for each in calls
    )


@pytest.mark.parametrize("fault", [DroppedBuffer, RepeatedBuffer, SilentBuffer])
@pytest.mark.parametrize("lasts_s", [0.0053, 0.0427, 0.1, 0.2])
@pytest.mark.parametrize("at_s", [1.73, 3.36], ids=["phasing", "fields"])
def test_a_call_outlives_a_jump_of_its_frame(fault, lasts_s, at_s):
    event = through(fault(at_s, lasts_s))
    assert (event.verified, list(event.symbols)) == (True, TEST_CALL)


@pytest.mark.parametrize("by_hz", [-170, 40, 100])
def test_a_call_outlives_a_move_of_the_dial(by_hz):
    event = through(DialMove(3.5, by_hz))
    assert (event.verified, list(event.symbols)) == (True, TEST_CALL)


@pytest.mark.parametrize("hole", [Outage(2.8, 0.9), Outage(2.8, 1.6), DroppedBuffer(2.8, 0.6827)], ids=str)
def test_the_symbols_after_a_hole_are_kept(hole):
    event = through(hole, sent=DISTRESS)
    assert is_honest(event, DISTRESS)
    assert (event.position_time, list(event.symbols[-6:])) == ("20:19", DISTRESS[-6:])


@pytest.mark.parametrize("buffer_s", [0.02, 0.1, 0.2, 0.25, 0.5])
@pytest.mark.parametrize("lasts_s", [0.8, 2])
def test_a_stuck_buffer_gives_no_symbols(lasts_s, buffer_s):
    assert is_honest(through(StuckBuffer(3.0, lasts_s, buffer_s)), TEST_CALL)


def test_two_stations_that_fade_in_turn_make_no_call_together():
    first, second = Rig().key(dsc_units(DISTRESS, 0)), Rig(1705).key(dsc_units(OTHER_DISTRESS, 0), 1.03)
    first[int(3.9 * RATE_HZ) :] = second[: int(4.3 * RATE_HZ)] = 0
    [event] = hear(audio(mix(first, second)))
    assert is_honest(event, DISTRESS)
    assert event.caller.number == "364775427"


def test_an_alert_that_has_lost_its_end_does_not_swallow_the_next():
    units = dsc_units(DISTRESS, 20)
    cut, whole = hear(audio(Rig().key(units[:-130] + " " * 130 + units)))
    assert (cut.verified, cut.caller.number, whole.verified) == (False, "364775427", True)


@pytest.mark.parametrize("rise_db", [20, -20])
def test_a_lone_strong_tone_is_neither_static_nor_a_carrier(rise_db):
    """Zeros are mostly one tone, and fillers mostly the other."""
    event = through(FilterEdge(1700, 80, rise_db))
    assert (event.verified, list(event.symbols)) == (True, TEST_CALL)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "faults",
    [
        pytest.param([StuckBuffer(3.83, 2.2, 0.3413), DroppedBuffer(3.54, 0.0464)], id="after a jump"),
        pytest.param([StuckBuffer(3.45, 0.78, 0.5)], id="for one repeat of five whole symbols"),
        pytest.param([DialMove(6.72, 98, 0.3), StuckBuffer(3.56, 4, 0.6827)], id="while the dial moves"),
    ],
)
def test_a_sound_card_that_sticks_in_a_relay_gives_no_wrong_field(faults, seed):
    event = through(*faults, sent=RELAY, seed=seed)
    assert is_honest(event, RELAY)
    assert event.format == "individual"


def changing_places(db_per_s, seed):
    """The events of two relays, two symbols apart. One rises as the other falls, level at 4.9 s."""
    first, second = Rig().key(dsc_units(RELAY, 0)), Rig(1698.6).key(dsc_units(OTHER_RELAY, 0), 1.4)
    gain = 10 ** (np.clip(db_per_s * (4.9 - np.arange(len(second)) / RATE_HZ), -10, 10) / 20)
    return hear(audio(mix(first * gain[: len(first)], second / gain), 20, seed))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("db_per_s", [1.2, 6])
def test_two_calls_in_step_that_change_places_in_strength_are_never_verified_as_a_third(db_per_s, seed):
    events = changing_places(db_per_s, seed)
    assert {event.format for event in events} == {"individual"}
    assert all(list(event.symbols) in (RELAY, OTHER_RELAY) for event in events if event.verified)


@pytest.mark.xfail(reason="an unverified call holds symbols of both, and may name a third ship", strict=True)
@pytest.mark.parametrize("db_per_s", [1.2, 6])
def test_two_calls_in_step_that_change_places_in_strength_are_not_spliced(db_per_s):
    for seed in range(6):
        events = changing_places(db_per_s, seed)
        assert events and all(is_honest(event, RELAY, OTHER_RELAY) for event in events)


@pytest.mark.parametrize("seed", range(3))
def test_a_mode_a_call_that_starts_on_top_of_a_relay_gives_it_no_wrong_field(seed):
    above = Rig(1712, level_db=3).key(call("827475565", 24), 2.95)
    events = hear(audio(mix(Rig().key(dsc_units(RELAY, 0)), above), 29, seed))
    [relay] = [event for event in events if event.type == "dsc"]
    assert is_honest(relay, RELAY)
    assert gist(event for event in events if event is not relay) == [("call", "827475565")]


@pytest.mark.parametrize("first_slot", range(14, 54, 3))
def test_a_call_that_has_lost_whole_slots_is_never_verified_as_another(first_slot):
    sent = [120, *mmsi("002000000"), 108, *mmsi("300000000"), 118, *[126] * 7, 117]  # zeros keep the ECC
    units = dsc_units(sent, 0)
    [event] = hear(audio(Rig().key(units[: 10 * first_slot] + units[10 * first_slot + 20 :]), 20))
    assert not event.verified or (event.called.number, event.caller.number) == ("002000000", "300000000")


@pytest.mark.parametrize("at_s", [3.2, 3.4, 3.6])
def test_a_long_drop_of_whole_symbols_leaves_none_misplaced(at_s):
    assert is_honest(through(DroppedBuffer(at_s, 2)), TEST_CALL)
