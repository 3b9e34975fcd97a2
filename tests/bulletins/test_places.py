import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from sitor.bulletins.geometry import geometry, nearest
from sitor.bulletins.positions import find_positions, typed_position
from sitor.bulletins.shapes import Shape, find_shapes
from sitor.protocol.dsc_numbers import Position

A, B, C, D = "50-10N 004-20W", "50-10N 004-00W", "50-00N 004-00W", "50-00N 004-20W"


def found(text):
    return [(each.latitude, each.longitude) for mention in find_positions(text) for each in mention.positions]


def shapes(text):
    return find_shapes(text, find_positions(text))


@pytest.mark.parametrize(
    "written",
    [
        "50-30N 004-15W", "50-30.0N 004-15.00W", "50-30-00N 004-15-00W",
        "50-30,0N 4-15,0W", "50-30.0 N 04-15.0 W",
        "50-30N,\n004-15W", "50 30.0N 004 15.0W", "5030N 00415W", "5030.0N/00415.0W", "1.50-30N 004-15W",
        "BUOY 7 50-30N 004-15W", "50-30.0С 004-15.0З", "50-30 NORTH 004-15 WEST", "50°30'N 004°15'W",
        "LAT 50 30' 00'' N - LONG. 004 15' 00'' W", "LATITUDE 50-30N, LONGITUDE: 004-15W",
        "50-30-000N 004-15-000W",
    ],
)  # fmt: skip
def test_forms_of_a_position(written):
    assert found(f"IN {written}.") == [(50.5, -4.25)]


@pytest.mark.parametrize(
    "text",
    [
        "95-02N 004-22W", "50-60N 004-22W", "50-02N 181-00W", "50-02-61N 004-22-00W", "150-02N 004-22W",
        "T0-02.6N 004-22.5W", "54.34N 013.49E", "WIND 5-7 S 3-4 WEATHER", "PRIP MURMANSK\n69-45.0S 035-30.0W",
        "35-20.0N 024-10.0A", "35-20.0B 024-10.0E", "51-21-663N 002-30-28E",
    ],
)  # fmt: skip
def test_what_is_no_position(text):
    assert found(text) == []


@pytest.mark.parametrize(
    "written",
    [
        "50-32.6N 014-22.5W",
        "72-47-11N 029-27-53E",
        "50 32.6N 014 22.5W",
        "50 32 11N 014 22 10W",
        "58.5N 20.3W",
    ],
)
def test_a_star_anywhere_in_a_position_or_against_it_leaves_none(written):
    assert found(written)
    for at in range(len(written) + 1):
        for lost in 0, 1, 2:
            assert found(f"IN {written[:at]}*{written[at + lost :]}") == []


@settings(max_examples=100, derandomize=True)
@given(st.integers(-89 * 600, 89 * 600), st.integers(-179 * 600, 179 * 600))
def test_any_position_is_read_and_can_be_typed(north, east):
    (a, b), (c, d) = divmod(abs(north), 600), divmod(abs(east), 600)
    written = f"{a:02}-{b / 10:04.1f}{'NS'[north < 0]} {c:03}-{d / 10:04.1f}{'EW'[east < 0]}"
    assert found(written) == [pytest.approx((north / 600, east / 600), abs=1e-6)]
    assert typed_position(written) == Position(*found(written)[0])


@pytest.mark.parametrize(
    "typed",
    [
        "50-30N 004-15W", "50 30 n 4 15 w", "50°30′00″N 4°15′00″W", "N 50° 30.000' W 004° 15.000'",
        "50.5,-4.25",
        "50.5 -4.25", "50,5 -4,25", "50,5; -4,25", "50.5N 4.25W", "4-15W 50-30N",
        "+50.5, −4.25", "50 30,0N 4 15,0W",
    ],
)  # fmt: skip
def test_positions_as_sailors_type_them(typed):
    assert typed_position(typed) == Position(50.5, -4.25)


@pytest.mark.parametrize(
    "typed", ["", "Plymouth", "50N", "91 0", "50-61N 4W", "50N 4N", "-50N 4W", "50 10 4", "nan nan"]
)
def test_what_cannot_be_typed(typed):
    with pytest.raises(ValueError, match="no position"):
        typed_position(typed)


