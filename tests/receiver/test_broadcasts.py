"""Mode B and NAVTEX."""

import re

import numpy as np
import pytest
import scipy.signal

from sitor.protocol.alphabet import Alphabet, spell
from sitor.protocol.code import ALPHA, RQ, to_units
from sitor.protocol.fec import text_units
from sitor.simulation.impairments import (
    Agc,
    Buzz,
    DialMove,
    DroppedBuffer,
    Fading,
    FilterEdge,
    Outage,
    RateWander,
    RepeatedBuffer,
    SilentBuffer,
    Static,
    impair,
)
from tests.airwaves import RATE_HZ, Rig, audio, broadcast, cross_fade, gist, hear, mix, text_of
from tests.rough_air.alignment import align

TEXT = "GALE WARNING 214\nBISCAY: SOUTHWEST 8, LATER 9.\nWRECK AT 47-35.2N 006-10.8W (UNLIT)"
NAVTEX = f"ZCZC EB14\n{TEXT}\nNNNN\n"


@pytest.mark.parametrize(
    "rig",
    [
        Rig(),
        Rig(900, lsb=True),
        Rig(shift_hz=200),
        Rig(baud=99.1),
        Rig(baud=100.9),
        Rig(switched=True),
        Rig(drift_hz_per_s=2),
    ],
    ids=range(7),
)
def test_text_is_read_whole_with_nothing_before_or_after(rig):
    events = hear(audio(np.pad(rig.key(broadcast(TEXT), 8), (0, 10 * RATE_HZ)), 11))
    assert [event.text for event in events] == f"\n{TEXT}".splitlines(keepends=True)
    assert {(event.mode, event.inverted) for event in events} == {("fec", rig.lsb)}


@pytest.mark.parametrize("step_hz", [-40, -10, 7, 20])
def test_a_touch_of_the_dial_spoils_no_text(step_hz):
    iq = Rig().key(broadcast(TEXT))
    iq[9 * RATE_HZ :] *= np.exp(2j * np.pi * step_hz / RATE_HZ * np.arange(len(iq) - 9 * RATE_HZ))
    events = hear(audio(iq, 16))
    assert (text_of(events), events[-1].offset_hz) == (TEXT, pytest.approx(1700 + step_hz, abs=2))


@pytest.mark.parametrize(
    ("text", "us_figures"), [("=" * 60, False), ("-?:().,'=/+" * 3, False), ("#!&" * 9, True)]
)
def test_a_run_of_rare_figures_is_not_taken_for_letters(text, us_figures):
    units = text_units(spell(text, Alphabet(us_figures)))
    assert text_of(hear(audio(Rig().key(units)), us_figures=us_figures)) == text


@pytest.mark.parametrize("ebn0_db", [14, 20])
def test_snr_is_right_and_steady_behind_a_narrow_filter(ebn0_db):
    samples = audio(Rig().key(broadcast(LONG)), ebn0_db)
    narrow = scipy.signal.sosfilt(
        scipy.signal.butter(8, (1400, 2000), "bandpass", fs=RATE_HZ, output="sos"), samples
    )
    assert [event.snr_db for event in hear(narrow)[2:]] == pytest.approx([ebn0_db] * 7, abs=2.5)


def test_snr_falls_as_a_long_broadcast_weakens_by_8_db():
    iq = Rig().key(broadcast("GALE WARNING 47-35N 006-10W SOUTHWEST 8 LATER\n" * 20))
    events = hear(audio(iq * np.geomspace(1, 10**-0.4, len(iq)), 20))
    assert events[-1].snr_db < events[0].snr_db - 3


def test_text_whose_signals_go_round_is_found_without_its_phasing():
    assert "46 " * 15 in text_of(hear(audio(Rig().key(broadcast("46 " * 40)[-1400:], 0), 40)))


def test_empty_lines_inside_the_text_are_kept():
    assert text_of(hear(audio(Rig().key(broadcast("ONE\n\nTWO"))))) == "ONE\n\nTWO"


@pytest.mark.parametrize("first_unit", [700, 707, 711])
def test_it_locks_in_mid_message(first_unit):
    assert text_of(hear(audio(Rig().key(broadcast(TEXT)[first_unit:], 0), 12))).endswith(TEXT[18:])


def test_a_signal_that_is_lost_once_is_taken_from_its_copy():
    units = broadcast(TEXT)
    assert text_of(hear(audio(Rig().key(units[:800] + " " * 28 + units[828:])))) == TEXT


