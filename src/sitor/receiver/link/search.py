"""Finds the other end at any timing and up to 50 Hz off: a call to us, or the answer to ours.

Both repeat, so the last cycles are laid over each other: the weaker the signal, the more of them. A
non-coherent correlator names the best place. There the receiver's likelihoods must be sure of every
signal, against every other pattern of units and against noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import sqrt

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sitor.dsp.likelihood import chances
from sitor.dsp.lock import tone_pair
from sitor.dsp.tape import Tape
from sitor.protocol.arq import CYCLE_S, CYCLE_UNITS, SIGNAL_S
from sitor.protocol.code import INDEX, SIGNAL_UNITS
from sitor.protocol.identity import Station
from sitor.protocol.link.signals import Signals
from sitor.receiver.link.peer import Peer
from sitor.receiver.patterns import CODE_SIGNS

LONGEST_S = 37 * CYCLE_S
_CALL_ROUNDS, _ANSWER_CYCLES = (1, 2, 4, 7, 12), (2, 4, 8, 16)  # the longest are for 0 dB
_OFFSETS_HZ = np.arange(-48, 49, 24)
_STEPS = 4  # a unit's timing is tried at so many places
_SIGNAL, _CYCLE = SIGNAL_UNITS * _STEPS, CYCLE_UNITS * _STEPS
_WORTH_A_LOOK = 4.2  # standard deviations; noise gets there in one search of ten
_ECHO = 2.0  # in each signal of a block; a clean one gives 4.3
_DOUBT = 3e-4  # that any one signal is another, so a call to a like number is very seldom answered
_OVER_NOISE = 26.0  # log-odds, of which 16 pay for the places and tunings that were tried


@dataclass(frozen=True, slots=True)
class Find:
    heard: Signals
    peer: Peer
    start_s: float
    """Of the first burst that counted."""


class Search:
    """One look at the tape, from `since_s` to its end."""

    def __init__(self, tape: Tape, since_s: float, center_hz: float, lsb: bool) -> None:
        self._center_hz, self._lsb = center_hz, lsb
        start_s = max(since_s, tape.now_s - LONGEST_S)
        self._excerpt = tape.excerpt(start_s, tape.now_s)
        tones = [self._excerpt.tones(tone_pair(center_hz + offset_hz)) for offset_hz in _OFFSETS_HZ]
        self._step_s = 2 / tones[0].rate_hz
        self._start_s = tones[0].start_s - self._step_s * _STEPS / 2  # of the unit at step 0
        steps = round((tape.now_s - self._start_s) / self._step_s) - _STEPS + 1
        powers = np.abs([each.values[:, : 2 * steps : 2] for each in tones]) ** 2
        self._powers = (powers / (powers.max() or 1))[:, :: 1 if lsb else -1]  # by offset, B or Y, and step

    def for_call(self, stations: Sequence[Station]) -> Find | None:
        """A call to one of these stations."""
        for station in stations:
            blocks = station.blocks
            fits = self._block_fits(blocks).sum(axis=1) / sqrt(3)
            for cycles in len(blocks) * np.array(_CALL_ROUNDS):
                orders = [np.arange(last - cycles + 1, last + 1) % len(blocks) for last in range(len(blocks))]
                if (best := _best_place(fits, np.array(orders))) is None:
                    continue
                bursts = [blocks[block] for block in orders[best[0]]]
                if peer := self._verified(bursts, *best[1:], is_master=True):
                    return Find(tuple(station.signals), peer, self._time_s(best[2]))
        return None

    def for_answer(self, signals: Signals, called: Station) -> Find | None:
        """One of these control signals, in the last two cycles and as many before as it takes."""
        self._blank_echo(called)
        fits = self._fits(signals)
        for cycles in _ANSWER_CYCLES:
            if (
                best := _best_place(fits, np.arange(len(signals)).repeat(cycles).reshape(-1, cycles))
            ) is None:
                continue
            signal = signals[best[0]]
            if self._stands_alone(signal, cycles, *best[1:]) and (
                peer := self._verified([(signal,)] * cycles, *best[1:], is_master=False)
            ):
                return Find((signal,), peer, self._time_s(best[2]))
        return None

    def _time_s(self, step: int) -> float:
        return self._start_s + step * self._step_s

    def _fits(self, signals: Signals) -> np.ndarray:
        """By signal, offset and first step. Each is scaled by its own power, so an AGC does not count."""
        b, y = np.pad(self._powers, ((0, 0), (0, 0), (0, _SIGNAL))).swapaxes(0, 1)
        spread = np.sqrt(_units((b + y) ** 2 / 3).sum(axis=0) + 1e-30)
        fits = np.tensordot(CODE_SIGNS[[INDEX[signal] for signal in signals]], _units(b - y), 1) / spread
        return fits[..., : max(self._powers.shape[2] - _SIGNAL + _STEPS, 0)]

    def _block_fits(self, blocks: Sequence[Signals]) -> np.ndarray:
        """By block, signal in it, offset and the block's first step."""
        fits = self._fits(tuple(signal for block in blocks for signal in block))
        count = max(fits.shape[2] - 2 * _SIGNAL, 0)
        return np.stack([fits[at::3, :, at * _SIGNAL :][..., :count] for at in range(3)], axis=1)

    def _blank_echo(self, called: Station) -> None:
        """A monitor may give us our own call, later than we think, and it may hold any signal."""
        blocks = self._block_fits(called.blocks)
        fit = (blocks.sum(axis=1) * (blocks.min(axis=1) > _ECHO)).max(axis=(0, 1))
        while fit.any():
            start = int(fit.argmax())
            self._powers[..., max(start - _STEPS, 0) : start + 3 * _SIGNAL + 1] = 0
            fit[max(start - 3 * _SIGNAL, 0) : start + 3 * _SIGNAL] = 0

    def _stands_alone(self, signal: str, cycles: int, offset: int, first: int) -> bool:
        """Whether no unit is missing or to spare, as in other traffic. A steady tone may lead in."""
        steps = first + _CYCLE * np.arange(cycles)[:, None] + _STEPS * np.arange(-4, SIGNAL_UNITS + 2)
        powers = self._powers[offset].take(steps, axis=1, mode="clip") * (steps < self._powers.shape[2])
        before, within, after = np.split(powers.mean(axis=1), [4, 4 + SIGNAL_UNITS], axis=1)
        on, off = np.where(CODE_SIGNS[INDEX[signal]] > 0, within, within[::-1])
        level, noise = on.mean(), off.mean()
        spare = max(before.max(axis=1).min(), after.max())
        return bool(spare < (level + noise) / 2 and on.min() > noise + 0.15 * (level - noise))

    def _verified(self, bursts: list[Signals], offset: int, first: int, is_master: bool) -> Peer | None:
        start_s, length = self._time_s(first), len(bursts[0])
        edge_s = start_s + (len(bursts) - 1) * CYCLE_S + length * SIGNAL_S * is_master
        peer = Peer(self._center_hz, self._center_hz + _OFFSETS_HZ[offset], edge_s, is_master, self._lsb)
        starts = (CYCLE_UNITS * np.arange(len(bursts))[:, None] + SIGNAL_UNITS * np.arange(length)).ravel()
        signals = np.array([INDEX[signal] for burst in bursts for signal in burst])
        peer.learn(peer.slots(self._excerpt, start_s, starts), signals, edge_s)
        start_s += peer.clock.edge_near(edge_s) - edge_s
        scores = peer.slots(self._excerpt, start_s, starts).scores

        patterns = peer.patterns[signals]
        own = scores[np.arange(len(patterns)), patterns]
        if own.sum() < _OVER_NOISE or (not is_master and (own[-2:] < scores[-2:].max(axis=1) / 2).any()):
            return None
        period = length * len(set(bursts))
        added = scores.reshape(-1, period, scores.shape[1]).sum(axis=0)
        # A mutilated signal is no reason to doubt a call, unless it is far likelier than ours.
        rivals = added - np.where(np.isin(np.arange(scores.shape[1]), peer.patterns), 0, -np.log(_DOUBT))
        return peer if chances(rivals)[np.arange(period), patterns[:period]].min() > 1 - _DOUBT else None


def _units(steps: np.ndarray) -> np.ndarray:
    """For each step, the values at it and at the next six units, along a new first axis."""
    return np.moveaxis(sliding_window_view(steps, _SIGNAL - _STEPS + 1, axis=-1)[..., ::_STEPS], -1, 0)


def _best_place(fits: np.ndarray, orders: np.ndarray) -> tuple[int, int, int] | None:
    """Of some orders of bursts that end within the last cycle: the best, its offset and its first step."""
    cycles = orders.shape[1]
    if (earliest := fits.shape[2] - cycles * _CYCLE) <= -_CYCLE:
        return None
    fits = np.pad(
        fits[..., max(earliest, 0) :], ((0, 0), (0, 0), (max(-earliest, 0), 0)), constant_values=-99
    )
    folded = fits.reshape(len(fits), -1, cycles, _CYCLE)[orders, :, np.arange(cycles)].sum(axis=1)
    order, offset, step = map(int, np.unravel_index(folded.argmax(), folded.shape))
    return (order, offset, earliest + step) if folded.max() > _WORTH_A_LOOK * sqrt(cycles) else None
