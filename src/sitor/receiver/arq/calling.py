"""The decoder of a mode A call whose station is known: its blocks, and what ends it."""

from collections import deque

import numpy as np

from sitor.dsp.log_domain import log_mean_exp
from sitor.protocol.arq import CALL_CYCLES, CYCLE_S
from sitor.protocol.identity import Station
from sitor.receiver.arq.formats import CALL_ANSWERED, CALLING
from sitor.receiver.posteriors import Posteriors

_TRAFFIC_LLR = 15.0  # three clean blocks, so that a stray one cannot turn a call into a contact
_CHANGE_LLR = 14.0  # odds of a million to one, so that one attempt is not reported twice


class Calling:
    """One attempt to call `station`, which was named with that `confidence`."""

    def __init__(self, station: Station, confidence: float) -> None:
        self.station, self.confidence = station, confidence
        self.is_reported = self.is_answered = False
        self.blocks: deque[tuple[float, tuple[str, ...]]] = deque(maxlen=2 * CALL_CYCLES)
        """The start and the signals of each block heard."""
        self._cusums = np.zeros((len(station.blocks), len(station.blocks[0])))
        self.changed_s = 0.0
        """The time from which another station has been called, or 0."""

    def take(self, cycles: Posteriors) -> tuple[int, bool]:
        """Take the cycles up to the call's last block, and return their count and whether traffic follows.

        A CUSUM test on each letter sets `changed_s` if the call turns into one to a like number.
        """
        heard, blocks = np.flatnonzero(cycles.in_frame[:, CALLING] > 0.5), self.station.blocks
        count, frames = int(heard.max(initial=-1)) + 1, cycles.frames
        self.blocks += [
            (float(cycles.times_s[row]), blocks[frames.numbers[row] % len(blocks)]) for row in heard
        ]
        # The LLR of any signal against this call's, capped so that no single block can show a change.
        llrs = log_mean_exp(frames.llrs[:count, CALLING]) - log_mean_exp(
            frames.weighted_llrs[:count, CALLING]
        )
        for number, time_s, each in zip(
            frames.numbers, cycles.times_s, llrs.clip(max=_CHANGE_LLR / 2 + 1), strict=False
        ):
            self._cusums[number % len(blocks)] = np.maximum(self._cusums[number % len(blocks)] + each, 0)
            if self._cusums.max() > _CHANGE_LLR:
                self.changed_s = self.changed_s or time_s - (len(blocks) + 0.5) * CYCLE_S
                self._cusums = 0 * self._cusums
        traffic_llr = cycles.in_frame[count:, CALL_ANSWERED] @ frames.variant_llrs[count:, CALL_ANSWERED]
        return count, traffic_llr > _TRAFFIC_LLR
