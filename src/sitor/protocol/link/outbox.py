"""What a station has to send, cut into blocks and kept until each is acknowledged."""

import re
from collections import deque
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

from sitor.protocol.alphabet import ITA2, Alphabet, spell
from sitor.protocol.code import BETA, BLANK, FIGS, LETTERS, LTRS
from sitor.protocol.link.signals import END, HAND_OVER, IDLE, WHO_ARE_YOU, Signals

_HAND_OVER_EVERY = 4  # blocks, until the other end takes the turn: rephasing can make it forget


@dataclass(frozen=True, slots=True)
class _Key:
    """One signal of text. The last signal of a character carries that character, as it was written."""

    signal: str
    case: str | None
    text: str = ""
    answers_back: bool = False


@dataclass(frozen=True, slots=True)
class _Printer:
    """What the blocks so far have left the other end's printer in."""

    case: str | None = None
    """None where a shift is due."""
    last: str | None = None
    """The last signal other than β, or None at the start of a turn."""


@dataclass(frozen=True, slots=True)
class Block:
    """Three signals, and what their acknowledgement will settle."""

    signals: Signals
    entries: int = 0
    printer: _Printer = _Printer()


class Outbox:
    """Text and service blocks, in order. It adds nothing to the text but shifts.

    >>> outbox = Outbox()
    >>> outbox.write("a1")
    >>> (block := outbox.next_block()).signals
    ('LTRS', 'A', 'FIGS')
    >>> outbox.acknowledge(block), outbox.unsent
    ('a', '1')
    """

    def __init__(self, alphabet: Alphabet = ITA2.in_mode_a) -> None:
        self.alphabet = alphabet
        self._entries: deque[_Key | Signals] = deque()
        self._printer = _Printer()
        self._offers = 0  # blocks since we first tried to hand over

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def unsent(self) -> str:
        return "".join(entry.text for entry in self._entries if isinstance(entry, _Key))

    def write(self, text: str) -> None:
        """Raises ValueError, and takes none of it, if the code lacks one of its characters."""
        spell(text, self.alphabet)
        for character in re.findall("(?s)\r\n|.", text):
            self._entries += _keys(character, self.alphabet)

    def over(self) -> None:
        self._entries.append(HAND_OVER)

    def end(self) -> None:
        self._entries.append(END)

    def who_are_you(self) -> None:
        self._entries += WHO_ARE_YOU, IDLE

    def answer_back(self, code: str) -> None:
        """Put a whole turn before all else: the code, two idle blocks, and the change-over."""
        keys = [key for character in code for key in _keys(character, self.alphabet)]
        turn: list[_Key | Signals] = [_Key(key.signal, key.case, answers_back=True) for key in keys]
        self._entries.extendleft(reversed([*turn, IDLE, IDLE, HAND_OVER]))

    def next_block(self, avoiding: Signals = ()) -> Block:
        """The block that is due, until it is acknowledged. Text that would spell `avoiding` is cut short."""
        head = self._entries[0] if self._entries else None
        if isinstance(head, _Key):
            block = self._text_block(3)
            return self._text_block(2) if block.signals == avoiding else block
        if head is None or (head == HAND_OVER and self._offers % _HAND_OVER_EVERY):
            return Block(IDLE, 0, self._printer)
        printer = _Printer(FIGS, FIGS) if FIGS in head else self._printer
        return Block(head, head != HAND_OVER, printer)

    def acknowledge(self, block: Block) -> str:
        """Let a block go, and return the text that has now arrived."""
        if block.signals == HAND_OVER or self._offers:
            self._offers += 1
        self._printer = block.printer
        gone = [self._entries.popleft() for _ in range(block.entries)]
        return "".join(entry.text for entry in gone if isinstance(entry, _Key))

    def end_turn(self) -> None:
        """The other end has the turn, whether we gave it or it broke in."""
        if self._entries and self._entries[0] == HAND_OVER:
            self._entries.popleft()
        self._printer, self._offers = _Printer(), 0

    def end_contact(self) -> None:
        """Drop what had a meaning in this contact alone: all that comes before the first unsent text."""
        while self._entries and (not isinstance(head := self._entries[0], _Key) or head.answers_back):
            self._entries.popleft()
        self._printer, self._offers = _Printer(), 0

    def clear(self) -> None:
        self._entries.clear()

    def _text_block(self, room: int) -> Block:
        signals: list[str] = []
        case, last, count = self._printer.case, self._printer.last, 0
        ahead = list(islice(self._entries, 3))
        while len(signals) < room and count < len(ahead) and isinstance(key := ahead[count], _Key):
            if (case, last, key.case, key.signal) == (FIGS, "Z", FIGS, "B"):
                case = last = LTRS  # a shift and back, or +? would hand over
            elif last is None or key.case not in (None, case):
                case = last = key.case or LTRS
            else:
                last, count = key.signal, count + 1
                if case == FIGS and key.case is None:
                    case = None  # some printers fall back to letters after a space, and some do not
            signals.append(last)
        return Block((*signals, BETA, BETA)[:3], count, _Printer(case, last))


@lru_cache(maxsize=256)
def _keys(character: str, alphabet: Alphabet) -> tuple[_Key, ...]:
    """A character that prints nothing takes a β, so that it too has its place in `unsent`."""
    keys, case = [], LTRS
    for signal in spell(character, alphabet):
        if signal in (LTRS, FIGS, BLANK):
            case = signal
        else:
            keys.append(_Key(signal, case if signal in LETTERS else None))
    last = keys.pop() if keys else _Key(BETA, None)
    return (*keys, _Key(last.signal, last.case, character))
