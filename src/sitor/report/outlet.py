"""One place that events are written to, which may fail for a while, as a full disk does."""

import time
from collections import deque
from collections.abc import Callable

from sitor.events import Event

MAX_HELD = 10_000  # events: about 5 MB, and days of a NAVTEX channel
_RETRY_S = 1.0


class Outlet:
    """While `write` raises OSError, this holds the latest events, and writes them in order when it can.

    `write` takes an event whole or not at all.
    """

    def __init__(self, name: str, write: Callable[[Event], None], warn: Callable[[str], None]) -> None:
        self.name, self._write, self._warn = name, write, warn
        self.held: deque[Event] = deque()
        self.failure: OSError | None = None
        """The first, even if it has passed."""
        self._lost = 0
        self.cause = ""
        """The name, and what last went wrong."""
        self._retry_at_s = 0.0

    @property
    def trouble(self) -> str | None:
        """In words, for as long as it lasts."""
        return f"{self.cause}; events waiting: {len(self.held)}" if self.held else None

    def write(self, event: Event) -> None:
        self.held.append(event)
        self._empty()
        if len(self.held) > MAX_HELD:
            self.held.popleft()
            self._lost += 1

    def retry(self) -> None:
        """Call this often. It costs nothing while all is well."""
        if self.held and time.monotonic() > self._retry_at_s:
            self._empty()

    def close(self) -> None:
        self._empty()
        if lost := self._lost + len(self.held):
            self._warn(f"{self.name}: {lost} event{'s were' if lost > 1 else ' was'} lost")
        elif self.failure:
            self._warn(f"{self.name}: it works again, and has every event")

    def _empty(self) -> None:
        try:
            while self.held:
                self._write(self.held[0])
                self.held.popleft()
        except OSError as error:
            self._retry_at_s = time.monotonic() + _RETRY_S
            self.cause = f"{self.name}: {error.strerror or error}"
            self.failure = self.failure or error
