import io
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from rich.console import Console

from sitor.report.dashboard import heard as limits
from sitor.report.dashboard.heard import Heard
from sitor.report.dashboard.layout import screen
from sitor.report.dashboard.scope import Scope
from sitor.report.tuning import Tuning
from tests.report.scenes import activity, alert, call, cancellation, text

AUDIO = Tuning(8000, iq=False)


def scope_of(tuning, tone_hz, level=0.1, seconds=3):
    samples = level * np.exp(2j * np.pi * tone_hz * np.arange(seconds * tuning.rate_hz) / tuning.rate_hz)
    samples += np.random.default_rng(1).normal(0, 0.01, len(samples))
    scope = Scope(tuning)
    scope.feed(samples if tuning.iq else samples.real.clip(-1, 1))
    return scope


def shown(heard, scope=None, size=(80, 24), no_color=True):
    console = Console(
        file=io.StringIO(), width=size[0], height=size[1], color_system="256", no_color=no_color
    )
    lines = screen(console, heard, (scope or Scope(heard.tuning)).view)
    return ["".join(segment.text for segment in line) for line in lines]


def line_with(part, lines):
    (line,) = [line for line in lines if part in line]
    return line


@pytest.mark.parametrize(
    ("tuning", "offset_hz", "column", "frequency"),
    [
        (AUDIO, 1020, 25, "1020 Hz"),
        (Tuning(48_000, iq=False), 9500, 76, "9500 Hz"),
        (Tuning(8000, iq=False, frequency_hz=519_020, lsb=True), 1020, 54, "518.00 kHz"),
        (Tuning(240_000, iq=True, frequency_hz=8_450_000), -35_000, 28, "8415.00 kHz"),
    ],
)
def test_a_call_is_marked_over_its_trace_and_listed(tuning, offset_hz, column, frequency):
    heard, event = Heard("radio", tuning, datetime(2025, 1, 2, 12, tzinfo=UTC)), call("002320001", offset_hz)
    heard.report(event)
    heard.follow([activity(event, end_s=3.0)])
    lines = shown(heard, scope_of(tuning, offset_hz))
    assert lines[1].index("▼") == column and lines[2][column] == "█" and lines[2].count("█") <= 2
    assert "Shetland Coastguard" in lines[1]
    row = " ".join(line_with("VVOTVVX", lines).split())
    assert row.startswith("002320001 VVOTVVX Shetland Coast") and row.endswith(
        f"{frequency} 17 dB 12:00:03 called"
    )


def test_a_signal_is_named_whether_its_event_or_its_activity_comes_first():
    heard, first, second = Heard("", AUDIO), call("32610"), call("1234", start_s=5.2)
    heard.follow([activity(first)])
    heard.report(first)
    heard.report(second)
    heard.follow([activity(second, 9.0, serial=2)])
    assert heard.labels == {1: "32610", 2: "1234"}


def test_text_is_kept_apart_by_frequency_and_shows_as_it_arrives():
    heard = Heard("", AUDIO)
    for event in text("GALE ", 2000), text("[red]OTHER\x1b\n", 700), text("WARNING\n", 2004):
        heard.report(event)
    heard.follow([activity(text("", 2004), pending_text="DOVE")])
    lines = [line.strip("─ ") for line in shown(heard)]
    assert lines[lines.index("700 Hz  FEC  17 dB") + 1] == r"[red]OTHER\x1b"
    assert lines[lines.index("2004 Hz  FEC  17 dB") + 1 :][:2] == ["GALE WARNING", "DOVE"]


def test_two_stations_on_one_frequency_are_kept_apart_and_a_later_one_takes_a_free_pane():
    heard = Heard("", AUDIO)
    strong, weak = (activity(text("", 2000 + n), serial=9 - n, transmission=n) for n in (1, 2))
    for words, number in ("GALE ", 1), ("ICE ", 2), ("WARNING", 1), ("REPORT", 2):
        heard.report(text(words, 2000, transmission=number))
    heard.follow([replace(weak, pending_text=" NO"), strong])
    assert [c.text + c.pending_text for c in heard.channels] == ["GALE WARNING", "ICE REPORT NO"]
    heard.follow([weak])
    heard.report(text("NEXT", 2002, transmission=3))
    assert [c.text for c in heard.channels] == ["ICE REPORT", "GALE WARNING\nNEXT"]


