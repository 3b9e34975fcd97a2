"""The waveforms of a slot: each tone as it is keyed, and the shapes by which delay moves its edges."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from sitor.dsp.fourier import phasors
from sitor.dsp.runs import windows

UNIT_SAMPLES = 4
RATE_HZ = 100 * UNIT_SAMPLES
INDEX = 1.7  # the modulation index of M.476: 170 Hz at 100 Bd

# A tone's keying, moved by up to half a unit: as sent, its edges moved, and its edges blurred.
_SHAPES = np.array([[0, 0, 1, 0, 0], [-0.4, -0.6, 0, 0.6, 0.4], [0.4, 0.6, 0, 0.6, 0.4]])
REACH = UNIT_SAMPLES // 2
GAINS = 2 * len(_SHAPES)
AS_KEYED = np.array([0, len(_SHAPES)])
"""Which gains are those of the lower and the upper tone, as they are keyed."""
_SIDES = np.array([-0.5, 0.5], np.float32)[:, None, None]  # of the center, in shifts


@cache
def pattern_units(length: int) -> np.ndarray:
    """The units of every pattern, shaped (pattern, unit). The first is the highest bit; 1 is the upper tone.

    >>> pattern_units(3)[6]
    array([1, 1, 0])
    """
    return np.arange(1 << length)[:, None] >> np.arange(length)[::-1] & 1


class Layout:
    """Where the tones of some patterns lie, whatever the transmitter.

    `upper` is shaped (pattern, unit). `silence` is the number of silent units on either side.
    """

    def __init__(self, upper: np.ndarray, silence: int = 0) -> None:
        on = np.zeros((2, len(upper), upper.shape[1] + 2 * silence + 2), np.float32)
        on[..., silence + 1 : -silence - 1] = 1 - upper, upper
        samples = on.repeat(UNIT_SAMPLES, axis=2)[..., REACH:-REACH]
        around = windows(samples, _SHAPES.shape[1])
        self.shapes = np.ascontiguousarray((around @ _orthonormal_shapes().T).transpose(0, 3, 1, 2))
        """Shaped (tone, shape, pattern, sample)."""
        self.units = np.arange(0.5, around.shape[2], dtype=np.float32) / UNIT_SAMPLES - silence
        """The time of each sample."""
        # Half a unit beside a run, a tone has the phase of that run.
        self.others = np.cumsum(on[::-1, :, :-1], axis=2).repeat(UNIT_SAMPLES, axis=2)[..., REACH:-REACH]
        """For each tone, pattern and sample, how many units of the other tone have gone before."""


@cache
def all_patterns(length: int) -> Layout:
    return Layout(pattern_units(length))


@dataclass(frozen=True, slots=True)
class Keying:
    """How a transmitter moves between its tones."""

    index: float = INDEX
    """The shift, in turns of phase for each unit."""
    is_continuous: bool = True
    """It has one oscillator, so a tone's phase slips while the other is sent. With two, the phase stays."""

    def swings(self, layout: Layout, patterns: np.ndarray | slice) -> np.ndarray:
        """Each tone's phase for an index of 1, shaped (tone, pattern, sample)."""
        return _SIDES * (layout.units - 2 * self.is_continuous * layout.others[:, patterns])

    def waveforms(self, layout: Layout, patterns: np.ndarray | slice = slice(None)) -> np.ndarray:
        """W, shaped (gain, pattern, sample)."""
        carriers = phasors(self.swings(layout, patterns) * np.float32(self.index))
        return (layout.shapes[:, :, patterns] * carriers[:, None]).reshape(GAINS, *carriers.shape[1:])

    def tones(self, count: int) -> np.ndarray:
        """So many samples of each tone, held."""
        return _tones(self.index, count)

    def spills(self) -> np.ndarray:
        """What either tone before a slot, and after it, puts into its first and last half unit.

        Shaped (neighbour, gain, sample).
        """
        return (_spill_shapes() * self.tones(2 * REACH)[:, None]).reshape(-1, GAINS, 2 * REACH)


@lru_cache(maxsize=4)
def all_waveforms(keying: Keying, length: int) -> np.ndarray:
    """Most transmitters key as the standard says, so the last few are kept."""
    return keying.waveforms(all_patterns(length))


@lru_cache(maxsize=8)
def _tones(index: float, count: int) -> np.ndarray:
    return phasors(_SIDES[:, 0] * (index / UNIT_SAMPLES) * np.arange(0.5, count))


@cache
def _orthonormal_shapes() -> np.ndarray:
    """Made so over random keying, so that the eigenvalues of the gains' covariance are powers."""
    lags = np.abs(np.subtract.outer(*[np.arange(_SHAPES.shape[1])] * 2))
    overlap = _SHAPES @ (1 - lags / (2 * UNIT_SAMPLES)) @ _SHAPES.T
    return np.linalg.solve(np.linalg.cholesky(overlap), _SHAPES).astype(np.float32)


@cache
def _spill_shapes() -> np.ndarray:
    """Shaped (side, tone beside the slot, tone, shape, sample)."""
    edges = Layout(pattern_units(1), silence=1).shapes.transpose(2, 0, 1, 3)
    spills = np.zeros((2, *edges.shape[:3], 2 * REACH), np.float32)
    spills[0, ..., :REACH], spills[1, ..., REACH:] = (
        edges[..., -2 * REACH : -REACH],
        edges[..., REACH : 2 * REACH],
    )
    return spills
