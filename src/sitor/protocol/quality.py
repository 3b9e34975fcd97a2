"""How sure printed text is: each character's error probability, and the confidence of the whole.

A star has an error probability of 1. Events carry the probabilities as a Phred quality string, as FASTQ does:
one character for each of the text, whose code is 33 - 10 log10(p).
"""

from collections.abc import Iterable
from math import prod

import numpy as np
from numpy.typing import ArrayLike

_PHRED_OFFSET = ord("!")
LEAST_ERROR_PROBABILITY = 1e-6  # a recorder's fault or a second station is likelier than any smaller figure


def confidence_of(error_probabilities: Iterable[float]) -> float:
    """The probability that every character other than the stars is right.

    >>> confidence_of([0.1, 1, 0.2])
    0.72
    """
    return round(float(prod(1 - each for each in error_probabilities if each < 1)), 4)


def to_phred(error_probabilities: ArrayLike) -> str:
    """Error probabilities as a quality string, each to the nearest decibel.

    >>> to_phred([1, 0.1, 0.001, 0])
    '!+?]'
    """
    decibels = -10 * np.log10(np.maximum(error_probabilities, LEAST_ERROR_PROBABILITY))
    return (decibels.round() + _PHRED_OFFSET).astype(np.uint8).tobytes().decode()


def from_phred(quality: str) -> np.ndarray:
    """A quality string as error probabilities.

    >>> from_phred("!+?").round(6).tolist()
    [1.0, 0.1, 0.001]
    """
    decibels = np.frombuffer(quality.encode("ascii", "replace"), np.uint8).astype(float) - _PHRED_OFFSET
    return (10 ** (-decibels / 10)).clip(LEAST_ERROR_PROBABILITY, 1)
