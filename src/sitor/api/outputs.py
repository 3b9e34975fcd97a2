"""Where a job's events go. One output that fails does not stop the others."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from sitor.events import Event
from sitor.protocol.identity import Station
from sitor.report.console import reader_has_gone
from sitor.report.outlet import Outlet
from sitor.report.printer import Form, Printer
from sitor.report.selection import NavtexFilter, concerns
from sitor.report.warning import warn

Writer = Callable[[Event], None]
_STANDARD_OUTPUT = "standard output"


@dataclass(frozen=True, slots=True)
class Wishes:
    """Which events the user wants, and where."""

    form: Form = "lines"
    log: str | None = None
    command: str | None = None
    watched: Sequence[Station] = ()
    navtex: NavtexFilter | None = None


class Outputs:
    def __init__(
        self, wishes: Wishes, outlets: list[Outlet], others: Sequence[Writer], is_live: bool
    ) -> None:
        self.outlets = outlets
        self.has_more = bool(others)
        """Something that is no outlet also serves the user, such as a page or a recording."""
        self._wishes, self._others, self._is_live = wishes, others, is_live
        self._told: set[Outlet] = set()

    @property
    def have_failed(self) -> bool:
        return any(outlet.failure for outlet in self.outlets)

    def report(self, event: Event) -> list[Event]:
        """Take one event, and return those that were reported as a result."""
        watched, navtex = self._wishes.watched, self._wishes.navtex
        if watched and not concerns(event, watched):
            return []
        chosen = navtex.choose(event) if navtex else [event]
        for each in chosen:
            for write in [*self._others, *(outlet.write for outlet in self.outlets)]:
                write(each)
        return chosen

    def look_after(self) -> None:
        """Call this between steps. It raises OSError if the job should end.

        One that is not live can be run again, so it ends at any failure. A live one ends only if it does
        nothing but print, and its reader has gone.
        """
        for outlet in self.outlets:
            outlet.retry()
            if not (failure := outlet.failure) or outlet in self._told:
                continue
            self._told.add(outlet)
            is_unread = outlet.name == _STANDARD_OUTPUT and reader_has_gone(failure)
            if not self._is_live or (is_unread and len(self.outlets) == 1 and not self.has_more):
                self.outlets.remove(outlet)
                raise failure if is_unread else OSError(outlet.cause)
            warn(f"{outlet.cause}; the rest goes on, and its events are held until it works again")

    def troubles(self) -> list[str]:
        return [trouble for outlet in self.outlets if (trouble := outlet.trouble)]

    def close(self) -> None:
        for outlet in self.outlets:
            if outlet.failure and outlet not in self._told:
                warn(outlet.cause)
            outlet.close()


@contextmanager
def open_outputs(
    wishes: Wishes,
    *,
    is_live: bool,
    name_sources: bool = False,
    quiet: bool = False,
    more: Sequence[Writer] = (),
) -> Iterator[Outputs]:
    """With `quiet` nothing is printed, as under a dashboard. `more` are writers that never fail or wait."""
    outlets, others = [], list(more)
    with ExitStack() as stack:
        # The log comes first, so that it has the event even if standard output is held up.
        if wishes.log is not None:
            from sitor.logbook.log import Log

            log = Log(wishes.log)
            stack.callback(log.close)
            outlets.append(Outlet(wishes.log, log.write, warn))
        if wishes.command:
            from sitor.report.command import Command

            command = Command(wishes.command, warn)
            stack.push(lambda failure, *_: command.close(hurry=failure is not None))
            others.append(command.write)
        if not quiet:
            outlets.append(Outlet(_STANDARD_OUTPUT, Printer(wishes.form, name_sources).write, warn))
        outputs = Outputs(wishes, outlets, others, is_live)
        stack.callback(outputs.close)
        yield outputs
        outputs.look_after()
