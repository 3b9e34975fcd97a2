"""The other end of a link, followed from burst to burst: its clock, its tuning and its strength.

The scores are the receiver's own. The loops are not, since they get one or three signals a cycle, often
too weak to read. So each starts from what the standard promises, and moves only as the evidence adds up.
"""

from dataclasses import replace
from functools import cache
from math import log10

import numpy as np

from sitor.dsp.fourier import phasors
from sitor.dsp.likelihood import Slots, pattern_units
from sitor.dsp.lock import Keying, Lock, tone_pair
from sitor.dsp.tape import Excerpt, Tape
from sitor.protocol.arq import CYCLE_S, SIGNAL_S
from sitor.protocol.code import SHIFT_HZ, SIGNAL_UNITS, UNIT_S
from sitor.protocol.link.evidence import Hearing
from sitor.receiver.patterns import CODE_PATTERNS

_OFFSETS_HZ = np.arange(-80, 81, 2.0)
_REACH_HZ = 45  # of one step in tuning; the units of a signal 100 Hz off line up as well
_KEYINGS = (
    (SHIFT_HZ, Keying.CONTINUOUS),
    (SHIFT_HZ, Keying.SWITCHED),
    *((shift_hz, Keying.CONTINUOUS) for shift_hz in (160.0, 165.0, 175.0, 180.0, 185.0, 190.0, 200.0)),
)
_ODD_KEYING_COST = 8.0  # log-odds; one repeated control signal fits several keyings alike
_TUNING_MEMORY = 0.94  # from burst to burst: steady at 0 dB, and 3 Hz behind a drift of 0.5 Hz a second
_LEVEL_MEMORY_SIGNALS = 20
_MOST_NOISE_STEP = 4.0  # so that a crash does not deafen us for long
_LEAST_SNR, _MOST_SNR = 0.7, 100.0
_FILTER_LOSS = 1.1  # of a keyed tone's power in its filter

_PROBES_S = np.array([-0.25, 0.25])[:, None, None] * UNIT_S  # the early-late gate
_TIMING_SLOPE = 2.5  # late minus early energy, as a share of the whole, for a unit of error: 2 to 3.5
_JITTER_S = 0.0005  # what multipath does to a burst's timing, however strong it is

_STAYS = 0.97  # the chance that the other end is heard, or not heard, just as in the last cycle
_SURE, _LOST = 18.0, -4.0  # scores are kept between these, so a strong but mutilated signal reads as lost
_MOST_UNIT_EVIDENCE, _DISPLACED = 5.0, 6.0  # it takes both a full unit outside and an empty one inside


class Clock:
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


