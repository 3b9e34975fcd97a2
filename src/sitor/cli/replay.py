"""`decode --replay`: a recording on the dashboard, at the pace at which it was made."""

import argparse
import time
from collections.abc import Iterator
from contextlib import nullcontext

import numpy as np

from sitor.api import Reception
from sitor.cli.batch import Settings
from sitor.cli.output import open_output
from sitor.cli.status import OK, UsageError, warn
from sitor.files import Recording, open_recording
from sitor.report.dashboard import Dashboard

_STEP_S = 0.1


def replay(args: argparse.Namespace, settings: Settings) -> int:
    """Where the dashboard cannot show, or another output is asked for, events are printed at that pace."""
    if len(args.files) != 1:
        raise UsageError("--replay takes one recording")
    if args.jobs:
        warn("--jobs is ignored with --replay")
    with open_recording(args.files[0], warn=warn, **settings.opening) as recording:
        try:
            reception = Reception(recording, args.files[0], **settings.receiving)
        except ValueError as error:
            raise UsageError(f"{recording.name}: {error}") from None
        dashboard = None
        if Dashboard.is_possible() and not (args.json or args.csv or args.nmea):
            dashboard = Dashboard(
                recording.name,
                recording.rate_hz,
                iq=recording.iq,
                frequency_hz=recording.frequency_hz,
                lsb=reception.lsb,
                start_time=recording.start_time,
            )
        with open_output(args, quiet=dashboard is not None) as output, dashboard or nullcontext():
            for samples, events in reception.steps(_paced(recording)):
                reported = [each for event in events for each in output.report(event)]
                if dashboard:
                    dashboard.feed(samples)
                    for event in reported:
                        dashboard.report(event)
                    dashboard.follow(reception.receiver.activity)
    return OK


def _paced(recording: Recording) -> Iterator[np.ndarray]:
    began_at, count, step = time.monotonic(), 0, round(_STEP_S * recording.rate_hz)
    for block in recording.blocks():
        for first in range(0, len(block), step):
            samples = block[first : first + step]
            count += len(samples)
            time.sleep(max(0, began_at + count / recording.rate_hz - time.monotonic()))
            yield samples
