"""Both ends of the identification that follows a seven-signal call (ITU-R M.625).

master   P α E    α A R    D B Y    RQ RQ RQ        its own identity
slave        CK1      CK2      CK3           CS1    the check-sums of the called one
"""

from enum import Enum, auto

from sitor.protocol.code import ALPHA, CS1, CS2, CS3, RQ
from sitor.protocol.identity import ALPHABET, Station, call_blocks, why_no_number
from sitor.protocol.link.signals import END, REPEAT, Reply, Signals, singles

_MOST_TRIES = 4  # of one block, while wrong check-sums come back


class Progress(Enum):
    """What a burst from the other end has done."""

    NONE = auto()
    STEP = auto()
    DONE = auto()
    WRONG_STATION = auto()


class Naming:
    """The master names itself, and checks that the station which answered is the one that it called."""

    def __init__(self, caller: Station, called: Station, answer: str) -> None:
        self._blocks = (*call_blocks(caller.signals, ALPHA), REPEAT)
        self._replies = answer + (called.checksums or "")
        self._place = 0
        self._wrong: list[Signals] = []
        self.question = self._ask()

    @property
    def burst(self) -> Signals:
        return self._blocks[self._place]

    def hear(self, heard: Signals) -> Progress:
        if self.burst == REPEAT:
            return Progress.DONE
        if heard == self.question.choices[0]:
            self._place, self._wrong = self._place + 1, []
        elif heard in self._wrong or len(self._wrong) + 1 == _MOST_TRIES:
            return Progress.WRONG_STATION
        else:
            self._wrong.append(heard)
        self.question = self._ask()
        return Progress.NONE if self._wrong else Progress.STEP

    def _ask(self) -> Reply:
        earlier = self._replies[self._place]
        if self.burst == REPEAT:
            return Reply(singles(CS1, CS2, CS3), singles(RQ, earlier))
        due = self._replies[self._place + 1]
        fillers = singles(RQ) if earlier == due else singles(RQ, earlier)
        return Reply(singles(due), fillers, tuple(ALPHABET), expected=(due,))


class Checking:
    """The slave collects the caller's identity. In rephasing it accepts only the one that it `remembers`."""

    def __init__(self, called: Station, answer: str, remembers: Station | None) -> None:
        self._called, self._answer = called, answer
        self._remembered = remembers and call_blocks(remembers.signals, ALPHA)
        self._blocks: list[Signals] = []
        self._checksum: str | None = None
        self.question = self._ask()

    @property
    def caller(self) -> Station:
        return Station(self._letters)

    def next_burst(self) -> Signals:
        """A check-sum goes out once for each time that its block is heard: later it might be a wrong one."""
        signal, self._checksum = self._checksum or (RQ if self._blocks else self._answer), None
        return (signal,)

    def hear(self, heard: Signals) -> Progress:
        progress = self._take(heard)
        self.question = self._ask()
        return progress

    @property
    def _letters(self) -> str:
        return "".join(signal for block in self._blocks for signal in block if signal != ALPHA)

    def _take(self, block: Signals) -> Progress:
        if block == REPEAT:
            return Progress.WRONG_STATION if why_no_number(self._letters) else Progress.DONE
        if block == self._called.blocks[0]:  # the master has begun again
            self._blocks = []
            return Progress.NONE
        place = {(1,): 0, (0,): 1, (): 2}.get(tuple(at for at, signal in enumerate(block) if signal == ALPHA))
        if place is None or place > len(self._blocks):
            return Progress.NONE
        if self._remembered and block != self._remembered[place]:
            return Progress.WRONG_STATION
        is_new = place == len(self._blocks)
        if is_new or block == self._blocks[place]:
            self._checksum = (self._called.checksums or "")[place]
        self._blocks[place : place + 1] = [block]
        return Progress.STEP if is_new else Progress.NONE

    def _ask(self) -> Reply:
        choices = [END, *self._blocks[-1:], *(self._remembered or ())[len(self._blocks) :][:1]]
        if not self._blocks:
            return Reply(tuple(choices), self._called.blocks, (*ALPHABET, ALPHA))
        choices += [self._called.blocks[0], *[REPEAT] * (len(self._blocks) == 3)]
        return Reply(tuple(choices), (), (*ALPHABET, ALPHA), expected=self._blocks[-1])
