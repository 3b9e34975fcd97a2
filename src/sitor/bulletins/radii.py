"""The radius that a warning states beside its positions, in figures or in words."""

import re

MAX_RADIUS_MILES = 1000
_ONES = "ONE TWO THREE FOUR FIVE SIX SEVEN EIGHT NINE TEN ELEVEN TWELVE THIRTEEN FOURTEEN FIFTEEN SIXTEEN SEVENTEEN EIGHTEEN NINETEEN"  # noqa: E501
_TENS = "TWENTY THIRTY FORTY FIFTY SIXTY SEVENTY EIGHTY NINETY"
_SPELLED: dict[str, float] = {"HALF": 0.5, "HUNDRED": 100}
_SPELLED |= {word: number for number, word in enumerate(_ONES.split(), 1)}
_SPELLED |= {word: 10 * number for number, word in enumerate(_TENS.split(), 2)}
# Nautical miles in each unit of length, by the start of its name.
_MILES = {
    "NM": 1, "N.M": 1, "NAUTICAL": 1, "MILE": 1, "МИЛ": 1, "CABLE": 0.1, "КАБ": 0.1,
    "KM": 1000 / 1852, "KILOMET": 1000 / 1852, "MET": 1 / 1852,
}  # fmt: skip
# M alone is metres to some services and miles to others, and 1,500 may be one and a half.
_LENGTH = (
    rf"(?P<number>\d{{1,5}}(?:[.,]\d\d?)? ?|(?:(?:{'|'.join(_SPELLED)})(?: AND)?(?: A)?[ -]){{1,4}})"
    rf"(?P<unit>{'|'.join(map(re.escape, _MILES))})\w*(?: MILES?)?"
)
_FILLER = r"OF|FROM|AROUND|ABOUT|ON|AT|IN|THE|AND|WITH|CENT\w+|PSN|POINT|POS\w*|LAT\w*|ЦЕНТР\w*|ОТ|[A-ZВС]"
_CENTER = rf"(?:[ ,.:]+(?:{_FILLER}))*[ ,.:]*$"
_RADIUS = r"(?:RADIUS(?: OF)?:?|РАДИУС\w*)"
_BEFORE = [
    re.compile(rf"\b(?:WITHIN(?: A)?|{_RADIUS}) {_LENGTH}(?: RADIUS)?{_CENTER}"),
    # A whole word comes first, so that the end of a longer number is not taken for the radius.
    re.compile(rf"(?:^|(?<!\S)(?!POINT|DECIMAL|THOUSAND|ZERO)[A-Z]+[.,:]? ){_LENGTH} RADIUS{_CENTER}"),
]
_AFTER = re.compile(rf"[ ,]*(?:(?:WITH|AND) (?:A )?)?(?:[A-Z]+ ZONE )?{_RADIUS} {_LENGTH}(?!\*)")


def radius_miles(before: str, after: str) -> float:
    """The radius in nautical miles at the end of `before` or the start of `after`, or 0 if there is none.

    A radius over `MAX_RADIUS_MILES` is ignored.

    >>> radius_miles("WITHIN ONE HUNDRED AND TWENTY-FIVE MILES OF", ""), radius_miles("", "RADIUS 5 CABLES")
    (125.0, 0.5)
    """
    if not (match := _BEFORE[0].search(before) or _BEFORE[1].search(before) or _AFTER.match(after)):
        return 0.0
    miles = _number(match["number"]) * _MILES[match["unit"]]
    return miles if miles <= MAX_RADIUS_MILES else 0.0


def _number(written: str) -> float:
    if written[0].isdigit():
        return float(written.replace(",", "."))
    number, words = 0.0, re.findall(r"\w+", re.sub("ONE.HALF", "HALF", written))
    if all(_SPELLED.get(word) in range(1, 10) for word in words):  # figure by figure, as on the radio
        return float("".join(f"{_SPELLED[word]}" for word in words))
    for word in words:
        number = (number or 1) * 100 if word == "HUNDRED" else number + _SPELLED.get(word, 0)
    return number
