"""Measures a transmitter from slots whose patterns have been decided.

This is decision-directed estimation: an early-late gate for the timing, and the phase turned between units
for the tones. `fit` starts from a rough lock and believes the measurement. `track` moves a good lock part of
the way, as far as the strength of the evidence allows.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from sitor.dsp.fourier import phasors
from sitor.dsp.likelihood import Slots, pattern_units, slip_turns
from sitor.dsp.lock import Keying, Lock, TimingFit

Decision = tuple[np.ndarray, np.ndarray]
"""Each slot's pattern, and whether the signal is present in it."""

_ROUNDS = 3  # of fitting and deciding; each fit corrects up to 4 ms and 45 Hz
_SETTLED_HZ = 1.5  # a fit that moves the tones less, and changes no decision, is the last
_SHIFTS_HZ = (135, 225)  # takes 160 to 200 Hz, and refuses 130 and 230, which slip in phase as 170 does
_EVEN_TONES = 0.25  # tones keyed within 8 dB of each other need no test of their sides
_WIDE_HZ = np.linspace(-45, 45, 46)
_FINE_HZ = np.linspace(-6, 6, 49)
_GATE_UNITS = 0.25  # how early and late the early-late gate reads
_TIMING_SLOPE = 1.7  # late minus early energy, as a share of the whole, for one unit of error
_USUAL_CHANGES = 4 / 7  # of tone, for each unit of text
_CLOCK_STIFFNESS_S = 0.17  # keeps a few slots from bending the clock
_UNREST_KEPT, _MOST_UNREST = 0.95, 6.0  # so a wide loop narrows again within some twenty steps
_TIMING_NOISE_S = 0.05  # five times the timing error that noise gives one unit of energy
_TIMING_JITTER_S = 0.001  # what multipath does to a batch's timing, however strong the signal
_MOST_LATE_S = 0.004  # beyond that, the gate tells nothing
_HALF_GAIN_ENERGY = 250.0  # at this much signal energy over noise, `track` moves half way
_CLEANEST = 1e-3  # noise is never taken to be less, of the signal


class _Decided:
    """The units of the tone that was sent. Only the slots that are present count."""

    def __init__(self, slots: Slots, patterns: np.ndarray, present: np.ndarray) -> None:
        self.slots, self.lock = slots, slots.lock
        self.starts, self.times_s = slots.starts[present], slots.times_s[present]
        self.units = slots.units[:, present]
        self.scale = float(np.abs(self.units).mean()) or 1.0  # keeps products within single precision
        self.units /= self.scale
        upper = pattern_units(slots.length)[patterns[present]]
        self.on = np.array([1 - upper, upper])
        self.before = np.cumsum(self.on, axis=2) - self.on

    def energy(self, units: np.ndarray, lock: Lock) -> np.ndarray:
        """What the patterns explain of each tone and slot. More axes may lie between those two."""
        if lock.keying is Keying.UNKNOWN:
            return (np.abs(units) ** 2 * self.on[:, None]).sum(axis=-1)
        undo = phasors(slip_turns(lock, self.slots.length))
        weights = np.array([undo[0][self.before[1]], undo[1][self.before[0]]]) * self.on
        return np.abs((units * weights[:, None]).sum(axis=-1)) ** 2 / np.maximum(self.on.sum(-1), 1)[:, None]

    def levels(self, lock: Lock, energy: np.ndarray) -> tuple[float, float, float]:
        """The power of the lower tone, the upper tone and the noise."""
        counts = self.on.sum(axis=-1)
        spent = counts if lock.keying is Keying.UNKNOWN else np.minimum(counts, 1)
        left = (np.abs(self.units) ** 2).sum(axis=(0, 2)) - energy.sum(axis=0)
        noise = 1.03 * median(left / (2 * self.slots.length - spent.sum(axis=0)))
        power = (energy.sum(axis=1) - noise * spent.sum(axis=1)) / np.maximum(counts.sum(axis=1), 1)
        noise = max(noise, _CLEANEST * power.max(), 1e-9)
        lower, upper = np.maximum(power, 0.05 * noise) * self.scale**2
        return float(lower), float(upper), float(noise) * self.scale**2

    def keying_depths(self) -> np.ndarray:
        """How much more power each tone has in its own units than in the other's."""
        power = np.abs(self.units) ** 2
        on, off = (
            (power * mask).sum(axis=(1, 2)) / (mask.sum(axis=(1, 2)) + 1e-9)
            for mask in (self.on, 1 - self.on)
        )
        return (on - off) * self.scale**2

    def products(self) -> np.ndarray:
        """Products of two units of one tone, summed by (tone, lower units between, upper units between)."""
        length = self.slots.length
        first, second = _pairs(length)
        upper = self.on[1]
        sent = np.where(upper, self.units[1], self.units[0])
        product = (sent[:, second] * sent[:, first].conj() * (upper[:, first] == upper[:, second])).ravel()
        place = self.before[0] * length + self.before[1]
        cell = (place[:, second] - place[:, first] + upper[:, first] * length**2).ravel()
        real, imag = (np.bincount(cell, part, 2 * length**2) for part in (product.real, product.imag))
        return (real + 1j * imag).reshape(2, length, length)

    def early_late(self, lock: Lock) -> tuple[np.ndarray, np.ndarray]:
        """Each slot's late minus early energy, and each tone's energy on time."""
        offsets_s = np.array([-_GATE_UNITS, 0, _GATE_UNITS])[:, None, None] * lock.unit_s
        energy = self.energy(self.slots.read(self.times_s + offsets_s, lock) / self.scale, lock)
        return (energy[:, 2] - energy[:, 0]).sum(axis=0), energy[:, 1]


