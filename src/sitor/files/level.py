"""Keeps an eye on the samples, to explain why nothing was heard."""

import numpy as np

_LARGEST = 1e15  # anything above is damage, and would overflow when squared
_STRIDE = 61  # a prime, so that every channel and phase gets looked at


class Level:
    """The peak of all the samples, and the share of them that are clipped."""

    def __init__(self) -> None:
        self.peak = 0.0
        self.damaged = False
        self._clipped = self._counted = 0

    def check(self, frames: np.ndarray) -> np.ndarray:
        """Take note of some frames, and return them with zero for whatever is not a number."""
        top, bottom = float(frames.max()), float(frames.min())
        if not -_LARGEST < bottom <= top < _LARGEST:
            self.damaged = True
            return self.check(np.where(np.abs(frames) < _LARGEST, frames, np.float32(0)))
        if top > bottom:  # a steady offset is silence too
            peak = max(top, -bottom)
            self.peak = max(self.peak, peak)
            some = np.abs(frames.ravel()[::_STRIDE])
            self._clipped += int(np.count_nonzero(some >= 0.9999 * peak))
            self._counted += len(some)
        return frames

    @property
    def fault(self) -> str | None:
        """What is wrong with the level, if anything."""
        if self.peak == 0:
            return "silent"
        if self.peak < 1e-3:
            return "nearly silent"
        return "clipped" if self._clipped > max(0.05 * self._counted, 10) else None
