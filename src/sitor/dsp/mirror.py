"""Recognises the faint mirror image that unequal I and Q make of every signal."""

import numpy as np

from sitor.dsp.channelizer import Channelizer
from sitor.dsp.lock import Lock

_LEAST_REJECTION = 4.0  # an original has at least so many times its image's power


def is_mirror_image(channelizer: Channelizer, lock: Lock, start_s: float) -> bool:
    """Whether a signal is mostly the complex conjugate of a stronger one on the other side of the center."""
    if not channelizer.iq or abs(lock.center_hz) < lock.shift_hz / 2:
        return False
    here = channelizer.tones(lock.tones_hz, start_s, channelizer.now_s).values.astype(complex)
    there = channelizer.tones(-lock.tones_hz[::-1], start_s, channelizer.now_s).values[::-1].astype(complex)
    power = np.abs(there) ** 2
    if not power.any():
        return False
    leak = abs((here * there).sum() / power.sum()) ** 2
    # Weighing by its own power gives the original's level while it is on the air.
    image_power = leak * (power**2).sum() / power.sum()
    return bool(leak < 1 / _LEAST_REJECTION and image_power > 0.25 * lock.power)
