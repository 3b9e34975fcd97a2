"""The consensus text of a message, by a weighted vote over a multiple sequence alignment of its copies.

Each copy is aligned to the columns so far (progressive alignment). In each column, a copy votes for its
character with the log-odds that the character is right, in natural logarithms, and a star has no vote. A
column's margin is the winner's summed log-odds less the runner-up's. A column with too small a margin is
starred.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from math import log

import numpy as np

from sitor.bulletins.alignment import PAD, align, code_points, spread_stars
from sitor.bulletins.sequences import (
    ID,
    STAR,
    TEXT,
    has_quality,
    is_blank,
    is_figure,
    log_odds_of,
    sequence_of,
    stamp_columns,
)
from sitor.events import NavtexEvent, time_s
from sitor.protocol.quality import LEAST_ERROR_PROBABILITY, confidence_of

MAX_VOTERS = 16  # copies in the alignment of one message
_PAD = ord(PAD)

# Thresholds on votes and margins, all in log-odds.
_MIN_MARGIN, _MIN_FIGURE_MARGIN = log(3), log(20)  # a disputed column with a smaller margin is starred
_TRUSTED_MARGIN = log(300)  # with a smaller margin, a character serves no position or cancellation
_CONVERGED_MARGIN = 13.0  # with this in every column, no copy that agrees could add anything
# A runner-up with a stronger vote than this is overruled only by a margin of this size. Such a vote for
# another figure in the latest copies is not overruled at all: the station may have changed the figure.
_RELIABLE_LOG_ODDS = log(200)


@dataclass(frozen=True, eq=False)
class Consensus:
    """The vote of some copies of one message. `consensus_of` makes one."""

    voters: tuple[NavtexEvent, ...]
    """In order of time."""
    sequence: str
    margins: np.ndarray
    """One for each character of `sequence`, and 0 at a star."""
    alignment: np.ndarray
    """The voters' code points, shaped (voter, column)."""
    log_odds: np.ndarray
    """The voters' votes, shaped as `alignment`."""
    guide: str
    """A character for each column of `alignment`: the sequence, and what only a minority read."""

    @property
    def id(self) -> str:
        """The consensus of the four-character message id."""
        return self.sequence[ID]

    @property
    def complete(self) -> bool:
        """Whether any voter was received to the end of the message."""
        return any(copy.complete for copy in self.voters)

    @property
    def text(self) -> str:
        """The consensus of the message's text, with stars where the vote is undecided."""
        if len(self.voters) == 1:
            return self.voters[0].text
        return self.sequence[TEXT] if self.complete else self.sequence[TEXT].removesuffix("*").rstrip()

    @cached_property
    def error_probabilities(self) -> np.ndarray:
        """The probability that each character of `sequence` is wrong, shaped (column,)."""
        return 1 / (1 + np.exp(self.margins.clip(max=-log(LEAST_ERROR_PROBABILITY)), dtype=float))

    @property
    def confidence(self) -> float | None:
        """The probability that every character of the id and the text, other than the stars, is right.

        None if a voter has no usable quality string, as in an older log.
        """
        if not all(map(has_quality, self.voters)):
            return None
        return confidence_of(self.error_probabilities[self.margins > 0].tolist())

    @cached_property
    def trusted(self) -> str:
        """The sequence from which positions and cancellations may be taken.

        Stars stand at an end that was lost, and for every character but a line end whose margin is under
        `_TRUSTED_MARGIN`.
        """
        characters = code_points(self.sequence)
        return _text(np.where((self.margins < _TRUSTED_MARGIN) & (characters >= ord(" ")), STAR, characters))

    def aligned(self, other: "Consensus") -> tuple[str, str]:
        """This sequence and the other's, padded to one length."""
        return _aligned(self.sequence, other.sequence)

    def lacks_figure_of(self, other: "Consensus") -> bool:
        """Whether `other` shows a digit, outside its stamp, that this sequence does not have there."""
        if other.sequence == self.sequence:
            return False
        ours, theirs = map(code_points, padded := self.aligned(other))
        return bool((is_figure(theirs) & (ours != theirs) & ~stamp_columns(padded)).any())

    def joined(self, copy: NavtexEvent) -> "Consensus":
        """The consensus with one more copy. A converged consensus takes only a copy with another figure.

        Beyond `MAX_VOTERS`, the voter with the least weight is dropped, but never the latest.
        """
        if self._is_converged and not self.lacks_figure_of(consensus_of((copy,))):
            return self
        voters = sorted((*self.voters, copy), key=time_s)
        if len(voters) > MAX_VOTERS:
            voters.remove(min(voters[:-1], key=_weight))
        return consensus_of(tuple(voters))

    def realigned(self) -> "Consensus":
        """The vote after each voter is aligned anew, to a consensus that is built from the weightiest first.

        In order of time, the first copies may have been aligned to a text full of gaps. Nothing is done
        unless there are more than two voters and the consensus still has stars.
        """
        if len(self.voters) <= 2 or "*" not in self.sequence:
            return self
        first = consensus_of(tuple(sorted(self.voters, key=_weight, reverse=True)))
        refined = replace(first, voters=(), alignment=first.alignment[:0], log_odds=first.log_odds[:0])
        return reduce(Consensus._with_row, self.voters, refined)._voted()

    @cached_property
    def _is_converged(self) -> bool:
        return bool(self.margins[~stamp_columns([self.sequence])].min() > _CONVERGED_MARGIN)

    def _with_row(self, copy: NavtexEvent) -> "Consensus":
        """The alignment with `copy` as its last row, before the vote. New columns read as stars."""
        single = consensus_of((copy,))
        ours, theirs = map(code_points, padded := _aligned(self.guide, single.sequence))
        alignment = np.full((len(self.alignment) + 1, len(ours)), _PAD, np.uint32)
        alignment[:-1, ours != _PAD], alignment[-1] = self.alignment, theirs
        return Consensus(
            (*self.voters, copy),
            self.sequence,
            self.margins,
            code_points(spread_stars(_text(alignment))).reshape(alignment.shape),
            np.vstack([spread_to_columns(self.log_odds, ours), spread_to_columns(single.log_odds, theirs)]),
            padded[0].replace(PAD, "*"),
        )

    def _voted(self) -> "Consensus":
        """The sequence and the margins that the alignment gives, less the columns that a pad wins."""
        alignment, is_read = self.alignment, self.alignment != STAR
        # Stamps that plainly differ are different times, so only the surest of them is read.
        is_stamp, votes = stamp_columns(list(map(_text, alignment))), self.log_odds * is_read
        surest = votes[:, is_stamp].min(axis=1, initial=np.inf).argmax()
        if (votes * (alignment != alignment[surest]))[:, is_stamp].max(initial=0) > _RELIABLE_LOG_ODDS:
            is_read &= ~np.outer(np.arange(len(votes)) != surest, is_stamp)
            votes *= is_read
        consensus, margins = (alignment * is_read).max(axis=0), votes.sum(axis=0)
        if (disputed := np.flatnonzero((is_read & (alignment != consensus)).any(axis=0))).size:
            consensus[disputed], margins[disputed] = _weighted_vote(
                alignment[:, disputed], votes[:, disputed], disputed >= TEXT.start
            )
        consensus[margins == 0] = STAR
        # A column that is dropped may have been a character, so the next one is no surer than that column.
        kept = np.flatnonzero(consensus != _PAD)
        margins = np.minimum.reduceat(margins[: kept[-1] + 1], np.r_[0, kept[:-1] + 1])
        # Later copies may yet outvote a pad, so its column stays if any voter read a character there.
        guide = np.where(
            consensus == _PAD, (alignment * (is_read & (alignment != _PAD))).max(axis=0), consensus
        )
        columns = np.flatnonzero(guide)
        rows = alignment[:, columns], self.log_odds[:, columns]
        return Consensus(self.voters, _text(consensus[kept]), margins, *rows, _text(guide[columns]))


