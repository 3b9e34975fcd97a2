"""What `listen` and `decode --replay` show as it happens: the dashboard where it can be, or else lines."""

import argparse
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sitor.api.receiving import Step
from sitor.cli.output import Output, open_output
from sitor.devices.capture import Capture
from sitor.files import Recording


@dataclass(frozen=True, slots=True)
class View:
    output: Output
    has_dashboard: bool

    def show(self, title: str, source: Capture | Recording, lsb: bool, steps: Iterable[Step]) -> None:
        if not self.has_dashboard:
            for step in steps:
                for event in step.events:
                    self.output.report(event)
            return
        from sitor.report.dashboard import Dashboard

        with Dashboard(
            title,
            source.rate_hz,
            iq=source.iq,
            frequency_hz=source.frequency_hz,
            lsb=lsb,
            start_time=source.start_time,
        ) as dashboard:
            for step in steps:
                if step.lost:
                    dashboard.skip(step.lost)
                if step.samples is not None:
                    dashboard.feed(step.samples)
                for event in step.events:
                    for reported in self.output.report(event):
                        dashboard.report(reported)
                dashboard.follow(step.activity)


@contextmanager
def open_view(args: argparse.Namespace) -> Iterator[View]:
    """Opened before the source, so that an output that cannot work shows at once."""
    has_dashboard = False
    if sys.stdout.isatty() and not (getattr(args, "plain", False) or args.json or args.csv or args.nmea):
        from sitor.report.dashboard import Dashboard

        has_dashboard = Dashboard.is_possible()
    with open_output(args, quiet=has_dashboard) as output:
        yield View(output, has_dashboard)
