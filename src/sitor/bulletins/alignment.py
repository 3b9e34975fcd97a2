"""Lays two texts side by side. Stars may stand for more characters than they are, or for none."""

import re
from collections.abc import Callable

import numpy as np
from rapidfuzz.distance import Hamming, LCSseq, Levenshtein

PAD = "\uffff"
"""Stands where a text has nothing."""

BURST = 8  # characters that one fade or one lost shift may spoil
_MATCH, _CONFLICT, _SPARE_STAR, _LOST = 20, -40, -3, -1  # the scores of an alignment
_SHORTEST_RUN, _LONG_RUN = 3, 20  # characters that are alike: seldom by chance, and never
_MOST_CELLS = 4_000_000  # two texts of 2,000 characters; longer ones are aligned by edit distance alone
_LONG_GAP = 4  # lost shifts and line ends make shorter ones
_PIECE = 10  # characters; longer than most words
_PADS_AT_A_STAR = re.compile(rf"{PAD}(?<!{PAD}{PAD})(?:(?<=\*{PAD}){PAD}*|{PAD}*+(?=\*))")

Pair = tuple[str, str]


def align(first: str, second: str) -> Pair:
    """Both texts, padded to one length. Both are padded where neither shows how two parts join.

    >>> [text.replace(PAD, "_") for text in align("GALE * SOON", "GALE FORCE 8 SOON")]
    ['GALE ______* SOON', 'GALE FORCE 8 SOON']
    """
    return _around(_LONG_RUN, first, second, _align_stretch)


def are_unrelated(first: str, second: str, errors: float) -> bool:
    """Whether texts that should have so many errors are not worth aligning, which is slowest for them."""
    for whole, other in (first, second), (second, first):
        alone = "*" not in whole and len(other) - other.count("*") - LCSseq.similarity(whole, other)
        if alone > BURST * (1 + errors):
            return True
    shorter, longer = sorted((first, second), key=len)
    pieces = re.findall(rf"[^*]{{{_PIECE}}}", shorter)
    due = len(pieces) * max(1 - (errors + longer.count("*")) / len(longer), 0) ** _PIECE
    due /= 4 if "*" in (first[-1], second[-1]) else 1  # texts that have lost their ends may hardly overlap
    return 3 * sum(piece in longer for piece in pieces) < due - 3


def spread_stars(padded: str) -> str:
    """Beside a star, what a text lacks may have been lost, so it is unreadable too."""
    if f"*{PAD}" not in padded and f"{PAD}*" not in padded:
        return padded
    return _PADS_AT_A_STAR.sub(lambda pads: "*" * len(pads[0]), padded)


def codes(text: str) -> np.ndarray:
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), "<u4")


def _around(shortest_run: int, first: str, second: str, fit: Callable[[str, str], Pair]) -> Pair:
    """Runs that edit distance finds alike are kept, and what lies between them is fitted."""
    runs = Levenshtein.editops(first, second).as_matching_blocks()
    ours, theirs, a_done, b_done = [], [], 0, 0
    for a, b, size in ((run.a, run.b, run.size) for run in runs if run.size >= shortest_run or not run.size):
        our_part, their_part = fit(first[a_done:a], second[b_done:b])
        ours += [our_part, first[a : a + size]]
        theirs += [their_part, second[b : b + size]]
        a_done, b_done = a + size, b + size
    return "".join(ours), "".join(theirs)


def _align_stretch(first: str, second: str) -> Pair:
    if len(first) == len(second) <= 1:
        return first, second
    quick = _around(_SHORTEST_RUN, first, second, _fit)
    # Edit distance would sooner pair unrelated letters than pay for a long gap.
    has_long_gap = any(PAD * _LONG_GAP in text or "*" * _LONG_GAP in text for text in quick)
    may_overlap = "*" in first and "*" in second and PAD in "".join(quick)
    # Stars to spare in both may put one character in two columns.
    may_double = "**" in first and "**" in second
    is_doubtful = may_double or (has_long_gap and (may_overlap or _conflicts(*quick)))
    if is_doubtful and len(first) * len(second) <= _MOST_CELLS:
        best = _needleman_wunsch(first, second)
        return _with_seams(*best) if has_long_gap and PAD in "".join(best) else best
    return quick


def _fit(first: str, second: str) -> Pair:
    """Two short pieces that differ. The shorter is padded at its star, if that serves."""
    if (lack := len(second) - len(first)) <= 0:
        return _fit(second, first)[::-1] if lack else (first, second)
    if not first or "*" in first:
        padded = first.replace("*", PAD * lack + "*", 1) or PAD * lack
        if not first or not _conflicts(padded, second):
            return padded, second
    ours = theirs = ""
    for _, a, a_stop, b, b_stop in Levenshtein.opcodes(first, second).as_list():
        length = max(a_stop - a, b_stop - b)
        ours += first[a:a_stop].ljust(length, PAD)
        theirs += second[b:b_stop].ljust(length, PAD)
    return ours, theirs


def _conflicts(first: str, second: str) -> bool:
    first, second = spread_stars(first), spread_stars(second)
    return any(first[edit.src_pos] != "*" != second[edit.src_pos] for edit in Hamming.editops(first, second))


def _needleman_wunsch(first: str, second: str) -> Pair:
    """The best alignment, where a pad beside a star costs next to nothing."""
    ours, theirs = codes(first)[:, None], codes(second)
    our_stars, their_stars = ours == ord("*"), theirs == ord("*")
    paired = np.where(our_stars | their_stars, 0, np.where(ours == theirs, _MATCH, _CONFLICT))
    # What it costs to pad the one at each place, against each character of the other.
    across = np.where(
        _is_beside(our_stars[:, 0])[:, None], _LOST, np.where(their_stars, _SPARE_STAR, _CONFLICT)
    )
    down = np.where(_is_beside(their_stars), _LOST, np.where(our_stars, _SPARE_STAR, _CONFLICT))
    runs = np.pad(across.cumsum(axis=1), ((0, 0), (1, 0)))
    scores = runs.copy()
    for i in range(len(first)):
        row = scores[i] + down[i]
        np.maximum(row[1:], scores[i, :-1] + paired[i], out=row[1:])
        scores[i + 1] = np.maximum.accumulate(row - runs[i + 1]) + runs[i + 1]
    pairs, i, j = [], len(first), len(second)
    while i or j:
        is_paired = bool(i and j) and scores[i, j] == scores[i - 1, j - 1] + paired[i - 1, j - 1]
        is_down = not is_paired and bool(i) and scores[i, j] == scores[i - 1, j] + down[i - 1, j]
        takes_ours, takes_theirs = is_paired or is_down, not is_down
        i, j = i - int(takes_ours), j - int(takes_theirs)
        pairs.append((first[i] if takes_ours else PAD, second[j] if takes_theirs else PAD))
    return "".join(a for a, _ in reversed(pairs)), "".join(b for _, b in reversed(pairs))


def _with_seams(first: str, second: str) -> Pair:
    """Where a long gap of one ends just as a gap of the other begins, both may have lost something."""
    ours, theirs = (codes(spread_stars(text)) == ord("*") for text in (first, second))
    turns = "".join(np.array(list(" 12b"))[ours + 2 * theirs])
    for seam in reversed(list(re.finditer("(?<=11)2|(?<=22)1|(?<=1)22|(?<=2)11", turns))):
        first, second = (text[: seam.start()] + PAD + text[seam.start() :] for text in (first, second))
    return first, second


def _is_beside(stars: np.ndarray) -> np.ndarray:
    """For each place between characters, and at both ends."""
    return np.append(stars, False) | np.append(False, stars)
