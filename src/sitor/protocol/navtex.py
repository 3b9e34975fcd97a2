"""NAVTEX messages (ITU-R M.540), found in the text of mode B, and the rules for showing them.

ZCZC EA39     the id: station E, subject A, serial number 39
text ...
NNNN
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from sitor.protocol.code import CYRILLIC, CYRILLIC_FIGURES
from sitor.protocol.quality import confidence_of, to_phred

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
WEATHER_SUBJECTS = "B", "E"
FREQUENCIES_HZ = (490_000, 518_000, 4_209_500)
MAX_CHARACTERS = 16_000  # 37 minutes of sending, where a station's turn lasts 10
LOST_ID = "****"

# A Russian station may frame its messages in its own letters, so the framing is sought in the keys.
_AS_KEYED = str.maketrans({letter: key for key, letter in [*CYRILLIC.items(), *CYRILLIC_FIGURES.items()]})
_LINE = re.compile(r".{0,1000}?(?:\n|NNNN)|.{1004}")
# ZCZC with one letter wrong or missing, or with two unreadable.
_START = re.compile(
    r"(?:ZCZC|(?<![A-Z0-9])(?:\S?CZC|Z\S?ZC|ZC\S?C|ZCZ\S?|(?!\*{3}|.\*{3}|\*.\*\*|\*\*.\*)[Z*][C*][Z*][C*])"
    r"(?=[ *])) *(?=([A-Z*] ?[A-Z*] ?[\d*] ?[\d*](?!\S)|\S*))"  # some stations put spaces into the id
)
# The same for NNNN, on a line of its own. It prints as commas if the shift before it was lost.
_DAMAGED_END = re.compile(r"\**(?:\S?NNN|N\S?NN|NN\S?N|NNN\S?|(?=(?:\**N){2})[N*]{4}|,,,,)\**")
_WORD = re.compile(r"(?!N)[A-Z0-9]{3}")  # anything less is no text, but scraps of a header or an end
_LONG_GAP = "*" * 16  # room for NNNN and the next header, with their shifts and line ends
# A gap that is likely to hold them: one of 11 s, or one that begins in NNNN or ends in an id.
_HIDDEN_HEADER = re.compile(r"\*{80}|^N{1,3}\*{12}|(?<!\*)\*{12,}[A-Z]{0,2}\d\d?$")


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
    confidence: float
    quality: str
    id_quality: str


class _Fact(NamedTuple):
    """What is known of one character."""

    start_s: float
    """Of the piece of text that brought the character."""
    error_probability: float


class _Place(Enum):
    """Where the text has got to."""

    BETWEEN = auto()
    """Outside any message, with nothing lost since the last one."""
    ADRIFT = auto()
    """After a gap that may have taken a header."""
    MESSAGE = auto()
    TELEGRAM = auto()
    """After ZCZC with no NAVTEX id."""


class Assembler:
    r"""Collects the messages of one transmission, however its text is cut into pieces.

    Text that follows a gap is a message too, under an unreadable id, if it ends in NNNN or if this is
    known to be NAVTEX.

    >>> assembler = Assembler()
    >>> assembler.feed("ZCZC EB01\n", 10.0, [0] * 10), assembler.feed("8 *\n", 12.0, [0.1, 0, 1, 0])
    ([], [])
    >>> [(m.id, m.subject, m.text, m.start_s, m.confidence) for m in assembler.feed("NNNN", 13.5, [0] * 4)]
    [('EB01', 'meteorological warning', '8 *', 10.0, 0.9)]
    """

    def __init__(self, is_navtex: bool = False) -> None:
        self.is_navtex = is_navtex
        self._pending = ""
        self._pending_facts: list[_Fact] = []
        self._id_errors: list[float] = []  # the error probability of each character
        self._text_errors: list[float] = []
        self._place, self._id, self._start_s, self._text = _Place.BETWEEN, LOST_ID, 0.0, ""

    @property
    def open_id(self) -> str | None:
        """The id under which text is being received, if any. A long gap makes it doubtful."""
        if self._place is not _Place.MESSAGE:
            return None
        return id_for_choosing(self._id, self._text + self._pending)

    def feed(self, text: str, start_s: float, error_probabilities: Sequence[float]) -> list[Message]:
        """Take a piece of text and each character's error probability. Returns the messages that end."""
        self._pending += text
        self._pending_facts += [_Fact(start_s, each) for each in error_probabilities]
        messages, done, keys = [], 0, self._pending.translate(_AS_KEYED)
        while line := _LINE.match(keys, done):
            messages += self._take(self._pending[done : line.end()], self._pending_facts[done : line.end()])
            done = line.end()
        self._pending, self._pending_facts = self._pending[done:], self._pending_facts[done:]
        return messages

    def pause(self) -> list[Message]:
        """Long phasing, as between two messages. If there was damage just before it, that took NNNN."""
        return self.flush() if "*" in (self._text + self._pending)[-len(_LONG_GAP) :] else []

    def flush(self) -> list[Message]:
        """End the transmission, which cuts off a message that is still open."""
        messages = self._take(self._pending, self._pending_facts)
        self._pending, self._pending_facts = "", []
        return messages + self._close(complete=False)

    def _take(self, line: str, facts: list[_Fact]) -> list[Message]:
        messages, done = [], 0
        for start in _START.finditer(line.translate(_AS_KEYED)):
            message_id, length = _read_id(start[1])
            # Damaged letters may be chance, so they count only before an id that is partly readable.
            if start[0].startswith("ZCZC") or (message_id or "").strip("*"):
                messages += self._add(line[done : start.start()], facts[done:])
                messages += self._close(complete=False)
                self._place = _Place.MESSAGE if message_id else _Place.TELEGRAM
                self._id, self._start_s = message_id or LOST_ID, facts[start.start()].start_s
                self._id_errors = _id_errors(self._id, start[1], facts[start.end() :])
                self.is_navtex = message_id is not None
                done = start.end() + length
        rest = line[done:].lstrip(" ") if done else line
        return messages + self._add(rest, facts[-len(rest) :]) if rest else messages

    def _add(self, line: str, facts: list[_Fact]) -> list[Message]:
        if self._place is _Place.BETWEEN:
            # A garbled header is as good as lost.
            if "*" not in line and not (self.is_navtex and line.strip()):
                return []
            self._place, self._id, self._start_s = _Place.ADRIFT, LOST_ID, facts[0].start_s
            self._id_errors = [1.0] * len(LOST_ID)
        keys = line.translate(_AS_KEYED)
        if self._place is _Place.MESSAGE and (gap := _HIDDEN_HEADER.search(keys)):
            cut = line.index("*", gap.start()) + 1
            self._append(line[:cut], facts)
            return self._close(complete=False) + self._add(line[cut:], facts[cut:])
        if _DAMAGED_END.fullmatch(keys.strip()):
            return self._close(complete=True)
        self._append(line[: len(keys.removesuffix("NNNN"))], facts)
        if len(self._text) > MAX_CHARACTERS:
            self._text = self._text[:MAX_CHARACTERS]
            return self._close(complete=False)
        return self._close(complete=True) if keys.endswith("NNNN") else []

    def _append(self, text: str, facts: list[_Fact]) -> None:
        self._text += text
        self._text_errors += [fact.error_probability for fact in facts[: len(text)]]

    def _close(self, complete: bool) -> list[Message]:
        place, text = self._place, self._text.lstrip("\n").rstrip()
        errors = self._text_errors[self._text.find(text) :][: len(text)]
        self._place, self._text, self._text_errors = _Place.BETWEEN, "", []
        is_message = (complete or (self.is_navtex and "*" in text)) and _WORD.search(
            text.translate(_AS_KEYED)
        )
        if place is not _Place.MESSAGE and not (place is _Place.ADRIFT and is_message):
            return []
        heard = self._id, subject_of(self._id), text, complete, error_rate_of(text), self._start_s
        confidence = confidence_of(self._id_errors + errors)
        return [Message(*heard, confidence, to_phred(errors), to_phred(self._id_errors))]


