"""Epoch folding: the search for a periodic pattern at any timing, baud rate and polarity.

A mode supplies its pattern's correlation at each quarter-unit sample. Split into periods and summed, the
correlations peak where the periods start. The baud rate is unknown, so each of several has its own fold.
"""

import numpy as np

from sitor.dsp.runs import windows


def best_by_polarity(correlations: np.ndarray) -> np.ndarray:
    """The best pattern's correlation in each polarity: upright first, and then inverted.

    `correlations` is shaped (..., pattern, sample), and the result (polarity, ..., sample).
    """
    return np.array([correlations.max(axis=-2), -correlations.min(axis=-2)])


def sequence_correlation(
    correlations: np.ndarray, patterns: np.ndarray | int, delays_samples: np.ndarray
) -> np.ndarray:
    """The correlation with a sequence of patterns, from each starting sample, shaped (..., sample).

    `correlations` is shaped (..., pattern, sample). Slot k of the sequence holds `patterns[k]`, and starts
    `delays_samples[k]` after the sequence does. The result is shorter by the largest delay.

    >>> sequence_correlation(np.array([[0, 1, 0, 0], [0, 0, 0, 1]]), np.array([0, 1]), np.array([0, 2]))
    array([0, 2])
    """
    return windows(correlations, correlations.shape[-1] - delays_samples.max())[
        ..., patterns, delays_samples, :
    ].sum(axis=-2)


def periods(stream: np.ndarray, period_samples: int, baud_ratios: np.ndarray) -> np.ndarray:
    """`stream`, shaped (..., sample), split into periods: (..., baud ratio, period, sample).

    Each baud ratio stretches the spacing of the periods. Samples beyond the stream's end are zero.
    """
    *leading, count = stream.shape
    starts = np.rint(baud_ratios[:, None] * np.arange(0, count, period_samples)).astype(np.intp)
    padded = np.zeros((*leading, count + count // 50 + period_samples), stream.dtype)
    padded[..., :count] = stream
    return windows(padded, period_samples)[..., starts, :]
