"""The options that say where we are, and what is worth an alert."""

import argparse
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from sitor.api.host_port import host_port
from sitor.api.outputs import Alerting, Whereabouts
from sitor.cli import typed
from sitor.cli.status import UsageError
from sitor.protocol.dsc_numbers import Position
from sitor.report.warning import warn

if TYPE_CHECKING:
    from sitor.bulletins.own_ship import OwnShip

NMEA_PORT = 10110  # the port that is registered for NMEA 0183


def add_position_options(
    parser: argparse.ArgumentParser, *aliases: str, has_route: bool = True
) -> argparse._ArgumentGroup:
    """Add `--position` with its `aliases`, `--gps` and `--route`, and return their group."""
    group = parser.add_argument_group("our position")
    group.add_argument(
        "--position",
        *aliases,
        type=typed.checked(_position),
        help='as "50-10N 004-20W", 50.17,-4.33 or the locator IO70td',
    )
    group.add_argument(
        "--gps",
        type=typed.checked(lambda text: host_port(text, NMEA_PORT)),
        metavar="HOST:PORT",
        help="take it from a boat's NMEA 0183 over TCP",
    )
    parser.set_defaults(route=None)
    if has_route:
        group.add_argument("--route", metavar="FILE.gpx", help="measure distances from this route too")
    return group


def add_alert_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of our position, and those of alerts."""
    add_position_options(parser)
    group = parser.add_argument_group("alerts: distress, urgency, a call to us, a gale, or a warning nearby")
    group.add_argument(
        "--alert", metavar="COMMAND", help="run this once for each, with its JSON on standard input"
    )
    group.add_argument(
        "--as",
        dest="ours",
        type=typed.stations,
        action="extend",
        metavar="STATION",
        help="our own number; repeat it, or list several with commas",
    )
    group.add_argument("--within", type=float, metavar="MILES", help="how near to us or our route is nearby")


def whereabouts(args: argparse.Namespace) -> Whereabouts:
    """What the options of `add_position_options` say."""
    return Whereabouts(args.position, args.route, args.gps)


def alerting(args: argparse.Namespace) -> Alerting | None:
    """What the options of `add_alert_options` ask for, if that is any alert."""
    check_within(args)
    if args.alert is not None and not args.alert.strip():
        raise UsageError("--alert needs a command")
    is_wanted = bool(args.alert or args.ours or args.within is not None)
    if (is_wanted or _is_placed(args)) and not (args.alert or args.web):
        raise UsageError(
            "--as, --within and our position serve alerts and the page, so they need --alert or --web"
        )
    if is_wanted and args.watch:
        warn("--watch leaves out NAVTEX and other ships' distress calls, so those raise no alert")
    return Alerting(args.alert, args.ours or (), args.within) if is_wanted else None


def check_within(args: argparse.Namespace) -> None:
    """Raise UsageError if `--within` has nothing to measure from, or is no distance."""
    if args.within is not None and not (_is_placed(args) and args.within >= 0):
        raise UsageError("--within needs 0 miles or more, and --position, --gps or --route")


def following(
    args: argparse.Namespace, wait: bool = False
) -> AbstractContextManager[Callable[[], "OwnShip"]]:
    """Give a function that tells where the options put us now."""
    from sitor.api import own_ship

    return own_ship.following(*whereabouts(args), wait)


def once(args: argparse.Namespace) -> "OwnShip":
    """Where the options put us, with one fix from any GPS."""
    with following(args, wait=True) as now:
        return now()


def _is_placed(args: argparse.Namespace) -> bool:
    return whereabouts(args) != Whereabouts()


def _position(text: str) -> Position:
    from sitor.bulletins.positions import typed_position

    return typed_position(text)
