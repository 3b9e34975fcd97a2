"""Finds the other end at any timing and up to 50 Hz off: a call to us, or the answer to ours.

Both repeat, so the last cycles are laid over each other: the weaker the signal, the more of them. A
non-coherent correlator names the best place. There the receiver's likelihoods must be sure of every
signal, against every other pattern of units and against noise.

The receiver's own searches must allow for any station, so they wait for a third block or control signal.
This one knows what to expect, and can answer after two, as the standard has it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log, sqrt

import numpy as np

from sitor.dsp.envelopes import SAMPLE_S, correlate, peak, tone_amplitudes
from sitor.dsp.estimate import fit
from sitor.dsp.folding import sequence_correlation
from sitor.dsp.keying import UNIT_SAMPLES
from sitor.dsp.likelihood import Slots
from sitor.dsp.lock import Lock
from sitor.dsp.log_domain import TINY, softmax
from sitor.dsp.ring_buffer import RingBuffer
from sitor.protocol.arq import CYCLE_S, CYCLE_UNITS
from sitor.protocol.code import INDEX, SIGNAL_UNITS, UNIT_S
from sitor.protocol.identity import Station
from sitor.protocol.link.signals import Signals, singles
from sitor.receiver.format import CODE_PATTERNS, CODE_SIGNS
from sitor.receiver.link.peer import Peer

LONGEST_S = 37 * CYCLE_S
_CALL_ROUNDS, _ANSWER_CYCLES = (1, 2, 4, 7, 12), (2, 4, 8, 16)  # the longest are for 0 dB
_OFFSETS_HZ = np.array([0, -24, 24, -48, 48])
_SIGNAL, _CYCLE = SIGNAL_UNITS * UNIT_SAMPLES, CYCLE_UNITS * UNIT_SAMPLES
_MIN_Z_SCORE = 4.2  # standard deviations; noise gets there in one search of ten
_ECHO = 5.8  # a clean block gives 7.4, and a single signal 4.8 at most
_RINGING = 0.003  # of the mean power: what the filter leaves where a rig is deaf, alike in every cycle
_SPILL = 0.15  # of a unit's power into the next, by a sample's error in timing and by multipath
# That any one signal is another, so a call to a like number is very seldom answered.
_MAX_ERROR_PROBABILITY = 3e-4
_HEARD_AT_ALL = 2.0  # log-odds for each of the last two cycles: the standard's two in a row
_OVER_NOISE = 26.0  # log-odds, of which 16 pay for the places and tunings that were tried


@dataclass(frozen=True, slots=True)
class Find:
    heard: Signals
    peer: Peer
    start_s: float
    """Of the first burst that counted."""
    confidence: float
    """The probability that every signal is the one that was sought."""


@dataclass(frozen=True, slots=True)
class _Bursts:
    """Some bursts in a row, and their slots through the lock that fits them best."""

    bursts: list[Signals]
    patterns: np.ndarray
    slots: Slots

    @property
    def own(self) -> np.ndarray:
        """Each slot's LLR for its own signal."""
        return self.slots.llrs[np.arange(len(self.patterns)), self.patterns]


