"""The long transform of the filter bank.

numpy's FFT is used because `scipy.fft` takes longer to import than most files take to decode.
It stays in single precision only when it also normalises, hence `norm="forward"`.
"""

from functools import lru_cache
from itertools import count
from math import isqrt

import numpy as np

_CACHE_SAMPLES = 400_000  # a longer transform outgrows the processor's cache


def fast_length(least: int) -> int:
    """The first length from `least` on that has no prime factor above 5.

    >>> fast_length(689)
    720
    """
    return next(length for length in count(least) if 30**32 % length == 0)


def phasors(turns: np.ndarray) -> np.ndarray:
    """exp(2πj turns) in single precision, many times quicker than `np.exp`."""
    angle = (2 * np.pi * turns).astype(np.float32)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result


def transform(frames: np.ndarray) -> np.ndarray:
    """Each row's amplitudes, lowest frequency first: from 0 Hz if it is real. The rows are spoilt.

    A long row's amplitudes come as a table, to be read line by line, which saves a copy.
    """
    length = frames.shape[1]
    if not np.iscomplexobj(frames):
        return np.fft.rfft(frames, norm="forward")[:, :-1]
    frames[:, 1::2] *= -1  # which moves 0 Hz to the middle
    if length < _CACHE_SAMPLES:
        return np.fft.fft(frames, norm="forward", out=frames)
    # Short transforms down the columns and then along the rows take less than half the time.
    twiddles = _twiddles(length)
    table = frames.reshape(len(frames), *twiddles.shape)
    np.fft.fft(table, axis=1, norm="forward", out=table)
    table *= twiddles
    return np.fft.fft(table, axis=2, norm="forward", out=table).transpose(0, 2, 1)


@lru_cache(maxsize=1)
def _twiddles(length: int) -> np.ndarray:
    rows = next(rows for rows in range(isqrt(length) // 2, 0, -1) if length % rows == 0)
    return phasors(np.outer(np.arange(rows), np.arange(length // rows)) / -length)
