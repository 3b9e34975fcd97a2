"""Tells our kinds of signal from others by the features of their keying, for many channels at once.

With a and b the envelopes of a channel's two tones, the features are:

- antiphase: minus the correlation of a and b at keying speeds. In FSK one tone rises as the other falls.
  Speech, Morse, static and fading move both together, and noise-like modes move them independently.
- the cycle line, at 2.22 Hz in the spectrum of a + b or of |a - b| / (a + b), from mode A's bursts.
- repetition: the autocorrelation of a - b at the lag between mode B's two copies, and at that of its phasing.
- DSC's phasing: the peak of its matched filter on a - b.

A line is measured against the spectrum beside it (a CFAR test), so no level has to be known.
All this costs a hundredth of the searches for the modes' framing, which are then spared where they must fail.
"""

from collections.abc import Sequence
from functools import lru_cache
from math import ceil
from typing import NamedTuple

import numpy as np

from sitor.dsp.baseband import Waveform
from sitor.dsp.channelizer import Channelizer
from sitor.dsp.energy_detector import Candidates
from sitor.dsp.fourier import phasors
from sitor.dsp.lock import tone_pair
from sitor.protocol.code import UNIT_S
from sitor.protocol.dsc import SYMBOL_UNITS
from sitor.receiver.dsc.phasing import PHASING_SLOTS, SIGNS

Span = tuple[float, float]

_KEYING_HZ = (10, 46)  # above fading and mode A's cycle, and below the beats of mains harmonics
_ABOVE_KEYING_HZ = (46, 96)
_CYCLE_HZ, _BESIDE_CYCLE_HZ, _ABOVE_CYCLE_HZ = (2.2, 2.245), [(0.7, 1.7), (2.8, 3.9)], [(5, 20)]
_LAGS_S = np.array([0.35, 0.14])
_CLOCKS = np.array([0.9933, 1, 1.0067])  # one of them holds DSC's phasing to a quarter of a unit

_LEAST_SIGMAS = 2.0  # noise passes once in 40
CLEAR_SIGMAS = 3.7  # and this once in 5,000; mode B at 2 dB, too weak to read well, gives 5 to 7
_EXCESS, _LEAST_ANTIPHASE = (1, 1.5, 5, 20), (-1, 0.1, 0.36, 0.48)  # two thirds of what ours give there
_LEAST_KEYING_SHARE = 0.3  # of the power above it: ours have 1.7 or more, and mains buzz under 0.01
_LEAST_REPETITION = 0.1  # mode B gives 0.15 to 0.25 at 2 dB; ALE, packet and PACTOR give 0 ± 0.05
_REPETITION_OF_ANTIPHASE = 0.17  # strong text gives 0.45 of it, and three signals by turns 0.2 or more
_LEAST_PHASING_SIGMAS = 4.7  # other keying seldom passes it, and the weakest calls that verify give 6.5
_LEAST_CYCLE_LINE = 6.5  # noise passes once in 200; the weakest calls that can be read give 10 to 30
_IN_PHASE_SIGMAS, _IN_PHASE_CYCLE_LINE = -2.5, 25.0  # refuses speech, whose syllables come at about 2 Hz
_PULSED_SIGMAS = -4.0  # tones so clearly in phase are tested again with their pulses limited
LONGEST_KEYED_S = 10.0  # keying that takes longer to show is too weak to be read; only calls add up
_SUM_AND_DIFFERENCE = np.array([[1, 1], [1, -1]], np.float32)
_PIECE_FRAMES = 300  # of all channels together, which keeps the arrays in the processor's cache


class Features(NamedTuple):
    """One value for each channel."""

    sigmas: np.ndarray
    """The antiphase, over its spread in noise."""
    like_dsc: np.ndarray
    """Whether it may be FSK at 100 Bd with DSC's phasing."""
    like_fec: np.ndarray
    """Or that repeats itself as mode B does."""
    like_arq: np.ndarray
    """Whether it may keep mode A's cycle. That shows in calls far too weak to show their keying."""
    doubtful: np.ndarray
    """Whether its keying is fainter than ours should be, unless a carrier or a second station lies on it."""

    @property
    def modes(self) -> dict[str, np.ndarray]:
        """For each mode, which channels show its feature."""
        return {"arq": self.like_arq, "fec": self.like_fec, "dsc": self.like_dsc}


