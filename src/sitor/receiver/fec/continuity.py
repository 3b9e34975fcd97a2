"""Whether two stretches of mode B come from one transmitter. In doubt they do not."""

from math import inf, log10

from sitor.dsp.lock import Lock
from sitor.protocol.fec import PAIR_UNITS

LONGEST_GAP_S = 30.0
_LONGEST_JUMP_S = 3.0  # the gap that a recorder's fault or a turn of the dial leaves
# A steady signal is measured to within a third of these. Its own unsteadiness is added.
_SAME_HZ, _SAME_DB = 1.5, 3.0
_SAME_PHASE_UNITS, _CLOCK_DOUBT_UNITS_PER_S = 0.6, 0.06
_SIGMAS = 3.0
_GOOD_SNR, _TROUBLED_SNR = 12.0, 6.0  # two stations of one strength leave each other about 3
_NOISE_RISE = 2.0  # a batch measures noise to within a fifth
_LONGEST_TROUBLE_S = 3.0  # a step of the dial troubles one batch; another station, several


class Fingerprint:
    """What a transmitter has been like, as measured in each batch."""

    def __init__(self, lock: Lock, least_noise: float) -> None:
        self._last = self._usual = lock  # from the last batch that was not troubled
        self._variance_hz2 = self._variance_db2 = self._troubled_s = self._best_snr = 0.0
        self._is_shared = False  # another station has been heard on the channel
        self._batches, self._mean_power, self._least_noise = 0, lock.power, least_noise

    @property
    def snr_db(self) -> float:
        """The signal's strength as a rule, whatever fades and interference do to it now."""
        return 10 * log10(self._mean_power / self._least_noise)

    @property
    def is_strong(self) -> bool:
        return self._mean_power > _TROUBLED_SNR * self._least_noise

    def inherit(self, earlier: "Fingerprint") -> None:
        """Keep what is known of the path's unsteadiness."""
        self._variance_hz2, self._variance_db2 = earlier._variance_hz2, earlier._variance_db2
        self._batches, self._mean_power, self._best_snr = (
            earlier._batches,
            earlier._mean_power,
            earlier._best_snr,
        )
        self._least_noise, self._is_shared = min(self._least_noise, earlier._least_noise), earlier._is_shared

    def follow(self, lock: Lock, seconds: float) -> bool:
        """Take the next batch. False if, after a spell of trouble, the frequency is another station's."""
        if self._troubled_s > _LONGEST_TROUBLE_S and not self._is_in_tune(lock):
            return False
        self._batches += 1
        share, snr = max(1 / self._batches, 0.1), lock.power / lock.noise_power
        self._mean_power += share * (lock.power - self._mean_power)
        self._least_noise = min(1.02 * self._least_noise, lock.noise_power)
        self._best_snr = max(self._best_snr, snr)
        self._last = lock
        self._is_shared |= self._is_interfered(lock) and self._troubled_s > 0
        if self._is_interfered(lock) or (snr < _TROUBLED_SNR and self._best_snr > _GOOD_SNR):
            self._troubled_s += seconds
            return True
        self._variance_hz2 += share * (min(self._error_hz(lock) ** 2, 25) - self._variance_hz2)
        self._variance_db2 += share * (self._error_db(lock) ** 2 - self._variance_db2)
        self._usual, self._troubled_s = lock, 0.0
        return True

    def goes_on_in(self, later: Lock, last: Lock, gap_s: float) -> bool:
        """Whether a signal found after a gap is this one. Both locks count units from a DX slot."""
        slip_units = abs((last.unit_at(later.epoch_s) + PAIR_UNITS / 2) % PAIR_UNITS - PAIR_UNITS / 2)
        in_step = slip_units < _SAME_PHASE_UNITS + _CLOCK_DOUBT_UNITS_PER_S * gap_s * (1 + last.basis.unrest)
        if in_step and self._is_in_tune(later):
            return gap_s < LONGEST_GAP_S
        # Either the framing or the tuning may jump, if all else stays and it happens at once.
        is_abrupt = gap_s < _LONGEST_JUMP_S and self._troubled_s < _LONGEST_TROUBLE_S
        if not in_step and self._is_interfered(later) and self._is_interfered(self._last):
            return False
        is_level = abs(self._error_db(later)) < _SAME_DB + _SIGMAS * self._variance_db2**0.5
        return is_abrupt and is_level and (in_step or self._is_in_tune(later))

    def _is_interfered(self, lock: Lock) -> bool:
        return lock.noise_power > _NOISE_RISE * self._least_noise + lock.power / _TROUBLED_SNR

    def _is_in_tune(self, lock: Lock) -> bool:
        # Beside another station, what looks like unsteadiness may be the pull of its tones.
        unsteady_hz = min(_SIGMAS * self._variance_hz2**0.5, _SAME_HZ if self._is_shared else inf)
        return abs(self._error_hz(lock)) < _SAME_HZ + unsteady_hz

    def _error_hz(self, lock: Lock) -> float:
        return lock.center_hz - self._usual.center_hz

    def _error_db(self, lock: Lock) -> float:
        return 10 * log10(lock.power / self._usual.power)
