import re
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pynmeagps import NMEAReader

from sitor.events import DscEvent, NavtexEvent, TextEvent
from sitor.protocol import dsc
from sitor.report.nmea import NmeaEncoder
from tests.rigs.plotters import opencpn, signal_k

HEARD = {"source": "", "start_s": 0.0, "offset_hz": 1700.0, "snr_db": 20.0, "inverted": False}
UNKNOWN = {"time": None, "frequency_hz": None}
ALERT = "112 33 80 40 07 90 106 14 23 10 83 12 20 19 109 127"


def navtex(text, **changes):
    facts = {"id": "IE69", "subject": "forecast", "complete": True, "error_rate": 0.0} | UNKNOWN | changes
    return NavtexEvent(mode="fec", text=text, **facts, **HEARD)


def call(written, verified=True):
    """The symbols of a call, and after a + those of its expansion."""
    message = dsc.parse(*([int(symbol) for symbol in part.split()] for part in written.split("+")))
    return DscEvent(**vars(message), verified=verified, mode="dsc", **UNKNOWN, **HEARD)


def read_back(event):
    """The sentences as another program reads them; it raises on a wrong checksum."""
    sentences = NmeaEncoder(every_call=True).sentences(event)
    assert all(len(s) <= 82 and s.endswith("\r\n") and s[:-2].isprintable() for s in sentences)
    return [NMEAReader.parse(sentence.encode("ascii")) for sentence in sentences]


def test_the_published_nrx_example():
    text = "=" * 238 + "***"
    event = navtex(text, time=datetime(2001, 6, 27, 13, 56, tzinfo=UTC), frequency_hz=490_004.0)
    first, second, *_ = NmeaEncoder().sentences(event)
    assert first.startswith("$CRNRX,006,001,00,IE69,1,135600,27,06,2001,241,3,A,==========================*")
    assert second.startswith("$CRNRX,006,002,00,,,,,,,,,,====")
    parsed = read_back(event)[0]
    assert (parsed.msgcode, parsed.day, parsed.year, parsed.totalbad, parsed.status) == (
        "IE69",
        27,
        2001,
        3,
        "A",
    )


def test_a_damaged_message_of_unknown_time_and_frequency():
    (sentence,) = NmeaEncoder().sentences(navtex("A,B\n*", id="I*69"))
    assert sentence[:-5] == "$CRNRX,001,001,00,I^2A69,,,,,,6,1,V,A^2CB^0D^0A^2A"


@given(st.text(st.sampled_from("AB1 \n*,$!^\\~\x1b"), max_size=400))
def test_any_text_comes_back(text):
    parsed = read_back(navtex(text))
    assert [(p.numSen, p.senNum) for p in parsed] == [(len(parsed), n + 1) for n in range(len(parsed))]
    pieces = [re.sub(r"\^(..)", lambda match: chr(int(match[1], 16)), p.payload[-1]) for p in parsed]
    assert "".join(pieces) == text.replace("\n", "\r\n")


def test_messages_are_numbered_round():
    encoder = NmeaEncoder()
    numbers = [encoder.sentences(navtex("A"))[0].split(",")[3] for _ in range(101)]
    assert numbers[:2] + numbers[-2:] == ["00", "01", "99", "00"]


@pytest.mark.parametrize(
    ("written", "fields"),
    [
        (ALERT, "12,3380400790,12,06,09,1423108312,2019,,,S,"),
        (
            "120 00 23 20 00 10 100 00 50 30 00 10 109 126 08 29 10 08 29 10 117",
            "20,0050300010,00,09,26,082910082910,,,,R,",
        ),
        (
            "120 00 23 20 00 10 108 00 50 30 00 10 118 126 126 126 126 126 126 126 122",
            "20,0050300010,08,18,26,,,,,B,",
        ),
        (
            "116 112 00 23 20 00 10 112 33 80 40 07 90 101 99 99 99 99 99 88 88 109 127",
            "16,0023200010,12,12,09,9999999999,8888,3380400790,01,S,",
        ),
        (
            "123 00 23 20 00 10 100 33 80 40 07 90 109 126 08 29 10 105 00 12 34 117",
            "23,3380400790,00,09,26,082910,01234,,,R,",
        ),
        (
            "102 15 50 12 10 20 110 00 23 20 00 10 109 126 02 18 20 126 126 126 127",
            "02,1550121020,10,09,26,021820,,,,S,",
        ),
    ],
)
def test_dsc_sentences(written, fields):
    (parsed,) = read_back(call(written))
    assert (parsed.identity, ",".join(parsed.payload)) == ("CDDSC", fields)