class _Spectra:
    """Of real streams, one a row."""

    def __init__(self, bins: np.ndarray, duration_s: float) -> None:
        self._bins, self._duration_s = bins, duration_s

    def __getitem__(self, span_hz: Span) -> np.ndarray:
        return self._bins[:, round(span_hz[0] * self._duration_s) : round(span_hz[1] * self._duration_s) + 1]

    def density(self, spans_hz: Sequence[Span]) -> np.ndarray:
        parts = [self[span_hz] for span_hz in spans_hz]
        return (
            np.sum([_inner(bins, bins) for bins in parts], axis=0) / sum(bins.shape[1] for bins in parts)
            + 1e-18
        )

    def line(self, span_hz: Span) -> np.ndarray:
        """The greatest power at a bin or, by interbinning, half way between two."""
        around = self._bins[:, int(span_hz[0] * self._duration_s) : int(span_hz[1] * self._duration_s) + 2]
        between = (around[:, 1:] - around[:, :-1]) * 0.5**0.5
        return np.abs(np.concatenate([self[span_hz], between], axis=1)).max(axis=1) ** 2

    def cycle_line(self) -> np.ndarray:
        # The few bins beside the cycle may be low by chance, and those above it miss slow rhythms.
        return self.line(_CYCLE_HZ) / np.maximum(
            self.density(_BESIDE_CYCLE_HZ), self.density(_ABOVE_CYCLE_HZ)
        )

    def autocorrelation(self, lags_s: np.ndarray) -> np.ndarray:
        """Of the part at keying speeds, shaped (lag, row)."""
        power = np.abs(self[_KEYING_HZ]) ** 2
        hz = (round(_KEYING_HZ[0] * self._duration_s) + np.arange(power.shape[1])) / self._duration_s
        return phasors(np.outer(lags_s, hz)).real @ power.T / (power.sum(axis=1) + 1e-18)

    def phasing_sigmas(self) -> np.ndarray:
        """How far the best match with DSC's phasing stands out, either way up."""
        bins, count = self._bins, self._bins.shape[1]
        matches = np.fft.irfft(bins[:, None] * _phasing_filters(count, self._duration_s))
        return np.abs(matches).max(axis=(1, 2)) * count / np.sqrt(_inner(bins, bins) * SIGNS.size / 2 + 1e-30)


@lru_cache(maxsize=16)
def _phasing_filters(bins: int, duration_s: float) -> np.ndarray:
    """For each clock."""
    times_s = (SYMBOL_UNITS * PHASING_SLOTS[:, None] + np.arange(SYMBOL_UNITS)).ravel() * UNIT_S
    hz = np.arange(bins) / duration_s
    return np.array([phasors(np.outer(hz, clock * times_s)) @ SIGNS.ravel() for clock in _CLOCKS])


def detect(
    channelizer: Channelizer, candidates: Candidates, frames: int, less: Sequence[Waveform] = ()
) -> Features:
    """The features of one or more candidates, over the latest frames, less some waveforms."""
    pieces = min(ceil(len(candidates) * frames / _PIECE_FRAMES), len(candidates))
    if pieces == 1:
        return Features(*_examine(channelizer, frames, less, candidates))
    rows = np.array_split(np.arange(len(candidates)), pieces)
    found = [_examine(channelizer, frames, less, candidates[each]) for each in rows]
    return Features(*map(np.concatenate, zip(*found, strict=True)))


