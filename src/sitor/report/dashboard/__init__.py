"""The live view of a receiver: waterfall, level, stations and text, on the whole terminal."""

import sys
import threading
from contextlib import ExitStack, suppress
from typing import Self

from sitor.report.dashboard import layout
from sitor.report.dashboard.monitor import Monitor
from sitor.report.dashboard.terminal import Terminal

_FRAME_S = 0.25


class Dashboard(Monitor):
    """Takes over the terminal inside a `with` block, and afterwards leaves what was heard on it.

    A thread of its own draws. Meanwhile, lines written to `sys.stderr` become warnings.
    """

    @staticmethod
    def is_possible() -> bool:
        """Whether standard output is a terminal that can show it."""
        return Terminal.is_capable(sys.stdout)

    def __enter__(self) -> Self:
        terminal = Terminal(sys.stdout)
        closing = threading.Event()
        drawer = threading.Thread(target=self._draw, args=[terminal, closing], name="dashboard", daemon=True)
        with ExitStack() as stack:
            stack.callback(self._leave_summary, terminal)
            stack.enter_context(terminal.taken_over(self.warn))
            drawer.start()
            stack.callback(drawer.join)
            stack.callback(closing.set)
            self._exit = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._exit.close()

    def _draw(self, terminal: Terminal, closing: threading.Event) -> None:
        with suppress(OSError):  # the terminal has gone, and the receiver may still have a log to write
            while not closing.is_set():
                terminal.show(layout.screen(terminal.console(), *self.snapshot()))
                closing.wait(_FRAME_S)

    def _leave_summary(self, terminal: Terminal) -> None:
        with suppress(OSError):
            terminal.print(layout.summary(self._heard, terminal.console().width))
