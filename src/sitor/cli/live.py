"""What `listen` and `decode --replay` show as it happens: the dashboard or lines, the page, and NMEA."""

import argparse
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sitor.api.receiving import Step
from sitor.cli.output import Output, Writer, open_output
from sitor.cli.servers import wait_for_the_end
from sitor.cli.status import UsageError, also_warning, warn
from sitor.devices.capture import Capture
from sitor.files import Recording

if TYPE_CHECKING:
    from sitor.api.serve import LivePage


@dataclass(frozen=True, slots=True)
class View:
    output: Output
    has_dashboard: bool
    page: "LivePage | None"

    def show(self, title: str, source: Capture | Recording, lsb: bool, steps: Iterable[Step]) -> None:
        if not self.has_dashboard and not self.page:
            for step in steps:
                for event in step.events:
                    self.output.report(event)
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
                    for reported in self.output.report(event):
                        monitor.report(reported)
                monitor.follow(step.activity)

    def stay(self) -> None:
        """After a recording, keep the page up: its reader has hardly begun."""
        if self.page:
            self.page.now.has_ended = True
            wait_for_the_end(self.page.url)


@contextmanager
def open_view(args: argparse.Namespace) -> Iterator[View]:
    """Opened before the source, so that an output that cannot work shows at once."""
    if args.nmea_tcp and args.mode == "arq":
        raise UsageError("--nmea-tcp serves only NAVTEX and DSC, so it conflicts with --mode arq")
    has_dashboard = False
    if sys.stdout.isatty() and not (getattr(args, "plain", False) or args.json or args.csv or args.nmea):
        from sitor.report.dashboard import Dashboard

        has_dashboard = Dashboard.is_possible()
    page = None
    served: list[Writer] = []
    with ExitStack() as stack:
        if args.nmea_tcp:
            from sitor.report.nmea import NmeaEncoder
            from sitor.report.nmea_server import serve_nmea

            encoder = NmeaEncoder(every_call=args.nmea == "all", warn=warn)
            served.append(stack.enter_context(serve_nmea(args.nmea_tcp, encoder.sentences)))
        if args.web:
            from sitor.api.serve import serve_receiver

            page = stack.enter_context(serve_receiver(args.log, args.web))
            served.append(page.write)
        output = stack.enter_context(open_output(args, quiet=has_dashboard, more=served))
        if page:
            warn(f"the page is at {page.url}")
        yield View(output, has_dashboard, page)
