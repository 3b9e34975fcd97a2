"""NAVTEX messages (ITU-R M.540), found in the text of mode B, and the rules for showing them.

ZCZC EA39     the id: station E, subject A, serial number 39
text ...
NNNN
"""

import re
from collections import OrderedDict
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Protocol

SUBJECTS = {
    "A": "navigational warning",
    "B": "meteorological warning",
    "C": "ice report",
    "D": "search and rescue",
    "E": "forecast",
    "F": "pilot and VTS",
    "G": "AIS",
    "H": "LORAN",
    "J": "satellite navigation",
    "K": "other navigation aids",
    "L": "navigational warning",
    **dict.fromkeys("VWXY", "special services"),
    "Z": "no messages on hand",
}
MANDATORY_SUBJECTS = "ABDL"
MAX_CHARACTERS = 16_000  # 37 minutes of sending, where a station's turn lasts 10

_LINE = re.compile(r".{0,1000}?(?:\n|NNNN)|.{1004}")
# ZCZC with one letter wrong or missing, or with two unreadable.
_START = re.compile(
    r"(?:ZCZC|(?<![A-Z0-9])(?:\S?CZC|Z\S?ZC|ZC\S?C|ZCZ\S?|(?!\*{3}|.\*{3}|\*.\*\*|\*\*.\*)[Z*][C*][Z*][C*])"
    r"(?=[ *])) *(?=(\S*))"
)
# The same for NNNN, on a line of its own. It prints as commas if the shift before it was lost.
_DAMAGED_END = re.compile(r"\**(?:\S?NNN|N\S?NN|NN\S?N|NNN\S?|(?=(?:\**N){2})[N*]{4}|,,,,)\**")


@dataclass(frozen=True, slots=True)
class Message:
    """What stood between a header line and NNNN. `*` is an unreadable character, in the id too."""

    id: str
    subject: str
    """In words; `unknown` if its letter is unreadable or unassigned."""
    text: str
    complete: bool
    error_rate: float
    """The share of the text that is unreadable."""
    start_s: float


class Assembler:
    r"""Collects the messages of one transmission, however its text is cut into pieces.

    >>> assembler = Assembler()
    >>> assembler.feed("ZCZC EB01\n", 10.0), assembler.feed("GALE *\n", 12.0)
    ([], [])
    >>> [(m.id, m.subject, m.text, m.start_s) for m in assembler.feed("NNNN", 13.5)]
    [('EB01', 'meteorological warning', 'GALE *', 10.0)]
    """

    def __init__(self) -> None:
        self._pending = ""
        self._pending_s: list[float] = []  # for each pending character, the start of its piece
        self._id: str | None = None
        self._start_s = 0.0
        self._text = ""

    @property
    def open_id(self) -> str | None:
        """The id of the message that is being received, if any."""
        return self._id

    def feed(self, text: str, start_s: float) -> list[Message]:
        """Take the next piece of text, and return the messages that it ends."""
        self._pending += text
        self._pending_s += [start_s] * len(text)
        messages, done = [], 0
        while line := _LINE.match(self._pending, done):
            messages += self._take(line[0], self._pending_s[done : line.end()])
            done = line.end()
        self._pending, self._pending_s = self._pending[done:], self._pending_s[done:]
        return messages

    def flush(self) -> list[Message]:
        """End the transmission, which cuts off a message that is still open."""
        messages = self._take(self._pending, self._pending_s)
        self._pending, self._pending_s = "", []
        return messages + self._close(complete=False)

    def _take(self, line: str, starts_s: list[float]) -> list[Message]:
        messages, done = [], 0
        for start in _START.finditer(line):
            message_id, length = _read_id(start[1])
            # Damaged letters may be chance, so they count only before an id that is partly readable.
            if start[0].startswith("ZCZC") or (message_id or "").strip("*"):
                messages += self._add(line[done : start.start()]) + self._close(complete=False)
                self._id, self._start_s = message_id, starts_s[start.start()]
                done = start.end() + length
        return messages + self._add(line[done:].lstrip(" ") if done else line)

    def _add(self, line: str) -> list[Message]:
        if self._id is None:
            return []
        if _DAMAGED_END.fullmatch(line.strip()):
            return self._close(complete=True)
        self._text += line.removesuffix("NNNN")
        if len(self._text) > MAX_CHARACTERS:
            self._text = self._text[:MAX_CHARACTERS]
            return self._close(complete=False)
        return self._close(complete=True) if line.endswith("NNNN") else []

    def _close(self, complete: bool) -> list[Message]:
        if self._id is None:
            return []
        text = self._text.lstrip("\n").rstrip()
        error_rate = round(text.count("*") / max(len(text), 1), 4)
        subject = SUBJECTS.get(self._id[1], "unknown")
        message = Message(self._id, subject, text, complete, error_rate, self._start_s)
        self._id, self._text = None, ""
        return [message]


