"""Reads a steady mode B signal ahead, as far as a recording has been transformed.

One long batch takes half the time of several short ones. But the events must not depend on how the input was
cut. So only pairs that are clear by a margin are taken from here, and any others are read in their turn.
"""

import numpy as np

from sitor.dsp.likelihood import Slots
from sitor.dsp.lock import Lock
from sitor.protocol.code import SIGNAL_UNITS
from sitor.protocol.fec import PAIR_UNITS, REPEAT_SLOTS
from sitor.receiver.band import Band
from sitor.receiver.fec.pairs import CLEAR, Pairs, slot_starts, whole_pairs
from sitor.receiver.patterns import CODE_PATTERNS

_MARGIN = 1.02  # another batch rounds differently, by a tenth of this or less
_BATCH_S = 3.1  # with its RX copies; the one in which a lock goes stale is still read with it
_SURE = 1 - 1e-6


class Foresight:
    """From one pair on, for as long as the lock serves."""

    def __init__(self, band: Band, lock: Lock, polarity: int, first: int) -> None:
        self.pairs = range(first, first)
        source = band.channelizer.until(band.energy_detector.seen)
        until_s = min(source.now_s - 2 * lock.unit_s, max(lock.stale_s, band.now_s) + _BATCH_S)
        ends_hz = lock.drifted_hz(np.array([lock.time_s(first * PAIR_UNITS), until_s]))
        if until_s < band.now_s + 1 or len(set(map(source.middle_bin, ends_hz))) > 1:
            return
        self.pairs = range(first, whole_pairs(lock, 0, until_s).stop)
        slots = Slots(source, lock, slot_starts(self.pairs), SIGNAL_UNITS)
        read = Pairs(slots, patterns=CODE_PATTERNS[[polarity]])
        self._rows, self._times_s = read.rows(0, None), slots.times_s[::2]
        is_clear = (read.evidence[:, 0] > _MARGIN * CLEAR) & (self._rows.max(axis=1) > _SURE)
        self._is_clear, self._fits = is_clear.tolist(), (_MARGIN * slots.misfit < 1).tolist()

    def take(self, pairs: range) -> tuple[np.ndarray, np.ndarray] | None:
        """Their chances and their starts, if a batch of just these would surely be clear, and fit."""
        first, stop = pairs.start - self.pairs.start, pairs.stop - self.pairs.start
        if pairs.stop > self.pairs.stop or not all(self._is_clear[first:stop]):
            return None
        fits = all(self._fits[2 * first : 2 * stop + REPEAT_SLOTS - 1])
        return (self._rows[first:stop], self._times_s[first:stop]) if fits else None
