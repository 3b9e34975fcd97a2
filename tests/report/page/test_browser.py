"""The page in Chromium."""

from contextlib import ExitStack
from dataclasses import replace
from urllib.parse import urlsplit

import numpy as np
from playwright.sync_api import expect

import sitor
from sitor.api.serve import serve_logs, serve_receiver
from sitor.report.dashboard.monitor import Monitor
from sitor.report.page import now
from tests.report.logs import ANY_PORT, GALE, NOON, at, navtex, write
from tests.report.page.browsing import MARKUP, look
from tests.report.scenes import activity, alert, call, cancellation, text

NATURES = "fire", "flooding", "sinking", "piracy"
ALERTS = [at(n, replace(alert(True), nature=nature)) for n, nature in enumerate(NATURES, 1)]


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
        expect(page.locator("#marks span")).to_have_text(["Shetland Coastguard", "FEC"])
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
        write(log, at(90, navtex("EB14")))
        expect(messages.last).to_contain_text("from 3 copies")
        expect(messages.last.locator("details pre").last).to_be_visible()
        page.get_by_label("Station").select_option("K")
        expect(ids).to_have_text(["KA02", "KE07"])
        page.get_by_label("Subject").select_option("forecast")
        expect(ids).to_have_text(["KE07"])


def test_many_alerts_take_little_room_and_a_cancellation_is_no_alarm(page, tmp_path):
    with serve_logs([write(tmp_path / "log", at(0, cancellation()), *ALERTS)], ANY_PORT) as url:
        page.goto(url)
        expect(page.locator("#standing .banner")).to_contain_text(["piracy", "sinking", "flooding"])
        page.get_by_text("And 2 more").click()
        expect(page.locator("#rest div .banner")).to_contain_text(["fire", "338040079 cancels its alert"])
        expect(page.locator("#rest .cancelled")).to_be_visible()
        look(page, "alerts")
        page.get_by_text("Dismiss all").click()
        expect(page).to_have_title("sitor · log")


def test_a_double_tap_dismisses_one_alert_which_can_be_brought_back(page, tmp_path):
    with serve_logs([write(tmp_path / "log", *ALERTS)], ANY_PORT) as url:
        page.goto(url)
        standing = page.locator("#standing strong")
        page.get_by_text("Dismiss", exact=True).first.dblclick()
        expect(standing).to_contain_text(["sinking", "flooding", "fire"])
        page.get_by_text("1 dismissed alert").click()
        look(page, "dismissed")
        page.wait_for_timeout(1000)  # and so is no second tap
        page.get_by_text("Bring back").click()
        expect(standing).to_contain_text(["piracy", "sinking", "flooding"])


def test_what_two_tabs_dismiss_stays_dismissed_in_both(browser, tmp_path):
    with serve_logs([write(tmp_path / "log", *ALERTS)], ANY_PORT) as url, browser.new_context() as context:
        tabs = context.new_page(), context.new_page()
        for tab in tabs:
            tab.goto(url)
        for tab, nature in zip(tabs, ("piracy", "flooding"), strict=True):
            tab.locator("#standing .banner", has_text=nature).get_by_text("Dismiss").click()
        tabs[0].reload()
        for tab in tabs:
            expect(tab.locator("#standing strong")).to_have_count(2)
            expect(tab.locator("#standing strong")).to_contain_text(["sinking", "fire"])


def test_an_open_page_follows_the_cancellation_of_an_alert_and_of_a_warning(page, tmp_path):
    with serve_logs([log := write(tmp_path / "log", ALERTS[0], at(5, navtex("EB14")))], ANY_PORT) as url:
        page.goto(url)
        expect(page).to_have_title("DISTRESS · sitor · log")
        write(log, at(60, cancellation()), at(70, navtex("EB15", "CANCEL EB14")))
        expect(page.locator("#standing .cancelled").last).to_contain_text("Cancelled by the ship")
        expect(page).to_have_title("sitor · log")
        expect(page.locator(".message .tag")).to_have_text(["EB15"])
        page.get_by_label("Show 1 cancelled too").check()
        expect(page.locator(".message.void")).to_contain_text("cancelled")
        look(page, "cancelled")


