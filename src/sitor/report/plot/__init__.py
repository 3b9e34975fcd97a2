"""A recording's spectrogram with its signals drawn on it. This needs matplotlib.

from sitor import Receiver
from sitor.report import plot

signals = plot.survey(Receiver(8000), samples)
plot.draw(samples, 8000, signals)                        # the whole recording
plot.draw(samples, 8000, signals, start_s=2, seconds=3)  # with the tones and the blocks
"""

import io
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import chain

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from sitor.dsp.channelizer import Channelizer
from sitor.dsp.spectrum import Spectrogram, to_columns
from sitor.report.plot import spectrogram, tones
from sitor.report.plot.sightings import Samples, Signal, in_blocks, survey
from sitor.report.tuning import Tuning
from sitor.report.warning import printable

__all__ = ["MAX_ZOOM_S", "Signal", "draw", "survey"]

MAX_ZOOM_S = 15.0
"""The longest view in which the tones and letters can be read."""

_MAX_TONE_PANELS = 3
_DPI = 130
_ROWS = 1200  # at most, along the time axis; with the columns, this bounds the memory
_AROUND_CENTER_HZ = 600


class _Picture(Figure):
    def _repr_jpeg_(self) -> bytes:
        """Show in a notebook even if pyplot was never imported. Noise would make a PNG huge."""
        file = io.BytesIO()
        self.savefig(file, format="jpeg", dpi=90, pil_kwargs={"quality": 85})
        return file.getvalue()


def draw(
    samples: Samples,
    rate_hz: float,
    signals: Sequence[Signal] = (),
    *,
    start_s: float = 0.0,
    seconds: float | None = None,
    center_hz: float | None = None,
    frequency_hz: float | None = None,
    lsb: bool = False,
    start_time: datetime | None = None,
    title: str = "",
) -> Figure:
    """Draw `seconds` of the samples from `start_s` on. Blocks have no length, so they need `seconds`.

    `center_hz` narrows the view to one signal. The other arguments are those of `sitor.Receiver`.
    """
    if isinstance(samples, np.ndarray):
        seconds = min(len(samples) / rate_hz - start_s, np.inf if seconds is None else seconds)
    if seconds is None:
        raise ValueError("blocks of samples have no length, so give seconds")
    blocks = _between(in_blocks(samples), round(start_s * rate_hz), round((start_s + seconds) * rate_hz))
    if start_s < 0 or (first := next(blocks, None)) is None:
        raise ValueError(f"there are no samples at {start_s:g} s")

    tuning = Tuning(rate_hz, np.iscomplexobj(first), frequency_hz, lsb)
    signals = [s for s in signals if s.activity.end_s > start_s and s.activity.start_s < start_s + seconds]
    band_hz = _band_hz(tuning, signals, center_hz)
    signals = [s for s in signals if band_hz[0] <= s.activity.offset_hz <= band_hz[1]]
    zoomed = tones.choose(signals, start_s, seconds)[:_MAX_TONE_PANELS] if seconds <= MAX_ZOOM_S else []

    width = max(12, 1.6 * seconds) if zoomed else 12
    heights = [3.6 if zoomed and len(signals) < 5 else min(5.5 + len(signals) / 8, 14), *[1.9] * len(zoomed)]
    figure = _Picture((width, sum(heights) + 0.6), _DPI, layout="constrained")
    FigureCanvasAgg(figure)
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]

    # A pixel must hold a whole column, or resampling would drop narrow signals.
    columns = round(heights[0] * _DPI * 0.7)
    bin_hz = np.clip((band_hz[1] - band_hz[0]) / columns, 30 if seconds <= MAX_ZOOM_S else 12, 100)
    row_s = max(seconds / _ROWS, 0.125 / bin_hz if bin_hz < 100 else min(0.03, seconds / 100))
    analyser = Spectrogram(rate_hz, iq=tuning.iq, bin_hz=bin_hz, row_s=row_s)
    channelizer = Channelizer(rate_hz, tuning.iq) if zoomed else None
    rows = []
    for block in chain([first], blocks):
        rows += list(to_columns(analyser.feed(block), analyser.frequencies_hz, band_hz, columns))
        if channelizer:
            list(channelizer.feed(block))

    power = np.array(rows).reshape(-1, columns)
    spectrogram.draw_power(panels[0], power, (start_s, start_s + len(rows) * analyser.row_s), band_hz, tuning)
    panels[0].set_xlim(start_s, start_s + seconds)
    panels[-1].set_xlabel("Seconds into the recording")
    if start_time:
        spectrogram.add_clock(panels[0], start_time)
    panels[0].set_title(printable(title), loc="left", fontweight="bold", parse_math=False)
    if channelizer:
        list(channelizer.flush())
        for panel, signal in zip(panels[1:], zoomed, strict=True):
            tones.draw(panel, signal, tones.levels(channelizer, signal.activity), start_s, tuning)
    spectrogram.mark(figure, panels[0], signals, tuning)
    return figure


def _between(blocks: Iterable[np.ndarray], first: int, last: int) -> Iterator[np.ndarray]:
    passed = 0
    for block in blocks:
        if len(part := block[max(first - passed, 0) : max(last - passed, 0)]):
            yield part
        passed += len(block)
        if passed >= last:
            return


def _band_hz(tuning: Tuning, signals: Sequence[Signal], center_hz: float | None) -> tuple[float, float]:
    if center_hz is None:
        return tuning.band_hz(signal.activity.offset_hz for signal in signals)
    low_hz, high_hz = tuning.band_hz([center_hz + _AROUND_CENTER_HZ])
    if not low_hz <= center_hz <= high_hz:
        raise ValueError(f"the center must be {low_hz:.10g} to {high_hz:.10g} Hz, not {center_hz:.10g}")
    return max(low_hz, center_hz - _AROUND_CENTER_HZ), min(high_hz, center_hz + _AROUND_CENTER_HZ)
