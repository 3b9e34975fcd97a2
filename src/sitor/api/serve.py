"""The web page, over some logs or beside a running receiver."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from sitor.receiver.events import Event
from sitor.report.lines import printable
from sitor.report.log import to_line
from sitor.report.page import serve_page
from sitor.report.page.history import LogFile, RunLog, Store, open_logs
from sitor.report.page.now import Now
from sitor.report.page.site import Site
from sitor.report.serving import Address


@contextmanager
def serve_logs(paths: Sequence[str | os.PathLike[str]], address: Address) -> Iterator[str]:
    """Serve the page inside the `with` block, and give its URL. What is added to a log meanwhile shows."""
    with TemporaryDirectory(prefix="sitor-") as scratch:
        logs = open_logs(map(Path, paths), Path(scratch))
        title = printable(Path(paths[0]).name) if len(logs) == 1 else f"{len(logs)} logs"
        with serve_page(address, Site(title, logs)) as url:
            yield url


@dataclass(frozen=True, slots=True)
class LivePage:
    url: str
    now: Now
    write: Callable[[Event], None]
    """To be given each event that is reported."""


@contextmanager
def serve_receiver(log: str | None, address: Address) -> Iterator[LivePage]:
    """The page's past is the log that the receiver writes, or else this run's events, kept in memory."""
    now, run = Now(), RunLog()
    stores: list[Store] = [run]
    # What went into a pipe or a device cannot be read back.
    if log and (Path(log).is_file() or not Path(log).exists()):
        stores = [LogFile(Path(f"{log}.1")), LogFile(Path(log))]  # so that a rotation does not empty the page

    def write(event: Event) -> None:
        if run in stores:
            run.append(to_line(event))

    with serve_page(address, Site("", stores, now)) as url:
        yield LivePage(url, now, write)
