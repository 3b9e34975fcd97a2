"""Transmissions as the page is given them."""

from dataclasses import replace
from datetime import timedelta

import pytest

from sitor.events import EndEvent
from tests.report.logs import NOON, asked, at, write
from tests.report.scenes import alert, call, cancellation, heard, text


@pytest.fixture
def grouped(tmp_path):
    """The lines and the turns of each transmission among some events, oldest first."""

    def group(*events):
        (log := tmp_path / "log").unlink(missing_ok=True)
        kind = "broadcast" if events[0].mode == "fec" else "all"
        return [
            (entry["lines"], [(turn["sender"], turn["text"]) for turn in entry["turns"]])
            for entry in reversed(asked(write(log, *events), "calls", kind=kind)["entries"])
        ]

    return group


def arq(words, role="master", offset_hz=1000.0):
    return text(words, offset_hz, mode="arq", role=role)


def test_two_contacts_on_one_frequency_are_told_apart_by_transmission(grouped):
    assert grouped(
        at(1, call("32610"), transmission=1),
        at(2, call("1234"), transmission=2),
        at(3, arq("ETA "), transmission=1),
        at(4, arq("QRV?"), transmission=2),
        at(900, arq("0630"), transmission=1),
        at(901, arq("ROGER", "slave"), transmission=1),
    ) == [
        (["call to 32610 (QCXT), ship"], [("master", "ETA 0630"), ("slave", "ROGER")]),
        (["call to 1234 (XQKM), coast"], [("master", "QRV?")]),
    ]


def test_the_same_number_in_another_run_or_source_is_another_transmission(grouped):
    first = at(10, text("A", transmission=1))
    later_run = at(20, text("B", transmission=1), began=NOON + timedelta(minutes=1))
    assert len(grouped(first, later_run)) == 2
    assert len(grouped(first, at(20, text("B", transmission=1), source="other"))) == 2
    assert len(grouped(first, at(20, text("B", transmission=1)))) == 1


def test_an_old_log_is_grouped_by_frequency_and_time(grouped):
    events = at(1, arq("A")), at(2, arq("X", offset_hz=2000)), at(3, arq("B")), at(900, arq("C"))
    assert [turns[0][1] for _, turns in grouped(*events)] == ["AB", "X", "C"]


def test_only_a_verified_distress_call_is_an_alarm_and_each_has_its_own_id(tmp_path):
    log = write(tmp_path / "log", at(1, alert(True)), at(2, alert(False)), at(9, alert(True)))
    first, again = asked(log, "alarms")["entries"]
    assert first["gist"] == again["gist"] == "DISTRESS 338040079: adrift, 42°31'N 083°12'W"
    assert first["kind"] == "distress" and first["id"] != again["id"]


def test_a_cancellation_ends_the_alerts_before_it_and_no_later_one(tmp_path):
    log = write(tmp_path / "log", at(1, alert(True)), at(60, cancellation()), at(900, alert(True)))
    assert [(each["alarm"], each["cancelled"]) for each in asked(log, "calls")["entries"]] == [
        (True, False),
        (False, False),
        (False, True),
    ]


def test_how_a_link_ended_is_told_after_its_text(tmp_path):
    opening = call("32610")
    end = EndEvent(caller=None, called=opening.called, outcome="lost", **heard("arq", 1000.0, 0))
    events = (at(second, each, transmission=1) for second, each in enumerate([opening, arq("10"), end]))
    (entry,) = asked(write(tmp_path / "log", *events), "calls")["entries"]
    assert (entry["lines"], entry["ending"]) == (["call to 32610 (QCXT), ship"], "end of contact: lost")


def test_a_doubtful_line_of_a_turn_is_marked(grouped):
    lines = [at(1, arq("ETA 0630\n"), confidence=0.6), at(2, arq("QSL\n"), confidence=0.99)]
    assert grouped(*lines) == [([], [("master", "ETA 0630 [doubtful]\nQSL\n")])]


def test_a_transmission_that_spans_two_files_is_one_entry(grouped):
    first = at(55, text("A", transmission=1), source="1200.wav")
    later = at(3, text("B", transmission=1), began=NOON + timedelta(minutes=1), source="1201.wav")
    assert grouped(first, later) == [([], [("", "AB")])]
    assert len(grouped(first, replace(later, time=later.time + timedelta(hours=1)))) == 2
