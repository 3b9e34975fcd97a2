import io
from dataclasses import replace
from datetime import datetime, timedelta, timezone

import pytest

from sitor.events import DscEvent, IdentificationEvent
from sitor.protocol import dsc
from sitor.protocol.identity import Station
from sitor.report.lines import LineWriter, describe, format_line
from tests.report.logs import navtex
from tests.report.scenes import alert, call, cancellation, heard, text


def written(*events, **options) -> str:
    writer = LineWriter(stream := io.StringIO(), **options)
    for event in events:
        writer.write(event)
    return stream.getvalue()


def test_an_empty_line_of_text_is_left_out():
    assert written(text("\n")) == ""


def test_stations_on_one_channel_are_numbered():
    assert written(text("GALE\n", transmission=2, co_channel=True)).endswith("17 dB  #2 | GALE\n")
    assert written(text("GALE\n", transmission=2)).endswith("17 dB  | GALE\n")


def test_zero_decibels_have_no_sign():
    assert "Hz   0 dB" in format_line(replace(call("32610", 1700, 0), snr_db=-0.3))


def test_a_call_with_and_without_time_and_frequency():
    event = call("002320001", 1700.2, 119.97)
    words = "call to 002320001 (VVOTVVX) Shetland Coastguard, coast, United Kingdom"
    assert format_line(event) == f"  2:00.0    1700 Hz  17 dB  {words}"
    time = datetime(2024, 1, 31, 13, tzinfo=timezone(timedelta(hours=1)))
    assert format_line(replace(event, time=time, frequency_hz=8_414_500.2)).startswith(
        "2024-01-31 12:00:00Z   8414.500 kHz  17 dB  call"
    )


def test_text_keeps_frequencies_and_the_two_ends_apart():
    answer = replace(text("QSL", 1025, mode="arq", role="slave"), called=Station("32610"))
    assert written(text("GALE\n"), text("QRV?\n", 1000, mode="arq", role="master"), answer).splitlines() == [
        "  0:01.0    2000 Hz  17 dB  | GALE",
        "  0:01.0    1000 Hz  17 dB  master    | QRV?",
        "  0:01.0    1025 Hz  17 dB  32610     | QSL",
    ]


def test_an_unverified_caller_is_marked():
    event = IdentificationEvent(
        caller=Station("364775427"), called=None, verified=False, **heard("arq", 0, 0)
    )
    assert describe(event).startswith("[unverified] caller is 364775427")


@pytest.mark.parametrize(
    ("symbols", "words"),
    [
        (
            [120, 0, 23, 20, 0, 10, 100, 0, 50, 30, 0, 10, 109, 126, 8, 29, 10, 8, 29, 10, 117],
            ["from 005030001", "to 002320001", "routine, J3E telephony, receive 8291 kHz, transmit 8291 kHz"],
        ),
        ([116, 108, 0, 50, 30, 0, 10, 124, 126, *[126] * 6, 127], ["to all ships: safety, telecommand 124"]),
        (alert(True).symbols, ["DISTRESS alert from 338040079", "adrift, 42°31'N 083°12'W, at 20:19 UTC"]),
        ([120, *[None] * 19, 127], ["from ? to ?"]),
    ],
)
def test_dsc_in_words(symbols, words):
    line = describe(DscEvent(**vars(dsc.parse(symbols)), verified=True, **heard("dsc", 0, 0)))
    assert all(word in line for word in words), line


def test_only_a_verified_distress_call_is_red():
    assert "41m" in written(alert(True), styled=True)
    assert "41m" not in written(alert(False), styled=True)
    assert "[unverified]" in written(alert(False))
    assert "\x1b" not in written(alert(True))


def test_a_cancellation_is_no_alarm():
    line = written(cancellation(), styled=True)
    assert "338040079 (PPUIVKA), ship, USA CANCELS its alert: adrift" in line
    assert "41m" not in line and "DISTRESS" not in line


def test_a_file_name_cannot_steer_the_terminal():
    assert written(replace(call("32610"), source="a\x1b[2J\n"), name_sources=True).startswith(
        "a\\x1b[2J\\n: "
    )


@pytest.mark.parametrize(
    ("confidence", "ending"),
    [(0.8999, "| GALE [doubtful]\n"), (0.9, "| GALE\n"), pytest.param(None, "| GALE\n", id="older log")],
)
def test_a_line_below_nine_tenths_is_marked(confidence, ending):
    assert written(text("GALE\n", confidence=confidence)).endswith(ending)


def test_a_doubtful_message_is_marked():
    assert describe(replace(navtex("EB14"), confidence=0.5)).endswith("0.0% unreadable [doubtful]")
