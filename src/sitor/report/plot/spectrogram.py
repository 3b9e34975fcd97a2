"""The plot's main panel: the spectrogram, with a box and a label for each signal."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from sitor.dsp.spectrum import above_noise_db
from sitor.report.plot.sightings import Signal
from sitor.report.tuning import Tuning

_KINDS = {
    "arq": ("mode A", "#5ee7ff"),
    "fec": ("mode B", "#8dff8a"),
    "selective-fec": ("mode B", "#8dff8a"),
    "dsc": ("DSC", "#ffffff"),
}
_DISTRESS = ("distress", "#ff6b6b")
_DARK_RIM = [withStroke(linewidth=2, foreground="black")]  # shows a box on a bright signal
_MIN_RANGE_DB = 12
_NESTED_PIXELS, _CO_CHANNEL_COLORS = 7, ("#d9b8ff", "#ffc9a3", "#fff59d")
_SKIRT_HZ = 110  # from a tone to its box
_MIN_BOX_PIXELS = 10
_WIDE_HZ = 30_000
_MAX_LONG_LABELS = 40
_DAY_S = 86_400
_CLOCK_STEPS_S = 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600


def draw_power(
    axes: Axes, power: np.ndarray, times_s: tuple[float, float], band_hz: tuple[float, float], tuning: Tuning
) -> None:
    """`power` has a row for each moment and a column for each frequency."""
    edges = tuning.shown(band_hz[0]), tuning.shown(band_hz[1])
    axes.set_facecolor("black")
    axes.set_ylim(min(edges), max(edges))
    if power.size:
        level_db = above_noise_db(power)
        # In a wide band a signal is a thin line, which must be bright to be seen.
        top_db = np.clip(level_db.max(), _MIN_RANGE_DB, 20 if _is_wide(axes, tuning) else None)
        image = axes.imshow(
            level_db.T, "magma", extent=(*times_s, *edges), origin="lower", aspect="auto",
            vmin=-2, vmax=top_db, interpolation="hanning", interpolation_stage="data",
        )  # fmt: skip
        bar = axes.inset_axes((1.01, 0, 0.012, 1))
        axes.figure.colorbar(
            image, bar, label="dB above the background", ticks=MaxNLocator(6, steps=[1, 5, 10])
        )
    axes.ticklabel_format(style="plain", useOffset=False)
    name = "Frequency" if tuning.frequency_hz is not None else "Offset" if tuning.iq else "Audio frequency"
    axes.set_ylabel(f"{name}, {tuning.unit}")


def add_clock(axes: Axes, start_time: datetime) -> None:
    """Put UTC along the top."""
    left_s, right_s = axes.get_xlim()
    step_s = next((step for step in _CLOCK_STEPS_S if (right_s - left_s) / step <= 10), _DAY_S)
    ticks_s = np.arange(left_s + -(start_time.timestamp() + left_s) % step_s, right_s, step_s)

    def utc(time_s: float) -> datetime:
        return start_time.astimezone(UTC) + timedelta(seconds=time_s + 0.001)  # never just short of a second

    clock = axes.secondary_xaxis("top")
    clock.set_ticks(ticks_s, [f"{utc(tick_s):%H:%M:%S}" for tick_s in ticks_s])
    axes.set_title(f"{utc(left_s):%Y-%m-%d} UTC", loc="right", size=10)


def mark(figure: Figure, axes: Axes, signals: Sequence[Signal], tuning: Tuning) -> None:
    """Box and label the signals. Labels are placed by the pixel, so this comes last."""
    if not signals:
        _note(axes, "Nothing decoded")
        return
    kinds = [_DISTRESS if signal.is_distress else _KINDS[signal.activity.mode] for signal in signals]
    if len(set(kinds)) > 1:
        keys = [Patch(facecolor=color, edgecolor="0.3", label=name) for name, color in sorted(set(kinds))]
        figure.legend(handles=keys, loc="outside lower right", ncols=len(keys), frameon=False)
    figure.draw_without_rendering()

    boxes = [_box(axes, signal, tuning) for signal in signals]
    # Stations on one channel get boxes within boxes, each of its own colour, and their strength in the label.
    sharing = [index for index, signal in enumerate(signals) if signal.co_channel]
    for index in sharing:
        outer = sum(boxes[index].overlaps(boxes[other]) for other in sharing if other < index)
        if outer:
            boxes[index] = boxes[index].padded(_NESTED_PIXELS * outer)
            if not signals[index].is_distress:
                kinds[index] = kinds[index][0], _CO_CHANNEL_COLORS[(outer - 1) % len(_CO_CHANNEL_COLORS)]
    taken = [box.extents for box in boxes]
    is_wide, unlabelled = _is_wide(axes, tuning), 0
    for signal, box, (_, color) in sorted(
        zip(signals, boxes, kinds, strict=True), key=lambda x: not x[0].is_distress
    ):
        outline = box.transformed(axes.transData.inverted())
        style = {
            "fill": False,
            "edgecolor": color,
            "linewidth": 1,
            "path_effects": [] if is_wide else _DARK_RIM,
        }
        axes.add_patch(Rectangle(outline.min, *outline.size)).set(**style)
        text = signal.label + f" · {signal.activity.snr_db:.0f} dB" * signal.co_channel
        if is_wide and len(signals) <= _MAX_LONG_LABELS:
            text += f" · {tuning.name(signal.activity.offset_hz).split()[0]}"
        unlabelled += not _label(axes, text, color, box, taken, 9 if len(signals) < 10 else 7.5)
    if unlabelled:
        _note(axes, f"No room for {unlabelled} of the labels: zoom in")


def _is_wide(axes: Axes, tuning: Tuning) -> bool:
    """Whether the view is too wide to read a signal's channel from the scale."""
    return axes.viewLim.height > abs(tuning.shown(_WIDE_HZ) - tuning.shown(0))


