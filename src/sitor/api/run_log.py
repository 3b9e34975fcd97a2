"""The logbook of a running job, for its page and its alerts."""

import os
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from sitor.events import Event
from sitor.logbook.index import distinct
from sitor.logbook.log import Log
from sitor.logbook.logbook import Logbook
from sitor.report.outlet import Outlet
from sitor.report.warning import warn

MAX_RUN_BYTES = 16 << 20  # about 35,000 events; then a run's own log is rotated


class RunLog:
    """The job's log with the part before it, or else a temporary log of this run. `stack` closes it."""

    def __init__(self, log: str | None, stack: ExitStack) -> None:
        self._own = None
        # What went into a pipe or a device cannot be read back.
        if not log or (Path(log).exists() and not Path(log).is_file()):
            log = os.path.join(stack.enter_context(TemporaryDirectory(prefix="sitor-")), "run.jsonl")  # noqa: PTH118
            self._own = Outlet(log, stack.enter_context(closing(Log(log))).write, warn)
        self._names = distinct([f"{log}.1", log])  # both, so that a rotation does not empty the page
        self.logbook = stack.enter_context(closing(Logbook(list(self._names), is_cached=not self._own)))

    def follow(self, log: Outlet | None) -> None:
        """Take in the events that still wait for the job's `log`, and begin to index."""
        if outlet := self._own or log:
            self.logbook.unlogged = outlet.held
        self.logbook.ask(lambda _: None)

    def write(self, event: Event) -> None:
        """To be given each event that is reported."""
        if self._own:
            self._own.write(event)
            with suppress(OSError):
                if (path := Path(self._own.name)).stat().st_size > MAX_RUN_BYTES:
                    path.replace(f"{path}.1")

    def troubles(self) -> list[str]:
        """Why the log cannot be read. One of its two files may always be missing."""
        return self.logbook.errors(self._names)[1:]