def settle(slots: Slots, decision: Decision, decide: Callable[[Slots], Decision]) -> Slots | None:
    """Turn a rough lock into a good one, by fitting and deciding in turn. None if no FSK of ours is there."""
    for _ in range(_ROUNDS):
        if not decision[1].any():
            return None
        lock = fit(slots, *decision)
        if not _SHIFTS_HZ[0] < lock.shift_hz < _SHIFTS_HZ[1]:
            return None
        is_settled = abs(lock.tones_hz - slots.lock.tones_hz).max() < _SETTLED_HZ
        earlier, slots = decision, slots.relocked(lock)
        decision = decide(slots)
        if is_settled and all(map(np.array_equal, decision, earlier)):
            break
    return slots if decision[1].any() and is_right_way_round(slots, decision) else None


def is_right_way_round(slots: Slots, decision: Decision) -> bool:
    """Whether the weaker tone is on this side of the stronger one.

    One tone alone spells the signals, so a lock a whole shift off reads them too, upside down. But the
    true weaker tone fills the stronger one's pauses, which its skirts and a carrier do not.
    """
    depths, lock = _Decided(slots, *decision).keying_depths(), slots.lock
    if depths.min() > _EVEN_TONES * depths.mean():
        return True
    weaker = int(depths.argmin())
    beyond = replace(lock, center_hz=lock.center_hz + lock.shift_hz * (1 - 2 * weaker))
    mirrored = _Decided(slots.relocked(beyond), (1 << slots.length) - 1 - decision[0], decision[1])
    return bool(depths[weaker] > mirrored.keying_depths()[1 - weaker])


def fit(slots: Slots, patterns: np.ndarray, present: np.ndarray) -> Lock:
    """Measure everything afresh. The timing must be within about a third of a unit."""
    decided = _Decided(slots, patterns, present)
    lock = _fit_tuning(decided)
    lateness, energy = decided.early_late(lock)
    lower, upper, noise = decided.levels(lock, energy)
    if lock.keying is not Keying.UNKNOWN and _is_better_incoherent(decided, lock, (lower + upper) / 2, noise):
        lock = replace(lock, keying=Keying.UNKNOWN)
        lateness, energy = decided.early_late(lock)
        lower, upper, noise = decided.levels(lock, energy)

    lock = _retimed(lock, decided, lateness, energy, noise, kept=0.0)
    return replace(lock, lower_power=lower, upper_power=upper, noise_power=noise)


