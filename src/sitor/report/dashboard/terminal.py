"""Taking over a terminal, and giving it back as it was."""

import io
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, suppress
from typing import TextIO

from rich.console import Console, RenderableType
from rich.control import Control
from rich.segment import Segment, Segments

_FRAMES_PER_REPAINT = 20  # mends what another program wrote on the screen
_ASCII = str.maketrans("·░▒▓█▀▼▽└─…→°", '.:+*#"vv|-~> ')


class Terminal:
    """Shows whole screens, but sends only the lines that changed, which matters on a slow link."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self._console = Console(file=file, highlight=False, markup=False, emoji=False)
        self._shown: list[list[Segment]] = []
        self._frames = 0

    @staticmethod
    def is_capable(file: TextIO) -> bool:
        console = Console(file=file)
        return (
            file.isatty() and console.is_terminal and not (console.is_dumb_terminal or console.legacy_windows)
        )

    def console(self) -> Console:
        """For rendering, at the size that the terminal has now; COLUMNS and LINES would miss a resize."""
        with suppress(OSError, ValueError):
            columns, lines = os.get_terminal_size(self._file.fileno())
            if (size := (columns or 80, lines or 24)) != self._console.size:
                self._shown = []
            self._console.size = size
        return self._console

    @contextmanager
    def taken_over(self, warn: Callable[[str], None]) -> Iterator[None]:
        """Switch to the alternate screen, with what is written to standard error going to `warn`."""
        with ExitStack() as stack:
            stack.enter_context(_signals_unwinding())
            stack.enter_context(_keyboard_ignored(self._file))
            if sys.stderr.isatty():
                stack.enter_context(redirect_stderr(_LineReader(warn)))
            stack.callback(self._give_back)
            self._write(f"{Control.alt_screen(True)}{Control.show_cursor(False)}")
            yield

    def show(self, lines: list[list[Segment]]) -> None:
        self._frames += 1
        known = self._shown if self._frames % _FRAMES_PER_REPAINT else []
        segments = []
        for row, line in enumerate(lines):
            if known[row : row + 1] != [line]:
                segments += [
                    Control.move_to(0, row).segment,
                    *Segment.adjust_line_length(line, self._console.width),
                ]
        self._shown = lines
        self.print(Segments(segments))

    def print(self, part: RenderableType) -> None:
        with self._console.capture() as capture:
            self._console.print(part, crop=False)
        self._write(capture.get())

    def _give_back(self) -> None:
        with suppress(OSError):  # it may have hung up
            self._write(f"\x1b[0m{Control.alt_screen(False)}{Control.show_cursor(True)}")

    def _write(self, text: str) -> None:
        if self._console.options.ascii_only:
            text = text.translate(_ASCII).encode("ascii", "replace").decode()
        self._file.write(text)
        self._file.flush()


class _LineReader(io.StringIO):
    """A file that hands over each line written to it."""

    def __init__(self, take: Callable[[str], None]) -> None:
        super().__init__()
        self._take = take
        self._pending = ""

    def write(self, text: str) -> int:
        *lines, self._pending = (self._pending + text).split("\n")
        for line in filter(str.strip, lines):
            self._take(line)
        return len(text)


@contextmanager
def _signals_unwinding() -> Iterator[None]:
    """Make signals that would end the program on the spot unwind it, so that the terminal is restored."""

    def leave(number: int, _: object) -> None:
        raise SystemExit(128 + number)

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for name in "SIGTERM", "SIGHUP", "SIGQUIT":
                if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
                    stack.callback(signal.signal, number, signal.signal(number, leave))
        yield


@contextmanager
def _keyboard_ignored(file: TextIO) -> Iterator[None]:
    """Keep keys from printing on the screen, freezing it (Ctrl-S) or abandoning it (Ctrl-Z)."""
    if sys.platform == "win32":
        yield
        return
    import termios

    saved = None
    with suppress(OSError, termios.error):
        if os.tcgetpgrp(file.fileno()) == os.getpgrp():  # a background job would be stopped for trying
            saved, changed = termios.tcgetattr(file), termios.tcgetattr(file)
            changed[0] &= ~termios.IXON
            changed[3] &= ~termios.ECHO
            changed[6][termios.VSUSP] = os.fpathconf(file.fileno(), "PC_VDISABLE")
            termios.tcsetattr(file, termios.TCSANOW, changed)
    try:
        yield
    finally:
        if saved:
            with suppress(termios.error):
                termios.tcflush(file, termios.TCIFLUSH)  # unseen typing must not reach the shell
                termios.tcsetattr(file, termios.TCSANOW, saved)
