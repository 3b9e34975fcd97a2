"""Exponential back-off for every place in a band: one that fails, and does not change, waits ever longer."""

import numpy as np

_BESIDE = np.array([[-1], [1], [0]])  # an estimated center wanders, so neighbours share a record
_RISE = 2.0  # so many times the greatest strength so far is a new signal; fading alone seldom does that
_FALL = 0.25  # and so little of it may be a weaker one, where the first has left off


class BackOff:
    """Times are frame numbers. Every try is taken to fail, until the place is `reset`.

    Args:
        width_hz: the band's width. Frequencies wrap around at it, so they may be negative.
        place_hz: the step between places.
        waits: the frames to wait after the first try, the second and so on. The last goes on for ever.
        memory: a place that has not been asked about for more frames than this is new again.
    """

    def __init__(self, width_hz: float, place_hz: float, waits: tuple[int, ...], memory: int) -> None:
        self._place_hz, self._waits, self._memory = place_hz, np.array([0, *waits]), memory
        places = int(width_hz / place_hz) + 2 * len(_BESIDE)
        self._tries, self._tried, self._asked = np.zeros((3, places), np.int32)
        self._strength = np.zeros(places, np.float32)

    def overdue(self, centers_hz: np.ndarray, strength: np.ndarray, frame: int) -> np.ndarray:
        """For how many frames each place has been due: less than 0 if it must wait, and most if it is new."""
        around = self._around(centers_hz)
        places = around[-1]
        greatest = self._strength[places]
        is_new = (strength > _RISE * greatest) | (strength < _FALL * greatest)
        is_new |= frame - self._asked[places] > self._memory
        tries = self._tries[places] * ~is_new
        self._tries[around], self._tried[around], self._asked[around] = tries, self._tried[places], frame
        self._strength[around] = np.maximum(strength, greatest * ~is_new)
        return np.where(tries, frame - self._tried[places] - self._waits.take(tries, mode="clip"), np.inf)

    def note_try(self, centers_hz: np.ndarray, frame: int) -> None:
        around = self._around(centers_hz)
        self._tries[around], self._tried[around] = self._tries[around[-1]] + 1, frame

    def reset(self, center_hz: float) -> None:
        place = round(center_hz / self._place_hz)
        for each in place - 1, place, place + 1:
            self._tries[each % len(self._tries)] = 0

    def _around(self, centers_hz: np.ndarray) -> np.ndarray:
        """Rows of the places below, the places above, and the places themselves, which are written last."""
        return (np.rint(centers_hz / self._place_hz).astype(np.intp) + _BESIDE) % len(self._tries)
