"""A track's output: for each symbol, the signals' likelihoods with every doubt about its frame mixed in."""

import numpy as np

from sitor.dsp.keying import UNIT_S
from sitor.dsp.log_domain import TINY, softmax
from sitor.receiver.format import Frames
from sitor.receiver.track_states import HIT_LLR

# A break within a frame leaves so many of its symbols valid and wrong, for each that random units would give:
# if the frame fits badly, as most do then, and if the frame fits well.
_SEEN_BREAK, _UNSEEN_BREAK = 3.3, 0.25
_PLAINLY = 1 - 1e-4  # a surer frame counts as certain, so that no prior on text can overrule it


class Posteriors:
    """What a track makes of its unsettled frames.

    `reads` has the frames as each hypothesis reads them, and `llrs` their signals' LLRs. The first `locks`
    hypotheses are the track's locks, and any further one is the newest lock after an update. `in_frame` is
    the posterior of being in frame, shaped (frame, hypothesis, variant). `broken` is that of being misframed
    or another station's, shaped (frame,).
    """

    def __init__(
        self,
        reads: list[Frames],
        llrs: list[np.ndarray],
        in_frame: np.ndarray,
        broken: np.ndarray,
        locks: int,
    ) -> None:
        frame_llrs = np.stack([each.variant_llrs for each in reads], axis=1)
        in_frame = in_frame * np.exp(frame_llrs - np.logaddexp(frame_llrs, HIT_LLR))
        self.frames = reads[-1]
        """As the newest lock reads them."""
        self.in_frame = in_frame.sum(axis=1)
        """The probability that a frame is in frame and whole, shaped (frame, variant)."""
        self.is_heard = self.in_frame.sum(axis=1) > 0.5
        self.locks = in_frame.sum(axis=2).argmax(axis=1).clip(max=locks - 1)
        """The index of each frame's likeliest lock."""
        self.times_s = np.choose(self.locks, [each.times_s for each in reads])
        """Each frame's start by that lock."""
        self.gaps = np.zeros_like(self.is_heard)
        """Which frames are the first heard since the timing jumped."""
        slips_s = np.diff((self.times_s - reads[0].times_s)[self.is_heard], prepend=0)
        self.gaps[self.is_heard] = np.abs(slips_s) > UNIT_S / 2

        # A decoder knows which variant it expects, so the other variants are no rivals.
        lost = np.maximum(1 - self.in_frame.sum(axis=1, keepdims=True), TINY)
        given = in_frame / (lost + self.in_frame)[:, None]
        weights = np.minimum(given[..., None] * (1 - self._cuts(reads, broken)[:, :, None]) / _PLAINLY, 1)
        shares = np.array([each.slots.extrinsic_share[each.index].mean(axis=2) for each in reads])
        signals = np.einsum(
            "flvs,lfvsk->fvsk", weights, softmax(np.array(llrs) * shares[:, :, None, :, None])
        )
        self.likelihoods = (
            signals + np.maximum(1 - signals.sum(axis=-1, keepdims=True), TINY) / signals.shape[-1]
        )
        """Each signal's, summing to 1, shaped (frame, variant, symbol, signal). Equal where not in frame."""

    def _cuts(self, reads: list[Frames], broken: np.ndarray) -> np.ndarray:
        """The probability that a symbol is past a break, and valid all the same: (frame, hypothesis, symbol).

        A break may lie within the frame on either side of the frames that show it.
        """
        heard, (_, copies, signals, units) = np.flatnonzero(self.is_heard), self.frames.format.codebooks.shape
        before, after = np.append(0, broken[:-1]), np.append(broken[1:], 0)
        before[self.gaps] = after[heard[np.append(self.gaps[heard][1:], heard[-1:] < len(broken) - 1)]] = 1
        valid = (signals / 2 ** (copies * units)) ** np.arange(1, self.frames.index.shape[1] + 1)
        return np.where(
            np.array([each.fits_badly.any(axis=1) for each in reads]).T[..., None],
            _SEEN_BREAK * valid[0] * np.maximum(before, after)[:, None, None],
            _UNSEEN_BREAK * (np.outer(before, valid) + np.outer(after, valid[::-1]))[:, None],
        )