@lru_cache(maxsize=1024)
def consensus_of(voters: tuple[NavtexEvent, ...]) -> Consensus:
    """The consensus of one or more copies. Their order is taken for that of time."""
    if len(voters) > 1:
        return consensus_of(voters[:-1])._with_row(voters[-1])._voted()
    characters, log_odds = code_points(sequence := sequence_of(voters[0])), log_odds_of(voters[0])
    return Consensus(
        voters, sequence, log_odds * (characters != STAR), characters[None], log_odds[None], sequence
    )


def spread_to_columns(values: np.ndarray, padded: np.ndarray) -> np.ndarray:
    """Values shaped (..., character), moved to the columns of a padded sequence: (..., column).

    `padded` holds code points, shaped (column,). A pad has the value of the next character, whose error
    probability includes that of a gap before it.
    """
    is_character = padded != _PAD
    return values.take(is_character.cumsum() - is_character, axis=-1, mode="clip")


def _aligned(ours: str, theirs: str) -> tuple[str, str]:
    """Two sequences, padded to one length. Their ids are paired by position."""
    our_text, their_text = align(ours[TEXT], theirs[TEXT])
    return ours[: TEXT.start] + our_text, theirs[: TEXT.start] + their_text


def _weight(copy: NavtexEvent) -> float:
    """The sum of a copy's votes."""
    return consensus_of((copy,)).margins.sum()


def _weighted_vote(
    alignment: np.ndarray, votes: np.ndarray, in_text: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The winning code point of each disputed column, and its margin, which is 0 if the vote is undecided.

    `alignment` holds code points and `votes` holds log-odds. Both are shaped (voter, column), with the voters
    in order of time. `in_text` marks the columns that are not the id's, and is shaped (column,), as both
    results are.
    """
    support = ((alignment[:, None] == alignment) * votes).sum(axis=1)
    consensus = alignment[support.argmax(axis=0), np.arange(alignment.shape[1])]
    agrees = (alignment == consensus) | (is_blank(alignment) & is_blank(consensus))
    runner_up = (support * ~agrees).max(axis=0)
    margins = support.max(axis=0) - runner_up
    is_other_figure = ~agrees & is_figure(alignment) & is_figure(consensus) & in_text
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


def _text(characters: np.ndarray) -> str:
    """The string of an array of code points, in row-major order."""
    return characters.astype("<u4", copy=False).tobytes().decode("utf-32-le", "surrogatepass")
