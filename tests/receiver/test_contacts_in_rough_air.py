"""Mode A through fades, faulty recorders, slow relays and other stations. Damage is never silent."""

import numpy as np
import pytest

from sitor.protocol.alphabet import spell
from sitor.protocol.code import ALPHA, BETA, CS1, CS2, CS3, CS4, CS5, FIGS, LTRS, RQ, to_units
from sitor.protocol.identity import Station, call_blocks
from sitor.simulation.impairments import (
    ClippedBursts,
    DialMove,
    DroppedBuffer,
    Outage,
    RepeatedBuffer,
    impair,
)
from tests.airwaves import RATE_HZ, Rig, audio, call, contact, gist, hear, mix, text_of
from tests.rough_air.alignment import align
from tests.rough_air.judge import judge
from tests.rough_air.trials import FAULTS, draw
from tests.rough_air.trials import RATE_HZ as TRIAL_RATE_HZ

MESSAGE = "ETA BREST 0630 UTC\nREQUEST PILOT AND TWO TUGS\nDRAUGHT 11.5 METRES FORWARD\nCREW 23 ALL WELL\n"
REPLY = "PILOT CONFIRMED 0615 AT BUOY 7\n"


def both_ends(master, slave):
    return mix(Rig().key(master), Rig(1702, level_db=-3).key(slave, 1.004))


def through(iq, *chain):
    return hear(audio(impair(iq, chain, RATE_HZ, np.random.default_rng(0)), 22))


def from_cycles(cycles):
    """Each cycle is the master's signals and the slave's."""
    master = "".join(to_units(burst).rjust(21).ljust(45) for burst, _ in cycles)
    return both_ends(master, " " * 24 + "".join(to_units(burst).ljust(45) for _, burst in cycles))


@pytest.mark.parametrize(
    "fault",
    [
        Outage(9.1, 0.9),
        Outage(9.3, 8),
        DroppedBuffer(9.2, 0.005),
        DroppedBuffer(9.2, 0.01),
        DroppedBuffer(9.2, 0.07),
        RepeatedBuffer(9.15, 0.085),
        DroppedBuffer(24.0, 0.0213),
        DialMove(9.2, 12, 0),
        DialMove(9.2, -100, 0.3),
    ],
    ids=str,
)
def test_a_contact_stays_one_and_its_damage_is_marked(fault):
    events = through(both_ends(*contact("1234", None, MESSAGE, REPLY)), fault)
    assert not align(f"{MESSAGE}+?{REPLY}", text_of(events)).bad_lines
    assert gist(events) == [("call", "1234"), ("answer", "1234")]
    assert {(event.transmission, event.called.number) for event in events} == {(1, "1234")}
    assert "ALL WELL" in text_of(event for event in events[2:] if event.role == "master")
    assert "BUOY 7" in text_of(event for event in events[2:] if event.role == "slave")


def test_a_block_that_a_fade_cuts_short_keeps_its_first_signals():
    blocks = [list(block) for block in ("ABC", "DFG", "HJK", "LMN", "SVX", "ZAB", "CDF", "GHJ")]
    cycles = [*((block, []) for block in Station("1234").blocks * 3), (Station("1234").blocks[0], [CS1])]
    cycles += [(block, [(CS2, CS1)[index % 2]]) for index, block in enumerate(blocks)]
    assert "DFGHJ*" in text_of(through(from_cycles(cycles), Outage(1 + 9 * 0.45 + 0.165, 0.6)))


def test_a_contact_that_fades_for_good_ends_in_a_mark():
    text = text_of(through(both_ends(*contact("1234", None, MESSAGE, REPLY)), Outage(7.2, 60)))
    assert text.startswith("ETA BREST") and text.endswith("*")


def test_another_contact_after_a_fade_is_not_given_the_first_ones_station():
    first = [units[: 45 * 20] for units in contact("1234", None, MESSAGE, REPLY)]
    second = [units[45 * 20 :] for units in contact("5678", None, MESSAGE, REPLY)]
    events = through(both_ends(*(a + " " * 461 + b for a, b in zip(first, second, strict=True))))
    assert (events[-1].text, events[-1].called, events[-1].transmission) == (REPLY, None, 2)


def test_one_case_serves_both_ends():
    cycles = [*((block, []) for block in Station("1234").blocks * 3), (Station("1234").blocks[0], [CS1])]
    cycles += [([LTRS, "R", "S"], [CS2]), (["T", BETA, BETA], [CS1]), ([FIGS, "Z", "B"], [CS3])]
    cycles += [([BETA, ALPHA, BETA], [RQ] * 3), ([CS1], ["T", "O", "O"]), ([CS2], [LTRS, "O", "K"])]
    cycles += [([CS1], [ALPHA] * 3), ([CS2], [])]
    assert text_of(through(from_cycles(cycles))) == "RST+?599OK"


