"""NAVTEX transmitters, and what a text or our own position tells of which one sent a message.

Up to ten transmitters share a frequency and a letter, and the list is incomplete. So a transmitter is only
ever named by evidence, even if it is the sole candidate.
"""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from math import inf
from pathlib import Path

from sitor.bulletins.geometry import miles_and_bearings
from sitor.bulletins.positions import find_positions
from sitor.protocol.dsc_numbers import Position
from sitor.protocol.navtex import WEATHER_SUBJECTS

_RANGE_MILES = 500  # a transmitter serves the waters within about 400
_NEARER = 3  # so many times nearer than the next is far nearer
_CHANNEL_KHZ = 2  # a receiver's dial may be so far out
_HEADING_LINES = 3
# How a station signs, and how a heading names its issuer. Elsewhere a town may be a place or a ship.
_SIGNATURE = r"\b{}\s?(?:TURK )?(?:RADIO|RADYO|NAVTEX)"
_ISSUER = r"(?m)(?:NAVTEX|[JM]RCC|CROSS|CENTER|CENTRE)\W+{0}\b|^\W*{0}(?:\W*$| NAV| MET| COASTAL WARN)"
_LONG_RANGE = re.compile(r"\b(?:NAVAREA|METAREA|HYDRO(?:LANT|PAC|ARC))")


@dataclass(frozen=True, slots=True)
class Transmitter:
    """A NAVTEX transmitter. Its position is good to some tens of miles."""

    name: str
    country: str
    latitude: float
    longitude: float


def channel_khz(frequency_hz: float | None) -> float | None:
    """The NAVTEX channel that a frequency lies in, or else the nearest half kilohertz."""
    if frequency_hz is None:
        return None
    khz = round(frequency_hz / 500) / 2
    return next((each for each in _listed() if abs(each - khz) <= _CHANNEL_KHZ), khz)


@lru_cache(maxsize=1024)
def candidates(khz: float | None, letter: str) -> dict[str, Transmitter]:
    """The listed transmitters with a letter, by name: those of one channel, or of any if `khz` is None."""
    rows = (row for channel, rows in _listed().items() if khz in (channel, None) for row in rows)
    return {transmitter.name: transmitter for its_letter, transmitter in rows if its_letter == letter}


def named_by_text(navtex_id: str, text: str, khz: float | None) -> tuple[str | None, bool]:
    """The name of the candidate that a message points to, and whether the message may be a relay.

    A station's signature decides. Otherwise its town in the heading does, and positions within its range, if
    those agree. The positions in weather are those of distant storms, and tell nothing. Any station may relay
    a long-range warning, so the places of those tell less.
    """
    choices, heading = candidates(khz, navtex_id[0]), "\n".join(text.strip().split("\n")[:_HEADING_LINES])
    if signed := _mentioned(choices, text, _SIGNATURE):
        return _only(signed), False
    mentions = [] if navtex_id[1] in WEATHER_SUBJECTS else find_positions(text)
    positions = [position for mention in mentions for position in mention.positions]
    near = {
        name for name, each in choices.items() if min(_miles(each, positions), default=inf) < _RANGE_MILES
    }
    towns = _mentioned(choices, heading, _ISSUER)
    return _only(near & towns or near | towns), bool(_LONG_RANGE.search(heading))


def far_nearest(choices: Sequence[Transmitter], position: Position) -> Transmitter | None:
    """The one of `choices` that is within range of a position, and far nearer to it than the rest."""
    miles = [_miles(each, [position])[0] for each in choices]
    nearest, second, *_ = [*sorted(miles), inf, inf]
    return choices[miles.index(nearest)] if nearest < min(_RANGE_MILES, second / _NEARER) else None


def _mentioned(choices: dict[str, Transmitter], text: str, pattern: str) -> set[str]:
    return {name for name in choices if re.search(pattern.format(re.escape(name.upper())), text)}


def _only(names: set[str]) -> str | None:
    return names.pop() if len(names) == 1 else None


def _miles(transmitter: Transmitter, positions: Sequence[Position]) -> list[float]:
    return miles_and_bearings(Position(transmitter.latitude, transmitter.longitude), positions)[0]


@cache
def _listed() -> dict[float, list[tuple[str, Transmitter]]]:
    """Each channel's transmitters, with their letters."""
    _, *rows = csv.reader(Path(__file__).with_name("transmitters.csv").read_text("utf-8").splitlines())
    channels: dict[float, list[tuple[str, Transmitter]]] = {}
    for khz, letter, name, country, *place in rows:
        channels.setdefault(float(khz), []).append((letter, Transmitter(name, country, *map(float, place))))
    return channels
