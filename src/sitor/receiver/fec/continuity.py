"""Whether two stretches of mode B come from one transmitter. In doubt they do not."""

from math import log10

from sitor.dsp.lock import Lock
from sitor.protocol.fec import PAIR_UNITS

LONGEST_GAP_S = 30.0  # outlasts slow fades, and is how late a message that is cut off is reported
_LONGEST_JUMP_S = 3.0  # the gap that a recorder's fault or a turn of the dial leaves
# A steady signal is measured to within a third of these. Its own unsteadiness is added.
_SAME_HZ, _SAME_DB = 2.0, 3.0
_TIMING_UNITS = 0.25  # the most that multipath moves a lock
_SAME_HZ_IF_SHARED = 1.3  # where another station is known to be there, doubt comes sooner
_SIGMAS = 3.0  # so one join in 400 is refused by chance
_SAME_CHANNEL_HZ = 22.0  # stations keep within 10 Hz of their channel, so a larger step is the dial's
_SETTLING_BATCHES = 2  # the loop takes so long to pull over to another station's tones
_NOISE_RISE, _SELF_NOISE = 2.0, 0.04  # more noise than these allow is another station


class Fingerprint:
    """What a transmitter has been like, as measured in each batch."""

    def __init__(self, lock: Lock, least_noise: float) -> None:
        self._first = self._last = self._usual = lock  # all count units from the same DX slot
        self._variance_hz2 = self._variance_db2 = 0.0  # from one whole batch to the next
        self._batches, self._least_noise = 0, least_noise
        self._whole_batches = _SETTLING_BATCHES  # in a row

    def follow(self, lock: Lock, is_whole: bool) -> bool:
        """Take the next batch. False if another station has taken over.

        Two stations in one frame cannot change places without damage, so that is when the frequency tells.
        """
        self._batches += 1
        share, last, self._last = max(1 / self._batches, 0.1), self._last, lock
        self._least_noise = min(1.02 * self._least_noise, lock.noise_power)
        self._variance_db2 += share * (_ratio_db(lock, last) ** 2 - self._variance_db2)
        is_whole = is_whole and not (self._is_interfered(lock) and self._is_interfered(last))
        self._whole_batches = self._whole_batches + 1 if is_whole else 0
        if self._whole_batches <= _SETTLING_BATCHES and not self._is_retuned(lock):
            return self._is_in_tune(lock)
        self._variance_hz2 += share * (min((lock.center_hz - last.center_hz) ** 2, 25) - self._variance_hz2)
        self._usual = lock
        return True

    def goes_on_in(self, later: Lock, gap_s: float) -> bool:
        """Whether a signal found after a gap is this one. The lock counts units from a DX slot."""
        in_step = self._is_in_step(later)
        if in_step and self._is_in_tune(later):
            return gap_s < LONGEST_GAP_S
        # Either the framing or the tuning may jump, if all else stays and it happens at once.
        if gap_s > _LONGEST_JUMP_S or (self._is_interfered(later) and self._is_interfered(self._last)):
            return False
        if in_step and not (self._is_interfered(later) or self._is_interfered(self._usual)):
            return abs(_ratio_db(later, self._usual)) < _SAME_DB or self._is_retuned(later)
        is_level = abs(_ratio_db(later, self._last)) < _SAME_DB + _SIGMAS * self._variance_db2**0.5
        return is_level and (self._is_retuned(later) if in_step else self._is_in_tune(later))

    def moved_to(self, lock: Lock) -> "Fingerprint":
        """Go on with the lock that has found the signal again."""
        self._first = self._last = self._usual = lock
        return self

    def _is_interfered(self, lock: Lock) -> bool:
        return lock.noise_power > _NOISE_RISE * self._least_noise + _SELF_NOISE * lock.power

    def _is_in_step(self, lock: Lock) -> bool:
        """By the clock's mean rate since the first lock, which a few bad batches cannot spoil."""
        first_s, last_s = self._first.timing.time_s, self._last.timing.time_s
        span_s, unit = last_s - first_s, self._last.unit_at(last_s)
        unit_s = span_s / (unit - self._first.unit_at(first_s)) if span_s > 1 else self._last.unit_s
        ahead_s = lock.timing.time_s - last_s
        slip_units = unit + ahead_s / unit_s - lock.unit_at(lock.timing.time_s)
        doubt_units = _TIMING_UNITS * (2 + ahead_s / max(span_s, 1) + 2 * (self._usual.timing.wander > 100))
        return abs((slip_units + PAIR_UNITS / 2) % PAIR_UNITS - PAIR_UNITS / 2) < doubt_units

    def _is_in_tune(self, lock: Lock) -> bool:
        # Beside another station, what looked like unsteadiness was the pull of its tones.
        least_hz, sigmas = (_SAME_HZ_IF_SHARED, 1) if self._is_interfered(self._last) else (_SAME_HZ, _SIGMAS)
        variance = self._variance_hz2 + lock.tuning.value + self._usual.tuning.value
        return abs(lock.center_hz - self._usual.center_hz) < least_hz + sigmas * variance**0.5

    def _is_retuned(self, lock: Lock) -> bool:
        return abs(lock.center_hz - self._usual.center_hz) > _SAME_CHANNEL_HZ


def _ratio_db(lock: Lock, other: Lock) -> float:
    return 10 * log10(lock.power / other.power)
