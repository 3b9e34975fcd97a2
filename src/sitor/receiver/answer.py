"""Hears the answer to our own call: CS1 in two cycles running, or CS4.

The general receiver cannot do this, since a rig is deaf for half of each cycle and the decision is due at
once. No timing is assumed. An answer is a burst of just the right seven units, with quiet on either side,
at the same place in one or more cycles: the weaker it is, the more cycles it must last. Each cycle is
judged against its own noise, so that deafness, AGC and static crashes prove nothing.
"""

from dataclasses import dataclass

import numpy as np

from sitor.protocol.arq import BLOCK_UNITS, CYCLE_UNITS
from sitor.protocol.code import BAUD, CS1, CS4, SHIFT_HZ, SIGNAL_UNITS, UNITS, to_units
from sitor.protocol.identity import Station

_STEPS = 4  # a unit's timing is tried at so many places
_CYCLE = CYCLE_UNITS * _STEPS
_OFFSETS_HZ = np.arange(-60, 61, 15)
_FLANK_UNITS = 4
# By the length of a run of cycles, the ratio of tones to quiet that each of them must show.
_RATIOS = {1: 15.0, 2: 7.5, 3: 4.6, 4: 3.6, 6: 2.7, 9: 2.1}
_ECHO_CONTRAST = 0.72  # a clean block gives 0.95, noise 0 ± 0.13, and an answer in noise up to 0.65
_HISTORY = (max(_RATIOS) + 3) * _CYCLE


@dataclass(frozen=True, slots=True)
class Answer:
    signal: str
    start_s: float
    offset_hz: float
    snr_db: float


