"""What the digits of a DSC call stand for. No digits, or a value that cannot exist, give None."""

import re
from dataclasses import dataclass

_MF_AND_HF_HZ = range(300_000, 30_000_000)
_HF_CHANNELS = range(1, 26_000)  # the band in MHz, 25 at most, then two or three digits
_VHF_CHANNELS = range(1, 89)
_SIGNS = {"0": (1, 1), "1": (1, -1), "2": (-1, 1), "3": (-1, -1)}  # of latitude and longitude, by quadrant


@dataclass(frozen=True, slots=True)
class Position:
    """Degrees north and east. A call gives whole minutes, and its expansion their fractions.

    >>> print(Position(42.5167, -83.2))
    42°31'N 083°12'W
    >>> print(Position(42.524315, -83.20749))
    42°31.46'N 083°12.45'W
    """

    latitude: float
    longitude: float

    def __str__(self) -> str:
        north, east = (divmod(round(abs(angle) * 6000), 6000) for angle in (self.latitude, self.longitude))
        minutes = "05.2f" if north[1] % 100 or east[1] % 100 else "02.0f"
        return (
            f"{north[0]:02}°{north[1] / 100:{minutes}}'{'NS'[self.latitude < 0]}"
            f" {east[0]:03}°{east[1] / 100:{minutes}}'{'EW'[self.longitude < 0]}"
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


def frequency_hz(digits: str) -> int | None:
    """Six digits of 100 Hz, or a 4 and seven digits of 10 Hz."""
    if not digits:
        return None
    hertz = int(digits[1:]) * 10 if digits[0] == "4" else int(digits) * 100
    return hertz if hertz in _MF_AND_HF_HZ else None


def channel(digits: str) -> str | None:
    """A 3 and an MF or HF channel, or 90 and a VHF one. 10xx and 20xx are the halves of a duplex channel.

    >>> channel("300401"), channel("902078"), channel("908749")
    ('HF 401', 'VHF 2078', None)
    """
    if digits.startswith("3") and int(digits[1:]) in _HF_CHANNELS:
        return f"HF {int(digits[1:])}"
    if digits.startswith(("900", "901", "902")) and int(digits[3:]) in _VHF_CHANNELS:
        return f"VHF {int(digits[2:])}"
    return None


def time(digits: str) -> str | None:
    """`hhmm`."""
    return f"{digits[:2]}:{digits[2:]}" if re.fullmatch(r"([01]\d|2[0-3])[0-5]\d", digits) else None


def position(digits: str, fractions: str = "") -> Position | None:
    """`QddmmDDDMM`, with four more decimals of each minute if there are `fractions`."""
    if not digits or digits[3:5] >= "60" or digits[8:] >= "60":
        return None
    decimals = 6 if fractions else 4
    latitude = round(int(digits[1:3]) + float(f"{digits[3:5]}.{fractions[:4]}") / 60, decimals)
    longitude = round(int(digits[5:8]) + float(f"{digits[8:]}.{fractions[4:]}") / 60, decimals)
    signs = _signs(digits[0], latitude, longitude)
    return signs and Position(signs[0] * latitude + 0, signs[1] * longitude + 0)  # adding 0 rids it of -0.0


def area(digits: str) -> Area | None:
    """`QddDDDhhww`."""
    if not digits:
        return None
    latitude, longitude = int(digits[1:3]), int(digits[3:6])
    signs = _signs(digits[0], latitude, longitude)
    return signs and Area(signs[0] * latitude, signs[1] * longitude, int(digits[6:8]), int(digits[8:]))


def telephone(digits: str, is_odd: bool) -> str | None:
    """Up to 16 digits. An odd count of them is padded with a 0 in front."""
    match = re.fullmatch(r"0(\d{1,16})" if is_odd else r"(\d{1,16})", digits)
    return match[1] if match else None


def _signs(quadrant: str, latitude: float, longitude: float) -> tuple[int, int] | None:
    """The signs of latitude and longitude, or None for a place that is not on the earth."""
    return _SIGNS.get(quadrant) if latitude <= 90 and longitude <= 180 else None
