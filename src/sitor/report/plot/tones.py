"""The plot's close-up of one signal: the levels of its two tones, and a call's blocks with their letters."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from sitor.dsp.channelizer import Channelizer
from sitor.protocol.code import SIGNAL_UNITS, UNIT_S
from sitor.receiver.activity import Activity
from sitor.report.plot.sightings import Signal
from sitor.report.tuning import Tuning

_SIGNAL_S = SIGNAL_UNITS * UNIT_S
_COLORS = "#1f6fd0", "#e8930c"  # B and Y: blue and yellow
_STEP_S = 0.001
_FILTER = np.hanning(19) / 9  # about a unit long, and deaf to the other tone
_LETTERS_AT = 1.45  # the tones reach about 1


def choose(signals: Sequence[Signal], start_s: float, seconds: float) -> list[Signal]:
    """The signals in order of interest: calls with blocks in view first, then the strongest."""

    def interest(signal: Signal) -> tuple[bool, float]:
        in_view = any(start_s <= block_s < start_s + seconds for block_s, _ in signal.activity.blocks)
        return in_view, signal.activity.snr_db

    return sorted(signals, key=interest, reverse=True)


def tones_hz(activity: Activity) -> tuple[float, float]:
    """Where B and Y lie in the input."""
    to_b_hz = activity.shift_hz / 2 * (-1 if activity.inverted else 1)
    return activity.offset_hz + to_b_hz, activity.offset_hz - to_b_hz


def levels(channelizer: Channelizer, activity: Activity) -> np.ndarray:
    """The amplitudes of B and Y at every millisecond of a channelizer's input, shaped (tone, step)."""
    segment = channelizer.segment(activity.offset_hz, 0, channelizer.now_s)
    times_s = np.arange(0, channelizer.now_s, _STEP_S)
    return np.abs(
        [np.convolve(segment.at(times_s, hz), _FILTER, "same")[: len(times_s)] for hz in tones_hz(activity)]
    )


def draw(axes: Axes, signal: Signal, levels: np.ndarray, start_s: float, tuning: Tuning) -> None:
    """B is drawn upward and Y downward, so that the units can be read off."""
    activity = signal.activity
    time_s = start_s + np.arange(levels.shape[1]) * _STEP_S
    levels = np.minimum(levels / (np.quantile(levels, 0.995) or 1), 1.1)
    for level, side, color in zip(levels, (1, -1), _COLORS, strict=True):
        axes.fill_between(time_s, side * level, color=color, linewidth=0, zorder=2)

    left_s, right_s = axes.get_xlim()
    size = min(12, 4.6 * axes.figure.bbox.width / axes.figure.dpi / (right_s - left_s) / 1.15)
    blocks = [block for block in activity.blocks if left_s - 3 * _SIGNAL_S < block[0] < right_s]
    for block_s, names in blocks:
        for place, name in enumerate(names):
            first_s = block_s + place * _SIGNAL_S
            axes.axvspan(first_s, first_s + _SIGNAL_S, facecolor="0.91", edgecolor="white", zorder=1)
            if left_s <= (middle_s := first_s + _SIGNAL_S / 2) <= right_s:
                style = {"size": size, "weight": "bold"} if len(name) == 1 else {"size": size * 0.7}
                axes.text(middle_s, _LETTERS_AT, name, style, ha="center", va="center")

    names_of_tones = [f"{tone}  {tuning.name(hz)}" for tone, hz in zip("BY", tones_hz(activity), strict=True)]
    axes.set_yticks([0.55, -0.55], names_of_tones)
    for tick, color in zip(axes.get_yticklabels(), _COLORS, strict=True):
        tick.set(color=color, fontweight="bold")
    axes.tick_params(axis="y", length=0)
    axes.set_ylim(-1.15, _LETTERS_AT + 0.3 if blocks else 1.15)
    axes.spines[["left", "top", "right"]].set_visible(False)
    axes.set_title(f"{signal.label}, {activity.snr_db:z.0f} dB", loc="left", size=10, parse_math=False)
