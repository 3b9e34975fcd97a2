"""Shapes on the globe, which is taken for a sphere. That is right to half a percent of a distance."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely.affinity import translate

from sitor.bulletins.shapes import Shape
from sitor.protocol.dsc_numbers import Position

_MILES_PER_RADIAN = 60 * 180 / np.pi
_CIRCLE_CORNERS = 72
_STEP_DEG = 0.5  # an edge is straight in latitude and longitude, and so bends when seen from a ship


def outline(shape: Shape) -> np.ndarray:
    """Rows of longitude and latitude. A ring is closed, and longitudes run on past 180 degrees."""
    points = np.array([(each.longitude, each.latitude) for each in shape.positions])
    if shape.kind == "circle":
        points = _circle(shape.positions[0], shape.radius_miles)
    if shape.kind in ("area", "circle") and tuple(points[0]) != tuple(points[-1]):
        points = np.vstack([points, points[:1]])
    points[:, 0] = np.unwrap(points[:, 0], period=360)
    return points.round(6)


def geometry(shape: Shape) -> shapely.Geometry:
    """As RFC 7946 wants it: cut at 180 degrees, and with its rings anticlockwise."""
    points = outline(shape)
    if shape.kind == "point":
        return shapely.Point(points[0])
    whole: shapely.Geometry = shapely.LineString(points)
    if shape.kind != "line":
        if abs(points[0, 0] - points[-1, 0]) > 180:  # it goes round a pole
            pole = np.copysign(90, points[:, 1].mean())
            points = np.vstack([points, (points[-1, 0], pole), (points[0, 0], pole)])
        whole = shapely.make_valid(shapely.Polygon(points))
    parts = shapely.get_parts(whole)
    if np.abs(points[:, 0]).max() > 180:
        world = shapely.box(-180, -90, 180, 90)
        parts = shapely.get_parts(
            [shapely.intersection(translate(whole, turn), world) for turn in (0, -360, 360)]
        )
    parts = shapely.get_parts(parts[~shapely.is_empty(parts)])
    dimensions = shapely.get_dimensions(parts)
    parts = parts[dimensions == dimensions.max()]
    gather = shapely.multipolygons if dimensions.max() == 2 else shapely.multilinestrings
    return shapely.orient_polygons(parts[0] if len(parts) == 1 else gather(parts))


def nearest(shapes: Sequence[Shape], ship: Position) -> tuple[float, float | None]:
    """The distance in miles to their nearest point, and its true bearing. Inside an area there is none."""
    geometries = [geometry(shape) for shape in shapes]
    if shapely.intersects_xy(geometries, ship.longitude, ship.latitude).any():
        return 0.0, None
    edges = [shapely.boundary(each) if shapely.get_dimensions(each) == 2 else each for each in geometries]
    seen = shapely.transform(shapely.segmentize(edges, _STEP_DEG), lambda points: _seen_from(ship, points))
    way = shapely.shortest_line(shapely.Point(0, 0), shapely.geometrycollections(seen))
    east, north = shapely.get_coordinates(way)[1]
    return round(float(np.hypot(east, north)), 1), float(round(np.degrees(np.arctan2(east, north))) % 360)


def _seen_from(ship: Position, points: np.ndarray) -> np.ndarray:
    """Miles east and north, in the azimuthal equidistant projection."""
    own, (apart, other) = np.radians(ship.latitude), np.radians(points - (ship.longitude, 0)).T
    east = np.cos(other) * np.sin(apart)
    north = np.cos(own) * np.sin(other) - np.sin(own) * np.cos(other) * np.cos(apart)
    up = np.sin(own) * np.sin(other) + np.cos(own) * np.cos(other) * np.cos(apart)
    miles, bearing = _MILES_PER_RADIAN * np.arctan2(np.hypot(east, north), up), np.arctan2(east, north)
    return np.column_stack([miles * np.sin(bearing), miles * np.cos(bearing)])


def _circle(center: Position, radius_miles: float) -> np.ndarray:
    own, arc = np.radians(center.latitude), radius_miles / _MILES_PER_RADIAN
    bearings = np.linspace(0, 2 * np.pi, _CIRCLE_CORNERS, endpoint=False)
    latitudes = np.arcsin(np.sin(own) * np.cos(arc) + np.cos(own) * np.sin(arc) * np.cos(bearings))
    apart = np.arctan2(
        np.sin(bearings) * np.sin(arc),
        np.cos(own) * np.cos(arc) - np.sin(own) * np.sin(arc) * np.cos(bearings),
    )
    return np.column_stack([center.longitude + np.degrees(apart), np.degrees(latitudes)])
