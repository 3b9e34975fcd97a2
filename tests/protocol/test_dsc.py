import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sitor.events import DscEvent
from sitor.protocol import dsc
from sitor.protocol.dsc import parse
from sitor.protocol.dsc_numbers import Area, Position
from sitor.protocol.identity import Station
from tests.dsc_encoder import dsc_units, symbol_units


def symbols(written: str) -> list[int]:
    return [int(symbol) for symbol in written.replace("|", " ").split()]


def said(call) -> dict:
    return {k: v for k, v in vars(parse(call)).items() if v and k not in ("symbols", "well_formed")}


COAST, SHIP = Station("002320001"), Station("338040079")
OFF_AIR = "120 | 00 23 20 00 10 | 100 | 00 50 30 00 10 | 109 126 | 08 29 10 | 08 29 10 | 117"
TO_COAST = "00 23 20 00 10 | 100 | 33 80 40 07 90"
ROUTINE = {"format": "individual", "called": COAST, "category": "routine", "caller": SHIP}
EMERGENCY = {
    "category": "distress", "in_distress": SHIP, "nature": "adrift", "position": Position(42.5167, -83.2),
    "position_time": "20:19", "follow_up": "J3E telephony", "end": "no acknowledgement",
}  # fmt: skip
# fmt: off
CALLS = {
    OFF_AIR: ROUTINE | {
        "caller": Station("005030001"), "telecommand1": "J3E telephony", "telecommand2": "none",
        "receive_hz": 8_291_000, "transmit_hz": 8_291_000, "end": "acknowledgement wanted",
    },
    "120 | 00 23 20 00 10 | 108 | 33 80 40 07 90 | 118 126 | 126 126 126 126 126 126 | 122": ROUTINE | {
        "category": "safety", "telecommand1": "test", "telecommand2": "none", "end": "acknowledgement",
    },
    "114 | 02 32 12 34 50 | 100 | 00 23 20 00 10 | 113 126 | 30 04 01 | 90 00 16 | 127": {
        "format": "group", "called": Station("023212345"), "category": "routine", "caller": COAST,
        "telecommand1": "FEC", "telecommand2": "none", "receive_channel": "HF 401",
        "transmit_channel": "VHF 16", "end": "no acknowledgement",
    },
    "102 | 15 50 12 10 20 | 110 | 00 23 20 00 10 | 109 111 | 02 18 20 | 126 126 126 | 127": {
        "format": "area", "area": Area(55, -12, 10, 20), "category": "urgency", "caller": COAST,
        "telecommand1": "J3E telephony", "telecommand2": "medical transport", "receive_hz": 2_182_000,
        "end": "no acknowledgement",
    },
    "116 | 108 | 00 23 20 00 10 | 115 126 | 40 84 16 55 | 41 25 79 05 | 127": {
        "format": "all ships", "category": "safety", "caller": COAST, "telecommand1": "ARQ",
        "telecommand2": "none", "receive_hz": 8_416_550, "transmit_hz": 12_579_050,
        "end": "no acknowledgement",
    },
    f"123 | {TO_COAST} | 109 126 | 08 29 10 | 105 00 12 34 | 117": ROUTINE | {
        "format": "automatic", "telecommand1": "J3E telephony", "telecommand2": "none",
        "receive_hz": 8_291_000, "telephone": "01234", "end": "acknowledgement wanted",
    },
    f"123 | {TO_COAST} | 109 126 | 126 126 126 | 106 00 12 34 56 | 117": ROUTINE | {
        "format": "automatic", "telecommand1": "J3E telephony", "telecommand2": "none",
        "telephone": "00123456", "end": "acknowledgement wanted",
    },
    f"120 | {TO_COAST} | 109 126 | 55 | 23 35 11 51 12 | 117": ROUTINE | {
        "telecommand1": "J3E telephony", "telecommand2": "none", "position": Position(-33.85, 151.2),
        "end": "acknowledgement wanted",
    },
    f"120 | {TO_COAST} | 121 126 | 05 03 00 01 15 | 126 | 07 05 | 122": ROUTINE | {
        "telecommand1": "position", "telecommand2": "none", "position": Position(50.5, 1.25),
        "position_time": "07:05", "end": "acknowledgement",
    },
    "112 | 33 80 40 07 90 | 106 | 14 23 10 83 12 | 20 19 | 109 | 127": EMERGENCY | {
        "format": "distress alert", "caller": SHIP,
    },
    "116 | 112 | 00 23 20 00 10 | 110 | 33 80 40 07 90 | 106 | 14 23 10 83 12 | 20 19 | 109"
    " | 127": EMERGENCY | {
        "format": "all ships", "caller": COAST, "telecommand1": "distress acknowledgement",
    },
    "120 | 00 23 20 00 10 | 112 | 00 50 30 00 10 | 112 | 33 80 40 07 90 | 106 | 14 23 10 83 12 | 20 19 | 109"
    " | 127": EMERGENCY | {
        "format": "individual", "called": COAST, "caller": Station("005030001"),
        "telecommand1": "distress relay",
    },
    "116 | 112 | 33 80 40 07 90 | 110 | 33 80 40 07 90 | 106 | 14 23 10 83 12 | 20 19 | 109"
    " | 127": EMERGENCY | {
        "format": "all ships", "caller": SHIP, "telecommand1": "distress acknowledgement", "cancels": True,
    },
    "116 | 112 | 33 80 40 07 90 | 112 | 33 80 40 07 90 | 106 | 14 23 10 83 12 | 20 19 | 109"
    " | 127": EMERGENCY | {"format": "all ships", "caller": SHIP, "telecommand1": "distress relay"},
    "116 | 112 | 00 23 20 00 10 | 112 | 126 126 126 126 126 | 107 | 99 99 99 99 99 | 88 88 | 126 | 127": {
        "format": "all ships", "category": "distress", "caller": COAST, "telecommand1": "distress relay",
        "nature": "undesignated", "follow_up": "none", "end": "no acknowledgement",
    },
    "120 | 00 23 20 00 10 | 106 | 33 80 40 07 90 | 102 125 | 126 126 126 126 126 126 | 127": ROUTINE | {
        "category": 106, "telecommand1": 102, "telecommand2": 125, "end": "no acknowledgement",
    },
}
# fmt: on


