"""A boat's position, followed in its NMEA 0183 over TCP."""

import re
import socket
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

import pynmea2

STALL_S = 10.0  # a GPS gives a fix every second or two
RETRY_S = 2.0
_MAX_LINE_BYTES = 4096
_PLACE = re.compile(r"\d\d[0-5]\d\.\d+ [NS] \d{2,3}[0-5]\d\.\d+ [EW]")  # pynmea2 takes an empty field for 0
_POSITION_SENTENCE = re.compile(rb"\$[A-OQ-Z][A-Z](?:RMC|GGA|GLL),.*")  # P begins a maker's own


class Fix(NamedTuple):
    """Degrees north and east, and the monotonic time at which they came."""

    latitude: float
    longitude: float
    at_s: float


class Gps:
    """Reads in a thread of its own until `close`, and connects again after a drop or a stall."""

    def __init__(self, address: tuple[str, int], warn: Callable[[str], None]) -> None:
        self.fix: Fix | None = None
        self.trouble: str | None = None
        """Why no fix comes, for as long as none does."""
        self.has_news = threading.Event()
        """Set by the first fix, or the first trouble."""
        self._address, self._warn, self._name = address, warn, "the GPS at {}:{}".format(*address)
        self._closed, self._has_complained = threading.Event(), False
        threading.Thread(target=self._follow, name="gps", daemon=True).start()

    def close(self) -> None:
        """Stop following. The thread ends after its next line."""
        self._closed.set()

    def _follow(self) -> None:
        while not self._closed.is_set():
            try:
                cause = self._read()
            except TimeoutError:
                cause = f"nothing has come for {STALL_S:g} s"
            except (OSError, UnicodeError) as error:
                cause = getattr(error, "strerror", None) or str(error)
            self._note(f"{self._name}: {cause}")
            self._closed.wait(RETRY_S)

    def _read(self) -> str:
        """Take fixes for as long as the connection lasts, and return why it ended."""
        with (
            socket.create_connection(self._address, STALL_S) as connection,
            connection.makefile("rb") as stream,
        ):
            fixed_s = time.monotonic()
            while not self._closed.is_set() and (line := stream.readline(_MAX_LINE_BYTES)):
                if fix := self._fix_in(line):
                    self.fix, fixed_s = fix, fix.at_s
                    self._note(None)
                elif time.monotonic() - fixed_s > STALL_S:
                    self._note(f"{self._name}: it sends no valid RMC, GGA or GLL")
        return "it has closed the connection"

    def _fix_in(self, line: bytes) -> Fix | None:
        """The fix in a line, if any. The first position sentence that is bad gets a warning."""
        if not (found := _POSITION_SENTENCE.search(line)):
            return None
        try:
            sentence = pynmea2.parse(found[0].decode("ascii"), check=not line.endswith(b"\n"))
            # pynmea2 also refuses the last field of NMEA 4.1's RMC, which most receivers set to V.
            if not (sentence.is_valid or getattr(sentence, "status", None) == "A"):
                return None
            fix = Fix(sentence.latitude, sentence.longitude, time.monotonic())
            is_whole = _PLACE.fullmatch(
                f"{sentence.lat} {sentence.lat_dir} {sentence.lon} {sentence.lon_dir}"
            )
            if is_whole and abs(fix.latitude) <= 90 and abs(fix.longitude) <= 180:
                return fix
        except (ValueError, TypeError):
            pass
        if not self._has_complained:
            self._has_complained, shown = True, found[0].strip()[:82].decode("latin-1")
            self._warn(f"{self._name}: bad sentences are passed over, such as {shown!a}")
        return None

    def _note(self, trouble: str | None) -> None:
        """Tell of a fault when it begins and when it ends, however often it is tried meanwhile."""
        if bool(trouble) != bool(self.trouble) and not self._closed.is_set():
            self._warn(trouble or f"{self._name} gives fixes again")
        self.trouble = trouble
        self.has_news.set()
