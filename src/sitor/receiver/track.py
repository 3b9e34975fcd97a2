"""The tracker, which follows one transmitter for as long as its transmission lasts.

A track holds one lock, or a few after a slip or a turn of the dial. It smooths the model of `track_states`
with a fixed lag: the newest frames stay unsettled, and are read again with what follows them.
"""

from math import ceil

import numpy as np

from sitor.dsp.estimate import has_correct_tone_pair, track
from sitor.dsp.keying import UNIT_S
from sitor.dsp.lock import Lock
from sitor.dsp.log_domain import softmax
from sitor.receiver.association import log_odds
from sitor.receiver.band import Band
from sitor.receiver.format import Format, Frames
from sitor.receiver.posteriors import Posteriors
from sitor.receiver.track_states import IN_FRAME, MISFRAMED, OTHER, state_probabilities

_SURE = 0.999  # of every symbol, for frames to need no HMM; that takes a third off mode B's time
_LAG_S = 0.7  # mode B that is read a unit off passes for so long once in 1,000 times
_MAX_OLD_LOCKS = 5  # bounds the work on a signal that keeps being found and never reads
_NOISE_RISE = 2.0  # more noise than this allows, over the least that a track has had, is a second station
_SELF_NOISE = 0.04  # of a signal's power, which its own keying spills between the tones


class Track:
    """Follows one transmitter of a format, from the first frame after `since_s`."""

    def __init__(self, format: Format, lock: Lock, since_s: float) -> None:
        self.format, self.locks = format, [lock]
        self.frame = format.between(lock, since_s, since_s).start
        """The number of the first frame that is not settled."""
        self.variant: int | None = None
        """That of the frame before that one, if that frame was heard."""
        self._least_noise = lock.noise_power

    @property
    def lock(self) -> Lock:
        """The newest lock."""
        return self.locks[-1]

    def time_s(self, frame: float) -> float:
        """The start of a frame, by the newest lock."""
        return self.lock.time_s(frame * self.format.period_units)

    def log_odds(self, band: Band, lock: Lock, gap_s: float) -> float:
        """The log odds that `lock`, which was found after a gap, is on this track's transmitter."""
        is_noisy = lock.noise_power > _NOISE_RISE * self._least_noise + _SELF_NOISE * lock.power
        return log_odds(self.lock, lock, self.format.period_units, gap_s, band.co_channel or is_noisy)

    def add(self, lock: Lock, since_s: float) -> None:
        """Take another lock on the same transmitter, and skip any frames before `since_s`."""
        self.locks[_MAX_OLD_LOCKS:] = [self.format.aligned(lock, self.lock)]
        if (first := self.format.between(self.lock, since_s, since_s).start) > self.frame:
            self.frame, self.variant = first, None

    def read(self, band: Band, stop: int, is_wary: bool = True) -> Posteriors:
        """The posteriors of the unsettled frames before frame `stop`. The newest lock learns from them.

        `is_wary` is as `state_probabilities` takes it.
        """
        reads = [
            self.format.read(band.source, lock, range(self.frame, stop), band.now_s) for lock in self.locks
        ]
        newest, variants = reads[-1], len(self.format.codebooks)
        if is_clear := len(reads) == 1 and self._is_clear(newest):
            states = np.eye(IN_FRAME + variants)[[IN_FRAME + (self.variant or 0)] * len(newest.numbers)]
        else:
            reads += _reread(newest)
            states = state_probabilities(reads, self.variant, is_wary)
        in_frame = states[:, IN_FRAME:].reshape(len(states), -1, variants)
        llrs = [each.llrs if is_clear else each.sharper_llrs(in_frame[:, n]) for n, each in enumerate(reads)]
        if not is_clear or newest.slots.fits_badly.any() or band.now_s > self.lock.update_due_s:
            self._update(newest, llrs[-1], in_frame[:, len(self.locks) - 1 :])
        return Posteriors(reads, llrs, in_frame, states[:, MISFRAMED] + states[:, OTHER], len(self.locks))

    def ripe(self, is_heard: np.ndarray, last: bool) -> int:
        """How many unsettled frames the lag lets settle. They end with one of those that `is_heard` marks.

        The last frame heard waits too, since a break may lie within it. At the `last` reading none waits.
        """
        heard, lag = np.flatnonzero(is_heard), ceil(_LAG_S / UNIT_S / self.format.period_units)
        return int((heard if last else heard[:-1][heard[:-1] < len(is_heard) - lag]).max(initial=-1)) + 1

    def settle(self, posteriors: Posteriors, count: int) -> None:
        """Move on past the first `count` frames of `posteriors`, and drop the locks that they have left."""
        if count:
            self.frame, is_heard = self.frame + count, posteriors.is_heard[:count]
            self.locks = self.locks[posteriors.locks[:count][is_heard].max(initial=0) :]
            self.variant = int(posteriors.in_frame[count - 1].argmax()) if is_heard[-1] else None

    def _is_clear(self, frames: Frames) -> bool:
        """Whether every frame plainly holds the variant that was last heard, or else variant 0."""
        variant = self.variant or 0
        posteriors = softmax(frames.llrs[:, variant, self.format.is_keyed[variant]])
        return frames.variant_llrs[:, variant].min() > 0 and posteriors.max(axis=-1).min() > _SURE

    def _update(self, frames: Frames, llrs: np.ndarray, in_frame: np.ndarray) -> None:
        """Update the newest lock from the frames that it heard. `in_frame` is (frame, hypothesis, variant).

        A dial that is moved by one shift leaves one tone, which reads as valid signals upside down. Such
        frames teach the lock nothing, and are taken out of `in_frame`.
        """
        own = in_frame.sum(axis=1)
        variants, is_heard = own.argmax(axis=1), own.sum(axis=1) > 0.5
        is_odd = is_heard & ((variants != (self.variant or 0)) | frames.fits_badly.all(axis=1))
        if is_odd.sum() > 2 and not has_correct_tone_pair(
            frames.slots, frames.likeliest(llrs, variants, is_odd)
        ):
            in_frame[is_odd] = 0
        else:
            self.locks[-1] = track(frames.slots, *frames.likeliest(llrs, variants, is_heard))
            self._least_noise = min(self._least_noise, self.lock.noise_power)


def _reread(frames: Frames) -> list[Frames]:
    """If the frames fit badly, one more hypothesis: their reading with a lock that has learnt from them."""
    if frames.slots.fits_badly.sum() < 2:
        return []
    llrs = frames.variant_llrs
    decision = frames.likeliest(frames.llrs, llrs.argmax(axis=1), llrs.max(axis=1) > 0)
    return [frames.relocked(track(frames.slots, *decision))]
