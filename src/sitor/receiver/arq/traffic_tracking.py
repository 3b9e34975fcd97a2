"""The state of a reader that follows a contact, exchange after exchange."""

import numpy as np

from sitor.dsp.runs import present
from sitor.protocol.arq import BLOCK_UNITS, CYCLE_UNITS
from sitor.protocol.contact import is_service
from sitor.receiver.arq.bursts import CLEAR_BLOCK, RETURN_COST, whole_cycles
from sitor.receiver.arq.call_tracking import Calling
from sitor.receiver.arq.ends import SEARCH_CYCLES, Ends
from sitor.receiver.arq.exchanges import Exchanges, other
from sitor.receiver.arq.transcript import Transcript
from sitor.receiver.events import Event

_ROLE_EVIDENCE = 10.0  # one clean change-over gives more; until then, text has no role
_READ_AGAIN_S = 0.0012  # a smaller error in timing costs under 1 dB
_CHANGE_OVER_CYCLES = 2  # needed to tell who sent a block


class InTraffic:
    """Reads from `cycle` on. Traffic was found at `found_cycle`, and `call` is the call that opened it."""

    def __init__(self, cycle: int, found_cycle: int, call: Calling | None) -> None:
        self.call = call
        self.cycle = cycle
        """The first that is not yet settled."""
        self.heard = range(0)
        """The cycles from the first block heard to the last."""
        self.alive_cycle = found_cycle
        """The last in which either end was heard."""
        self.is_over = False
        """The master has begun to call again."""
        self._found_cycle, self._tracked_cycle = found_cycle, cycle
        self._in_step = False  # the cycle before `cycle` was heard
        self._jammed = np.zeros(2, bool)  # the two cycles before `cycle`

    def read(self, ends: Ends, transcript: Transcript, now_s: float, last: bool) -> list[Event]:
        """Read on. At the `last` reading, nothing is left to wait."""
        units = BLOCK_UNITS if ends.role == "master" or last else CYCLE_UNITS
        if self.is_over or not (cycles := range(self.cycle, whole_cycles(ends.first, 0, now_s, units).stop)):
            return []
        exchanges, heard = self._hear(ends, transcript, cycles)
        if self._retune(ends, exchanges, heard, cycles):
            exchanges, heard = self._hear(ends, transcript, cycles)
        if (called_at := exchanges.first_call(since=max(self._found_cycle - cycles.start, 0))) is not None:
            # If nothing has been read yet, the block before may be the call's third, which has no RQ.
            heard[max(called_at - (not self._in_step), 0) :], self.is_over = False, True
        if not (indices := np.flatnonzero(heard)).size:
            return transcript.wait(now_s)
        self.alive_cycle = cycles[indices[-1]]
        if (blocks := np.flatnonzero(heard & (exchanges.blocks > 0))).size:
            self.heard = range(self.heard.start if self.heard else cycles[blocks[0]], cycles[blocks[-1]] + 1)

        # The last clear block waits, and all that follows it: another lock may read that better.
        from_here_on = np.cumsum((np.maximum(exchanges.blocks, 0) * heard)[::-1])[::-1]
        last_block = int(np.flatnonzero(from_here_on > CLEAR_BLOCK).max(initial=-1))
        is_cut_off = not self.is_over and blocks.max(initial=-1) < len(cycles) - 1
        if self.is_over or (last and not is_cut_off):
            stop = len(cycles)
        elif last:
            stop = last_block + 1
        else:
            may_find_partner = not ends.partner and cycles.stop < self._found_cycle + SEARCH_CYCLES
            stop = 0 if may_find_partner else min(last_block, len(cycles) - _CHANGE_OVER_CYCLES)
            stop = max(stop, len(cycles) - SEARCH_CYCLES)
        if not (indices := indices[indices < stop]).size:
            return []
        span = range(0 if self._in_step else indices[0], indices[-1] + 1)
        broken = self._broken(exchanges, span)
        # The timing may have jumped within a frame's first or last block, and no neighbour can tell.
        broken[span.start] |= exchanges.jammed[: span.start].any()
        broken[span[-1]] |= last and is_cut_off
        events = transcript.add(exchanges, span, [ends.exchange_s(cycle) for cycle in cycles], broken)
        self.cycle, self._in_step = cycles.start + span.stop, True
        return events + transcript.wait(ends.start_s(self.cycle))

    def _hear(self, ends: Ends, transcript: Transcript, cycles: range) -> tuple[Exchanges, np.ndarray]:
        exchanges = _exchanges(ends, transcript, cycles)
        return exchanges, present(exchanges.evidence, RETURN_COST, already=self._in_step)

    def _retune(self, ends: Ends, exchanges: Exchanges, heard: np.ndarray, cycles: range) -> bool:
        """Track, if more has been heard. Return whether that has moved the clock enough to read again."""
        if not heard[max(self._tracked_cycle - cycles.start, 0) :].any():
            return False
        self._tracked_cycle, before_s = cycles[np.flatnonzero(heard)[-1]] + 1, ends.start_s(cycles[-1])
        ends.retune(exchanges, heard)
        return abs(ends.start_s(cycles[-1]) - before_s) > _READ_AGAIN_S

    def _broken(self, exchanges: Exchanges, span: range) -> np.ndarray:
        """The blocks in a stretch of interference or of another timing, and at its edges.

        It begins and ends within some block, and the part that it takes spells a signal one time in four.
        """
        jammed = np.concatenate([self._jammed, exchanges.jammed, [False] * 2])
        self._jammed = jammed[span.stop : span.stop + 2]
        twice = jammed[1:] & jammed[:-1]
        return twice[:-3] | twice[1:-2] | twice[2:-1] | twice[3:]


def _exchanges(ends: Ends, transcript: Transcript, cycles: range) -> Exchanges:
    """Read the cycles. The first change-over shows which end is the master, by where its signals fall."""
    exchanges = Exchanges.weigh(ends.bursts(cycles, ends.role), transcript.sender)
    if ends.role_is_sure or (exchanges.blocks.min() > 0 and set(exchanges.senders) == {ends.role}):
        return exchanges
    swapped = Exchanges.weigh(ends.bursts(cycles, other(ends.role)), other(transcript.sender))
    # The last exchange is left out, since one of the two readings has only half of it.
    lead = float((np.maximum(swapped.evidence, 0) - np.maximum(exchanges.evidence, 0))[:-1].sum())
    best, role = (swapped, other(ends.role)) if lead > 0 else (exchanges, ends.role)
    if set(best.senders) == {role} or (best.jammed.any() and exchanges.jammed.any()):
        return exchanges
    if lead > 0:
        ends.role = role
        transcript.swap_roles()
    # Damage can fake a change of sender, but not the service blocks that go with one.
    clear = map(best.block, np.flatnonzero(best.blocks > CLEAR_BLOCK).tolist())
    is_announced = any(block and is_service(block.rows) for block in clear)
    # A jump at the change-over can put the new sender in the other end's place, but then nothing answers it.
    is_answered = bool((best.controls[np.array(best.senders) != role] > 0).any())
    ends.role_is_sure = transcript.roles_known = is_announced and is_answered and abs(lead) > _ROLE_EVIDENCE
    return best
