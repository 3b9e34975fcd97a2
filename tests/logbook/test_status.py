"""Whether a message is current, lapsed or cancelled."""

from dataclasses import replace
from datetime import timedelta

import pytest

import sitor
from tests.bulletins.copies import copy
from tests.report.logs import NOON
from tests.report.scenes import text


def listening_until(hours, frequency_hz=518_000.0):
    return replace(text("RYRY"), time=NOON + timedelta(hours=hours), frequency_hz=frequency_hz)


def statuses(*events, **options):
    return [message.status for message in sitor.messages(events, **options)]


@pytest.mark.parametrize(
    ("id_", "hours", "status"),
    [
        ("EA39", 71, "current"),
        ("EA39", 73, "lapsed"),
        ("EB39", 23, "current"),
        ("EB39", 25, "lapsed"),
        ("EE39", 25, "lapsed"),
    ],
)
def test_a_message_lapses_when_listening_goes_on_without_it(id_, hours, status):
    assert statuses(copy(id_), listening_until(hours)) == [status]


def test_listening_on_another_frequency_lapses_nothing():
    assert statuses(copy(), listening_until(500, 490_000.0)) == ["current"]


def test_a_message_with_no_time_never_lapses():
    assert statuses(replace(copy(), time=None), listening_until(500)) == ["current"]


def test_a_status_is_judged_as_of_the_time_asked_for():
    events = copy(), listening_until(100), copy(hours=200), copy("EA40", "CANCEL EA39", 210)
    judged = [
        statuses(*events, all=True, at=NOON + timedelta(hours=hours))[0] for hours in (50, 100, 205, 211)
    ]
    assert judged == ["current", "lapsed", "current", "cancelled"]


def test_current_and_since_choose_and_change_no_message():
    events = copy("EA38", "BUOY UNLIT"), copy(), copy("EA40", "FOG", hours=90), copy(hours=100)
    lapsed, old, new = sitor.messages(events)
    assert (lapsed.status, old.copies) == ("lapsed", 2)
    assert sitor.messages(events, current=True) == [old, new]
    assert sitor.messages(events, since=NOON + timedelta(hours=1)) == [new]
