"""The chart, in Chromium at both widths, and what the page asks for to draw it."""

from pathlib import Path

import gpxpy
import pytest
import shapely
from playwright.sync_api import expect

from sitor.api.serve import serve_logs
from sitor.report.page import coast
from tests.report.logs import ANY_PORT, at, get, navtex, request, write
from tests.report.page.browsing import MARKUP, look
from tests.report.scenes import alert

DAY = Path(__file__).parents[3] / "recordings/channel.jsonl"
WRECK = f"WRECK {MARKUP} 50-02.6N 004-22.5W"


def middle(page):
    box = page.locator("#chart canvas").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def opens(page, x, y):
    page.mouse.click(x, y)
    return page.locator("#beside .tag").all_inner_texts()


def test_a_day_in_each_palette(page):
    with serve_logs([DAY], ANY_PORT) as url:
        with page.expect_response(lambda answer: "coast" in answer.url and "180" not in answer.url[-22:]):
            page.goto(f"{url}#chart")
        expect(page.locator("#charted")).to_contain_text(
            "Current: 4 on the chart, and 2 with no sure position"
        )
        expect(page.get_by_text("Not for navigation")).to_be_visible()
        pictures = set()
        for palette in "dusk", "night", "day":
            page.evaluate("new Promise(requestAnimationFrame)")
            pictures.add(page.locator("#chart canvas").evaluate("canvas => canvas.toDataURL()"))
            look(page, f"chart-{palette}")
            page.locator("#palette").click()
        assert len(pictures) == 3
        with page.expect_download() as download:
            page.get_by_text("Download GPX").click()
        gpx = gpxpy.parse(download.value.path().read_text())
        assert {each.name for each in gpx.waypoints + gpx.tracks} == {
            "DISTRESS 364775427",
            "EA31",
            "EA32",
            "EA33",
            "EA34",
        }


def test_a_message_leads_to_its_place_which_moves_with_mouse_and_fingers(page, tmp_path):
    log = write(tmp_path / "log", at(0, navtex("EA01", WRECK)), at(9, navtex("EA02", "BUOY 60-00N 020-00E")))
    with serve_logs([log], ANY_PORT) as url:
        page.goto(url)
        page.get_by_text("Show on the chart").last.click()
        expect(page.locator("#beside pre")).to_have_text(WRECK)
        expect(page.locator("#charted")).to_contain_text("2 on the chart")
        look(page, "chart-message")
        x, y = middle(page)
        assert (opens(page, x + 40, y), opens(page, x, y)) == ([], ["EA01"])

        page.mouse.move(x - 60, y)
        page.mouse.down()
        page.mouse.move(x - 30, y, steps=3)
        page.mouse.up()
        assert (opens(page, x, y), opens(page, x + 30, y)) == ([], ["EA01"])

        fingers = page.context.new_cdp_session(page)
        for kind, spreads in ("touchStart", [20]), ("touchMove", [30, 40]), ("touchEnd", [0]):
            for spread in spreads:
                points = [{"x": x, "y": y + side * spread, "id": 1 + side} for side in (-1, 1) if spread]
                fingers.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        assert (opens(page, x + 30, y), opens(page, x + 60, y)) == ([], ["EA01"])

        page.wait_for_timeout(500)  # until the view has settled
        page.reload()
        expect(page.locator("#charted")).to_contain_text("2 on the chart")
        assert opens(page, x + 60, y) == ["EA01"]

        write(log, at(99, navtex("EA03", "CANCEL EA01")))
        expect(page.locator("#charted")).to_contain_text("1 on the chart")
        expect(page.locator("#beside .tag")).to_have_count(0)


def test_without_coastlines_there_is_a_grid_and_a_ship_in_distress(page, tmp_path, monkeypatch):
    def missing(_):
        raise ModuleNotFoundError

    monkeypatch.setattr(coast, "_world", missing)
    with serve_logs([write(tmp_path / "log", at(0, alert(True)))], ANY_PORT) as url:
        page.goto(f"{url}#chart")
        expect(page.locator("#coast")).to_contain_text(".[chart]")
        expect(page.locator("#charted")).to_contain_text("0 on the chart")
        page.mouse.click(*middle(page))
        expect(page.locator("#beside .call.distress")).to_contain_text("338040079")
        look(page, "chart-grid")


