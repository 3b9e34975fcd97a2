"""The copies of one message, laid over each other. Each votes on every character, by its reliability."""

import re
from dataclasses import dataclass
from functools import lru_cache
from math import inf, log

import numpy as np
from rapidfuzz.distance import Levenshtein

from sitor.bulletins.alignment import BURST, PAD, align, are_unrelated, codes, spread_stars
from sitor.protocol.navtex import LOST_ID
from sitor.protocol.quality import LEAST_ERROR_PROBABILITY, confidence_of, from_phred
from sitor.receiver.events import NavtexEvent

MAX_VOTERS = 16
_ID, _TEXT = slice(1, 5), slice(6, None)  # a row is |EA39|text
_GAP = re.compile(r"\*+")
_STAR, _PAD = ord("*"), ord(PAD)

# Votes are log-odds. A character's margin is its lead over the next best.
_TIE, _FIGURE_TIE = log(3), log(20)  # with a smaller margin it is starred
_SURE = log(300)  # and with a smaller one than this, nothing is drawn or cancelled by it
_SETTLED = 13.0  # no copy that agrees could add anything
# So strong a vote is overruled only by as strong a margin. For another figure in the latest copies, it is
# not overruled at all: the station may have changed the figure.
_RELIABLE = log(200)

_MOST_ERROR = 0.45  # a character that was printed at all counts for something
_BY_NOISE = log(0.02)  # differences that are less likely than this make another message
_MOST_DIFFERENT = 0.25  # of the characters compared, however weak the copies
_UNLUCKY = 2  # a copy may have so many times the errors that were to be expected
_FIGURE_WORTH, ID_WORTH = 4, 8  # letters; messages share their words far more often than their figures


def error_chance(copy: NavtexEvent) -> float:
    """The mean error probability of the characters that a copy shows."""
    if copy.quality and _has_quality(copy):
        return _mean_error(copy.quality)
    return _error_chance(copy.snr_db, copy.text)


def _has_quality(copy: NavtexEvent) -> bool:
    """False for a copy from an older log, or one whose id or text has been edited to another length."""
    return (len(copy.id_quality or ""), len(copy.quality or "")) == (len(LOST_ID), len(copy.text))


@lru_cache(maxsize=4096)
def _mean_error(quality: str) -> float:
    errors = from_phred(quality)
    return float(errors[errors < 1].sum() / max((errors < 1).sum(), 1))


@lru_cache(maxsize=4096)
def _error_chance(snr_db: float, text: str) -> float:
    """For older logs: the probability that a printed character is wrong, as fitted to simulated paths.

    Fades cause more errors than the mean SNR would, and the gaps tell how many fades there were. The
    stronger a signal is, the sooner the receiver stars what is in doubt, and so the fewer errors pass.
    """
    snr_db, gaps = min(max(snr_db, 0), 40), len(_GAP.findall(text))
    errors_per_gap = 1.7 * 10 ** (-max(snr_db - 7.5, 0) / 2)
    in_fades = (errors_per_gap * (gaps + 0.3) + 0.003 * gaps) / (len(text) + 100)
    # Weak text gets few stars, so it may have been through fades and show no gap.
    unstarred = 0.05 * 10 ** (-snr_db / 5.5 - max(snr_db - 9, 0))
    return min(max(0.08 * 10 ** (-0.42 * snr_db), unstarred, in_fades, LEAST_ERROR_PROBABILITY), 0.2)


def time_s(copy: NavtexEvent) -> float:
    """Those with no time come first."""
    return copy.time.timestamp() if copy.time else -inf


@dataclass(frozen=True, slots=True)
class Comparison:
    """A copy held against a stack."""

    is_same: bool
    """Noise can explain how they differ."""
    likeness: int
    """What they agree on, counted in letters."""
    differences: int = 0
    other_figures: frozenset[tuple[int, int]] = frozenset()
    """The place and the code of each figure that the copy shows, and the stack does not."""
    padded: tuple[str, str] | None = None
    has_reliable_figure: bool = False
    """Whether one of the other figures has a vote that must not be overruled."""


