"""The outlines of shapes on the globe, and their distance and bearing from a ship or a route.

The Earth is taken for a sphere, which is right to half a percent of a distance. Miles are nautical miles.
"""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely.affinity import translate

from sitor.bulletins.shapes import Shape
from sitor.protocol.dsc_numbers import Position

_MILES_PER_RADIAN = 60 * 180 / np.pi
_CIRCLE_VERTICES = 72
_STEP_DEG = 0.5  # an edge is straight in latitude and longitude, and so bends in the projection


def outline(shape: Shape) -> np.ndarray:
    """The vertices of `shape`, shaped (vertex, 2): longitude and latitude, in degrees.

    The ring of an area or a circle is closed. Longitudes are unwrapped, and so may run on past 180 degrees.
    """
    points = np.array([(each.longitude, each.latitude) for each in shape.positions])
    if shape.kind == "circle":
        points = _circle(shape.positions[0], shape.radius_miles)
    if shape.kind in ("area", "circle") and tuple(points[0]) != tuple(points[-1]):
        points = np.vstack([points, points[:1]])
    points[:, 0] = np.unwrap(points[:, 0], period=360)
    return points.round(6)


def enclosed_pole(shape: Shape, points: np.ndarray) -> float:
    """The latitude of the pole that an area or a circle goes round, or else 0. `points` is its outline."""
    goes_round = shape.kind != "line" and abs(points[0, 0] - points[-1, 0]) > 180
    return float(np.copysign(90, points[:, 1].mean())) * bool(goes_round)


def edges(shape: Shape) -> list[np.ndarray]:
    """The outline of a line, an area or a circle, cut at 180 degrees. Each part is shaped as `outline` is."""
    return list(map(shapely.get_coordinates, _cut(shapely.LineString(outline(shape)))))


def geometry(shape: Shape) -> shapely.Geometry:
    """`shape` as a geometry for GeoJSON (RFC 7946): cut at 180 degrees, with outer rings anticlockwise."""
    points = outline(shape)
    if shape.kind == "point":
        return shapely.Point(points[0])
    if shape.kind == "line":
        return (
            shapely.MultiLineString(parts) if len(parts := edges(shape)) > 1 else shapely.LineString(*parts)
        )
    if pole := enclosed_pole(shape, points):
        points = np.vstack([points, (points[-1, 0], pole), (points[0, 0], pole)])
    polygons = _cut(shapely.make_valid(shapely.Polygon(points)))
    return shapely.orient_polygons(shapely.union_all(polygons) if len(polygons) > 1 else polygons[0])


def nearest(shapes: Sequence[Shape], ship: Position) -> tuple[float, float | None]:
    """The distance in miles from `ship` to the nearest point of `shapes`, and its true bearing in degrees.

    If the ship is inside an area, or on any shape, the distance is 0 and the bearing is None.
    """
    geometries = [geometry(shape) for shape in shapes]
    if shapely.intersects_xy(geometries, ship.longitude, ship.latitude).any():
        return 0.0, None
    shortest = shapely.shortest_line(shapely.Point(0, 0), _projected_edges(ship, geometries))
    (miles,), (bearing_deg,) = _polar(shapely.get_coordinates(shortest)[1:])
    return miles, bearing_deg


def miles_and_bearings(ship: Position, places: Sequence[Position]) -> tuple[list[float], list[float]]:
    """The distance in miles from `ship` to each of `places`, and the true bearing of each in degrees."""
    points = np.reshape([(each.longitude, each.latitude) for each in places], (-1, 2))
    return _polar(_project_azimuthal(ship, points))


