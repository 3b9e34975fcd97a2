"""What a station sent in some stretch of time, slot by slot, as far as its mode's code can tell.

A reader settles its signals seconds after they were sent, and only those that it will print. Subtraction
needs every slot up to the newest, and must know when the station is not there at all: a replica of a station
that has faded would be fitted to the other one. So the code judges its presence, against any units.
"""

from dataclasses import replace

import numpy as np

from sitor.dsp.keying import pattern_units
from sitor.dsp.likelihood import Slots
from sitor.dsp.lock import Lock
from sitor.dsp.log_domain import log_mean_exp, softmax
from sitor.dsp.periodogram import find_tones
from sitor.dsp.remodulator import SoftSymbols
from sitor.dsp.runs import state_posteriors
from sitor.dsp.segment import Source
from sitor.protocol.arq import BLOCK_UNITS, CYCLE_UNITS
from sitor.protocol.code import SIGNAL_UNITS
from sitor.protocol.dsc import SYMBOL_UNITS
from sitor.protocol.fec import PAIR_UNITS, REPEAT_SLOTS
from sitor.receiver.arq.bursts import block_starts
from sitor.receiver.dsc.phasing import PATTERNS
from sitor.receiver.fec.pairs import IN_RX, PHASING
from sitor.receiver.patterns import CODE_PATTERNS
from sitor.receiver.reader import Reader

_SWITCH = 3e-4  # the chance that a station comes or goes in any one slot
_UNHEARD = -3.0  # no slot counts for less, so that a crash does not end a station
_UNLIKE_COPY = 0.01  # the chance that a slot is not what its other copy says
_DOTS = [0b1010101010, 0b0101010101]  # which lead a DSC call
# A burst of mode A is nothing, a single signal at either end of a block's place, or a block.
_BURSTS = np.array([[0, 0, 0], [1, 0, 0], [0, 0, 1], [1, 1, 1]])
_BURST_PRIOR = np.log([0.3, 0.05, 0.05, 0.6])
_WIDE_HZ, _LEAST_TO_TUNE = 3.0, 12  # with such a spread, and so many slots, the periodogram tunes better
_LEVEL_DB = 4.0  # the spread of a burst's level below its lock's; what is far weaker is another station's


