"""The call that opens a selective mode B transmission: the identity and β, about six times."""

import numpy as np

from sitor.protocol.code import BETA, CR, INDEX, LF, SIGNALS
from sitor.protocol.identity import Station
from sitor.receiver.rounds import LETTER, SURE, Layout, read_rounds

_LAYOUTS = [Layout([[LETTER]] * letters + [[BETA]]) for letters in (4, 7)]
_FEWEST_ROWS, _MOST_ROWS = 20, 96  # over two rounds of seven letters and β; twice the six that are sent
_LEAST_EVIDENCE = 15.0  # text passes for rounds of an identity less than once in a million


class Address:
    """Holds back the first signals of a transmission until it is clear whether they are an address."""

    def __init__(self) -> None:
        self.found = False
        self.station: Station | None = None
        self.confidence = 0.0
        self.start_s = 0.0
        self.done = False
        self.length = 0
        """How many signals it has held back."""
        self._rows, self._times_s = np.empty((0, len(SIGNALS))), np.empty(0)

    def feed(
        self, rows: np.ndarray, times_s: np.ndarray, last: bool, is_expected: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Take signals as chances, and return those that are now known to be text."""
        if self.done:
            return rows, times_s
        self._rows, self._times_s = (
            np.concatenate([self._rows, rows]),
            np.concatenate([self._times_s, times_s]),
        )
        count = len(self._rows)
        length = self._read() if count >= _FEWEST_ROWS or (last and count) else count
        if self.found or is_expected:
            length = max(length, self._damaged_length(last))
        self.done = last or length < min(count - 3, _MOST_ROWS - 3) or count > _MOST_ROWS
        self.length = length if self.done else count
        return self._rows[self.length :], self._times_s[self.length :]

    def _damaged_length(self, last: bool) -> int:
        """A gap breaks the rounds. The address then goes on to the last β before the first line ends."""
        is_sure = self._rows > 0.9
        line_ends = np.flatnonzero(is_sure[:, INDEX[CR]] | is_sure[:, INDEX[LF]])
        opening = is_sure[: line_ends[0] if line_ends.size else _MOST_ROWS]
        if opening.any(axis=1).all():
            return 0
        if not (line_ends.size or last or len(self._rows) > _MOST_ROWS):
            return len(self._rows)
        return int(np.flatnonzero(opening[:, INDEX[BETA]]).max(initial=-1)) + 1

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
