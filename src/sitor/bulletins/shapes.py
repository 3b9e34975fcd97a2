"""Groups a warning's positions into points, track lines, areas and circles, by the words around them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import Literal

from sitor.bulletins.positions import Mention
from sitor.protocol.dsc_numbers import Position

Kind = Literal["point", "line", "area", "circle"]

MAX_RADIUS_MILES = 1000
_MIN_VERTICES = {"point": inf, "line": 2, "area": 3}  # distinct positions that each kind needs
_CONTEXT_CHARACTERS = 160  # on either side of a list of positions
_MARKER = r"(?:\(?(?:[A-Z]|\d\d?)\s?[.):]|[A-Z](?=\s))"
_JOINED = re.compile(rf"[\s,;./-]*+(?:(?:AND|TO|THENCE|И)\b[\s,]*+)*(?P<marker>{_MARKER})?[\s-]*")
_BOUNDED = re.compile(r"\b(?:BOUND(?:ED)?|(?:DE)?LIMITED|ENCLOSED|DEFINED) ?BY|\bBOUNDED|ОГРАНИЧЕНН")
_LINE = re.compile(r"(?:TRACK ?LIN|JOINING|\bLINES?\b|\bALONG\b|\bTRACK\b|\bROUTE\b|ЛИНИ)")
_AREA = re.compile(r"\b(?:AREAS?\b|ZONES?\b|POLYGON|РАЙОН)")
_LISTED = re.compile(r"\b(?:POSITIONS?|PSNS?|POS|ТОЧКАХ)\b|\b(?:IN|AT)\W*$")
_SENTENCE_END = re.compile(r"(?<=\w\w)\.\s+(?=.*[^\W\d]{3})")

_NUMBERS = "ONE TWO THREE FOUR FIVE SIX SEVEN EIGHT NINE TEN ELEVEN TWELVE"
_SPELLED = {word: number for number, word in enumerate(_NUMBERS.split(), 1)} | {"FIFTEEN": 15, "TWENTY": 20}
# Nautical miles in each unit of length, by the start of its name.
_MILES = {
    "NM": 1,
    "NAUTICAL": 1,
    "MILE": 1,
    "МИЛ": 1,
    "CABLE": 0.1,
    "КАБ": 0.1,
    "KM": 1000 / 1852,
    "MET": 1 / 1852,
}
# M alone is metres to some services and miles to others, and 1,500 may be one and a half.
_LENGTH = (
    rf"(?P<number>\d{{1,5}}(?:[.,]\d\d?)?|{'|'.join(_SPELLED)}) ?(?P<unit>{'|'.join(_MILES)})\w*(?: MILES?)?"
)
_FILLER = r"OF|FROM|AROUND|ABOUT|ON|AT|IN|THE|AND|WITH|CENT\w+|PSN|POS\w*|ЦЕНТР\w*|ОТ|[A-ZВС]"
_CENTER = rf"(?:[ ,.:]+(?:{_FILLER}))*[ ,.:]*$"
_RADIUS = r"(?:RADIUS(?: OF)?:?|РАДИУС\w*)"
_RADIUS_BEFORE = [
    re.compile(rf"\b(?:WITHIN(?: A)?|{_RADIUS}) {_LENGTH}(?: RADIUS)?{_CENTER}"),
    re.compile(rf"\b(?:A|OF|WITH|AREA|CIRCLE) {_LENGTH} RADIUS{_CENTER}"),
]
_RADIUS_AFTER = re.compile(rf"[ ,]*(?:(?:WITH|AND) (?:A )?)?{_RADIUS} {_LENGTH}(?!\*)")

_FIGURE_KEYS = "QWERTYUIOPAMNS"  # what a position prints as, if its shift was lost
_POSITION_FRAGMENT = re.compile(r"\*|\d-\d\d[\d.,-]* ?[NSEWСЮВЗ]\b")


@dataclass(frozen=True, slots=True)
class Shape:
    """A point, a line or an area through `positions`, or a circle of `radius_miles` around one position."""

    kind: Kind
    positions: tuple[Position, ...]
    radius_miles: float = 0.0


def find_shapes(text: str, mentions: list[Mention]) -> list[Shape]:
    """The shapes that `text` describes, given the `mentions` that `find_positions` found in it.

    Positions that the words do not join stay points, as do the positions of a shape that may have lost one.
    """
    position_lists = list(_position_lists(text, mentions))
    edges = [
        0,
        *(
            edge
            for position_list in position_lists
            for edge in (position_list[0][0].start, position_list[-1][-1].stop)
        ),
        len(text),
    ]
    contexts = [
        " ".join(text[start:stop].split()) for start, stop in zip(edges[::2], edges[1::2], strict=True)
    ]
    return [
        shape
        for position_list, (before, after) in zip(position_lists, pairwise(contexts), strict=True)
        for shape in _shapes(position_list, before[-_CONTEXT_CHARACTERS:], after[:_CONTEXT_CHARACTERS])
    ]


def _position_lists(text: str, mentions: list[Mention]) -> Iterator[list[list[Mention]]]:
    """The lists of positions with no words between them, each split into groups at A., B. or 1., 2."""
    position_list: list[list[Mention]] = []
    for mention in mentions:
        joined = _JOINED.fullmatch(text, position_list[-1][-1].stop, mention.start) if position_list else None
        if position_list and not joined:
            yield position_list
            position_list = []
        if joined and not joined["marker"]:
            position_list[-1].append(mention)
        else:
            position_list.append([mention])
    if position_list:
        yield position_list


def _shapes(position_list: list[list[Mention]], before: str, after: str) -> Iterator[Shape]:
    """The shapes of one list of positions, by the text `before` and `after` the list."""
    groups = [tuple(mention.position for mention in group) for group in position_list]
    if all(len(group) == 1 for group in groups):  # the corners are numbered, not the areas
        groups = [tuple(group[0] for group in groups)]
    kind: Kind = _kind(before) if len(groups) > 1 or len(groups[0]) > 1 else "point"
    radius_miles = _radius_miles(before, after, len(groups[0]))
    for index, group in enumerate(groups):
        beside = [before.split()[::-1]] * (index == 0) + [after.split()] * (index == len(groups) - 1)
        if radius_miles:
            yield from (Shape("circle", (position,), radius_miles) for position in group)
        elif len(set(group)) >= _MIN_VERTICES[kind] and not any(map(_may_hide_a_position, beside)):
            yield Shape(kind, group)
        else:
            yield from (Shape("point", (position,)) for position in group)


def _kind(before: str) -> Kind:
    """The kind of shape that the last sentence `before` a list of positions announces."""
    sentence = _SENTENCE_END.split(before)[-1]
    if _BOUNDED.search(sentence):
        return "area"
    last = {
        kind: max((match.end() for match in pattern.finditer(sentence)), default=0)
        for kind, pattern in (("line", _LINE), ("area", _AREA), ("point", _LISTED))
    }
    if last["line"] > max(last["area"], 0) and (last["line"] > last["point"] or "JOINING" in sentence):
        return "line"
    return "area" if last["area"] > last["point"] else "point"


def _radius_miles(before: str, after: str, count: int) -> float:
    """The radius in nautical miles that is stated beside a list of `count` positions, or 0 if there is none.

    A radius after the list counts only for a single position, and one over `MAX_RADIUS_MILES` is ignored.
    """
    matches = [
        *(pattern.search(before) for pattern in _RADIUS_BEFORE),
        count == 1 and _RADIUS_AFTER.match(after),
    ]
    if not (match := next(filter(None, matches), None)):
        return 0.0
    number = _SPELLED.get(match["number"]) or float(match["number"].replace(",", "."))
    miles = number * _MILES[match["unit"]]
    return miles if miles <= MAX_RADIUS_MILES else 0.0


def _may_hide_a_position(words: list[str]) -> bool:
    """Whether a position may have been lost among `words`, which run outward from a list of positions.

    True if stars or a fragment of a position come before the first word that is plainly no position.
    """
    for word in words:
        letters = re.findall(r"[^\W\d]", word)
        if word != "AND" and len(letters) > 1 and word.count("*") < 3 and set(letters) - set(_FIGURE_KEYS):
            return False
        if _POSITION_FRAGMENT.search(word):
            return True
    return False