def subject_of(message_id: str) -> str:
    return SUBJECTS.get(message_id[1], "unknown")


def error_rate_of(text: str) -> float:
    return round(text.count("*") / max(len(text), 1), 4)


def _read_id(word: str) -> tuple[str | None, int]:
    """The id that opens the word after ZCZC, and the characters that it takes. None if this is no NAVTEX.

    An unreadable shift or line end also prints as `*`, so a damaged id may have several readings.
    Only what they agree on is kept.
    """
    if whole := re.match(r"\**([A-Z]{2})\*?([0-9]{2})(?:\*+|$)", word):
        return whole[1] + whole[2], whole.end()
    if " " in word:
        return word.replace(" ", ""), len(word)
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
        return (LOST_ID, 0) if "*" in word else (None, 0)
    return "".join(c[0] if len(set(c)) == 1 else "*" for c in zip(*readings, strict=True)), len(word)


def _id_errors(message_id: str, word: str, facts: list[_Fact]) -> list[float]:
    """The error probability of each character of an id. Those that are readable stand in `word`, in order."""
    remaining = zip(word, facts, strict=False)
    return [
        1.0 if wanted == "*" else next(fact.error_probability for each, fact in remaining if each == wanted)
        for wanted in message_id
    ]


def is_channel(frequency_hz: float | None) -> bool:
    """Whether a frequency is one on which all mode B is NAVTEX."""
    return frequency_hz is not None and any(abs(frequency_hz - each) < 250 for each in FREQUENCIES_HZ)


def id_for_choosing(message_id: str, text: str) -> str:
    """The id that a filter may go by. After a long gap, the text may be that of another message."""
    return LOST_ID if _LONG_GAP in text else message_id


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
