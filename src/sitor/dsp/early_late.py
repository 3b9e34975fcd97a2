"""A decision-directed early-late gate: a timing-error detector on the edges of each tone.

The gate is a whole unit wide and is referred to the tone's own gain, so its output is linear in each path's
delay. A lock that follows the gate lies at the centroid of the paths' power.
"""

import numpy as np

from sitor.dsp.channel import Channel, fading
from sitor.dsp.fourier import phasors
from sitor.dsp.keying import EDGE_SAMPLES, UNIT_SAMPLES, all_patterns, pattern_units
from sitor.dsp.log_domain import TINY

_MAX_NOISE_RATIO = 1.5  # times the median noise power. A noisier slot is given less weight


def timing_errors(
    channel: Channel, samples: np.ndarray, patterns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each slot's timing error times its inverse variance, and that inverse variance, both shaped (slot,).

    `samples` is shaped (slot, sample), and `patterns` holds each slot's decided pattern. The error is in
    units, and is positive when the signal is later than the slots.
    """
    length, keying = samples.shape[1] // UNIT_SAMPLES, channel.keying
    layout, edges = all_patterns(length), _gates(length)[:, patterns]
    on = layout.shapes[:, 0, patterns]
    carriers = phasors(keying.phase_turns(layout, patterns) * -keying.index)
    mixed = carriers * (samples * (samples.size / (np.abs(samples).sum() + np.float32(TINY))))

    correlation = fading(channel.spread_hz, length).correlation
    support = on @ correlation + 1e-3
    gains = (mixed * on) @ correlation / support
    residual = mixed - gains * on
    # The other tone is no noise at an edge, since the two edges of a run cancel it.
    noise = np.vecdot(residual, residual * on).real / np.maximum(on.sum(axis=2) - 1, 1)
    median = np.sort(noise)[:, len(patterns) // 2, None]
    noise = np.maximum(noise / _MAX_NOISE_RATIO, median + 1e-3 * median.max() + 1e-6)[..., None]

    width, power = np.abs(edges), np.abs(gains) ** 2
    gate_slope = np.vecdot(np.maximum(power - noise / support, 0), width)  # per unit of timing error
    variance = np.vecdot(power, width) * noise[..., 0] / 2 + TINY
    gate_outputs = np.vecdot(gains, residual * edges).real
    return (gate_outputs * gate_slope / variance).sum(axis=0), (gate_slope**2 / variance).sum(axis=0)


def _gates(length: int) -> np.ndarray:
    """The gates, shaped (tone, pattern, sample): -1 around each rising edge, and 1 around each fall."""
    on = np.array([1 - pattern_units(length), pattern_units(length)], np.float32)
    return np.pad(-np.diff(on).repeat(UNIT_SAMPLES, axis=2), ((0, 0), (0, 0), (EDGE_SAMPLES, EDGE_SAMPLES)))
