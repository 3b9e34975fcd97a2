"""Draw a recording's spectrogram, with each decoded signal boxed and labelled.

  sitor plot band.wav -o band.png
  sitor plot band.wav --start 1:05 --seconds 3 -o call.png

A view of 15 seconds or less also shows the two tones, and a call's blocks with their letters,
for up to three signals. --center picks one signal, and narrows the view to it.
"""

import argparse
import io
import math
import re
import warnings
from collections.abc import Callable, Iterator
from datetime import timedelta
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from sitor.api import Reception
from sitor.cli.input import add_input_options, input_options
from sitor.cli.output import add_receiver_options, receiver_options
from sitor.cli.progress import ProgressBar
from sitor.cli.status import FAILED, OK, UsageError, warn
from sitor.files import Recording, open_recording

_SUFFIXES = ".png", ".jpg", ".jpeg", ".svg", ".pdf"
_CONTEXT_S = 60  # decoded on each side of the view, as a weak call may take all its length to be heard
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
    from sitor.report import plot

    # The file is read twice: what is decoded settles the band to draw and the tones to measure.
    with open_recording(args.file, warn=warn, **opening) as recording, ProgressBar([args.file]) as progress:
        try:
            reception = Reception(recording, args.file, **receiver_options(args))
        except ValueError as error:
            raise UsageError(f"{recording.name}: {error}") from None
        end_s = args.start + (args.seconds or math.inf)
        blocks = _read(recording, end_s + _CONTEXT_S, lambda share: progress.show(0, 0.8 * share))
        signals = plot.survey(reception.receiver, _skipping(blocks, args.start - _CONTEXT_S, reception))

        end_s = min(end_s, recording.position_s)
        if args.start > end_s - 1 / recording.rate_hz:
            raise UsageError(f"{recording.name}: it ends at {end_s:.6g} s, so there is nothing at --start")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # a file's name may be in any script
            figure = plot.draw(
                _read(recording, end_s, lambda share: progress.show(0, 0.8 + 0.2 * share)),
                recording.rate_hz,
                signals,
                start_s=args.start,
                seconds=end_s - args.start,
                center_hz=args.center,
                lsb=reception.lsb,
                title=Path(args.file).name,
                **_tuning(recording, args.start, end_s),
            )
            picture = io.BytesIO()
            figure.savefig(picture, format=output.suffix[1:].lower())
    try:
        output.write_bytes(picture.getvalue())
    except OSError as error:  # a full disk does not name the file
        raise OSError(error.errno, error.strerror, args.output) from None
    return OK


def _read(recording: Recording, until_s: float, show_share: Callable[[float], None]) -> Iterator[np.ndarray]:
    for block in recording.blocks():
        yield block
        show_share(recording.position_s / min(until_s, recording.duration_s or until_s))
        if recording.position_s >= until_s:
            return


def _skipping(blocks: Iterator[np.ndarray], until_s: float, reception: Reception) -> Iterator[np.ndarray]:
    """The blocks from about `until_s` on. The receiver is told of the others, so that its times are right."""
    skipped = 0
    for block in blocks:
        if reception.recording.position_s >= until_s:
            reception.receiver.skip(skipped)
            yield block
            yield from blocks
        skipped += len(block)


def _check(args: argparse.Namespace, output: Path) -> None:
    if output.suffix.lower() not in _SUFFIXES:
        raise UsageError(f"{args.output}: a picture is written as {', '.join(_SUFFIXES)}")
    if args.seconds is not None and args.seconds < _MIN_VIEW_S:
        raise UsageError(f"--seconds must be {_MIN_VIEW_S} or more")
    if args.file == "-" or Path(args.file).is_fifo() or Path(args.file).is_char_device():
        raise UsageError("plot reads its input twice, so save the pipe to a file first")
    if not output.parent.is_dir():  # said now, and not after an hour's decoding
        raise OSError(f"{args.output}: there is no folder {output.parent}")


def _tuning(recording: Recording, start_s: float, end_s: float) -> dict[str, Any]:
    """The frequency and the clock that hold throughout the view, where one does."""
    frequency_hz, start_time = recording.frequency_hz, recording.start_time
    for retuning in recording.retunings:
        new_hz = frequency_hz if retuning.frequency_hz is None else retuning.frequency_hz
        new_time = retuning.time - timedelta(seconds=retuning.at_s) if retuning.time else start_time
        if retuning.at_s <= start_s:
            frequency_hz, start_time = new_hz, new_time
        elif retuning.at_s < end_s:
            frequency_hz = frequency_hz if frequency_hz == new_hz else None
            if not (start_time and new_time and abs(new_time - start_time) < timedelta(seconds=0.5)):
                start_time = None
    return {"frequency_hz": frequency_hz, "start_time": start_time}


def _seconds(typed: str) -> float:
    """Seconds, or a time as decode prints it.

    >>> _seconds("2.5"), _seconds("1:05.5"), _seconds("1:00:00")
    (2.5, 65.5, 3600.0)
    """
    if not re.fullmatch(r"(\d{1,6}:){0,2}(\d{1,9}\.?\d*|\.\d+)s?", typed.strip()):
        raise argparse.ArgumentTypeError(f"{typed!r} is no time: write 2.5, 1:05 or 1:00:00")
    parts = typed.strip().removesuffix("s").split(":")
    return sum(float(part) * 60**place for place, part in enumerate(reversed(parts)))
