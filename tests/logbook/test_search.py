"""A search finds whole messages and whole transmissions, however its words are typed."""

from contextlib import closing
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sitor.logbook.logbook import Logbook
from tests.bulletins.copies import TEXT, copy
from tests.report.logs import NOON, asked, at, write
from tests.report.scenes import call, text

MIDNIGHT = NOON + timedelta(hours=12)


@pytest.fixture(scope="module")
def logbook(tmp_path_factory):
    contact = [
        at(second, event, MIDNIGHT - timedelta(seconds=30), transmission=1, frequency_hz=8_416_500.0)
        for second, event in [
            (0, call("32610")),
            (20, text("ETA DOVER\n", 1000.0, mode="arq", role="master")),
            (40, text("ROGER PILOT\n", 1000.0, mode="arq", role="slave")),
        ]
    ]
    log = write(
        tmp_path_factory.mktemp("search") / "log",
        copy(text=TEXT.replace("WRECK", "*****")),
        copy(text=TEXT.replace("BUOY", "****"), hours=4),
        copy("EA40", "CANCEL EA39", hours=8),
        copy("LA01", "БЕРЕГОВОЕ ПРЕДУПРЕЖДЕНИЕ: ЛЕД", hours=9),
        at(5, call("232610000"), transmission=2),
        at(9, text('TRAFFIC LIST "NIL" AT CAFÉ'), transmission=3),
        *contact,
    )
    with closing(Logbook([log])) as logbook:
        yield logbook


def calls(logbook, search):
    """Each transmission that is found, by its first station or else its mode."""
    entries = asked(logbook, "calls", search=search)["entries"]
    return [each["stations"][0]["number"] if each["stations"] else each["mode"] for each in entries]


@pytest.mark.parametrize("search", ["wreck", "buoy wreck", "ea39 - keep &", "50-02.6N"])
def test_a_message_is_found_whole_with_its_status(logbook, search):
    (card,) = asked(logbook, "messages", search=search)["entries"]
    assert (card["text"], card["copies"], card["status"]) == (TEXT, 2, "cancelled")


@pytest.mark.parametrize("search", ["лёд", "ЛЕД", "берег", "518 kHz 21:00", "518 518k лед"])
def test_russian_is_found_in_either_case_and_with_either_e(logbook, search):
    assert [card["id"] for card in asked(logbook, "messages", search=search)["entries"]] == ["LA01"]


@pytest.mark.parametrize(
    "search",
    [
        "pilot",
        "dover roger",
        "2026-02-01",
        "32610",
        "qcxt",
        "2026-01-31 23:59:30Z",
        "8416.5 kHz",
        "8.4165 MHz",
    ],
)
def test_a_contact_is_found_whole(logbook, search):
    (card,) = asked(logbook, "calls", search=search)["entries"]
    assert [turn["text"] for turn in card["turns"]] == ["ETA DOVER\n", "ROGER PILOT\n"]


@pytest.mark.parametrize(
    ("search", "found"),
    [
        ("traffic", ["FEC"]),
        ('"nil" cafe', ["FEC"]),
        ("232610000", ["232610000"]),
        ("kingdom", ["232610000"]),
        ("2026-01", ["32610", "FEC", "232610000"]),
        ("2026", []),
        ("confidence", []),
        ("2026-13-45", []),
    ],
)
def test_what_a_search_of_all_calls_finds(logbook, search, found):
    assert calls(logbook, search) == found


@pytest.mark.parametrize(
    "search",
    [
        "dover OR traffic",
        "dover NOT x",
        "NEAR(dover roger)",
        "words:dover",
        "' OR 1=1 --",
        "dov%r",
        "d*r",
    ],
)
def test_operators_are_only_text(logbook, search):
    assert calls(logbook, search) == []


@settings(max_examples=200, deadline=None)
@given(st.text(max_size=40) | st.text("0123456789-:.TZ kMHz\"'*", max_size=40))
def test_a_further_term_never_fails_and_never_finds_more(logbook, term):
    assert calls(logbook, f"dover {term}") in ([], ["32610"])
