"""Pairwise sequence alignment of two texts that contain erasures.

An erasure is a star. A run of stars may stand for more characters than its length, or for none. Long exact
matches serve as anchors. The text between anchors is aligned by edit distance, or by the Needleman-Wunsch
algorithm where stars make that alignment ambiguous.
"""

import re
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from rapidfuzz.distance import Hamming, Levenshtein

PAD = "\uffff"
"""The gap symbol of an alignment: it fills a column in which a text has no character."""

# Needleman-Wunsch scores. A pad scores as a mismatch, unless it is opposite a star or beside one.
_MATCH_SCORE, _MISMATCH_SCORE, _SPARE_STAR_SCORE, _PAD_AT_STAR_SCORE = 20, -40, -3, -1
# An exact match of the short length is seldom a coincidence, and one of the long length never.
_SHORT_ANCHOR_CHARACTERS, _LONG_ANCHOR_CHARACTERS = 3, 20
_MAX_MATRIX_CELLS = 4_000_000  # two texts of 2,000 characters; longer ones are aligned by edit distance alone
_LONG_GAP_CHARACTERS = 4  # lost shifts and line ends make shorter ones
_PADS_AT_A_STAR = re.compile(rf"{PAD}(?<!{PAD}{PAD})(?:(?<=\*{PAD}){PAD}*|{PAD}*+(?=\*))")

Pair = tuple[str, str]


@lru_cache(maxsize=16)  # a copy is compared with a consensus, and then joins it
def align(first: str, second: str) -> Pair:
    """The global alignment of two texts: both texts, with `PAD` inserted to bring them to one length.

    Both texts are padded in the same column where neither shows how two parts join.

    >>> [text.replace(PAD, "_") for text in align("GALE * SOON", "GALE FORCE 8 SOON")]
    ['GALE ______* SOON', 'GALE FORCE 8 SOON']
    """
    return _align_by_anchors(_LONG_ANCHOR_CHARACTERS, first, second, _align_segment)


def spread_stars(padded: str) -> str:
    """An aligned text, with each run of pads that touches a star turned into stars.

    Characters that a text lacks beside a star may have been lost, so those columns are erasures too.
    """
    if f"*{PAD}" not in padded and f"{PAD}*" not in padded:
        return padded
    return _PADS_AT_A_STAR.sub(lambda pads: "*" * len(pads[0]), padded)


def code_points(text: str) -> np.ndarray:
    """The Unicode code points of `text`, as a read-only uint32 array shaped (character,)."""
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), "<u4")


def _align_by_anchors(
    min_anchor_characters: int, first: str, second: str, align_between: Callable[[str, str], Pair]
) -> Pair:
    """Align two texts on anchors: the exact matches of at least `min_anchor_characters`.

    Edit distance finds the anchors, and `align_between` aligns the text before, between and after them.
    """
    runs = Levenshtein.editops(first, second).as_matching_blocks()
    first_parts, second_parts, a_done, b_done = [], [], 0, 0
    for a, b, size in (
        (run.a, run.b, run.size) for run in runs if run.size >= min_anchor_characters or not run.size
    ):
        first_part, second_part = align_between(first[a_done:a], second[b_done:b])
        first_parts += [first_part, first[a : a + size]]
        second_parts += [second_part, second[b : b + size]]
        a_done, b_done = a + size, b + size
    return "".join(first_parts), "".join(second_parts)


def _align_segment(first: str, second: str) -> Pair:
    """Align the text between two long anchors: on short anchors, or by Needleman-Wunsch if ambiguous."""
    if len(first) == len(second) <= 1:
        return first, second
    heuristic = _align_by_anchors(_SHORT_ANCHOR_CHARACTERS, first, second, _align_short)
    if "*" not in first + second:
        return heuristic
    # Edit distance would sooner pair unrelated letters than pay for a long gap.
    has_long_gap = any(
        PAD * _LONG_GAP_CHARACTERS in text or "*" * _LONG_GAP_CHARACTERS in text for text in heuristic
    )
    may_overlap = "*" in first and "*" in second and PAD in "".join(heuristic)
    # Stars to spare in both may put one character in two columns.
    may_double = "**" in first and "**" in second
    is_ambiguous = may_double or (has_long_gap and (may_overlap or _has_mismatch(*heuristic)))
    if is_ambiguous and len(first) * len(second) <= _MAX_MATRIX_CELLS:
        optimal = _needleman_wunsch(first, second)
        return _mark_junctions(*optimal) if has_long_gap and PAD in "".join(optimal) else optimal
    return heuristic


