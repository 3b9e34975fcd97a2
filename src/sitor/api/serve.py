"""The web page, over some logs or beside a running receiver."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from sitor.api.run_log import RunLog
from sitor.bulletins.own_ship import OwnShip
from sitor.logbook.index import distinct
from sitor.logbook.logbook import Logbook
from sitor.logbook.reading import naming, open_log
from sitor.report.page import serve_page
from sitor.report.page.now import Now
from sitor.report.page.site import Site
from sitor.report.serving import Address
from sitor.report.warning import printable, warn


@contextmanager
def serve_logs(
    paths: Sequence[str | os.PathLike[str]], address: Address, own_ship: Callable[[], OwnShip] = OwnShip
) -> Iterator[str]:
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

    def troubles() -> list[str]:
        return list(filter(None, [*logbook.errors(names), own_ship().trouble]))

    with closing(logbook := Logbook(list(names))):
        logbook.on_whole = tell_of_damage
        logbook.ask(lambda _: None)
        if errors := logbook.errors(names):
            raise OSError(errors[0])
        with serve_page(address, Site(title, logbook, troubles, None, own_ship)) as url:
            yield url


@dataclass(frozen=True, slots=True)
class LivePage:
    """The page beside a receiver."""

    url: str
    now: Now
    run_log: RunLog
    own_ship: Callable[[], OwnShip]


@contextmanager
def serve_receiver(
    log: str | None, address: Address, own_ship: Callable[[], OwnShip] = OwnShip
) -> Iterator[LivePage]:
    """Serve the page inside the `with` block. Its past is the receiver's log, or else this run."""
    with ExitStack() as stack:
        run_log, now = RunLog(log, stack), Now()
        with serve_page(address, Site("", run_log.logbook, run_log.troubles, now, own_ship)) as url:
            yield LivePage(url, now, run_log, own_ship)
