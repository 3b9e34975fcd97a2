"""Standard output, made to behave alike on every system."""

import errno
import os
import stat
import sys
from typing import TextIO

_VIRTUAL_TERMINAL_PROCESSING = 0x4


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
    if is_original and sys.stderr and not sys.stdout.isatty():
        sys.stdout.flush()
        sys.stdout = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, errors=sys.stdout.errors)
        os.dup2(2, 1)


def let_go(*streams: TextIO) -> None:
    """Drop what cannot be written, or Python's last flush would complain, and change the exit status."""
    for stream in filter(None, streams):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def reader_has_gone(error: OSError) -> bool:
    """Whether this came of a reader that left, as `head` does. Windows calls that an invalid argument."""
    return isinstance(error, BrokenPipeError) or (
        sys.platform == "win32"
        and error.errno == errno.EINVAL
        and error.filename in (None, "standard output")
        and stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    )
