"""The other end's cycle, as it is heard here."""

import numpy as np

from sitor.protocol.arq import CYCLE_S


class CycleClock:
    """A Kalman filter for the time of one edge of a burst, and the length of the cycle."""

    _FIRST_SPREAD_S, _FIRST_RATE_SPREAD = 0.0015, 200e-6  # sound cards are worse than the standard's 30 ppm
    _WANDER_S, _RATE_WANDER = 0.0001, 5e-6  # in each cycle

    def __init__(self, edge_s: float) -> None:
        self._state = np.array([edge_s, CYCLE_S])
        self._covariance = np.diag([self._FIRST_SPREAD_S, self._FIRST_RATE_SPREAD * CYCLE_S]) ** 2
        self._wander = np.diag([self._WANDER_S, self._RATE_WANDER * CYCLE_S]) ** 2

    def edge_near(self, time_s: float) -> float:
        edge_s, cycle_s = self._state.tolist()
        return edge_s + round((time_s - edge_s) / cycle_s) * cycle_s

    def correct(self, edge_s: float, late_s: float, variance_s2: float) -> None:
        """The edge expected at `edge_s` came so much later."""
        cycles = round((edge_s - self._state[0]) / CYCLE_S)
        step = np.array([[1.0, cycles], [0, 1]])
        covariance = step @ self._covariance @ step.T + cycles * self._wander
        gain = covariance[0] / (covariance[0, 0] + variance_s2)
        self._state = step @ self._state + gain * late_s
        self._covariance = covariance - gain[:, None] * covariance[0]
