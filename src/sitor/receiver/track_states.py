"""The tracker's hidden Markov model (HMM), which gives each frame a posterior over these states.

| State | What the frame's slots hold |
|---|---|
| absent | noise |
| misframed | keying that is read at the wrong timing: the copies agree, but on any units |
| other | another station's keying, or the two sides of a slip: any units at all, or noise |
| in frame | one of the format's variants, read with one of the track's locks |
"""

from functools import cache

import numpy as np

from sitor.dsp.log_domain import log_mean_exp
from sitor.dsp.runs import is_new, state_posteriors
from sitor.receiver.format import Frames

ABSENT, MISFRAMED, OTHER, IN_FRAME = range(4)
HIT_LLR = -7.0  # the log prior that one frame is lost to a crash or a fade, which breaks no track
_RARE, _SELDOM, _OFTEN = 3e-4, 0.01, 0.3  # in any one frame; the first is once in eight minutes of mode B
_TRANSITIONS = np.array([
    [1,       _RARE,   _RARE,      _RARE],
    [_SELDOM, 1,       _SELDOM,    _RARE**2],
    [_SELDOM, _OFTEN,  1 - _OFTEN, _RARE],
    [_RARE,   _RARE,   _RARE,      _RARE],  # the last is to another variant, or to an earlier lock
])  # fmt: skip
_INITIAL = np.array([1, 0.5, 0.5, _SELDOM])
_MAX_MISFRAMING_LLR = 8.0  # of one frame, so that a late path does not pass for a slip
_MAX_LOCK_LLR = 1.5  # for the better fit of one lock in one frame, since the locks' noise models differ
_NOISE_MISTIMING_LLR = 2.0  # what noise alone gives for another timing


def state_probabilities(reads: list[Frames], variant: int | None, is_wary: bool) -> np.ndarray:
    """Each state's posterior by forward-backward, shaped (frame, state). `reads` has each lock's frames.

    The states are absent, misframed and other, and then each variant of each lock. `variant` is that of the
    frame before these, by the first lock, or None if that frame was not heard. If `is_wary`, loops and other
    timings are weighed too, which a code needs if many of its signals are still valid a unit off.
    """
    format, count = reads[0].format, len(reads[0].numbers)
    llrs = np.array([_state_llrs(each, is_wary) for each in reads])
    # The lock that finds the most keying in a frame fits it best, and says what else the frame may hold.
    lost = llrs[llrs[:, :, ABSENT].argmin(axis=0), np.arange(count), :IN_FRAME]
    in_frame = llrs[:, :, IN_FRAME:] - np.minimum(llrs[:, :, [ABSENT]] - lost[:, [ABSENT]], _MAX_LOCK_LLR)
    transitions, initial = _transitions(len(reads), *format.codebooks.shape[:2])
    if variant is not None:
        initial = transitions[IN_FRAME + variant]
    elif (opens := np.diff((reads[0].llrs[:, 0, 0].argmax(axis=1) == format.opening) * 1) > 0).any():
        # That is how a transmission opens, whatever came before. Text seldom has it.
        transitions = np.tile(transitions, (count - 1, 1, 1))
        transitions[opens, :, IN_FRAME] *= _SELDOM
        transitions[opens, :IN_FRAME, IN_FRAME] = _OFTEN
    return state_posteriors(np.hstack([lost, *in_frame]), transitions, initial)


def _state_llrs(frames: Frames, is_wary: bool) -> np.ndarray:
    """For one lock, the LLR of each state against noise or random units, shaped (frame, state)."""
    format, slots, in_frame = frames.format, frames.slots, frames.variant_llrs
    h0 = frames.by_symbol(slots.h0_llr).sum(axis=1)
    misframed = log_mean_exp(frames.by_symbol(slots.llrs)).sum(axis=1) - h0
    other = np.maximum(frames.by_symbol(slots.marginal_llr).sum(axis=1) - h0, 0)
    if is_wary and format.loop_frames:
        # A loop spells its own few signals for ever, so only a new signal, or the opening, proves anything.
        signals = frames.llrs[:, :, 0].argmax(axis=-1).T
        is_stale = ~is_new(signals, format.loop_frames) & (signals != format.opening)
        in_frame = np.where(is_stale.T, np.minimum(in_frame, np.maximum(misframed, other)[:, None]), in_frame)
    if is_wary and (best := in_frame.max(axis=1)).max() > 0:
        is_keyed = format.is_keyed[in_frame.argmax(axis=1)]
        if slots.fits_badly.any():
            mistiming = (frames.by_symbol(slots.mistiming_llr) * is_keyed).sum(axis=1)
            misframed += np.maximum(mistiming - _NOISE_MISTIMING_LLR, 0)
        if (is_whole := is_keyed.all(axis=1)).any():
            moved = best + log_mean_exp(frames.offset_llrs) - _NOISE_MISTIMING_LLR
            misframed = np.where(is_whole, np.maximum(misframed, moved), misframed)
        misframed = np.minimum(misframed, best.clip(0) + _MAX_MISFRAMING_LLR)
    return np.column_stack([-h0, misframed, other, np.logaddexp(in_frame, HIT_LLR)])


@cache
def _transitions(locks: int, variants: int, copies: int) -> tuple[np.ndarray, np.ndarray]:
    """The transition matrix and the initial probabilities, for so many locks, variants and copies."""
    states = np.arange(IN_FRAME + locks * variants)
    kinds, lock_numbers = np.minimum(states, IN_FRAME), np.maximum(states - IN_FRAME, 0) // variants
    transitions = np.maximum(_TRANSITIONS[np.ix_(kinds, kinds)], np.diag(kinds == IN_FRAME))
    # Acquisition has shown that a later lock fits somewhere.
    transitions[lock_numbers[:, None] < lock_numbers] = _SELDOM
    # With two copies, some frames straddle a slip, so the way to it leads through `OTHER`.
    transitions[IN_FRAME:, MISFRAMED] **= copies
    return transitions, _INITIAL[kinds]
