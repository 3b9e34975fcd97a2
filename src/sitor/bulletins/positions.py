"""Parsers of latitude and longitude, for the text of a warning and for what a user types."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from sitor.protocol.dsc_numbers import Position

_NUMBER = r"\d{1,7}(?:[.,]\d{1,8})?"
_ANGLE = rf"(?:\d{{1,3}}(?:\s?[-°]\s?|\s?DEG\s?|\s)(?:\d\d?(?:\s?[-']\s?| ))?)?{_NUMBER}['\"]{{0,2}}"
_START, _END = r"(?<![\d*])(?<![\d*]-)(?<![\d*]-\s)", r"(?![^\W\d]|\*)"
_NORTH, _EAST = "NORTH|SOUTH|[NSСЮ]", "EAST|WEST|[EWВЗ]"
# Greek in Latin letters has B for north and A for east. Either one alone is a misread letter.
_POSITION = re.compile(
    rf"{_START}(?P<latitude>{_ANGLE})\s?(?P<north>{_NORTH}|(?P<greek>B))"
    rf"\.?\s*[,;/-]?\s*(?:LON[A-Z]*[.:]?\s*)?(?P<longitude>{_ANGLE})\s?(?P<east>(?(greek)A|(?:{_EAST}))){_END}"
)
_LINK = r"(?:[\s,;:./-]|\b(?:AND|TO|BY|THE|BETWEEN|FROM|OF|LAT[A-Z]*|LON[A-Z]*|PARALLELS?|MERIDIANS?)\b)*+"
_BOX = re.compile(
    rf"{_START}(?P<latitude>{_ANGLE})\s?(?P<north>{_NORTH}){_LINK}(?P<latitude2>{_ANGLE})\s?(?P<north2>{_NORTH})"
    rf"{_LINK}(?P<longitude>{_ANGLE})\s?(?P<east>{_EAST}){_LINK}(?P<longitude2>{_ANGLE})\s?(?P<east2>{_EAST}){_END}"
)
_THOUSANDTHS = re.compile(r"(?<=-\d\d)-(?=\d{3}$)")  # as in 51-21-663, where seconds would have two digits
# Printed in Latin letters, Russian north and east read as S and W.
_RUSSIAN_IN_LATIN = re.compile(r"\b(?:PRIP|NAWIP|NAWAREA|RAJON\w*|KART[AY]|PLAWANI\w+|OTM)\b")
_TYPED = re.compile(r"([NSEW])?\s*([-+])?\s*(\d[\d.\s-]*?)\s*(?(1)|([NSEW])?)")


@dataclass(frozen=True, slots=True)
class Mention:
    """A position or a box, and the slice `start:stop` of the text in which it is written."""

    positions: tuple[Position, ...]
    """One position, or the four corners of a box that is given by two latitudes and two longitudes."""
    start: int
    stop: int


def find_positions(text: str) -> list[Mention]:
    """The positions and boxes in `text`, in order, that are whole and have no star in or beside them.

    Southern latitudes are left out of Russian text that is printed in Latin letters, where north reads as S.

    >>> [str(*each.positions) for each in find_positions("54-34,5N 013-49E, *0-10N 004-20W, 66-39S 58-45W")]
    ["54°34.50'N 013°49.00'E", "66°39'S 058°45'W"]
    """
    found = list(_mentions(text, _BOX, ("", ""), ("", "2"), ("2", "2"), ("2", "")))
    for box in found:
        text = text[: box.start] + "_" * (box.stop - box.start) + text[box.stop :]
    return sorted([*found, *_mentions(text, _POSITION, ("", ""))], key=lambda mention: mention.start)


def _mentions(text: str, pattern: re.Pattern[str], *corners: tuple[str, str]) -> Iterator[Mention]:
    """The valid matches of `pattern`. Each of `corners` is as `_parse_match` takes it."""
    offset = 0
    while match := pattern.search(text, offset):
        positions = tuple(filter(None, (_parse_match(match, *corner) for corner in corners)))
        is_valid = len(positions) == len(corners)
        if is_valid and not (match["north"] == "S" and _RUSSIAN_IN_LATIN.search(text)):
            yield Mention(positions, *match.span())
        # A number before it may have been taken for its degrees.
        offset = match.end() if is_valid else match.start() + 1


def typed_position(typed: str) -> Position:
    """Parse a position that a user has typed. Latitude comes first, unless hemisphere letters say otherwise.

    A Maidenhead locator stands for the middle of its square. Raises ValueError unless the text can be read as
    exactly one position.

    >>> forms = "50-10N 004-20W", "50°10'N, 4°20'W", "N50 10.0 W4 20.0", "50.16667 -4.33333", "5010n00420w"
    >>> {str(typed_position(form)) for form in forms}
    {"50°10'N 004°20'W"}
    """
    text = re.sub("[°º˚'′’\"″”:]", " ", typed.upper().replace("−", "-"))[:100].strip()
    if re.fullmatch(r"[A-R]{2}[0-9]{2}(?:[A-X]{2}(?:[0-9]{2})?)?", text):
        from maidenhead import to_location

        return Position(*(round(angle, 6) for angle in to_location(text, center=True)))
    if "." not in text and len(re.findall(r"\d,\d", text)) == 2:
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    parses = set()
    for cut in re.finditer(r"\s*[,;/]\s*|\s+|(?<=[NSEW])(?=\d)|(?<=\d)(?=[NSEW])", text):
        first, second = _TYPED.fullmatch(text[: cut.start()]), _TYPED.fullmatch(text[cut.end() :])
        if first and second and (position := _parse_typed_halves(first, second)):
            parses.add(position)
    if len(parses) != 1:
        raise ValueError(f'{typed!r} is no position: write "50-10N 004-20W", "50.17 -4.33" or IO70td')
    return parses.pop()


def _parse_typed_halves(first: re.Match[str], second: re.Match[str]) -> Position | None:
    """The position from two matches of `_TYPED`, or None if their letters, signs or forms do not fit."""
    halves = sorted((first, second), key=lambda half: (half[1] or half[4]) in ("E", "W"))
    letters = "".join(half[1] or half[4] or "" for half in halves)
    signs = [half[2] for half in halves]
    north, east = _angle_parts(halves[0][3], 2), _angle_parts(halves[1][3], 3)
    if letters:
        if re.fullmatch("[NS][EW]", letters) and not any(signs):
            return _validated_position(north, east, letters[0] == "S", letters[1] == "W")
        return None
    return (
        _validated_position(north, east, signs[0] == "-", signs[1] == "-")
        if len(north) == len(east)
        else None
    )


def _parse_match(match: re.Match[str], row: str, column: str) -> Position | None:
    """A position in `match`, or None if it is invalid or may be the remains of another.

    `row` is the suffix of its latitude's groups in the match, and `column` that of its longitude's.
    """
    before = match.string[max(match.start() - 2, 0) : match.start()]
    latitude, longitude = match[f"latitude{row}"], match[f"longitude{column}"]
    if _THOUSANDTHS.search(latitude) and _THOUSANDTHS.search(longitude):
        latitude, longitude = _THOUSANDTHS.sub(".", latitude), _THOUSANDTHS.sub(".", longitude)
    north, east = _angle_parts(latitude, 2), _angle_parts(longitude, 3)
    if "-" in latitude:
        is_whole = bool(re.match(r"\d\d?\s?-", latitude)) and len(east) > 1
    else:
        is_whole = len(north) == len(east) and not re.fullmatch(r"[\d*][.,]|\*\s", before)
    if len(north) == 1:  # 54.34N may be degrees and minutes
        is_whole &= not re.search(r",|\.\d\d", f"{latitude} {longitude}")
    # A figure whose shift was lost prints as a letter.
    if not is_whole or (before[-1:].isalpha() and len(north[0]) < 2):
        return None
    return _validated_position(
        north, east, match[f"north{row}"][0] in "SЮ", match[f"east{column}"][0] in "WЗ"
    )


def _angle_parts(angle: str, degree_digits: int) -> list[str]:
    """The degrees, minutes and seconds of `angle`, as far as they are given.

    In an angle written without separators, the first `degree_digits` digits are the degrees.
    """
    parts = re.findall(r"[\d.]+", angle.replace(",", "."))
    joined = re.fullmatch(rf"(\d{{{degree_digits}}})(\d\d(?=\d\d))?(\d\d(?:\.\d+)?)", parts[0])
    return [part for part in joined.groups() if part] if joined and len(parts) == 1 else parts


def _validated_position(north: list[str], east: list[str], is_south: bool, is_west: bool) -> Position | None:
    """The position from the parts of its latitude and longitude, or None if malformed or out of range."""
    angles = []
    for parts, max_deg, is_negative in (north, 90, is_south), (east, 180, is_west):
        if not re.fullmatch(r"(?:\d+ ){0,2}\d+(?:\.\d*)?", " ".join(parts)):
            return None
        degrees = sum(float(part) / 60**place for place, part in enumerate(parts))
        if degrees > max_deg or any(float(part) >= 60 for part in parts[1:]):
            return None
        angles.append(round(-degrees if is_negative else degrees, 6) + 0.0)
    return Position(*angles)