class Search:
    """One look at the buffer, from `since_s` to its end."""

    def __init__(self, buffer: RingBuffer, since_s: float, center_hz: float, lsb: bool) -> None:
        self._center_hz, self._lsb = center_hz, lsb
        start_s = max(since_s, buffer.now_s - LONGEST_S)
        self._spectrum = buffer.block_spectrum(start_s, buffer.now_s)
        self._start_s = start_s  # of the unit at sample 0
        powers = tone_amplitudes(self._spectrum, center_hz + _OFFSETS_HZ, start_s, buffer.now_s) ** 2
        self._powers = (powers / (powers.max() or 1))[:, :: 1 if lsb else -1]  # by offset, B or Y, and sample

    def for_call(self, stations: Sequence[Station]) -> Find | None:
        """A call to one of these stations."""
        for station in stations:
            blocks = station.blocks
            fits = self._fits(blocks)
            for cycles in len(blocks) * np.array(_CALL_ROUNDS):
                orders = [np.arange(last - cycles + 1, last + 1) % len(blocks) for last in range(len(blocks))]
                z_score, order, offset, first = _best_place(fits, np.array(orders))
                if z_score > _MIN_Z_SCORE:
                    reading = self._read([blocks[block] for block in orders[order]], offset, first)
                    if find := self._verified(tuple(station.signals), reading):
                        return find
        return None

    def for_answer(self, signals: Signals, called: Station) -> Find | None:
        """One of these control signals, in the last two cycles and as many before as it takes."""
        self._blank_echo(called)
        fits = self._fits(singles(*signals))
        for cycles in _ANSWER_CYCLES:
            places = [_best_place(fits, np.full((1, cycles), index)) for index in range(len(signals))]
            best, *others = sorted(zip(places, signals, strict=True), reverse=True)
            (z_score, *_, first), signal = best
            if z_score <= _MIN_Z_SCORE:
                continue
            offset, first = self._loudest_near(signal, cycles, first)
            earlier = min(first // _CYCLE, cycles)  # so that one lucky look does not outvote those before it
            spans = {(cycles, first), (cycles + earlier, first - earlier * _CYCLE)}
            if not all(self._stands_alone(signal, count, offset, start) for count, start in spans):
                continue
            reading = self._read([(signal,)] * cycles, offset, first)
            # One control signal is much like another that lies a unit or two off.
            rivals = (self._read([(other,)] * cycles, *place[2:]) for place, other in others)
            find = self._verified((signal,), reading)
            if find and all(
                rival.own.sum() < reading.own.sum() + log(_MAX_ERROR_PROBABILITY) for rival in rivals
            ):
                return find
        return None

    def _fits(self, bursts: Sequence[Signals]) -> np.ndarray:
        """By offset, burst and first sample: the correlation, in standard deviations of noise of like power.

        So an AGC, or a rig that is deaf for part of the cycle, proves nothing.
        """
        b, y = self._powers.swapaxes(0, 1)
        signs = CODE_SIGNS[[[INDEX[signal] for signal in burst] for burst in bursts]].reshape(len(bursts), -1)
        squares = correlate((b + y + _RINGING * self._powers.mean()) ** 2 / 3, np.ones_like(signs[:1]))
        return correlate(b - y, signs) / np.sqrt(squares + TINY)

    def _blank_echo(self, called: Station) -> None:
        """A monitor may give us our own call, later than we think, and it may hold any signal."""
        fit = self._fits(called.blocks).max(axis=(0, 1))
        while fit.max(initial=0) > _ECHO:
            start = int(fit.argmax())
            self._powers[..., max(start - UNIT_SAMPLES, 0) : start + 3 * _SIGNAL + 1] = 0
            fit[max(start - 3 * _SIGNAL, 0) : start + 3 * _SIGNAL] = 0

    def _loudest_near(self, signal: str, cycles: int, first: int) -> tuple[int, int]:
        """The offset and the sample at which a signal's units hold the most power.

        Multipath blurs reversals, and then a control signal correlates about as well two units off.
        """
        firsts = first + np.arange(-3 * UNIT_SAMPLES, 3 * UNIT_SAMPLES + 1)
        samples = (
            firsts[:, None, None]
            + _CYCLE * np.arange(cycles)[:, None]
            + UNIT_SAMPLES * np.arange(SIGNAL_UNITS)
        )
        tones = (CODE_SIGNS[INDEX[signal]] < 0).astype(int)
        is_held = (samples >= 0) & (samples < self._powers.shape[2])
        offset, place = peak((self._powers[:, tones, samples * is_held] * is_held).sum(axis=(2, 3)))
        return offset, int(firsts[place])

    def _stands_alone(self, signal: str, cycles: int, offset: int, first: int) -> bool:
        """Whether no unit is missing or to spare, as in other traffic. A steady tone may lead in."""
        samples = first + _CYCLE * np.arange(cycles)[:, None] + UNIT_SAMPLES * np.arange(-4, SIGNAL_UNITS + 2)
        powers = self._powers[offset].take(samples, axis=1, mode="clip") * (samples < self._powers.shape[2])
        before, within, after = np.split(powers.mean(axis=1), [4, 4 + SIGNAL_UNITS], axis=1)
        on, off = np.where(CODE_SIGNS[INDEX[signal]] > 0, within, within[::-1])
        level, noise = on.mean(), np.median([*off, *before.ravel(), *after.ravel()])
        spare = max(before.max(axis=1).min(), after.max())
        most_quiet = noise * (1 + 3.5 / sqrt(cycles)) + _SPILL * level
        return bool(spare < most_quiet and on.min() > noise + _SPILL * (level - noise))

    def _read(self, bursts: list[Signals], offset: int, first: int) -> _Bursts:
        length = len(bursts[0])
        starts = (CYCLE_UNITS * np.arange(len(bursts))[:, None] + SIGNAL_UNITS * np.arange(length)).ravel()
        patterns = CODE_PATTERNS[int(self._lsb)][[INDEX[signal] for burst in bursts for signal in burst]]
        lock = Lock(self._center_hz + _OFFSETS_HZ[offset], self._start_s + first * SAMPLE_S, UNIT_S)
        slots = Slots(self._spectrum, lock, starts, SIGNAL_UNITS)
        return _Bursts(bursts, patterns, slots.relocked(fit(slots, patterns, np.ones(len(starts), bool))))

    def _verified(self, heard: Signals, reading: _Bursts) -> Find | None:
        bursts, patterns, slots, own = reading.bursts, reading.patterns, reading.slots, reading.own
        length, llrs, code = len(bursts[0]), slots.llrs, CODE_PATTERNS[int(self._lsb)]
        is_master = length == 3
        in_a_row = own[-2:] > np.maximum(llrs[-2:].max(axis=1) / 2, max(own.mean() / 2, _HEARD_AT_ALL))
        if own.sum() < _OVER_NOISE or not (is_master or in_a_row.all()):
            return None
        period = length * len(set(bursts))
        added = llrs.reshape(-1, period, llrs.shape[1]).sum(axis=0)
        # A mutilated signal is no reason to doubt a call, unless it is far likelier than ours.
        rivals = added - np.where(np.isin(np.arange(llrs.shape[1]), code), 0, -np.log(_MAX_ERROR_PROBABILITY))
        posteriors = softmax(rivals)[np.arange(period), patterns[:period]]
        if posteriors.min() < 1 - _MAX_ERROR_PROBABILITY:
            return None
        first_heard = int((own.reshape(-1, length).sum(axis=1) > _HEARD_AT_ALL).argmax())
        peer = Peer(
            slots.lock.from_unit(length * SIGNAL_UNITS * is_master), self._center_hz, is_master, self._lsb
        )
        return Find(heard, peer, float(slots.times_s[first_heard * length]), float(posteriors.prod()))


def _best_place(fits: np.ndarray, orders: np.ndarray) -> tuple[float, int, int, int]:
    """Of some orders of bursts that end within the last cycle: the best fit, its order, offset and sample."""
    cycles = orders.shape[1]
    if (earliest := fits.shape[2] - cycles * _CYCLE) <= -_CYCLE:
        return 0.0, 0, 0, 0
    fits = np.pad(
        fits[..., max(earliest, 0) :], ((0, 0), (0, 0), (max(-earliest, 0), 0)), constant_values=-99
    )
    folded = sequence_correlation(fits, orders, _CYCLE * np.arange(cycles))
    offset, order, sample = peak(folded)
    return float(folded.max()) / sqrt(cycles), order, offset, earliest + sample
