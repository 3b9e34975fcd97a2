"""The web page, over some logs or beside a running receiver."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Timer

from sitor.api.outputs import Outputs
from sitor.events import Event
from sitor.logbook.log import to_line
from sitor.logbook.reading import open_logs, tell_of_damage
from sitor.report.page import serve_page
from sitor.report.page.history import HeldEvents, LogFile, RunLog, Store
from sitor.report.page.now import Now
from sitor.report.page.site import Site
from sitor.report.serving import Address
from sitor.report.warning import printable, warn

_QUICKLY_READ_BYTES = 4 << 20
_FIRST_VIEW_S = 5.0  # larger logs are searched for damage only after that, and at leisure


@contextmanager
def serve_logs(paths: Sequence[str | os.PathLike[str]], address: Address) -> Iterator[str]:
    """Serve the page inside the `with` block, and give its URL. What is added to a log meanwhile shows."""
    with TemporaryDirectory(prefix="sitor-") as scratch:
        logs = open_logs(map(Path, paths), Path(scratch))
        title = printable(Path(paths[0]).name) if len(logs) == 1 else f"{len(logs)} logs"
        if sum(each.stat().st_size for each in logs.values()) < _QUICKLY_READ_BYTES:
            tell_of_damage(logs, warn)
        else:
            (later := Timer(_FIRST_VIEW_S, tell_of_damage, (logs, warn, True))).daemon = True
            later.start()
        with serve_page(address, Site(title, [LogFile(each) for each in logs.values()])) as url:
            yield url


class LivePage:
    """Its past is the log that the receiver writes, or else this run's events, kept in memory."""

    url = ""

    def __init__(self, log: str | None) -> None:
        self.now, self._log, self._run = Now(), log, RunLog()
        self.stores: list[Store] = [self._run]
        # What went into a pipe or a device cannot be read back.
        if log and (Path(log).is_file() or not Path(log).exists()):
            self.stores = [
                LogFile(Path(f"{log}.1")),
                LogFile(Path(log)),
            ]  # so a rotation does not empty the page

    def write(self, event: Event) -> None:
        """To be given each event that is reported."""
        if self._run in self.stores:
            self._run.append(to_line(event))

    def follow(self, outputs: Outputs) -> None:
        """Tell of outputs that fail, and show the events that still wait for the log."""
        self.now.troubles = outputs.troubles
        if self._run not in self.stores:
            self.stores += [HeldEvents(each.held) for each in outputs.outlets if each.name == self._log]


@contextmanager
def serve_receiver(log: str | None, address: Address) -> Iterator[LivePage]:
    page = LivePage(log)
    with serve_page(address, Site("", page.stores, page.now)) as page.url:
        yield page