class Peer:
    """The edge that its `clock` follows is the end of a master's bursts, and the start of a slave's."""

    def __init__(self, center_hz: float, found_hz: float, edge_s: float, is_master: bool, lsb: bool) -> None:
        self.clock = Clock(edge_s)
        self.lock = Lock(found_hz, 0.0, UNIT_S, SHIFT_HZ, Keying.CONTINUOUS)
        self.patterns = CODE_PATTERNS[int(lsb)]
        self._center_hz, self._is_master = center_hz, is_master
        self._fits = np.zeros((len(_KEYINGS), len(_OFFSETS_HZ)))  # log-likelihood of each keying and tuning
        self._signals = 0.0  # that the levels rest on
        self._presence = 1.0
        self._hiss = 0.0  # the noise after a burst, which is free of what keying spills

    @property
    def offset_hz(self) -> float:
        """How far off our own center it is."""
        return self.lock.center_hz - self._center_hz

    @property
    def snr_db(self) -> float:
        """Eb/N0."""
        lock = self.lock
        noise = lock.noise_power if lock.noise_power < 1.5 * self._hiss or not self._hiss else self._hiss
        return round(10 * log10(_FILTER_LOSS * lock.power / max(noise, 1e-4 * lock.power)), 1)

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
        if self._is_displaced(slots):
            return None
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

    def learn(self, slots: Slots, signals: np.ndarray, edge_s: float | None, presence: float = 1.0) -> None:
        """Take some slots to hold these signals. Without an edge the clock is left alone."""
        lock, patterns = self.lock, self.patterns[signals]
        nominal_hz = tone_pair(self._center_hz, SHIFT_HZ)
        retuning = phasors(np.outer(lock.tones_hz - nominal_hz, _lags_s()))
        weights = _weights()[patterns] * retuning  # by slot, keying, tone and unit
        units = slots.units.transpose(1, 0, 2)
        energy = np.abs((units[:, None] * weights).reshape(-1, SIGNAL_UNITS) @ _offset_phasors()) ** 2
        energy = energy.reshape(*weights.shape[:3], -1)

        # Before any level is known, the residue of the best fit stands in for the noise.
        fit, total = energy.sum(axis=(0, 2)), (np.abs(units) ** 2).sum(axis=(1, 2))
        residue = max(float(total.sum() - fit.max()), 0) / (_FREE_UNITS * len(patterns))
        self._fits *= _TUNING_MEMORY**presence
        self._fits += fit * (presence / (max(residue, lock.noise_power * bool(self._signals)) + 1e-30))
        keying, offset = self._best_fit()
        explained = energy[:, keying, :, offset]

        self._measure_levels(explained, total, patterns, presence)
        center_hz = self._center_hz + float(_OFFSETS_HZ[offset])
        if edge_s is not None and presence > 0.5:
            probes = slots.read(slots.times_s + _PROBES_S, lock).transpose(1, 2, 0, 3)
            sums = (probes * weights[:, keying]) @ _offset_phasors()[:, offset]
            early, late = (np.abs(sums) ** 2).sum(axis=(1, 2)).tolist()
            signal = max(float(explained.sum()), self.lock.power * SIGNAL_UNITS * len(patterns) / 2)
            variance_s2 = UNIT_S**2 * self.lock.noise_power / signal + _JITTER_S**2
            self.clock.correct(edge_s, UNIT_S * (late - early) / (_TIMING_SLOPE * signal), variance_s2)
        shift_hz, kind = _KEYINGS[keying]
        self.lock = replace(self.lock, center_hz=center_hz, shift_hz=shift_hz, keying=kind)

    def _best_fit(self) -> tuple[int, int]:
        fits = self._fits * (np.abs(self._center_hz + _OFFSETS_HZ - self.lock.center_hz) < _REACH_HZ)
        fits[0] += _ODD_KEYING_COST * (fits[0] > 0)
        return divmod(int(fits.argmax()), len(_OFFSETS_HZ)) if fits.any() else (0, len(_OFFSETS_HZ) // 2)

    def _measure_levels(
        self, explained: np.ndarray, total: np.ndarray, patterns: np.ndarray, presence: float
    ) -> None:
        lock, count = self.lock, len(patterns)
        residues = (total - explained.sum(axis=1)) / _FREE_UNITS
        usual = lock.noise_power if self._signals else float(np.median(residues))
        self._signals = min(self._signals + count, max(count, _LEVEL_MEMORY_SIGNALS))
        share = count / self._signals
        noise = lock.noise_power * (1 - share) + share * float(
            np.minimum(residues, _MOST_NOISE_STEP * usual).mean()
        )

        upper_units = int(pattern_units(SIGNAL_UNITS)[patterns[0]].sum())
        measured = (explained.mean(axis=0) - noise) / (SIGNAL_UNITS - upper_units, upper_units)
        share *= max(presence, 0.1)  # a station that has become much weaker is found again
        powers = np.array([lock.lower_power, lock.upper_power]) * (1 - share) + share * measured
        noise = max(noise, float(powers.max()) / _MOST_SNR, 1e-20)
        lower, upper = np.maximum(powers, _LEAST_SNR * noise).tolist()
        self.lock = replace(lock, lower_power=lower, upper_power=upper, noise_power=noise)

    def _is_displaced(self, slots: Slots) -> bool:
        """Whether the burst lies a unit or more off, as when a card slips. It would spell other text."""
        first_s, last_s = slots.times_s[0, 0], slots.times_s[-1, -1]
        times_s = np.array([first_s - UNIT_S, last_s + UNIT_S, last_s, first_s, last_s + 2 * UNIT_S])
        energy = np.abs(slots.read(times_s, self.lock)).astype(float) ** 2
        self._hiss += (min(float(energy[:, -1].mean()), 3 * self.lock.noise_power) - self._hiss) * (
            0.1 if self._hiss else 1
        )
        snr = self.lock.power / self.lock.noise_power
        keyed = np.logaddexp(*energy * (snr / (1 + snr) / self.lock.noise_power)) - np.log(2 + 2 * snr)
        before, after, last, first, _ = np.minimum(keyed, _MOST_UNIT_EVIDENCE).tolist()
        return max(before - last, after - first) > _DISPLACED


_FREE_UNITS = 2 * SIGNAL_UNITS - 2  # the filter outputs of a signal, less its two gains


@cache
def _lags_s() -> np.ndarray:
    return np.arange(SIGNAL_UNITS) * UNIT_S


@cache
def _offset_phasors() -> np.ndarray:
    return phasors(-np.outer(_lags_s(), _OFFSETS_HZ))


@cache
def _weights() -> np.ndarray:
    """The matched filter of each pattern, keying and tone, over the units, at the nominal tuning."""
    upper = pattern_units(SIGNAL_UNITS)
    on = np.stack([1 - upper, upper], axis=1)[:, None]
    others_before = np.cumsum(on, axis=-1)[:, :, ::-1]
    shifts_hz = np.array([shift_hz for shift_hz, _ in _KEYINGS])[:, None, None]
    slips = shifts_hz * UNIT_S * np.array([kind is Keying.CONTINUOUS for _, kind in _KEYINGS])[:, None, None]
    turns = np.array([[-1], [1]]) * (slips * others_before - (shifts_hz - SHIFT_HZ) / 2 * _lags_s())
    return (phasors(turns) * on / np.sqrt(np.maximum(on.sum(axis=-1, keepdims=True), 1))).astype(np.complex64)