class AnswerDetector:
    """Takes the receiver's audio, on the sideband and center that we call on. Feed it about once a cycle."""

    def __init__(self, called: Station, rate_hz: float, center_hz: float, lsb: bool = False) -> None:
        self._rate_hz, self._center_hz = rate_hz, center_hz
        self._own_blocks = [to_units(block) for block in called.blocks]
        # A scrap of our own call could pass for one CS4, but the next cycle has another block.
        one_will_do = not any(UNITS[CS4] in units for units in self._own_blocks)
        repeated = [run for run in _RATIOS if run > 1]
        self._runs = {CS1: repeated, CS4: list(_RATIOS) if one_will_do else repeated}
        tones_hz = center_hz + _OFFSETS_HZ + np.array([[1], [-1]]) * (-1 if lsb else 1) * SHIFT_HZ / 2
        turns = np.arange(round(rate_hz / BAUD))[:, None] / rate_hz * tones_hz.ravel()
        self._filters = np.exp(-2j * np.pi * turns).astype(np.complex64)
        self._samples, self._dropped = np.empty(0, np.float32), 0
        self._power = np.zeros((_HISTORY, 2, len(_OFFSETS_HZ)))  # by step, B or Y, and offset
        self._steps = 0

    def feed(self, audio: np.ndarray) -> Answer | None:
        """The answer, if the audio so far ends with one."""
        piece = round(_CYCLE / _STEPS / BAUD * self._rate_hz)
        answer = None
        for first in range(0, len(audio), piece):
            self._measure(audio[first : first + piece])
            answer = answer or self._search(self._without_echo())
        return answer

    def forget(self) -> None:
        """Let nothing heard so far count toward an answer."""
        self._power[:] = 0

    def _measure(self, audio: np.ndarray) -> None:
        samples = np.concatenate([self._samples, audio], dtype=np.float32)
        step_samples, width = self._rate_hz / BAUD / _STEPS, len(self._filters)
        steps = self._steps + np.arange(len(samples) / step_samples + 2)
        starts = np.round(steps * step_samples).astype(int) - self._dropped
        count = np.count_nonzero(starts + width <= len(samples))
        power = abs(samples[starts[:count, None] + np.arange(width)] @ self._filters) ** 2
        self._power = np.concatenate([self._power, power.reshape(count, 2, len(_OFFSETS_HZ))])[-_HISTORY:]
        self._steps += int(count)
        self._samples, self._dropped = samples[starts[count] :], self._dropped + starts[count]

    def _without_echo(self) -> np.ndarray:
        """The powers with our own blocks blanked, which would spoil the quiet beside an answer."""
        b, y = self._power[:, 0], self._power[:, 1]
        contrast = _ahead((b - y) / (b + y + 1e-20), BLOCK_UNITS)
        fit = np.max([contrast @ np.where(_is_b(units), 1, -1) for units in self._own_blocks], axis=(0, 2))
        power, length = self._power.copy(), BLOCK_UNITS * _STEPS
        while fit[start := int(fit.argmax())] > _ECHO_CONTRAST * BLOCK_UNITS:
            power[max(0, start - _STEPS) : start + length + 1] = 0
            fit[max(0, start - length) : start + length] = 0
        return power

    def _search(self, power: np.ndarray) -> Answer | None:
        # By start, offset and cell: the B and then the Y power in each unit of a burst and its flanks.
        spans = _ahead(power, SIGNAL_UNITS + 2 * _FLANK_UNITS).transpose(0, 2, 1, 3)
        spans = spans.reshape(len(spans), len(_OFFSETS_HZ), -1)
        # By cycles ago: the starts in the last two cycles, and the same places in earlier ones.
        starts = np.arange(len(spans))[-2 * _CYCLE :] - _CYCLE * np.arange(max(_RATIOS))[:, None]
        for signal, runs in self._runs.items():
            tones, *quiets = _masks(UNITS[signal])
            level = spans @ (tones / tones.sum())
            noise = np.max([spans @ (quiet / quiet.sum()) for quiet in quiets], axis=0)
            worst_ratio = np.minimum.accumulate((level / (noise + 1e-20))[starts])
            for run in runs:
                strength = level[starts[:run]].sum(axis=0) * (worst_ratio[run - 1] > _RATIOS[run])
                if not strength.any():
                    continue
                place, offset = np.unravel_index(strength.argmax(), strength.shape)
                steps = starts[:run, place]
                cells = (spans[steps, offset] / level[steps, offset, None]).mean(axis=0)
                if _is_clear(cells[tones], cells[np.any(quiets, axis=0)]):
                    hiss = max(cells[flank].mean() for flank in quiets[1:])  # the tones leak into each other
                    return self._answer(signal, steps[-1], level[steps].sum(axis=0).argmax(), hiss)
        return None

    def _answer(self, signal: str, step: int, offset: int, noise: float) -> Answer:
        start_s = (self._steps - _HISTORY + step + _FLANK_UNITS * _STEPS) / _STEPS / BAUD
        snr_db = 10 * np.log10(1 / max(noise, 1e-6) - 1)
        return Answer(signal, float(start_s), self._center_hz + float(_OFFSETS_HZ[offset]), float(snr_db))


def _is_clear(tones: np.ndarray, quiet: np.ndarray) -> bool:
    """Whether no unit is missing or to spare, as one is in another signal read a unit early or late.

    Both are shares of the tones' mean power over a run.
    """
    return tones.min() > max(0.25, 1.3 * quiet.max()) and quiet.max() < 0.15 + 2 * quiet.mean()


def _ahead(steps: np.ndarray, units: int) -> np.ndarray:
    """For each step, the values at it and at each following unit, along a new last axis."""
    return np.lib.stride_tricks.sliding_window_view(steps, (units - 1) * _STEPS + 1, axis=0)[..., ::_STEPS]


def _is_b(units: str) -> np.ndarray:
    return np.array([unit == "B" for unit in units])


def _masks(units: str) -> np.ndarray:
    """Over the B and then the Y cells of a burst and its flanks: its tones, and three kinds of quiet."""
    tones, others, before, after = masks = np.zeros((4, 2, SIGNAL_UNITS + 2 * _FLANK_UNITS), bool)
    tones[:, _FLANK_UNITS:-_FLANK_UNITS] = _is_b(units), ~_is_b(units)
    others[:] = tones[::-1]
    before[1, :_FLANK_UNITS] = True  # a burst may open with steady B
    after[:, -_FLANK_UNITS:] = True
    return masks.reshape(4, -1)
