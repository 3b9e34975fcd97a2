"""Whether mode B is still where it is being read: a hidden Markov model of what each pair holds.

When the frame jumps, the pairs that straddle the jump have unrelated copies. Those after it agree again,
and half of them are valid signals, though the wrong ones. Mains buzz agrees with itself too.
"""

import numpy as np

from sitor.dsp.log_domain import log_mean_exp
from sitor.dsp.runs import state_posteriors
from sitor.protocol.fec import REPEAT_SLOTS
from sitor.receiver.fec.pairs import PHASING, Pairs, is_new

HEARD, FADED, UNRELATED, AGREEING, INVERTED = range(5)
_RARE = 3e-4  # in any one pair, so once in eight minutes
_MOVES = np.array([
    [1, _RARE, _RARE, _RARE**2, _RARE**2],
    [_RARE, 1, _RARE, _RARE, _RARE**2],
    [_RARE, 0.01, 0.7, 0.3, _RARE],
    [_RARE**2, 0.01, 0.01, 1, _RARE**2],
    [_RARE**2, _RARE, _RARE, _RARE**2, 1],
])  # fmt: skip
_INTO_PHASING = _MOVES.copy()  # that is how a transmission opens, whatever came before; text seldom has it
_INTO_PHASING[:, HEARD] = 0.01, 0.3, 0.3, 0.3, _RARE**2
_AT_FIRST = np.array([0.02, 1, 0.5, 0.5, _RARE**2])
_MISTIMED = 2.0  # the evidence for other timing that noise alone gives


def frame_chances(read: Pairs, polarity: int, in_step: bool) -> np.ndarray:
    """Shaped (pair, state). `in_step` says that the pair before these was heard."""
    units, anything = read.slots.llrs * read.is_known[:, None], read.slots.marginal_llr * read.is_known
    agreeing = log_mean_exp(units[:-REPEAT_SLOTS:2] + units[REPEAT_SLOTS::2])
    unrelated = anything[:-REPEAT_SLOTS:2] + anything[REPEAT_SLOTS::2]
    # Whatever repeats in 350 ms spells its own few signals for ever, so only a new one proves anything.
    signals, valid = read.scores.argmax(axis=2), read.any_signal
    tells = np.column_stack([is_new(each) | (each == PHASING) for each in signals.T])
    valid = np.where(tells, valid, np.minimum(valid, np.maximum(agreeing, unrelated)[:, None]))
    if read.slots.fits_badly.any():
        elsewhere = read.slots.mistiming_llr * read.is_known
        agreeing += np.maximum(elsewhere[:-REPEAT_SLOTS:2] + elsewhere[REPEAT_SLOTS::2] - _MISTIMED, 0)
    scores = np.column_stack([valid[:, polarity], 0 * agreeing, unrelated, agreeing, valid[:, 1 - polarity]])
    if in_step:
        return state_posteriors(scores, _MOVES, _MOVES[HEARD])
    opens = np.diff((signals[:, polarity] == PHASING).astype(int)) > 0
    return state_posteriors(scores, np.where(opens[:, None, None], _INTO_PHASING, _MOVES), _AT_FIRST)
