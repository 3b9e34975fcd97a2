"""A slot's basis waveforms W: each tone as it is keyed, and the shapes by which delay moves its edges."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from sitor.dsp.fourier import phasors
from sitor.dsp.runs import windows

BAUD = 100
UNIT_S = 1 / BAUD
UNIT_SAMPLES = 4
RATE_HZ = BAUD * UNIT_SAMPLES
INDEX = 1.7  # the modulation index of M.476: 170 Hz at 100 Bd

# FIR taps whose outputs span a tone's keying, delayed by up to half a unit either way: as sent, with its
# edges moved, and with its edges blurred.
_SHAPES = np.array([[0, 0, 1, 0, 0], [-0.4, -0.6, 0, 0.6, 0.4], [0.4, 0.6, 0, 0.6, 0.4]])
EDGE_SAMPLES = UNIT_SAMPLES // 2
GAINS = 2 * len(_SHAPES)
AS_KEYED = np.array([0, len(_SHAPES)])
"""The indices, among the `GAINS` waveforms, of the lower and the upper tone as they are keyed."""
_SIDES = np.array([-0.5, 0.5], np.float32)[:, None, None]  # each tone's offset from the center, in shifts


@cache
def pattern_units(length: int) -> np.ndarray:
    """The units of every pattern, shaped (pattern, unit). The first is the highest bit; 1 is the upper tone.

    >>> pattern_units(3)[6]
    array([1, 1, 0])
    """
    return np.arange(1 << length)[:, None] >> np.arange(length)[::-1] & 1


class Layout:
    """The on-off envelopes of both tones for some patterns, which are the same for every transmitter.

    `upper` is 1 for the upper tone, shaped (pattern, unit). `silence` is the number of silent units on either
    side.
    """

    def __init__(self, upper: np.ndarray, silence: int = 0) -> None:
        on = np.zeros((2, len(upper), upper.shape[1] + 2 * silence + 2), np.float32)
        on[..., silence + 1 : -silence - 1] = 1 - upper, upper
        samples = on.repeat(UNIT_SAMPLES, axis=2)[..., EDGE_SAMPLES:-EDGE_SAMPLES]
        around = windows(samples, _SHAPES.shape[1])
        self.shapes = np.ascontiguousarray((around @ _orthonormal_shapes().T).transpose(0, 3, 1, 2))
        """Each tone's envelope through the orthonormalised `_SHAPES`: (tone, shape, pattern, sample)."""
        self.units = np.arange(0.5, around.shape[2], dtype=np.float32) / UNIT_SAMPLES - silence
        """The time of each sample, in units from the start of the pattern, shaped (sample,)."""
        # Half a unit beside a run, a tone has the phase of that run.
        self.other_tone_units = np.cumsum(on[::-1, :, :-1], axis=2).repeat(UNIT_SAMPLES, axis=2)[
            ..., EDGE_SAMPLES:-EDGE_SAMPLES
        ]
        """The count of the other tone's units so far, shaped (tone, pattern, sample)."""


@cache
def all_patterns(length: int) -> Layout:
    """The layout of every pattern of `length` units."""
    return Layout(pattern_units(length))


@dataclass(frozen=True, slots=True)
class Keying:
    """A transmitter's FSK parameters: its modulation index, and whether its phase is continuous."""

    index: float = INDEX
    """The modulation index: the shift, in turns of phase per unit."""
    is_continuous: bool = True
    """True for one oscillator, so that a tone's phase slips while the other tone is sent.

    False for two switched oscillators, each of which keeps its phase.
    """

    def phase_turns(self, layout: Layout, patterns: np.ndarray | slice) -> np.ndarray:
        """Each tone's phase in turns, for a modulation index of 1, shaped (tone, pattern, sample)."""
        return _SIDES * (layout.units - 2 * self.is_continuous * layout.other_tone_units[:, patterns])

    def waveforms(self, layout: Layout, patterns: np.ndarray | slice = slice(None)) -> np.ndarray:
        """W for the chosen `patterns` of `layout`, shaped (gain, pattern, sample)."""
        carriers = phasors(self.phase_turns(layout, patterns) * np.float32(self.index))
        return (layout.shapes[:, :, patterns] * carriers[:, None]).reshape(GAINS, *carriers.shape[1:])

    def tones(self, count: int) -> np.ndarray:
        """`count` samples of each tone, unkeyed and of unit amplitude, shaped (tone, sample)."""
        return phasors(_SIDES[:, 0] * (self.index / UNIT_SAMPLES) * np.arange(0.5, count))

    def spills(self) -> np.ndarray:
        """The waveforms of intersymbol interference in a slot's first and last half unit.

        The result is shaped (neighbour, gain, sample). The neighbours are either tone before the slot, and
        then either tone after it.
        """
        return (_spill_shapes() * self.tones(2 * EDGE_SAMPLES)[:, None]).reshape(-1, GAINS, 2 * EDGE_SAMPLES)


@cache
def _orthonormal_shapes() -> np.ndarray:
    """`_SHAPES`, made orthonormal over random keying, so that the eigenvalues of G are powers."""
    lags = np.abs(np.subtract.outer(*[np.arange(_SHAPES.shape[1])] * 2))
    overlap = _SHAPES @ (1 - lags / (2 * UNIT_SAMPLES)) @ _SHAPES.T
    return np.linalg.solve(np.linalg.cholesky(overlap), _SHAPES).astype(np.float32)


@cache
def _spill_shapes() -> np.ndarray:
    """The envelopes of `Keying.spills`, shaped (side, tone beside the slot, tone, shape, sample)."""
    edges = Layout(pattern_units(1), silence=1).shapes.transpose(2, 0, 1, 3)
    spills = np.zeros((2, *edges.shape[:3], 2 * EDGE_SAMPLES), np.float32)
    spills[0, ..., :EDGE_SAMPLES] = edges[..., -2 * EDGE_SAMPLES : -EDGE_SAMPLES]
    spills[1, ..., EDGE_SAMPLES:] = edges[..., EDGE_SAMPLES : 2 * EDGE_SAMPLES]
    return spills
