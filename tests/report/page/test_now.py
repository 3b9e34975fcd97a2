from base64 import b64decode

import numpy as np
import pytest

from sitor.report.dashboard.monitor import Monitor
from sitor.report.page.now import Now
from tests.report.scenes import activity, call


def listening(**tuning):
    now = Now()
    now.monitor = Monitor("radio", 8000, iq=False, **tuning)
    tone = 0.1 * np.cos(2 * np.pi * 800 * np.arange(40_000) / 8000)
    now.monitor.feed(tone + np.random.default_rng(1).normal(0, 0.01, len(tone)))
    return now


@pytest.mark.parametrize(("tuning", "x"), [({}, 0.25), ({"frequency_hz": 518_800, "lsb": True}, 0.75)])
def test_a_signal_is_marked_where_its_trace_is(tuning, x):
    now, event = listening(**tuning), call("32610", 800.0)
    now.monitor.report(event)
    now.monitor.follow([activity(event)])
    waterfall = now.describe(0)["waterfall"]
    rows = np.frombuffer(b64decode(waterfall["rows"]), np.uint8).reshape(waterfall["count"], -1)
    assert rows.argmax(axis=1) / waterfall["width"] == pytest.approx([x] * 11, abs=0.01)
    assert [(mark["name"], mark["x"]) for mark in waterfall["marks"]] == [("32610", pytest.approx(x))]


def test_only_new_rows_are_sent():
    assert [len(b64decode(listening().describe(held)["waterfall"]["rows"])) for held in (9, 11)] == [1600, 0]


def test_a_source_that_gives_nothing_is_told_in_words():
    assert Now().describe(0)["trouble"] == "Waiting for the first samples"
    now = listening()
    now.monitor.fed_at_s -= 600
    now.monitor.skip(8000)
    now.monitor.warn("the server has gone")
    assert now.describe(0)["trouble"] == (
        "No samples have come for 10 min, so nothing can be heard. the server has gone"
    )
