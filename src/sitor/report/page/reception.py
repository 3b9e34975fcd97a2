"""When, where and how well an event was heard, as every entry of the page tells it."""

from typing import Any

from sitor.events import Event
from sitor.report.lines import when, where


def reception(event: Event) -> dict[str, Any]:
    return {
        "time": event.time and event.time.timestamp(),
        "when": when(event).strip(),
        "where": where(event).strip(),
        "snr": f"{round(event.snr_db)} dB",
        "source": event.source,
    }