def track(slots: Slots, patterns: np.ndarray, present: np.ndarray) -> Lock:
    """Follow drift, clock error and fading over some new slots."""
    if not present.any():
        return slots.lock
    decided = _Decided(slots, patterns, present)
    lock = decided.lock
    lateness, energy = decided.early_late(lock)
    lower, upper, noise = decided.levels(lock, energy)
    strength = _signal_energy(energy, noise / decided.scale**2).sum() * decided.scale**2 / noise
    gain = float(0.9 * strength / (strength + _HALF_GAIN_ENERGY))

    lock = _retimed(lock, decided, lateness, energy, noise, kept=(1 - gain) ** 0.5)
    span_units = max(100, slots.starts[-1] - slots.starts[0])
    if lock.keying is Keying.UNKNOWN:
        lock = replace(lock, center_hz=lock.center_hz + gain * _imbalance_hz(decided))
    else:
        lower_hz, upper_hz, _ = _best_errors(
            _aligned(decided.products(), lock), lock.unit_s, _FINE_HZ, _FINE_HZ
        )
        error_hz = (lower_hz + upper_hz) / 2
        drift_hz_per_s = lock.drift_hz_per_s + 0.6 * gain * error_hz / max(span_units * lock.unit_s, 2)
        lock = replace(
            lock,
            center_hz=lock.center_hz + gain**0.5 * error_hz,
            drift_hz_per_s=drift_hz_per_s,
            shift_hz=lock.shift_hz + 0.3 * gain * (upper_hz - lower_hz),
        )
    share = len(decided.starts) / (len(decided.starts) + 20)
    return replace(
        lock,
        lower_power=lock.lower_power + share * (lower - lock.lower_power),
        upper_power=lock.upper_power + share * (upper - lock.upper_power),
        noise_power=lock.noise_power + share * (noise - lock.noise_power),
    )


