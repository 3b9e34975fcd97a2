"""Decode recordings, folders of them, or a pipe; or read the events of a log.

  sitor decode call.wav
  sitor decode archive/ --csv > calls.csv
  sitor decode heard.jsonl --watch 32610
  sox call.wv -t wav - | sitor decode -

Every signal in the band is found, with nothing to tune.
"""

import argparse
from collections.abc import Iterator

from sitor.api.batch import Settings, decode_all
from sitor.api.decode import Reception
from sitor.api.inputs import in_runs, logged_events
from sitor.api.outputs import open_outputs
from sitor.api.progress import ProgressBar
from sitor.cli.input_options import add_input_options, input_options
from sitor.cli.output import add_output_options, add_receiver_options, receiver_options, wishes
from sitor.cli.servers import add_live_options, open_view, wait_for_the_end
from sitor.cli.status import FAILED, OK, UsageError, as_usage
from sitor.cli.tally import Tally
from sitor.events import Event
from sitor.files import find_recordings, open_recording
from sitor.report.warning import describe, warn


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", metavar="FILE", help="a recording, a folder, a log, or - for standard input"
    )
    parser.add_argument("-j", "--jobs", type=int, metavar="N", help="how many cores to use (default: all)")
    parser.add_argument(
        "--replay", action="store_true", help="show one recording on the dashboard, in real time"
    )
    add_input_options(parser)
    add_receiver_options(parser)
    add_output_options(parser)
    add_live_options(parser)


def run(args: argparse.Namespace) -> int:
    _check(args)
    settings = Settings(input_options(args), receiver_options(args))
    if args.replay:
        return _replay(args, settings)

    tally = Tally()

    def unsearchable(error: OSError) -> None:
        tally.failed += 1
        warn(describe(error))

    paths = find_recordings(args.files, unsearchable)
    many = len(paths) > 1 or paths != args.files
    if args.start_time and len(paths) > 1:
        raise UsageError("--start-time dates one recording, not several")
    with (
        open_outputs(wishes(args), is_live=False, name_sources=many) as outputs,
        ProgressBar(f"{len(paths)} files" if len(paths) > 1 else "decoding") as progress,
    ):

        def report(event: Event) -> None:
            progress.clear()
            tally.heard += 1
            tally.count(outputs.report(event))

        def complain(message: str) -> None:
            progress.clear()
            warn(message)

        def advance(share: float) -> None:
            outputs.look_after()
            progress.show(share)

        seen = set[bytes]()
        for log, recordings in in_runs(paths, args.format):
            for outcome in decode_all(recordings, settings, args.jobs, report, complain, advance):
                tally.add(outcome)
                if outcome.failure:
                    complain(outcome.failure)
            for event in _logged(log, settings, seen, tally) if log else ():
                report(event)
                outputs.look_after()
    for line in tally.summary(many):
        warn(line)
    return FAILED if tally.failed else OK


def _logged(log: str, settings: Settings, seen: set[bytes], tally: Tally) -> Iterator[Event]:
    """A log's events. One that cannot be read is told of, and costs no other input."""
    try:
        yield from logged_events(log, settings.receiving, warn, seen)
        tally.logs += 1
    except OSError as error:
        tally.failed += 1
        warn(str(error))


def _check(args: argparse.Namespace) -> None:
    if args.jobs is not None and args.jobs < 1:
        raise UsageError(f"--jobs must be 1 or more, not {args.jobs}")
    if args.files.count("-") > 1:
        raise UsageError("standard input can be read only once")
    if (args.web or args.nmea_tcp) and not args.replay:
        raise UsageError("--web and --nmea-tcp need --replay; or decode with --log, and `sitor view` that")


def _replay(args: argparse.Namespace, settings: Settings) -> int:
    if len(args.files) != 1:
        raise UsageError("--replay takes one recording")
    if args.jobs:
        warn("--jobs is ignored with --replay")
    with open_recording(args.files[0], warn=warn, **settings.opening) as recording:
        with as_usage(f"{recording.name}: "):
            reception = Reception(recording, settings.receiving)
        with open_view(args) as view:
            view.show(recording.name, recording, reception.lsb, reception.steps(paced=True))
            if view.page:  # its reader has hardly begun
                view.page.now.has_ended = True
                wait_for_the_end(view.page.url)
    return FAILED if view.outputs.have_failed else OK