def test_units():
    assert dsc.UNITS[125] == "YBYYYYYBBY"
    assert (dsc.UNITS[0], dsc.UNITS[127]) == ("BBBBBBBYYY", "YYYYYYYBBB")
    assert list(dsc.UNITS) == [symbol_units(symbol) for symbol in range(128)]


def test_ecc_of_a_call_heard_off_air():
    assert dsc.ecc(symbols(OFF_AIR)) == 85


def test_the_test_encoder_interleaves_as_the_standard_says():
    units = dsc_units(symbols(OFF_AIR), dots=20)
    slots = [dsc.UNITS.index(units[first : first + 10]) for first in range(20, len(units), 10)]
    assert units[:20] == "BY" * 10
    assert slots[::2] == [*dsc.DX_PHASING, 120, *symbols(OFF_AIR), 85, 117, 117]
    assert slots[1::2] == [*dsc.RX_PHASING, 120, *symbols(OFF_AIR), 85]
    assert dsc_units(symbols(OFF_AIR), dots=20, wrong_ecc=True)[-10:] != dsc.UNITS[85]


@pytest.mark.parametrize("written", CALLS)
def test_every_format(written):
    assert said(symbols(written)) == CALLS[written]
    assert parse(symbols(written)).well_formed


@pytest.mark.parametrize(
    ("position", "shown"),
    [
        ("01 23 01 00 45", "12°30'N 100°45'E"),
        ("11 23 01 00 45", "12°30'N 100°45'W"),
        ("21 23 01 00 45", "12°30'S 100°45'E"),
        ("31 23 01 00 45", "12°30'S 100°45'W"),
        ("30 00 10 00 59", "00°01'S 000°59'W"),
        ("41 23 01 00 45", "None"),
        ("01 26 01 00 45", "None"),
        ("09 00 11 00 45", "None"),
        ("01 23 01 81 00", "None"),
    ],
)
def test_positions(position, shown):
    assert str(parse(symbols(f"112 33 80 40 07 90 106 {position} 20 19 109 127")).position) == shown


@pytest.mark.parametrize(
    "written",
    [
        OFF_AIR.replace("| 117", "| 00 | 117"),
        OFF_AIR.replace("10 | 117", "| 117"),
        OFF_AIR.replace("117", "100"),
        OFF_AIR.replace("120", "119"),
        OFF_AIR.replace("23", "101"),
        OFF_AIR.replace("00 23 20 00 10", "126 126 126 126 126"),
        "112 127",
        "",
    ],
)
def test_malformed_calls(written):
    assert not parse(symbols(written)).well_formed


WORKING = f"120 {TO_COAST} 109 126 {{}} 126 126 126 117"
ADRIFT = "112 33 80 40 07 90 106 {} 109 127"


