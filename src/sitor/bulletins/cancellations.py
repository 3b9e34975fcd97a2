"""Finds the cancelled messages: those past their own date, and those that a later message names.

A later message names an earlier one by its NAVTEX id or by its warning number. The texts come with stars on
every unreliable character, and a date, id or number with a star in it or beside it does not count.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from sitor.bulletins.clustering import is_same_channel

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
_REFERENCE = re.compile(
    rf"{_WORDS}(?:{_NUMBER}(?![\w*/]|[.,:-]\d|\s*(?:{_MONTH}|UTC))|[\d/]*\*[\d/*]*(?=\s*\()|(?=\(?[A-Z]{{2}}\d))"
    r"(?:\s*\(?(?P<id>[A-Z]{2}\d\d)(?![\w*])\)?)?"
)
_LIST_SEPARATOR = re.compile(r"\s*(?:,\s*AND\b|,|AND\b)\s*|\s+(?=\d+/|[A-Z]{2}\d\d\b)")
_DEFERRAL = re.compile(rf"\s+(?:{_DATE}|(?:ON|AT|WHEN|UPON|AFTER)\b|[\d*]{{6}})")
_OWN_NUMBER = re.compile(
    rf"^ *{_WORDS}{_NUMBER}(?:\(\S*\))?(?:[.,:]?\s|\.?$)(?!\s*(?:{_MONTH}|UTC))", re.MULTILINE
)
_HEADING_LINES = 3
_NUMBERED = {"WZ", "NO", "NR", "WARN", "WARNING"}  # after these, a number needs no year
_ANY_SERIES = {"NAV", "NAVIGATIONAL", "NAVIGATION", "WARNINGS", "MSG", "MESSAGE", "MY", "OUR"} | _NUMBERED - {
    "WZ"
}
_EXPIRY_GRACE = timedelta(days=7)  # how long a station may go on sending an expired message
_YEAR = timedelta(days=365)


@dataclass(frozen=True, slots=True)
class Notice:
    """What cancellation needs of a message. The id and the text have stars on their unreliable characters."""

    id: str
    text: str
    frequency_hz: float | None
    first_time: datetime | None


@dataclass(frozen=True, slots=True)
class _WarningNumber:
    """The number of a warning, such as NAVAREA XIX 12/26. The year has two digits, if it is given."""

    series: frozenset[str]
    """The words that name the series, such as NAVAREA and XIX, as `_parse_number` shortens them."""
    serial: int
    year: str | None

    def matches(self, other: "_WarningNumber") -> bool:
        """Whether two numbers may be one warning's. Either may omit the year, or words of the series."""
        fewer, more = sorted((self.series, other.series), key=len)
        is_same_year = not (self.year and other.year) or self.year == other.year
        return self.serial == other.serial and is_same_year and fewer <= more


def find_cancelled(notices: Sequence[Notice], at: datetime) -> set[int]:
    """The indices in `notices` of the messages that are cancelled at the moment `at`.

    `notices` must be in the order in which the messages were first heard.
    """
    cancelled, numbers = set(), [_own_number(notice.text) for notice in notices]
    by_id, by_serial = defaultdict[str, list[int]](list), defaultdict[int, list[int]](list)
    for index, (notice, own) in enumerate(zip(notices, numbers, strict=True)):
        if any(_has_passed(date, notice, at) for date in _OWN_DATE.finditer(notice.text)):
            cancelled.add(index)
        for named_id, number in _cancelled_references(notice, own, at):
            if named_id:
                # An id is used again, so it means the latest message to have had it.
                latest_with_id = [
                    each for each in by_id[named_id][-20:] if _may_cancel(notices[each], notice)
                ][-1:]
                cancelled.update(
                    each for each in latest_with_id if not number or (numbers[each] or number).matches(number)
                )
            if number:
                cancelled.update(
                    each
                    for each in by_serial[number.serial][-20:]
                    if _is_referred_to(notices[each], numbers[each] or number, notice, number)
                )
        by_id[notice.id].append(index)
        if own:
            by_serial[own.serial].append(index)
    return cancelled