def _align_short(first: str, second: str) -> Pair:
    """Align two short pieces: by padding the shorter at its first star, or else by edit distance.

    The padding at the star is kept only if it leaves no mismatch.
    """
    if (shortfall := len(second) - len(first)) <= 0:
        return _align_short(second, first)[::-1] if shortfall else (first, second)
    if not first or "*" in first:
        padded = first.replace("*", PAD * shortfall + "*", 1) or PAD * shortfall
        if not first or not _has_mismatch(padded, second):
            return padded, second
    first_padded = second_padded = ""
    for _, a, a_stop, b, b_stop in Levenshtein.opcodes(first, second).as_list():
        length = max(a_stop - a, b_stop - b)
        first_padded += first[a:a_stop].ljust(length, PAD)
        second_padded += second[b:b_stop].ljust(length, PAD)
    return first_padded, second_padded


def _has_mismatch(first: str, second: str) -> bool:
    """Whether two aligned texts differ in a column where neither has an erasure."""
    first, second = spread_stars(first), spread_stars(second)
    return any(first[edit.src_pos] != "*" != second[edit.src_pos] for edit in Hamming.editops(first, second))


def _needleman_wunsch(first: str, second: str) -> Pair:
    """The global alignment with the highest score, where a pad beside a star costs next to nothing."""
    first_codes, second_codes = code_points(first)[:, None], code_points(second)
    first_stars, second_stars = first_codes == ord("*"), second_codes == ord("*")
    pair_scores = np.where(
        first_stars | second_stars, 0, np.where(first_codes == second_codes, _MATCH_SCORE, _MISMATCH_SCORE)
    )
    # The score of a pad at each boundary of one text, opposite each character of the other.
    across_scores = np.where(
        _is_beside_star(first_stars[:, 0])[:, None],
        _PAD_AT_STAR_SCORE,
        np.where(second_stars, _SPARE_STAR_SCORE, _MISMATCH_SCORE),
    )
    down_scores = np.where(
        _is_beside_star(second_stars),
        _PAD_AT_STAR_SCORE,
        np.where(first_stars, _SPARE_STAR_SCORE, _MISMATCH_SCORE),
    )
    cumulative_across = np.pad(across_scores.cumsum(axis=1), ((0, 0), (1, 0)))
    scores = cumulative_across.copy()
    for i in range(len(first)):
        row = scores[i] + down_scores[i]
        np.maximum(row[1:], scores[i, :-1] + pair_scores[i], out=row[1:])
        scores[i + 1] = np.maximum.accumulate(row - cumulative_across[i + 1]) + cumulative_across[i + 1]
    pairs, i, j = [], len(first), len(second)
    while i or j:
        is_paired = bool(i and j) and scores[i, j] == scores[i - 1, j - 1] + pair_scores[i - 1, j - 1]
        is_down = not is_paired and bool(i) and scores[i, j] == scores[i - 1, j] + down_scores[i - 1, j]
        takes_first, takes_second = is_paired or is_down, not is_down
        i, j = i - int(takes_first), j - int(takes_second)
        pairs.append((first[i] if takes_first else PAD, second[j] if takes_second else PAD))
    return "".join(a for a, _ in reversed(pairs)), "".join(b for _, b in reversed(pairs))


def _mark_junctions(first: str, second: str) -> Pair:
    """Insert a pad in both aligned texts where an erasure in one ends just as one in the other begins.

    Both texts may have lost characters at such a junction. One of the erasures must span two columns or more.
    """
    first_erased, second_erased = (code_points(spread_stars(text)) == ord("*") for text in (first, second))
    erased_in = "".join(np.array(list(" 12b"))[first_erased + 2 * second_erased])
    for junction in reversed(list(re.finditer("(?<=11)2|(?<=22)1|(?<=1)22|(?<=2)11", erased_in))):
        first, second = (
            text[: junction.start()] + PAD + text[junction.start() :] for text in (first, second)
        )
    return first, second


def _is_beside_star(stars: np.ndarray) -> np.ndarray:
    """Whether each boundary between characters, and each end, touches a star.

    `stars` is a mask shaped (character,), and the result is shaped (character + 1,).
    """
    return np.append(stars, False) | np.append(False, stars)