def _read_id(word: str) -> tuple[str | None, int]:
    """The id that opens the word after ZCZC, and the characters that it takes. None if this is no NAVTEX.

    An unreadable shift or line end also prints as `*`, so a damaged id may have several readings.
    Only what they agree on is kept.
    """
    if whole := re.match(r"\**([A-Z]{2})\*?([0-9]{2})(?:\*+|$)", word):
        return whole[1] + whole[2], whole.end()
    readings = [
        match[1] + re.sub("[A-Z]", "*", match[2])  # without their shift, digits print as the top row of keys
        for before in range(3)
        for between in range(2)
        if (
            match := re.fullmatch(
                rf"\*{{{before}}}([A-Z*]{{2}})\*{{{between}}}([\dQWERTYUIOP*]{{2}})\**", word
            )
        )
    ]
    if not readings:
        return ("****", 0) if "*" in word else (None, 0)
    return "".join(c[0] if len(set(c)) == 1 else "*" for c in zip(*readings, strict=True)), len(word)


def is_wanted(message_id: str, stations: str = "", subjects: str = "") -> bool:
    """Whether a receiver set to these letters shows a message. No letters means all.

    Serial number 00 always shows, subjects A, B, D and L cannot be rejected, and an unreadable
    letter rejects nothing.

    >>> [is_wanted(each, stations="E", subjects="C") for each in ("EC01", "EE01", "EA01", "KA01", "KE00")]
    [True, False, True, False, True]
    """
    station, subject, serial = message_id[0], message_id[1], message_id[2:]
    return serial == "00" or (
        (not stations or station in f"{stations.upper()}*")
        and (not subjects or subject in f"{subjects.upper()}{MANDATORY_SUBJECTS}*")
    )


class Copy(Protocol):
    """One reception of a message: a `Message`, or the event made from it."""

    @property
    def id(self) -> str: ...
    @property
    def text(self) -> str: ...
    @property
    def complete(self) -> bool: ...
    @property
    def error_rate(self) -> float: ...


class Repeats:
    """Remembers the messages that were received well, so that their repeats can be left out.

    Ids come round again, and far stations share letters, so a repeat must also open like the original.
    """

    MAX_REMEMBERED = 2000
    MAX_AGE_S = 72 * 3600
    GOOD_ERROR_RATE = 0.04
    _OPENING_CHARACTERS = 200

    def __init__(self) -> None:
        self._received: OrderedDict[str, tuple[str, float | None]] = OrderedDict()

    def is_repeat(self, copy: Copy, time_s: float | None = None) -> bool:
        """Whether a good copy came before; if not, note this one. `time_s` is on any one clock, if known."""
        if "*" in copy.id or copy.id.endswith("00"):
            return False
        opening = copy.text[: self._OPENING_CHARACTERS]
        if copy.id in self._received:
            known, known_s = self._received[copy.id]
            expired = time_s is not None and known_s is not None and abs(time_s - known_s) > self.MAX_AGE_S
            if not expired and _alike(known if copy.complete else known[: len(opening)], opening):
                return True
        if copy.complete and copy.error_rate <= self.GOOD_ERROR_RATE:
            self._received[copy.id] = opening, time_s
            self._received.move_to_end(copy.id)
            if len(self._received) > self.MAX_REMEMBERED:
                self._received.popitem(last=False)
        return False


def _alike(first: str, second: str) -> bool:
    """Whether two texts agree in nine of ten readable characters."""
    same = sum(block.size for block in SequenceMatcher(None, first, second, False).get_matching_blocks())
    return same >= 0.9 * (max(len(first), len(second)) - first.count("*") - second.count("*"))
