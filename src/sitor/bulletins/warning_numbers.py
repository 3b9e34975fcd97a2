"""The numbers of warnings, such as NAVAREA XIX 12/26: in a message's heading, and in a list of references."""

import re
from dataclasses import dataclass

MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
MONTH = "|".join(MONTHS)

_WORDS = r"(?P<series>(?:(?!THIS|AND\b)[A-Z]++(?:\b|(?=\d{3}|\d+/))\.?\s*(?:- )?){0,6}?)"
# Without a year, a number before a month or UTC is a day or a time.
_NUMBER = rf"(?P<number>\d{{1,4}})(?:/(?:20)?(?P<year>\d\d)|(?!\s*(?:{MONTH}|UTC)))"
_OWN_NUMBER = re.compile(rf"^ *{_WORDS}{_NUMBER}(?:\(\S*\))?(?:[.,:]?\s|[./]*$)", re.MULTILINE)
# What may stand above a heading: a date-time group, a station's name, or the fields of a military message.
_PREAMBLE = re.compile(
    rf"\b\d{{6}} ?(?:UTC|Z)(?: (?:{MONTH})[A-Z]*(?: \d\d(?:\d\d)?\b(?!/))?)?"
    r"|^(?:[A-Z ]*RADIO|UNCLAS[A-Z]*|(?:SECURITE ?)+)$|^[^\d\n]*/ *$|^(?:MSGID|SUBJ)/.*|^RMKS/",
    re.MULTILINE,
)
_HEADING_LINES = 3
_REFERENCE = re.compile(
    rf"{_WORDS}(?:{_NUMBER}(?![\w*/]|[.,:-]\d)|[\d/]*\*[\d/*]*(?=\s*\()|(?=\(?[A-Z]{{2}}\d(?!\d\d|\d?/)))"
    r"(?:\s*\(?(?P<id>[A-Z]{2}\d\d)(?![\w*])\)?)?"
)
_LIST_SEPARATOR = re.compile(r"\s*(?:,\s*AND\b|,|AND\b)\s*|\s+(?=\d+/|[A-Z]{2}\d\d\b)")
_PART_OF = re.compile(r"\b(?:OF|IN)\b")  # as in PARA B OF WZ 512, which leaves the warning itself
_NUMBERED = {"NO", "NR", "WARN", "WARNING"}  # after these, or WZ, a number needs no year
_ANY_SERIES = {"NAV", "NAVIGATIONAL", "NAVIGATION", "WARNINGS", "MSG", "MESSAGE", "MY", "OUR"} | _NUMBERED
# Coastal, local and maritime safety information: each country that uses such a name counts for itself.
_NATIONAL_SERIES = {"COA", "COS", "LOC", "MSI", "AVU", "AVI", "NAV", "NW"}


@dataclass(frozen=True, slots=True)
class WarningNumber:
    """The number of a warning. The year has two digits, if it is given."""

    series: frozenset[str]
    """The words that name the series, such as NAVAREA and XIX, as `_parse_number` shortens them."""
    serial: int
    year: str | None

    @property
    def is_unique(self) -> bool:
        """Whether the number means one warning, whichever station sends it."""
        return bool(self.year and self.series - _NATIONAL_SERIES)

    def matches(self, other: "WarningNumber") -> bool:
        """Whether two numbers may be one warning's. Either may omit the year, or words of the series."""
        fewer, more = sorted((self.series, other.series), key=len)
        is_same_year = not (self.year and other.year) or self.year == other.year
        return self.serial == other.serial and is_same_year and fewer <= more


Reference = tuple[str | None, WarningNumber | None]
"""The NAVTEX id and the number by which a text names a warning. Either may be missing."""


def own_number(text: str) -> WarningNumber | None:
    """The warning number in the heading of `text`, if there is one."""
    lines = filter(str.strip, _PREAMBLE.sub("", text.partition("CANCEL")[0]).split("\n"))
    for match in _OWN_NUMBER.finditer("\n".join(list(lines)[:_HEADING_LINES])):
        if _is_number(match):
            return _parse_number(match, frozenset())
    return None


def references(text: str, start: int, own: WarningNumber | None) -> tuple[list[Reference], int]:
    """The list of references that begins at `text[start]`, and the index at which the list ends.

    A number without a series takes that of the number before it in the list, or else that of `own`.
    """
    listed: list[Reference] = []
    series, stop = own.series if own else frozenset(), start
    while (item := _REFERENCE.match(text, start)) and item.end() > start:
        if _PART_OF.search(item["series"]):
            break
        is_number = _is_number(item) or item["id"] or (listed and not item["series"])
        number = _parse_number(item, series) if item["number"] and is_number else None
        listed.append((item["id"], number))
        series, stop = number.series if number else series, item.end()
        if not (separator := _LIST_SEPARATOR.match(text, stop)):
            break
        start = separator.end()
    return listed, stop


def _is_number(match: re.Match[str]) -> bool:
    """Whether a year, or the word before them, shows that the figures in `match` number a warning."""
    return bool(match["year"] or {"WZ", *_NUMBERED}.intersection(re.findall(r"\w+", match["series"])[-1:]))


def _parse_number(match: re.Match[str], usual_series: frozenset[str]) -> WarningNumber:
    """The warning number in `match`, with `usual_series` if the match names no series.

    Most words of a series are cut to three letters: GER and GERMAN are one series, but XII and XIII are two.
    """
    words = set(re.findall(r"\w+", re.sub(r"\bONE\b", "I", match["series"]))) - _ANY_SERIES
    series = frozenset(
        word[:3] if re.search("[^IVX]", word) and "HYDRO" not in word else word for word in words
    )
    return WarningNumber(series or usual_series, int(match["number"]), match["year"])
