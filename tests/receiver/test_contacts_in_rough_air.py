"""Mode A through fades, faulty recorders, slow relays and other stations. Damage is never silent."""

import re

import numpy as np
import pytest

from sitor.protocol.alphabet import spell
from sitor.protocol.code import ALPHA, BETA, CS1, CS2, CS3, CS4, CS5, FIGS, LTRS, RQ, to_units
from sitor.protocol.identity import Station, call_blocks
from sitor.receiver.arq.transcript import Transcript
from sitor.receiver.band import Settings
from sitor.simulation.impairments import (
    ClippedBursts,
    DialMove,
    DroppedBuffer,
    Fading,
    FilterEdge,
    Outage,
    RateWander,
    RepeatedBuffer,
    SilentBuffer,
    StuckBuffer,
    impair,
)
from tests.airwaves import RATE_HZ, Rig, audio, call, contact, gist, hear, mix, text_of
from tests.rough_air.alignment import align

MESSAGE = "ETA BREST 0630 UTC\nREQUEST PILOT AND TWO TUGS\nDRAUGHT 11.5 METRES FORWARD\nCREW 23 ALL WELL\n"
REPLY = "PILOT CONFIRMED 0615 AT BUOY 7\n"
SEEDS = range(3)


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
def test_a_call_that_loses_two_units_of_each_block_at_first_names_no_other_station(number):
    iq = Rig().key(call(number, 40))
    clipped = slice(round((1 + 30 * 0.45) * RATE_HZ))
    iq[clipped] = ClippedBursts(0.02).apply(iq, RATE_HZ, None)[clipped]
    assert gist(through(iq)) == [("call", number)]


def test_a_second_callers_blocks_are_no_answer():
    # These blocks end in CS2, CS2 and C, where an answer would lie.
    other = "".join(to_units(["Q", "X", last]).ljust(45) for last in (CS2, CS2, "C")) * 6
    events = through(mix(Rig().key(call("364775427", 18)), Rig(1715, level_db=-12).key(other, 1.08)))
    assert gist(events) == [("call", "364775427")]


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


LOW_RATE_HZ = 3000
ORDER, ANSWER = (
    "ETA BREST 0630 UTC\nREQUEST PILOT AND TWO TUGS\n",
    "BERTH 12 IS FREE\nCALL ON CHANNEL 14 AT BUOY 7\n",
)
ENDS = contact("002320001", "364775427", ORDER, ANSWER, repeat_every=9)
ANSWERED_S, TEXT_S = 1 + 8 * 0.45, 1 + 13 * 0.45
OVER_S = 1 + ENDS[0].index(to_units([BETA, ALPHA, BETA]) + " ") / 100  # two cycles after the block with the ?
END_S = 1 + len(ENDS[0]) / 100


def overheard(chain, ebn0_db, seed, switched=False):
    """The events of `ENDS`. Each end has a path of its own, and both meet the same faults."""
    rng = np.random.default_rng(seed)
    rigs = Rig(800, switched=switched), Rig(805)
    paths = [each for each in chain if isinstance(each, ClippedBursts | Fading)]
    ends = (
        impair(rig.key(units, 1, LOW_RATE_HZ), paths, LOW_RATE_HZ, rng)
        for rig, units in zip(rigs, ENDS, strict=True)
    )
    iq = impair(mix(*ends), [each for each in chain if each not in paths], LOW_RATE_HZ, rng)
    return hear(audio(iq, ebn0_db, seed, LOW_RATE_HZ), LOW_RATE_HZ)


def assert_heard_and_nothing_wrong(events, share_read):
    sent = f"{ORDER}+?{ANSWER}"
    reading = align(sent, text_of(events))
    assert not reading.bad_lines, text_of(events)
    assert reading.right >= share_read * len(sent), text_of(events)
    assert ("call", "002320001") in gist(events)
    for event in events:
        assert event.mode == "arq"
        assert event.called is None or event.called.number == "002320001"
        assert getattr(event, "caller", None) is None or event.caller.number == "364775427"
        if event.type == "text" and event.role:
            own = f"{ORDER}+?" if event.role == "master" else ANSWER
            assert all(piece in own for piece in re.findall(r"[^*]+", event.text)), event


