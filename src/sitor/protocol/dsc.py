"""Digital selective calling on MF and HF (ITU-R M.493), for receiving only.

    DX  125 125 125 125 125 125 F   F   fields...  EOS ECC EOS EOS
    RX  111 110 109 108 107 106 105 104 F   F   fields...  EOS ECC

DX and RX slots alternate, and RX repeats DX five slots later. Symbols 0-99 carry two digits.
Here a call is one format symbol F, the fields and one EOS, with None for an unreadable symbol.

An expansion (ITU-R M.821) may follow at once, with an ECC of its own. Each specifier S opens a field.

    DX  S   data... S   data... EOS ECC EOS EOS
    RX  126 126 S   data... S   data... EOS ECC
"""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import takewhile
from operator import xor

from sitor.protocol import dsc_numbers as numbers
from sitor.protocol.dsc_numbers import Area, Position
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
SPECIFIERS = range(100, 107)
MAX_EXPANSION_SYMBOLS = 43  # all seven fields at their longest, and the EOS

AREA, ALERT, GROUP, ALL_SHIPS, INDIVIDUAL, AUTOMATIC = 102, 112, 114, 116, 120, 123
_DISTRESS, _DISTRESS_ACKNOWLEDGEMENT, _DISTRESS_RELAY = 112, 110, 112
_POSITION_MARK, _NOTHING, _NO_POSITION, _NO_TIME = 55, 126, "9999999999", "8888"
_ODD_NUMBER, _EVEN_NUMBER = 105, 106
_FINER_POSITION = 100  # a specifier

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


@dataclass(frozen=True, kw_only=True)  # no slots, so that the event can inherit these fields
class Message:
    """What a call says. A field is None if the call lacks it, a symbol is unreadable, or it cannot exist."""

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
    """Every readable symbol fits the layout of a known format, and every value can exist."""
    symbols: Symbols
    cancels: bool = False
    """A ship takes back its own alert, which it does by acknowledging it."""
    expansion: Symbols | None = None
    """The symbols of the expansion that followed, up to its EOS, if its error-check character holds."""

    @property
    def is_distress(self) -> bool:
        """An alert, or its acknowledgement or relay, or any other call of that category."""
        return self.category == CATEGORIES[_DISTRESS]


def ecc(symbols: Iterable[int]) -> int:
    """The error-check character of a call."""
    return reduce(xor, symbols, 0)


def parse(symbols: Sequence[int | None], expansion: Sequence[int | None] = ()) -> Message:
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
    caller, in_distress = _station(number("caller")), _station(number("in_distress"))
    acknowledges = fields.get("telecommand1") == (_DISTRESS_ACKNOWLEDGEMENT,)
    place = number("position")
    return Message(
        called=_station(number("called")),
        caller=caller,
        format=name("format", FORMATS),
        category=CATEGORIES[_DISTRESS] if is_alert else name("category", CATEGORIES),
        area=numbers.area(number("area")),
        telecommand1=name("telecommand1", FIRST_TELECOMMANDS),
        telecommand2=name("telecommand2", SECOND_TELECOMMANDS),
        receive_hz=numbers.frequency_hz(number("receive")),
        transmit_hz=numbers.frequency_hz(number("transmit")),
        receive_channel=numbers.channel(number("receive")),
        transmit_channel=numbers.channel(number("transmit")),
        telephone=_telephone(fields),
        in_distress=caller if is_alert else in_distress,
        nature=name("nature", NATURES),
        position=numbers.position(place, minute_fractions(expansion)) or numbers.position(place),
        position_time=numbers.time(number("time")),
        follow_up=name("follow_up", FIRST_TELECOMMANDS),
        end=name("end", ENDS),
        well_formed=well_formed,
        symbols=tuple(symbols),
        cancels=acknowledges and caller is not None and caller == in_distress,
        expansion=tuple(expansion) or None,
    )


def minute_fractions(expansion: Sequence[int | None]) -> str:
    """Four decimals of the latitude's minutes and four of the longitude's, or "" if they are not given.

    >>> minute_fractions([102, 1, 25, 100, 45, 89, 44, 94, 127]), minute_fractions([100, 126, 127])
    ('45894494', '')
    """
    if _FINER_POSITION not in expansion:
        return ""
    first = expansion.index(_FINER_POSITION) + 1
    fractions = digits(tuple(takewhile(lambda symbol: symbol not in _COMMANDS, expansion[first:])))
    return fractions if len(fractions) == 8 else ""


