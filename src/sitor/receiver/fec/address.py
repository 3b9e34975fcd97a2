"""The call that opens a selective mode B transmission: the identity and β, about six times."""

import numpy as np

from sitor.protocol.code import BETA, SIGNALS
from sitor.protocol.identity import Station
from sitor.receiver.rounds import LETTER, SURE, Layout, read_rounds

_LAYOUTS = [Layout([[LETTER]] * letters + [[BETA]]) for letters in (4, 7)]
_FEWEST_ROWS, _MOST_ROWS = 20, 96
_LEAST_EVIDENCE = 15.0


class Address:
    """Holds back the first signals of a transmission until it is clear whether they are an address."""

    def __init__(self) -> None:
        self.found = False
        self.station: Station | None = None
        self.confidence = 0.0
        self.start_s = 0.0
        self.done = False
        self._rows, self._times_s = np.empty((0, len(SIGNALS))), np.empty(0)

    def feed(self, rows: np.ndarray, times_s: np.ndarray, last: bool) -> tuple[np.ndarray, np.ndarray]:
        """Take signals as chances, and return those that are now known to be text."""
        if self.done:
            return rows, times_s
        self._rows, self._times_s = (
            np.concatenate([self._rows, rows]),
            np.concatenate([self._times_s, times_s]),
        )
        count = len(self._rows)
        length = self._read() if count >= _FEWEST_ROWS or (last and count) else count
        self.done = last or length < min(count - 3, _MOST_ROWS - 3) or count > _MOST_ROWS
        length = length if self.done else count
        return self._rows[length:], self._times_s[length:]

    def _read(self) -> int:
        """How many rows the address takes."""
        scores = np.log(len(SIGNALS) * self._rows[:_MOST_ROWS, None] + 1e-5)
        rounds = read_rounds(scores, np.zeros(len(scores)), _LAYOUTS)
        station, confidence = rounds.layout.station(rounds.totals(scores))
        if station is None or rounds.evidence < _LEAST_EVIDENCE or rounds.run.start > _FEWEST_ROWS:
            return 0
        self.found, self.start_s = True, float(self._times_s[rounds.run.start])
        if confidence > SURE and rounds.count >= 2 and rounds.repetition(scores).min() > 0:
            self.station, self.confidence = station, confidence
        return rounds.run.stop
