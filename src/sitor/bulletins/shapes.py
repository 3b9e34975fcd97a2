"""Groups a warning's positions into points, track lines, areas and circles, by the words around them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, takewhile
from math import inf
from typing import Literal

import numpy as np

from sitor.bulletins.positions import Mention
from sitor.bulletins.radii import radius_miles
from sitor.protocol.dsc_numbers import Position

Kind = Literal["point", "line", "area", "circle"]

_MIN_VERTICES = {"point": inf, "line": 2, "area": 3}  # distinct positions that each kind needs
_CONTEXT_CHARACTERS = 160  # on either side of a list of positions
_MARKER = r"(?:\(?(?:[A-Z]|\d\d?)\s?[.):]|[A-Z](?=\s))"
_JOINED = re.compile(rf"[\s,;./-]*+(?:(?:AND|TO|THENCE|И)\b[\s,]*+)*(?P<marker>{_MARKER})?[\s-]*")
_BOUNDED = re.compile(r"\b(?:BOUND(?:ED)?|(?:DE)?LIMITED|ENCLOSED|DEFINED) ?BY|\bBOUNDED|ОГРАНИЧЕНН")
_LINE = re.compile(r"(?:TRACK ?LIN|JOINING|\bLINES?\b|\bALONG\b|\bTRACK\b|\bROUTE\b|ЛИНИ)")
_AREA = re.compile(r"\b(?:AREAS?\b|ZONES?\b|POLYGON|РАЙОН)")
_LISTED = re.compile(r"\b(?:POSITIONS?|PSNS?|POS|ТОЧКАХ)\b|\b(?:IN|AT)\W*$")
_SENTENCE_END = re.compile(r"(?<=\w\w)\.\s+(?=.*[^\W\d]{3})")

_LABEL = re.compile(rf"\W*(?:\w*[ -]?\d+[A-Z]?|ALPHA|BRAVO|CHARLIE|DELTA|ECHO)\s?[.):]?\s*{_MARKER}?")
_SHORE = r"\b(?:COAST(?:AL ?LINE|LINE)?|SHORE(?:LINE)?|LAND|BORDER|ARC)\b"
_OPEN_BEFORE = re.compile(rf"\b(?:BOUND|LIMITED|DELIMITED|ENCLOSED|BETWEEN).*{_SHORE}")
_OPEN_AFTER = re.compile(rf"\W*(?:THENCE|THEN|AND|ALONG|FOLLOWING|TO|BACK)\b[^.]{{0,50}}{_SHORE}")

_FIGURE_KEYS = "QWERTYUIOPAMNS"  # what a position prints as, if its shift was lost
_POSITION_FRAGMENT = re.compile(r"\*|\d\d[\d.,' -]{0,12}[NSEWСЮВЗ]\b|\d[- ]\d\d[.,]\d")


@dataclass(frozen=True, slots=True)
class Shape:
    """A point, a line or an area through `positions`, or a circle of `radius_miles` around one position."""

    kind: Kind
    positions: tuple[Position, ...]
    radius_miles: float = 0.0


def find_shapes(text: str, mentions: list[Mention]) -> list[Shape]:
    """The shapes that `text` describes, given the `mentions` that `find_positions` found in it.

    Positions that the words do not join stay points. So do those of a shape that may have lost one, and of an
    area whose edges cross. Of an area that follows the coast, only the stated edges are given, as a line.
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
    shapes: list[Shape] = []
    kind: Kind = "point"
    for position_list, (before, after) in zip(position_lists, pairwise(contexts), strict=True):
        before, after = before[-_CONTEXT_CHARACTERS:], after[:_CONTEXT_CHARACTERS]
        kind = kind if _LABEL.fullmatch(before) and not _AREA.search(before) else _kind(before)
        shapes += _shapes(position_list, kind, before, after)
    return shapes


def _position_lists(text: str, mentions: list[Mention]) -> Iterator[list[list[Mention]]]:
    """The lists of positions with no words between them, each split into groups at A., B. or 1., 2.

    A box is a list by itself.
    """
    position_list: list[list[Mention]] = []
    for mention in mentions:
        last = position_list[-1][-1] if position_list else None
        may_join = last and len(last.positions) == len(mention.positions) == 1
        joined = last and may_join and _JOINED.fullmatch(text, last.stop, mention.start)
        if position_list and not joined:
            yield position_list
            position_list = []
        if joined and not joined["marker"]:
            position_list[-1].append(mention)
        else:
            position_list.append([mention])
    if position_list:
        yield position_list


def _shapes(position_list: list[list[Mention]], kind: Kind, before: str, after: str) -> Iterator[Shape]:
    """The shapes of one list of positions announced as `kind`, by the text `before` and `after` the list."""
    if len(corners := position_list[0][0].positions) > 1:
        yield from _joined("area", corners)
        return
    groups = [tuple(mention.positions[0] for mention in group) for group in position_list]
    if all(len(group) == 1 for group in groups):  # the corners are numbered, not the areas
        groups = [tuple(group[0] for group in groups)]
    if kind == "area" and (_OPEN_BEFORE.search(_SENTENCE_END.split(before)[-1]) or _OPEN_AFTER.match(after)):
        kind = "line"
    radius = radius_miles(before, after if len(groups[0]) == 1 else "")
    for index, group in enumerate(groups):
        beside = [_unclear(before.split()[::-1])[::-1]] * (index == 0)
        beside += [_unclear(after.split())] * (index == len(groups) - 1)
        if radius:
            yield from (Shape("circle", (position,), radius) for position in group)
        else:
            has_lost_one = any(_POSITION_FRAGMENT.search(" ".join(words)) for words in beside)
            yield from _joined("point" if has_lost_one else kind, group)


def _joined(kind: Kind, positions: tuple[Position, ...]) -> list[Shape]:
    """The shape of that kind through `positions`; or their points, if they are too few or its edges cross."""
    import shapely

    vertices = [(each.longitude % 360, each.latitude) for each in positions]
    if len(set(vertices)) >= _MIN_VERTICES[kind]:
        ring = np.unwrap([*vertices, vertices[0]], period=360, axis=0).round(6)
        if kind == "line" or shapely.LineString(ring).is_simple:
            return [Shape(kind, positions)]
    return [Shape("point", (position,)) for position in positions]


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


def _unclear(words: list[str]) -> list[str]:
    """The first of `words`, which run outward from a list of positions, up to one that is plainly none."""

    def may_be_position(word: str) -> bool:
        letters = re.findall(r"[^\W\d]", word)
        return word == "AND" or len(letters) < 2 or word.count("*") > 2 or set(letters) <= set(_FIGURE_KEYS)

    return list(takewhile(may_be_position, words))