def _examine(
    channelizer: Channelizer, frames: int, less: Sequence[Waveform], candidates: Candidates
) -> tuple[np.ndarray, ...]:
    envelopes = channelizer.envelopes(candidates.centers_hz[:, None] + tone_pair(0), frames, less)
    duration_s = frames * channelizer.hop_s
    features = _features(envelopes, candidates.excess, duration_s)
    # A radar's pulses lift both tones together, and may hide keying between them.
    if (rows := np.flatnonzero(features[0] < _PULSED_SIGMAS)).size:
        again = _features(
            np.minimum(envelopes[rows], 1 / envelopes.shape[-1]), candidates.excess[rows], duration_s
        )
        for feature, other in zip(features, again, strict=True):
            feature[rows] = np.where(again[0] > CLEAR_SIGMAS, other, feature[rows])
        # A call fills too little of the time for that. But the pulses cancel between its tones.
        keyed = np.abs(envelopes[rows, 0] - envelopes[rows, 1]).reshape(len(rows), -1)
        cycle = _Spectra(np.fft.rfft(keyed, norm="forward"), duration_s).cycle_line()
        features[3][rows] |= cycle > _IN_PHASE_CYCLE_LINE
    return features


def _features(envelopes: np.ndarray, excess: np.ndarray, duration_s: float) -> tuple[np.ndarray, ...]:
    """From envelopes shaped (channel, tone, frame, time), which are levelled, to the fields of `Features`."""
    # Each tone and frame counts alike, so a signal shows on a filter's edge, or just after a stronger one.
    level = np.einsum("...i->...", envelopes)[..., None]
    envelopes *= 1 / (level + (0.01 * level.max(axis=2, keepdims=True) + 1e-30))
    streams = _SUM_AND_DIFFERENCE @ envelopes.reshape(len(envelopes), 2, -1)
    bins = np.fft.rfft(streams, norm="forward")
    total, keying = _Spectra(bins[:, 0], duration_s), _Spectra(bins[:, 1], duration_s)
    together, opposed = total.density([_KEYING_HZ]), keying.density([_KEYING_HZ])
    antiphase = (opposed - together) / (opposed + together)
    sigmas = antiphase * (2 * total[_KEYING_HZ].shape[1]) ** 0.5
    pulsed = total.cycle_line() > np.where(sigmas > _IN_PHASE_SIGMAS, _LEAST_CYCLE_LINE, _IN_PHASE_CYCLE_LINE)
    # A strong signal of ours shows its keying even in multipath. SSTV, wandering over both tones, does not.
    doubtful = (antiphase < np.interp(excess, _EXCESS, _LEAST_ANTIPHASE)) | (
        (sigmas < CLEAR_SIGMAS) & ~pulsed
    )
    has_phasing, repeated = np.zeros((2, len(sigmas)), bool)
    if not (rows := np.flatnonzero(sigmas > _LEAST_SIGMAS)).size:
        return sigmas, has_phasing, repeated, pulsed, doubtful

    keying = _Spectra(bins[rows, 1], duration_s)
    if duration_s < LONGEST_KEYED_S:
        within, above = keying[_KEYING_HZ], keying[_ABOVE_KEYING_HZ]
        is_ours = _inner(within, within) > _LEAST_KEYING_SHARE * _inner(above, above)
        text, phasing = keying.autocorrelation(_LAGS_S)
        # Mode B's phasing repeats every slot, and its text only every other one.
        least = np.maximum(_LEAST_REPETITION, _REPETITION_OF_ANTIPHASE * antiphase[rows])
        repeated[rows] = is_ours & (np.maximum(text, phasing / 2) > least)
        has_phasing[rows] = is_ours & (keying.phasing_sigmas() > _LEAST_PHASING_SIGMAS)
    # The contrast shows the cycle where an AGC, or the other end of a contact, levels the power.
    contrast = np.fft.rfft(np.abs(streams[rows, 1]) / (streams[rows, 0] + 1e-9), norm="forward")
    pulsed[rows] |= _Spectra(contrast, duration_s).cycle_line() > _LEAST_CYCLE_LINE
    return sigmas, has_phasing, repeated, pulsed, doubtful


def _inner(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.vecdot(a, b).real
