"""NAVTEX messages and DSC calls as NMEA 0183 sentences, for chart plotters."""

from collections.abc import Callable
from dataclasses import astuple
from datetime import UTC
from functools import reduce
from operator import xor

from sitor.events import DscEvent, Event, NavtexEvent
from sitor.protocol import dsc, navtex
from sitor.protocol.dsc_numbers import Position
from sitor.report.lines import describe

MAX_SENTENCE_BYTES = 82
_RESERVED = "$*,!\\^~"
# Sentences are ASCII, so Russian is spelt as on English charts.
_IN_LATIN = str.maketrans(
    dict(zip("АБВГДЕЗИЙКЛМНОПРСТУФЫЬЭ", "ABVGDEZIYKLMNOPRSTUFY'E", strict=True))
    | {"Ж": "ZH", "Х": "KH", "Ц": "TS", "Ч": "CH", "Ш": "SH", "Щ": "SHCH", "Ю": "YU", "Я": "YA"}
)
_NAVTEX_BANDS = dict(zip("123", navtex.FREQUENCIES_HZ, strict=True))
_BAND_TOLERANCE_HZ = 2500  # a dial may be given for the assigned frequency, or the other way round
_DSC_ENDS: dict[dsc.Symbols, str] = {(117,): "R", (122,): "B", (127,): "S"}


class NmeaEncoder:
    """Turns events into sentences. It numbers the NAVTEX messages, so keep one for each output.

    Without `every_call`, it leaves out the DSC calls that plotters misread, and tells `warn` of those
    that concern distress.
    """

    def __init__(self, *, every_call: bool = False, warn: Callable[[str], None] = lambda _: None) -> None:
        self._every_call = every_call
        self._warn = warn
        self._sequence = 0

    def sentences(self, event: Event) -> list[str]:
        """The event's sentences, each with its CR LF. Most kinds have none, nor has an unverified call."""
        if isinstance(event, NavtexEvent):
            sequence, self._sequence = self._sequence, (self._sequence + 1) % 100
            return _nrx(event, sequence)
        if isinstance(event, DscEvent) and event.verified and event.caller:
            if self._every_call or _plotters_read(event):
                return _dsc(event)
            if event.is_distress:
                self._warn(f"left out, as plotters would misread it: {describe(event)}")
        return []


def _plotters_read(call: DscEvent) -> bool:
    """Whether the call says where its caller is, in one of the two ways that Signal K knows.

    OpenCPN takes field 6 of any call for a position, and alarms on every call to all ships. Signal K takes
    the telecommand of a relay or an acknowledgement for the distress, and the caller for the casualty.
    """
    is_report = (call.format, call.category, call.telecommand1) == ("individual", "routine", "position")
    return call.position is not None and (call.format == "distress alert" or is_report)


def _nrx(event: NavtexEvent, sequence: int) -> list[str]:
    text = event.text.translate(_IN_LATIN).replace("\n", "\r\n")
    when = event.time.astimezone(UTC).strftime("%H%M%S,%d,%m,%Y").split(",") if event.time else [""] * 4
    facts = [
        "".join(map(_escape, event.id)),
        _band(event.frequency_hz),
        *when,
        str(len(text)),
        str(text.count("*")),
        "A" if event.complete and "*" not in event.id else "V",
    ]

    def sentence(count: int, number: int, piece: str) -> str:
        own_facts = facts if number == 1 else [""] * len(facts)
        return _sentence("CRNRX", f"{count:03}", f"{number:03}", f"{sequence:02}", *own_facts, piece)

    pieces = [""]
    first_room, room = (MAX_SENTENCE_BYTES - len(sentence(1, number, "")) for number in (1, 2))
    for escaped in map(_escape, text):
        if len(pieces[-1]) + len(escaped) > (first_room if len(pieces) == 1 else room):
            pieces.append("")
        pieces[-1] += escaped
    pieces = pieces[:999]  # the count has three digits, which is room for 16,000 characters of any real text
    return [sentence(len(pieces), number, piece) for number, piece in enumerate(pieces, 1)]


def _band(frequency_hz: float | None) -> str:
    for index, band_hz in _NAVTEX_BANDS.items():
        if frequency_hz is not None and abs(frequency_hz - band_hz) <= _BAND_TOLERANCE_HZ:
            return index
    return ""


def _dsc(event: DscEvent) -> list[str]:
    """The call's sentence, and another if an expansion gave a finer position."""
    fields, _ = dsc.split(event.symbols)

    def code(name: str) -> str:
        symbol = fields.get(name, (None,))[0]
        return "" if symbol is None else f"{symbol % 100:02}"

    def digits(name: str) -> str:
        return dsc.digits(fields.get(name, ()))

    is_alert = fields["format"] == (dsc.ALERT,)
    # Alone, the transmit frequency would be taken for the receive frequency.
    frequencies = digits("receive") and digits("receive") + digits("transmit")
    caller = digits("caller")[:9] + "0"
    fractions = dsc.minute_fractions(event.expansion or ()) if _takes_fractions(event.position) else ""
    call = _sentence(
        "CDDSC",
        code("format"),
        digits("area") or caller,
        code("format" if is_alert else "category"),
        code("nature" if is_alert else "telecommand1"),
        code("follow_up") or code("telecommand2"),
        digits("position") or frequencies,
        digits("time") or event.telephone or "",
        digits("in_distress"),
        "" if is_alert else code("nature"),
        _DSC_ENDS.get(fields["end"], ""),
        "E" if fractions else "",
    )
    return [call, _sentence("CDDSE", "1", "1", "A", caller, "00", fractions)] if fractions else [call]


def _takes_fractions(position: Position | None) -> bool:
    """OpenCPN gives the fractions the sign of the whole minutes, so it would turn 000°00.5'W into east."""
    return position is not None and not any(-1 < round(60 * angle, 4) < 0 for angle in astuple(position))


def _escape(character: str) -> str:
    if " " <= character <= "}" and character not in _RESERVED:
        return character
    return f"^{character.encode('latin-1', 'replace')[0]:02X}"


def _sentence(*fields: str) -> str:
    body = ",".join(fields)
    return f"${body}*{reduce(xor, body.encode('ascii')):02X}\r\n"
