"""The call that opens a selective mode B transmission: the identity and β, about six times."""

import numpy as np

from sitor.protocol.code import BETA, CR, INDEX, LF, SIGNALS
from sitor.protocol.identity import Station
from sitor.receiver.rounds import LETTER, SURE, Layout, read_rounds

_LAYOUTS = [Layout([[LETTER]] * letters + [[BETA]]) for letters in (4, 7)]
_MIN_SIGNALS, _MAX_SIGNALS = 20, 104  # over two rounds of seven letters and β; 100 signals and their phasing
_UNLIKE_SIGNALS = 3  # so many that do not go round end an address
_TWICE_LLR = 4.0  # of each place: more than one hearing can give, since a gap may join the ends of two rounds
_MIN_LLR = 15.0  # text passes for rounds of an identity less than once in a million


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
        self._likelihoods, self._times_s = np.empty((0, len(SIGNALS))), np.empty(0)

    def feed(
        self, likelihoods: np.ndarray, times_s: np.ndarray, last: bool, is_expected: bool, waits: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Take signals' likelihoods and times, and return those of the signals now known to be text.

        `is_expected` says that the text is upside down. With `waits`, text is held back for as long as an
        address could be.
        """
        if self.done:
            return likelihoods, times_s
        self._likelihoods = np.concatenate([self._likelihoods, likelihoods])
        self._times_s = np.concatenate([self._times_s, times_s])
        count = len(self._likelihoods)
        length = self._read() if count >= _MIN_SIGNALS or (last and count) else count
        if self.found or is_expected:
            length = max(length, self._damaged_length(last))
        self.done = last or count > _MAX_SIGNALS or (length < count - _UNLIKE_SIGNALS and not waits)
        self.length = length if self.done else count
        return self._likelihoods[self.length :], self._times_s[self.length :]

    def _damaged_length(self, last: bool) -> int:
        """A gap breaks the rounds. The address then goes on to the last β before the first line ends."""
        is_sure = self._likelihoods > 0.9
        line_ends = np.flatnonzero(is_sure[:, INDEX[CR]] | is_sure[:, INDEX[LF]])
        opening = is_sure[: line_ends[0] if line_ends.size else _MAX_SIGNALS]
        if opening.any(axis=1).all():
            return 0
        if not (line_ends.size or last or len(self._likelihoods) > _MAX_SIGNALS):
            return len(self._likelihoods)
        return int(np.flatnonzero(opening[:, INDEX[BETA]]).max(initial=-1)) + 1

    def _read(self) -> int:
        """How many signals the address takes."""
        llrs = np.log(len(SIGNALS) * self._likelihoods[:_MAX_SIGNALS, None] + 1e-5)
        rounds = read_rounds(llrs, _LAYOUTS)
        station, confidence = rounds.layout.station(rounds.totals(llrs))
        if station is None or rounds.llr < _MIN_LLR or rounds.run.start > _MIN_SIGNALS:
            return 0
        self.found, self.start_s = True, float(self._times_s[rounds.run.start])
        if confidence > SURE and rounds.repetition(llrs).min() > _TWICE_LLR:
            self.station, self.confidence = station, confidence
        return rounds.run.stop
