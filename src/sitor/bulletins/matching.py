"""The likelihood ratio that decides whether two texts are copies of one message.

The texts are aligned, and each column either agrees or differs. In copies of one message a column differs
only by an error, with the probability that the two characters state. In another message it also differs
where the station has changed the text. Each rival hypothesis is a rate of such changes.
"""

from math import inf

import numpy as np
from rapidfuzz.distance import LCSseq

from sitor.bulletins.alignment import code_points, spread_stars
from sitor.bulletins.consensus import Consensus, spread_to_columns
from sitor.bulletins.sequences import ID, STAR, is_blank, is_figure, stamp_columns

# For each hypothesis: its prior weight, the rate of change of a figure and of any other character, and that
# of each character of the id.
_HYPOTHESES = np.array([
    [1,    0,    0,      0,    0,    0,    0],     # the same message
    [0.1,  1,    0.1,    0.01, 0.01, 0.02, 0.04],  # a revision. Its rates are scaled to one change in all
    [0.3,  0.08, 0.005,  0.1,  0.1,  0.5,  0.9],   # a warning that is filled into the same form
    [30,   0.4,  0.05,   0.5,  0.5,  0.9,  0.9],   # any other message on the air
])  # fmt: skip
_REVISION = 1
# Errors come in bursts and beside stars, and changes come as whole words.
_BURST_ERROR_PROBABILITY, _BURST_CHANGE_RATE = 0.5, 0.6
_ERROR_SCALES = np.array([0.3, 1, 3])[:, None, None]  # how far the stated probabilities may be out
_UNFORESEEN_SHARE = 0.05  # of a weak text's errors, which fall on characters that seemed sure
_DIGIT_SHARE = 0.5  # of the errors in a digit, which give another digit, as every change does
_MAX_ERROR_PROBABILITY = 0.5
_MIN_COMMON_SHARE = 0.7  # two whole texts with less in common are not worth aligning


def log_odds(first: Consensus, second: Consensus) -> float:
    """The log odds that two sets of copies are of one message, and not of two.

    Equal texts, and whole texts that are far apart, get infinite odds at once. That only saves time.
    """
    texts = first.sequence, second.sequence
    if first.sequence == second.sequence:
        return inf
    least_common = _MIN_COMMON_SHARE * min(map(len, texts)) - "".join(texts).count("*")
    if first.complete and second.complete and LCSseq.similarity(*texts) < least_common:
        return -inf
    padded = first.aligned(second)
    ours, theirs = (code_points(spread_stars(each)) for each in padded)
    is_read = (ours != STAR) & (theirs != STAR) & ~stamp_columns(padded)
    differs = is_read & (ours != theirs) & ~(is_blank(ours) & is_blank(theirs))

    errors = spread_to_columns(first.error_probabilities, code_points(padded[0]))
    errors += spread_to_columns(second.error_probabilities, code_points(padded[1]))
    errors += _UNFORESEEN_SHARE * (errors @ is_read) / len(errors)
    follows, is_beside_gap = np.roll(differs, 1), np.convolve(~is_read, (1, 1, 1), "same") > 0
    follows[: ID.stop + 1] = is_beside_gap[ID] = False
    least = _BURST_ERROR_PROBABILITY * (follows | is_beside_gap)
    errors = np.clip(_ERROR_SCALES * errors, least, _MAX_ERROR_PROBABILITY)

    changes = np.where(is_figure(ours) | is_figure(theirs), _HYPOTHESES[:, 1:2], _HYPOTHESES[:, 2:3])
    changes[_REVISION] /= changes[_REVISION].sum()
    changes[_REVISION:, follows], changes[:, ID] = _BURST_CHANGE_RATE, _HYPOTHESES[:, 3:]

    agreement = (1 - changes) * (1 - errors)  # shaped (scale, hypothesis, column)
    difference = changes + (1 - changes) * errors * np.where(
        is_figure(ours) & is_figure(theirs), _DIGIT_SHARE, 1
    )
    log_likelihoods = np.log(np.where(differs, difference, agreement)) @ is_read
    same, *rivals = np.logaddexp.reduce(log_likelihoods) + np.log(_HYPOTHESES[:, 0])
    return float(same - np.logaddexp.reduce(rivals))
