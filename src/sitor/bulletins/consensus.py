"""The consensus text of a message, by a weighted vote over a multiple sequence alignment of its copies.

Each copy is aligned to the consensus so far (progressive alignment). In each column, a copy votes for its
character with the log-odds that the character is right, in natural logarithms, and a star has no vote. A
column's margin is the winner's summed log-odds less the runner-up's. A column with too small a margin is
starred.
"""

import re
from dataclasses import dataclass
from functools import lru_cache
from math import inf, log

import numpy as np
from rapidfuzz.distance import Levenshtein

from sitor.bulletins.alignment import BURST_CHARACTERS, PAD, align, are_unrelated, code_points, spread_stars
from sitor.events import NavtexEvent
from sitor.protocol.navtex import LOST_ID
from sitor.protocol.quality import LEAST_ERROR_PROBABILITY, confidence_of, from_phred

MAX_VOTERS = 16  # copies in the alignment of one message
_ID, _TEXT = slice(1, 5), slice(6, None)  # of a sequence, which is |EA39|text
_GAP = re.compile(r"\*+")
_STAR, _PAD = ord("*"), ord(PAD)

# Thresholds on votes and margins, all in log-odds.
_MIN_MARGIN, _MIN_FIGURE_MARGIN = log(3), log(20)  # a disputed column with a smaller margin is starred
_TRUSTED_MARGIN = log(300)  # with a smaller margin, a character serves no position or cancellation
_CONVERGED_MARGIN = 13.0  # with this in every column, no copy that agrees could add anything
# A runner-up with a stronger vote than this is overruled only by a margin of this size. Such a vote for
# another figure in the latest copies is not overruled at all: the station may have changed the figure.
_RELIABLE_LOG_ODDS = log(200)

_MAX_ERROR_PROBABILITY = 0.45  # a character that was printed at all counts for something
_LOG_SIGNIFICANCE_LEVEL = log(0.02)  # differences that noise makes less often mean another message
_MAX_MISMATCH_FRACTION = 0.25  # of the characters compared, however weak the copies
_ERROR_ALLOWANCE_FACTOR = 2  # a copy may have this many times the expected number of errors
# The similarity of a matching figure and id character, where a letter has 1. Messages share their words far
# more often than their figures.
_FIGURE_WEIGHT, ID_WEIGHT = 4, 8


def mean_error_probability(copy: NavtexEvent) -> float:
    """The mean error probability of a copy's printed characters: from its quality string, or else its SNR."""
    if copy.quality and _has_quality(copy):
        return _error_probability_from_quality(copy.quality)
    return _error_probability_from_snr(copy.snr_db, copy.text)


def _has_quality(copy: NavtexEvent) -> bool:
    """Whether a copy has Phred quality strings that fit its id and its text.

    False for a copy from an older log, or one whose id or text has been edited to another length.
    """
    return (len(copy.id_quality or ""), len(copy.quality or "")) == (len(LOST_ID), len(copy.text))


@lru_cache(maxsize=4096)
def _error_probability_from_quality(quality: str) -> float:
    """The mean error probability in a Phred quality string, leaving out the stars."""
    error_probabilities = from_phred(quality)
    return float(error_probabilities[error_probabilities < 1].sum() / max((error_probabilities < 1).sum(), 1))


@lru_cache(maxsize=4096)
def _error_probability_from_snr(snr_db: float, text: str) -> float:
    """For older logs: the probability that a printed character is wrong, as fitted to simulated paths.

    Fades cause more errors than the mean SNR would, and the gaps tell how many fades there were. The
    stronger a signal is, the sooner the receiver stars unreliable characters, and so the fewer errors pass.
    """
    snr_db, gaps = min(max(snr_db, 0), 40), len(_GAP.findall(text))
    errors_per_gap = 1.7 * 10 ** (-max(snr_db - 7.5, 0) / 2)
    in_fades = (errors_per_gap * (gaps + 0.3) + 0.003 * gaps) / (len(text) + 100)
    # Weak text gets few stars, so it may have been through fades and show no gap.
    unstarred = 0.05 * 10 ** (-snr_db / 5.5 - max(snr_db - 9, 0))
    return min(max(0.08 * 10 ** (-0.42 * snr_db), unstarred, in_fades, LEAST_ERROR_PROBABILITY), 0.2)


def time_s(copy: NavtexEvent) -> float:
    """A copy's POSIX time, as a sort key. A copy with no time has minus infinity, and so sorts first."""
    return copy.time.timestamp() if copy.time else -inf