def digits(symbols: Symbols) -> str:
    """The digits that some symbols carry, or "" unless all of them do."""
    return "".join(f"{s:02}" for s in symbols) if all(s is not None and 0 <= s < 100 for s in symbols) else ""


# Layouts: each field's name and its length in symbols.
_Layout = dict[str, int]
_EMERGENCY: _Layout = {"nature": 1, "position": 5, "time": 2, "follow_up": 1}
_WORKING_LENGTHS = (6, 7, 8)  # of two frequencies, or a position
_ADDRESSED: _Layout = {"called": 5, "category": 1, "caller": 5}
_HEADS: dict[int | None, _Layout] = {
    INDIVIDUAL: _ADDRESSED,
    GROUP: _ADDRESSED,
    AUTOMATIC: _ADDRESSED,
    AREA: {"area": 5, "category": 1, "caller": 5},
    ALL_SHIPS: {"category": 1, "caller": 5},
    ALERT: {"caller": 5},
}
# The fields that carry no digits. A command that we do not know may come from another edition of M.493.
_COMMANDS = range(100, 128)
_CHOICES: dict[str, Container[int]] = {
    "format": FORMATS, "category": _COMMANDS, "telecommand1": _COMMANDS, "telecommand2": _COMMANDS,
    "nature": _COMMANDS, "follow_up": _COMMANDS, "mark": (_POSITION_MARK,), "filler": (_NOTHING,),
    "parity": (_ODD_NUMBER, _EVEN_NUMBER), "end": ENDS,
}  # fmt: skip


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
    if end is None and "telecommand2" in commands:
        # It may be cut off, so its length tells neither a position from frequencies, nor a relay from a call.
        tail = None
        if rest[:1] == (None,) and fields.get("category") in ((_DISTRESS,), (None,)):
            del commands["telecommand2"]
    fields |= _cut(rest, commands)
    rest = rest[sum(commands.values()) :]
    if tail is None:  # the layout is hidden
        if form != AUTOMATIC and len(rest) not in _WORKING_LENGTHS:
            return fields, False
    elif len(rest) == sum(tail.values()):
        fields |= _cut(rest, tail)
    else:
        is_cut_off = end is None and len(rest) < sum(tail.values())
        return fields | (_cut(rest, tail) if is_cut_off else {}), False

    return fields, all(_can_exist(name, fields) for name in fields)


def _can_exist(name: str, fields: dict[str, Symbols]) -> bool:
    """Whether a field, as far as it can be read, holds a value that the standard allows."""
    readable = tuple(symbol for symbol in fields[name] if symbol is not None)
    if name in _CHOICES:
        return all(symbol in _CHOICES[name] for symbol in readable)
    if set(readable) == {_NOTHING}:
        return name not in ("called", "caller", "area")
    if readable and not digits(readable):
        return False
    if not (number := digits(fields[name])):
        return True
    match name:
        case "area":
            return bool(numbers.area(number))
        case "position":
            return number == _NO_POSITION or bool(numbers.position(number))
        case "time":
            return number == _NO_TIME or bool(numbers.time(number))
        case "receive" | "transmit":  # a first 8 marks the channels of ITU-R M.586, which are not read
            return number[0] == "8" or bool(numbers.frequency_hz(number) or numbers.channel(number))
        case "telephone":
            return fields["parity"] == (None,) or bool(_telephone(fields))
    return True  # any nine digits: a radio that was set up wrongly may still be in distress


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
        command in (_DISTRESS_ACKNOWLEDGEMENT, _DISTRESS_RELAY)
        or (command is None and len(rest) == 1 + sum(relayed.values()))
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


def _telephone(fields: dict[str, Symbols]) -> str | None:
    parity = fields.get("parity")
    if parity == (None,):
        return None
    return numbers.telephone(digits(fields.get("telephone", ())), is_odd=parity == (_ODD_NUMBER,))
