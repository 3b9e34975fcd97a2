"""What `listen` and `decode --replay` show as it happens: the dashboard or lines, the page, and NMEA."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sitor.api.outputs import Outputs, Wishes, Writer, open_outputs
from sitor.api.receiving import Step
from sitor.devices.capture import Capture
from sitor.files import Recording
from sitor.report.warning import also_warning, warn

if TYPE_CHECKING:
    from sitor.api.serve import LivePage
    from sitor.report.serving import Address


@dataclass(frozen=True, slots=True)
class View:
    outputs: Outputs
    has_dashboard: bool
    page: "LivePage | None"

    def show(
        self,
        title: str,
        source: Capture | Recording,
        lsb: bool,
        steps: Iterable[Step],
        troubles: Callable[[], list[str]] = list,
    ) -> None:
        """Report the events of `steps`. `troubles` gives the source's faults, for as long as they stand."""
        if not self.has_dashboard and not self.page:
            for step in steps:
                for event in step.events:
                    self.outputs.report(event)
                self.outputs.look_after()
            return
        from sitor.report.dashboard import Dashboard
        from sitor.report.dashboard.monitor import Monitor

        monitor = (Dashboard if self.has_dashboard else Monitor)(
            title,
            source.rate_hz,
            iq=source.iq,
            frequency_hz=source.frequency_hz,
            lsb=lsb,
            start_time=source.start_time,
        )
        if isinstance(source, Capture):
            monitor.keep_time_by(source.clock.time_of)
        if self.page:
            self.page.now.monitor = monitor
        with monitor if isinstance(monitor, Dashboard) else also_warning(monitor.warn):
            for step in steps:
                if step.lost:
                    monitor.skip(step.lost)
                if step.samples is not None:
                    monitor.feed(step.samples)
                for event in step.events:
                    for reported in self.outputs.report(event):
                        monitor.report(reported)
                self.outputs.look_after()
                monitor.follow(step.activity)
                monitor.note_troubles(troubles() + self.outputs.troubles())


@contextmanager
def open_view(
    wishes: Wishes, *, plain: bool, web: "Address | None", nmea_tcp: "Address | None"
) -> Iterator[View]:
    """Opened before the source, so that an output that cannot work shows at once."""
    has_dashboard = False
    if sys.stdout.isatty() and not plain and wishes.form == "lines":
        from sitor.report.dashboard import Dashboard

        has_dashboard = Dashboard.is_possible()
    page = None
    served: list[Writer] = []
    with ExitStack() as stack:
        if nmea_tcp:
            from sitor.report.nmea import NmeaEncoder
            from sitor.report.nmea_server import serve_nmea

            encoder = NmeaEncoder(every_call=wishes.form == "nmea-all", warn=warn)
            served.append(stack.enter_context(serve_nmea(nmea_tcp, encoder.sentences)))
        if web:
            from sitor.api.own_ship import following
            from sitor.api.serve import serve_receiver

            own_ship = stack.enter_context(following(*wishes.whereabouts))
            page = stack.enter_context(serve_receiver(wishes.log, web, own_ship))
        outputs = stack.enter_context(
            open_outputs(wishes, is_live=True, quiet=has_dashboard, more=served, page=page)
        )
        if page:
            warn(f"the page is at {page.url}")
        yield View(outputs, has_dashboard, page)