@dataclass(frozen=True, slots=True)
class Comparison:
    """The result of comparing a copy with the consensus of a cluster."""

    is_same: bool
    """Whether noise can explain the differences between the copy and the consensus."""
    similarity: int
    """The weighted count of matching characters, in which a letter counts 1."""
    error_bursts: int = 0
    """How many blocks of `BURST_CHARACTERS` columns hold a mismatch that counts as an error."""
    other_figures: frozenset[tuple[int, int]] = frozenset()
    """The place in the consensus and the code point of each digit that only the copy shows."""
    padded: tuple[str, str] | None = None
    """The aligned consensus and copy. None if the comparison was decided without aligning them."""
    has_reliable_figure: bool = False
    """Whether one of the other figures has a vote that must not be overruled."""


class Cluster:
    """The copies of one message, with their multiple sequence alignment and its consensus.

    `copies` lists every copy that was added. At most `MAX_VOTERS` of them, the voters, are in the alignment.
    """

    def __init__(self, copy: NavtexEvent) -> None:
        self.copies, self._voters = [copy], [copy]
        self._consensus = _sequence(copy)
        self._last_figures: frozenset[tuple[int, int]] = frozenset()
        self._alignment = code_points(self._consensus)[None]  # code points, shaped (voter, column)
        self._log_odds = _log_odds(copy)[None]  # shaped (voter, column)
        self._margins = self._log_odds[0] * (self._alignment[0] != _STAR)
        self._is_converged = bool(self._margins.min() > _CONVERGED_MARGIN)

    @property
    def id(self) -> str:
        """The consensus of the four-character message id."""
        return self._consensus[_ID]

    @property
    def complete(self) -> bool:
        """Whether any voter was received to the end of the message."""
        return any(copy.complete for copy in self._voters)

    @property
    def text(self) -> str:
        """The consensus of the message's text, with stars where the vote is undecided."""
        if len(self._voters) == 1:
            return self._voters[0].text
        return self._consensus[_TEXT] if self.complete else self._consensus[_TEXT].removesuffix("*").rstrip()

    @property
    def confidence(self) -> float | None:
        """The probability that every character of the id and the text, other than the stars, is right.

        None if a voter has no usable quality string, as in an older log.
        """
        if not all(map(_has_quality, self._voters)):
            return None
        return confidence_of(1 / (1 + np.exp(self._margins[self._margins > 0].astype(float))))

    @property
    def trusted(self) -> tuple[str, str]:
        """The id and the text from which positions and cancellations may be taken.

        Stars stand at an end that was lost, and for every character but a line end whose margin is under
        `_TRUSTED_MARGIN`.
        """
        characters = code_points(self._consensus)
        trusted = _text(
            np.where(
                (self._margins < _TRUSTED_MARGIN) & (characters >= ord(" ")), np.uint32(_STAR), characters
            )
        )
        return trusted[_ID], trusted[_TEXT]

    def compare(self, copy: NavtexEvent) -> Comparison:
        """Test whether `copy` may be of this message, without changing the cluster.

        The copy is aligned to the consensus. It passes if few enough columns differ, and if the error
        probabilities of both texts can explain the number of error bursts and the number of differing
        figures.
        """
        sequence = _sequence(copy)
        stars = 0 if "*" in self._consensus else sequence.count("*")
        # If nothing but the stars differs, no alignment is needed.
        if Levenshtein.distance(self._consensus, sequence, score_cutoff=stars) <= stars:
            return Comparison(True, _similarity(sequence))
        expected_errors = len(sequence) * (
            mean_error_probability(copy) + mean_error_probability(self._voters[0])
        )
        if are_unrelated(self._consensus, sequence, _ERROR_ALLOWANCE_FACTOR * expected_errors):
            return Comparison(False, 0)
        padded = self._aligned(sequence)
        consensus_codes, copy_codes = (code_points(spread_stars(each)) for each in padded)
        is_erased, agrees = (consensus_codes == _STAR) | (copy_codes == _STAR), consensus_codes == copy_codes
        differs = ~(agrees | is_erased | (_is_blank(consensus_codes) & _is_blank(copy_codes)))
        margins, in_consensus = np.zeros(len(consensus_codes)), code_points(padded[0]) != _PAD
        margins[in_consensus] = self._margins
        log_odds = _spread_to_columns(_log_odds(copy), code_points(padded[1]))
        error_probabilities = (
            _ERROR_ALLOWANCE_FACTOR * (np.exp(-log_odds) + np.exp(-margins)) * (~is_erased & (margins > 0))
        )
        # Errors gather beside stars, so a difference there is left to the vote.
        is_error = differs & (np.convolve(is_erased, (1, 1, 1), "same") == 0)
        is_error[_ID] = differs[_ID]
        is_figure = _is_figure(consensus_codes)
        error_bursts = len(set((np.flatnonzero(is_error) // BURST_CHARACTERS).tolist()))
        is_same = (
            np.count_nonzero(differs) <= _MAX_MISMATCH_FRACTION * np.count_nonzero(~is_erased)
            and _may_be_noise(error_bursts, error_probabilities.sum())
            and _may_be_noise(
                (is_error & is_figure & _is_figure(copy_codes)).sum(), error_probabilities @ is_figure
            )
        )
        agreed = _text(np.where(agrees, consensus_codes, np.uint32(_STAR)))
        other_columns = np.flatnonzero(_is_figure(copy_codes) & ~agrees)
        figures = frozenset(
            zip(
                in_consensus.cumsum()[other_columns].tolist(), copy_codes[other_columns].tolist(), strict=True
            )
        )
        is_reliable = bool((log_odds[other_columns] > _RELIABLE_LOG_ODDS).any())
        return Comparison(bool(is_same), _similarity(agreed), error_bursts, figures, padded, is_reliable)

    def add(self, copy: NavtexEvent, comparison: Comparison) -> None:
        """Add `copy`, whose `comparison` came from `compare`, and update the consensus.

        A converged consensus is voted on again only if the copy shows another figure that is reliable, or
        that the copy before it also showed.
        """
        self.copies.append(copy)
        previous_figures, self._last_figures = self._last_figures, comparison.other_figures
        has_new_figure = comparison.has_reliable_figure or previous_figures & self._last_figures
        if has_new_figure or not self._is_converged:
            self._add_to_alignment(copy, comparison.padded or self._aligned(_sequence(copy)))
            self._vote()

    def realign(self) -> None:
        """Refine the alignment: align every voter to the present consensus, and vote again.

        The first copies were aligned to a text full of gaps. Nothing is done unless there are more than two
        voters and the consensus still has stars.
        """
        if len(self._voters) > 2 and "*" in self._consensus:
            voters, self._voters = self._voters, []
            self._alignment, self._log_odds = self._alignment[:0], self._log_odds[:0]
            for copy in voters:
                padded = self._aligned(_sequence(copy))
                self._add_to_alignment(copy, padded)
                self._consensus = padded[0].replace(PAD, "*")
            self._vote()

    def _aligned(self, sequence: str) -> tuple[str, str]:
        """The consensus and a copy's `sequence`, padded to one length. The ids are paired by position."""
        consensus_text, copy_text = align(self._consensus[_TEXT], sequence[_TEXT])
        return self._consensus[: _TEXT.start] + consensus_text, sequence[: _TEXT.start] + copy_text

    def _add_to_alignment(self, copy: NavtexEvent, padded: tuple[str, str]) -> None:
        """Add `copy` to the alignment as a voter, given the pairwise alignment `padded` (consensus, copy).

        Voters are kept in order of time. Beyond `MAX_VOTERS`, the one with the least merit is dropped, but
        never the latest.
        """
        consensus_codes, copy_codes = map(code_points, padded)
        alignment = np.full((len(self._alignment) + 1, len(consensus_codes)), _PAD, np.uint32)
        alignment[:-1, consensus_codes != _PAD], alignment[-1] = self._alignment, copy_codes
        log_odds = np.vstack(
            [
                _spread_to_columns(self._log_odds, consensus_codes),
                _spread_to_columns(_log_odds(copy), copy_codes),
            ]
        )
        voters = [*self._voters, copy]
        order = sorted(range(len(voters)), key=lambda index: time_s(voters[index]))
        if len(order) > MAX_VOTERS:
            order.remove(min(order[:-1], key=lambda index: _voter_merit(voters[index])))
        self._voters, self._log_odds = [voters[index] for index in order], log_odds[order]
        self._alignment = code_points(spread_stars(_text(alignment[order]))).reshape(len(order), -1)

    def _vote(self) -> None:
        """Compute the consensus and its margins from the alignment, and drop the columns that a pad wins."""
        alignment, is_read = self._alignment, self._alignment != _STAR
        votes = self._log_odds * is_read
        consensus, margins = (alignment * is_read).max(axis=0), votes.sum(axis=0)
        if (disputed := np.flatnonzero((is_read & (alignment != consensus)).any(axis=0))).size:
            consensus[disputed], margins[disputed] = _weighted_vote(
                alignment[:, disputed], votes[:, disputed]
            )
        consensus[margins == 0] = _STAR
        is_kept = consensus != _PAD
        # A column that is dropped may have been a character, so the next one is no surer than that column.
        columns = np.flatnonzero(is_kept)
        self._margins = np.minimum.reduceat(margins[: columns[-1] + 1], np.r_[0, columns[:-1] + 1])
        self._consensus = _text(consensus[is_kept])
        self._alignment, self._log_odds = alignment[:, is_kept], self._log_odds[:, is_kept]
        self._is_converged = bool(self._margins.min() > _CONVERGED_MARGIN)


def _weighted_vote(alignment: np.ndarray, votes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The winning code point of each disputed column, and its margin, which is 0 if the vote is undecided.

    `alignment` holds code points and `votes` holds log-odds. Both are shaped (voter, column), with the voters
    in order of time. Both results are shaped (column,).
    """
    support = ((alignment[:, None] == alignment) * votes).sum(axis=1)
    consensus = alignment[support.argmax(axis=0), np.arange(alignment.shape[1])]
    agrees = (alignment == consensus) | (_is_blank(alignment) & _is_blank(consensus))
    runner_up = (support * ~agrees).max(axis=0)
    margins = support.max(axis=0) - runner_up
    is_other_figure = ~agrees & _is_figure(alignment) & _is_figure(consensus)
    is_later = ~np.logical_or.accumulate(agrees[::-1])[::-1]
    is_corrected = (votes * (is_later & is_other_figure)).sum(axis=0) > _RELIABLE_LOG_ODDS
    # Between two copies the station may have changed a figure, so one alone overrules only a mere guess.
    is_alone = np.count_nonzero(votes * agrees, axis=0) == 1
    is_corrected |= is_alone & ((votes * is_other_figure).max(axis=0) > _MIN_MARGIN)
    min_margins = np.where(
        runner_up > _RELIABLE_LOG_ODDS,
        _RELIABLE_LOG_ODDS,
        np.where(is_other_figure.any(axis=0), _MIN_FIGURE_MARGIN, _MIN_MARGIN),
    )
    return consensus, margins * ((margins >= min_margins) & ~is_corrected)


def _sequence(copy: NavtexEvent) -> str:
    """A copy as the sequence that is aligned, `|EA39|text`, with a star at an end that may have been lost."""
    text = "*" * _lacks_start(copy) + copy.text.replace(PAD, "*") + "*" * (not copy.complete)
    return f"|{copy.id.replace(PAD, '*'):*<4.4}|{text}"


def _lacks_start(copy: NavtexEvent) -> bool:
    """Whether a copy has lost its id, and has no star to show that its text may have lost its start."""
    return copy.id == LOST_ID and not copy.text.startswith(("*", PAD))


def _log_odds(copy: NavtexEvent) -> np.ndarray:
    """The log-odds that each character of a copy's sequence is right, shaped (character,)."""
    if _has_quality(copy):
        # The bars have the highest quality, and an added star has no vote.
        quality = f"~{copy.id_quality}~{'!' * _lacks_start(copy)}{copy.quality}{'!' * (not copy.complete)}"
        error_probabilities = from_phred(quality).clip(max=_MAX_ERROR_PROBABILITY)
    else:
        error_probabilities = np.full(len(_sequence(copy)), mean_error_probability(copy))
    return np.log(1 / error_probabilities - 1).astype(np.float32)


def _spread_to_columns(log_odds: np.ndarray, padded: np.ndarray) -> np.ndarray:
    """Log-odds shaped (..., character), moved to the columns of a padded sequence: (..., column).

    `padded` holds code points, shaped (column,). A pad has the log-odds of the next character, whose error
    probability includes that of a gap before it.
    """
    is_character = padded != _PAD
    return log_odds.take(is_character.cumsum() - is_character, axis=-1, mode="clip")


def _voter_merit(copy: NavtexEvent) -> float:
    """A copy's value as a voter: its readable characters, times minus the log of their error probability."""
    return -log(mean_error_probability(copy) + LEAST_ERROR_PROBABILITY) * (
        len(copy.text) - copy.text.count("*")
    )


def _similarity(agreed: str) -> int:
    """The weighted count of matching characters. `agreed` is a sequence with stars where two texts differ."""
    text, id_characters = agreed[_TEXT], 4 - agreed[_ID].count("*")
    figures = sum(map(text.count, "0123456789"))
    return len(text) - text.count("*") + (_FIGURE_WEIGHT - 1) * figures + ID_WEIGHT * id_characters


def _may_be_noise(errors: float, expected_errors: float) -> bool:
    """Whether noise can explain a count of `errors`, by the Chernoff bound on the Poisson upper tail."""
    return (
        errors <= expected_errors
        or errors * log(expected_errors / errors + 1e-30) + errors - expected_errors > _LOG_SIGNIFICANCE_LEVEL
    )


def _text(characters: np.ndarray) -> str:
    """The string of an array of code points, in row-major order."""
    return characters.astype("<u4", copy=False).tobytes().decode("utf-32-le", "surrogatepass")


def _is_figure(characters: np.ndarray) -> np.ndarray:
    return (characters >= ord("0")) & (characters <= ord("9"))


def _is_blank(characters: np.ndarray) -> np.ndarray:
    """A mask of the code points that are spaces, control characters such as newlines, or pads."""
    return (characters <= ord(" ")) | (characters == _PAD)
