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
from typing import NamedTuple

import numpy as np

from sitor.dsp.baseband import Waveform
from sitor.dsp.channelizer import Channelizer
from sitor.dsp.fourier import phasors
from sitor.dsp.lock import tone_pair
from sitor.dsp.log_domain import TINY
from sitor.dsp.scale import energy_of
from sitor.protocol.code import UNIT_S
from sitor.protocol.dsc import SYMBOL_UNITS
from sitor.receiver.dsc.phasing import PHASING_SLOTS, SIGNS

_KEYING_HZ = (10, 46)  # above fading and mode A's cycle, and below the beats of mains harmonics
_ABOVE_KEYING_HZ = (46, 96)
_CYCLE_HZ, _BESIDE_CYCLE_HZ, _ABOVE_CYCLE_HZ = (2.2, 2.245), [(0.7, 1.7), (2.8, 3.9)], (5.0, 20.0)
_LAGS_S = np.array([0.35, 0.14])
_BAUD_RATIOS = np.array([0.9933, 1, 1.0067])  # one of them holds DSC's phasing to a quarter of a unit

_MIN_Z_SCORE = 2.0  # noise passes once in 40
_CLEAR_Z_SCORE = 3.7  # and this once in 5,000; mode B at 2 dB, too weak to read well, gives 5 to 7
_EXCESS, _MIN_ANTIPHASE = (1, 1.5, 5, 20), (-1, 0.1, 0.36, 0.48)  # two thirds of what ours give there
_MIN_KEYING_SHARE = 0.3  # of the power above it: ours have 1.7 or more, and mains buzz under 0.01
_MIN_REPETITION = 0.1  # mode B gives 0.15 to 0.25 at 2 dB; ALE, packet and PACTOR give 0 ± 0.05
_REPETITION_OF_ANTIPHASE = 0.17  # strong text gives 0.45 of it, and three signals by turns 0.2 or more
_MIN_PHASING_Z_SCORE = 4.7  # other keying seldom passes it, and the weakest calls that verify give 6.5
_MIN_CYCLE_LINE = 6.5  # noise passes once in 200; the weakest calls that can be read give 10 to 30
_IN_PHASE_Z_SCORE, _IN_PHASE_CYCLE_LINE = -2.5, 25.0  # refuses speech, whose syllables come at about 2 Hz
_PULSED_Z_SCORE = -4.0  # tones so clearly in phase are tested again with their pulses limited
LONGEST_KEYED_S = 10.0  # keying that takes longer to show is too weak to be read; only calls add up
_SUM_AND_DIFFERENCE = np.array([[1, 1], [1, -1]], np.float32)


class Features(NamedTuple):
    """One value for each channel."""

    z_scores: np.ndarray
    """The antiphase, over its spread in noise."""
    shown: dict[str, np.ndarray]
    """Which channels show each feature. Those are FSK `keying` at 100 Bd, mode B's `repetition` or DSC's
    `phasing` in such keying, and mode A's `cycle`, which shows in calls far too weak to show their keying."""
    is_doubtful: np.ndarray
    """Whether its keying is fainter than ours should be, unless a carrier or a second station lies on it."""


def detect(
    channelizer: Channelizer, detections: np.ndarray, fft_blocks: int, less: Sequence[Waveform] = ()
) -> Features:
    """The features of one or more detections, over the latest `fft_blocks`, less some waveforms."""
    tones_hz, duration_s = detections["center_hz"][:, None] + tone_pair(0), fft_blocks * channelizer.hop_s
    return _features(channelizer.envelopes(tones_hz, fft_blocks, less), detections["excess"], duration_s)


def _features(envelopes: np.ndarray, excess: np.ndarray, duration_s: float) -> Features:
    """From envelopes shaped (channel, tone, FFT block, sample)."""
    envelopes = _levelled(envelopes)
    streams = _sum_and_difference(envelopes)
    bins = _spectrum(streams)
    antiphase, z_scores = _antiphase(bins, duration_s)
    shown = {name: np.zeros(len(excess), bool) for name in ("cycle", "keying", "repetition", "phasing")}
    like_arq = shown["cycle"]

    # A radar's pulses lift both tones together, and may hide keying between them.
    if (rows := (z_scores < _PULSED_Z_SCORE).nonzero()[0]).size:
        limited = _sum_and_difference(_levelled(np.minimum(envelopes[rows], 1 / envelopes.shape[-1])))
        limited_bins = _spectrum(limited)
        # A call fills too little of the time to show so. But the pulses cancel between its tones.
        like_arq[rows] = _cycle_line(_spectrum(np.abs(streams[rows, 1])), duration_s) > _IN_PHASE_CYCLE_LINE
        if (shows := _antiphase(limited_bins, duration_s)[1] > _CLEAR_Z_SCORE).any():
            streams[rows[shows]], bins[rows[shows]] = limited[shows], limited_bins[shows]
            antiphase, z_scores = _antiphase(bins, duration_s)

    least_line = np.where(z_scores > _IN_PHASE_Z_SCORE, _MIN_CYCLE_LINE, _IN_PHASE_CYCLE_LINE)
    is_pulsed = _cycle_line(bins[:, 0], duration_s) > least_line
    like_arq |= is_pulsed
    # A strong signal of ours shows its keying even in multipath. SSTV, wandering over both tones, does not.
    is_doubtful = antiphase < np.interp(excess, _EXCESS, _MIN_ANTIPHASE)
    is_doubtful |= (z_scores < _CLEAR_Z_SCORE) & ~is_pulsed

    if (rows := (z_scores > _MIN_Z_SCORE).nonzero()[0]).size:
        # The contrast shows the cycle where an AGC, or the other end of a contact, levels the power.
        contrast = np.abs(streams[rows, 1]) / (streams[rows, 0] + TINY)
        like_arq[rows] |= _cycle_line(_spectrum(contrast), duration_s) > _MIN_CYCLE_LINE
        if duration_s < LONGEST_KEYED_S:
            shown["keying"][rows], shown["repetition"][rows], shown["phasing"][rows] = _keyed_like(
                bins[rows, 1], antiphase[rows], duration_s
            )
    return Features(z_scores, shown, is_doubtful)


