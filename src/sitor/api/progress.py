"""Progress bars on standard error, which show only on a terminal."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from rich.progress import Progress

_FIRST_SHOWN_S = 0.5
_REDRAW_S = 0.1


class ProgressBar:
    """Shows once a job takes a while. Call `clear` before printing anything; the bar comes back by itself."""

    def __init__(self, task: str) -> None:
        self.task = task
        self._draw_at = time.monotonic() + _FIRST_SHOWN_S if _is_terminal() else float("inf")
        self._bar: Progress | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()

    def show(self, share: float) -> None:
        """So much of the job is done. A pipe's share stays 0, and gets no bar."""
        if share and time.monotonic() >= self._draw_at:
            self._bar = self._bar or _new_bar(self.task, 1, own_thread=False)
            self._bar.update(self._bar.task_ids[0], completed=share, description=self.task)
            _start(self._bar)
            self._draw_at = time.monotonic() + _REDRAW_S

    def clear(self) -> None:
        if self._bar:
            self._bar.live.stop()


@contextmanager
def air_time(total_s: float) -> Iterator[Callable[[float], None]]:
    """A bar for a transmission. Gives a function that takes the seconds sent.

    Another thread draws the bar, so a stopped terminal cannot hold up the transmitter.
    """
    if not _is_terminal():
        yield lambda _: None
        return
    _start(bar := _new_bar("on the air", total_s, own_thread=True))
    try:
        yield lambda sent_s: bar.update(bar.task_ids[0], completed=sent_s)
    finally:
        bar.live.stop()


def _is_terminal() -> bool:
    return sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


def _new_bar(task: str, total: float, own_thread: bool) -> "Progress":
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(
        console=Console(stderr=True, soft_wrap=True),
        auto_refresh=own_thread,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=own_thread,  # warnings then stand above the bar
    )
    bar.add_task(task, total=total)
    return bar


def _start(bar: "Progress") -> None:
    bar.start()
    bar.console.show_cursor()  # or a kill would leave it hidden
    bar.refresh()
