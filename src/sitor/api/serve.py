"""The web page, over some logs or beside a running receiver."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from sitor.api.outputs import Outputs
from sitor.events import Event
from sitor.logbook.index import distinct
from sitor.logbook.log import Log
from sitor.logbook.logbook import Logbook
from sitor.logbook.reading import naming, open_log
from sitor.report.outlet import Outlet
from sitor.report.page import serve_page
from sitor.report.page.now import Now
from sitor.report.page.site import Site
from sitor.report.serving import Address
from sitor.report.warning import printable, warn

MAX_RUN_BYTES = 16 << 20  # about 40,000 events; then a run's own log is rotated


@contextmanager
def serve_logs(paths: Sequence[str | os.PathLike[str]], address: Address) -> Iterator[str]:
    """Serve the page inside the `with` block, and give its URL. What is added to a log meanwhile shows."""
    names = distinct(paths)
    title = printable(Path(paths[0]).name) if len(names) == 1 else f"{len(names)} logs"
    for log, name in names.items():
        if log.suffix != ".gz" or not log.exists():  # unpacking would hold up the start
            with naming(name):
                open_log(log).close()

    def tell_of_damage() -> None:
        logbook.on_whole = lambda: None
        for log, state in logbook.index.states.items():
            if state.damage:
                warn(f"{names[log]}: {state.damage}")

    with closing(logbook := Logbook(list(names))):
        logbook.on_whole = tell_of_damage
        logbook.ask(lambda _: None)
        if errors := logbook.errors(names):
            raise OSError(errors[0])
        with serve_page(address, Site(title, logbook, lambda: logbook.errors(names), None)) as url:
            yield url


class LivePage:
    """The page beside a receiver. Its past is the receiver's log, or else a temporary log of this run."""

    url = ""

    def __init__(self, log: str | None, stack: ExitStack) -> None:
        self.now, self._log, self._own = Now(), log, None
        # What went into a pipe or a device cannot be read back.
        if not log or (Path(log).exists() and not Path(log).is_file()):
            log = os.path.join(stack.enter_context(TemporaryDirectory(prefix="sitor-")), "run.jsonl")  # noqa: PTH118
            self._own = Outlet(log, stack.enter_context(closing(Log(log))).write, warn)
        self._names = distinct([f"{log}.1", log])  # both, so that a rotation does not empty the page
        self.logbook = stack.enter_context(closing(Logbook(list(self._names), is_cached=not self._own)))
        self.logbook.unlogged = self._own.held if self._own else self.logbook.unlogged

    def write(self, event: Event) -> None:
        """To be given each event that is reported."""
        if self._own:
            self._own.write(event)
            with suppress(OSError):
                if (path := Path(self._own.name)).stat().st_size > MAX_RUN_BYTES:
                    path.replace(f"{path}.1")

    def follow(self, outputs: Outputs) -> None:
        """Show the events that still wait for the log, and begin to index the log."""
        for outlet in outputs.outlets:
            if outlet.name == self._log and not self._own:
                self.logbook.unlogged = outlet.held
        self.logbook.ask(lambda _: None)

    def troubles(self) -> list[str]:
        """Why the log cannot be read. One of its two files may always be missing."""
        return self.logbook.errors(self._names)[1:]


@contextmanager
def serve_receiver(log: str | None, address: Address) -> Iterator[LivePage]:
    with ExitStack() as stack:
        page = LivePage(log, stack)
        with serve_page(address, Site("", page.logbook, page.troubles, page.now)) as page.url:
            yield page
