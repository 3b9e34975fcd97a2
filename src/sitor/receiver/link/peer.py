"""The other end of a link, followed from burst to burst with the receiver's lock and likelihood."""

from dataclasses import replace
from math import log10

import numpy as np

from sitor.dsp.channel import tone_gains
from sitor.dsp.estimate import REFIT_WINDOW_S, track
from sitor.dsp.likelihood import Slots
from sitor.dsp.lock import Lock
from sitor.dsp.log_domain import TINY, log_add, log_mean_exp, softmax
from sitor.dsp.ring_buffer import BlockSpectrum, RingBuffer
from sitor.protocol.arq import CYCLE_UNITS
from sitor.protocol.code import SIGNAL_UNITS
from sitor.protocol.link.evidence import Hearing
from sitor.receiver.format import CODE_PATTERNS

_SURE = 18.0  # no LLR counts for more, so that a strong but mutilated signal reads as lost
_LOST = -4.0  # nor any for less: the other end may have faded for just that signal
_STAYS = 0.97  # the probability that the other end is heard, or not heard, just as in the last cycle
_MAX_UNIT_LLR, _DISPLACED = 5.0, 6.0  # it takes both a full unit outside and an empty one inside
_RINGING = 0.04  # of a unit's power, which its filters spread into the next
# A finer grid would gain under 0.5 dB. A whole unit off, part of a block would pass for a control signal.
_OTHER_PATHS_UNITS = np.array([-2, -1, 1, 2]) / 3
_BESIDE_S = 0.03  # read on either side of a burst
_BATCH_CYCLES = 4  # one burst alone measures too poorly to tell a jump from a fade


class Peer:
    """The lock's unit 0 is the edge that stays put: the end of a master's burst, or a slave's start."""

    def __init__(self, lock: Lock, center_hz: float, is_master: bool, lsb: bool) -> None:
        self.lock, self.patterns = lock.at_nominal_rate(), CODE_PATTERNS[int(lsb)]
        self._center_hz, self._is_master = center_hz, is_master
        self._presence = 1.0
        self._decided: dict[int, int] = {}  # by first unit, the patterns that are yet to be learnt from
        self._batch: tuple[BlockSpectrum, np.ndarray, np.ndarray] | None = None

    @property
    def offset_hz(self) -> float:
        """How far off our own center it is."""
        return self.lock.center_hz - self._center_hz

    @property
    def snr_db(self) -> float:
        """Eb/N0."""
        return round(10 * log10(self.lock.power / self.lock.noise_power), 1)

    def edge_near(self, time_s: float) -> float:
        return self.lock.time_s(self._edge_unit(time_s))

    def slots(self, buffer: RingBuffer, near_s: float, length: int) -> Slots:
        """Those of a burst of so many signals."""
        starts = self._edge_unit(near_s) + SIGNAL_UNITS * (np.arange(length) - length * self._is_master)
        return Slots(self._spectrum(buffer, starts), self.lock, starts, SIGNAL_UNITS)

    def hear(self, buffer: RingBuffer, near_s: float, length: int, prior: np.ndarray) -> Hearing | None:
        """The burst of `length` signals in that cycle, unless it is out of place.

        `prior`, the probability of each signal, serves only to follow the burst, and is no part of the
        result.
        """
        self.learn()
        slots = self.slots(buffer, near_s, length)
        if _is_displaced(slots):
            return None
        llrs = _on_any_path(slots, self.patterns)
        llrs -= np.maximum(llrs.max(axis=1, keepdims=True) - _SURE, 0)
        likelihoods = np.exp(np.maximum(llrs[:, self.patterns], _LOST))
        # Fades last, so each cycle of noise makes the next one count for less.
        expected = _STAYS * self._presence + (1 - _STAYS) * (1 - self._presence)
        absent, weighed = (1 - expected) / expected, likelihoods * prior
        present = float(weighed.sum(axis=1).prod())
        self._presence = present / (present + absent)
        if self._presence > 0.5:
            self._note(buffer, slots.starts, self.patterns[weighed.argmax(axis=1)])
        return Hearing(likelihoods, absent)

    def learn(self) -> None:
        """Follow the last bursts. That takes longer than hearing one, so it waits until the reply is out."""
        if self._batch:
            (spectrum, starts, patterns), self._batch = self._batch, None
            self.lock = track(
                Slots(spectrum, self.lock, starts, SIGNAL_UNITS), patterns, np.ones(len(starts), bool)
            )
            self.lock = self.lock.at_nominal_rate() if self.lock.timing.max_noise_scale > 1 else self.lock

    def _note(self, buffer: RingBuffer, starts: np.ndarray, patterns: np.ndarray) -> None:
        """Gather decided slots until there are enough to learn from."""
        since = starts[0] - 2 * _BATCH_CYCLES * CYCLE_UNITS
        self._decided = {unit: pattern for unit, pattern in self._decided.items() if unit >= since}
        self._decided |= zip(starts.tolist(), patterns.tolist(), strict=True)
        starts, patterns = np.array(list(self._decided.items())).T
        if len(starts) >= self.lock.channel.slots / 2 or np.ptp(starts) >= _BATCH_CYCLES * CYCLE_UNITS:
            spectrum = self._spectrum(buffer, starts, REFIT_WINDOW_S * bool(self.lock.first_slots))
            self._batch, self._decided = (spectrum, starts, patterns), {}

    def _spectrum(self, buffer: RingBuffer, starts: np.ndarray, before_s: float = 0.0) -> BlockSpectrum:
        start_s, stop_s = self.lock.time_s(starts[0]), self.lock.time_s(starts[-1] + SIGNAL_UNITS)
        return buffer.block_spectrum(start_s - before_s - _BESIDE_S, stop_s + _BESIDE_S)

    def _edge_unit(self, time_s: float) -> int:
        return CYCLE_UNITS * round(self.lock.unit_at(time_s) / CYCLE_UNITS)