def believe(reader: Reader, lock: Lock, source: Source, start_s: float, stop_s: float) -> SoftSymbols:
    """For one of a reader's transmitters, over all the slots that reach into a stretch of time."""

    def covering(period_units: int, lead_units: int = 0) -> range:
        first, last = lock.unit_at(start_s) + lead_units, lock.unit_at(stop_s)
        return range(
            int(first // period_units), max(int(last // period_units), int(first // period_units)) + 1
        )

    def read(starts: np.ndarray, length: int) -> _Reading:
        return _Reading(Slots(source, lock, starts, length), reader.band.now_s)

    if reader.mode == "arq":
        starts = block_starts(covering(CYCLE_UNITS, CYCLE_UNITS - BLOCK_UNITS))
        return _mode_a(read(starts, SIGNAL_UNITS), CODE_PATTERNS[int(reader.inverted)])
    if reader.mode == "dsc":
        starts = SYMBOL_UNITS * np.array(covering(SYMBOL_UNITS))
        return _dsc(read(starts, SYMBOL_UNITS), np.union1d(PATTERNS[int(reader.inverted)], _DOTS))
    pairs = covering(PAIR_UNITS)
    return _mode_b(read(SIGNAL_UNITS * np.arange(2 * pairs.start, 2 * pairs.stop), SIGNAL_UNITS))


class _Reading:
    """The scores of some slots. The newest is cut short, and is judged by the units that have come."""

    def __init__(self, slots: Slots, now_s: float) -> None:
        self.slots, self.scores, self.null = slots, slots.llrs.copy(), slots.h0_llr.copy()
        middles_s = slots.times_s[:, None] + np.arange(0.5, slots.length) * slots.lock.unit_s
        has_come = middles_s < now_s
        power = np.abs(slots.units) ** 2
        self.level = (power.max(axis=0).sum(axis=1) / slots.lock.power + 1e-9) / (has_come.sum(axis=1) + 1e-9)
        """Each slot's power, as a share of the lock's."""
        if (short := middles_s[:, -1] + slots.lock.unit_s > now_s).any():
            for_upper = (power[1, short] - power[0, short]) / slots.lock.noise_power * has_come[short]
            self.scores[short] = for_upper.clip(-20, 20) @ pattern_units(slots.length).T
            self.null[short] = log_mean_exp(self.scores[short])

    def belief(self, patterns: np.ndarray, chance: np.ndarray) -> SoftSymbols:
        lock, is_sure = self.slots.lock, chance.max(axis=1) > 0.5
        # A reader's channel may take in a weaker station as spread, and then lies between the two.
        if lock.channel.spread_hz >= _WIDE_HZ and is_sure.sum() >= _LEAST_TO_TUNE:
            upper = pattern_units(self.slots.length)[patterns[chance.argmax(axis=1)[is_sure]]]
            turns, keying = find_tones(self.slots.units[:, is_sure], upper, lock.channel.keying.index)[-1]
            channel = replace(lock.channel, keying=keying)
            lock = replace(lock, center_hz=lock.center_hz + turns / lock.unit_s, channel=channel)
        return SoftSymbols(lock, self.slots.starts, self.slots.length, patterns, chance)


def _mode_a(reading: _Reading, patterns: np.ndarray) -> SoftSymbols:
    scores, shortfall = reading.scores[:, patterns], np.minimum(10 * np.log10(reading.level), 0) / _LEVEL_DB
    evidence = log_mean_exp(scores) - reading.null - shortfall**2 / 2
    presence = softmax(evidence.reshape(-1, 3) @ _BURSTS.T + _BURST_PRIOR) @ _BURSTS
    return reading.belief(patterns, softmax(scores) * _firm(presence.reshape(-1, 1)))


def _dsc(reading: _Reading, patterns: np.ndarray) -> SoftSymbols:
    scores = reading.scores[:, patterns]
    return reading.belief(
        patterns, softmax(scores) * _presence((log_mean_exp(scores) - reading.null)[:, None])
    )


def _mode_b(reading: _Reading) -> SoftSymbols:
    """Slot 0 is a DX slot. Selective text follows its phasing upside down, so both polarities are tried."""
    scores = reading.scores[:, CODE_PATTERNS]
    own = softmax(scores)
    dx, rx = own[:-REPEAT_SLOTS:2], own[REPEAT_SLOTS::2]
    by_copy = np.full(own.shape, 1 / len(IN_RX))
    by_copy[:-REPEAT_SLOTS:2], by_copy[REPEAT_SLOTS::2] = rx[..., IN_RX], dx
    by_copy[REPEAT_SLOTS::2, :, IN_RX[PHASING]] += dx[..., PHASING]
    scores = scores + np.log(by_copy * len(IN_RX) + _UNLIKE_COPY)
    evidence = log_mean_exp(scores) - reading.null[:, None]
    presence = _presence(evidence)[..., None]
    return reading.belief(CODE_PATTERNS.ravel(), (softmax(scores) * presence).reshape(len(scores), -1))


def _presence(evidence: np.ndarray) -> np.ndarray:
    """The chance that the station is there in each of some ways. Both are shaped (slot, way)."""
    scores = np.column_stack([np.maximum(evidence, _UNHEARD), np.zeros(len(evidence))])
    moves = np.eye(scores.shape[1]) + _SWITCH
    return _firm(state_posteriors(scores, moves, np.ones(len(moves)))[:, :-1])


def _firm(chance: np.ndarray) -> np.ndarray:
    """The code alone is never sure of a short burst, and a doubt of 1% would leave 1% of it behind."""
    return (2 * chance - 0.5).clip(0, 1)
