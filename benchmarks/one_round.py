"""The usual way to hear a call: slice each unit, and wait for one round without an error.

It is told the tones and the timing, and is never wrong, so a real one would do worse.
"""

import numpy as np

from sitor import Station
from sitor.protocol.arq import BLOCK_UNITS, CYCLE_UNITS
from sitor.protocol.code import BAUD, SHIFT_HZ, to_units


def hears(
    audio: np.ndarray, rate_hz: int, center_hz: float, lsb: bool, station: Station, cycles: int
) -> bool:
    """`audio` begins with the call's first block."""
    unit = rate_hz // BAUD
    blocks = audio[: cycles * CYCLE_UNITS * unit].reshape(cycles, CYCLE_UNITS, unit)[:, :BLOCK_UNITS]
    tones_hz = center_hz + np.array([-SHIFT_HZ, SHIFT_HZ]) / 2
    upper = np.abs(blocks @ np.exp(2j * np.pi * np.outer(np.arange(unit) / rate_hz, tones_hz))).argmax(
        axis=-1
    )
    sent = np.array([list(to_units(block)) for block in station.blocks]) == ("Y" if lsb else "B")
    clean = (upper == np.resize(sent, upper.shape)).all(axis=1)
    return bool(np.lib.stride_tricks.sliding_window_view(clean, len(sent)).all(axis=1).any())
