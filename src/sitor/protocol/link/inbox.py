"""Received blocks as text, with the two requests that hide in it: `+?` and "who are you"."""

from collections.abc import Callable
from dataclasses import dataclass

from sitor.protocol.alphabet import ITA2, Alphabet
from sitor.protocol.code import BETA, BLANK, FIGS, LETTERS, LF, LTRS, SPACE
from sitor.protocol.link.signals import Signals
from sitor.protocol.third_shift import ThirdShift


@dataclass(slots=True)
class Reading:
    text: str = ""
    hands_over: bool = False
    asks_who: bool = False


class Inbox:
    """One case serves both directions.

    >>> inbox = Inbox()
    >>> inbox.read(("A", "FIGS", "Z")).text, inbox.read(("β", "B", "β"))
    ('A', Reading(text='', hands_over=True, asks_who=False))
    """

    def __init__(
        self, alphabet: Alphabet = ITA2.in_mode_a, hint: Callable[[str], None] = lambda _: None
    ) -> None:
        self._cases, self._third_shift = alphabet.cases, ThirdShift(alphabet, hint)
        self._case = LTRS
        self._held = ""  # a +, until the next signal tells whether it is text

    def read(self, block: Signals) -> Reading:
        reading = Reading()
        for signal in block:
            if signal == BETA:
                continue
            if self._held and signal == "B":
                self._held, reading.hands_over = "", True
                continue
            reading.text += self.release()
            self.follow((signal,))
            self._third_shift.note(signal)
            keys = self._cases[self._case]
            if signal not in LETTERS:
                reading.text += {SPACE: " ", LF: "\n"}.get(signal, "")
            elif (self._case, signal) == (FIGS, "Z"):
                self._held = keys[signal]
            elif signal in keys or signal in self._third_shift.unprintable:
                reading.text += keys.get(signal, "*")
            else:
                reading.asks_who |= signal == "D"
        return reading

    def follow(self, block: Signals) -> None:
        """Note the shifts in a block, whichever end sent it."""
        for signal in block:
            self._case = signal if signal in self._cases else LTRS if signal == BLANK else self._case

    def release(self) -> str:
        """What was held back. The turn is over, or it has proved to be text."""
        held, self._held = self._held, ""
        return held
