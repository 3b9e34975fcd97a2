"""The calling station's states in mode A. It counts cycles and knows no clock."""

from enum import Enum, auto

from sitor.protocol.arq import CALL_CYCLES
from sitor.protocol.code import ALPHA
from sitor.protocol.identity import Station

END_BLOCK = (ALPHA, ALPHA, ALPHA)
END_CYCLES = 4  # the most that the standard allows; we do not wait for the acknowledgement


class State(Enum):
    CALLING = auto()
    WAITING = auto()
    """The calls are all sent, and an answer to the last may be on its way."""
    ENDING = auto()
    DONE = auto()


class Caller:
    """Calls a station and, once it answers, ends the communication.

    >>> caller = Caller(Station("32610"))
    >>> caller.next_block(), caller.next_block()
    (('Q', 'RQ', 'C'), ('X', 'T', 'RQ'))
    >>> caller.hear_answer()
    >>> list(iter(caller.next_block, None)) == [END_BLOCK] * 4
    True
    """

    def __init__(self, station: Station, cycles: int = CALL_CYCLES, waiting_cycles: int = 0) -> None:
        self._station = station
        self._lengths = {State.CALLING: cycles, State.WAITING: waiting_cycles, State.ENDING: END_CYCLES}
        self._enter(State.CALLING)

    @property
    def expects_answer(self) -> bool:
        """Whether the whole identity has gone out, the block last given being still on the air."""
        blocks = len(self._station.blocks)
        if self.state is State.WAITING:
            return self._lengths[State.CALLING] >= blocks
        return self.state is State.CALLING and self._cycle > blocks

    def hear_answer(self) -> None:
        self._enter(State.ENDING)

    def next_block(self) -> tuple[str, ...] | None:
        """The signals of the next cycle, which may be none. None when it is all over."""
        while self._cycle == self._lengths.get(self.state):
            self._enter(State.WAITING if self.state is State.CALLING else State.DONE)
        self._cycle += 1
        match self.state:
            case State.CALLING:
                return self._station.blocks[(self._cycle - 1) % len(self._station.blocks)]
            case State.WAITING:
                return ()
            case State.ENDING:
                return END_BLOCK
        return None

    def _enter(self, state: State) -> None:
        self.state, self._cycle = state, 0
