"""The live view of a receiver: waterfall, level, stations and text, on the whole terminal."""

import sys
import threading
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from datetime import datetime
from typing import Self

import numpy as np

from sitor.receiver.activity import Activity
from sitor.receiver.events import Event
from sitor.report.dashboard import layout
from sitor.report.dashboard.heard import Heard
from sitor.report.dashboard.scope import Scope
from sitor.report.dashboard.terminal import Terminal
from sitor.report.tuning import Tuning

_FRAME_S = 0.25


class Dashboard:
    """Takes over the terminal inside a `with` block, and afterwards leaves what was heard on it.

        with Dashboard("USB Audio", 48_000, iq=False) as dashboard:
            for samples in source:
                dashboard.feed(samples)
                for event in receiver.feed(samples):
                    dashboard.report(event)
                dashboard.follow(receiver.activity)

    These methods only take note. A thread of its own draws, so a slow terminal holds up nothing.
    Meanwhile, lines written to `sys.stderr` become warnings.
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
        self._lock = threading.RLock()  # never held while drawing; a signal handler may warn at any time
        self._closing = threading.Event()
        self._exit = ExitStack()

    @staticmethod
    def is_possible() -> bool:
        """Whether standard output is a terminal that can show it."""
        return Terminal.is_capable(sys.stdout)

    def feed(self, samples: np.ndarray) -> None:
        """Take the next samples; full scale is 1."""
        self._scope.feed(samples)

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

    def __enter__(self) -> Self:
        terminal = Terminal(sys.stdout)
        drawer = threading.Thread(target=self._draw, args=[terminal], name="dashboard", daemon=True)
        with ExitStack() as stack:
            stack.callback(self._leave_summary, terminal)
            stack.enter_context(terminal.taken_over(self.warn))
            drawer.start()
            stack.callback(drawer.join)
            stack.callback(self._closing.set)
            self._exit = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._exit.close()

    def _draw(self, terminal: Terminal) -> None:
        with suppress(OSError):  # the terminal has gone, and the receiver may still have a log to write
            while not self._closing.is_set():
                with self._lock:
                    heard = self._heard.copy()
                terminal.show(layout.screen(terminal.console(), heard, self._scope.view))
                self._closing.wait(_FRAME_S)

    def _leave_summary(self, terminal: Terminal) -> None:
        with suppress(OSError):
            terminal.print(layout.summary(self._heard, terminal.console().width))
