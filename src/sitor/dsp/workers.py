"""A second core: a worker that takes jobs in turn, and arrays that it shares with its caller."""

import mmap
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from math import prod
from threading import Thread
from typing import Any

import numpy as np


def cores() -> int:
    """How many this process may run on."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def zeros(shape: tuple[int, ...], kind: type, *, shared: bool) -> np.ndarray:
    """If it is shared, what a `Worker` that starts later writes there shows here too."""
    if not shared:
        return np.zeros(shape, kind)
    return np.frombuffer(mmap.mmap(-1, prod(shape) * np.dtype(kind).itemsize), kind).reshape(shape)


class Worker:
    """Runs one function on each job, in the order given, until it is closed or dropped.

    It is a process wherever a fork is safe. Otherwise it is a thread, which helps only with large arrays:
    numpy holds the interpreter's lock through most of a short call.
    """

    def __init__(self, work: Callable[..., Any]) -> None:
        import multiprocessing

        self._pipe, far_end = multiprocessing.Pipe()
        self.is_process = False
        if _may_fork() and not multiprocessing.current_process().daemon:
            with suppress(OSError):  # a system that has no process to spare may yet have a thread
                fork = multiprocessing.get_context("fork")
                fork.Process(target=_serve_alone, args=(work, far_end), daemon=True).start()
                far_end.close()
                self.is_process = True
        if not self.is_process:
            Thread(target=_serve, args=(work, far_end), daemon=True).start()

    def start(self, *job: object) -> None:
        with suppress(OSError):  # `result` tells of that, once those before it have been taken
            self._pipe.send(job)

    def result(self) -> Any:
        """Wait for that of the oldest job."""
        try:
            result = self._pipe.recv()
        except (EOFError, OSError):
            raise RuntimeError("the process on the second core was killed") from None
        if isinstance(result, Exception):
            raise result
        return result

    def close(self) -> None:
        self._pipe.close()


def _may_fork() -> bool:
    """Another thread might hold a lock, which the new process would wait for for ever."""
    with suppress(OSError):
        return sys.platform == "linux" and len(os.listdir("/proc/self/task")) == 1  # noqa: PTH208
    return False


def _serve_alone(work: Callable[..., Any], pipe: Any) -> None:
    for number in signal.valid_signals():
        if callable(signal.getsignal(number)):  # those are the caller's business, and so is Ctrl-C
            signal.signal(number, signal.SIG_IGN if number == signal.SIGINT else signal.SIG_DFL)
    # Whoever waits for one of the caller's pipes to close must not wait for this copy of it.
    os.closerange(0, pipe.fileno())
    os.closerange(pipe.fileno() + 1, max(map(int, os.listdir("/proc/self/fd"))) + 1)  # noqa: PTH208
    _serve(work, pipe)


def _serve(work: Callable[..., Any], pipe: Any) -> None:
    with suppress(EOFError, OSError), pipe:
        while True:
            job = pipe.recv()
            try:
                result = work(*job)
            except Exception as error:
                result = error
            pipe.send(result)
