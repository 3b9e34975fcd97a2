"""What the names that SDR programs give their recordings tell."""

import re
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import PurePath

from sitor.files.pcm import RAW_FORMATS
from sitor.files.track import Hints

# Endings of files with no header, and the format that each stands for, if any.
RAW_SUFFIXES: dict[str, str | None] = {f".{name}": name for name in RAW_FORMATS} | {
    ".cfile": "cf32", ".fc32": "cf32", ".sc16": "cs16", ".sc8": "cs8",
    ".raw": None, ".iq": None, ".pcm": None,
}  # fmt: skip

_NUMBER = r"(?<![^\W_])(?<!\d[.,])(\d{1,12}(?:\.\d{1,9})?)"
_USUAL_RATES_HZ = {8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000, 96000, 192_000, 240_000}
_END = r"(?![^\W_])"
_MULTIPLIERS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_YEAR_FIRST = re.compile(
    r"(?<!\d)(?P<year>(?:19|20)\d\d)-?(?P<month>\d\d)-?(?P<day>\d\d)[t_ -]"
    r"(?P<hour>\d\d)[-_:.]?(?P<minute>\d\d)[-_:.]?(?P<second>\d\d)(?P<utc>z|[_ ]?utc)?(?!\d)"
)
_SDR_PLUS_PLUS = re.compile(
    r"(?P<hour>\d\d)-(?P<minute>\d\d)-(?P<second>\d\d)_(?P<day>\d\d)-(?P<month>\d\d)-(?P<year>20\d\d)"
)
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d{1,12})(?:_(\d{1,12})_fc)?")
_SDRANGEL = re.compile(
    r"(?P<year>20\d\d)-(?P<month>\d\d)-(?P<day>\d\d)t"
    r"(?P<hour>\d\d)_(?P<minute>\d\d)_(?P<second>\d\d)_(?P<ms>\d{3})(?![^\W_]|\.\d)"
)
_OPENWEBRX = re.compile(
    r"(?<![^\W_])rec-(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)-"
    r"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)(?:-(?P<khz>\d{1,9}))?(?![^\W_])"
)
_WAVVIEWDX = re.compile(r"iq_pcm16_ch1_cf(\d{1,12})_sr(\d{1,12})_dt")
# KiwiSDR's recorder gives hertz, and its web page kilohertz with decimals.
_KIWI = re.compile(r"t[\d_]{6,8}z_(\d{1,12})(\.\d{1,3})?_(?:.*_)?(iq|us[bn]|ls[bn])" + _END)


def raw_format(name: str) -> str | None:
    """The format of a file with no header, if its name tells.

    >>> raw_format("a.CU8"), raw_format("gqrx_20240131_120000_8414500_240000_fc.raw"), raw_format("a.raw")
    ('cu8', 'cf32', None)
    """
    gqrx = _GQRX.search(name.lower())
    by_program = "cf32" if gqrx and gqrx[2] else "cs16" if _WAVVIEWDX.search(name.lower()) else None
    return RAW_SUFFIXES.get(PurePath(name).suffix.lower()) or by_program


def read_name(name: str, *, raw: bool = False) -> Hints:
    """The hints in a file's name. Only a `raw` file's rate is looked for, since a header knows better.

    >>> hints = read_name("SDRSharp_20240131_120000Z_8414500Hz_IQ.wav")
    >>> hints.frequency_hz, str(hints.start_time), hints.iq
    (8414500.0, '2024-01-31 12:00:00+00:00', True)
    >>> read_name("g001_8.4145M_250k.cu8", raw=True).rate_hz
    250000.0
    """
    stem = PurePath(name).stem.lower()
    start_time = _start_time(stem)
    if gqrx := _GQRX.search(stem):
        rate_hz = float(gqrx[2]) if gqrx[2] and raw else None
        return Hints(rate_hz, float(gqrx[1]), start_time and start_time.replace(tzinfo=UTC), iq=bool(gqrx[2]))
    if wavviewdx := _WAVVIEWDX.search(stem):
        return Hints(float(wavviewdx[2]) if raw else None, float(wavviewdx[1]), start_time, iq=True)
    if kiwi := _KIWI.search(stem):
        frequency_hz = _hertz(kiwi[1] + kiwi[2], "k") if kiwi[2] else float(kiwi[1])
        return Hints(None, frequency_hz, start_time, iq=kiwi[3] == "iq", lsb=kiwi[3].startswith("ls"))

    if openwebrx := _OPENWEBRX.search(stem):
        return Hints(None, _hertz(openwebrx["khz"] or "0", "k") or None, start_time, iq=False)

    words = re.split(r"[\W_]+", stem)
    iq = _is_iq(words, dated=start_time is not None)
    if raw:
        return Hints(*_rate_and_frequency(stem), start_time)
    # In a name that a person chose, "518kHz" is seldom the dial, and "48kHz" is the rate.
    frequencies = [each for each in _quantities(stem, "hz") if start_time or iq]
    frequencies = [each for each in frequencies if each not in _USUAL_RATES_HZ]
    return Hints(
        None, max(frequencies, default=None), start_time, iq, lsb=("lsb" in words and not iq) or None
    )


def has_local_header(name: str) -> bool:
    """Whether the program that gives such names may put the local time in a WAV's header."""
    stem = PurePath(name).stem.lower()
    if stem.startswith(("sdruno", "hdsdr")):
        return (time := _start_time(stem)) is not None and time.tzinfo is None
    return name.lower().endswith(".wav") and bool(_SDRANGEL.search(stem))


def _is_iq(words: list[str], *, dated: bool) -> bool | None:
    if "af" in words or (dated and words[0] == "audio"):
        return False
    if "iq" in words or (dated and ("rf" in words or words[0] == "baseband")):
        return True
    return None


def _rate_and_frequency(stem: str) -> tuple[float | None, float | None]:
    """By rtl_433's rule: a bare `k` marks the rate and a bare `M` the center, unless a unit follows."""
    bare = [(_hertz(number, prefix), prefix) for number, prefix in re.findall(f"{_NUMBER}([km]){_END}", stem)]
    rates = _quantities(stem, "sps") or [value for value, prefix in bare if prefix == "k"]
    in_hertz = _quantities(stem, "hz")
    if not rates:
        rates = [value for value in in_hertz if value in _USUAL_RATES_HZ]
    frequencies = [value for value in in_hertz if value not in rates]
    frequencies = frequencies or [value for value, prefix in bare if prefix == "m"]
    # Two of a kind, as in "518k_240k", could be either way round.
    return rates[0] if len(rates) == 1 else None, frequencies[0] if len(frequencies) == 1 else None


def _quantities(stem: str, unit: str) -> list[float]:
    return [_hertz(*found) for found in re.findall(f"{_NUMBER} ?([kmg]?){unit}{_END}", stem)]


def _hertz(number: str, prefix: str) -> float:
    return float(Decimal(number) * _MULTIPLIERS[prefix])


def _start_time(stem: str) -> datetime | None:
    always_utc = _SDRANGEL.search(stem) or _OPENWEBRX.search(stem)
    if not (match := always_utc or _YEAR_FIRST.search(stem) or _SDR_PLUS_PLUS.search(stem)):
        return None
    parts = match.groupdict()
    year = int(parts["year"]) + (2000 if len(parts["year"]) == 2 else 0)
    month, day, hour, minute, second = (int(parts[n]) for n in ("month", "day", "hour", "minute", "second"))
    zone = UTC if always_utc or parts.get("utc") else None
    try:
        return datetime(year, month, day, hour, minute, second, 1000 * int(parts.get("ms", 0)), zone)
    except ValueError:
        return None
