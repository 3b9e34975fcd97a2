"""The filter bank's long FFT, and fast phasors.

numpy's FFT is used because `scipy.fft` takes longer to import than most files take to decode, and from 1 MS/s
up it takes 1.4 to 1.8 times as long as the four-step transform here. numpy's stays in single precision only
when it also normalises, hence `norm="forward"`.
"""

from functools import lru_cache
from itertools import count
from math import isqrt

import numpy as np

_CACHE_SAMPLES = 100_000  # a longer transform outgrows the processor's cache
_TWIDDLE_ROWS = 8


def fast_length(minimum: int) -> int:
    """The smallest length of at least `minimum` that has no prime factor above 5.

    >>> fast_length(689)
    720
    """
    return next(length for length in count(minimum) if 30**32 % length == 0)


def phasors(turns: np.ndarray) -> np.ndarray:
    """exp(2πj turns) in single precision, many times quicker than `np.exp`."""
    angle = (2 * np.pi * turns).astype(np.float32)
    result = np.empty(angle.shape, np.complex64)
    result.real, result.imag = np.cos(angle), np.sin(angle)
    return result


def transform(fft_blocks: np.ndarray) -> np.ndarray:
    """The spectrum of each FFT block, divided by its length, lowest frequency first.

    `fft_blocks` is shaped (FFT block, sample), and may be overwritten. A real input's spectrum runs from
    0 Hz, without the Nyquist bin. The result is shaped (FFT block, bin), except that a long complex block's
    bins come as a matrix, to be read row by row, which saves a copy.
    """
    length = fft_blocks.shape[1]
    if not np.iscomplexobj(fft_blocks):
        return np.fft.rfft(fft_blocks, norm="forward")[:, :-1]
    if length < _CACHE_SAMPLES:
        fft_blocks[:, 1::2] *= -1  # which moves 0 Hz to the middle
        return np.fft.fft(fft_blocks, norm="forward", out=fft_blocks)
    # The four-step FFT: short transforms down the columns, twiddle factors, and then along the rows.
    coarse, fine = _twiddles(length)
    table = fft_blocks.reshape(len(fft_blocks), len(coarse), -1)
    np.fft.fft(table, axis=1, norm="forward", out=table)
    for first in range(0, len(coarse), _TWIDDLE_ROWS):
        rows = slice(first, first + _TWIDDLE_ROWS)
        table[:, rows] *= (coarse[rows] * fine[rows]).reshape(-1, table.shape[2])
    return np.fft.fft(table, axis=2, norm="forward", out=table).transpose(0, 2, 1)


@lru_cache(maxsize=1)
def _twiddles(length: int) -> tuple[np.ndarray, np.ndarray]:
    """Two small factors of the twiddle matrix, which would itself be as large as an FFT block.

    The factors also move 0 Hz to the middle of the spectrum.
    """
    rows = _divisor(length // 2, isqrt(length) // 2)
    columns = length // rows
    step = _divisor(columns, columns // 8)
    turns = (0.5 - np.arange(rows) / length)[:, None, None]
    return phasors(turns * np.arange(0, columns, step)[:, None] % 1), phasors(turns * np.arange(step) % 1)


def _divisor(number: int, maximum: int) -> int:
    """The largest divisor of `number` that is at most `maximum`."""
    return next(divisor for divisor in range(maximum, 0, -1) if number % divisor == 0)
