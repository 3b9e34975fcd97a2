"""Standard output, made to behave alike on every system."""

import errno
import os
import select
import stat
import sys
from typing import TextIO

_VIRTUAL_TERMINAL_PROCESSING = 0x4
_STALL_S = 0.25


def enable_escapes() -> None:
    """An old Windows console shows escapes as text. Switch them on there, or else go without."""
    if sys.platform == "win32" and sys.stdout.isatty():
        import ctypes
        import msvcrt

        kernel, mode = ctypes.windll.kernel32, ctypes.c_ulong()
        handle = ctypes.c_void_p(msvcrt.get_osfhandle(sys.stdout.fileno()))
        if kernel.GetConsoleMode(handle, ctypes.byref(mode)) and not kernel.SetConsoleMode(
            handle, mode.value | _VIRTUAL_TERMINAL_PROCESSING
        ):
            os.environ["NO_COLOR"] = "1"


def keep_output_to_ourselves() -> None:
    """Send what C libraries print to standard error, where it cannot spoil results that a program reads."""
    is_original = sys.stdout is sys.__stdout__
    if is_original and not sys.stdout.isatty():
        sys.stdout.flush()
        sys.stdout = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, errors=sys.stdout.errors)
        os.dup2(2, 1)


def let_go(*streams: TextIO) -> None:
    """Drop what cannot be written, or Python's last flush would complain, and change the exit status."""
    for stream in streams:
        try:
            stream.flush()
        except OSError:
            _discard(stream.fileno())


def fill_closed_streams() -> None:
    """Let a closed standard output or error discard its text. Otherwise the next file would get that."""
    for number, name in (1, "stdout"), (2, "stderr"):
        if getattr(sys, name) is None:
            _discard(number)
            setattr(sys, name, os.fdopen(number, "w", errors="replace"))


def drop_stalled_output() -> None:
    """From now on, discard what is written to a standard output or error whose reader takes nothing."""
    for number in 2, sys.stdout.fileno():
        if not select.select([], [number], [], _STALL_S)[1]:
            _discard(number)
            os.write(
                2, b"sitor: the reader of standard output has stalled, so the last events are left out\n"
            )


def _discard(number: int) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), number)


def reader_has_gone(error: OSError) -> bool:
    """Whether this came of a reader that left, as `head` does. Windows calls that an invalid argument."""
    return isinstance(error, BrokenPipeError) or (
        sys.platform == "win32"
        and error.errno == errno.EINVAL
        and error.filename in (None, "standard output")
        and stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    )