def test_a_dropout_prints_as_stars():
    units = broadcast("THE QUICK BROWN FOX JUMPS OVER THE LAZY DOG AND RUNS AWAY")
    read = text_of(hear(audio(Rig().key(units[:700] + " " * 300 + units[1000:]))))
    before, *_, after = read.split("*")
    assert (before[:9], after[-9:]) == ("THE QUICK", "RUNS AWAY")
    assert 14 <= read.count("*") <= 22


@pytest.mark.parametrize(("offset_hz", "level_db"), [(0, 20), (85, 10), (-150, 40), (250, -6), (-255, -5)])
def test_a_carrier_in_the_channel_spoils_no_text(offset_hz, level_db):
    carrier = Rig(1700 + offset_hz, shift_hz=0, level_db=level_db).key("B" * 3000, 0)
    assert text_of(hear(audio(mix(Rig().key(broadcast(TEXT)), carrier), 14))) == TEXT


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("later_s", [-0.002, 0.002])
def test_a_change_of_path_in_the_first_second_does_not_set_the_clock_wrong(later_s, seed):
    paths = (Rig().key(broadcast(TEXT), start_s) for start_s in (1, 1 + later_s))
    assert text_of(hear(audio(cross_fade(*paths, 1.2, 1.8), 13, seed))) == TEXT


