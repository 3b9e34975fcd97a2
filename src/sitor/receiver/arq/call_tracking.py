"""The state of a reader that follows a call, block after block."""

from collections import deque
from enum import Enum, auto

import numpy as np

from sitor.dsp.estimate import track
from sitor.dsp.lock import Lock
from sitor.dsp.log_domain import log_mean_exp
from sitor.dsp.runs import best_run, present
from sitor.protocol.arq import CALL_CYCLES, CYCLE_UNITS
from sitor.protocol.code import INDEX
from sitor.receiver.arq.bursts import RETURN_COST, Bursts, whole_cycles
from sitor.receiver.arq.call_acquisition import Call
from sitor.receiver.arq.ends import Ends
from sitor.receiver.continuity import slip_units

_TRAFFIC_EVIDENCE = 15.0  # three clean blocks, so that a stray one cannot turn a call into a contact
_CHANGE_EVIDENCE = 14.0  # odds of a million to one, so that one attempt is not reported twice
_MOST_AT_ONCE = 8.0  # so that no single block can show a change


class Told(Enum):
    """What has been reported of a call."""

    NOTHING = auto()
    CALL = auto()
    ANSWER = auto()


class Calling:
    """Reads from `cycle` on. Cycle 0 holds the call's first block."""

    def __init__(self, call: Call, cycle: int) -> None:
        self.station, self.confidence = call.station, call.confidence
        self.told = Told.NOTHING
        self.cycle = cycle
        """The first after the last one heard."""
        self.heard = range(0)
        """The cycles from the first block heard to the last."""
        self.is_over = False
        """A call to another station has begun."""
        self.blocks: deque[tuple[float, tuple[str, ...]]] = deque(maxlen=2 * CALL_CYCLES)
        """The start and the signals of each block heard."""
        self._signals = np.array([[INDEX[signal] for signal in block] for block in call.station.blocks])
        self._doubt = np.zeros(self._signals.shape)
        self._doubt_since = np.zeros(self._signals.shape, int)

    def read(self, ends: Ends, now_s: float) -> int | None:
        """Read on, and return the cycle in which traffic has begun, if it has."""
        if not (cycles := range(self.cycle, whole_cycles(ends.first, 0, now_s).stop)):
            return None
        bursts, signals = ends.blocks(cycles), self._signals[np.array(cycles) % len(self._signals)]
        evidence = bursts.holding(signals) - np.maximum(bursts.traffic, 0)
        calling = present(evidence, RETURN_COST, already=bool(self.heard))
        if self.heard and (changed := self._changed_at(bursts, signals, cycles, calling)) is not None:
            self.heard, self.is_over = range(self.heard.start, max(changed, self.heard.start + 1)), True
            return None
        if heard := [cycles[index] for index in np.flatnonzero(calling)]:
            blocks = self.station.blocks
            self.blocks += [(ends.start_s(cycle), blocks[cycle % len(blocks)]) for cycle in heard]
            self.cycle = heard[-1] + 1
            self.heard = range(self.heard.start if self.heard else heard[0], self.cycle)
            if bursts.slots.fits_badly.any() or now_s > ends.first.update_due_s:
                ends.first = track(bursts.slots, *bursts.decision(calling, signals))

        skipped = self.cycle - cycles.start
        run = best_run(bursts.traffic[skipped:])
        run = slice(skipped + run.start, skipped + run.stop)
        return cycles[run.start] if bursts.is_traffic(run, _TRAFFIC_EVIDENCE) else None

    def slip_units(self, lock: Lock, other: Lock) -> float:
        """How far out of step two locks on this call are."""
        return slip_units(lock, other, CYCLE_UNITS * len(self._signals))

    def _changed_at(
        self, bursts: Bursts, signals: np.ndarray, cycles: range, heard: np.ndarray
    ) -> int | None:
        """The cycle from which some letter has been another one, by a CUSUM test for each place."""
        # A block with another letter is itself not heard as this call's, but those after it are.
        counted = np.logical_or.accumulate(heard[::-1])[::-1] & (bursts.null.sum(axis=1) > 0)
        surprise = np.minimum(log_mean_exp(bursts.scores) - bursts.scores_of(signals), _MOST_AT_ONCE)
        for index in np.flatnonzero(counted):
            block = cycles[index] % len(self._signals)
            self._doubt_since[block, self._doubt[block] == 0] = cycles[index]
            self._doubt[block] = np.maximum(self._doubt[block] + surprise[index], 0)
        if self._doubt.max() < _CHANGE_EVIDENCE:
            return None
        return int(self._doubt_since.flat[self._doubt.argmax()])
