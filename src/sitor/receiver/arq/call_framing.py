"""Finds roughly where a call's blocks lie. Its rounds are alike, so they are folded, and then scored."""

from operator import attrgetter

import numpy as np

from sitor.dsp.envelopes import Envelopes, correlate
from sitor.dsp.folding import Framing, best_by_polarity, best_framing, periods, sequence_correlation
from sitor.dsp.keying import UNIT_SAMPLES
from sitor.dsp.scale import energy_of
from sitor.protocol.arq import BLOCK_UNITS, CYCLE_UNITS
from sitor.protocol.code import INDEX, LETTERS, RQ, SIGNAL_UNITS
from sitor.protocol.identity import call_blocks
from sitor.receiver.arq.bursts import block_starts
from sitor.receiver.patterns import CODE_SIGNS
from sitor.receiver.rounds import LETTER, Layout

LAYOUTS = [Layout(call_blocks([LETTER] * letters)) for letters in (4, 7)]
_CYCLE_TICKS = UNIT_SAMPLES * CYCLE_UNITS
_CLOCKS_TRIED = 3  # those that fold best; each more costs a correlation with every letter
_LUCK = 1.9  # how well the best of 26 letters matches noise, in standard deviations
_SIGNS = CODE_SIGNS[[INDEX[signal] for signal in (RQ, *LETTERS)]]
_PULSE = np.ones((1, SIGNAL_UNITS), np.float32)


def rough_framings(envelopes: Envelopes) -> list[Framing]:
    """Each way up, the likelier first: how many sigmas the best timing looks like a call."""
    clocks, spread = envelopes.baud_ratios(), float(envelopes.difference.std()) + 1e-9
    streams = np.array([envelopes.difference, envelopes.total - envelopes.total.mean()]) / spread
    # Every other tick is enough to tell which clocks fold best.
    sparse = periods(streams[0, ::2], _CYCLE_TICKS // 2, clocks)
    pulsing = energy_of(np.einsum("cpt->ct", periods(streams[1, ::UNIT_SAMPLES], CYCLE_UNITS, clocks)))
    count, tried, scores = sparse.shape[1], [], []
    for layout in LAYOUTS:
        folding = (np.arange(count) % len(layout) == np.arange(len(layout))[:, None]).astype(np.float32)
        liveliness = energy_of((folding @ sparse).reshape(len(clocks), -1)) + 2 * pulsing / len(layout)
        tried.append(clocks[liveliness.argsort()[-_CLOCKS_TRIED:]])
        rounds = (folding @ periods(streams, _CYCLE_TICKS, tried[-1])).reshape(2, len(tried[-1]), -1)
        luck = _LUCK * int(layout.is_letter.sum()) * (SIGNAL_UNITS * count / len(layout)) ** 0.5
        scores.append(_fits(layout, rounds) - luck)
    sigmas = np.concatenate(scores, axis=1) / (2 * BLOCK_UNITS * count) ** 0.5
    found = [
        best_framing(envelopes, np.concatenate(tried), each[None])._replace(inverted=bool(polarity))
        for polarity, each in enumerate(sigmas)
    ]
    return sorted(found, key=attrgetter("score"), reverse=True)


def _fits(layout: Layout, rounds: np.ndarray) -> np.ndarray:
    """From the folded keying and power, each (clock, tick), to (polarity, clock, tick in the cycle)."""
    ticks = rounds.shape[-1]
    keying, power = np.concatenate([rounds, rounds[..., : UNIT_SAMPLES * (SIGNAL_UNITS - 1)]], axis=-1)
    matches = correlate(keying, _SIGNS)
    slots = np.stack([best_by_polarity(matches[:, :1]), best_by_polarity(matches[:, 1:])], axis=2)
    slots += correlate(power, _PULSE)
    starts = UNIT_SAMPLES * block_starts(range(len(layout)))
    around = np.concatenate([slots, slots[..., : starts[-1]]], axis=-1)
    fits = sequence_correlation(around, layout.is_letter.ravel().astype(np.intp), starts)
    return fits.reshape(2, -1, ticks // _CYCLE_TICKS, _CYCLE_TICKS).max(axis=2)
