"""Track association: the odds that two locks are on one transmitter.

Another station would have any timing, a frequency near the channel's, and any level. The same one has the
timing and the frequency that the older lock's Kalman filters predict, unless one of the two has jumped. A
recorder's fault moves the timing and a turn of the dial the frequency, and neither changes the level.
"""

from math import exp, inf, log, log10, pi, sqrt

from sitor.dsp.keying import UNIT_S
from sitor.dsp.lock import Lock
from sitor.dsp.log_domain import TINY

LONGEST_GAP_S = 30.0  # mode A gives up after 32 cycles of repeats and 32 of rephasing (M.625)
_LONGEST_JUMP_S = 3.0  # the gap that a recorder's longest buffer leaves, with a broken frame on each side
# Standard deviations of what a changing path adds to the timing, the frequency and the level.
_PATH_UNITS, _PATH_HZ, _PATH_DB = 0.25, 0.5, 2.5
# Those of the difference between two stations. Each keeps within 10 Hz of its channel (M.625).
_STATIONS_HZ, _STATIONS_DB = 11.0, 8.0
_DIAL_HZ = 400.0  # the range of the turns that leave a signal on its channel
_RETURN_ODDS = 0.1  # that a signal after a gap is the one lost, before its timing and tuning are known
_CROWDED_JUMP_ODDS = 0.01  # that a break was a jump, if a second station is audible. Otherwise they are even


def slip_units(lock: Lock, other: Lock, period_units: int) -> float:
    """How far apart two locks' frames lie, at the time for which `other` was measured.

    >>> round(slip_units(Lock(1700, 0.0, 0.01), Lock(1700, 0.88, 0.01), 45), 6)
    2.0
    """
    units = lock.unit_at(other.timing.time_s) - other.unit_at(other.timing.time_s)
    return abs((units + period_units / 2) % period_units - period_units / 2)


def timing_ratio(known: Lock, new: Lock, period_units: int) -> float:
    """The likelihood ratio of two locks' timings: one transmitter against two."""
    variance = (known.timing.at(new.timing.time_s).value + new.timing.value) / UNIT_S**2 + _PATH_UNITS**2
    return period_units * _normal(slip_units(known, new, period_units), variance)


def tuning_ratios(known: Lock, new: Lock) -> tuple[float, float]:
    """The likelihood ratios of two locks' frequencies against two transmitters: as tuned, and retuned."""
    time_s = new.tuning.time_s
    apart_hz = new.drifted_hz(time_s) - known.drifted_hz(time_s)
    variance = known.tuning.at(time_s).value + new.tuning.value + _PATH_HZ**2
    density = _normal(apart_hz, _STATIONS_HZ**2) + _CROWDED_JUMP_ODDS / _DIAL_HZ
    return _normal(apart_hz, variance) / density, 1 / _DIAL_HZ / density


def log_odds(known: Lock, new: Lock, period_units: int, gap_s: float, is_crowded: bool) -> float:
    """The log odds that `new`, found `gap_s` after `known` was last heard, is on the same transmitter.

    `is_crowded` says that a second station is audible on the channel.
    """
    if gap_s > LONGEST_GAP_S:
        return -inf
    in_step, (in_tune, retuned) = timing_ratio(known, new, period_units), tuning_ratios(known, new)
    apart_db = 10 * log10(new.power / known.power)
    as_strong = _normal(apart_db, _PATH_DB**2) / (_normal(apart_db, _STATIONS_DB**2) + TINY)
    jump_odds = (gap_s < _LONGEST_JUMP_S) * (_CROWDED_JUMP_ODDS if is_crowded else 1)
    return log(
        _RETURN_ODDS * in_step * in_tune + jump_odds * as_strong * (in_tune + in_step * retuned) + TINY
    )


def _normal(value: float, variance: float) -> float:
    return exp(-(value**2) / (2 * variance)) / sqrt(2 * pi * variance)
