import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from sitor.dsp.modulator import Modulator
from sitor.dsp.ring_buffer import RingBuffer
from sitor.protocol.arq import call_units
from sitor.protocol.identity import Station
from sitor.receiver.link.search import LONGEST_S, Search

CS1, CS2, CS3, CS4, CS5, NONE = "BYBYYBB", "YBYBYBB", "BYYBBYB", "BYBYBBY", "BYYBYBB", ""
RATE = 8000


def replies(signals, turn_units=4, rate_hz=RATE, opening="", **options):
    units = "".join((opening + signal).rjust(28 + turn_units).ljust(45) for signal in signals)
    return Modulator(rate_hz, level_dbfs=0, **options).modulate(units + " " * 20)


def own_call(station, cycles):
    return 30 * Modulator(RATE).modulate(call_units(Station(station), cycles) + " " * 20)


def noisy(audio, ebn0_db, seed=0, rate_hz=RATE):
    return audio + np.random.default_rng(seed).normal(
        0, (rate_hz / 400 / 10 ** (ebn0_db / 10)) ** 0.5, len(audio)
    )


def only(audio, from_s, to_s):
    """Heard in just this part of each cycle."""
    within_s = np.arange(len(audio)) / RATE % 0.45
    return audio * ((within_s >= from_s) & (within_s < to_s))


def deaf(audio):
    return only(audio, 0.225, 0.4)


def first_find(audio, look, rate_hz=RATE, lsb=False):
    """A search at the end of each cycle."""
    tape, cycle = RingBuffer(rate_hz, LONGEST_S + 1), round(0.45 * rate_hz)
    for first in range(0, len(audio), cycle):
        tape.append(audio[first : first + cycle])
        if find := look(Search(tape, 0, 1700, lsb)):
            return find
    return None


def hear(audio, station="32610", **options):
    return first_find(audio, lambda search: search.for_answer(("L", "G"), Station(station)), **options)


def hear_call(audio, *own, **options):
    return first_find(audio, lambda search: search.for_call([Station(each) for each in own]), **options)


@settings(max_examples=15)
@given(st.integers(-50, 50), st.integers(2, 10), st.integers(0, 3600), st.booleans(), st.booleans())
@example(0, 6, 2, True, True)  # with the noise beside it, this one looks much like our own block
def test_two_cs1_are_an_answer_at_any_tuning_and_latency(offset_hz, turn_units, latency, lsb, echoed):
    audio = noisy(replies([NONE, CS1, CS1], turn_units, center_hz=1700 + offset_hz, lsb=lsb), 26)
    own = 30 * Modulator(RATE, lsb=lsb).modulate(call_units(Station("32610"), 3) + " " * 20)
    answer = hear(np.r_[np.zeros(latency), audio + own if echoed else deaf(audio)], lsb=lsb)
    assert answer.start_s == pytest.approx(latency / RATE + 0.66 + turn_units / 100, abs=0.003)
    assert answer.peer.offset_hz == pytest.approx(offset_hz, abs=3)


@pytest.mark.parametrize("options", [{}, {"shift_hz": 200}, {"opening": "BBBBB", "turn_units": 7}])
@pytest.mark.parametrize("rate_hz", [11025, 48000])
def test_cs4_is_an_answer_from_any_kind_of_rig(rate_hz, options):
    audio = noisy(replies([CS4] * 2, rate_hz=rate_hz, **options), 22, rate_hz=rate_hz)
    assert hear(audio, "364775427", rate_hz=rate_hz).heard == ("G",)


@pytest.mark.parametrize("signal", [CS1, CS4])
def test_a_weak_answer_is_heard_once_it_has_lasted(signal):
    answers = [hear(deaf(noisy(replies([signal] * 20, center_hz=1750), 3, seed))) for seed in range(8)]
    assert None not in answers
    assert np.mean([answer.peer.snr_db for answer in answers]) == pytest.approx(3, abs=2)


