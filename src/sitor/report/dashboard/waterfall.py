"""The waterfall in characters, with the signals marked above it and a scale below."""

import math
from functools import cache
from itertools import groupby

import numpy as np
from rich.console import Console
from rich.segment import Segment
from rich.style import Style

from sitor.dsp.spectrum import above_noise_db, to_columns
from sitor.report.dashboard.heard import Heard
from sitor.report.dashboard.scope import ROW_S, View

Line = list[Segment]

# Of the 256: black for less than noise, navy for noise, and on up to white heat.
_COLORS = (16, 17, 19, 55, 91, 127, 162, 197, 203, 209, 214, 220, 227, 230)
_SHADES = " ·░▒▓█"
_MIN_RANGE_DB = 15
_TICK_COLUMNS = 9  # at least so many from one tick to the next


def waterfall(console: Console, heard: Heard, view: View, height: int) -> list[Line]:
    """Newest at the top, and frequency as it is shown rising to the right."""
    tuning, width = heard.tuning, console.width
    band_hz = tuning.band_hz(signal.offset_hz for signal in heard.signals.values())
    edges = tuning.shown(band_hz[0]), tuning.shown(band_hz[1])
    label_height = 2 if height >= 12 else 1
    picture_height = max(0, height - label_height - 1)

    # Half blocks give each line two rows, where there are colors to tell them apart.
    in_color = not console.no_color and console.color_system in ("256", "truecolor")
    power = np.zeros((2 * picture_height, width), np.float32)
    if rows := view.rows[: len(power)]:
        power[: len(rows)] = to_columns(np.array(rows), view.frequencies_hz, band_hz, width)
    power = power if edges[0] < edges[1] else power[:, ::-1]
    level_db = above_noise_db(power if in_color else (power[::2] + power[1::2]) / 2)
    level = brightness(level_db)

    return [
        *_marks(heard, min(edges), max(edges), view.now_s - len(power) * ROW_S, width, label_height),
        *(_colored(level, level_db > -4) if in_color else _shaded(level)),
        _scale(min(edges), max(edges), tuning.unit, width),
    ]


def brightness(level_db: np.ndarray) -> np.ndarray:
    """From 0 for noise to just under 1 for the strongest cell."""
    # The root lifts weak signals beside strong ones; the first 2 dB are only the noise's ripple.
    return (np.maximum(level_db - 2, 0) / level_db.max(initial=_MIN_RANGE_DB)) ** 0.7


def ticks(low: float, high: float, most: float) -> list[float]:
    """At most about so many round numbers.

    >>> ticks(8410, 8422, 4)
    [8410.0, 8415.0, 8420.0]
    """
    least = (high - low) / most
    decade = 10.0 ** math.floor(math.log10(least))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least)
    return [tick * step for tick in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _colored(level: np.ndarray, lit: np.ndarray) -> list[Line]:
    steps = (lit + level * (len(_COLORS) - 1)).astype(int).tolist()
    return [
        [
            Segment((" " if upper == lower else "▀") * len(list(run)), _cell_style(upper, lower))
            for (upper, lower), run in groupby(zip(uppers, lowers, strict=True))
        ]
        for uppers, lowers in zip(steps[::2], steps[1::2], strict=True)
    ]


@cache
def _cell_style(upper: int, lower: int) -> Style:
    return Style(color=f"color({_COLORS[upper]})", bgcolor=f"color({_COLORS[lower]})")


def _shaded(level: np.ndarray) -> list[Line]:
    return [[Segment("".join(_SHADES[step] for step in row))] for row in (level * len(_SHADES)).astype(int)]


def _marks(heard: Heard, low: float, high: float, since_s: float, width: int, height: int) -> list[Line]:
    """An arrow over each signal in view, hollow once it has ended, and its name wherever that fits."""
    signals = [s for s in reversed(heard.signals.values()) if s.end_s >= since_s or s.serial in heard.active]
    arrows: dict[int, tuple[str, bool]] = {}
    for signal in signals:
        column = int((heard.tuning.shown(signal.offset_hz) - low) / (high - low) * width)
        arrows.setdefault(min(max(column, 0), width - 1), (heard.name(signal), signal.serial in heard.active))

    cells: list[list[tuple[str, bool] | None]] = [[None] * width for _ in range(height)]
    for column, (_, active) in arrows.items():
        cells[-1][column] = "▼" if active else "▽", active
    for column, (name, active) in sorted(arrows.items()):
        # A name touches its own arrow only, or stands above and starts at it.
        places = [(-1, column + 1, 0, 1), (-1, column - len(name), 1, 0), (0, column, 1, 1)][: height + 1]
        for row, first, before, after in places:
            last = first + len(name)
            if first >= 0 and last <= width and not any(cells[row][max(first - before, 0) : last + after]):
                cells[row][first:last] = [(character, active) for character in name]
                break
    styles = {True: Style(bold=True, color="cyan"), False: Style(dim=True)}
    return [
        [
            Segment("".join(c[0] for c in run), styles[active])
            for active, run in groupby(filled, lambda c: c[1])
        ]
        for filled in ([cell or (" ", False) for cell in row] for row in cells)
    ]


def _scale(low: float, high: float, unit: str, width: int) -> Line:
    text = ""
    for tick in ticks(low, high, width / _TICK_COLUMNS):
        column, name = int((tick - low) / (high - low) * width), f"└{tick:.9g}"
        if len(text) <= column < width - len(name) - len(unit):
            text = text.ljust(column) + name
    return [Segment((text.ljust(width - len(unit)) + unit)[:width], Style(dim=True))]
