"""How a command ends: its exit status."""

from collections.abc import Iterator
from contextlib import contextmanager

OK, FAILED, USAGE, UNANSWERED, INTERRUPTED = 0, 1, 2, 3, 130


class UsageError(Exception):
    """The command line asks for something that cannot be done."""


@contextmanager
def as_usage(prefix: str = "") -> Iterator[None]:
    """A job's ValueError means that an option was wrong."""
    try:
        yield
    except ValueError as error:
        raise UsageError(f"{prefix}{error}") from None
