"""Station numbers and their call signals (ITU-R M.491)."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from sitor.protocol.code import RQ
from sitor.protocol.names import known_names

# In order of value: set V is 0-9 and set T is 10-19.
ALPHABET = "VXQKMPCYFSTBUEOIRZDA"
# The set that each of the last four digits is taken from, by the first of five.
_SETS = ("TVVV", "VTVV", "VVTV", "VVVT", "TTVV", "TVTV", "TVVT", "VTTV", "VTVT", "VVTT")

# Forms of nine digits; the group is the country's maritime identification digits (MID).
_FORMS = (
    (r"([2-7]\d\d)\d{6}", "ship"),
    (r"0([2-7]\d\d)\d{5}", "group"),
    (r"00(\d{3})\d{4}", "coast"),
    (r"111([2-7]\d\d)\d{3}", "aircraft"),
    (r"8([2-7]\d\d)\d{5}", "handheld"),
    (r"98([2-7]\d\d)\d{4}", "craft"),
    (r"99([2-7]\d\d)\d{4}", "aid-to-navigation"),
    (r"970()\d{6}", "ais-sart"),
    (r"972()\d{6}", "man-overboard"),
    (r"974()\d{6}", "epirb"),
)
# A prefix, which never begins with Q, 0 or 1, a digit and a suffix. Few slips of the finger fit it.
_CALL_SIGN = re.compile(r"(?:[A-PR-Z][A-Z0-9]?|[2-9][A-Z]{1,2})[0-9][A-Z]{1,4}", re.IGNORECASE | re.ASCII)
_SPREADSHEET_NUMBER = re.compile(r"\d[\d.,']*[.,']\d+(?:[Ee]\+?\d+)?")


@dataclass(frozen=True, slots=True, init=False)
class Station:
    """A station, given by its number, its call signals or an amateur's call sign, as people type them.

    The number is text, because leading zeros count.

    >>> Station("32610").signals
    'QCXT'
    >>> Station("peardby").number
    '364775427'
    >>> Station("002 320 001").kind, Station("002-320-001").country
    ('coast', 'United Kingdom')
    >>> Station("W1AW")  # an amateur: the first letter and the last three, which may have no number
    Station('WWAW')
    >>> Station("123")
    Traceback (most recent call last):
    ValueError: '123' has 3 digits, but a station number has 4, 5 or 9
    """

    number: str | None
    signals: str

    def __init__(self, identity: "str | Station") -> None:
        if isinstance(identity, Station):
            identity = identity.signals
        if not isinstance(identity, str):
            raise TypeError(f"give a station as text, since leading zeros count, not as {identity!r}")
        signals = _parse(identity)
        object.__setattr__(self, "signals", signals)
        object.__setattr__(self, "number", None if why_no_number(signals) else _to_number(signals))

    def __str__(self) -> str:
        return f"{self.number} ({self.signals})" if self.number else self.signals

    def __repr__(self) -> str:
        return f"Station({self.key!r})"

    @property
    def key(self) -> str:
        """The number, or the call signals if there is none."""
        return self.number or self.signals

    @property
    def name(self) -> str | None:
        """The name, if this is a listed coast station."""
        return known_names().get(self.key)

    @property
    def blocks(self) -> tuple[tuple[str, ...], ...]:
        """The mode A call blocks, three signals each."""
        return call_blocks(self.signals)

    @property
    def checksums(self) -> str | None:
        """The three signals with which a seven-signal station answers a caller's identity."""
        if len(self.signals) != 7:
            return None
        values = [ALPHABET.index(letter) for letter in self.signals]
        return "".join(ALPHABET[sum(values[first : first + 3]) % 20] for first in (0, 2, 4))

    @property
    def kind(self) -> str:
        """What the number's form says: `ship`, `coast`, `group` and so on, or `unknown`."""
        if self.number is None:
            return "unknown"
        if len(self.number) == 4:
            return "coast"
        if len(self.number) == 5:
            return "group" if self.number[:3] == self.number[2:] else "ship"
        return _form(self.number)[0]

    @property
    def country(self) -> str | None:
        """The country of a nine-digit number, if it has one."""
        if not (mid := _form(self.number or "")[1]):
            return None
        return _countries().get(int(mid))

    def to_dict(self) -> dict[str, str | None]:
        """The station as it stands in JSON."""
        return {field: getattr(self, field) for field in ("number", "signals", "kind", "country", "name")}