def _on_any_path(slots: Slots, patterns: np.ndarray) -> np.ndarray:
    """A burst's llrs, allowing for a path that has so far been in a fade, and comes earlier or later.

    The fewer slots the channel rests on, the likelier that is (Laplace's rule of succession).
    """
    channel = slots.lock.channel
    anew = replace(slots.lock, channel=replace(channel, gains=tone_gains(*channel.tone_powers)))
    others = slots.relocked(anew).with_starts(
        np.add.outer(_OTHER_PATHS_UNITS, slots.starts).ravel(), slots.length
    )
    llrs = np.vstack([log_add(each.llrs, each.outlier_llr[:, None]) for each in (slots, others)], dtype=float)
    llrs = llrs.reshape(-1, *slots.llrs.shape)
    prior = np.log(np.r_[channel.slots * len(_OTHER_PATHS_UNITS), np.ones(len(_OTHER_PATHS_UNITS))])
    valid = log_mean_exp(llrs[..., patterns]).T
    # Each signal's path is judged by the rest of the burst.
    return np.logaddexp.reduce(llrs + np.log(softmax(valid.sum(axis=0) - valid + prior).T + TINY)[..., None])


def _is_displaced(slots: Slots) -> bool:
    """Whether a burst lies a unit or more off, as when a card slips. It would spell other text."""
    first, stop = slots.starts[0], slots.starts[-1] + slots.length
    energy = (
        np.abs(slots.with_starts(np.array([first - 1, first, stop - 1, stop]), 1).units[..., 0], dtype=float)
        ** 2
    )
    noise = (
        slots.lock.noise_power
        + _RINGING * slots.lock.power
        + slots.lock.channel.isi_power * np.array([1, 0, 0, 1])
    )
    snr = slots.lock.power / noise
    keyed = np.logaddexp(*energy * (snr / (1 + snr) / noise)) - np.log(2 + 2 * snr)
    before, first, last, after = np.minimum(keyed, _MAX_UNIT_LLR).tolist()
    return max(before - last, after - first) > _DISPLACED
