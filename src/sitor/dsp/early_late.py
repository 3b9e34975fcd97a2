"""Measures how late slots are, by an early-late gate on the edges of each tone.

The gate is a whole unit wide and is read against the tone's own gain, so what it gives is linear in each
path's delay. A lock that follows it lies at the middle of the paths' power.
"""

from functools import lru_cache

import numpy as np

from sitor.dsp.channel import Channel, fading
from sitor.dsp.fourier import phasors
from sitor.dsp.keying import REACH, UNIT_SAMPLES, all_patterns, pattern_units

_LOUDEST = 1.5  # times the median noise. A slot with more counts for less


def lateness(channel: Channel, samples: np.ndarray, patterns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each slot, its lateness in units times its weight, and that weight: the inverse variance."""
    length, keying = samples.shape[1] // UNIT_SAMPLES, channel.keying
    layout, edges = all_patterns(length), _gates(length)[:, patterns]
    on, carriers = layout.shapes[:, 0, patterns], phasors(keying.swings(layout, patterns) * -keying.index)
    mixed = carriers * (samples * (samples.size / (np.abs(samples).sum() + np.float32(1e-20))))

    correlation = fading(channel.spread_hz, length).correlation
    reach = on @ correlation + 1e-3
    gains = (mixed * on) @ correlation / reach
    left = mixed - gains * on
    # The other tone is no noise at an edge, since the two edges of a run cancel it.
    noise = np.vecdot(left, left * on).real / np.maximum(on.sum(axis=2) - 1, 1)
    usual = np.sort(noise)[:, len(patterns) // 2, None]
    noise = np.maximum(noise / _LOUDEST, usual + 1e-3 * usual.max() + 1e-6)[..., None]

    width, power = np.abs(edges), np.abs(gains) ** 2
    strength = np.vecdot(np.maximum(power - noise / reach, 0), width)  # the slope, for each unit of lateness
    scatter = np.vecdot(power, width) * noise[..., 0] / 2 + 1e-12
    pulls = np.vecdot(gains, left * edges).real
    return (pulls * strength / scatter).sum(axis=0), (strength**2 / scatter).sum(axis=0)


@lru_cache(maxsize=2)
def _gates(length: int) -> np.ndarray:
    """By tone, pattern and sample: -1 around each rise, and 1 around each fall."""
    on = np.array([1 - pattern_units(length), pattern_units(length)], np.float32)
    return np.pad(-np.diff(on).repeat(UNIT_SAMPLES, axis=2), ((0, 0), (0, 0), (REACH, REACH)))
