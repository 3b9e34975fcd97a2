from dataclasses import replace
from datetime import UTC, datetime

import pytest

import sitor
from tests.bulletins.copies import copy

AT = datetime(2026, 2, 2, 12, tzinfo=UTC)  # two days after the first copy


def cancelled(*copies, at=AT):
    return [message.id for message in sitor.messages(copies, all=True, at=at) if message.cancelled]


@pytest.mark.parametrize(
    ("words", "has_passed"),
    [
        ("CANCEL THIS MSG 021159Z FEB 26.", True),
        ("CANCEL THIS MSG 021201Z FEB 26.", False),
        ("2. CANCEL THIS MSG 01 FEB 26.", True),
        ("CANCEL THIS MSG 02 FEB 26.", False),
        ("CANCEL THIS MESSAGE\n011900 FEB 2026", True),
        ("CANCEL 311600 UTC JAN", True),
        ("CAN THIS MSG ON 012400 UTC FEB", True),
        ("CANCEL 12/26 AND THIS MSG 011200Z FEB 26", True),
        ("CAN\nCEL THIS M\nSG 011200Z FEB 26", True),
        ("THIS MESSAGE IS CANCELLED 011200 UTC FEB 26", True),
        ("SELF CANCELLING 011200 UTC FEB", True),
        ("CANCEL THIS MSG 05 MAY 2015 UTC", False),
        ("CANCEL THIS MSG 101200 UTC JAN", False),
        ("CANCEL THIS MSG 011200Z FEB\n27.", False),
        ("CANCEL THIS MSG 011200Z MAR\n10. BUOY UNLIT", False),
        ("CANCEL THIS MSG 011200Z FEB 2*", False),
        ("CANCEL THIS MSG 011200Z FEB*27", False),
        ("CANCEL THIS MSG *11200Z FEB 26", False),
        ("CANCEL THIS MSG 321200Z JAN 26", False),
        ("CANCEL WZ 1 AND THIS MSG", False),
    ],
)
def test_its_own_date(words, has_passed):
    assert bool(cancelled(copy(text=f"BUOY UNLIT.\n{words}"))) == has_passed


def test_a_date_counts_only_if_its_year_is_known():
    text = "CANCEL THIS MSG 011200Z FEB"
    assert not cancelled(copy(text=text, complete=False)) and not cancelled(
        replace(copy(text=text), time=None)
    )


@pytest.mark.parametrize(
    ("heading", "words", "is_cancelled"),
    [
        ("WZ 140", "CANCEL EA37", True),
        ("WZ 140", "CANCEL WZ 140 (EA37).", True),
        ("WZ 140", "CANCEL WZ 139, 140 AND 141.", True),
        ("WZ 140", "CANCEL WZ 14* (EA37).", True),
        ("WZ 140", "CANCEL EA36 AND EA37", True),
        ("WZ 140/26", "CANCEL WZ 140", True),
        ("NAVAREA XIX 159/24", "1. CANCEL NAVAREA XIX 159/24\n2. CANCEL THIS MSG", True),
        ("HYDROLANT 1709/19(37).", "CANCEL HYDROLANT 1637/19, 1709/19.", True),
        ("GERMAN NAV WARN 389/26", "CANCEL NAVIGATIONAL WARNING GER 389/26", True),
        ("GERMAN NAV WARN 390/26", "CANCEL NAVIGATIONAL WARNING NO. 390", True),
        ("WZ 140", "CANCEL WZ 140 AT 011200 UTC FEB", True),
        ("WZ 140/26", "WZ 140/26 CANCELLED", True),
        ("NAV WARN 140/26", "BUOY RELIT. NAV WARN 140/26 IS HEREBY CANCELLED.", True),
        ("WZ 140", "CANC\nEL WZ 140", True),
        ("WZ 140", "CANCEL: WZ140", True),
        ("NAV WARN 112/26", "NAV WARN\n112/26 CANCEL\nLED", True),
        ("NAV WARN 112/26", "BUOY RESTORED, NAV WARN 112/26 CANCELLED", True),
        ("NAVAREA I 112/26", "CANCEL NAVAREA ONE 112/26", True),
        ("EXAMPLERADIO - INFO 112/26", "CANCEL INFO 112/26", True),
        ("WZ 512/26", "CANCEL PARA B OF WZ 512/26", False),
        ("WZ 512/26", "CANCEL WZ 512/26 PARA 2", False),
        ("WZ 512/26", "EXERCISE IN WZ 512/26 CANCELLED", False),
        ("WZ 512/26", "WZ 512/26 CANCELLED FOR TODAY ONLY", False),
        ("WZ 512/26", "DO NOT\nCANCEL WZ 512/26", False),
        ("310840 UTC JAN 26\nSPLIT RADIO\nCOASTAL WARNING 17/26", "CANCEL COASTAL WARNING 17/26", True),
        ("WZ 140/26", "EXERCISE ANNOUNCED IN WZ 140/26 NOT CANCELLED", False),
        ("WZ 140", "CANCEL WZ 140 AT 051200 UTC FEB", False),
        ("WZ 140", "CANCEL WZ 041 (EA37)", False),
        ("WZ 140", "CANCEL WZ 140* (EA3*)", False),
        ("WZ 14", "CANCEL WZ 14*", False),
        ("WZ 140", "DO NOT CANCEL WZ 140", False),
        ("WZ 140", "SEE WZ 140 (EA37)", False),
        ("WZ 16", "CANCEL 16 DEC 26", False),
        ("NAVAREA XIX 159/24", "CANCEL NAVAREA XIX 159/25", False),
        ("NAVAREA XIX 159/24", "CANCEL NAVAREA XX 159/24", False),
        ("HYDROLANT 145/26", "CANCEL HYDROARC 145/26", False),
    ],
)
def test_by_a_later_message(heading, words, is_cancelled):
    assert (
        cancelled(copy("EA37", f"{heading}\nBUOY UNLIT"), copy("EA39", words, 4)) == ["EA37"] * is_cancelled
    )


def test_a_cancelled_text_that_comes_again_after_days_is_a_new_message():
    gale, words = "GALE WARNING\nDOVER SW 8 SOON", copy("EB11", "CANCEL EB10", 1)
    for hours, statuses in (8, ["cancelled"]), (400, ["cancelled", "current"]):
        found = sitor.messages([copy("EB10", gale), words, copy("EB10", gale, hours)], all=True)
        assert [each.status for each in found if each.id == "EB10"] == statuses


def test_whom_a_cancellation_reaches():
    buoy, words = copy("EA37", "COASTAL WARNING 9/26\nBUOY UNLIT", 4), "CANCEL 9/26 (EA37)"
    assert cancelled(buoy, copy("EA39", words, 8)) == ["EA37"]
    assert not cancelled(buoy, copy("EA39", words), copy("EA39", words, 8))
    assert not cancelled(buoy, copy("EA39", words, 50))
    assert not cancelled(buoy, copy("EA39", words, 8, frequency_hz=490_000.0))
    assert not cancelled(buoy, copy("EA39", words, 8, snr_db=1))
    assert not cancelled(buoy, copy("KA39", "CANCEL COASTAL WARNING 9/26", 8))
    assert not cancelled(copy("EA37", "MSI 230/26\nBUOY UNLIT"), copy("TA02", "CANCEL MSI 230/26", 1))
    relayed = copy("EA37", "NAVAREA I 9/26\nRIG MOVED")
    assert cancelled(relayed, copy("KA02", "CANCEL NAVAREA I 9/26", 1)) == ["EA37"]
