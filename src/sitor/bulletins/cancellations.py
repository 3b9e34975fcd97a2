"""Which messages are cancelled: by their own date, or by a later one that names their id or their number.

The texts come with stars on all that is in doubt, and nothing with a star in it or against it counts.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from sitor.bulletins.sorting import is_same_channel

_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_MONTH = "|".join(_MONTHS)
_DATE = (
    rf"(?:(?:ON|AT)\s+)?(?P<day>\d\d)(?:(?P<hour>\d\d)(?P<minute>\d\d)\s*(?:Z|UTC)?)?\s*(?P<month>{_MONTH})[A-Z]*+"
    # On a new line, a number is the year only if it ends the text. It may begin a paragraph.
    r"(?:(?: +|\s+(?=\d+\.?\s*$))(?:20)?(?P<year>\d\d)(?![\d*])|(?!\s*\*| +\d))"
)
_CANCEL = r"(?<![\w*])(?<!NOT )CAN(?:CEL)?"
_ITSELF = r"(?:MSG|MESSAGE|WARNING)\s+"
_OWN_DATE = re.compile(rf"{_CANCEL}\s+(?:(?:[^.]{{1,80}}?\sAND\s+)?THIS\s+{_ITSELF}|{_ITSELF})?{_DATE}")
_WORDS = r"(?P<series>(?:(?!THIS|AND\b)[A-Z]+\b\.?\s*){0,6}?)"
_NUMBER = r"(?P<number>\d{1,4})(?:/(?:20)?(?P<year>\d\d))?"
_CLAUSE = re.compile(rf"{_CANCEL}(?<=CANCEL)S?\s+")
_NAMED = re.compile(
    rf"{_WORDS}(?:{_NUMBER}(?![\w*/]|[.,:-]\d|\s*(?:{_MONTH}|UTC))|[\d/]*\*[\d/*]*(?=\s*\()|(?=\(?[A-Z]{{2}}\d))"
    r"(?:\s*\(?(?P<id>[A-Z]{2}\d\d)(?![\w*])\)?)?"
)
_NEXT = re.compile(r"\s*(?:,\s*AND\b|,|AND\b)\s*|\s+(?=\d+/|[A-Z]{2}\d\d\b)")
_LATER = re.compile(rf"\s+(?:{_DATE}|(?:ON|AT|WHEN|UPON|AFTER)\b|[\d*]{{6}})")
_OWN_NUMBER = re.compile(
    rf"^ *{_WORDS}{_NUMBER}(?:\(\S*\))?(?:[.,:]?\s|\.?$)(?!\s*(?:{_MONTH}|UTC))", re.MULTILINE
)
_HEADING_LINES = 3
_NUMBERED = {"WZ", "NO", "NR", "WARN", "WARNING"}  # after these, a number needs no year
_ANY_SERIES = {"NAV", "NAVIGATIONAL", "NAVIGATION", "WARNINGS", "MSG", "MESSAGE", "MY", "OUR"} | _NUMBERED - {
    "WZ"
}
_STALE = timedelta(days=7)  # for so long a station may go on sending what has expired
_YEAR = timedelta(days=365)


@dataclass(frozen=True, slots=True)
class Notice:
    """What is sure of a message."""

    id: str
    text: str
    frequency_hz: float | None
    first_time: datetime | None


@dataclass(frozen=True, slots=True)
class _Number:
    series: frozenset[str]
    """Such as NAVAREA and XIX."""
    serial: int
    year: str | None

    def may_be(self, other: "_Number") -> bool:
        fewer, more = sorted((self.series, other.series), key=len)
        is_same_year = not (self.year and other.year) or self.year == other.year
        return self.serial == other.serial and is_same_year and fewer <= more


def find_cancelled(notices: Sequence[Notice], at: datetime) -> set[int]:
    """Of messages in the order in which they were first heard, the places of those cancelled by then."""
    cancelled, numbers = set(), [_own_number(notice.text) for notice in notices]
    by_id, by_serial = defaultdict[str, list[int]](list), defaultdict[int, list[int]](list)
    for place, (notice, own) in enumerate(zip(notices, numbers, strict=True)):
        if any(_has_passed(date, notice, at) for date in _OWN_DATE.finditer(notice.text)):
            cancelled.add(place)
        for named_id, number in _named(notice, own, at):
            if named_id:
                # An id is used again, so it means the latest message to have had it.
                held = [each for each in by_id[named_id][-20:] if _is_in_reach(notices[each], notice)][-1:]
                cancelled.update(
                    each for each in held if not number or (numbers[each] or number).may_be(number)
                )
            if number:
                cancelled.update(
                    each
                    for each in by_serial[number.serial][-20:]
                    if _is_meant(notices[each], numbers[each] or number, notice, number)
                )
        by_id[notice.id].append(place)
        if own:
            by_serial[own.serial].append(place)
    return cancelled


def _is_in_reach(earlier: Notice, later: Notice) -> bool:
    if earlier.first_time and later.first_time:
        is_earlier = timedelta() <= later.first_time - earlier.first_time < _YEAR
    else:
        is_earlier = not earlier.first_time and not later.first_time
    return is_earlier and is_same_channel(earlier.frequency_hz, later.frequency_hz)


def _is_meant(earlier: Notice, own: _Number, later: Notice, named: _Number) -> bool:
    """Stations count for themselves, but several may send the warnings of one series."""
    is_own_station = earlier.id[0] == later.id[0] != "*"
    is_own_series = bool(own.series and own.year) and own == named and "COA" not in own.series
    return own.may_be(named) and (is_own_station or is_own_series) and _is_in_reach(earlier, later)


def _own_number(text: str) -> _Number | None:
    heading = "\n".join(text.partition("CANCEL")[0].split("\n", _HEADING_LINES)[:_HEADING_LINES])
    for match in _OWN_NUMBER.finditer(heading):
        if match["year"] or _NUMBERED.intersection(re.findall(r"\w+", match["series"])[-1:]):
            return _number(match, frozenset())
    return None


def _named(notice: Notice, own: _Number | None, at: datetime) -> Iterator[tuple[str | None, _Number | None]]:
    """The id and the number, as far as they are given, of each message that this has cancelled by then."""
    if notice.first_time and notice.first_time > at:
        return
    for clause in _CLAUSE.finditer(notice.text):
        listed: list[tuple[str | None, _Number | None]] = []
        series, place, stop = own.series if own else frozenset(), clause.end(), clause.end()
        while (item := _NAMED.match(notice.text, place)) and item.end() > place:
            words = re.findall(r"\w+", item["series"])
            is_number = (
                item["year"] or item["id"] or _NUMBERED.intersection(words[-1:]) or (listed and not words)
            )
            number = _number(item, series) if item["number"] and is_number else None
            listed.append((item["id"], number))
            series, stop = number.series if number else series, item.end()
            if not (separator := _NEXT.match(notice.text, stop)):
                break
            place = separator.end()
        if not (later := _LATER.match(notice.text, stop)) or (
            later["day"] and _has_passed(later, notice, at)
        ):
            yield from listed


def _number(match: re.Match[str], usual_series: frozenset[str]) -> _Number:
    """GER and GERMAN are one series, but XII and XIII are two."""
    words = set(re.findall(r"\w+", match["series"])) - _ANY_SERIES
    series = frozenset(
        word[:3] if re.search("[^IVX]", word) and "HYDRO" not in word else word for word in words
    )
    return _Number(series or usual_series, int(match["number"]), match["year"])


def _has_passed(date: re.Match[str], notice: Notice, at: datetime) -> bool:
    """A date with no time lasts to the end of its day. One with no year is the next to come."""
    heard = notice.first_time
    years = (
        [2000 + int(date["year"])] if date["year"] else range(heard.year - 1, heard.year + 2) if heard else []
    )
    hour, minute = (int(date["hour"]), int(date["minute"])) if date["hour"] else (24, 0)
    for year in years if hour <= 24 and minute < 60 else ():
        with suppress(ValueError, OverflowError):
            end = datetime(year, _MONTHS.index(date["month"]) + 1, int(date["day"]), tzinfo=UTC)
            end += timedelta(hours=hour, minutes=minute)
            if date["year"] or (heard and end >= heard - _STALE):
                return end <= at
    return False
