"""The other end of a link, followed from burst to burst: its clock, its tuning and its strength.

The scores are the receiver's own. The loops are not, since they get one or three signals a cycle, often
too weak to read. So each starts from what the standard promises, and moves only as the evidence adds up.
"""

from dataclasses import replace
from math import log10

import numpy as np

from sitor.dsp.likelihood import Slots
from sitor.dsp.lock import Keying, Lock
from sitor.dsp.tape import Excerpt, Tape
from sitor.protocol.arq import SIGNAL_S
from sitor.protocol.code import SHIFT_HZ, SIGNAL_UNITS, UNIT_S
from sitor.protocol.link.evidence import Hearing
from sitor.receiver.link.cycle_clock import CycleClock
from sitor.receiver.link.tuning_bank import FREE_UNITS, Tuning, TuningBank
from sitor.receiver.patterns import CODE_PATTERNS

_SURE, _LOST = 18.0, -4.0  # scores are kept between these, so a strong but mutilated signal reads as lost
_STAYS = 0.97  # the chance that the other end is heard, or not heard, just as in the last cycle
_MOST_UNIT_EVIDENCE, _DISPLACED = 5.0, 6.0  # it takes both a full unit outside and an empty one inside

_LEVEL_MEMORY_SIGNALS = 20  # which measures the noise to 5%
_MOST_NOISE_STEP = 4.0  # so that a crash does not deafen us for long
_LEAST_PRESENCE = 0.1  # so that a station that has become much weaker is found again
_LEAST_SNR, _MOST_SNR = 0.7, 100.0
_MOST_SPILL = 0.04  # so much of a signal's own power may be in the measured noise
_FILTER_LOSS = 1.1  # of a keyed tone's power in its filter

_PROBES_S = np.array([-0.25, 0.25])[:, None, None] * UNIT_S  # the early-late gate
_TIMING_SLOPE = 2.5  # late minus early energy, as a share of the whole, for a unit of error: 2 to 3.5
_JITTER_S = 0.0005  # what multipath does to a burst's timing, however strong it is