def _box(axes: Axes, signal: Signal, tuning: Tuning) -> Bbox:
    """In pixels, large enough to see, and cut to the view."""
    activity = signal.activity
    half_hz = activity.shift_hz / 2 + _SKIRT_HZ
    low, high = sorted(tuning.shown(activity.offset_hz + side * half_hz) for side in (-1, 1))
    box = Bbox([[activity.start_s, low], [activity.end_s, high]]).transformed(axes.transData)
    box = box.padded(*np.maximum(np.subtract(_MIN_BOX_PIXELS, box.size), 0) / 2)
    return Bbox.intersection(box, axes.bbox.padded(2)) or box


def _label(axes: Axes, text: str, color: str, box: Bbox, taken: list[tuple], size: float) -> bool:
    """Put a label in the free place nearest to its box, if there is one, and add that to `taken`."""
    label = axes.text(
        0, 0, text, size=size, fontweight="bold", ha="center", va="center", parse_math=False, in_layout=False,
        bbox={"boxstyle": "round,pad=0.2", "facecolor": color, "linewidth": 0},
    )  # fmt: skip
    width, height = label.get_window_extent().padded(size * axes.figure.dpi / 72 * 0.3).size

    # Candidates for its lower left corner. On top of the box, at its left end, is best.
    steps = np.arange(12) * height / 2
    lefts = np.r_[box.x0 + np.arange(-6, 7) * width / 3, box.x0 - width - 12, box.x1 + 12, box.x1 - width]
    lefts = np.clip(lefts, axes.bbox.x0, axes.bbox.x1 - width)
    bottoms = np.r_[box.y1 + steps, box.y0 - height - steps, (box.y0 + box.y1 - height) / 2]
    x, y = (grid.ravel() for grid in np.meshgrid(lefts, bottoms))
    gap_x = np.maximum(np.maximum(box.x0 - x - width, x - box.x1), 0)
    gap_y = np.maximum(np.maximum(box.y0 - y - height, y - box.y1), 0)
    cost = np.hypot(gap_x, 2 * gap_y) + abs(x - box.x0) / 50 + (y < box.y1)
    x0, y0, x1, y1 = (np.array(taken) + np.array([1, 1, -1, -1])).T[:, :, None]
    cost[((x < x1) & (x + width > x0) & (y < y1) & (y + height > y0)).any(axis=0)] = np.inf
    cost[(y < axes.bbox.y0) | (y + height > axes.bbox.y1)] = np.inf
    if np.isinf(cost[best := cost.argmin()]):
        label.remove()
        return False

    place = Bbox.from_bounds(x[best], y[best], width, height)
    taken.append(place.extents)
    middle = x[best] + width / 2, y[best] + height / 2
    to_data = axes.transData.inverted().transform
    label.set_position(tuple(to_data(middle)))
    if gap_x[best] or gap_y[best] > 1:
        line = to_data([middle, np.clip(middle, box.min, box.max)])
        axes.plot(*line.T, color=color, linewidth=0.7, scalex=False, scaley=False)
    return True


def _note(axes: Axes, text: str) -> None:
    style = {"boxstyle": "round", "facecolor": "white", "linewidth": 0}
    axes.text(0.99, 0.98, text, transform=axes.transAxes, ha="right", va="top", size=9, bbox=style)
