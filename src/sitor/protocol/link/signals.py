"""The link's service blocks, and the four kinds of thing that a station listens for."""

from dataclasses import dataclass
from typing import ClassVar

from sitor.protocol.code import ALPHA, BETA, CS1, CS2, CS3, FIGS, RQ, SIGNALS
from sitor.protocol.identity import Station

Signals = tuple[str, ...]
"""A burst: a block of three signals, a single one, or none."""

REPEAT: Signals = (RQ, RQ, RQ)
IDLE: Signals = (BETA, BETA, BETA)
CHANGE_OVER: Signals = (BETA, ALPHA, BETA)
END: Signals = (ALPHA, ALPHA, ALPHA)
HAND_OVER: Signals = (FIGS, "Z", "B")  # +?
WHO_ARE_YOU: Signals = (FIGS, "D", BETA)

TRAFFIC: Signals = tuple(signal for signal in SIGNALS if signal != RQ)
OTHER_CONTROL = {CS1: CS2, CS2: CS1}


def singles(*signals: str) -> tuple[Signals, ...]:
    """Each signal as a burst of its own."""
    return tuple((signal,) for signal in signals)


@dataclass(frozen=True, slots=True, eq=False)
class Call:
    """A call to one of these stations, at any timing. It is heard as the station's letters."""

    stations: tuple[Station, ...]


@dataclass(frozen=True, slots=True, eq=False)
class Answer:
    """One of these control signals, in cycle after cycle, at any timing."""

    signals: Signals


@dataclass(frozen=True, slots=True, eq=False)
class Reply:
    """A burst that is repeated until we act on it: one of the `choices`, or any spelt from the `alphabet`.

    Any cycle may bring one of the `fillers` instead, which mean "not yet".
    """

    choices: tuple[Signals, ...]
    fillers: tuple[Signals, ...]
    alphabet: Signals = ()
    expected: Signals = ()
    """A choice that it does little harm to imagine, so less evidence will do."""

    @property
    def length(self) -> int:
        return len(self.choices[0])


@dataclass(frozen=True, slots=True, eq=False)
class Control:
    """The control signal that asked for our block. It stays until the block is received."""

    asking: str
    length: ClassVar[int] = 1

    @property
    def choices(self) -> tuple[Signals, ...]:
        return singles(self.asking, OTHER_CONTROL[self.asking], CS3)


Question = Call | Answer | Reply | Control
"""Compared by identity: what was heard for one question never counts toward the next."""