class Peer:
    """The edge that its `clock` follows is the end of a master's bursts, and the start of a slave's."""

    def __init__(self, center_hz: float, found_hz: float, edge_s: float, is_master: bool, lsb: bool) -> None:
        self.clock = CycleClock(edge_s)
        self.lock = Lock(found_hz, 0.0, UNIT_S, SHIFT_HZ, Keying.CONTINUOUS)
        self.patterns = CODE_PATTERNS[int(lsb)]
        self._center_hz, self._is_master = center_hz, is_master
        self._bank = TuningBank(center_hz)
        self._units_on = np.array([4, 3] if lsb else [3, 4])  # of the lower and the upper tone in a signal
        self._signals = 0  # that the levels rest on
        self._presence = 1.0
        self._hiss: float | None = None  # the noise after a burst, which is free of what keying spills

    @property
    def offset_hz(self) -> float:
        """How far off our own center it is."""
        return self.lock.center_hz - self._center_hz

    @property
    def snr_db(self) -> float:
        """Eb/N0, up to 40 dB."""
        power, noise = self.lock.power, self.lock.noise_power
        if self._hiss is not None:
            noise = max(min(noise, self._hiss), noise - _MOST_SPILL * power)
        return round(10 * log10(min(_FILTER_LOSS * power / (noise + 1e-30), 1e4)), 1)

    def slots(self, excerpt: Excerpt, start_s: float, starts: np.ndarray) -> Slots:
        return Slots(excerpt, replace(self.lock, epoch_s=start_s), starts, SIGNAL_UNITS)

    def hear(self, tape: Tape, near_s: float, length: int, prior: np.ndarray) -> Hearing | None:
        """The burst of `length` signals in that cycle, unless it is out of place.

        `prior`, the chance of each signal, serves only to follow the burst, and is no part of the result.
        """
        edge_s = self.clock.edge_near(near_s)
        start_s = edge_s - length * SIGNAL_S * self._is_master
        excerpt = tape.excerpt(start_s - UNIT_S, start_s + length * SIGNAL_S + UNIT_S)
        slots = self.slots(excerpt, start_s, SIGNAL_UNITS * np.arange(length))
        first_s, last_s = slots.times_s[0, 0], slots.times_s[-1, -1]
        edges_s = np.array([first_s - UNIT_S, first_s, last_s, last_s + UNIT_S, last_s + 2 * UNIT_S])
        edges = np.abs(slots.read(edges_s, self.lock)).astype(float) ** 2
        if self._is_displaced(edges[:, :4]):
            return None
        self.measure_hiss(float(edges[:, 4].mean()))

        scores = slots.scores.astype(float)
        scores -= np.maximum(scores.max(axis=1, keepdims=True) - _SURE, 0)
        rows = np.exp(np.maximum(scores[:, self.patterns], _LOST))
        # Fades last, so each cycle of noise makes the next one count for less.
        expected = _STAYS * self._presence + (1 - _STAYS) * (1 - self._presence)
        absent, chances = (1 - expected) / expected, rows * prior
        present = float(chances.sum(axis=1).prod())
        self._presence = present / (present + absent)
        self.learn(slots, chances.argmax(axis=1), edge_s, self._presence)
        return Hearing(rows, absent)

    def learn(self, slots: Slots, signals: np.ndarray, edge_s: float, presence: float = 1.0) -> None:
        """Take some slots to hold these signals, if the other end is there at all."""
        units, noise = slots.units.swapaxes(0, 1), self.lock.noise_power if self._signals else 0.0
        tuning = self._bank.add(units, self.patterns[signals], self.lock, noise, presence)
        explained = tuning.energy(units)
        residues = ((np.abs(units) ** 2).sum(axis=(1, 2)) - explained.sum(axis=1)) / FREE_UNITS
        self.lock = self._with_levels(tuning.lock, explained, residues, presence)
        if presence > 0.5:
            self._retime(slots, tuning, float(explained.sum()), edge_s)

    def _with_levels(self, lock: Lock, explained: np.ndarray, residues: np.ndarray, presence: float) -> Lock:
        usual = lock.noise_power if self._signals else float(np.median(residues))
        self._signals = max(min(self._signals + len(residues), _LEVEL_MEMORY_SIGNALS), len(residues))
        share = len(residues) / self._signals
        noise = usual + share * (float(np.minimum(residues, _MOST_NOISE_STEP * usual).mean()) - usual)

        share *= max(presence, _LEAST_PRESENCE)
        measured = (explained.mean(axis=0) - noise) / self._units_on
        powers = (1 - share) * np.array([lock.lower_power, lock.upper_power]) + share * measured
        noise = max(noise, float(powers.max()) / _MOST_SNR, 1e-20)
        lower, upper = np.maximum(powers, _LEAST_SNR * noise).tolist()
        return replace(lock, lower_power=lower, upper_power=upper, noise_power=noise)

    def _retime(self, slots: Slots, tuning: Tuning, energy: float, edge_s: float) -> None:
        probes = slots.read(slots.times_s + _PROBES_S, slots.lock).transpose(1, 2, 0, 3)
        early, late = tuning.energy(probes).sum(axis=(1, 2)).tolist()
        energy = max(energy, self.lock.power * slots.times_s.size / 2)  # a faded burst must not count double
        variance_s2 = UNIT_S**2 * self.lock.noise_power / energy + _JITTER_S**2
        self.clock.correct(edge_s, UNIT_S * (late - early) / (_TIMING_SLOPE * energy), variance_s2)

    def measure_hiss(self, power: float) -> None:
        """Take the power in the tones' filters two units after a burst."""
        power = min(power, _MOST_NOISE_STEP * self.lock.noise_power)
        self._hiss = (
            power if self._hiss is None else self._hiss + 2 / _LEVEL_MEMORY_SIGNALS * (power - self._hiss)
        )

    def _is_displaced(self, energy: np.ndarray) -> bool:
        """Whether the burst lies a unit or more off, as when a card slips. It would spell other text.

        `energy` is that of both tones in the units on either side of the burst's start and of its end.
        """
        snr = self.lock.power / self.lock.noise_power
        keyed = np.logaddexp(*energy * (snr / (1 + snr) / self.lock.noise_power)) - np.log(2 + 2 * snr)
        before, first, last, after = np.minimum(keyed, _MOST_UNIT_EVIDENCE).tolist()
        return max(before - last, after - first) > _DISPLACED