def _may_cancel(earlier: Notice, later: Notice) -> bool:
    """Whether `later` may cancel `earlier`: on the same channel, and first heard within the year after it.

    Two messages without times pass the test of time, but a message with a time and one without do not.
    """
    if earlier.first_time and later.first_time:
        is_earlier = timedelta() <= later.first_time - earlier.first_time < _YEAR
    else:
        is_earlier = not earlier.first_time and not later.first_time
    return is_earlier and is_same_channel(earlier.frequency_hz, later.frequency_hz)


def _is_referred_to(earlier: Notice, own: _WarningNumber, later: Notice, named: _WarningNumber) -> bool:
    """Whether the number `named`, which `later` cancels, refers to `earlier`, whose number is `own`.

    Each station numbers its own warnings, but several stations may send the warnings of one series.
    """
    is_own_station = earlier.id[0] == later.id[0] != "*"
    is_own_series = bool(own.series and own.year) and own == named and "COA" not in own.series
    return own.matches(named) and (is_own_station or is_own_series) and _may_cancel(earlier, later)


def _own_number(text: str) -> _WarningNumber | None:
    """The warning number in the heading of `text`, if there is one."""
    heading = "\n".join(text.partition("CANCEL")[0].split("\n", _HEADING_LINES)[:_HEADING_LINES])
    for match in _OWN_NUMBER.finditer(heading):
        if match["year"] or _NUMBERED.intersection(re.findall(r"\w+", match["series"])[-1:]):
            return _parse_number(match, frozenset())
    return None


def _cancelled_references(
    notice: Notice, own: _WarningNumber | None, at: datetime
) -> Iterator[tuple[str | None, _WarningNumber | None]]:
    """The id and the number, where given, of each message that `notice` has cancelled by the moment `at`.

    A number without a series takes that of the number before it in the list, or else that of `own`.
    """
    if notice.first_time and notice.first_time > at:
        return
    for clause in _CLAUSE.finditer(notice.text):
        listed: list[tuple[str | None, _WarningNumber | None]] = []
        series, offset, stop = own.series if own else frozenset(), clause.end(), clause.end()
        while (item := _REFERENCE.match(notice.text, offset)) and item.end() > offset:
            words = re.findall(r"\w+", item["series"])
            is_number = (
                item["year"] or item["id"] or _NUMBERED.intersection(words[-1:]) or (listed and not words)
            )
            number = _parse_number(item, series) if item["number"] and is_number else None
            listed.append((item["id"], number))
            series, stop = number.series if number else series, item.end()
            if not (separator := _LIST_SEPARATOR.match(notice.text, stop)):
                break
            offset = separator.end()
        if not (deferral := _DEFERRAL.match(notice.text, stop)) or (
            deferral["day"] and _has_passed(deferral, notice, at)
        ):
            yield from listed


def _parse_number(match: re.Match[str], usual_series: frozenset[str]) -> _WarningNumber:
    """The warning number in `match`, with `usual_series` if the match names no series.

    Most words of a series are cut to three letters: GER and GERMAN are one series, but XII and XIII are two.
    """
    words = set(re.findall(r"\w+", match["series"])) - _ANY_SERIES
    series = frozenset(
        word[:3] if re.search("[^IVX]", word) and "HYDRO" not in word else word for word in words
    )
    return _WarningNumber(series or usual_series, int(match["number"]), match["year"])


def _has_passed(date: re.Match[str], notice: Notice, at: datetime) -> bool:
    """Whether `date`, matched in the text of `notice`, has passed at the moment `at`.

    A date with no time lasts to the end of its day. A date with no year is the next to come after the message
    was first heard, less `_EXPIRY_GRACE`. An impossible date, or one whose year cannot be told, never passes.
    """
    first_time = notice.first_time
    years = (
        [2000 + int(date["year"])]
        if date["year"]
        else range(first_time.year - 1, first_time.year + 2)
        if first_time
        else []
    )
    hour, minute = (int(date["hour"]), int(date["minute"])) if date["hour"] else (24, 0)
    for year in years if hour <= 24 and minute < 60 else ():
        with suppress(ValueError, OverflowError):
            end = datetime(year, _MONTHS.index(date["month"]) + 1, int(date["day"]), tzinfo=UTC)
            end += timedelta(hours=hour, minutes=minute)
            if date["year"] or (first_time and end >= first_time - _EXPIRY_GRACE):
                return end <= at
    return False
