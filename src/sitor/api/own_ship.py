"""Our position and route, from what the user typed, a GPX file and a GPS."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from time import monotonic

from sitor.api.saved_text import read_saved
from sitor.bulletins.geometry import Leg
from sitor.bulletins.own_ship import OwnShip
from sitor.bulletins.positions import typed_position
from sitor.protocol.dsc_numbers import Position
from sitor.report.warning import warn

Place = str | tuple[float, float]
"""A position as sailors type it, a Maidenhead locator, or latitude and longitude in degrees."""


def to_position(place: Place | None) -> Position | None:
    """The position of a library's argument. Raises ValueError if that is none."""
    return (
        None
        if place is None
        else typed_position(place if isinstance(place, str) else "{:f} {:f}".format(*place))
    )


def read_route(path: str | os.PathLike[str] | None) -> Sequence[Leg]:
    """Every route and track in a GPX file. Raises OSError, with the file's name, if it has none."""
    if path is None:
        return ()
    import gpxpy.gpx

    try:
        gpx = gpxpy.parse(read_saved(path).lstrip())
    except (gpxpy.gpx.GPXException, ValueError) as error:
        raise OSError(f"{path}: is no valid GPX: {error}") from None
    parts: list[Sequence[gpxpy.geo.Location]] = [route.points for route in gpx.routes]
    parts += [part.points for track in gpx.tracks for part in track.segments]
    if not (lines := [[Position(each.latitude, each.longitude) for each in part] for part in parts if part]):
        raise OSError(f"{path}: has no route or track")
    for number, each in enumerate((each for line in lines for each in line), 1):
        if not (abs(each.latitude) <= 90 and abs(each.longitude) <= 180):
            raise OSError(
                f"{path}: point {number} is not on the earth: {each.latitude:g}, {each.longitude:g}"
            )
    return list(map(Leg, lines))


@contextmanager
def following(
    position: Position | None, route: str | None, gps: tuple[str, int] | None, wait: bool = False
) -> Iterator[Callable[[], OwnShip]]:
    """Give a function that tells where we are now. `position` stands until a GPS has given its first fix.

    With `wait`, the block begins once the GPS has given a fix or has failed.
    """
    given = OwnShip(position, read_route(route))
    if not gps:
        yield lambda: given
        return
    from sitor.devices.gps import Gps

    def now() -> OwnShip:
        if not (fix := receiver.fix):
            return replace(given, trouble=receiver.trouble)
        return OwnShip(
            Position(fix.latitude, fix.longitude), given.route, monotonic() - fix.at_s, receiver.trouble
        )

    with closing(receiver := Gps(gps, warn)):
        if wait:
            receiver.has_news.wait()
        yield now
