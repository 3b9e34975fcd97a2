"""How a command ends: exit statuses, and one-line complaints."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

OK, FAILED, USAGE, UNANSWERED, INTERRUPTED = 0, 1, 2, 3, 130
_also_warned: list[Callable[[str], None]] = []


class UsageError(Exception):
    """The command line asks for something that cannot be done."""


@contextmanager
def as_usage(prefix: str = "") -> Iterator[None]:
    """A job's ValueError means that an option was wrong."""
    try:
        yield
    except ValueError as error:
        raise UsageError(f"{prefix}{error}") from None


def describe(error: OSError) -> str:
    """The file and the cause, without Python's error number."""
    if error.strerror and error.filename:
        return f"{error.filename}: {error.strerror}"
    return error.strerror or str(error)


def warn(message: str) -> None:
    """Print one line on standard error. File names may hold anything, so controls are escaped."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in message)
    print(f"sitor: {shown}", file=sys.stderr, flush=True)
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