def test_reload_and_back_keep_the_view(page, tmp_path):
    calls = [at(200 * n, call(str(32600 + n % 2))) for n in range(60)]
    with serve_logs([write(tmp_path / "log", *calls, at(0, call("1234")))], ANY_PORT) as url:
        page.goto(f"{url}#calls")
        search, cards = page.get_by_placeholder("Number"), page.locator(".call")
        search.fill("ship")
        expect(cards).to_have_count(60)
        page.reload()
        expect(search).to_have_value("ship")
        expect(cards).to_have_count(60)
        cards.nth(40).get_by_role("button").click()
        expect(cards).to_have_count(30)
        page.go_back()
        expect(search).to_have_value("ship")
        expect(cards).to_have_count(60)
        expect(cards.nth(40)).to_be_in_viewport()


def test_a_month_on_the_page_is_the_month_that_the_command_lists(page, tmp_path):
    """Each of 230 warnings is sent every four hours for two days, and every tenth cancels an earlier one."""
    copies = [
        at(
            10_000 * n + 14_400 * turn,
            navtex(
                f"{'EKM'[n % 3]}A{n // 3 + 1:02}",
                f"WZ {n + 100}\nBUOY {40 + n // 20}-{n % 20 * 3:02}N 020-00W UNLIT."
                + f"\nCANCEL WZ {n + 97}" * (n % 10 == 9),
            ),
        )
        for n in range(230)
        for turn in range(12)
    ]
    log = write(tmp_path / "log", *sorted(copies, key=lambda each: each.time))
    listed = sitor.messages(log, all=True)
    current = [each.id for each in listed if each.status == "current"]
    assert (len(listed), sum(each.cancelled for each in listed)) == (230, 23)
    with serve_logs([log], ANY_PORT) as url:
        page.goto(url)
        ids = page.locator(".message .tag")
        expect(ids).to_have_text(current[::-1])
        page.get_by_label(f"Show {207 - len(current)} lapsed and 23 cancelled too").check()
        page.locator("#tab-messages .more").click()
        expect(ids).to_have_text([each.id for each in reversed(listed)])
        expect(page.locator(".message").last).to_contain_text("first heard 2026-01-31 12:00:00Z")
        expect(page.locator("#tab-messages .more")).to_be_hidden()
        page.get_by_role("link", name="Chart").click()
        expect(page.locator("#charted")).to_have_text(f"Current: {len(current)} on the chart")
        page.locator("#tab-chart .rest").click()
        expect(page.locator("#charted")).to_have_text("Current or lapsed: 207 on the chart")
        look(page, "month")


def test_show_older_goes_on_to_the_oldest(browser, tmp_path):
    log = write(tmp_path / "log", *(at(200 * n, call("32610")) for n in range(6500)))
    with serve_logs([log], ANY_PORT) as url, browser.new_page() as page:
        page.goto(f"{url}#calls")
        expect(page.locator(".call")).to_have_count(200)
        expect(page.locator("#indexing")).to_be_hidden()
        for count in 400, 800, 1600, 3200, 6400, 6500:
            page.locator("#tab-calls .more").click()
            expect(page.locator(".call")).to_have_count(count)
        expect(page.locator(".call").last).to_contain_text("2026-01-31 12:00:00Z")
        expect(page.locator("#tab-calls .more")).to_be_hidden()


def test_nothing_that_matters_is_cut_off_or_parted(page, tmp_path):
    corners = ", ".join(f"{'A' * n} 50-0{n}.6N 004-22.5W" for n in range(9))
    with serve_logs([write(tmp_path / "log", ALERTS[0], at(9, navtex("EA01", corners)))], ANY_PORT) as url:
        page.goto(url)
        lines = "spans => spans.map(span => span.getClientRects().length)"
        expect(page.locator("pre .whole")).to_have_count(18)
        assert page.locator("pre .whole").evaluate_all(lines) == [1] * 18
        expect(page).to_have_title("DISTRESS · sitor · log")
    expect(page.locator("#state")).to_have_text("No connection")
    assert page.locator("#state").evaluate("state => state.scrollWidth <= state.clientWidth")
    look(page, "header")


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
        calls, banner = page.locator(".call"), page.locator("#standing .banner")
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
