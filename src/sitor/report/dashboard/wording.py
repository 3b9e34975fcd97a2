"""What the terminal and the page both say about a running receiver."""

from sitor.report.dashboard.heard import Channel, Heard
from sitor.report.dashboard.scope import View
from sitor.report.labels import MODE_NAMES

_WARNING_S = 60  # how long one stays on the screen


def clock(heard: Heard, view: View) -> str:
    return f"{heard.clock(view.now_s)}{' UTC' if heard.start_time else ''}"


def level(view: View) -> str:
    if view.is_clipping:
        return "CLIPPING"
    return f"{round(view.peak_dbfs)} dBFS" if view.peak_dbfs > -100 else "silent"


def warning(heard: Heard, view: View) -> str | None:
    if heard.troubles:
        return ". ".join(heard.troubles)
    if heard.warnings and heard.warnings[-1][0] > max(view.now_s - _WARNING_S, heard.mended_s):
        return heard.warnings[-1][1]
    return "The input is clipping: turn down the gain or the volume" if view.is_clipping else None


def totals(heard: Heard) -> str:
    kind = f"{heard.tuning.rate_hz / 1000:.6g} {'kS/s IQ' if heard.tuning.iq else 'kHz audio'}"
    signals, stations = _count(len(heard.active), "signal"), _count(len(heard.stations), "station")
    return f"{kind} · {signals} now · {stations} so far"


def channel_facts(channel: Channel) -> str:
    which = f"#{channel.transmission}  " if channel.co_channel else ""
    return f"{which}{MODE_NAMES[channel.mode]}  {round(channel.snr_db)} dB"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
