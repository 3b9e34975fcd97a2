"""The filter bank's long FFT, and fast phasors.

numpy's FFT is used because `scipy.fft` takes longer to import than most files take to decode. numpy's stays
in single precision only when it also normalises, hence `norm="forward"`.
"""

from itertools import count

import numpy as np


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
    0 Hz, without the Nyquist bin. The result is shaped (FFT block, bin).
    """
    if not np.iscomplexobj(fft_blocks):
        return np.fft.rfft(fft_blocks, norm="forward")[:, :-1]
    fft_blocks[:, 1::2] *= -1  # which moves 0 Hz to the middle
    return np.fft.fft(fft_blocks, norm="forward", out=fft_blocks)
