"""When a message is cancelled: at its own date, or by a later message that names its id or its number.

The texts come with stars on every unreliable character, and a date, id or number with a star in it or beside
it does not count. Times are POSIX seconds. An unknown time is minus infinity, and never is infinity.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import cached_property
from math import inf
from typing import NamedTuple

from sitor.bulletins.warning_numbers import MONTH, MONTHS, Reference, WarningNumber, own_number, references

YEAR_S = 365 * 86_400  # after which numbers come round again
_EXPIRY_GRACE_S = 7 * 86_400  # how long a station may go on sending an expired message

# A line that is wrapped at a fixed width may part a word.
_KEYWORDS = re.compile(
    "|".join(r"\b" + r"\s?".join(word) for word in ("CANCELLED", "CANCEL", "THIS", "MSG", "MESSAGE"))
)
_DATE = (
    rf"(?:(?:ON|AT)\s+)?(?P<day>\d\d)(?:(?P<hour>\d\d)(?P<minute>\d\d)\s*(?:Z|UTC)?)?\s*(?P<month>{MONTH})[A-Z]*+"
    # On a new line, a number is the year only if it ends the text. It may begin a paragraph. And
    # 2015 UTC is a time.
    r"(?:(?: +|\s+(?=\d+\.?\s*$))(?:20(?!\d\d ?(?:UTC|Z|LT)\b))?(?P<year>\d\d)(?![\d*])|(?!\s*\*| +\d))"
)
_CANCEL = r"(?<![\w*])(?<!NOT\s)CAN(?:CEL)?"
_ITSELF = r"(?:MSG|MESSAGE|WARNING)\s+"
_OWN_DATE = re.compile(
    rf"(?:{_CANCEL}\s+(?:(?:[^.]{{1,80}}?\sAND\s+)?THIS\s+{_ITSELF}|{_ITSELF}|AT TIME//)?"
    rf"|(?:SELF[ -]|THIS\s+{_ITSELF}(?:IS |WILL BE )?)CANCEL(?:S|L?ED|L?ING)?\s+){_DATE}"
)
_VERB_FIRST = re.compile(rf"{_CANCEL}(?<=CANCEL)S?:?\s+")
_VERB_LAST = re.compile(
    r"(?:^ *(?:\d\.)?|(?<=[A-Z]{4})[.,]) *(?P<list>(?:[A-Z]|\d+/)(?:(?![A-Z]{4}[.,] ).){1,100}?)"
    rf"(?: (?:OF )?(?:\d{{6}} ?(?:UTC |Z )?|\d\d )?(?:{MONTH})[A-Z]*(?: \d{{2,4}})?)?"
    r"(?:\s+(?:IS|ARE|HAS|HAVE|BEEN|NOW|HEREBY))*\s+CANCELL?ED\b",
    re.MULTILINE,
)
_DEFERRAL = re.compile(rf"\s+(?:{_DATE}|(?:ON|AT|WHEN|UPON|AFTER|FROM|FOR|PARA\w*|PART|ITEM)\b|[\d*]{{6}})")


class Target(NamedTuple):
    """An earlier message that a cancellation may mean, and the time from which that holds."""

    place: int
    """Its index among the earlier messages."""
    time_s: float
    by_id: str | None
    """An id is used again, so of the targets with this id only the transmitter's latest is meant."""
    is_shared: bool
    """Whether it is named by a number that several transmitters may send, and any of them cancel."""


class Notice:
    """What cancellation needs of a message. The id and the text have stars on their unreliable characters."""

    def __init__(self, id: str, text: str, first_s: float) -> None:
        self.id, self.first_s = id, first_s
        self._text = _KEYWORDS.sub(lambda word: "".join(word[0].split()), text)

    @cached_property
    def number(self) -> WarningNumber | None:
        """The warning number in the heading, if there is one."""
        return own_number(self._text)

    @property
    def expiry_s(self) -> float:
        """The time at which the message cancels itself."""
        dates = _OWN_DATE.finditer(self._text)
        return min((_time_s(date, self.first_s - _EXPIRY_GRACE_S) for date in dates), default=inf)

    @cached_property
    def cancelled(self) -> list[tuple[Reference, float]]:
        """Each reference that the message cancels, with the time from which that holds."""
        text = self._text
        clauses = [references(text, verb.end(), self.number) for verb in _VERB_FIRST.finditer(text)]
        for clause in _VERB_LAST.finditer(text):
            listed, stop = references(clause["list"], 0, self.number)
            clauses.append((listed if stop == len(clause["list"]) else [], clause.end()))
        return [(reference, self._effective_s(stop)) for listed, stop in clauses for reference in listed]

    def targets(self, earlier: Sequence["Notice"]) -> Iterator[Target]:
        """The messages among `earlier` that this one may cancel.

        `earlier` has messages of the same channel and of the year before this one, the latest first.
        """
        for (named_id, named), time_s in self.cancelled:
            for index, each in enumerate(earlier):
                if each.id == named_id:
                    is_meant = not named or named.matches(each.number or named)
                    yield Target(index, time_s if is_meant else inf, named_id, False)
                if named and each.number:
                    is_shared = each.number == named and named.is_unique
                    if is_shared or (each.id[0] == self.id[0] != "*" and each.number.matches(named)):
                        yield Target(index, time_s, None, is_shared)

    def _effective_s(self, clause_stop: int) -> float:
        """When a cancellation takes effect: at once, at a date that follows, or with a proviso never."""
        if not (deferral := _DEFERRAL.match(self._text, clause_stop)):
            return self.first_s
        # The date may also be that on which the warning was issued.
        return max(_time_s(deferral, self.first_s - YEAR_S / 2), self.first_s) if deferral["day"] else inf


def _time_s(date: re.Match[str], earliest_s: float) -> float:
    """The time in a match of `_DATE`: by default the day's end, and the first such after `earliest_s`."""
    hour, minute = (int(date["hour"]), int(date["minute"])) if date["hour"] else (24, 0)
    with suppress(ValueError, OverflowError, OSError):
        year = 2000 + int(date["year"]) if date["year"] else datetime.fromtimestamp(earliest_s, UTC).year
        for each in (year, year + 1) if hour <= 24 and minute < 60 else ():
            day = datetime(each, MONTHS.index(date["month"]) + 1, int(date["day"]), tzinfo=UTC)
            if (time_s := day.timestamp() + 3600 * hour + 60 * minute) >= earliest_s or date["year"]:
                return time_s
    return inf
