"""The tab Now: the dashboard's model, as JSON."""

import time
from base64 import b64encode
from collections import deque
from typing import Any

import numpy as np

from sitor.dsp.spectrum import above_noise_db, to_columns
from sitor.report.alerts import Alert
from sitor.report.dashboard import wording
from sitor.report.dashboard.heard import Channel, Heard
from sitor.report.dashboard.monitor import Monitor
from sitor.report.dashboard.scope import MAX_ROWS, ROW_S, View
from sitor.report.dashboard.waterfall import brightness, ticks
from sitor.report.labels import SAME_SIGNAL_HZ

DEAD_S = 5.0  # without samples; longer than the receiver or a web player ever pauses
_COLUMNS = 800
_CHANNELS = 12
_CHANNEL_CHARACTERS = 2000
_STATIONS = 20


class Now:
    """What a running receiver is doing. Only the server's thread calls `describe`."""

    def __init__(self) -> None:
        self.monitor: Monitor | None = None
        """From the first samples on."""
        self.has_ended = False
        self.alerts = deque[Alert]()
        """Those of this run, the latest last."""
        self._picture_of: object = None
        self._picture = np.empty((0, _COLUMNS), np.uint8)

    def describe(self, rows_held: int) -> dict[str, Any]:
        """Of the waterfall, it has only the rows after the first `rows_held`."""
        if not self.monitor:
            return {"state": "Waiting", "trouble": "Waiting for the first samples"}
        heard, view = self.monitor.snapshot()
        state, trouble = "Fault" if heard.troubles else "Listening", wording.warning(heard, view)
        if self.has_ended:
            state, trouble = "Ended", ". ".join(["The recording has ended", *heard.troubles])
        elif (idle_s := time.monotonic() - self.monitor.fed_at_s) > DEAD_S:
            idle = f"{idle_s:.0f} s" if idle_s < 120 else f"{idle_s / 60:.0f} min"
            state = "No samples"
            trouble = f"No samples have come for {idle}, so nothing can be heard. {trouble or ''}".rstrip()
        return {
            "state": state,
            "trouble": trouble,
            "title": heard.title,
            "clock": wording.clock(heard, view),
            "level": {"words": wording.level(view), "meter": view.meter, "color": view.meter_color},
            "totals": wording.totals(heard),
            "waterfall": self._waterfall(heard, view, rows_held),
            "channels": _channels(heard),
            "stations": _stations(heard),
        }

    def _waterfall(self, heard: Heard, view: View, rows_held: int) -> dict[str, Any]:
        """Places are shares of the picture's width and height, from its top left."""
        tuning = heard.tuning
        band_hz = tuning.band_hz(signal.offset_hz for signal in heard.signals.values())
        edges = [tuning.shown(edge) for edge in band_hz]
        low, high = sorted(edges)
        if view.rows and self._picture_of != (view.row_count, band_hz):  # once for all visitors
            power = to_columns(np.array(view.rows), view.frequencies_hz, band_hz, _COLUMNS)
            level_db = above_noise_db(power if edges[0] == low else power[:, ::-1])
            # Noise takes the first few steps, so that it shows as a grain and a gap as black.
            self._picture = (np.clip(level_db + 6, 0, 8) * 4 + brightness(level_db) * 223).astype(np.uint8)
            self._picture_of = view.row_count, band_hz
        span_s = MAX_ROWS * ROW_S
        return {
            "width": _COLUMNS,
            "height": MAX_ROWS,
            "count": view.row_count,
            "rows": b64encode(self._picture[: max(0, view.row_count - rows_held)].tobytes()).decode(),
            "band": [low, high],
            "unit": tuning.unit,
            "ticks": [{"name": f"{t:.9g}", "x": (t - low) / (high - low)} for t in ticks(low, high, 8)],
            "marks": [
                {
                    "name": heard.name(signal),
                    "active": signal.serial in heard.active and not self.has_ended,
                    "x": (tuning.shown(signal.offset_hz) - low) / (high - low),
                    "width": 2 * signal.shift_hz / (band_hz[1] - band_hz[0]),
                    "top": max(0, view.now_s - signal.end_s) / span_s,
                    "bottom": (view.now_s - signal.start_s) / span_s,
                }
                for signal in heard.signals.values()
                if view.now_s - signal.end_s < span_s
            ],
        }


def _channels(heard: Heard) -> list[dict[str, Any]]:
    def place(channel: Channel) -> tuple[float, int]:
        """In order of frequency, but two that share one must not swap places as they drift."""
        near = (c for c in heard.channels if abs(c.offset_hz - channel.offset_hz) <= SAME_SIGNAL_HZ)
        return heard.tuning.shown(min(c.offset_hz for c in near)), channel.transmission

    return [
        {
            "where": heard.tuning.name(channel.offset_hz),
            "facts": wording.channel_facts(channel),
            "text": channel.text[-_CHANNEL_CHARACTERS:].lstrip("\n"),
            "pending": channel.pending_text,
        }
        for channel in sorted(heard.channels[-_CHANNELS:], key=place)
    ]


def _stations(heard: Heard) -> list[dict[str, Any]]:
    return [
        station.to_dict()
        | {
            "part": last.part,
            "where": heard.tuning.name(last.offset_hz),
            "snr": f"{round(last.snr_db)} dB",
            "when": heard.clock(last.last_s),
            "active": last.serial in heard.active,
        }
        for station, last in list(reversed(heard.stations.items()))[:_STATIONS]
    ]