def test_a_slip_of_one_unit_is_mended():
    samples = audio(Rig().key(broadcast(TEXT)), 12)
    text = text_of(hear(np.r_[samples[: 11 * RATE_HZ], samples[11 * RATE_HZ - RATE_HZ // 100 :]]))
    assert text.endswith(TEXT[TEXT.index("LATER") :])


LONG = f"ZCZC EB14\n{TEXT}\nFIRING FROM 0800 TO 1600 UTC\nWIDE BERTH REQUESTED\nNNNN\n"


def assert_whole_and_honest(events, sent=LONG, most_lost=20):
    [message] = [event for event in events if event.type == "navtex"]
    reading = align(sent, text_of(events))
    assert (message.id, message.complete, reading.bad_lines) == ("EB14", True, frozenset())
    assert reading.right > len(sent) - most_lost
    assert len({event.transmission for event in events}) == 1


@pytest.mark.parametrize("fault", [DroppedBuffer, RepeatedBuffer, SilentBuffer])
@pytest.mark.parametrize("lasts_s", [0.005, 0.01, 0.0427, 0.07, 0.14, 0.5])
def test_a_recorders_fault_is_marked_and_the_message_goes_on(fault, lasts_s):
    samples = fault(21.3, lasts_s).apply(audio(Rig().key(broadcast(LONG))), RATE_HZ, None)
    assert_whole_and_honest(hear(samples), most_lost=24)


@pytest.mark.parametrize("at_s", np.arange(8, 14, 0.53).round(2))
def test_a_slip_of_half_a_unit_prints_nothing_wrong(at_s):
    samples = RepeatedBuffer(at_s, 0.0053).apply(audio(Rig().key(broadcast(TEXT))), RATE_HZ, None)
    reading = align(TEXT, text_of(hear(samples)))
    assert not reading.bad_lines
    assert reading.right > len(TEXT) - 20


@pytest.mark.parametrize("by_hz", [-170, -100, 60, 100, 170])
def test_a_turn_of_the_dial_is_marked_and_the_message_goes_on(by_hz):
    iq = DialMove(14, by_hz).apply(Rig().key(broadcast(LONG)), RATE_HZ, None)
    assert_whole_and_honest(hear(audio(iq)))


def test_a_dial_moved_by_one_shift_during_phasing_is_no_selective_call():
    events = hear(audio(DialMove(4.5, 175).apply(Rig().key(broadcast(TEXT)), RATE_HZ, None)))
    assert text_of(events).endswith(TEXT)
    assert {(event.mode, round(event.offset_hz, -1)) for event in events[-3:]} <= {
        ("fec", 1870),
        ("fec", 1880),
    }


def test_a_message_outlasts_a_long_fade():
    iq = Outage(12, 8).apply(Rig().key(broadcast(LONG)), RATE_HZ, None)
    assert_whole_and_honest(hear(audio(iq, 15)), most_lost=65)


@pytest.mark.parametrize(("lasts_s", "depth_db"), [(0.5, 28), (0.7, 25), (0.9, 23)])
@pytest.mark.parametrize("pairs_in", range(4, 17))
def test_a_short_fade_in_the_header_after_long_phasing_leaves_no_unmarked_error(pairs_in, lasts_s, depth_db):
    sent = "ZCZC EA14\nBUOY ADRIFT 47-35N 006-10W\nNNNN"
    units = to_units([RQ, ALPHA] * 140) + re.sub(f"^({to_units([RQ, ALPHA])})+", "", broadcast(sent))
    iq = Rig(800).key(units, rate_hz=3000)
    first = round((1 + 0.14 * (140 + pairs_in)) * 3000)
    iq[first : first + round(lasts_s * 3000)] *= 10 ** (-depth_db / 20)
    text = text_of(hear(audio(iq, 25, pairs_in, 3000), 3000))
    assert not align(sent, text).bad_lines, text
    assert text.endswith("47-35N 006-10W\nNNNN")


@pytest.mark.parametrize("other", [Rig(1705), Rig(level_db=-8)])
def test_another_station_does_not_finish_a_message(other):
    first, second = broadcast(LONG)[:1500], broadcast(LONG.replace("EB14", "KA02"))[1500:]
    events = hear(audio(mix(Rig().key(first), other.key(second, 16.25)), 25))
    messages = {(e.id, e.complete, e.transmission) for e in events if e.type == "navtex"}
    assert messages == {("EB14", False, 1), ("****", True, 2)}


def test_static_through_an_agc_spoils_no_text():
    samples = impair(
        audio(Rig().key(broadcast(TEXT)), 16), [Static(1, 35), Agc(30)], RATE_HZ, np.random.default_rng(1)
    )
    assert text_of(hear(samples)) == TEXT


def test_a_wandering_rate_spoils_no_text():
    iq = RateWander(0.002, 10).apply(Rig().key(broadcast(LONG)), RATE_HZ, np.random.default_rng(1))
    assert text_of(hear(audio(iq))) == LONG.strip()


@pytest.mark.parametrize("rise_db", [-20, 20])
def test_a_tone_on_a_filters_edge_spoils_no_text(rise_db):
    events = hear(audio(FilterEdge(1700, 80, rise_db).apply(Rig().key(broadcast(TEXT)), RATE_HZ, None), 35))
    assert (text_of(events), events[-1].offset_hz) == (TEXT, pytest.approx(1700, abs=10))


def test_long_phasing_inside_a_number_keeps_the_case():
    pairs = [(RQ, ALPHA)] * 20
    pairs = [*pairs, *((s, s) for s in spell("AT 12")), *pairs, *((s, s) for s in "ER" + ALPHA * 9)]
    dx, rx = zip(*pairs, strict=True)
    units = "".join(map(to_units, zip(dx, (ALPHA, ALPHA, *rx), strict=False)))
    assert text_of(hear(audio(Rig().key(units)))) == "AT 1234"


@pytest.mark.parametrize("late_units", range(1, 14, 2))
def test_closing_alphas_are_no_text_when_another_station_starts(late_units):
    units = broadcast("FIRST\n") + " " * late_units + broadcast("SECOND\n")
    events = [event for event in hear(audio(Rig().key(units))) if event.text.strip()]
    assert [(event.text, event.transmission) for event in events] == [("FIRST\n", 1), ("SECOND\n", 2)]


def test_text_that_starts_or_stops_short_is_marked():
    text = text_of(hear(audio(Rig().key(broadcast(TEXT)[900:1600]))))
    assert text[0] == text[-1] == "*" and not align(TEXT, text).bad_lines and "LATER" in text


@pytest.mark.parametrize("mains_hz", [60, 59.98])
@pytest.mark.parametrize("seed", range(3))
def test_buzz_after_a_broadcast_is_no_text(mains_hz, seed):
    samples = audio(np.pad(Rig().key(broadcast(TEXT)[:-230]), (0, 15 * RATE_HZ)), 25, seed)
    samples = Buzz(mains_hz, -14).apply(samples, RATE_HZ, np.random.default_rng(seed))
    assert text_of(hear(samples)).rstrip("*").rstrip("T)") == TEXT.rstrip("T)")


@pytest.mark.parametrize("seed", range(3))
def test_weak_idle_signals_are_not_taken_for_a_slip(seed):
    text = broadcast("END")
    iq = Rig().key(text + to_units([ALPHA] * 100))
    iq[round((len(text) / 100 + 1) * RATE_HZ) :] *= 10 ** (-4.5 / 20)
    assert text_of(hear(audio(iq, 8, seed))) == "END"


def test_flutter_is_ridden_through():
    iq = Fading(0.001, 10).apply(Rig().key(broadcast(TEXT)), RATE_HZ, np.random.default_rng(0))
    assert text_of(hear(audio(iq, 25))) == TEXT


@pytest.mark.parametrize("spoil", [np.sign, np.rint, np.positive])
def test_noiseless_text_is_printed_once(spoil):
    assert text_of(hear(spoil(3 * Rig(1100).key(broadcast(TEXT)).real))) == TEXT


@pytest.mark.parametrize("lsb", [False, True])
@pytest.mark.parametrize("number", ["1234", "32610", "364775427"])
def test_a_selective_call_comes_before_its_text(number, lsb):
    events = hear(audio(Rig(lsb=lsb).key(broadcast(TEXT, number)), 12))
    assert (gist(events[:1]), text_of(events[1:])) == ([("call", number)], TEXT)
    assert {(event.mode, event.inverted, event.called.number) for event in events} == {
        ("selective-fec", lsb, number)
    }


def test_transmissions_follow_each_other_closely():
    units = broadcast("FIRST\n", "1234") + " " * 33 + broadcast("SECOND\n") + broadcast("THIRD\n", "32610")
    events = hear(audio(Rig().key(units)))
    assert gist(events) == [("call", "1234"), ("call", "32610")]
    assert text_of(events).split() == ["FIRST", "SECOND", "THIRD"]


def test_two_broadcasts_at_once_are_kept_apart():
    events = hear(audio(mix(Rig(1000).key(broadcast(TEXT)), Rig(1500).key(broadcast("OTHER"), 3.3))))
    assert [text_of(e for e in events if abs(e.offset_hz - hz) < 5) for hz in (1000, 1500)] == [TEXT, "OTHER"]


@pytest.mark.parametrize(("kept", "complete"), [(None, True), (1300, False)])
def test_a_navtex_message_is_an_event_even_if_cut_off(kept, complete):
    [message] = [e for e in hear(audio(Rig().key(broadcast(NAVTEX)[:kept]))) if e.type == "navtex"]
    assert (message.id, message.complete) == ("EB14", complete)
    assert "GALE WARNING 214" in message.text


@pytest.mark.parametrize(("us_figures", "read"), [(False, "1+2=3"), (True, '1"2;3')])
def test_figures(us_figures, read):
    assert text_of(hear(audio(Rig().key(broadcast("1+2=3"))), us_figures=us_figures)) == read


@pytest.mark.parametrize("seed", range(2))
def test_a_loop_of_noise_is_no_text(seed):
    rng = np.random.default_rng(seed)
    assert not hear(np.resize(rng.normal(size=800), 16 * RATE_HZ) + 0.1 * rng.normal(size=16 * RATE_HZ))


@pytest.mark.parametrize("lsb", [False, True])
def test_selective_text_whose_opening_was_missed_is_for_an_unknown_station(lsb):
    events = hear(audio(Rig(lsb=lsb).key(broadcast(LONG, "32610")[1100:])), lsb=lsb)
    assert text_of(events).endswith(LONG[LONG.index("BISCAY") :].strip())
    assert {(each.mode, each.called, each.inverted) for each in events if each.type == "text"} == {
        ("selective-fec", None, lsb)
    }


def test_collective_text_that_is_joined_late_on_the_other_sideband_is_told_by_its_phasing():
    events = hear(audio(Rig(lsb=True).key(broadcast(2 * TEXT)[700:])))
    assert text_of(events).endswith(TEXT[18:] + TEXT)
    assert {(event.mode, event.inverted) for event in events} == {("fec", True)}


@pytest.mark.parametrize(
    ("number", "fault"),
    [
        pytest.param("871504536", DroppedBuffer(7.03, 0.1858), id="seven letters for four"),
        pytest.param("0460", RepeatedBuffer(7.19, 0.0116), id="four letters for seven"),
    ],
)
def test_a_jump_in_a_selective_address_does_not_make_it_another_stations(number, fault):
    events = hear(fault.apply(audio(Rig().key(broadcast(TEXT, number)), 25), RATE_HZ, None))
    assert text_of(events).endswith(TEXT)
    assert {event.called and event.called.number for event in events} <= {None, number}
