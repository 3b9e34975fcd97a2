"""The page in Chromium."""

from contextlib import ExitStack
from dataclasses import replace
from urllib.parse import urlsplit

import numpy as np
from playwright.sync_api import expect

from sitor.api.serve import serve_logs, serve_receiver
from sitor.report.dashboard.monitor import Monitor
from sitor.report.page import now
from tests.report.logs import ANY_PORT, GALE, NOON, at, navtex, write
from tests.report.page.browsing import MARKUP, look
from tests.report.scenes import activity, alert, call, text


def test_now_from_before_the_first_samples_to_a_lost_connection(page, monkeypatch):
    monkeypatch.setattr(now, "DEAD_S", 500)
    trouble, first = page.locator("#trouble"), ExitStack()
    with first:
        live = first.enter_context(serve_receiver(None, ANY_PORT))
        page.goto(live.url)
        expect(trouble).to_have_text("Waiting for the first samples")

        monitor = Monitor(f"{MARKUP}{'_long' * 20}.wav", 8000, iq=False, start_time=NOON)
        tone = 0.1 * np.cos(2 * np.pi * 800 * np.arange(160_000) / 8000)
        monitor.feed(tone + np.random.default_rng(1).normal(0, 0.01, len(tone)))
        events = call("002320001", 800.0), text(f"{MARKUP}\nGALE *\n")
        for event in events:
            monitor.report(event)
        monitor.follow([activity(events[0], 20.0), activity(events[1], 20.0, 2, pending_text="DOVE")])
        live.now.monitor = monitor
        expect(page.locator("#channels pre")).to_have_text(f"{MARKUP}\nGALE *\nDOVE")
        expect(page.locator("#marks span")).to_have_text(["002320001", "FEC"])
        expect(page.locator("#stations")).to_contain_text("United Kingdom")
        expect(page.locator("#level")).to_contain_text("dBFS")
        expect(trouble).to_be_hidden()
        read_row = "canvas => [...canvas.getContext('2d').getImageData(0, 9, 800, 1).data]"
        reds = page.locator("#waterfall canvas").evaluate(read_row)[::4]
        assert reds[200] > 200 and reds[600] < 60
        look(page, "now")

        monitor.fed_at_s -= 600
        expect(trouble).to_contain_text("No samples have come for")
    expect(trouble).to_contain_text("The connection to sitor was lost")
    look(page, "lost")
    with serve_receiver(None, ("127.0.0.1", urlsplit(live.url).port)):
        expect(trouble).to_have_text("Waiting for the first samples")


def test_messages_are_folded_chosen_and_show_their_damage(page, tmp_path):
    copies = [
        navtex("EB14", GALE.replace("SOON", "SO*N")),
        navtex("EB14"),
        navtex("KE07", "SOLE 5\n" * 20),
        replace(navtex("****", f"{MARKUP} AD**FT {'X' * 99}", complete=False), subject=MARKUP),
    ]
    log = write(tmp_path / "log", *(at(60 * n, copy) for n, copy in enumerate(copies)))
    with serve_logs([log], ANY_PORT) as url:
        page.goto(url)
        ids, messages = page.locator(".message .tag"), page.locator(".message")
        expect(ids).to_have_text(["****", "KE07", "EB14"])
        expect(messages.first.locator("mark")).to_have_text(["**", "cut off"])
        expect(messages.last).to_contain_text("from 2 copies")
        messages.last.get_by_text("The copies").click()
        expect(messages.last.locator("details pre").last).to_contain_text("SO*N")
        look(page, "messages")

        page.get_by_text("Show all 21 lines").click()
        write(log, at(999, navtex("KA02", "BUOY UNLIT")))
        expect(ids).to_have_text(["KA02", "****", "KE07", "EB14"])
        expect(page.locator(".folded")).to_have_count(0)
        page.get_by_label("Station").select_option("K")
        expect(ids).to_have_text(["KA02", "KE07"])
        page.get_by_label("Subject").select_option("forecast")
        expect(ids).to_have_text(["KE07"])


def test_many_alerts_take_little_room_and_a_cancellation_is_no_alarm(page, tmp_path):
    alerts = [replace(alert(True), nature=nature) for nature in ("fire", "flooding", "sinking", "piracy")]
    calls = *alerts, replace(alert(True), cancels=True, expansion=(100, 45, 89, 44, 94, 127))
    with serve_logs(
        [write(tmp_path / "log", *(at(n, each) for n, each in enumerate(calls)))], ANY_PORT
    ) as url:
        page.goto(url)
        expect(page.locator(".banner.cancelled")).to_contain_text("338040079 cancels its alert")
        expect(page.locator(".banner.distress")).to_contain_text(["piracy", "sinking", "And 2 more"])
        page.get_by_text("Dismiss all").click()
        expect(page).to_have_title("sitor · log")


def test_calls_are_searched_and_a_distress_call_stands_until_dismissed(page, tmp_path):
    log = write(
        tmp_path / "log",
        replace(call("32610"), source=MARKUP),
        at(1, call("002320001")),
        at(5, text(MARKUP, 1000.0, mode="arq", role="master")),
        at(60, alert(verified=False)),
        at(70, alert(verified=True)),
        at(80, alert(verified=True)),
    )
    with serve_logs([log], ANY_PORT) as url:
        page.goto(f"{url}#calls")
        calls, banner = page.locator(".call"), page.locator(".banner")
        expect(calls).to_have_count(5)
        expect(banner).to_contain_text(["heard 2 times"])
        expect(page).to_have_title("DISTRESS · sitor · log")
        look(page, "calls")

        banner.get_by_text("Dismiss").click()
        expect(banner).to_have_count(0)
        page.reload()
        write(log, at(90, alert(verified=True)))
        expect(banner).to_contain_text(["12:01:30"])
        expect(banner).not_to_contain_text("times")

        page.get_by_placeholder("Number").fill("kingdom")
        expect(calls).to_contain_text(["call to 002320001"])
        expect(calls).to_have_count(1)
        for palette in "Night", "Day":
            page.locator("#palette").click()
            expect(page.locator("html")).to_have_attribute("data-palette", palette)
            look(page, palette.lower())
