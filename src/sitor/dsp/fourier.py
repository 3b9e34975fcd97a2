"""The long transform of the filter bank.

numpy's FFT is used because `scipy.fft` takes longer to import than most files take to decode, and
from 1 MS/s up it takes 1.4 to 1.8 times as long as the four-step transform here.
numpy's stays in single precision only when it also normalises, hence `norm="forward"`.
"""

from functools import lru_cache
from itertools import count
from math import isqrt

import numpy as np

_CACHE_SAMPLES = 100_000  # a longer transform outgrows the processor's cache
_TWIDDLE_ROWS = 8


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
    if length < _CACHE_SAMPLES:
        frames[:, 1::2] *= -1  # which moves 0 Hz to the middle
        return np.fft.fft(frames, norm="forward", out=frames)
    # The four-step FFT: short transforms down the columns, twiddle factors, and then along the rows.
    coarse, fine = _twiddles(length)
    table = frames.reshape(len(frames), len(coarse), -1)
    np.fft.fft(table, axis=1, norm="forward", out=table)
    for first in range(0, len(coarse), _TWIDDLE_ROWS):
        rows = slice(first, first + _TWIDDLE_ROWS)
        table[:, rows] *= (coarse[rows] * fine[rows]).reshape(-1, table.shape[2])
    return np.fft.fft(table, axis=2, norm="forward", out=table).transpose(0, 2, 1)


@lru_cache(maxsize=1)
def _twiddles(length: int) -> tuple[np.ndarray, np.ndarray]:
    """Two small factors of a table that would be as large as a frame. They also move 0 Hz to the middle."""
    rows = _divisor(length // 2, isqrt(length) // 2)
    columns = length // rows
    step = _divisor(columns, columns // 8)
    turns = (0.5 - np.arange(rows) / length)[:, None, None]
    return phasors(turns * np.arange(0, columns, step)[:, None] % 1), phasors(turns * np.arange(step) % 1)


def _divisor(number: int, most: int) -> int:
    return next(divisor for divisor in range(most, 0, -1) if number % divisor == 0)