@pytest.mark.parametrize("called", ["1234", "002320001"])
@pytest.mark.parametrize("was_accepted", [False, True])
def test_a_rephasing_neither_doubles_nor_loses_a_block(called, was_accepted):
    station, signals = Station(called), spell("WIND 270 AT 35 KNOTS\n")
    blocks = [[*signals[first : first + 3], BETA, BETA][:3] for first in range(0, len(signals), 3)]
    traffic = [(block, [(CS2, CS1)[index % 2]]) for index, block in enumerate([*blocks, [ALPHA] * 3])]

    def opening(greeting, due):
        calls = [(block, []) for block in station.blocks * 3]
        if not station.checksums:
            return calls + [(block, due) for block in station.blocks]
        named = zip(call_blocks("PEARDBY", ALPHA), map(list, station.checksums), strict=True)
        return [*calls[:-1], (calls[-1][0], [greeting]), *named, ([RQ] * 3, due)]

    # The path fails at the third block, in the middle of a number.
    due = traffic[1 + was_accepted][1]
    outage = [(blocks[2], due), *[([RQ] * 3, due)] * 31]
    cycles = opening(CS4, [CS1]) + traffic[:2] + outage + opening(CS5, due) + traffic[2 + was_accepted :]
    events = through(from_cycles(cycles))
    assert text_of(events) == "WIND 270 AT 35 KNOTS"
    assert {event.transmission for event in events} == {1}


@pytest.mark.parametrize(
    "clip", [ClippedBursts(0.006), ClippedBursts(0.01), ClippedBursts(end_s=0.01)], ids=str
)
def test_the_code_fills_in_a_clipped_unit(clip):
    assert gist(through(Rig().key(call("364775427")), clip)) == [("call", "364775427")]


@pytest.mark.parametrize("number", ["1234", "32610", "7890"])
def test_two_clipped_units_never_name_another_station(number):
    assert set(gist(through(Rig().key(call(number, 40)), ClippedBursts(0.02)))) <= {("call", number)}


def test_a_second_callers_blocks_are_no_answer():
    # These blocks end in CS2, CS2 and C, where an answer would lie.
    other = "".join(to_units(["Q", "X", last]).ljust(45) for last in (CS2, CS2, "C")) * 6
    events = through(mix(Rig().key(call("364775427", 18)), Rig(1715, level_db=-12).key(other, 1.08)))
    assert gist(events) == [("call", "364775427")]


def test_a_jump_at_a_change_over_gives_no_text_to_the_wrong_end():
    trial = draw(459, FAULTS)
    verdict = judge(trial.sent, hear(trial.audio, TRIAL_RATE_HZ, mode="arq"))
    assert verdict.wrong == verdict.invented == verdict.missed == []


def test_a_block_that_is_read_half_a_unit_off_names_no_other_station():
    """A radar bends the clock that is fitted to the first round, whose last block then spells XMC for TBX."""
    trial = draw(51_000_316)
    assert gist(hear(trial.audio, TRIAL_RATE_HZ)) == [("call", "744684221")]


def test_a_slot_that_another_caller_covers_in_every_round_names_no_other_station():
    """Added up, the collisions spell C for the M of XKMR."""
    trial = draw(71_000_317)
    assert sorted(gist(hear(trial.audio, TRIAL_RATE_HZ))) == [("call", "12680"), ("call", "1366")]


@pytest.mark.parametrize(
    "number",
    [
        *(25, 130, 144, 158, 179, 249, 403, 452, 662, 872, 935, 1383, 1677, 2090, 2097, 2132, 10203, 10735),
        pytest.param(459, marks=pytest.mark.xfail(reason="the + of a +? between two gaps prints as Z")),
    ],
)
def test_mixtures_that_once_gave_wrong_text_or_the_wrong_end(number):
    trial = draw(number, FAULTS)
    assert judge(trial.sent, hear(trial.audio, TRIAL_RATE_HZ, mode="arq")).faults == {}


def test_another_callers_contact_is_not_put_down_to_an_unanswered_call():
    master, slave = contact("1234", None, "THE QUICK BROWN FOX JUMPS OVER THE LAZY DOG\n", "QSL\n")
    traffic = [Rig(1702).key(units[9 * 45 :], 6.65) for units in (master, slave)]
    events = hear(audio(mix(Rig().key(call("32610", 12)), *traffic), 25))
    assert gist(events) == [("call", "32610")]
    assert "LAZY DOG" in text_of(events) and not any(event.called for event in events[1:])


def test_a_rephasing_after_which_the_slave_sends_is_still_the_same_contact():
    master, slave = contact(
        "1234", None, "GO\n", "THE QUICK BROWN FOX JUMPS OVER THE LAZY DOG\n", repeat_every=99
    )
    cut, pause = 18 * 45, " " * 45 * 32
    again = call("1234", 6)
    ends = (
        master[:cut] + pause + again + master[cut:],
        slave[: cut + 23] + pause + " " * len(again) + slave[cut + 23 :],
    )
    events = through(mix(*(Rig(hz).key(units) for hz, units in zip((1700, 1712), ends, strict=True))))
    assert "LAZY DOG" in text_of(events)
    assert {event.transmission for event in events} == {1}


@pytest.mark.parametrize("number", [1001053, 1001879], ids=["a jump onto the other end", "clipped blocks"])
def test_mixtures_of_all_troubles_that_once_went_wrong(number):
    trial = draw(number)
    assert judge(trial.sent, hear(trial.audio, TRIAL_RATE_HZ)).faults == {}
