"""Where a job's events go. One output that fails does not stop the others."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from sitor.events import Event
from sitor.protocol.dsc_numbers import Position
from sitor.protocol.identity import Station
from sitor.report.console import reader_has_gone
from sitor.report.outlet import Outlet
from sitor.report.printer import Form, Printer
from sitor.report.selection import NavtexFilter, concerns
from sitor.report.warning import warn

if TYPE_CHECKING:
    from sitor.api.serve import LivePage
    from sitor.bulletins.own_ship import OwnShip
    from sitor.report.command import Command

Writer = Callable[[Event], None]
_STANDARD_OUTPUT = "standard output"


class Whereabouts(NamedTuple):
    """Where the user says that we are: a position, the GPX file of a route, and the address of a GPS."""

    position: Position | None = None
    route: str | None = None
    gps: tuple[str, int] | None = None


class Alerting(NamedTuple):
    """The command for alerts, if the page is not their only output; our stations; and how near is nearby."""

    command: str | None
    ours: Sequence[Station]
    within_miles: float | None


@dataclass(frozen=True, slots=True)
class Wishes:
    """Which events the user wants, and where."""

    form: Form = "lines"
    log: str | None = None
    command: str | None = None
    watched: Sequence[Station] = ()
    navtex: NavtexFilter | None = None
    whereabouts: Whereabouts = Whereabouts()  # noqa: RUF009 (it is a tuple)
    alerting: Alerting | None = None


class Outputs:
    def __init__(
        self, wishes: Wishes, outlets: list[Outlet], others: Sequence[Writer], is_live: bool
    ) -> None:
        self.outlets = outlets
        self.has_more = bool(others)
        """Something that is no outlet also serves the user, such as a page or a recording."""
        self._wishes, self._others, self._is_live = wishes, others, is_live
        self._told: set[Outlet] = set()
        self.own_ship: Callable[[], OwnShip] | None = None

    @property
    def have_failed(self) -> bool:
        return any(outlet.failure for outlet in self.outlets)

    def report(self, event: Event) -> list[Event]:
        """Take one event, and return those that were reported as a result."""
        watched, navtex = self._wishes.watched, self._wishes.navtex
        if watched and not concerns(event, watched):
            return []
        chosen = navtex.choose(event) if navtex else [event]
        # The log comes first, since alerts read it, and standard output last, since it may be held up.
        writers, logs = [outlet.write for outlet in self.outlets], int(self._wishes.log is not None)
        for each in chosen:
            for write in [*writers[:logs], *self._others, *writers[logs:]]:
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
        """The faults that stand now, of the outputs and of the GPS."""
        parts: list[Outlet | OwnShip] = [*self.outlets, *([self.own_ship()] if self.own_ship else [])]
        return [trouble for part in parts if (trouble := part.trouble)]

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
    page: "LivePage | None" = None,
) -> Iterator[Outputs]:
    """With `quiet` nothing is printed, as under a dashboard. `more` are writers that never fail or wait."""
    outlets, others = [], list(more)
    with ExitStack() as stack:
        if wishes.log is not None:
            from sitor.logbook.log import Log

            log = Log(wishes.log)
            stack.callback(log.close)
            outlets.append(Outlet(wishes.log, log.write, warn))
        if wishes.command:
            others.append(_open_command(wishes.command, stack).write)
        own_ship = None
        if page or wishes.alerting:
            writers, own_ship = _open_logbook(wishes, next(iter(outlets), None), page, is_live, stack)
            others += writers
        if not quiet:
            outlets.append(Outlet(_STANDARD_OUTPUT, Printer(wishes.form, name_sources).write, warn))
        outputs = Outputs(wishes, outlets, others, is_live)
        outputs.own_ship = own_ship
        stack.callback(outputs.close)
        yield outputs
        outputs.look_after()


def _open_command(line: str, stack: ExitStack) -> "Command":
    from sitor.report.command import Command

    command = Command(line, warn)
    stack.push(lambda failure, *_: command.close(hurry=failure is not None))
    return command


def _open_logbook(
    wishes: Wishes, log: Outlet | None, page: "LivePage | None", is_live: bool, stack: ExitStack
) -> tuple[list[Writer], Callable[[], "OwnShip"]]:
    """The writers that keep the logbook of a page or of alerts and raise those, and our position for both."""
    from sitor.api.alerts import Alerts
    from sitor.api.own_ship import following
    from sitor.api.run_log import RunLog

    own_ship = (
        page.own_ship if page else stack.enter_context(following(*wishes.whereabouts, wait=not is_live))
    )
    (run_log := page.run_log if page else RunLog(wishes.log, stack)).follow(log)
    if not (wanted := wishes.alerting):
        return [run_log.write], own_ship
    send = _open_command(wanted.command, stack).send if wanted.command else lambda _: None
    alerts = Alerts(wanted.ours, wanted.within_miles, run_log.logbook, own_ship, send, is_live)
    stack.push(lambda failure, *_: alerts.close(hurry=is_live or failure is not None))
    if page:
        page.now.alerts = alerts.raised
    return [run_log.write, alerts.write], own_ship
