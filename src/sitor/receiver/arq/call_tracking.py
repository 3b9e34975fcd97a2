"""A call that has been found and goes on, block after block."""

from collections import deque

import numpy as np

from sitor.dsp.likelihood import log_mean_exp
from sitor.dsp.lock import Lock
from sitor.protocol.arq import CALL_CYCLES, CYCLE_UNITS
from sitor.protocol.code import INDEX
from sitor.protocol.identity import Station
from sitor.receiver.arq.bursts import Bursts

_CHANGE_EVIDENCE = 14.0
_MOST_AT_ONCE = 8.0  # so that no single block can show a change


class Calling:
    """Cycle 0 holds the first block."""

    def __init__(self, station: Station) -> None:
        self.station = station
        self.heard: deque[tuple[float, tuple[str, ...]]] = deque(maxlen=2 * CALL_CYCLES)
        """Each block's start and signals."""
        self._signals = np.array([[INDEX[signal] for signal in block] for block in station.blocks])
        self._doubt = np.zeros(self._signals.shape)
        self._doubt_since = np.zeros(self._signals.shape, int)

    def signals(self, cycles: range) -> np.ndarray:
        """What the cycles should hold, shaped (cycle, slot)."""
        return self._signals[np.array(cycles) % len(self._signals)]

    def note(self, lock: Lock, cycles: list[int]) -> None:
        blocks = self.station.blocks
        self.heard += [(lock.time_s(cycle * CYCLE_UNITS), blocks[cycle % len(blocks)]) for cycle in cycles]

    def changed_at(self, bursts: Bursts, cycles: range, heard: np.ndarray) -> int | None:
        """The cycle from which some letter has been another one: a call to a near number has begun."""
        # A block with another letter is itself not heard as this call's, but those after it are.
        counted = np.logical_or.accumulate(heard[::-1])[::-1] & (bursts.rival.sum(axis=1) > 0)
        expected = bursts.scores_of(self.signals(cycles))
        surprise = np.minimum(log_mean_exp(bursts.scores) - expected, _MOST_AT_ONCE)
        for index in np.flatnonzero(counted):
            block = cycles[index] % len(self._signals)
            self._doubt_since[block, self._doubt[block] == 0] = cycles[index]
            self._doubt[block] = np.maximum(self._doubt[block] + surprise[index], 0)
        return (
            int(self._doubt_since.flat[self._doubt.argmax()])
            if self._doubt.max() > _CHANGE_EVIDENCE
            else None
        )

    def slip_units(self, lock: Lock, other: Lock) -> float:
        """How far out of step two locks on this call are."""
        round_units = CYCLE_UNITS * len(self._signals)
        return abs((lock.unit_at(other.epoch_s) + round_units / 2) % round_units - round_units / 2)