def test_what_is_new_since_the_last_visit_is_marked(page, tmp_path):
    log = write(tmp_path / "log", at(0, navtex("EA01", WRECK)))
    with serve_logs([log], ANY_PORT) as url:
        page.goto(f"{url}#chart")
        expect(page.locator("#charted")).to_contain_text("1 on the chart")
        expect(page.locator("#news")).to_be_empty()
        page.goto("about:blank")
        write(log, at(900, navtex("EA02", "BUOY 49-50N 003-00W")), at(999, navtex("EA01", WRECK)))
        page.goto(f"{url}#chart")
        expect(page.locator("#news")).to_have_text("1 new since your last visit")
        look(page, "chart-news")
        page.get_by_role("link", name="Messages").click()
        expect(page.locator(".message:has(.new) .tag")).to_have_text(["EA02"])


def test_the_scale_is_true(page, tmp_path):
    with serve_logs([write(tmp_path / "log", at(0, navtex("EA01", "50-00N 004-00W")))], ANY_PORT) as url:
        page.goto(f"{url}#chart")
        expect(page.locator("#charted")).to_contain_text("1 on the chart")
        page.evaluate("new Promise(requestAnimationFrame)")
        miles, pixels = (
            int(page.locator("#miles").inner_text().split()[0]),
            page.locator("#miles").bounding_box()["width"],
        )
        write(tmp_path / "log", at(9, navtex("EA02", "BUOY 50-10N 004-00W")))  # ten miles north
        expect(page.locator("#charted")).to_contain_text("2 on the chart")
        x, y = middle(page)
        assert opens(page, x, y - 10 * pixels / miles) == ["EA02"]


def test_an_area_round_the_pole_is_what_lies_north_of_its_edge(page, tmp_path):
    cap = "ROCKET DEBRIS IN AREA BOUNDED BY 80-00N 000-00E, 80-00N 120-00E, 80-00N 120-00W."
    with serve_logs([write(tmp_path / "log", at(0, navtex("EA01", cap)))], ANY_PORT) as url:
        page.goto(f"{url}#chart")
        expect(page.locator("#charted")).to_contain_text("1 on the chart")
        look(page, "chart-pole")
        (x, y), half = middle(page), page.locator("#chart canvas").bounding_box()["width"] / 2
        for across in -0.9 * half, 0, 0.6 * half:
            assert (opens(page, x + across, y - 60), opens(page, x + across, y + 60)) == (["EA01"], [])


def test_the_gpx_has_what_the_chart_shows(tmp_path):
    days_s = 5 * 86_400
    events = (
        at(0, navtex("EA01", WRECK)),
        at(days_s, navtex("EA02", "BUOY 60-00N 020-00E")),
        at(days_s, alert(True)),
    )
    with serve_logs([write(tmp_path / "log", *events)], ANY_PORT) as url:
        for query, ids in ("", ["EA02"]), ("?all=1", ["EA01", "EA02"]):
            *marks, ship = gpxpy.parse(request(url, f"/api/warnings.gpx{query}").body.decode()).waypoints
            assert (
                [each.name for each in marks]
                == [each["id"] for each in get(url, f"/api/chart{query}")["messages"]]
                == ids
            )
            assert (ship.name, ship.longitude) == ("DISTRESS 338040079", -83.2)


def test_a_call_that_failed_its_check_is_not_drawn(tmp_path):
    with serve_logs([write(tmp_path / "log", at(0, alert(False)))], ANY_PORT) as url:
        assert get(url, "/api/chart")["ships"] == []
        for box in "1,2,3", "nan,0,1,1", "5,0,1,1", "0,0,1,99":
            assert request(url, f"/api/coast?box={box}").status == 400


@pytest.mark.parametrize(
    ("box", "land", "sea"),
    [
        ((-8, 48, 0, 52), (-4, 50.6), (-4, 49.5)),
        ((170, 60, 200, 70), (185, 67), (185, 61)),
        ((-180, -89, 180, 89), (20, 0), (-30, 0)),
    ],
    ids=["Devon", "Chukotka, across 180 degrees", "the world"],
)
def test_land_lies_where_it_should(box, land, sea):
    rings = [shapely.Polygon(ring["points"]) for ring in coast.coast(*box) if not ring["lake"]]
    assert shapely.contains_xy(rings, *land).any() and not shapely.contains_xy(rings, *sea).any()
