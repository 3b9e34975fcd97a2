"""Measures how late slots are, by an early-late gate on the edges of each tone.

The gate is a whole unit wide and is read against the tone's own gain, so what it gives is linear in each
path's delay. A lock that follows it lies at the middle of the paths' power.
"""

from functools import lru_cache

import numpy as np

from sitor.dsp.channel import UNIT_SAMPLES, Channel, fading, pattern_units
from sitor.dsp.fourier import phasors

_HALF = UNIT_SAMPLES // 2
_LOUDEST = 1.5  # times the median noise. A slot with more counts for less


def lateness(channel: Channel, samples: np.ndarray, patterns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each slot, its lateness in units times its weight, and that weight: the inverse variance."""
    length, keying = samples.shape[1] // UNIT_SAMPLES, channel.keying
    on, edges, slips = (each[:, patterns] for each in _gates(length))
    turns = np.arange(0.5, samples.shape[1]) / UNIT_SAMPLES * np.array([-0.5, 0.5])[:, None, None]
    mixed = samples * phasors(-keying.index * (turns + slips * keying.is_continuous))
    mixed /= np.abs(samples).mean() + np.float32(1e-30)

    correlation = fading(channel.spread_hz, length).correlation
    reach = on @ correlation + 1e-3
    gains = (mixed * on) @ correlation / reach
    left = mixed - gains * on
    # The other tone is no noise at an edge, since the two edges of a run cancel it.
    noise = (np.abs(left) ** 2 * on).sum(axis=2) / np.maximum(on.sum(axis=2) - 1, 1)
    usual = np.sort(noise, axis=1)[:, [len(patterns) // 2]]
    noise = np.maximum(noise / _LOUDEST, usual + 1e-3 * usual.max() + 1e-6)[..., None]

    width, power = np.abs(edges), np.abs(gains) ** 2
    strength = ((power - noise / reach).clip(0) * width).sum(axis=2)  # the slope, for each unit of lateness
    scatter = (power * width).sum(axis=2) * noise[..., 0] / 2 + 1e-12
    pulls = ((gains.conj() * left).real * edges).sum(axis=2)
    return (pulls * strength / scatter).sum(axis=0), (strength**2 / scatter).sum(axis=0)


@lru_cache(maxsize=2)
def _gates(length: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By tone, pattern and sample: where it is on; -1 around its rises and 1 around its falls; its slips."""
    upper = pattern_units(length)
    on = np.array([1 - upper, upper], np.float32)
    edges = np.pad(-np.diff(on).repeat(UNIT_SAMPLES, axis=2), ((0, 0), (0, 0), (_HALF, _HALF)))
    # Half a unit beside a run, a tone has the phase of that run.
    others = on[::-1]
    halves = np.stack([np.cumsum(others, axis=2) - others, np.cumsum(others, axis=2)], axis=3)
    slips = halves.reshape(2, len(upper), -1).repeat(_HALF, axis=2) * np.array([1, -1])[:, None, None]
    return on.repeat(UNIT_SAMPLES, axis=2), edges, slips
