"""Exponential back-off for every place in a band: one that fails, and does not change, waits ever longer."""

import numpy as np

_PLACE_HZ = 64.0
_BESIDE = np.array([[-1], [1], [0]])  # an estimated center wanders, so neighbours share a record
_RISE = 2.0  # so many times the greatest strength so far is a new signal; fading alone seldom does that
_FALL = 0.25  # and so little of it may be a weaker one, where the first has left off


class BackOff:
    """The time at which each place in a band `width_hz` wide is next due. Times and waits are in hops.

    After each of its first two failures a place waits `first_wait`. The wait then doubles, up to `max_wait`.
    A place that has not been asked about for longer than `memory` is new again.
    """

    def __init__(self, width_hz: float, first_wait: int, max_wait: int, memory: int) -> None:
        self._waits = np.minimum(first_wait << np.r_[0, 0, : max_wait.bit_length() + 1], max_wait)
        self._memory, places = memory, int(width_hz / _PLACE_HZ) + 2 * len(_BESIDE)
        self._failures, self._failed, self._asked = np.zeros((len(_BESIDE), places), np.int32)
        self._strength = np.zeros(places, np.float32)

    def overdue(self, centers_hz: np.ndarray, strength: np.ndarray, hop: int) -> np.ndarray:
        """For how many hops each place has been due: negative if it must wait, and infinite if it is new."""
        around = self._around(centers_hz)
        places = around[-1]
        greatest = self._strength[places]
        is_new = (strength > _RISE * greatest) | (strength < _FALL * greatest)
        is_new |= hop - self._asked[places] > self._memory
        failures = self._failures[places] * ~is_new
        self._failures[around] = failures
        self._failed[around] = self._failed[places]
        self._asked[around] = hop
        self._strength[around] = np.maximum(strength, greatest * ~is_new)
        return np.where(
            failures, hop - self._failed[places] - self._waits.take(failures, mode="clip"), np.inf
        )

    def note_failure(self, centers_hz: np.ndarray, hop: int) -> None:
        """Record that nothing was found at these places."""
        around = self._around(centers_hz)
        self._failures[around], self._failed[around] = self._failures[around[-1]] + 1, hop

    def _around(self, centers_hz: np.ndarray) -> np.ndarray:
        """Rows of the places below, the places above, and the places themselves, which are written last."""
        return (np.rint(centers_hz / _PLACE_HZ).astype(np.intp) + _BESIDE) % len(self._failures)