@pytest.mark.parametrize(
    ("text", "kinds"),
    [
        (f"AREA BOUNDED BY {A}, {B},\n{C} AND {D}.", ["area"]),
        (f"AREA BOUNDED BY POSITIONS:\n1. {A}\n2. {B}\n3. {C}\nIS CLOSED", ["area"]),
        (f"AREA BOUNDED BY LINES JOINING {A} {B} {C}", ["area"]),
        (f"IN AREAS BOUND BY:\nA. {A}, {B}, {C}.\nB. {B}, {C}, {D}.", ["area", "area"]),
        (f"AREA BOUNDED BY {A} {B} {C}. W*DE BERTH", ["area"]),
        (f"РАЙОНЕ {A} {B} {C}", ["area"]),
        (f"WRECK {D} AND CABLE ALONG TRACKLINE JOINING {A}, {B}", ["point", "line"]),
        (f"IN AREA 7 BUOYS LAID IN POSITIONS {A} {B} {C}", ["point"] * 3),
        (f"NAVAREA I. ICEBERGS {A} {B} {C}", ["point"] * 3),
        (f"AREA BETWEEN {A} AND {B}", ["point"] * 2),
        (f"AREA BOUNDED BY **** {B} {C} {D}", ["point"] * 3),
        (f"AREA BOUNDED BY {A} {B} {C} 50-0*N 004-20W", ["point"] * 3),
        (f"AREA BOUNDED BY {A} {B} {C} 50-70N 004-20W", ["point"] * 3),
        (f"AREA BOUNDED BY {A} {B} {C} AND *", ["point"] * 3),
        (f"TRACKLINE JOINING {A} {B} ** {C} {D}", ["point"] * 4),
        (f"AREAS BOUNDED BY:\nP12:\n{A} {B} {C}\nP13:\n{B} {C} {D}", ["area", "area"]),
        (f"AREAS BOUNDED BY:\nALPHA: {A} {B} {C}\nBRAVO: {B} {C} {D}", ["area", "area"]),
        (f"AREA 1: A) {A} B) {B} C) {C}\nAREA 2: A) {B} B) {C} C) {D}", ["area", "area"]),
        (f"AREA BOUNDED BY {A} {B} {C}. WRECKS: {B} {C} {D}", ["area"] + ["point"] * 3),
        (f"AREA BOUNDED BY\n50 10.0?, 004 30.0W\n{B} {C} {D}", ["point"] * 3),
        (f"AREA BOUNDED BY {A} {B} {C}\n50-00.0N 0X4-2V.0Q", ["point"] * 3),
        (f"AREA BOUNDED BY {A} {B} {C}\n101200 TO 121800 UTC MAR", ["area"]),
        (f"AREA BOUNDED BY {A} {B} {C} THENCE ALONG THE SHORE TO {D}", ["line", "point"]),
        (f"AREA BOUNDED BY {A} {B} {C} AND THE COASTLINE.", ["line"]),
        (f"AREA BOUNDED BY THE COAST AND LINES JOINING {A} {B} {C}", ["line"]),
        (f"SOUTH COAST\nFIRING IN AREA BOUNDED BY {A} {B} {C}. COAST GUARD ON CH 16", ["area"]),
        (f"AREA BOUNDED BY {A} {C} {B} {D}", ["point"] * 4),
        (f"AREA BOUNDED BY {A} {B} 50-10N 003-00W", ["point"] * 3),
        ("TRACKLINE JOINING 10-00N 180-00E, 10-00N 180-00W", ["point"] * 2),
    ],
)
def test_the_words_decide_the_shape(text, kinds):
    assert [shape.kind for shape in shapes(text)] == kinds