def _levelled(envelopes: np.ndarray) -> np.ndarray:
    # Each tone and FFT block counts alike, so a signal shows on a filter's edge, or after a stronger one.
    level = np.einsum("...i->...", envelopes)[..., None]
    return envelopes * (1 / (level + (0.01 * level.max(axis=2, keepdims=True) + TINY)))


def _sum_and_difference(envelopes: np.ndarray) -> np.ndarray:
    return _SUM_AND_DIFFERENCE @ envelopes.reshape(len(envelopes), 2, -1)


def _spectrum(streams: np.ndarray) -> np.ndarray:
    return np.fft.rfft(streams, norm="forward")


def _span(span_hz: tuple[float, float], duration_s: float) -> slice:
    return slice(round(span_hz[0] * duration_s), round(span_hz[1] * duration_s) + 1)


def _antiphase(bins: np.ndarray, duration_s: float) -> tuple[np.ndarray, np.ndarray]:
    """As a correlation, and over the spread of that in noise."""
    keying = bins[..., _span(_KEYING_HZ, duration_s)]
    together, opposed = energy_of(keying).T
    antiphase = (opposed - together) / (opposed + together + TINY)
    return antiphase, antiphase * (2 * keying.shape[-1]) ** 0.5


def _cycle_line(bins: np.ndarray, duration_s: float) -> np.ndarray:
    """The greatest power at the cycle's frequency, over that of the floor."""
    taps, floors = _cycle_filters(duration_s)
    line = np.abs(bins[:, : len(taps)] @ taps).max(axis=1) ** 2
    # The few bins beside the cycle may be low by chance, and those above it miss slow rhythms.
    return line / ((np.abs(bins[:, : len(floors)]) ** 2 @ floors).max(axis=1) + TINY)


@lru_cache(maxsize=16)
def _cycle_filters(duration_s: float) -> tuple[np.ndarray, np.ndarray]:
    """Columns that pick each bin of the cycle and, by interbinning, each point half way between two.

    Then two that give the mean of the bins beside it, and of those above it.
    """
    first, stop = int(_CYCLE_HZ[0] * duration_s), int(_CYCLE_HZ[1] * duration_s) + 2
    picks = np.eye(stop, dtype=np.complex64)
    taps = np.hstack([picks[:, _span(_CYCLE_HZ, duration_s)], np.diff(picks[:, first:]) * 0.5**0.5])
    floors = np.zeros((_span(_ABOVE_CYCLE_HZ, duration_s).stop, 2), np.float32)
    for column, spans_hz in enumerate([_BESIDE_CYCLE_HZ, [_ABOVE_CYCLE_HZ]]):
        for span_hz in spans_hz:
            floors[_span(span_hz, duration_s), column] = 1
    return taps, floors / floors.sum(axis=0)


def _keyed_like(bins: np.ndarray, antiphase: np.ndarray, duration_s: float) -> tuple[np.ndarray, ...]:
    """From the spectra of a - b: which show keying at 100 Bd, which repetition, and which phasing."""
    sums, phasing_filters = _keying_filters(bins.shape[1], duration_s)
    whole, keying, above, text, phasing = (np.abs(bins) ** 2 @ sums).T
    is_ours = keying > _MIN_KEYING_SHARE * above
    # Mode B's phasing repeats every slot, and its text only every other one.
    least = np.maximum(_MIN_REPETITION, _REPETITION_OF_ANTIPHASE * antiphase)
    repeats = np.maximum(text, phasing / 2) > least * keying
    match = np.abs(np.fft.irfft(bins[:, None] * phasing_filters)).max(axis=(1, 2)) * bins.shape[1]
    return (
        is_ours,
        is_ours & repeats,
        is_ours & (match > _MIN_PHASING_Z_SCORE * np.sqrt(whole * SIGNS.size / 2)),
    )


@lru_cache(maxsize=16)
def _keying_filters(bins: int, duration_s: float) -> tuple[np.ndarray, np.ndarray]:
    """Columns that add up a power spectrum: all of it, the keying, what lies above, and the keying's
    autocovariance at each lag. Then the matched filter of DSC's phasing, for each baud rate.
    """
    hz, sums = np.arange(bins) / duration_s, np.zeros((bins, 3), np.float32)
    sums[:, 0] = sums[_span(_KEYING_HZ, duration_s), 1] = sums[_span(_ABOVE_KEYING_HZ, duration_s), 2] = 1
    times_s = (SYMBOL_UNITS * PHASING_SLOTS[:, None] + np.arange(SYMBOL_UNITS)).ravel() * UNIT_S
    return (
        np.hstack([sums, sums[:, [1]] * phasors(np.outer(hz, _LAGS_S)).real]),
        np.array([phasors(np.outer(hz, ratio * times_s)) @ SIGNS.ravel() for ratio in _BAUD_RATIOS]),
    )
