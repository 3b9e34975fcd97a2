"""The tab Stations, the boat and the alerts, in Chromium at both widths."""

from pathlib import Path

from playwright.sync_api import expect

from sitor.api.live import open_view
from sitor.api.outputs import Alerting, Whereabouts, Wishes
from sitor.api.own_ship import following
from sitor.api.serve import serve_logs
from sitor.bulletins import own_ship
from sitor.protocol.dsc_numbers import Position
from sitor.protocol.identity import Station
from sitor.protocol.names import adding_names
from tests.bulletins.copies import copy
from tests.report.logs import ANY_PORT, at, write
from tests.report.page.browsing import MARKUP, look
from tests.report.page.test_chart import middle
from tests.report.scenes import routine
from tests.rigs.gps import gps_server, rmc

RECORDINGS = Path(__file__).parents[3] / "recordings"
PLYMOUTH = Position(50 + 1 / 6, -13 / 3)
WRECKS = copy("EA01", "WRECK 50-02.6N 004-22.5W"), copy("EA02", "WRECK 51-02.6N 001-22.5E", 0.1)


def test_stations_are_sorted_and_lead_to_their_calls_and_their_place(page):
    with (
        adding_names({"232000101": MARKUP}),
        following(PLYMOUTH, str(RECORDINGS / "passage.gpx"), None) as now,
        serve_logs([RECORDINGS / "channel.jsonl"], ANY_PORT, now) as url,
    ):
        page.goto(f"{url}#stations")
        page.get_by_text("Dismiss", exact=True).click()
        rows = page.locator("#tab-stations .heard")
        expect(rows).to_contain_text(
            ["364775427", "Niton", "Falmouth Coastguard", "CROSS Corsen", "227000202", MARKUP]
        )
        look(page, "stations")
        page.locator("#tab-stations").get_by_label("Order").select_option("snr")
        expect(rows.last).to_contain_text("Niton")

        rows.filter(has_text="Falmouth").get_by_text("Calls").click()
        expect(page.locator("#tab-calls .call")).to_have_count(4)
        look(page, "named-calls")
        page.go_back()
        rows.last.get_by_text("Messages").click()
        expect(page.locator("#tab-messages .tag").first).to_have_text("EA34")
        expect(page.locator("#tab-messages .whereabouts").first).to_have_text("ON THE ROUTE")
        look(page, "nearest")
        page.go_back()
        with page.expect_response("**/api/route*"):
            rows.last.get_by_text("Chart").click()
        expect(page.locator("#beside .heard")).to_contain_text("121 NM 077°")
        expect(page.locator("#charted")).to_contain_text("4 on the chart")
        look(page, "transmitter")


def test_a_position_is_typed_or_tapped_and_orders_the_warnings(page, tmp_path):
    with serve_logs([write(tmp_path / "log", *WRECKS)], ANY_PORT) as url:
        page.goto(url)
        ids, panel = page.locator("#tab-messages .tag"), page.locator("#boat")
        expect(ids).to_have_text(["EA02", "EA01"])
        panel.get_by_text("Set our position").click()
        for typed in "Plymouth", "50-10N 004-20W":
            page.get_by_label("Our position").fill(typed)
            page.keyboard.press("Enter")
            if typed == "Plymouth":
                expect(panel).to_contain_text("'Plymouth' is no position")
                look(page, "position")
        expect(ids).to_have_text(["EA01", "EA02"])
        page.reload()
        expect(page.locator("#tab-messages .whereabouts").first).to_have_text("7.6 NM, bearing 192")

        page.get_by_text("Show on the chart").last.click()
        expect(page.locator("#beside pre")).to_contain_text("51-02.6N")
        panel.locator("summary").click()
        panel.get_by_text("Tap it on the chart").click()
        page.mouse.click(*middle(page))
        expect(panel).to_contain_text("We are at 51°02")
        page.get_by_role("link", name="Messages").click()
        expect(ids).to_have_text(["EA02", "EA01"])
        panel.locator("summary").click()
        panel.get_by_text("Forget it").click()
        expect(page.locator(".whereabouts:visible")).to_have_count(0)


def test_the_boat_follows_its_gps_and_an_old_fix_shows_as_old(page, tmp_path, monkeypatch):
    with (
        gps_server() as (address, accept),
        following(None, None, address) as now,
        serve_logs([write(tmp_path / "log", *WRECKS)], ANY_PORT, now) as url,
    ):
        with accept() as gps:
            page.goto(f"{url}#chart")
            expect(page.locator("#charted")).to_contain_text("2 on the chart")
            for latitude, words in ("5010.000,N", "50°10'N"), ("5020.000,N", "50°20'N"):
                gps.sendall(rmc(latitude))
                expect(page.locator("#boat summary")).to_have_text(f"We are at {words} 004°20'W, by GPS")
        monkeypatch.setattr(own_ship, "OLD_FIX_S", 0)
        expect(page.locator("#boat summary")).to_contain_text("by an old fix")
        expect(page.locator("#trouble")).to_contain_text("the GPS at 127.0.0.1")
        look(page, "old-fix")


def test_the_banner_shows_the_alerts_of_this_run(page):
    wishes = Wishes(whereabouts=Whereabouts(PLYMOUTH), alerting=Alerting(None, [Station("235012345")], 30))
    with open_view(wishes, plain=True, web=ANY_PORT, nmea_tcp=None) as view:
        page.goto(view.page.url)
        for event in at(0, routine("002320014", "235012345")), *WRECKS, copy("EB03", f"GALE 8 {MARKUP}", 0.2):
            view.outputs.report(event)
        banners = page.locator("#standing .caution")
        expect(banners).to_contain_text([f"GALE 8 {MARKUP}", "Nearby, EA01, 7.6 NM", "Falmouth Coastguard"])
        expect(page).to_have_title("ALERT · sitor · Waiting")
        look(page, "cautions")
        banners.first.get_by_text("Dismiss").click()
        page.reload()
        expect(banners).to_have_count(2)
