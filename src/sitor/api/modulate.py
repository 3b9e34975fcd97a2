"""The samples of a call, or of text."""

import operator

import numpy as np

from sitor.dsp.modulator import AUDIO_CENTER_HZ, Modulator
from sitor.protocol.alphabet import Alphabet, spell
from sitor.protocol.arq import call_units
from sitor.protocol.fec import text_units
from sitor.protocol.identity import Station


def call(
    station: str | Station,
    *,
    cycles: int = 12,
    rate_hz: float = 48_000,
    center_hz: float | None = None,
    lsb: bool = False,
    iq: bool = False,
    level_dbfs: float = -6.0,
) -> np.ndarray:
    """A mode A call of so many 450 ms cycles, as float32 audio or complex64 IQ.

    The center is 1700 Hz for audio and 0 for IQ, unless it is given.

    >>> samples = call("32610", cycles=4, rate_hz=8000)
    >>> samples.shape, samples.dtype.name
    ((14400,), 'float32')
    """
    if operator.index(cycles) < 1:
        raise ValueError(f"a call takes one cycle or more, not {cycles}")
    return modulator_for(rate_hz, center_hz, lsb, iq, level_dbfs).modulate(
        call_units(Station(station), cycles)
    )


def send(
    text: str,
    *,
    to: str | Station | None = None,
    us_figures: bool = False,
    cyrillic: bool = False,
    rate_hz: float = 48_000,
    center_hz: float | None = None,
    lsb: bool = False,
    iq: bool = False,
    level_dbfs: float = -6.0,
) -> np.ndarray:
    r"""Text in mode B, for everyone or `to` one station, in the same form as `call`.

    Lower case and accents are folded. Any other character that the code lacks raises ValueError.

    >>> from sitor import decode
    >>> samples = send("Gale warning, Biscay", rate_hz=8000)
    >>> "".join(event.text for event in decode(samples, 8000) if event.type == "text").strip()
    'GALE WARNING, BISCAY'
    """
    if not isinstance(text, str):
        raise TypeError(f"the text must be a str, not {type(text).__name__}")
    if not text.strip():
        raise ValueError("there is no text to send")
    units = text_units(spell(text, Alphabet(us_figures, cyrillic)), None if to is None else Station(to))
    return modulator_for(rate_hz, center_hz, lsb, iq, level_dbfs).modulate(units)


def modulator_for(
    rate_hz: float, center_hz: float | None, lsb: bool, iq: bool, level_dbfs: float
) -> Modulator:
    usual_hz = 0.0 if iq else AUDIO_CENTER_HZ
    return Modulator(rate_hz, usual_hz if center_hz is None else center_hz, lsb, iq, level_dbfs)
