"""Whether two stretches of mode B come from one transmitter. In doubt they do not."""

from collections import deque
from math import inf

from sitor.dsp.lock import Lock
from sitor.protocol.fec import PAIR_UNITS
from sitor.receiver.continuity import apart_db, is_disturbed, slip_units

LONGEST_GAP_S = 30.0  # outlasts slow fades, and is how late a message that is cut off is reported
_LONGEST_JUMP_S = 3.0  # the gap that a recorder's fault or a turn of the dial leaves
_SAME_HZ, _SAME_DB = 1.3, 3.0  # a steady signal is measured to within a third of these
_TIMING_UNITS = 0.5  # the most that multipath moves one lock from another
_SIGMAS = 3.0  # so one join in 400 is refused by chance
_SAME_CHANNEL_HZ = 22.0  # stations keep within 10 Hz of their channel, so a larger step is the dial's
_SETTLING_S = 4.0  # the loop takes so long to pull over to another station's tones


class Fingerprint:
    """What a transmitter has been like, as measured in each batch."""

    def __init__(self, lock: Lock, least_noise: float) -> None:
        self._locks = deque([lock])  # back to one that the loop has settled since
        self._variance_db2, self._batches = 0.0, 0  # from one batch to the next
        self._least_noise, self._damaged_s = least_noise, -inf

    @property
    def _last(self) -> Lock:
        return self._locks[-1]

    @property
    def _usual(self) -> Lock:
        return self._locks[0]

    def follow(self, lock: Lock, is_whole: bool) -> bool:
        """Take the next batch. False if another station has taken over.

        Two stations in one frame cannot change places without damage, so that is when the frequency tells.
        """
        self._batches += 1
        self._variance_db2 += max(1 / self._batches, 0.1) * (
            apart_db(lock, self._last) ** 2 - self._variance_db2
        )
        self._least_noise = min(1.02 * self._least_noise, lock.noise_power)
        self._damaged_s = self._damaged_s if is_whole else lock.measured_s
        is_suspect = lock.measured_s < self._damaged_s + _SETTLING_S
        if is_suspect and not self._is_in_tune(lock) and not self._is_retuned(lock):
            return False
        self._locks.append(lock)
        while len(self._locks) > 1 and (
            not is_suspect or self._locks[1].measured_s < lock.measured_s - _SETTLING_S
        ):
            self._locks.popleft()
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
            return apart_db(later, self._usual) < _SAME_DB or self._is_retuned(later)
        is_level = apart_db(later, self._last) < _SAME_DB + _SIGMAS * self._variance_db2**0.5
        return is_level and (self._is_retuned(later) if in_step else self._is_in_tune(later))

    def moved_to(self, lock: Lock) -> "Fingerprint":
        """Go on with the lock that has found the signal again."""
        self._locks = deque([lock])
        return self

    def _is_interfered(self, lock: Lock) -> bool:
        return is_disturbed(lock, self._least_noise)

    def _is_in_step(self, lock: Lock) -> bool:
        usual, time_s = self._usual, lock.timing.time_s
        doubt_units = _TIMING_UNITS + _SIGMAS * usual.timing.at(time_s).value ** 0.5 / usual.unit_s
        return slip_units(usual, lock, PAIR_UNITS, time_s) < min(doubt_units, 2)

    def _is_in_tune(self, lock: Lock) -> bool:
        usual, time_s = self._usual, lock.tuning.time_s
        apart_hz = lock.drifted_to(time_s).center_hz - usual.drifted_to(time_s).center_hz
        return abs(apart_hz) < _SAME_HZ + _SIGMAS * (lock.tuning.value + usual.tuning.at(time_s).value) ** 0.5

    def _is_retuned(self, lock: Lock) -> bool:
        return abs(lock.center_hz - self._usual.center_hz) > _SAME_CHANNEL_HZ
