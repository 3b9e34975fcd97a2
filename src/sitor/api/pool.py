"""Runs jobs on several cores, and gives their results in order. A job that is alone runs in this process."""

import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import accumulate, islice
from typing import TYPE_CHECKING, Any, Self, TypeVar

if TYPE_CHECKING:
    from concurrent.futures import ProcessPoolExecutor

_AHEAD = 16  # jobs for each process that may be done before their turn to be reported
_POLL_S = 0.1

Job = TypeVar("Job")
Item = TypeVar("Item")
Progress = Callable[[float], None]
"""Takes the share of some work that is done."""


def cores() -> int:
    """How many this process may run on."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


class Pool:
    """Its processes start when they are first needed, and end with the `with` block or with this process."""

    def __init__(self, size: int) -> None:
        self.size = min(size, 61) if sys.platform == "win32" else size  # the most that it can wait for there
        self._executor: ProcessPoolExecutor | None = None
        self._workers = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, failure: BaseException | None, __: object) -> None:
        if self._executor:
            from concurrent.futures import BrokenExecutor

            self._shares[-1] = 1
            self._executor.shutdown(cancel_futures=True)
            if isinstance(failure, BrokenExecutor):
                raise OSError("a decoding process was killed; try fewer --jobs") from None

    def map(self, function: Callable[[Job], Item], jobs: Sequence[Job]) -> list[Item]:
        """For short jobs with one result each."""
        return list((self._started(len(jobs)).map if min(self.size, len(jobs)) > 1 else map)(function, jobs))

    def stream(
        self,
        work: Callable[[Job, Progress], Iterator[Item]],
        jobs: Sequence[Job],
        weights: Sequence[float],
        progress: Progress,
    ) -> Iterator[tuple[Job, Iterator[Item]]]:
        """Each job with what `work` yields for it. After Ctrl-C, what was yielded so far still comes."""
        total = sum(weights) or 1
        done = [0.0, *accumulate(weights)]
        if min(self.size, len(jobs)) <= 1:
            for index, job in enumerate(jobs):
                yield job, work(job, lambda share, i=index: progress((done[i] + share * weights[i]) / total))  # type: ignore[misc]
            return
        from concurrent.futures import wait

        executor, shares, slots = self._started(len(jobs)), self._shares, self.size * _AHEAD
        submitted = ((i, executor.submit(_work, work, job, i % slots)) for i, job in enumerate(jobs))
        futures = deque(islice(submitted, slots))
        try:
            while futures:
                index, future = futures[0]
                while not wait([future], _POLL_S).done:
                    progress((done[index] + sum(shares[i % slots] * weights[i] for i, _ in futures)) / total)
                futures.popleft()
                shares[index % slots] = 0
                yield jobs[index], iter(future.result())
                progress(done[index + 1] / total)
                futures.extend(islice(submitted, 1))
        except KeyboardInterrupt:
            shares[-1] = 1
            for index, future in [each for each in futures if not each[1].cancel()]:
                if not future.exception():
                    yield jobs[index], iter(future.result())
            raise

    @cached_property
    def _shares(self) -> Any:
        """Memory that the processes share: each job's progress, and last an order to stop."""
        import multiprocessing

        return multiprocessing.RawArray("f", self.size * _AHEAD + 1)

    def _started(self, jobs: int) -> "ProcessPoolExecutor":
        """An executor with a process for each of so many jobs, as far as the pool's size allows."""
        from concurrent.futures import ProcessPoolExecutor

        if not self._executor or self._workers < min(self.size, jobs):
            if self._executor:
                self._executor.shutdown()
            self._workers = min(self.size, jobs)
            self._executor = ProcessPoolExecutor(self._workers, None, _begin_work, (self._shares,))
        return self._executor


_shared: dict[str, Any] = {}  # in a worker


def _begin_work(shares: Any) -> None:
    import multiprocessing

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the main process says when to stop
    threading.Thread(target=end_with_parent, daemon=True).start()
    _shared["shares"] = shares


def _work(work: Callable[[Job, Progress], Iterator[Item]], job: Job, slot: int) -> list[Item]:
    def progress(share: float) -> None:
        _shared["shares"][slot] = share
        if _shared["shares"][-1]:
            raise KeyboardInterrupt

    items: list[Item] = []
    with suppress(KeyboardInterrupt):
        progress(0)
        items.extend(work(job, progress))
    return items