def test_each_end_of_a_contact_gets_its_own_line():
    heard = Heard("", AUDIO)
    heard.report(text("QSL+?", 1000, mode="arq", role="master"))
    heard.report(text("YES", 1030, mode="arq", role="slave"))
    assert [channel.text for channel in heard.channels] == ["QSL+?\nYES"]


def test_only_a_verified_alert_lists_a_ship_and_raises_the_alarm():
    heard = Heard("", AUDIO)
    heard.report(alert(verified=False))
    assert not heard.stations and not heard.alarms and line_with("unverified", shown(heard))
    heard.report(alert(verified=True))
    assert shown(heard)[1].strip() == "0:00:01 DISTRESS 338040079: adrift, 42°31'N 083°12'W"


def test_a_cancellation_takes_the_place_of_the_alarm():
    heard = Heard("", AUDIO)
    heard.report(alert(verified=True))
    heard.report(cancellation())
    assert shown(heard)[1].strip() == "0:00:09 338040079 cancels its alert: adrift, 42°31'N 083°12'W"
    assert [sighting.part for sighting in heard.stations.values()] == ["cancels"]


def test_stations_take_the_room_that_text_does_not_need():
    heard = Heard("", AUDIO)
    for event in *(call(f"{n:05}") for n in range(30)), text("GALE\n"):
        heard.report(event)
    assert sum("called" in line for line in shown(heard)) == 9
    heard.report(text("MORE\n" * 30))
    assert sum("called" in line for line in shown(heard)) == 5


def test_level_and_clipping():
    heard, scope = Heard("", AUDIO), scope_of(AUDIO, 1000, level=2)
    assert "silent" in shown(heard)[0]
    assert "CLIPPING" in shown(heard, scope)[0]
    scope.feed(np.full(4 * 8000, 0.1))
    assert "-20 dBFS" in shown(heard, scope)[0]


def test_lost_samples_keep_the_clock_right():
    scope = scope_of(AUDIO, 1000)
    scope.skip(8000 * 3600)
    assert "1:00:03" in shown(Heard("", AUDIO), scope)[0]


def test_an_outage_told_in_small_pieces_still_moves_the_waterfall():
    scope = Scope(AUDIO)
    for _ in range(50):
        scope.skip(800)
    assert len(scope.view.rows) == scope.view.row_count == 11


@given(st.integers(1, 200), st.integers(1, 60), st.booleans())
@example(1, 13, False)
def test_a_busy_screen_fits_any_terminal(width, height, no_color):
    heard = Heard("a long name " * 20, AUDIO)
    calls = [call(f"{n:05}", 100.0 * n) for n in range(30)]
    for event in *calls, alert(True), *(text("WORD " * 90, 400.0 * n) for n in range(8)):
        heard.report(event)
    heard.follow(activity(event, serial=n) for n, event in enumerate(calls))
    heard.warn("two\nlines", 0)
    lines = shown(heard, scope_of(AUDIO, 1000), (width, height), no_color)
    assert len(lines) == height and max(map(len, lines)) <= width and "\n" not in "".join(lines)


def test_memory_is_bounded():
    heard = Heard("", Tuning(2_400_000, iq=True))
    for n in range(600):
        heard.report(event := call(f"{n:05}", 500.0 * n))
        heard.report(text("LINE\n", 500.0 * n))
        heard.report(text("LINE\n" * 20, -500.0))
        heard.follow([activity(event, serial=n)])
    assert (len(heard.stations), len(heard.channels)) == (limits.MAX_STATIONS, limits.MAX_CHANNELS)
    assert len(heard.signals) == len(heard.labels) == limits.MAX_SIGNALS
    assert max(len(channel.text) for channel in heard.channels) == limits.MAX_CHANNEL_CHARACTERS


def test_a_doubtful_line_is_marked():
    heard = Heard("a.wav", AUDIO)
    heard.report(text("GALE 8\n", confidence=0.5))
    heard.report(text("SOON\n", confidence=0.95))
    assert "GALE 8 [doubtful]" in line_with("doubtful", shown(heard))
