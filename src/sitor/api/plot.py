"""A recording's picture. This needs matplotlib."""

import io
import math
import warnings
from collections.abc import Callable, Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from sitor.api.decode import Reception
from sitor.api.receiving import Receiving
from sitor.files import Recording
from sitor.report import plot

_CONTEXT_S = 60  # decoded on each side of the view, as a weak call may take all its length to be heard


def picture(
    recording: Recording,
    receiving: Receiving,
    start_s: float,
    seconds: float | None,
    format: str,
    progress: Callable[[float], None],
) -> bytes:
    """The file is read twice: what is decoded settles the band to draw and the tones to measure."""
    reception = Reception(recording, receiving)
    end_s = start_s + (seconds or math.inf)
    blocks = _read(recording, end_s + _CONTEXT_S, lambda share: progress(0.8 * share))
    signals = plot.survey(reception.receiver, _skipping(blocks, start_s - _CONTEXT_S, reception))

    end_s = min(end_s, recording.position_s)
    if start_s > end_s - 1 / recording.rate_hz:
        raise ValueError(f"it ends at {end_s:.6g} s, so there is nothing at --start")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a file's name may be in any script
        figure = plot.draw(
            _read(recording, end_s, lambda share: progress(0.8 + 0.2 * share)),
            recording.rate_hz,
            signals,
            start_s=start_s,
            seconds=end_s - start_s,
            center_hz=receiving["center_hz"],
            lsb=reception.lsb,
            title=Path(recording.name).name,
            **_tuning(recording, start_s, end_s),
        )
        figure.savefig(file := io.BytesIO(), format=format)
    return file.getvalue()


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
