"""How two locks compare. Each mode has its own rule for when they are one transmitter."""

from math import log10

from sitor.dsp.lock import Lock

_NOISE_RISE = 2.0  # more noise than this allows is another station
_SELF_NOISE = 0.04  # of a signal's power, which its own keying spills between the tones


def slip_units(lock: Lock, other: Lock, period_units: int, time_s: float | None = None) -> float:
    """How far apart their frames lie at some time, or else at the other's unit 0.

    >>> round(slip_units(Lock(1700, 0.0, 0.01), Lock(1700, 0.88, 0.01), 45), 6)
    2.0
    """
    time_s = other.epoch_s if time_s is None else time_s
    units = lock.unit_at(time_s) - other.unit_at(time_s)
    return abs((units + period_units / 2) % period_units - period_units / 2)


def apart_db(lock: Lock, other: Lock) -> float:
    return abs(10 * log10(lock.power / other.power))


def is_disturbed(lock: Lock, channel_noise: float) -> bool:
    """Whether a lock has more noise than the channel and its own keying give."""
    return lock.noise_power > _NOISE_RISE * channel_noise + _SELF_NOISE * lock.power