class Stack:
    def __init__(self, copy: NavtexEvent) -> None:
        self.copies, self._voters = [copy], [copy]
        self._best = _row(copy)  # the outcome of the vote
        self._last_figures: frozenset[tuple[int, int]] = frozenset()
        self._rows = codes(self._best)[None]
        self._weights = _weights(copy)[None]
        self._margins = self._weights[0] * (self._rows[0] != _STAR)
        self._is_settled = bool(self._margins.min() > _SETTLED)

    @property
    def id(self) -> str:
        return self._best[_ID]

    @property
    def complete(self) -> bool:
        return any(copy.complete for copy in self._voters)

    @property
    def text(self) -> str:
        if len(self._voters) == 1:
            return self._voters[0].text
        return self._best[_TEXT] if self.complete else self._best[_TEXT].removesuffix("*").rstrip()

    @property
    def confidence(self) -> float | None:
        """The probability that all between the stars is right. None if a voter is from an older log."""
        if not all(map(_has_quality, self._voters)):
            return None
        return confidence_of(1 / (1 + np.exp(self._margins[self._margins > 0].astype(float))))

    @property
    def sure(self) -> tuple[str, str]:
        """The id and the text, with stars on what is in any doubt, and at an end that was lost."""
        characters = codes(self._best)
        sure = _text(
            np.where((self._margins < _SURE) & (characters > ord(" ")), np.uint32(_STAR), characters)
        )
        return sure[_ID], sure[_TEXT]

    def compare(self, copy: NavtexEvent) -> Comparison:
        """Whether the copy may be of this message."""
        row = _row(copy)
        stars = 0 if "*" in self._best else row.count("*")
        if Levenshtein.distance(self._best, row, score_cutoff=stars) <= stars:  # nothing else differs
            return Comparison(True, _likeness(row))
        expected = len(row) * (error_chance(copy) + error_chance(self._voters[0]))
        if are_unrelated(self._best, row, _UNLUCKY * expected):
            return Comparison(False, 0)
        padded = self._aligned(row)
        ours, theirs = (codes(spread_stars(each)) for each in padded)
        is_lost, agrees = (ours == _STAR) | (theirs == _STAR), ours == theirs
        differs = ~(agrees | is_lost | (_is_blank(ours) & _is_blank(theirs)))
        margins, is_ours = np.zeros(len(ours)), codes(padded[0]) != _PAD
        margins[is_ours] = self._margins
        weights = _spread(_weights(copy), codes(padded[1]))
        chances = _UNLUCKY * (np.exp(-weights) + np.exp(-margins)) * (~is_lost & (margins > 0))
        # Errors gather beside stars, so a difference there is left to the vote.
        counts = differs & (np.convolve(is_lost, (1, 1, 1), "same") == 0)
        counts[_ID] = differs[_ID]
        is_figure = _is_figure(ours)
        errors = len(set((np.flatnonzero(counts) // BURST).tolist()))
        is_same = (
            np.count_nonzero(differs) <= _MOST_DIFFERENT * np.count_nonzero(~is_lost)
            and _may_be_noise(errors, chances.sum())
            and _may_be_noise((counts & is_figure & _is_figure(theirs)).sum(), chances @ is_figure)
        )
        agreed = _text(np.where(agrees, ours, np.uint32(_STAR)))
        others = np.flatnonzero(_is_figure(theirs) & ~agrees)
        figures = frozenset(zip(is_ours.cumsum()[others].tolist(), theirs[others].tolist(), strict=True))
        is_reliable = bool((weights[others] > _RELIABLE).any())
        return Comparison(bool(is_same), _likeness(agreed), errors, figures, padded, is_reliable)

    def add(self, copy: NavtexEvent, comparison: Comparison) -> None:
        """What is settled is put to the vote again only for a figure that is reliable, or comes twice."""
        self.copies.append(copy)
        figures, self._last_figures = self._last_figures, comparison.other_figures
        has_news = comparison.has_reliable_figure or figures & self._last_figures
        if has_news or not self._is_settled:
            self._lay(copy, comparison.padded or self._aligned(_row(copy)))
            self._vote()

    def realign(self) -> None:
        """The first copies were laid against a text full of gaps. Lay all against what is known now."""
        if len(self._voters) > 2 and "*" in self._best:
            voters, self._voters = self._voters, []
            self._rows, self._weights = self._rows[:0], self._weights[:0]
            for copy in voters:
                padded = self._aligned(_row(copy))
                self._lay(copy, padded)
                self._best = padded[0].replace(PAD, "*")
            self._vote()

    def _aligned(self, row: str) -> tuple[str, str]:
        ours, theirs = align(self._best[_TEXT], row[_TEXT])
        return self._best[: _TEXT.start] + ours, row[: _TEXT.start] + theirs

    def _lay(self, copy: NavtexEvent, padded: tuple[str, str]) -> None:
        ours, theirs = map(codes, padded)
        rows = np.full((len(self._rows) + 1, len(ours)), _PAD, np.uint32)
        rows[:-1, ours != _PAD], rows[-1] = self._rows, theirs
        weights = np.vstack([_spread(self._weights, ours), _spread(_weights(copy), theirs)])
        voters = [*self._voters, copy]
        order = sorted(range(len(voters)), key=lambda index: time_s(voters[index]))
        if len(order) > MAX_VOTERS:
            order.remove(min(order[:-1], key=lambda index: _worth(voters[index])))
        self._voters, self._weights = [voters[index] for index in order], weights[order]
        self._rows = codes(spread_stars(_text(rows[order]))).reshape(len(order), -1)

    def _vote(self) -> None:
        rows, is_read = self._rows, self._rows != _STAR
        votes = self._weights * is_read
        best, margins = (rows * is_read).max(axis=0), votes.sum(axis=0)
        if (split := np.flatnonzero((is_read & (rows != best)).any(axis=0))).size:
            best[split], margins[split] = _contest(rows[:, split], votes[:, split])
        best[margins == 0] = _STAR
        is_kept = best != _PAD
        self._best, self._rows, self._margins = _text(best[is_kept]), rows[:, is_kept], margins[is_kept]
        self._weights, self._is_settled = self._weights[:, is_kept], bool(self._margins.min() > _SETTLED)


def _contest(rows: np.ndarray, votes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where copies differ: the winner, and its margin, which is 0 if it is in doubt. Rows run in time."""
    support = ((rows[:, None] == rows) * votes).sum(axis=1)
    best = rows[support.argmax(axis=0), np.arange(rows.shape[1])]
    agrees = (rows == best) | (_is_blank(rows) & _is_blank(best))
    rival = (support * ~agrees).max(axis=0)
    margins = support.max(axis=0) - rival
    is_other_figure = ~agrees & _is_figure(rows) & _is_figure(best)
    is_later = ~np.logical_or.accumulate(agrees[::-1])[::-1]
    is_corrected = (votes * (is_later & is_other_figure)).sum(axis=0) > _RELIABLE
    needed = np.where(rival > _RELIABLE, _RELIABLE, np.where(is_other_figure.any(axis=0), _FIGURE_TIE, _TIE))
    return best, margins * ((margins >= needed) & ~is_corrected)


def _row(copy: NavtexEvent) -> str:
    """With a star at an end that may have been lost."""
    text = "*" * _lacks_start(copy) + copy.text.replace(PAD, "*") + "*" * (not copy.complete)
    return f"|{copy.id.replace(PAD, '*'):*<4.4}|{text}"


def _lacks_start(copy: NavtexEvent) -> bool:
    return copy.id == LOST_ID and not copy.text.startswith(("*", PAD))


def _weights(copy: NavtexEvent) -> np.ndarray:
    """For each character of a copy's row, the log-odds that the character is right."""
    if _has_quality(copy):
        # The bars are as sure as can be, and an added star has no vote.
        quality = f"~{copy.id_quality}~{'!' * _lacks_start(copy)}{copy.quality}{'!' * (not copy.complete)}"
        errors = from_phred(quality).clip(max=_MOST_ERROR)
    else:
        errors = np.full(len(_row(copy)), error_chance(copy))
    return np.log(1 / errors - 1).astype(np.float32)


def _spread(weights: np.ndarray, padded: np.ndarray) -> np.ndarray:
    """Weights along the last axis, moved to the columns of a padded row.

    A pad has the weight of the next character, whose error probability includes that of a gap before it.
    """
    is_character = padded != _PAD
    return weights.take(is_character.cumsum() - is_character, axis=-1, mode="clip")


def _worth(copy: NavtexEvent) -> float:
    return -log(error_chance(copy) + LEAST_ERROR_PROBABILITY) * (len(copy.text) - copy.text.count("*"))


def _likeness(agreed: str) -> int:
    text, id_characters = agreed[_TEXT], 4 - agreed[_ID].count("*")
    figures = sum(map(text.count, "0123456789"))
    return len(text) - text.count("*") + (_FIGURE_WORTH - 1) * figures + ID_WORTH * id_characters


def _may_be_noise(errors: float, expected: float) -> bool:
    """By Chernoff's bound on the tail of Poisson's distribution."""
    return errors <= expected or errors * log(expected / errors + 1e-30) + errors - expected > _BY_NOISE


def _text(characters: np.ndarray) -> str:
    return characters.astype("<u4", copy=False).tobytes().decode("utf-32-le", "surrogatepass")


def _is_figure(characters: np.ndarray) -> np.ndarray:
    return (characters >= ord("0")) & (characters <= ord("9"))


def _is_blank(characters: np.ndarray) -> np.ndarray:
    return (characters <= ord(" ")) | (characters == _PAD)
