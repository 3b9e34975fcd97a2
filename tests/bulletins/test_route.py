"""Distances from a route, and routes as people have them."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sitor
from tests.bulletins.copies import copy


def gpx(path, *legs, form="rte"):
    opening, point = {"rte": ("<rte>", "rtept"), "trk": ("<trk><trkseg>", "trkpt")}[form]
    closing = "</rte>" if form == "rte" else "</trkseg></trk>"
    parts = (opening + "".join(f'<{point} lat="{a}" lon="{b}"/>' for a, b in leg) + closing for leg in legs)
    path.write_text(f'<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">{"".join(parts)}</gpx>')
    return path


def miles(text, route, **options):
    (message,) = sitor.messages([copy(text=text)], route=route, **options)
    return message.distance_miles


NORTHWARD = [(49, -5), (51, -5)]


@pytest.mark.parametrize(
    ("text", "legs", "expected"),
    [
        pytest.param("WRECK 51-30N 005-00W", [NORTHWARD], 30, id="beyond its end"),
        pytest.param("WRECK 50-00N 004-00W", [NORTHWARD], 38.6, id="abeam, between two points"),
        pytest.param("WITHIN 10 MILES OF 50-00N 004-00W", [NORTHWARD], 28.6, id="a circle"),
        pytest.param("TRACKLINE JOINING 50-00N 004-00W, 50-00N 006-00W", [NORTHWARD], 0, id="crossed"),
        pytest.param("WITHIN 200 MILES OF 50-00N 004-00W", [NORTHWARD], 0, id="wholly inside"),
        pytest.param("WRECK 00-10N 180-00E", [[(0, 179), (0, -179)]], 10, id="across 180 degrees"),
        pytest.param(
            "WRECK 50-00N 005-00W", [[(48, -5), (49, -5)], [(51, -5), (52, -5)]], 60, id="between legs"
        ),
        pytest.param("WRECK 50-00N 005-00W", [[(49, -5)]], 60, id="one point"),
        pytest.param("WRECK 50-00S 175-00E", [NORTHWARD], 10_740, id="the antipodes"),
    ],
)
@pytest.mark.parametrize("form", ["rte", "trk"])
def test_the_distance_is_to_the_nearest_point_of_the_route(tmp_path, text, legs, expected, form):
    assert miles(text, gpx(tmp_path / "a.gpx", *legs, form=form)) == pytest.approx(
        expected, abs=0.11, rel=0.005
    )


@given(st.lists(st.tuples(st.floats(45, 55), st.floats(-10, 2)), min_size=2, max_size=6))
def test_any_route_agrees_with_the_haversine_formula(tmp_path_factory, points):
    along = np.radians(np.vstack([np.linspace(a, b, 5000) for a, b in pairwise(points)]))
    north, east = (along - np.radians([50, -4])).T
    haversine = np.sin(north / 2) ** 2 + np.cos(along[:, 0]) * np.cos(np.radians(50)) * np.sin(east / 2) ** 2
    expected = 60 * np.degrees(2 * np.arcsin(np.sqrt(haversine.min())))
    route = gpx(tmp_path_factory.mktemp("route") / "a.gpx", np.round(points, 6))
    assert miles("WRECK 50-00N 004-00W", route) == pytest.approx(expected, abs=0.2)


def test_the_nearer_of_us_and_the_route_counts(tmp_path):
    copies = (
        copy("EA01", "WRECK 50-00N 004-00W"),
        copy("EA02", "WRECK 51-05N 005-00W"),
        copy("EA03", "60N 004W"),
    )
    found = sitor.messages(copies, near="50-10N 004-00W", route=gpx(tmp_path / "a.gpx", NORTHWARD))[:2]
    assert [(each.id, each.distance_miles, each.bearing_deg, each.from_route) for each in found] == [
        ("EA02", 5, None, True),
        ("EA01", 10, 180, False),
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("lat,lon\n50,-4\n", "is no valid GPX"),
        ("", "is no valid GPX"),
        ('<gpx><rte><rtept lat="x" lon="1"/></rte></gpx>', "is no valid GPX"),
        ('<gpx><rte><rtept lon="1"/></rte></gpx>', "is no valid GPX"),
        ('<gpx><wpt lat="1" lon="1"/></gpx>', "has no route or track"),
        (
            '<gpx><rte><rtept lat="1" lon="1"/><rtept lat="91" lon="1"/></rte></gpx>',
            "point 2 is not on the earth",
        ),
        ('<gpx><rte><rtept lat="nan" lon="1"/></rte></gpx>', "point 1 is not on the earth"),
    ],
)
def test_a_bad_route_is_refused_by_name(tmp_path, content, cause):
    (tmp_path / "a.gpx").write_text(content)
    with pytest.raises(OSError, match=f"a.gpx: {cause}"):
        sitor.messages([], route=tmp_path / "a.gpx")
