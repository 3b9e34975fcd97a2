"""Draw a recording's spectrogram, with each decoded signal boxed and labelled.

  sitor plot band.wav -o band.png
  sitor plot band.wav --start 1:05 --seconds 3 -o call.png

A view of 15 seconds or less also shows the two tones, and a call's blocks with their letters,
for up to three signals. --center picks one signal, and narrows the view to it.
"""

import argparse
import re
from importlib.util import find_spec
from pathlib import Path

from sitor.api.progress import ProgressBar
from sitor.cli.input_options import add_input_options, input_options
from sitor.cli.output import add_receiver_options, receiver_options
from sitor.cli.status import FAILED, OK, UsageError, as_usage
from sitor.files import open_recording
from sitor.report.warning import warn

_SUFFIXES = ".png", ".jpg", ".jpeg", ".svg", ".pdf"
_MIN_VIEW_S = 0.1


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a recording, in any form that decode reads")
    parser.add_argument(
        "-o", "--output", required=True, metavar="PNG", help="the picture; also .jpg, .svg or .pdf"
    )
    parser.add_argument(
        "--start", type=_seconds, default=0.0, metavar="TIME", help="into the recording: 65 or 1:05"
    )
    parser.add_argument(
        "--seconds", type=_seconds, metavar="N", help="how much to draw (default: to the end)"
    )
    add_input_options(parser)
    add_receiver_options(parser)


def run(args: argparse.Namespace) -> int:
    opening, output = input_options(args), Path(args.output)
    _check(args, output)
    if not find_spec("matplotlib"):
        warn("plots need matplotlib, which is not installed: pip install matplotlib")
        return FAILED
    from sitor.api.plot import picture

    with (
        open_recording(args.file, warn=warn, **opening) as recording,
        ProgressBar("decoding") as progress,
        as_usage(f"{recording.name}: "),
    ):
        view = args.start, args.seconds, output.suffix[1:].lower()
        drawn = picture(recording, receiver_options(args), *view, progress.show)
    try:
        output.write_bytes(drawn)
    except OSError as error:  # a full disk does not name the file
        raise OSError(error.errno, error.strerror, args.output) from None
    return OK


def _check(args: argparse.Namespace, output: Path) -> None:
    if output.suffix.lower() not in _SUFFIXES:
        raise UsageError(f"{args.output}: a picture is written as {', '.join(_SUFFIXES)}")
    if args.seconds is not None and args.seconds < _MIN_VIEW_S:
        raise UsageError(f"--seconds must be {_MIN_VIEW_S} or more")
    if args.file == "-" or Path(args.file).is_fifo() or Path(args.file).is_char_device():
        raise UsageError("plot reads its input twice, so save the pipe to a file first")
    if not output.parent.is_dir():  # said now, and not after an hour's decoding
        raise OSError(f"{args.output}: there is no folder {output.parent}")


def _seconds(typed: str) -> float:
    """Seconds, or a time as decode prints it.

    >>> _seconds("2.5"), _seconds("1:05.5"), _seconds("1:00:00")
    (2.5, 65.5, 3600.0)
    """
    if not re.fullmatch(r"(\d{1,6}:){0,2}(\d{1,9}\.?\d*|\.\d+)s?", typed.strip()):
        raise argparse.ArgumentTypeError(f"{typed!r} is no time: write 2.5, 1:05 or 1:00:00")
    parts = typed.strip().removesuffix("s").split(":")
    return sum(float(part) * 60**place for place, part in enumerate(reversed(parts)))