# Each case has its impairments, its Eb/N0, and the share of the text that must be read.
# Of several jumps the latest comes first, so that none moves the time of another.
ROUGH_CONTACTS = {
    "the dial moves as the call is answered": ([DialMove(ANSWERED_S + 0.03, 41)], 15, 0.8),
    "a long fade as the text begins": ([Outage(TEXT_S + 0.35, 6.8)], 34, 0.45),
    "the dial moves just before the change-over": ([DialMove(OVER_S - 0.75, -74)], 34, 0.8),
    "a buffer is dropped at the change-over": ([DroppedBuffer(OVER_S + 0.28, 0.0853)], 17, 0.8),
    "a jump within a fade across the change-over": (
        [SilentBuffer(OVER_S + 1, 0.25), Outage(OVER_S - 0.5, 3)],
        30,
        0.6,
    ),
    "a jump takes the plus of clipped blocks": (
        [ClippedBursts(0.0063), SilentBuffer(OVER_S - 1.34, 0.1)],
        17,
        0.8,
    ),
    "a jump of a cycle and a half puts one end in the other's place": (
        [DroppedBuffer(OVER_S + 3.3, 0.6827)],
        24,
        0.8,
    ),
    "such a jump takes the change-over": ([DroppedBuffer(OVER_S - 0.96, 0.6827)], 23, 0.7),
    "a buffer is repeated as the caller names itself": ([RepeatedBuffer(ANSWERED_S + 0.1, 0.25)], 23, 0.7),
    "a buffer is repeated in the last blocks": ([RepeatedBuffer(END_S - 1.68, 0.0853)], 34, 0.8),
    "a sound card sticks for nine seconds": ([StuckBuffer(TEXT_S + 2, 9.3, 0.1707)], 24, 0.3),
    "the rate wanders fast": ([RateWander(0.0025, 4.2)], 18, 0.7),
    "the rate wanders as both ends fade": ([Fading(0.0009, 0.28), RateWander(0.0022, 5.9)], 25, 0.6),
    "most of a unit is clipped from every burst": ([ClippedBursts(0.0082)], 21, 0.9),
}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("case", ROUGH_CONTACTS)
def test_a_rough_contact_has_no_wrong_text_station_or_end(case, seed):
    chain, ebn0_db, share_read = ROUGH_CONTACTS[case]
    assert_heard_and_nothing_wrong(overheard(chain, ebn0_db, seed), share_read)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("edge", [FilterEdge(807, 170, 18), FilterEdge(795, 80, 9)], ids=["18 dB", "9 dB"])
def test_a_master_with_two_oscillators_is_read_on_a_filters_edge(edge, seed):
    assert_heard_and_nothing_wrong(overheard([edge], 28, seed, switched=True), 0.9)


def test_jumps_that_take_the_answer_and_the_change_over_give_no_text_to_the_wrong_end():
    jumps = [DroppedBuffer(OVER_S - 0.96, 0.6827), RepeatedBuffer(ANSWERED_S + 0.1, 0.25)]
    for seed in range(20):
        assert_heard_and_nothing_wrong(overheard(jumps, 23, seed), 0.7)


def test_a_plus_whose_shift_and_question_mark_are_lost_is_no_letter():
    message, shift_s = "REQUEST A PILOT\n", 1 + 14 * 0.45  # the block after the message is FIGS, Z and B
    iq = both_ends(*contact("1234", None, message, REPLY, repeat_every=99))
    text = text_of(through(iq, Outage(shift_s, 0.07), Outage(shift_s + 0.14, 0.07)))
    assert "A PILOT" in text and text.endswith(REPLY.strip())
    assert not align(f"{message}+?{REPLY}", text).bad_lines


def test_traffic_that_turns_into_a_call_before_its_first_exchange_closes_with_no_event():
    assert Transcript(Settings(), pytest.fail).close(-np.inf) == []