def call_blocks(letters: Sequence[str], filler: str = RQ) -> tuple[tuple[str, ...], ...]:
    """Four or seven letters laid out in blocks. A caller naming itself fills with α.

    >>> call_blocks("QCXT")
    (('Q', 'RQ', 'C'), ('X', 'T', 'RQ'))
    """
    first = (letters[0], filler, letters[1])
    if len(letters) == 4:
        return first, (*letters[2:], filler)
    return first, (filler, *letters[2:4]), tuple(letters[4:])


def why_no_number(signals: str) -> str | None:
    """Why four or seven capital letters stand for no number; None if they do."""
    if strangers := sorted(set(signals) - set(ALPHABET)):
        return f"no digit is sent as {' or '.join(strangers)}"
    if len(signals) == 4 and _sets_of(signals).count("T") > 2:
        return f"at most two of its letters may be among {ALPHABET[10:]}"
    if len(signals) == 7 and _value_of(signals) > 999_999_999:
        return "it lies above IUSAAAA, which is 999999999"
    return None


def _parse(typed: str) -> str:
    plain = unicodedata.normalize("NFKC", typed)
    plain = "".join(c for c in plain if not c.isspace() and unicodedata.category(c) not in ("Pd", "Cf"))
    shown = ascii(typed if len(typed) <= 40 else typed[:40] + "...")
    if re.fullmatch("[0-9]+", plain):
        if len(plain) not in (4, 5, 9):
            raise ValueError(
                f"{shown} has {len(plain)} digits, but a station number has 4, 5 or 9{_zeros(plain)}"
            )
        return _to_signals(plain)
    if _CALL_SIGN.fullmatch(plain):
        if len(letters := re.sub("[0-9]", "", plain).upper()) < 3:
            raise ValueError(f"{shown} has too few letters: give the four that it is called by")
        return letters[0] + letters[-3:]
    if _SPREADSHEET_NUMBER.fullmatch(plain):
        raise ValueError(f"{shown} is a number as a spreadsheet shows it: keep stations in a column of text")
    if not re.fullmatch("[A-Za-z]+", plain):
        raise ValueError(f"{shown} is no station: give 4, 5 or 9 digits, 4 or 7 letters, or a call sign")
    if len(plain) not in (4, 7):
        raise ValueError(f"{shown} has {len(plain)} letters, but a call signal has 4 or 7")
    if len(plain) == 7 and (reason := why_no_number(plain.upper())):
        raise ValueError(f"{shown} has no number: {reason}")
    return plain.upper()


def _zeros(digits: str) -> str:
    """A hint, if these would be a nine-digit number with the zeros that a spreadsheet drops."""
    whole = digits.zfill(9)
    return f"; if its leading zeros were lost, it is {whole}" if len(digits) > 6 and _form(whole)[1] else ""


def _to_signals(number: str) -> str:
    if len(number) == 9:
        return "".join(ALPHABET[int(number) // 20**power % 20] for power in reversed(range(7)))
    sets = _SETS[int(number[0])] if len(number) == 5 else "VVVV"
    return "".join(ALPHABET[int(d) + 10 * (s == "T")] for d, s in zip(number[-4:], sets, strict=True))


def _to_number(signals: str) -> str:
    if len(signals) == 7:
        return f"{_value_of(signals):09}"
    sets = _sets_of(signals)
    first = str(_SETS.index(sets)) if "T" in sets else ""
    return first + "".join(str(ALPHABET.index(letter) % 10) for letter in signals)


def _sets_of(signals: str) -> str:
    return "".join("VT"[ALPHABET.index(letter) // 10] for letter in signals)


def _value_of(signals: str) -> int:
    return sum(ALPHABET.index(letter) * 20**power for power, letter in enumerate(reversed(signals)))


@cache
def _countries() -> dict[int, str]:
    """pyais's table of MIDs. Its module is loaded alone, since the whole package takes over 0.1 s."""
    from importlib.machinery import PathFinder
    from importlib.util import find_spec, module_from_spec

    package = find_spec("pyais")
    spec = package and PathFinder.find_spec("pyais.constants", package.submodule_search_locations)
    if not spec or not spec.loader:
        raise ModuleNotFoundError("pyais is not installed")
    spec.loader.exec_module(constants := module_from_spec(spec))
    return {mid: name for mid, (_, name) in constants.COUNTRY_MAPPING.items()}


def _form(number: str) -> tuple[str, str]:
    """The kind and the MID, or "", of a nine-digit number."""
    for pattern, kind in _FORMS:
        if match := re.fullmatch(pattern, number):
            return kind, match[1]
    return "unknown", ""