def test_another_program_finds_the_distress_fields():
    (parsed,) = read_back(call(ALERT))
    assert (parsed.address, parsed.distresstype, parsed.timetelno) == ("3380400790", "06", "2019")


def test_unverified_calls_and_other_events_give_nothing():
    assert NmeaEncoder().sentences(call(ALERT, verified=False)) == []
    assert NmeaEncoder().sentences(TextEvent(mode="fec", text="A\n", **UNKNOWN, **HEARD)) == []


def test_the_published_example_of_an_expansion():
    event = call("112 33 80 40 07 90 106 14 23 10 83 12 20 19 100 127 + 100 45 89 44 94 127")
    assert NmeaEncoder().sentences(event) == [
        "$CDDSC,12,3380400790,12,06,00,1423108312,2019,,,S,E*6A\r\n",
        "$CDDSE,1,1,A,3380400790,00,45894494*1B\r\n",
    ]


SHIP, COAST, PLACE = "33 80 40 07 90", "00 23 20 00 10", "14 23 10 83 12"
FINER = "+ 100 45 89 44 94 127"
READ_RIGHTLY = [
    ALERT,
    f"{ALERT} {FINER}",
    f"112 {SHIP} 106 23 35 11 51 12 88 88 126 127 {FINER}",
    f"112 {SHIP} 106 15 03 00 00 00 20 19 109 127 {FINER}",
    f"120 {COAST} 100 {SHIP} 121 126 {PLACE} 126 07 05 122",
]
MISREAD = {
    "acknowledgement": f"116 112 {COAST} 110 {SHIP} 106 {PLACE} 20 19 109 127",
    "cancellation": f"116 112 {SHIP} 110 {SHIP} 106 {PLACE} 20 19 109 127",
    "relay": f"116 112 {COAST} 112 {SHIP} 106 {PLACE} 20 19 109 127",
    "relay to an area": f"102 15 50 12 10 20 112 {COAST} 112 {SHIP} 106 {PLACE} 20 19 109 127",
    "relay to a station": f"120 {COAST} 112 00 50 30 00 10 112 {SHIP} 106 {PLACE} 20 19 109 127",
    "unknown position": f"112 {SHIP} 106 99 99 99 99 99 88 88 109 127",
    "impossible position": f"112 {SHIP} 106 19 93 10 83 12 20 19 109 127",
    "safety call": f"116 108 {COAST} 109 126 02 18 20 126 126 126 127",
    "routine call": f"120 {COAST} 100 {SHIP} 109 126 08 29 10 126 126 126 117",
    "test call": f"120 {COAST} 108 {SHIP} 118 126 126 126 126 126 126 126 117",
    "position request": f"120 {COAST} 100 {SHIP} 121 126 126 126 126 126 126 126 117",
    "position as a safety call": f"120 {COAST} 108 {SHIP} 121 126 {PLACE} 126 07 05 122",
}


def test_plotters_read_rightly_all_that_is_printed_and_misread_the_rest():
    events = [call(written) for written in [*READ_RIGHTLY, *MISREAD.values()]]
    printed = [NmeaEncoder(every_call=True).sentences(event) for event in events]
    for event, sentences, delta in zip(events, printed, signal_k(printed), strict=True):
        is_alarm = event.is_distress and not event.cancels
        truth = event.position and {
            "mmsi": (event.in_distress or event.caller).number,
            "position": pytest.approx((event.position.latitude, event.position.longitude), abs=1 / 60),
        }
        is_right = (
            bool(truth)
            and delta == truth | {"notifications": [event.nature] * is_alarm}
            and opencpn(sentences) == truth | {"alarm": is_alarm}
        )
        assert is_right == (event in events[: len(READ_RIGHTLY)]), sentences
        assert NmeaEncoder().sentences(event) == (sentences if is_right else [])


@pytest.mark.parametrize(
    ("place", "shown"),
    [
        (PLACE, (42.524315, -83.20749)),
        ("15 03 00 00 01", (50.507648, -0.024157)),
        ("15 03 00 00 00", (50.5, 0)),
    ],
)
def test_opencpn_gets_the_finer_position_unless_it_would_lose_its_sign(place, shown):
    sentences = NmeaEncoder().sentences(call(f"112 {SHIP} 106 {place} 20 19 109 127 {FINER}"))
    assert opencpn(sentences)["position"] == pytest.approx(shown, abs=1e-6)


def test_a_distress_call_that_is_left_out_is_told():
    warnings = []
    for name in "relay", "safety call":
        assert NmeaEncoder(warn=warnings.append).sentences(call(MISREAD[name])) == []
    (warning,) = warnings
    assert "left out" in warning and "for 338040079" in warning and "42°31'N 083°12'W" in warning
