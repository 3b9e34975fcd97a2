"""Threads for work on large arrays, during which numpy lets go of the interpreter's lock."""

import os
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def cores() -> int:
    """How many this process may run on."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


class Workers:
    """With one thread, that is the caller's own. Results are the same for any number."""

    def __init__(self, threads: int = 1) -> None:
        self.threads, self._pool = threads, None
        if threads > 1:
            from concurrent.futures import ThreadPoolExecutor

            self._pool = ThreadPoolExecutor(threads)

    def start(self, work: Callable[[Item], Result], item: Item) -> Callable[[], Result]:
        """Begin some work. Calling what is returned waits for the result."""
        return self._pool.submit(work, item).result if self._pool else partial(work, item)

    def map(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        return list(self._pool.map(work, items) if self._pool and len(items) > 1 else map(work, items))