def noise_between_keying(slots: Slots) -> float:
    """The noise in the idle tone's filter while a strong signal holds the other tone; 0 if it never does.

    A lock's own noise includes what keying spills between the tones. This does not.
    """
    units, times_s = slots.units.reshape(2, -1), slots.times_s.ravel()
    residues: list[complex] = []
    for tone, (on, off) in enumerate((units, units[::-1])):
        held = np.abs(np.abs(on) ** 2 / slots.lock.power - 1.3) < 1  # and not by the other end of a contact
        held = 1 + np.flatnonzero(held[:-2] & held[1:-1] & held[2:])
        if len(held) > 2:
            leak = on[held] * phasors((2 * tone - 1) * slots.lock.shift_hz * (times_s[held] - times_s[0]))
            residues += list(off[held] - leak * np.vdot(leak, off[held]) / np.vdot(leak, leak))
    # The lower quartile is steadier than the median where a transmitter splatters now and then.
    return float(np.sort(np.abs(residues) ** 2)[len(residues) // 4] / -np.log(0.75)) if residues else 0.0


def _fit_tuning(decided: _Decided) -> Lock:
    """The keying and the two tones that line the units up best."""
    products, lock = decided.products(), decided.lock
    fits = []
    for keying, handicap in ((Keying.CONTINUOUS, 1.0), (Keying.SWITCHED, 0.9)):
        aligned = _aligned(products, replace(lock, keying=keying))
        lower_hz, upper_hz, _ = _best_errors(aligned, lock.unit_s, _WIDE_HZ, _WIDE_HZ)
        lower_hz, upper_hz, match = _best_errors(
            aligned, lock.unit_s, lower_hz + _FINE_HZ, upper_hz + _FINE_HZ
        )
        fits.append((handicap * match, keying, (lower_hz + upper_hz) / 2, upper_hz - lower_hz))
    match, keying, center_error_hz, shift_error_hz = max(fits, key=lambda found: found[0])

    power, counts = np.abs(decided.units) ** 2, decided.on.sum(axis=-1)
    signal = (power * (2 * decided.on - 1)).sum() / counts.sum()
    if match < 0.3 * signal * (counts * (counts - 1) / 2).sum():
        return replace(lock, keying=Keying.UNKNOWN, center_hz=lock.center_hz + _imbalance_hz(decided))
    return replace(
        lock,
        keying=keying,
        center_hz=lock.center_hz + center_error_hz,
        shift_hz=lock.shift_hz + shift_error_hz,
    )


def _is_better_incoherent(decided: _Decided, lock: Lock, power: float, noise: float) -> bool:
    """Whether the slots are likelier with a gain for each unit than with one for each tone, as in flutter."""
    length, off_tone = decided.slots.length, np.abs(decided.units) ** 2 * (1 - decided.on)
    off_noise = max(1.05 * median(off_tone.sum(axis=(0, 2))) / length * decided.scale**2, _CLEANEST * power)
    coherent = (2 * length - 2) * np.log(noise) + 2 * np.log(noise + power * length / 2)
    return bool(length * np.log(off_noise * max(2 * noise + power - off_noise, off_noise)) < coherent - 0.3)


def _aligned(products: np.ndarray, lock: Lock) -> np.ndarray:
    """Both tones' products in one table, whose phase grows with each tone's error along its axis."""
    length = products.shape[1]
    if lock.keying is Keying.CONTINUOUS:
        undo = phasors(slip_turns(lock, length - 1))
        return products[0] * undo[0] + products[1] * undo[1][:, None]
    lags = np.add.outer(np.arange(length), np.arange(length))[..., None] == np.arange(length)
    table = np.zeros_like(products[0])
    table[:, 0], table[0] = np.tensordot(products, lags, 2)
    return table


def _best_errors(
    aligned: np.ndarray, unit_s: float, lower_hz: np.ndarray, upper_hz: np.ndarray
) -> tuple[float, float, float]:
    """Of the errors tried for each tone, the two that match best, and how well."""
    lags_s = -unit_s * np.arange(len(aligned))
    match = (phasors(lower_hz[:, None] * lags_s) @ aligned @ phasors(lags_s[:, None] * upper_hz)).real
    row, column = divmod(int(match.argmax()), len(upper_hz))
    return float(lower_hz[row]), float(upper_hz[column]), float(match[row, column])


def _imbalance_hz(decided: _Decided) -> float:
    """The tuning error, from how the phase turns inside each unit. Coarse, but it needs no coherence."""
    step_s = 0.002
    times_s = decided.times_s + np.array([-step_s, step_s])[:, None, None]
    units = decided.slots.read(times_s, decided.lock) / decided.scale
    turn = np.angle((units[:, 1] * units[:, 0].conj() * decided.on).sum())
    return float(turn / (2 * np.pi) / (2 * step_s))


def median(values: np.ndarray) -> float:
    """The middle one of all the values, without `np.median`'s overhead."""
    return float(np.sort(values, axis=None)[values.size // 2])


def _signal_energy(energy: np.ndarray, noise: float) -> np.ndarray:
    return np.maximum(energy.sum(axis=0) - 2 * noise, noise)


def _retimed(
    lock: Lock, decided: _Decided, lateness: np.ndarray, energy: np.ndarray, noise: float, kept: float
) -> Lock:
    """Fit a straight line to the slots' timing and to the lock's own fit, of whose weight a share is kept.

    So a young clock learns its rate at once, and an old one is not thrown by a fade. An error that noise
    and multipath cannot explain widens the loop, since then the clock itself has changed its rate.
    """
    noise /= decided.scale**2
    weights, times_s = _signal_energy(energy, noise) / noise, decided.times_s[:, decided.slots.length // 2]
    # The slope grows with the changes of tone. Control signals have so many that the loop would ring.
    slope = _TIMING_SLOPE * max(1.0, np.abs(np.diff(decided.on[1])).mean() / _USUAL_CHANGES)
    lateness_s = lateness * (lock.unit_s / (slope * noise))  # each already weighted

    old, halves = lock.timing, np.array([0, len(weights) // 2])
    sums_s, counts = np.add.reduceat(lateness_s, halves), np.add.reduceat(weights, halves)
    surprise = float(((sums_s / counts) ** 2 / (_TIMING_NOISE_S**2 / counts + _TIMING_JITTER_S**2)).max())
    unrest = min(max(2 * (surprise - 1), _UNREST_KEPT * old.unrest), _MOST_UNREST) if kept else 0.0
    old_weight = kept * old.weight / (1 + unrest**2)
    weight = old_weight + float(weights.sum())
    middle_s = (old_weight * old.middle_s + float(weights @ times_s)) / weight
    away_s = times_s - middle_s
    moment = old_weight * (old.spread_s**2 + (old.middle_s - middle_s) ** 2) + float(weights @ away_s**2)
    stretch = float(lateness_s @ away_s) / (moment + weight * _CLOCK_STIFFNESS_S**2)
    late_s = min(max(float(lateness_s.sum()) / weight, -_MOST_LATE_S), _MOST_LATE_S)

    unit_s = min(max(lock.unit_s * (1 + stretch), 0.0098), 0.0102)
    timing = TimingFit(weight, middle_s, (moment / weight) ** 0.5, unrest)
    return replace(lock, epoch_s=lock.epoch_s + late_s, timing=timing).at_rate(unit_s)


@cache
def _pairs(length: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(length, 1)
