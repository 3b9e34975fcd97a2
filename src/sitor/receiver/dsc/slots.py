"""The slots of a DSC call as its track gives them, and new locks for those that the track has lost."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sitor.dsp.envelopes import Envelopes
from sitor.dsp.lock import Lock
from sitor.dsp.runs import opened, runs
from sitor.protocol import dsc
from sitor.receiver.acquisition import acquire, coarse_lock
from sitor.receiver.association import log_odds, tuning_ratios
from sitor.receiver.band import Band
from sitor.receiver.dsc.phasing import SYMBOLS
from sitor.receiver.posteriors import Posteriors
from sitor.receiver.track import Track

FILLER = 126
_MIN_SLOTS = 5  # to acquire a lock from
_ENDS, _END_SLOTS = 4, 9  # a call closes with so many EOS within so many slots
_DIAL_MOVES_HZ = np.arange(-240, 241, 30)  # a fit mends what is left of the tuning
# A stuck buffer repeats at one of these lags for so many slots. In a call, only fillers and zeros do.
_LOOPS = {2: _MIN_SLOTS, 5: 7}


@dataclass(frozen=True, slots=True)
class Received:
    """The slots since the start of the phasing, 100 ms apart whatever the frame did."""

    likelihoods: np.ndarray
    """Each symbol's, summing to 1, shaped (slot, symbol). They are equal where nothing was read."""
    in_frame: np.ndarray
    """The probability that each slot holds a symbol."""
    start_s: np.ndarray
    tunings: np.ndarray
    """A number for each slot, which changes where the frequency has changed: a dial, or another station."""

    def until(self, stop: int) -> "Received":
        """The first `stop` slots."""
        return Received(
            self.likelihoods[:stop], self.in_frame[:stop], self.start_s[:stop], self.tunings[:stop]
        )

    @property
    def heard_slots(self) -> int:
        """The number of slots up to the last that holds a symbol."""
        return int(np.flatnonzero(self.in_frame > 0.5).max(initial=-1)) + 1


def receive(band: Band, track: Track, count: int, searched: set[tuple[int, int]]) -> Received:
    """The first `count` slots of a call. None is settled, since later ones measure the transmitter better.

    A call is too short to wait for the candidate queue, so each run of lost slots is searched at once, and is
    then added to `searched`.
    """
    slots = track.read(band, count, is_wary=False)
    while lock := _reacquire(band, track, slots, searched):
        track.add(lock, 0)
        slots = track.read(band, count, is_wary=False)
    likelihoods = slots.likelihoods[:, 0, 0]
    is_looped = _looped(likelihoods)
    likelihoods[is_looped] = 1 / len(dsc.UNITS)
    tunings = np.cumsum([0, *(tuning_ratios(*pair)[0] < 1 for pair in pairwise(track.locks))])
    return Received(likelihoods, slots.in_frame[:, 0] * ~is_looped, slots.times_s, tunings[slots.locks])


def _reacquire(band: Band, track: Track, slots: Posteriors, searched: set[tuple[int, int]]) -> Lock | None:
    """A lock for some run of slots that has none. What follows a call's last EOS needs none."""
    is_end = np.isin(slots.likelihoods[:, 0, 0].argmax(axis=1), list(dsc.ENDS))
    for run in runs(opened(~slots.is_heard, _MIN_SLOTS)):
        if (run.start, run.stop) in searched or is_end[: run.start][-_END_SLOTS:].sum() >= _ENDS:
            continue
        searched.add((run.start, run.stop))
        start_s, stop_s = track.time_s(run.start - 0.5), min(track.time_s(run.stop + 0.5), band.now_s)
        tunings = [
            Envelopes(band.source, track.lock.center_hz + each, start_s, stop_s) for each in _DIAL_MOVES_HZ
        ]
        for envelopes in dict.fromkeys(
            [tunings[len(tunings) // 2], max(tunings, key=lambda each: each.level)]
        ):
            frames = acquire(
                SYMBOLS, band.source, envelopes, coarse_lock(SYMBOLS, envelopes, like=track.lock)
            )
            if (
                frames
                and log_odds(track.lock, frames.slots.lock, SYMBOLS.period_units, 0, is_crowded=False) > 0
            ):
                return frames.slots.lock
    return None


def _looped(likelihoods: np.ndarray) -> np.ndarray:
    """Which slots a stuck buffer has filled. Its copies agree with each other, as DX and RX do."""
    symbols = likelihoods.argmax(axis=1)
    is_telling = (likelihoods.max(axis=1) > 0.5) & ~opened(np.isin(symbols, (0, FILLER)), _MIN_SLOTS)
    is_looped = np.zeros(len(symbols), bool)
    for lag, slots in _LOOPS.items():
        run = opened(is_telling[lag:] & (symbols[lag:] == symbols[:-lag]), slots)
        is_looped[lag:] |= run
        is_looped[:-lag] |= run
    return is_looped
