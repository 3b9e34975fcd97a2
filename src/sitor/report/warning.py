"""One-line complaints on standard error, and on whatever else shows a running job."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_also_warned: list[Callable[[str], None]] = []


def describe(error: OSError) -> str:
    """The file and the cause, without Python's error number."""
    if error.strerror and error.filename:
        return f"{error.filename}: {error.strerror}"
    return error.strerror or str(error)


def warn(message: str) -> None:
    """File names may hold anything, so controls are escaped."""
    with suppress(OSError):  # a full disk, or a terminal that has hung up, must not stop the job
        print(f"sitor: {printable(message)}", file=sys.stderr, flush=True)
    for also in _also_warned:
        also(message)


@contextmanager
def also_warning(also: Callable[[str], None]) -> Iterator[None]:
    """Meanwhile, every warning goes there too."""
    _also_warned.append(also)
    try:
        yield
    finally:
        _also_warned.remove(also)


def printable(text: str) -> str:
    r"""Text with its control characters spelled out, so that it cannot steer a terminal.

    >>> print(printable("Señal\x1b[2J"))
    Señal\x1b[2J
    """
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