@pytest.mark.parametrize(
    ("text", "miles"),
    [
        (f"WITHIN SIX MILES OF {A}", 6),
        (f"WITHIN A RADIUS OF 0,5 NM AROUND PSN\n{A}", 0.5),
        (f"WITHIN 3 CABLES RADIUS FROM {A}", 0.3),
        (f"{A}, RADIUS 1852 METRES", 1),
        (f"WITHIN *6 MILES OF {A}", 0),
        (f"WITHIN TWENTY FIVE MILES OF {A}", 25),
        (f"WITHIN TWO FIVE MILES OF {A}", 25),
        (f"WITHIN TWO AND ONE HALF MILES OF {A}", 2.5),
        (f"WITHIN ONE HALF MILE OF {A}", 0.5),
        (f"WITHIN 5 N.M. OF POINT {A}", 5),
        (f"DIVING IN {A}\nSAFETY ZONE RADIUS 0.27 NM", 0.27),
        (f"WITHIN HALF A MILE OF {A}", 0.5),
        (f"WITHIN ONE AND A HALF MILES OF {A}", 1.5),
        (f"RADIUS OF FIVE HUNDRED METRES AROUND {A}", 500 / 1852),
        (f"SAFETY ZONE 3 NM RADIUS CENTRED ON {A}", 3),
        (f"SAFETY ZONE FORTY-TWO MILES RADIUS FROM {A}", 42),
        (f"SAFETY ZONE ONE DECIMAL FIVE MILES RADIUS FROM {A}", 0),
        (f"SAFETY ZONE *5 NM RADIUS FROM {A}", 0),
        (f"SAFETY ZONE TW*NTY FIVE NM RADIUS FROM {A}", 0),
        (f"WITHIN 500 M OF {A}", 0),
        (f"KEEP WITHIN 2 MILES OF THE COAST. WRECK {A}", 0),
    ],
)
def test_a_radius(text, miles):
    assert [shape.radius_miles for shape in shapes(text)] == [pytest.approx(miles)]


def test_rings_run_anticlockwise_and_are_cut_at_180_degrees():
    (area,) = shapes("AREA BOUND BY 51-00N 179-00E, 51-00N 179-00W, 50-00N 179-00W, 50-00N 179-00E")
    halves = shapely.get_parts(geometry(area))
    assert sorted(half.bounds for half in halves) == [(-180, 50, -179, 51), (179, 50, 180, 51)]
    assert all(half.exterior.is_ccw for half in halves)
    assert nearest([area], Position(50.5, -179.5)) == (0, None)


def test_a_shape_round_a_pole_holds_the_pole():
    polar = geometry(Shape("circle", (Position(89, 0),), 120))
    assert polar.is_valid and polar.contains(shapely.Point(170, 89.5))
    (cap,) = shapes("AREA BOUND BY 85-00N 000-00E, 85-00N 120-00E, 85-00N 120-00W")
    assert geometry(cap).is_valid and nearest([cap], Position(89, 33)) == (0, None)


@pytest.mark.parametrize(
    "text",
    [
        "FIRING BETWEEN 50-10N 50-00N AND 004-20W 004-00W.",
        "FIRING BETWEEN 50-10N 50-00N 004-20W 004-00W.",
        "AREA FROM LAT 50-00N TO 50-10N AND LONG 004-00W TO 004-20W",
        "AREA LIMITED BY PARALLELS 50-00.0N AND 50-10.0N\nAND MERIDIANS 004-00.0W AND 004-20.0W",
    ],
)
def test_a_box_by_its_limits(text):
    (box,) = shapes(text)
    assert geometry(box).equals(geometry(*shapes(f"AREA {A} {B} {C} {D}")))


def test_greek_and_thousandths_of_a_minute():
    assert found("STIGMA 37-30.00B 023-15.00A") == [(37.5, 23.25)]
    assert found("51-21-600N 002-30-300E") == [(51.36, 2.505)]


def test_hundreds_of_corners_that_cross_are_points():
    rows = np.random.default_rng(1).integers(0, 60, (400, 2))
    text = "AREA BOUNDED BY " + ", ".join(f"50-{y:02}N 004-{x:02}W" for y, x in rows)
    assert [shape.kind for shape in shapes(text)] == ["point"] * 400


def test_distance_and_bearing():
    # Los Angeles to New York, the worked example of Williams' Aviation Formulary: 2,144 miles at 66 degrees.
    far = nearest([Shape("point", (Position(40.6333, -73.7833),))], Position(33.95, -118.4))
    assert np.allclose(far, (2144, 66), atol=0.6)
    assert nearest(shapes(f"TRACKLINE JOINING {A} {B}"), Position(50, -4.15)) == (10, 0)
    assert nearest(shapes(f"WITHIN 4 MILES OF {D}"), Position(50 + 1 / 6, -13 / 3)) == (6, 180)
