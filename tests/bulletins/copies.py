"""Copies of messages, as a log would hold them."""

from dataclasses import replace

from tests.report.logs import at, navtex

TEXT = (
    "WZ 140\nNORTH BANK BUOY 51-24.1N 003-33.3W UNLIT.\n"
    "WRECK 50-02.6N 004-22.5W, LEAST DEPTH 17 METRES.\nKEEP CLEAR."
)


def copy(id_="EA39", text=TEXT, hours=0, complete=True, snr_db=20.0, frequency_hz=518_000.0):
    """Heard so many hours after noon on 31 January 2026."""
    return replace(at(3600 * hours, navtex(id_, text, complete)), snr_db=snr_db, frequency_hz=frequency_hz)
