"""Digital selective calling on MF and HF (ITU-R M.493), for receiving only.

    DX  125 125 125 125 125 125 F   F   fields...  EOS ECC EOS EOS
    RX  111 110 109 108 107 106 105 104 F   F   fields...  EOS ECC

DX and RX slots alternate, and RX repeats DX five slots later. Symbols 0-99 carry two digits.
Here a call is one format symbol F, the fields and one EOS, with None for an unreadable symbol.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import xor

from sitor.protocol.identity import Station

Symbols = tuple[int | None, ...]
Name = str | int | None
"""What a symbol means; its number if that is unknown; None if it is absent or unreadable."""

SYMBOL_UNITS = 10
# Seven bits, least significant first, then their count of zeros, most significant first. B is 0.
UNITS = tuple(
    (f"{symbol:07b}"[::-1] + f"{7 - symbol.bit_count():03b}").replace("0", "B").replace("1", "Y")
    for symbol in range(128)
)
DX_PHASING = (125,) * 6
RX_PHASING = (111, 110, 109, 108, 107, 106, 105, 104)
MAX_SYMBOLS = 40  # the longest call, a relay to one station, has 28; a telephone number may add a few

AREA, ALERT, GROUP, ALL_SHIPS, INDIVIDUAL, AUTOMATIC = 102, 112, 114, 116, 120, 123
_DISTRESS, _DISTRESS_COMMANDS, _POSITION_MARK, _NOTHING = 112, (110, 112), 55, 126
_ODD_NUMBER, _EVEN_NUMBER = 105, 106

FORMATS = {
    AREA: "area", ALERT: "distress alert", GROUP: "group",
    ALL_SHIPS: "all ships", INDIVIDUAL: "individual", AUTOMATIC: "automatic",
}  # fmt: skip
CATEGORIES = {100: "routine", 108: "safety", 110: "urgency", 112: "distress"}
FIRST_TELECOMMANDS = {
    100: "FM telephony", 101: "FM duplex", 103: "polling", 104: "unable to comply", 105: "end of call",
    106: "data", 109: "J3E telephony", 110: "distress acknowledgement", 112: "distress relay",
    113: "FEC", 115: "ARQ", 118: "test", 121: "position", 126: "none",
}  # fmt: skip
SECOND_TELECOMMANDS = {
    100: "no reason", 101: "congestion", 102: "busy", 103: "queue", 104: "barred", 105: "no operator",
    106: "operator away", 107: "equipment disabled", 108: "channel unusable", 109: "mode unusable",
    110: "neutral craft", 111: "medical transport", 112: "pay-phone", 113: "fax", 126: "none",
}  # fmt: skip
NATURES = {
    100: "fire", 101: "flooding", 102: "collision", 103: "grounding", 104: "listing", 105: "sinking",
    106: "adrift", 107: "undesignated", 108: "abandoning ship", 109: "piracy", 110: "man overboard",
    112: "EPIRB",
}  # fmt: skip
ENDS = {117: "acknowledgement wanted", 122: "acknowledgement", 127: "no acknowledgement"}


@dataclass(frozen=True, slots=True)
class Position:
    """Degrees north and east, sent to the whole minute.

    >>> print(Position(42.5167, -83.2))
    42°31'N 083°12'W
    """

    latitude: float
    longitude: float

    def __str__(self) -> str:
        north, east = (divmod(round(abs(angle) * 60), 60) for angle in (self.latitude, self.longitude))
        return (
            f"{north[0]:02}°{north[1]:02}'{'NS'[self.latitude < 0]}"
            f" {east[0]:03}°{east[1]:02}'{'EW'[self.longitude < 0]}"
        )


@dataclass(frozen=True, slots=True)
class Area:
    """A rectangle by its north-west corner and its size, all in degrees."""

    latitude: int
    longitude: int
    height: int
    width: int

    def __str__(self) -> str:
        return f"{self.height}° south and {self.width}° east of {Position(self.latitude, self.longitude)}"


@dataclass(frozen=True, kw_only=True)  # no slots, so that the event can inherit these fields
class Message:
    """What a call says. A field is None if the call lacks it or any of its symbols is unreadable."""

    called: Station | None
    caller: Station | None
    format: Name
    category: Name
    area: Area | None
    telecommand1: Name
    telecommand2: Name
    receive_hz: int | None
    """Where the called station is asked to listen."""
    transmit_hz: int | None
    receive_channel: str | None
    """In place of a frequency: `HF 401` or `VHF 16`."""
    transmit_channel: str | None
    telephone: str | None
    in_distress: Station | None
    nature: Name
    position: Position | None
    position_time: str | None
    """UTC, as `hh:mm`."""
    follow_up: Name
    """How the distress traffic will go on."""
    end: Name
    well_formed: bool
    """Every readable symbol fits the layout of a known format."""
    symbols: Symbols

    @property
    def is_distress(self) -> bool:
        """An alert, or its acknowledgement or relay, or any other call of that category."""
        return self.category == CATEGORIES[_DISTRESS]


def ecc(symbols: Iterable[int]) -> int:
    """The error-check character of a call."""
    return reduce(xor, symbols, 0)


def parse(symbols: Sequence[int | None]) -> Message:
    """Decode a call, as far as it can be read. Any list is accepted.

    >>> call = parse([112, 33, 80, 40, 7, 90, 106, 14, 23, 10, 83, 12, 20, 19, 109, 127])
    >>> call.caller, call.nature, str(call.position), call.position_time
    (Station('338040079'), 'adrift', "42°31'N 083°12'W", '20:19')
    """
    fields, well_formed = split(symbols)

    def name(field: str, names: dict[int, str]) -> Name:
        symbol = fields.get(field, (None,))[0]
        return None if symbol is None else names.get(symbol, symbol)

    def number(field: str) -> str:
        return digits(fields.get(field, ()))

    is_alert = fields.get("format") == (ALERT,)
    return Message(
        called=_station(number("called")),
        caller=_station(number("caller")),
        format=name("format", FORMATS),
        category=CATEGORIES[_DISTRESS] if is_alert else name("category", CATEGORIES),
        area=_area(number("area")),
        telecommand1=name("telecommand1", FIRST_TELECOMMANDS),
        telecommand2=name("telecommand2", SECOND_TELECOMMANDS),
        receive_hz=_frequency_hz(number("receive")),
        transmit_hz=_frequency_hz(number("transmit")),
        receive_channel=_channel(number("receive")),
        transmit_channel=_channel(number("transmit")),
        telephone=_telephone(fields.get("parity"), number("telephone")),
        in_distress=_station(number("caller" if is_alert else "in_distress")),
        nature=name("nature", NATURES),
        position=_position(number("position")),
        position_time=_time(number("time")),
        follow_up=name("follow_up", FIRST_TELECOMMANDS),
        end=name("end", ENDS),
        well_formed=well_formed,
        symbols=tuple(symbols),
    )


def digits(symbols: Symbols) -> str:
    """The digits that some symbols carry, or "" unless all of them do."""
    return "".join(f"{s:02}" for s in symbols) if all(s is not None and 0 <= s < 100 for s in symbols) else ""


# Layouts: each field's name and its length in symbols.
_Layout = dict[str, int]
_EMERGENCY: _Layout = {"nature": 1, "position": 5, "time": 2, "follow_up": 1}
_NUMERIC = {"called", "caller", "area", "in_distress", "position", "time", "receive", "transmit", "telephone"}
_ADDRESSED: _Layout = {"called": 5, "category": 1, "caller": 5}
_HEADS: dict[int | None, _Layout] = {
    INDIVIDUAL: _ADDRESSED,
    GROUP: _ADDRESSED,
    AUTOMATIC: _ADDRESSED,
    AREA: {"area": 5, "category": 1, "caller": 5},
    ALL_SHIPS: {"category": 1, "caller": 5},
    ALERT: {"caller": 5},
}


def split(symbols: Sequence[int | None]) -> tuple[dict[str, Symbols], bool]:
    """The symbols of each field that can be placed for sure, and whether the call is well formed."""
    if len(symbols) < 2:
        return _cut(tuple(symbols), {"format": 1}), False
    form, body, end = symbols[0], tuple(symbols[1:-1]), symbols[-1]
    fields: dict[str, Symbols] = {"format": (form,), "end": (end,)}
    if form not in _HEADS:
        return fields, False

    fields |= _cut(body, _HEADS[form])
    rest = body[sum(_HEADS[form].values()) :]
    commands, tail = ({}, _EMERGENCY) if form == ALERT else _tail(form, fields.get("category"), rest)
    fields |= _cut(rest, commands)
    rest = rest[sum(commands.values()) :]
    if tail is not None:  # or else an unreadable symbol hides the layout
        if len(rest) != sum(tail.values()):
            return fields, False
        fields |= _cut(rest, tail)

    numeric = (set(fields[name]) - {None} for name in _NUMERIC & fields.keys())
    fits = all(values <= {_NOTHING} or digits(tuple(values)) for values in numeric)
    named = all(_NOTHING not in fields.get(name, ()) for name in ("called", "caller", "area"))
    return fields, fits and named and (end is None or end in ENDS)


def _cut(symbols: Symbols, layout: _Layout) -> dict[str, Symbols]:
    fields, first = {}, 0
    for name, length in layout.items():
        if first + length <= len(symbols):
            fields[name] = symbols[first : first + length]
        first += length
    return fields


def _tail(form: int | None, category: Symbols | None, rest: Symbols) -> tuple[_Layout, _Layout | None]:
    """The layouts of the telecommands that follow the caller, and of what follows them."""
    command, relayed = rest[0] if rest else None, {"in_distress": 5} | _EMERGENCY
    if category in ((_DISTRESS,), (None,)) and (
        command in _DISTRESS_COMMANDS or (command is None and len(rest) == 1 + sum(relayed.values()))
    ):
        return {"telecommand1": 1}, relayed
    return {"telecommand1": 1, "telecommand2": 1}, _working(form, rest[2:])


def _working(form: int | None, rest: Symbols) -> _Layout | None:
    """The layout of the frequencies, or of the position in their place. None if it cannot be told."""
    if rest[:1] == (None,):
        return None
    # A position report is as long as two long frequencies, which start with 4 where no position can.
    if form != AUTOMATIC and len(rest) == 8 and rest[5] in (_NOTHING, None) and rest[0] not in range(40, 56):
        return {"position": 5, "filler": 1, "time": 2}
    if rest[:1] == (_POSITION_MARK,):
        layout = {"mark": 1, "position": 5}
    else:
        layout = {"receive": _frequency_length(rest)}
    left = rest[sum(layout.values()) :]
    if form == AUTOMATIC:
        has_number = len(left) > 1 and left[0] in (_ODD_NUMBER, _EVEN_NUMBER, None)
        return layout | {"parity": 1, "telephone": len(left) - 1} if has_number else layout
    if "position" in layout:
        return layout | {"time": 2} if left else layout
    # Where no digit tells its length, the second frequency may have either.
    return layout | {"transmit": 4 if len(left) == 4 and not digits(left[:1]) else _frequency_length(left)}


def _frequency_length(symbols: Symbols) -> int:
    return 4 if digits(symbols[:1]).startswith("4") else 3


def _station(number: str) -> Station | None:
    return Station(number[:9]) if number else None


def _frequency_hz(number: str) -> int | None:
    if number.startswith(("0", "1", "2")):
        return int(number) * 100
    return int(number[1:]) * 10 if number.startswith("4") else None


def _channel(number: str) -> str | None:
    band = {"3": "HF", "9": "VHF"}.get(number[:1])
    return f"{band} {int(number[1:])}" if band else None


def _telephone(parity: Symbols | None, number: str) -> str | None:
    if not number or parity == (None,):
        return None
    return number[1:] if parity == (_ODD_NUMBER,) else number


def _time(number: str) -> str | None:
    return f"{number[:2]}:{number[2:]}" if number and number[:2] < "24" and number[2:] < "60" else None


def _position(number: str) -> Position | None:
    if not number or number[3:5] >= "60" or number[8:] >= "60":
        return None
    latitude = round(int(number[1:3]) + int(number[3:5]) / 60, 4)
    longitude = round(int(number[5:8]) + int(number[8:]) / 60, 4)
    signs = _signs(number[0], latitude, longitude)
    return signs and Position(signs[0] * latitude + 0, signs[1] * longitude + 0)  # adding 0 rids it of -0.0


def _area(number: str) -> Area | None:
    if not number:
        return None
    latitude, longitude = int(number[1:3]), int(number[3:6])
    signs = _signs(number[0], latitude, longitude)
    return signs and Area(signs[0] * latitude, signs[1] * longitude, int(number[6:8]), int(number[8:]))


def _signs(quadrant: str, latitude: float, longitude: float) -> tuple[int, int] | None:
    """The signs of latitude and longitude, or None for a place that is not on the earth."""
    if latitude > 90 or longitude > 180:
        return None
    return {"0": (1, 1), "1": (1, -1), "2": (-1, 1), "3": (-1, -1)}.get(quadrant)
