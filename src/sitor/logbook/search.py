"""What a user types into a search, as a condition in SQL. The typed words are only ever bound as values."""

import re
from calendar import monthrange
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime

_DAY_S = 86_400
_SAME_FREQUENCY_HZ = 100
_MIN_NAME_CHARACTERS = 3  # fewer would match thousands of stations
_TERM = re.compile(
    r"(?:(?P<date>\d{4}-\d\d(?:-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?)?)(?:\.\d+)?Z?"
    r"|(?P<clock>\d\d:\d\d(?::\d\d)?)Z?"
    r"|(?P<number>\d+\.\d+|\d{3}|\d+(?= ?[KM]?HZ|K))(?: ?(?P<prefix>[KM]?)HZ|K)?),?(?!\S)|\S+",
    re.ASCII,
)
_MULTIPLIERS = {None: 1e3, "": 1, "K": 1e3, "M": 1e6}
_EPOCH = "1970-01-01 00:00:00Z"


def folded(text: str) -> str:
    """Text as it is indexed and sought: in capitals, with Russian letters as a teleprinter sends them."""
    return re.sub("[\0\ud800-\udfff]", " ", text).upper().replace("Ё", "Е").replace("Ъ", "Ь")


def condition(
    search: str, words_table: str, named: Callable[[Callable[[str], object]], str]
) -> tuple[str, dict[str, str]]:
    """The condition that an entry has every term of `search`, and the values to bind to the condition.

    A term is sought in `words_table`: a number as a whole word, and anything else as the start of one.
    A date, a time or a frequency also matches the entries that were heard then or there. Names are not in the
    index, so `named` turns a test of names into the condition that an entry has one, or else "".
    """
    clauses, values = ["1"], {}
    for number, term in enumerate(_TERM.finditer(folded(search))):
        if not any(map(str.isalnum, term[0])):  # the index has no punctuation
            continue
        phrase = '"' + term[0].replace('"', '""') + '"'
        values[f"term{number}"] = phrase if re.search(r"\b\d+\W*$", term[0]) else f"{phrase} *"
        in_words = f"id IN (SELECT rowid FROM {words_table} WHERE {words_table} MATCH :term{number})"
        begins_a_word = re.compile(rf"(?<!\w){re.escape(term[0])}", re.IGNORECASE).search
        by_name = named(begins_a_word) if len(term[0]) >= _MIN_NAME_CHARACTERS else ""
        clauses.append(f"({in_words}{_or_heard(term)}{by_name and f' OR {by_name}'})")
    return " AND ".join(clauses), values


def _or_heard(term: re.Match[str]) -> str:
    """The alternative that an entry was heard at the time or the frequency in `term`, if `term` is one."""
    if term["number"]:
        hz = float(term["number"]) * _MULTIPLIERS[term["prefix"]]
        return f" OR abs(hz - {hz:f}) <= {_SAME_FREQUENCY_HZ}"
    with suppress(ValueError):  # no such time exists
        if typed := term["date"] or (term["clock"] and f"{_EPOCH[:11]}{term['clock']}"):
            start = datetime.fromisoformat(typed + _EPOCH[len(typed) :])
            lengths_s = _DAY_S * monthrange(start.year, start.month)[1], _DAY_S, 60, 1
            start_s = round(start.timestamp())
            stop_s = start_s + lengths_s[len(re.findall(r"\d+-\d+|-\d+|:\d+", typed)) - 1]
            time_s = f"time_s % {_DAY_S}" if term["clock"] else "time_s"
            return f" OR id IN (SELECT entry FROM events WHERE {time_s} >= {start_s} AND {time_s} < {stop_s})"
    return ""
