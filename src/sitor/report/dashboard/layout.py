"""The dashboard's screen, shared out among its parts, and the summary that it leaves behind."""

import math
import textwrap
from collections.abc import Iterator

from rich.console import Console, Group, RenderableType
from rich.rule import Rule
from rich.segment import Segment
from rich.table import Column, Table
from rich.text import Text

from sitor.report.dashboard import wording
from sitor.report.dashboard.heard import Channel, Heard
from sitor.report.dashboard.scope import View
from sitor.report.dashboard.waterfall import Line, waterfall
from sitor.report.lines import DOUBTFUL

_ALARM_STYLE = "bold reverse red"
_METER_COLUMNS = 12
_PANE_COLUMNS = 72  # a teleprinter's line has 69
_PANE_LINES = 3
# The table's columns and their widths. Country takes what is left, and a narrow screen loses the last ones.
_COLUMNS = {
    "Number": 9,
    "Signals": 7,
    "Name, country": 0,
    "Frequency": 12,
    "SNR": 5,
    "Last heard": 10,
    "As": 8,
    "Mode": 4,
}


def screen(console: Console, heard: Heard, view: View) -> list[Line]:
    """Exactly as many lines as the console has."""
    top = _render(console, _header(heard, view, console.width), 1)
    if heard.alarms:
        top += _render(console, _one_line(heard.alarms[-1].ljust(console.width), _ALARM_STYLE), 1)
    footer = _render(console, _footer(heard, view), 1)

    left = console.height - len(top) - len(footer)
    if left >= 10:
        top += waterfall(console, heard, view, round(left * 0.4))
    left = max(0, console.height - len(top) - len(footer))
    # The table takes what it needs, but leaves up to half to the text.
    text_height = sum(_height_wanted(channel, console.width) for channel in heard.channels)
    table_height = min(1 + max(len(heard.stations), 2), max(left // 2, left - text_height))
    table = _render(console, _stations(heard, table_height - 1, console.width), table_height)
    lines = top + table + _panes(console, heard, left - table_height) + footer
    return lines[: console.height]


def summary(heard: Heard, width: int) -> RenderableType:
    """All that is remembered, to stay in the terminal's history."""

    def parts() -> Iterator[RenderableType]:
        for channel in heard.channels:
            if text := (channel.text + channel.pending_text).strip("\n"):
                yield from (_pane_title(heard, channel), Text(text), Text())
        if heard.stations:
            yield _stations(heard, len(heard.stations), width)
        if not (heard.stations or heard.channels or heard.signals):
            yield Text("sitor: nothing was heard")
        yield from (Text(alarm, _ALARM_STYLE) for alarm in heard.alarms)
        yield from (Text(f"sitor: {message}", "yellow") for _, message in heard.warnings)

    return Group(*parts())


def _render(console: Console, part: RenderableType, height: int, width: int | None = None) -> list[Line]:
    width = width or console.width
    lines = console.render_lines(part, console.options.update(width=width, height=None))
    return Segment.set_shape(lines[:height], width, height) if height else []


def _one_line(text: str, style: str = "") -> Text:
    return Text(text, style, no_wrap=True, overflow="ellipsis")


def _header(heard: Heard, view: View, width: int) -> Text:
    filled = round(_METER_COLUMNS * view.meter)
    right = Text.assemble(
        f"  {wording.clock(heard, view)}  ",
        ("█" * filled, view.meter_color),
        ("·" * (_METER_COLUMNS - filled), "dim"),
        " ",
        (f"{wording.level(view):>8}", _ALARM_STYLE if view.is_clipping else ""),
    )
    room = max(1, width - len(right) - len("sitor "))
    title = (
        heard.title if len(heard.title) <= room else f"…{heard.title[1 - room :]}"
    )  # a path ends in its name
    left = Text.assemble(("sitor ", "bold"), title)
    left.truncate(max(1, width - len(right)), overflow="ellipsis", pad=True)
    return Text.assemble(left, right, no_wrap=True)


def _footer(heard: Heard, view: View) -> Text:
    if warning := wording.warning(heard, view):
        return _one_line(f"! {warning}", "bold yellow")
    return _one_line(f"{wording.totals(heard)} · Ctrl-C ends", "dim")


def _stations(heard: Heard, most: int, width: int) -> RenderableType:
    """The latest stations, newest first."""
    widths = dict(list(_COLUMNS.items())[: 8 if width >= 90 else 7 if width >= 72 else 6])
    gap = 2 if width >= 80 else 1
    widths["Name, country"] = max(1, min(44, width - sum(widths.values()) - gap * (len(widths) - 1)))
    table = Table(
        *(
            Column(
                name, width=size, no_wrap=True, justify="right" if name in ("Frequency", "SNR") else "left"
            )
            for name, size in widths.items()
        ),
        box=None,
        padding=(0, gap, 0, 0),
        pad_edge=False,
        header_style="bold underline",
    )
    for station, last in list(reversed(heard.stations.items()))[: max(most, 0)]:
        cells = [
            station.number or "",
            station.signals,
            ", ".join(filter(None, [station.name, station.country])),
            heard.tuning.name(last.offset_hz),
            f"{round(last.snr_db)} dB",
            heard.clock(last.last_s),
            last.part,
            last.mode[-3:].upper(),
        ]
        style = "bold red" if last.part == "DISTRESS" else "cyan" if last.serial in heard.active else ""
        table.add_row(*map(Text, cells[: len(widths)]), style=style)
    return table if heard.stations else Group(table, Text("No station yet", "dim"))


def _panes(console: Console, heard: Heard, height: int) -> list[Line]:
    """The text of the busiest frequencies, in a grid, in order of frequency."""
    if not heard.channels or height < 2:
        return [[] for _ in range(height)]
    across = max(1, min(console.width // _PANE_COLUMNS, len(heard.channels)))
    down = max(1, min(height // _PANE_LINES, math.ceil(len(heard.channels) / across)))
    channels = sorted(heard.channels[-across * down :], key=lambda c: heard.tuning.shown(c.offset_hz))
    width = (console.width + 2) // across - 2

    lines: list[Line] = []
    for row in range(down):
        pane_height = (height - len(lines)) // (down - row)
        panes = [
            _render(console, _pane(heard, channel, width, pane_height), pane_height, width)
            for channel in channels[row * across : (row + 1) * across]
        ]
        lines += [
            [segment for pane in panes for segment in (Segment("  "), *pane[line])][1:]
            for line in range(pane_height)
        ]
    return lines


def _height_wanted(channel: Channel, width: int) -> int:
    text = channel.text + channel.pending_text
    return max(_PANE_LINES, 2 + text.count("\n") + len(text) // min(width, _PANE_COLUMNS))


def _pane(heard: Heard, channel: Channel, width: int, height: int) -> RenderableType:
    recent = (channel.text + channel.pending_text).rstrip("\n").split("\n")[-height:]
    wrapped = [part for line in recent for part in textwrap.wrap(line[-width * height :], width) or [""]]
    text = Text("\n".join(wrapped[1 - height :]))
    text.highlight_words(["*", DOUBTFUL], "dim")
    return Group(_pane_title(heard, channel), text)


def _pane_title(heard: Heard, channel: Channel) -> Rule:
    facts = f"  {wording.channel_facts(channel)}"
    return Rule(
        Text.assemble((heard.tuning.name(channel.offset_hz), "bold cyan"), facts), align="left", style="dim"
    )