def test_a_rival_that_lies_where_the_rig_is_deaf_does_no_harm():
    rng = np.random.default_rng([5, 15])
    sent = replies([NONE] * int(rng.integers(20)) + [CS4] * 24, 5, center_hz=1700 + rng.uniform(-50, 50))
    find = first_find(
        deaf(noisy(sent, 0, 15)), lambda search: search.for_answer(tuple("LGHN"), Station("32610"))
    )
    assert not find or find.heard == ("G",)


@pytest.mark.parametrize(
    "signals",
    [[CS1, NONE] * 5, [CS1, CS2] * 5, [CS2] * 10, [CS3] * 10, [CS5] * 10, ["YBYBBYY"] * 10, ["B" * 7] * 10],
    ids=["never twice", "someone's traffic", "CS2", "CS3", "CS5", "other sideband", "keyed carrier"],
)
@pytest.mark.parametrize("ebn0_db", [8, 30])
def test_other_bursts_are_no_answer(signals, ebn0_db):
    assert hear(deaf(noisy(replies(signals), ebn0_db))) is None


@pytest.mark.parametrize("station", ["32610", "364775427", "LGGL", "GLLG"])
@pytest.mark.parametrize("part_s", [(0, 0.45), (0, 0.07), (0.14, 0.45)])
def test_our_own_call_is_no_answer_even_in_scraps(station, part_s):
    assert hear(noisy(only(own_call(station, 7), *part_s), 10), station) is None


def test_silence_noise_a_carrier_and_unbroken_fsk_are_no_answer():
    silence = np.zeros(9 * RATE)
    carrier = np.cos(2 * np.pi * 1785 / RATE * np.arange(len(silence)))
    unbroken = Modulator(RATE).modulate(((CS1 + CS4) * 3 + "BYB") * 20)
    for audio in silence, noisy(silence, 0), noisy(carrier, 20), noisy(unbroken, 30):
        assert hear(audio) is None
        assert hear(deaf(audio)) is None


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("signal", "ebn0_db"), [("BBYBYYB", 30), ("BBYBYBBYB", 14)], ids=["S", "LTRS after B"]
)
def test_a_signal_that_fits_a_unit_early_or_late_is_no_answer(signal, ebn0_db, seed):
    audio = replies([signal] * 12, center_hz=1660 + 40 * seed)
    assert hear(noisy(np.r_[np.zeros(7 * seed), audio], ebn0_db, seed)) is None


def test_a_strong_answer_is_not_measured_against_its_own_spill():
    answers = [hear(noisy(replies([CS1] * 3), 20, seed)) for seed in range(6)]
    assert np.mean([answer.peer.snr_db for answer in answers]) == pytest.approx(20, abs=2)


def call_to(station, cycles, ebn0_db, seed=0, **options):
    audio = Modulator(RATE, level_dbfs=0, **options).modulate(" " * 17 + call_units(Station(station), cycles))
    return noisy(audio, ebn0_db, seed)


@pytest.mark.parametrize(("station", "letters"), [("32610", "QCXT"), ("364775427", "PEARDBY")])
@pytest.mark.parametrize(("ebn0_db", "cycles", "offset_hz"), [(25, 4, -50), (2, 36, 50)])
def test_a_call_to_either_of_our_numbers_is_found(station, letters, ebn0_db, cycles, offset_hz):
    find = hear_call(call_to(station, cycles, ebn0_db, center_hz=1700 + offset_hz), "32610", "364775427")
    assert "".join(find.heard) == letters
    assert find.peer.offset_hz == pytest.approx(offset_hz, abs=3)
    assert find.peer.edge_near(0.4) == pytest.approx(0.38, abs=0.002)


@pytest.mark.parametrize("other", ["QCXV", "QCXTVVV", "PEARDBV", "PEAR"])
@pytest.mark.parametrize("ebn0_db", [3, 25])
def test_a_call_to_a_like_number_is_not(other, ebn0_db):
    assert hear_call(call_to(other, 18, ebn0_db), "32610", "364775427") is None


def test_a_call_on_the_other_sideband_is_not():
    assert hear_call(call_to("32610", 8, 25, lsb=True), "32610") is None
    assert hear_call(call_to("32610", 8, 25, lsb=True), "32610", lsb=True)