class Leg:
    """An unbroken part of a route, through some positions. Between two, it is straight as an edge is."""

    def __init__(self, positions: Sequence[Position]) -> None:
        shape = Shape("line" if len(set(positions)) > 1 else "point", tuple(positions))
        self.points = outline(shape)
        """As `outline` gives them."""
        self._geometry = geometry(shape)
        line = shapely.LineString(self.points) if shape.kind == "line" else self._geometry
        self._steps = shapely.get_coordinates(shapely.segmentize(line, _STEP_DEG))
        shapely.prepare(self._geometry)

    def miles_to(self, shape: Shape) -> float:
        """The least distance between the leg and `shape`, which is 0 if the leg touches it."""
        if shapely.intersects(self._geometry, theirs := geometry(shape)):
            return 0.0
        edges = _projected_edges(shape.positions[0], [theirs])
        steps = _project_azimuthal(shape.positions[0], self._steps)
        # Only the stretch that passes within the shape's reach of the least range can be nearest.
        ranges, reach = np.hypot(*steps.T), np.hypot(*shapely.get_coordinates(edges).T).max() + 90 * _STEP_DEG
        first, *_, last = np.flatnonzero(ranges <= ranges.min() + reach).repeat(2)
        stretch = shapely.LineString(steps.take(range(first - 1, last + 2), axis=0, mode="clip"))
        return round(max(stretch.distance(edges), float(ranges.min() - reach)), 1)


def _projected_edges(center: Position, geometries: Sequence[shapely.Geometry]) -> shapely.Geometry:
    """The points, lines and outlines of some geometries, as `_project_azimuthal` puts them."""
    edges = [shapely.boundary(each) if shapely.get_dimensions(each) == 2 else each for each in geometries]
    projected = shapely.transform(
        shapely.segmentize(edges, _STEP_DEG), lambda points: _project_azimuthal(center, points)
    )
    return shapely.GeometryCollection(list(projected))


def _polar(points: np.ndarray) -> tuple[list[float], list[float]]:
    """The rounded distances and bearings of projected points, which are shaped (point, 2)."""
    return np.hypot(*points.T).round(1).tolist(), (np.degrees(np.arctan2(*points.T)).round() % 360).tolist()


def _cut(whole: shapely.Geometry) -> np.ndarray:
    """The parts of a geometry on either side of 180 degrees, each with its longitudes within 180 of 0."""
    parts = shapely.get_parts(whole)
    if not (world := shapely.box(-180, -90, 180, 90)).covers(whole):
        parts = shapely.get_parts(
            shapely.intersection([translate(whole, deg) for deg in (0, -360, 360)], world)
        )
    return parts[~shapely.is_empty(parts) & (shapely.get_dimensions(parts) == shapely.get_dimensions(whole))]


def _project_azimuthal(ship: Position, points: np.ndarray) -> np.ndarray:
    """The azimuthal equidistant projection of `points`, centred on `ship`.

    `points` is shaped (point, 2): longitude and latitude, in degrees. The result has the same shape: miles
    east and north.
    """
    ship_lat_rad, (delta_lon_rad, lat_rad) = (
        np.radians(ship.latitude),
        np.radians(points - (ship.longitude, 0)).T,
    )
    east = np.cos(lat_rad) * np.sin(delta_lon_rad)
    north = np.cos(ship_lat_rad) * np.sin(lat_rad) - np.sin(ship_lat_rad) * np.cos(lat_rad) * np.cos(
        delta_lon_rad
    )
    up = np.sin(ship_lat_rad) * np.sin(lat_rad) + np.cos(ship_lat_rad) * np.cos(lat_rad) * np.cos(
        delta_lon_rad
    )
    miles, bearing_rad = _MILES_PER_RADIAN * np.arctan2(np.hypot(east, north), up), np.arctan2(east, north)
    return np.column_stack([miles * np.sin(bearing_rad), miles * np.cos(bearing_rad)])


def _circle(center: Position, radius_miles: float) -> np.ndarray:
    """The vertices of a circle on the sphere, shaped (vertex, 2): longitude and latitude, in degrees."""
    center_lat_rad, arc_rad = np.radians(center.latitude), radius_miles / _MILES_PER_RADIAN
    bearings_rad = np.linspace(0, 2 * np.pi, _CIRCLE_VERTICES, endpoint=False)
    latitudes_rad = np.arcsin(
        np.sin(center_lat_rad) * np.cos(arc_rad)
        + np.cos(center_lat_rad) * np.sin(arc_rad) * np.cos(bearings_rad)
    )
    delta_lon_rad = np.arctan2(
        np.sin(bearings_rad) * np.sin(arc_rad),
        np.cos(center_lat_rad) * np.cos(arc_rad)
        - np.sin(center_lat_rad) * np.sin(arc_rad) * np.cos(bearings_rad),
    )
    return np.column_stack([center.longitude + np.degrees(delta_lon_rad), np.degrees(latitudes_rad)])
