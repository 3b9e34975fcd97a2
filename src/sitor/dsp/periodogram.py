"""Finds a transmitter's two tones and its keying, from units that have been decided.

Two units of one tone differ in phase by its error in tuning, and by what it has slipped while the other
tone was sent. So the tuning that lines up their products best is the peak of a periodogram in both tones.
"""

from functools import cache

import numpy as np

from sitor.dsp.fourier import phasors
from sitor.dsp.keying import INDEX, Keying
from sitor.dsp.scale import energy_of

# In turns for each unit. Beyond half a turn, a tone's units line up just as well again.
_GRIDS = {"wide": np.linspace(-0.45, 0.45, 46), "fine": np.linspace(-0.06, 0.06, 49)}
_GRIDS["both"] = np.linspace(-0.5, 0.5, 400)  # for two tones that are a known shift apart
UNUSUAL_KEYING = 8.0  # the log-odds against any but the standard's; a repeated signal fits several alike


def find_tones(units: np.ndarray, upper: np.ndarray, index: float) -> list[tuple[float, Keying]]:
    """The center's error, in turns for each unit, with the standard's keying; then with any that fits better.

    `units` is shaped (tone, slot, unit), and was read with this index; `upper` is 1 for the upper tone.
    """
    length, units = upper.shape[1], units / (np.abs(units).mean() + np.float32(1e-30))
    # Each tone counts as far as it is clear of noise, which shows while it is off.
    idle = (np.abs(units) ** 2 * [upper, 1 - upper]).mean(axis=(1, 2), keepdims=True, dtype=np.float32)
    units /= np.sqrt(2 * idle + 0.02)
    sent = np.where(upper, units[1], units[0])
    products, fits = _products(sent, upper), []
    tables = {kind: _aligned(products, index, kind) for kind in (True, False)}
    for is_continuous, table in tables.items():
        rough, _ = _peak(table, "wide")
        fine, match = _peak(_retuned(table, *rough), "fine")
        lower, higher = rough + fine
        fits.append((match, (lower + higher) / 2, Keying(index + higher - lower, is_continuous)))
    best, error, keying = max(fits, key=lambda found: found[0])

    waves, wider = _waves("both", length), (INDEX - index) / 2
    usual = np.vecdot(waves.conj(), waves @ _retuned(tables[True], -wider, wider)).real
    # A tone's m units explain |their sum|² / m, and what is left is noise.
    noise = (energy_of(units.ravel()) - (energy_of(sent.ravel()) + 2 * best) * 2 / length) / units.size
    is_unusual = (best - usual.max()) * 4 / length > UNUSUAL_KEYING * max(noise, 0.01)
    return [(float(_GRIDS["both"][usual.argmax()]), Keying())] + [(error, keying)] * bool(is_unusual)


def _products(sent: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Products of two units of one tone, summed by (tone, lower units between, upper units between)."""
    length = upper.shape[1]
    first, second = _pairs(length)
    product = (sent[:, second] * sent[:, first].conj() * (upper[:, first] == upper[:, second])).ravel()
    steps = length + upper * (1 - length)
    place = np.cumsum(steps, axis=1) - steps
    cell = (place[:, second] - place[:, first] + upper[:, first] * length**2).ravel()
    real, imag = (np.bincount(cell, part, 2 * length**2) for part in (product.real, product.imag))
    return (real + 1j * imag).astype(np.complex64).reshape(2, length, length)


def _aligned(products: np.ndarray, index: float, is_continuous: bool) -> np.ndarray:
    """Both tones' products in one table, whose phase grows with each tone's error along its axis."""
    length = products.shape[1]
    if is_continuous:
        undo = phasors(index * np.arange(length))
        return products[0] * undo.conj() + products[1] * undo[:, None]
    table = np.zeros_like(products[0])
    table[:, 0], table[0] = products.reshape(2, -1) @ _lags(length)
    return table


def _peak(table: np.ndarray, grid: str) -> tuple[np.ndarray, float]:
    """Of the errors tried for each tone, the two that match best, and how well."""
    waves = _waves(grid, len(table))
    match = (waves @ table @ waves.T).real
    row, column = divmod(int(match.argmax()), len(waves))
    return _GRIDS[grid][[row, column]], float(match[row, column])


def _retuned(table: np.ndarray, lower: float, upper: float) -> np.ndarray:
    lags = -np.arange(len(table))
    return table * phasors(lags[:, None] * lower + lags * upper)


@cache
def _waves(grid: str, length: int) -> np.ndarray:
    return phasors(np.outer(_GRIDS[grid], -np.arange(length)))


@cache
def _lags(length: int) -> np.ndarray:
    """Sums the cells of a table by how many units lie between."""
    return np.add.outer(np.arange(length), np.arange(length)).reshape(-1, 1) == np.arange(length)


@cache
def _pairs(length: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(length, 1)
