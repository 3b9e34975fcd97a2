"""Estimates a transmitter's two tones and its keying from decided units, by a two-dimensional periodogram.

Two units of one tone differ in phase by that tone's frequency error, and by the phase that it has slipped
while the other tone was sent. The errors that best align the products of such units are the peak of a
periodogram with one axis for each tone.
"""

from functools import cache

import numpy as np

from sitor.dsp.fourier import phasors
from sitor.dsp.keying import INDEX, Keying
from sitor.dsp.log_domain import TINY
from sitor.dsp.scale import energy_of

# Frequency errors to try, in turns per unit. Beyond half a turn they alias.
_GRIDS = {"wide": np.linspace(-0.45, 0.45, 46), "fine": np.linspace(-0.06, 0.06, 49)}
_GRIDS["both"] = np.linspace(-0.5, 0.5, 400)  # for two tones that are a known shift apart
# The log-odds against any keying but the standard's; a repeated signal fits several alike.
NONSTANDARD_KEYING_LLR = 8.0


def find_tones(units: np.ndarray, upper: np.ndarray, index: float) -> list[tuple[float, Keying]]:
    """One or two hypotheses, each a center-frequency error in turns per unit and a keying.

    The first has the standard's keying. A second follows if another keying fits significantly better.

    `units` is as `Slots.units`, shaped (tone, slot, unit), and was demodulated with the modulation index
    `index`. `upper` is 1 where the upper tone was sent, shaped (slot, unit).
    """
    length, units = upper.shape[1], units / (np.abs(units).mean() + np.float32(TINY))
    # Each tone is weighted against its own noise, which is measured while the tone is off.
    idle = (np.abs(units) ** 2 * [upper, 1 - upper]).mean(axis=(1, 2), keepdims=True, dtype=np.float32)
    units /= np.sqrt(2 * idle + 0.02)
    sent = np.where(upper, units[1], units[0])
    products, fits = _products(sent, upper), []
    tables = {kind: _aligned(products, index, kind) for kind in (True, False)}
    for is_continuous, table in tables.items():
        coarse, _ = _peak(table, "wide")
        fine, match = _peak(_retuned(table, *coarse), "fine")
        lower, higher = coarse + fine
        fits.append((match, (lower + higher) / 2, Keying(index + higher - lower, is_continuous)))
    best, error, keying = max(fits, key=lambda found: found[0])

    waves, wider = _waves("both", length), (INDEX - index) / 2
    standard = np.vecdot(waves.conj(), waves @ _retuned(tables[True], -wider, wider)).real
    # A tone's m units explain |their sum|² / m, and what is left is noise.
    noise = (energy_of(units.ravel()) - (energy_of(sent.ravel()) + 2 * best) * 2 / length) / units.size
    is_nonstandard = (best - standard.max()) * 4 / length > NONSTANDARD_KEYING_LLR * max(noise, 0.01)
    return [(float(_GRIDS["both"][standard.argmax()]), Keying())] + [(error, keying)] * bool(is_nonstandard)


def _products(sent: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Products of two units of one tone, summed by (tone, lower units between, upper units between)."""
    length = upper.shape[1]
    first, second = np.triu_indices(length, 1)
    product = (sent[:, second] * sent[:, first].conj() * (upper[:, first] == upper[:, second])).ravel()
    steps = length + upper * (1 - length)
    place = np.cumsum(steps, axis=1) - steps
    cell = (place[:, second] - place[:, first] + upper[:, first] * length**2).ravel()
    real, imag = (np.bincount(cell, part, 2 * length**2) for part in (product.real, product.imag))
    return (real + 1j * imag).astype(np.complex64).reshape(2, length, length)


def _aligned(products: np.ndarray, index: float, is_continuous: bool) -> np.ndarray:
    """Both tones' products in one table of lags, with the keying's phase slip removed.

    The phase grows along the first axis with the lower tone's error, and along the second with the upper's.
    """
    length = products.shape[1]
    if is_continuous:
        undo = phasors(index * np.arange(length))
        return products[0] * undo.conj() + products[1] * undo[:, None]
    table = np.zeros_like(products[0])
    table[:, 0], table[0] = products.reshape(2, -1) @ _lags(length)
    return table


def _peak(table: np.ndarray, grid: str) -> tuple[np.ndarray, float]:
    """The periodogram's peak on one of `_GRIDS`: the two tones' errors in turns per unit, and its height."""
    waves = _waves(grid, len(table))
    match = (waves @ table @ waves.T).real
    row, column = divmod(int(match.argmax()), len(waves))
    return _GRIDS[grid][[row, column]], float(match[row, column])


def _retuned(table: np.ndarray, lower: float, upper: float) -> np.ndarray:
    """The table of lags, with errors of `lower` and `upper` turns per unit removed from the tones."""
    lags = -np.arange(len(table))
    return table * phasors(lags[:, None] * lower + lags * upper)


@cache
def _waves(grid: str, length: int) -> np.ndarray:
    """The DFT matrix for one of `_GRIDS`, shaped (frequency, lag)."""
    return phasors(np.outer(_GRIDS[grid], -np.arange(length)))


@cache
def _lags(length: int) -> np.ndarray:
    """The matrix that sums a flattened table by total lag in units, shaped (cell, lag)."""
    return np.add.outer(np.arange(length), np.arange(length)).reshape(-1, 1) == np.arange(length)
