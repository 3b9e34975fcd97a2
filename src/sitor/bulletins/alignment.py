"""Lays two texts side by side. Stars may stand for more characters than they are, or for none."""

import re
from collections.abc import Callable, Iterable
from difflib import SequenceMatcher
from heapq import nlargest
from itertools import accumulate

from rapidfuzz.distance import Levenshtein

PAD = "\uffff"
"""Stands where a text has nothing."""

_SHORTEST_RUN, _SHORTEST_PHRASE = 3, 8  # characters; less may agree by chance
_GAPS_TRIED = 6
_LONG_PAD = PAD * 4  # lost shifts and line ends make shorter ones
_PADS_AT_A_STAR = re.compile(rf"(?<=\*){PAD}+|(?<!{PAD}){PAD}++(?=\*)")

Pair = tuple[str, str]
Anchor = tuple[int, int, int]
"""Where some text begins in the first and in the second, and its length."""


def align(first: str, second: str) -> Pair:
    """Both texts, padded to one length.

    >>> [text.replace(PAD, "_") for text in align("GALE * SOON", "GALE FORCE 8 SOON")]
    ['GALE ______* SOON', 'GALE FORCE 8 SOON']
    """
    quick = _by_edits(first, second)
    if not any(_LONG_PAD in text for text in quick) and 10 * _conflicts(*quick) < len(first):
        return quick
    # Edit distance would sooner pair unrelated letters than pay for a long gap. Whole phrases know better.
    return min(_around(_phrases(first, second), first, second, _between_phrases), quick, key=_misfit)


def spread_stars(padded: str) -> str:
    """Beside a star, what a text lacks may have been lost, so it is unreadable too."""
    return _PADS_AT_A_STAR.sub(lambda pads: "*" * len(pads[0]), padded)


def _by_edits(first: str, second: str) -> Pair:
    runs = Levenshtein.editops(first, second).as_matching_blocks()
    anchors = [(run.a, run.b, run.size) for run in runs if run.size >= _SHORTEST_RUN]
    return _around(anchors, first, second, _fit)


def _phrases(first: str, second: str) -> list[Anchor]:
    ours, theirs = (re.findall(r"\S+\s*|\s+", text) for text in (first, second))
    at_ours, at_theirs = ([0, *accumulate(map(len, words))] for words in (ours, theirs))
    blocks = SequenceMatcher(lambda word: "*" in word, ours, theirs).get_matching_blocks()
    anchors = [(at_ours[a], at_theirs[b], at_ours[a + count] - at_ours[a]) for a, b, count in blocks]
    return [anchor for anchor in anchors if anchor[2] >= _SHORTEST_PHRASE]


def _between_phrases(first: str, second: str) -> Pair:
    return min(_fit(first, second), _by_edits(first, second), key=_misfit)


def _around(anchors: Iterable[Anchor], first: str, second: str, fit: Callable[[str, str], Pair]) -> Pair:
    ours, theirs, a_done, b_done = [], [], 0, 0
    for a, b, length in [*anchors, (len(first), len(second), 0)]:
        our_part, their_part = fit(first[a_done:a], second[b_done:b])
        ours += [our_part, first[a : a + length]]
        theirs += [their_part, second[b : b + length]]
        a_done, b_done = a + length, b + length
    return "".join(ours), "".join(theirs)


def _fit(first: str, second: str) -> Pair:
    """Two stretches with no anchor in them. The shorter is padded at a star, if that serves."""
    if (lack := len(second) - len(first)) <= 0:
        return _fit(second, first)[::-1] if lack else (first, second)
    padded = [
        (first[: stars.start()] + PAD * lack + first[stars.start() :], second)
        for stars in nlargest(_GAPS_TRIED, re.finditer(r"\*+", first), key=lambda stars: len(stars[0]))
    ]
    if len(padded) == 1 and not _conflicts(*padded[0]):
        return padded[0]
    return min([*padded, _edited(first, second)], key=lambda pair: _conflicts(*pair))


def _edited(first: str, second: str) -> Pair:
    ours = theirs = ""
    for _, a, a_stop, b, b_stop in Levenshtein.opcodes(first, second).as_list():
        length = max(a_stop - a, b_stop - b)
        ours += first[a:a_stop].ljust(length, PAD)
        theirs += second[b:b_stop].ljust(length, PAD)
    return ours, theirs


def _conflicts(first: str, second: str) -> int:
    pairs = zip(spread_stars(first), spread_stars(second), strict=True)
    return len([a for a, b in pairs if a != b and a != "*" != b])


def _misfit(pair: Pair) -> int:
    return 3 * _conflicts(*pair) - len([a for a, b in zip(*pair, strict=True) if a == b != "*"])
