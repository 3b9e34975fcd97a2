"""A progress bar on standard error, which shows only on a terminal and only once a run takes a while."""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Self

from sitor.files import sigmf

if TYPE_CHECKING:
    from rich.progress import Progress

_FIRST_SHOWN_S = 0.5
_REDRAW_S = 0.1


class ProgressBar:
    """Counts files by their size. Call `clear` before printing anything; the bar comes back by itself."""

    def __init__(self, paths: list[str], task: str = "decoding") -> None:
        """With no paths, the task is one piece."""
        self._task = task
        on_terminal = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._sizes = ([_size(path) for path in paths] or [1]) if on_terminal else []
        self._shares = [0.0] * len(self._sizes)
        self._total_bytes = sum(self._sizes)
        self._done_bytes = 0.0
        self._done_files = 0
        self._draw_at = time.monotonic() + _FIRST_SHOWN_S
        self._bar: Progress | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()

    def show(self, index: int, share: float) -> None:
        """So much of this file is done."""
        if not self._total_bytes:
            return
        share = min(share, 1)
        self._done_bytes += (share - self._shares[index]) * self._sizes[index]
        self._done_files += (share == 1) - (self._shares[index] == 1)
        self._shares[index] = share
        if time.monotonic() >= self._draw_at:
            self._draw()
            self._draw_at = time.monotonic() + _REDRAW_S

    def clear(self) -> None:
        if self._bar:
            self._bar.live.stop()

    def _draw(self) -> None:
        if self._bar is None:
            from rich.console import Console
            from rich.progress import Progress

            self._bar = Progress(
                console=Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._bar.add_task("", total=self._total_bytes)
        files = f"{self._done_files} of {len(self._sizes)} files" if len(self._sizes) > 1 else self._task
        self._bar.update(self._bar.task_ids[0], completed=self._done_bytes, description=files)
        self._bar.start()
        self._bar.console.show_cursor()  # or a kill would leave it hidden
        self._bar.refresh()


def _size(path: str) -> int:
    file = sigmf.sibling(Path(path), sigmf.DATA) if Path(path).suffix.lower() == sigmf.META else Path(path)
    with suppress(OSError):
        return file.stat().st_size
    return 0
