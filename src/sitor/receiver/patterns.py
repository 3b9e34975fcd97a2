"""The protocols' signals as the demodulator numbers them."""

from collections.abc import Iterable

import numpy as np

from sitor.protocol import code


def patterns_of(signals: Iterable[str]) -> np.ndarray:
    """Pattern numbers for strings of B and Y: one row upright, and one inverted."""
    signals = list(signals)
    upright = np.array([int(units.replace("B", "1").replace("Y", "0"), 2) for units in signals])
    return np.array([upright, (1 << len(signals[0])) - 1 - upright])


def signs_of(signals: Iterable[str]) -> np.ndarray:
    """1 for each B and -1 for each Y, shaped (signal, unit)."""
    return np.array([[1 if unit == "B" else -1 for unit in units] for units in signals], np.float32)


def prior(weights: dict[str, float], others: float) -> np.ndarray:
    """The log of each of the 35 signals' chances, scaled for `log_mean_exp`."""
    chance = np.array([weights.get(signal, others) for signal in code.SIGNALS])
    return np.log(chance / chance.mean()).astype(np.float32)


CODE_PATTERNS = patterns_of(code.UNITS.values())
CODE_SIGNS = signs_of(code.UNITS.values())
