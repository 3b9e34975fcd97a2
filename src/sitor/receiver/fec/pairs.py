"""Mode B's format, and the tests that tell its pairs from other keying that repeats."""

import numpy as np

from sitor.dsp.envelopes import Envelopes
from sitor.dsp.lock import Lock
from sitor.dsp.log_domain import softmax
from sitor.dsp.runs import best_run, is_new
from sitor.dsp.segment import Source
from sitor.protocol.code import ALPHA, INDEX, RQ, SIGNAL_UNITS, SIGNALS
from sitor.protocol.fec import PAIR_UNITS, REPEAT_SLOTS
from sitor.receiver.acquisition import acquire, coarse_lock, first_lock
from sitor.receiver.format import CODE_SIGNS, Format, Frames, weights_of

# A pair is named by its DX signal. RQ stands for phasing, the one pair whose RX signal differs.
PHASING = INDEX[RQ]
_COPIES = np.array([CODE_SIGNS, CODE_SIGNS[[INDEX[ALPHA if each == RQ else each] for each in SIGNALS]]])
PAIRS = Format(
    period_units=PAIR_UNITS,
    offsets_units=np.array([[0, REPEAT_SLOTS * SIGNAL_UNITS]]),
    codebooks=np.array([_COPIES, -_COPIES]),  # selective text follows its phasing upside down
    weights=np.tile(weights_of({RQ: 8}, others=1), (1, 2, 1, 1)),
    min_llr=50.0,  # seven clean pairs
    min_rough_llr=9.0,
    rough_gain=2.5,
    knee=2.0,
    opening=PHASING,
    loop_frames=REPEAT_SLOTS,
)
_MIN_AGREEMENT_LLR = 18.0  # more than the five pairs that a periodic signal can offer as new
_UNLIKE_COPY = 0.1  # the likelihood ratio of a copy that a fade or a crash has spoilt


def find_pairs(source: Source, envelopes: Envelopes) -> Lock | None:
    """A lock on mode B, whose unit 0 starts the first pair that was heard; or None."""
    frames = acquire(PAIRS, source, envelopes, coarse_lock(PAIRS, envelopes))
    return first_lock(frames) if frames and (_is_phasing(frames) or _is_text(frames)) else None


def _is_phasing(frames: Frames) -> bool:
    """Whether a long run of the pairs holds RQ and α by turns, and no other patterns fit that run better."""
    llrs = frames.llrs[:, 0, 0, PHASING]
    run = best_run(llrs)
    patterns = frames.slots.llrs[frames.index[run, 0]].sum(axis=0).argmax(axis=1)
    return llrs[run].sum() > PAIRS.min_llr and (patterns == frames.patterns[0, :, PHASING]).all()


def _is_text(frames: Frames) -> bool:
    """Whether new signals agree with their RX copies far better than with those of the pairs around them."""
    llrs = frames.slots.llrs[frames.index[frames.detection.run, 0]][..., frames.patterns[0, 0]]
    dx, rx = softmax(llrs).swapaxes(0, 1)
    agreement = (
        np.log(_UNLIKE_COPY + len(SIGNALS) * dx @ rx.T) * is_new(dx.argmax(axis=1), REPEAT_SLOTS)[:, None]
    )
    return agreement.trace() - max(0, *map(agreement.trace, (-1, 1, REPEAT_SLOTS))) > _MIN_AGREEMENT_LLR
