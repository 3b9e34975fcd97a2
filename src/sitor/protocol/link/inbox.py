"""Received blocks as text, with the two requests that hide in it: `+?` and "who are you"."""

from dataclasses import dataclass

from sitor.protocol.code import BETA, FIGS, ITA2_FIGURES, LETTERS, LF, LTRS, SPACE, US_FIGURES
from sitor.protocol.link.signals import Signals


@dataclass(slots=True)
class Reading:
    text: str = ""
    hands_over: bool = False
    asks_who: bool = False


class Inbox:
    """One case, letters or figures, serves both directions.

    >>> inbox = Inbox()
    >>> inbox.read(("A", "FIGS", "Z")).text, inbox.read(("β", "B", "β"))
    ('A', Reading(text='', hands_over=True, asks_who=False))
    """

    def __init__(self, us_figures: bool = False) -> None:
        self._figures = US_FIGURES if us_figures else ITA2_FIGURES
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
            if signal not in LETTERS:
                reading.text += {SPACE: " ", LF: "\n"}.get(signal, "")
            elif self._case == LTRS:
                reading.text += signal
            elif signal == "Z":
                self._held = self._figures[signal]
            elif signal in self._figures:
                reading.text += self._figures[signal]
            else:
                reading.asks_who |= signal == "D"
        return reading

    def follow(self, block: Signals) -> None:
        """Note the shifts in a block, whichever end sent it."""
        for signal in block:
            self._case = signal if signal in (LTRS, FIGS) else self._case

    def release(self) -> str:
        """What was held back. The turn is over, or it has proved to be text."""
        held, self._held = self._held, ""
        return held