@pytest.mark.parametrize(
    ("written", "field"),
    [
        (WORKING.format("90 87 49"), "receive_channel"),
        (WORKING.format("90 07 49"), "receive_channel"),
        (WORKING.format("91 00 16"), "receive_channel"),
        (WORKING.format("90 00 00"), "receive_channel"),
        (WORKING.format("30 00 00"), "receive_channel"),
        (WORKING.format("39 99 99"), "receive_channel"),
        (WORKING.format("00 00 01"), "receive_hz"),
        (WORKING.format("43 00 00 00"), "receive_hz"),
        (WORKING.format("61 23 45"), "receive_hz"),
        (f"120 {TO_COAST} 109 126 08 29 10 90 87 49 117", "transmit_channel"),
        (ADRIFT.format("14 26 10 83 12 20 19"), "position"),
        (ADRIFT.format("44 23 10 83 12 20 19"), "position"),
        (ADRIFT.format("14 23 10 83 12 24 00"), "position_time"),
        (ADRIFT.format("14 23 10 83 12 20 60"), "position_time"),
        ("102 19 50 12 10 20 110 00 23 20 00 10 109 126 02 18 20 126 126 126 127", "area"),
        (f"123 {TO_COAST} 109 126 08 29 10 105 10 12 34 117", "telephone"),
        (f"123 {TO_COAST} 109 126 08 29 10 106 {'12 ' * 9} 117", "telephone"),
    ],
)
def test_a_value_that_cannot_exist_is_not_given(written, field):
    call = parse(symbols(written))
    assert (getattr(call, field), call.well_formed) == (None, False)
    assert call.caller


@pytest.mark.parametrize("place", [6, 12, 13])
def test_digits_are_no_command(place):
    call = symbols(OFF_AIR)
    call[place] = 23
    assert not parse(call).well_formed


@pytest.mark.parametrize("working", ["90 00 88", "90 10 19", "90 20 78", "32 50 40", "00 45 55", "29 99 99"])
def test_the_ends_of_the_ranges_exist(working):
    call = parse(symbols(WORKING.format(working)))
    assert call.well_formed and (call.receive_hz or call.receive_channel)


@pytest.mark.parametrize(
    ("place", "expansion", "position"),
    [
        ("14 23 10 83 12", "100 45 89 44 94 127", (42 + 31.4589 / 60, -83 - 12.4494 / 60)),
        ("20 00 00 00 00", "102 01 25 100 50 00 00 01 106 00 04 127", (-0.5 / 60, 0.0001 / 60)),
        ("14 23 10 83 12", "100 126 127", (42.5167, -83.2)),
        ("14 23 10 83 12", "100 45 89 44 127", (42.5167, -83.2)),
        ("14 23 10 83 12", "106 00 04 127", (42.5167, -83.2)),
        ("09 00 01 80 00", "100 45 89 44 94 127", (90, 180)),
    ],
)
def test_an_expansion_refines_the_position(place, expansion, position):
    call = parse(symbols(ADRIFT.format(f"{place} 20 19")), symbols(expansion))
    assert (call.position.latitude, call.position.longitude) == pytest.approx(position, abs=6e-7)
    assert list(call.expansion) == symbols(expansion)


@pytest.mark.parametrize("written", CALLS)
@given(st.sets(st.integers(0, 27), max_size=5))
@settings(max_examples=25)
def test_unreadable_symbols_lose_fields_but_change_none(written, lost):
    call = [None if place in lost else symbol for place, symbol in enumerate(symbols(written))]
    assert said(call).items() <= CALLS[written].items()
    assert parse(call).well_formed or 0 in lost


ANY_SYMBOL = st.none() | st.integers(0, 127) | st.sampled_from([55, 105, 110, 112, 126, -1, 999])


@given(st.sampled_from(list(CALLS)), st.integers(0, 28), st.lists(ANY_SYMBOL, max_size=30))
@settings(max_examples=300)
def test_any_list_parses_and_makes_an_event(written, kept, more):
    call = symbols(written)[:kept] + more
    event = DscEvent(
        **vars(parse(call)), verified=False, mode="dsc", source="", start_s=0, time=None,
        offset_hz=1700, frequency_hz=None, snr_db=9, inverted=False,
    )  # fmt: skip
    assert json.loads(json.dumps(event.to_dict()))["symbols"] == call


def test_a_call_that_is_cut_off_gives_only_the_fields_that_its_start_places():
    head = [120, 0, 23, 20, 0, 10, 112, 36, 47, 75, 42, 70]
    assert dsc.parse([*head, None, 23, 50, None]).telecommand2 is None  # a relay's ship in distress
    assert dsc.parse([*head, 121, 126, 14, 23, 10, 83, 12, 126, None]).receive_hz is None  # a position
    alert = dsc.parse([112, 33, 80, 40, 7, 90, 106, 14, 23, 10, 83, 12, 20, None])
    assert (str(alert.position), alert.position_time, alert.well_formed) == ("42°31'N 083°12'W", None, False)
