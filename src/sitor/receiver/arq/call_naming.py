"""Decides which station a mode A call is for, from all its rounds."""

from typing import NamedTuple, cast

import numpy as np

from sitor.dsp.lock import Lock
from sitor.dsp.log_domain import log_mean_exp
from sitor.protocol.arq import BLOCK_UNITS, CYCLE_UNITS
from sitor.protocol.code import SIGNAL_UNITS
from sitor.protocol.identity import Station, call_blocks
from sitor.receiver.acquisition import misframing_llr
from sitor.receiver.arq.formats import STATION
from sitor.receiver.bursts import keyed_units, without_units
from sitor.receiver.format import Format, Frames
from sitor.receiver.rounds import LETTER, SURE, Layout, Rounds, read_rounds

LAYOUTS = [Layout(call_blocks([LETTER] * letters)) for letters in (4, 7)]
_MIN_LLR = 25.0  # pays for the search over frequency, timing and clock; three clean blocks give 29
_SURE_AT_LAST = 1 - 1e-4  # once no more repeats can come. It gains 0.5 dB, and few calls end so near it
_MISTIMED_LOG_PRIOR = -5.0  # of a step in timing, low enough to cost weak blocks nothing
_MISFRAMED_LLR = 1.5  # a strong block that is a unit off gives 2; a deep fade seldom so much
# Of a place's energy, over its rounds. A second signal that outdoes two of the units leaves 2/9 on average.
_COVERED = 0.12
_COVERED_RATIO = 2.5  # of its residual to that of the cleanest slots; noise gives so much in 1 of 10,000


class _Calls(Format):
    def detect(self, llrs: np.ndarray) -> Rounds:  # type: ignore[override]
        """The best run of blocks that go round as a call's do."""
        return read_rounds(llrs, LAYOUTS)


CALLS = _Calls(
    CYCLE_UNITS,
    STATION.offsets_units,
    STATION.codebooks[:1],
    STATION.weights[:, :1],
    _MIN_LLR / 2,
    min_rough_llr=1.5,
    knee=2.0,
)
"""The format of a call to any station."""


class Call(NamedTuple):
    """A call whose first block starts at the lock's unit 0, and again after each round."""

    station: Station
    confidence: float
    lock: Lock


def name(frames: Frames, traffic_follows: bool) -> Call | None:
    """The call in `frames`, which are of `CALLS`, if its station is sure.

    If `traffic_follows` them, one round will do, since a station may answer the first.
    """
    rounds, slots, llrs = cast(Rounds, frames.detection), frames.slots, frames.llrs[:, 0]
    # A letter that disagrees with itself may be two calls, spliced into a third.
    if not rounds.is_whole or rounds.repetition(llrs).min() < 0:
        return None
    goes_on = rounds.run.stop >= len(llrs) - 1
    needed = SURE if goes_on and not traffic_follows else _SURE_AT_LAST
    station, confidence = _spelt(frames, rounds, llrs)
    if station is None or confidence < needed:
        return None
    # Traffic that takes up straight after the call has paid for the search.
    if not (traffic_follows and goes_on) and rounds.llr - misframing_llr(frames) < _MIN_LLR:
        return None
    # A block that is read half a unit off spells other letters, and so may a slot that another caller covers
    # in every round. So neither may decide.
    mistimed = frames.by_symbol(slots.mistiming_llr).sum(axis=1) + _MISTIMED_LOG_PRIOR
    is_misframed = np.maximum(log_mean_exp(frames.offset_llrs), mistimed) > _MISFRAMED_LLR
    residual = frames.by_symbol(slots.normalised_residual)
    is_covered = residual > _COVERED_RATIO * np.median(residual[rounds.run], axis=0).min()
    is_covered &= rounds.totals(frames.by_symbol(slots.residual_share) - _COVERED)[rounds.places] > 0
    if (is_unsound := is_misframed[:, None] | is_covered)[rounds.run].any():
        without, sureness = _spelt(frames, rounds, llrs * ~is_unsound[..., None])
        if without != station or (1 - sureness) ** 2 > 1 - needed:  # half the LLR must remain
            return None
    first = frames.numbers[rounds.run.start] - int(rounds.places[rounds.run.start])
    return Call(station, confidence, slots.lock.from_unit(first * CYCLE_UNITS))


def _spelt(frames: Frames, rounds: Rounds, llrs: np.ndarray) -> tuple[Station | None, float]:
    """The station that `llrs` spell, and its posterior, leaving out any units that a VOX has clipped."""
    # Where units never reach the air, repeats would add up noise until it looked sure.
    llrs = llrs.copy()
    is_clipped = ~keyed_units(frames.slots, BLOCK_UNITS, rounds.run).reshape(-1, SIGNAL_UNITS)
    for symbol in np.flatnonzero(is_clipped.any(axis=1)):
        llrs[:, symbol] = frames.robust(without_units(frames.slots.llrs, is_clipped[symbol]))[:, 0, symbol]
    return rounds.layout.station(rounds.totals(llrs))
