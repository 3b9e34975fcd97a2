"""A receiver as it is now, for the terminal and the page to draw from threads of their own."""

import threading
import time
from collections.abc import Callable, Iterable
from datetime import datetime

import numpy as np

from sitor.events import Event
from sitor.receiver.activity import Activity
from sitor.report.dashboard.heard import Heard
from sitor.report.dashboard.scope import Scope, View
from sitor.report.tuning import Tuning


class Monitor:
    """Its methods only take note, so whoever draws holds up nothing.

    for samples in source:
        monitor.feed(samples)
        for event in receiver.feed(samples):
            monitor.report(event)
        monitor.follow(receiver.activity)
    """

    def __init__(
        self,
        title: str,
        rate_hz: float,
        *,
        iq: bool,
        frequency_hz: float | None = None,
        lsb: bool = False,
        start_time: datetime | None = None,
    ) -> None:
        tuning = Tuning(rate_hz, iq, frequency_hz, lsb)
        self._scope = Scope(tuning)
        self._heard = Heard(title, tuning, start_time)
        self.fed_at_s = time.monotonic()
        """When samples last came."""
        self._lock = threading.RLock()  # never held while drawing; a signal handler may warn at any time

    def keep_time_by(self, time_of: Callable[[float], datetime]) -> None:
        """Take UTC for a place in the input from a live source's clock, which may be set at any time."""
        self._heard.time_of = time_of

    def feed(self, samples: np.ndarray) -> None:
        """Take the next samples; full scale is 1."""
        self._scope.feed(samples)
        self.fed_at_s = time.monotonic() if len(samples) else self.fed_at_s

    def skip(self, count: int) -> None:
        """So many samples were lost."""
        self._scope.skip(count)

    def report(self, event: Event) -> None:
        with self._lock:
            self._heard.report(event)

    def follow(self, activity: Iterable[Activity]) -> None:
        """Take `Receiver.activity`, after each feed, skip or flush."""
        with self._lock:
            self._heard.follow(activity)

    def warn(self, message: str) -> None:
        with self._lock:
            self._heard.warn(message, self._scope.view.now_s)

    def note_troubles(self, troubles: Iterable[str]) -> None:
        """Take the faults that stand now, such as a silent input or a log that cannot be written."""
        with self._lock:
            self._heard.note_troubles(troubles, self._scope.view.now_s)

    def snapshot(self) -> tuple[Heard, View]:
        with self._lock:
            return self._heard.copy(), self._scope.view
