"""Who sent a message. On 518 kHz, E is Niton in the Channel and Samsun in the Black Sea, among others."""

from dataclasses import replace

import pytest

import sitor
from tests.bulletins.copies import copy

CHANNEL, BLACK_SEA = "WZ 140\nWRECK 50-02.6N 004-22.5W", "NAV WARN 12/26\nWRECK 41-45.0N 036-20.0E"
FORECAST = "FORECAST\nWEST 5"


def names(*copies, **options):
    found = sitor.messages(copies, all=True, **options)
    return [each.transmitter and each.transmitter.name for each in sorted(found, key=lambda each: each.id)]


@pytest.mark.parametrize(
    ("heard", "name"),
    [
        pytest.param(copy(text=CHANNEL), "Niton", id="its places"),
        pytest.param(copy(text=CHANNEL, frequency_hz=490_000.0), "Corsen", id="on another channel"),
        pytest.param(copy(text=CHANNEL, frequency_hz=516_900.0), "Niton", id="with the dial out"),
        pytest.param(copy("TA01", f"OOSTENDERADIO\n{FORECAST}"), "Oostende", id="its name"),
        pytest.param(copy(text=f"NITON RADIO\n{BLACK_SEA}"), "Niton", id="its name before its places"),
        pytest.param(copy("SE01", f"NAVTEX-HAMBURG\n{FORECAST}"), "Hamburg", id="its town in the heading"),
        pytest.param(copy("EE01", "MONDOLFO RADIO", frequency_hz=None), "Mondolfo", id="with no dial"),
        pytest.param(copy("CA01", "VARDO\nWRECK 70-30N 032-00E"), "Vardo", id="the town of one of two near"),
        pytest.param(copy("CA01", "WRECK 70-30N 032-00E"), None, id="two are near"),
        pytest.param(copy(text=f"{CHANNEL}\n{BLACK_SEA}"), None, id="places near two"),
        pytest.param(copy("OD01", "M/V TERN, MALTA FLAG"), None, id="a flag"),
        pytest.param(copy("OA01", "ST. JOHN'S POINT\n54-13N 005-39W"), "Portpatrick", id="a town's namesake"),
        pytest.param(copy("DE01", "LOW 976 AT 60-00N 012-00W"), None, id="a distant storm"),
        pytest.param(copy("QE01", f"{FORECAST}\nLATER\nA SPLIT FRONT"), None, id="a town that is a word"),
        pytest.param(copy(text="PIRACY 12-00N 050-00E"), None, id="another ocean"),
        pytest.param(copy("UE01", FORECAST, frequency_hz=490_000.0), None, id="a sole candidate"),
        pytest.param(copy(text=CHANNEL, frequency_hz=8_416_500.0), None, id="no NAVTEX channel"),
        pytest.param(copy(text=CHANNEL, snr_db=1), None, id="a letter that may be misread"),
    ],
)
def test_one_message(heard, name):
    assert names(heard) == [name]


def test_the_rest_of_a_turn_tells_before_and_after_but_no_other_turn_does():
    turn = copy("EE01", FORECAST), copy("EA02", CHANNEL, 0.05), copy("EB03", "GALE 8", 0.1)
    assert names(*turn, copy("EE04", "FOG", 4), copy("KE05", "CALM", 0.1)) == ["Niton"] * 3 + [None] * 2


def test_a_turn_with_two_stations_tells_nothing_unless_they_were_read_apart():
    turn = copy("EA01", CHANNEL), copy("EA02", BLACK_SEA, 0.02), copy("EE03", FORECAST, 0.04)
    assert names(*turn, near="50-10N 004-20W") == ["Niton", "Samsun", None]
    apart = (replace(each, co_channel=True, transmission=n) for each, n in zip(turn, (1, 2, 2), strict=True))
    assert names(*apart) == ["Niton", "Samsun", "Samsun"]


def test_a_relayed_warning_belongs_to_its_turn_and_not_to_its_places():
    relayed = copy("EA02", "NAVAREA III 12/26\nMINES 41-45.0N 036-20.0E", 0.02)
    assert names(copy("EA01", CHANNEL), relayed, copy("EE03", FORECAST, 0.04)) == ["Niton"] * 3
    assert names(relayed, near="50-10N 004-20W") == [None]


@pytest.mark.parametrize(
    ("letter", "position", "name"),
    [
        ("G", "IO94fv", "Cullercoats"),
        ("G", "45N 010W", None),
        ("G", "40S 175E", None),
        ("C", "70N 032E", None),
    ],
    ids=["far nearer", "between two", "near none", "near two"],
)
def test_our_position(letter, position, name):
    assert names(copy(f"{letter}E01", FORECAST), near=position) == [name]


def test_each_transmitter_cancels_its_own_message_of_an_id_and_never_the_other_s():
    both = copy("EA37", CHANNEL), copy("EA37", BLACK_SEA, 4)
    for place, cancelled in ("BUOY 50-10N 003-00W", [True, False]), ("BUOY 42-00N 036-00E", [False, True]):
        turn = copy("EA40", "CANCEL EA37", 8), copy("EA41", place, 8.02)
        assert [each.cancelled for each in sitor.messages([*both, *turn], all=True)[:2]] == cancelled
