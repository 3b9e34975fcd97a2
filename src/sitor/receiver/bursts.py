"""Frame synchronisation of bursts: the LLR that a burst starts and ends where it is being read.

Half of the code's signals are still valid when read a unit off, so the code alone cannot
tell. But a real edge may be clipped by VOX, or follow a steady tone, so no edge is
demanded either. Each test here is a likelihood ratio, by non-coherent detection of each
unit in Rayleigh fading:

    L = E s / (1 + s) - ln(1 + s)    for energy E and signal power s, both over the noise
"""

import numpy as np

from sitor.dsp.keying import pattern_units
from sitor.dsp.likelihood import Slots
from sitor.dsp.log_domain import log_mean_exp
from sitor.dsp.runs import windows

_MAX_SNR = 20.0  # so that a strong burst's own ringing, and its echo, count as silence
_BUSY = 0.2  # the probability that a lead-in or the other end takes a unit beside a burst
_CLIPPED = 0.15  # of the usual power; a unit with less is read from its neighbour's ringing


def offset_llrs(slots: Slots, patterns: np.ndarray, symbols: int) -> np.ndarray:
    """The LLR that each burst lies up to a slot earlier or later, against here, shaped (burst, offset).

    A burst is `symbols` adjoining slots, each holding one of `patterns`. One further off has a silent slot.
    """
    units = _unit_llrs(slots, slots.starts[::symbols], symbols * slots.length)
    units -= np.log(1 - _BUSY + _BUSY * np.exp(units).mean(axis=0))
    upper = pattern_units(slots.length)[patterns].T.astype(np.float32)
    lower_windows, upper_windows = windows(units, slots.length)
    signals = log_mean_exp(lower_windows @ (1 - upper) + upper_windows @ upper)
    blocks = windows(signals, (symbols - 1) * slots.length + 1)[..., :: slots.length].sum(axis=-1)
    return np.delete(blocks - blocks[:, [slots.length]], slots.length, axis=1)


def continuous_llrs(slots: Slots, room: tuple[float, float]) -> np.ndarray:
    """For each single signal, the LLR for keying that goes on beside it, over silence or a lead-in.

    `room` is the number of units before and after it that no known burst takes.
    """
    units = _unit_llrs(slots, slots.starts, slots.length)
    llrs = np.zeros(len(slots.starts))
    sides = units[..., slots.length - 1 :: -1], units[..., -slots.length :]
    for side, free in zip(sides, room, strict=True):
        odds = np.exp(side[..., : max(int(free), 0)])
        steady = log_mean_exp(np.log((1 + odds) / 2).sum(axis=-1).T)
        llrs += np.log(odds.mean(axis=0)).sum(axis=-1) - np.logaddexp(steady, 0) + np.log(2)
    return llrs


def keyed_units(slots: Slots, length: int, run: slice) -> np.ndarray:
    """Which of a burst's units are on the air, over a run of bursts. Only the ends can be clipped."""
    lock = slots.lock
    tones = (np.abs(slots.units) ** 2).reshape(2, -1, length)[:, run].mean(axis=1) - lock.noise_power
    power = (1 / lock.channel.tone_powers) @ tones
    keyed = power > _CLIPPED * power.mean()
    return np.logical_or.accumulate(keyed) & np.logical_or.accumulate(keyed[::-1])[::-1]


def without_units(llrs: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """The llrs of all patterns, shaped (..., pattern), if some of their units tell nothing."""
    by_unit = llrs.reshape(*llrs.shape[:-1], *[2] * len(lost))
    best = by_unit.max(axis=tuple((np.flatnonzero(lost) - len(lost)).tolist()), keepdims=True)
    return np.broadcast_to(best, by_unit.shape).reshape(llrs.shape)


def _unit_llrs(slots: Slots, starts: np.ndarray, length: int) -> np.ndarray:
    """L for some bursts and their guards, shaped (tone, burst, unit)."""
    units = slots.with_starts(starts - slots.length, length + 2 * slots.length).units
    energy = np.abs(units * (slots.lock.channel.tone_noises**-0.5).astype(np.float32)[:, None, None]) ** 2
    loudest = energy.max(axis=0)
    # What a late path spills into the next unit is as good as noise here.
    most_snr = 1 / (1 / _MAX_SNR + slots.lock.channel.isi_power / (2 * slots.lock.power))
    snr, scale = _levels(loudest[:, slots.length : -slots.length], most_snr)
    # A louder neighbour is scaled down, or it would spill into both tones.
    energy /= np.maximum(scale, loudest / (2 * most_snr))
    return energy * (snr / (1 + snr)) - np.log1p(snr)


def _levels(energy: np.ndarray, most_snr: float) -> tuple[np.ndarray, np.ndarray]:
    """Each burst's s, and the scale that brings its units' energies down to it."""
    # The weaker units set the level, so that an AGC or a fade does not turn them into silence.
    level = np.maximum(np.sort(energy, axis=1)[:, [energy.shape[1] // 3]], 1)
    return np.minimum(level, most_snr), np.maximum(level / most_snr, 1)
