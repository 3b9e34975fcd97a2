"""Acquires a mode A call. Its rounds are alike, so they are folded before they are correlated."""

from dataclasses import replace

import numpy as np

from sitor.dsp.envelopes import Envelopes, correlate, peak
from sitor.dsp.estimate import PULL_IN_HZ
from sitor.dsp.folding import best_by_polarity, periods, sequence_correlation
from sitor.dsp.keying import UNIT_SAMPLES
from sitor.dsp.lock import Lock
from sitor.dsp.scale import energy_of
from sitor.protocol.arq import BLOCK_UNITS, CYCLE_UNITS
from sitor.protocol.code import INDEX, LETTERS, RQ, SIGNAL_UNITS
from sitor.receiver.acquisition import acquire, first_lock, misframing_llr
from sitor.receiver.arq.call_naming import CALLS, LAYOUTS, Call, name
from sitor.receiver.band import Band
from sitor.receiver.format import CODE_SIGNS, Frames
from sitor.receiver.rounds import Layout

_CYCLE_SAMPLES = UNIT_SAMPLES * CYCLE_UNITS
_RATIOS_TRIED = 3  # the baud rates that fold best; each more costs a correlation with every letter
_EXPECTED_MAXIMUM = 1.9  # of 26 letters' correlations with noise, in standard deviations
_MIN_Z_SCORE = 4.5  # only spares a fit on noise
_POLARITY_LLR = 14.0  # odds of a million to one
_RIVAL_SHARE = 1 / 3  # of the LLR: a call that gives so much upside down needs a fit that way up too
_SIGNS = CODE_SIGNS[[INDEX[signal] for signal in (RQ, *LETTERS)]]


def find_call(band: Band, envelopes: Envelopes, since_s: float) -> Call | None:
    """The call in `envelopes`, if its station is sure.

    A weak call takes many searches. They share a tentative lock, which reads as far back as `since_s`.
    """
    if lock := next(
        (each for each in band.tentative if abs(each.center_hz - envelopes.center_hz) < PULL_IN_HZ), None
    ):
        known = CALLS.read(band.source, lock, CALLS.between(lock, min(lock.epoch_s, since_s), band.now_s))
        if (call := name(known, traffic_follows=False)) or known.detection.run.stop < len(known.numbers) - 1:
            band.tentative.remove(lock)
        return call
    (z_score, lock), (_, upside_down) = _coarse_locks(envelopes)
    if z_score < _MIN_Z_SCORE or not (frames := acquire(CALLS, band.source, envelopes, lock)):
        return None
    # Upside down, and perhaps some units off, some calls differ from another in only a few units.
    call, is_ambiguous = name(frames, traffic_follows=False), _may_be_upside_down(frames)
    if not (call or is_ambiguous):
        band.tentative.append(first_lock(frames))
    if not (call and is_ambiguous and (rival := acquire(CALLS, band.source, envelopes, upside_down))):
        return call
    if abs(lead := frames.detection.llr - rival.detection.llr) < _POLARITY_LLR:
        return None
    return call if lead > 0 else name(rival, traffic_follows=False)


def _may_be_upside_down(frames: Frames) -> bool:
    """Whether the other polarity fits too, or the bursts' edges show that a call of that polarity may."""
    turned = frames.relocked(replace(frames.slots.lock, inverted=not frames.slots.lock.inverted))
    return turned.detection.llr > _RIVAL_SHARE * frames.detection.llr or misframing_llr(frames) > 1


def _coarse_locks(envelopes: Envelopes) -> list[tuple[float, Lock]]:
    """For each polarity, the likelier first: the z-score of the best timing, and a lock on it."""
    ratios = envelopes.baud_ratios()
    streams = np.array([envelopes.difference, envelopes.total - envelopes.total.mean()]) / envelopes.sigma
    # Every other sample is enough to tell which baud rates fold best.
    sparse = periods(streams[0, ::2], _CYCLE_SAMPLES // 2, ratios)
    pulsing = energy_of(periods(streams[1, ::UNIT_SAMPLES], CYCLE_UNITS, ratios).sum(axis=1))
    cycles, tried, statistics = sparse.shape[1], [], []
    for layout in LAYOUTS:
        folding = (np.arange(cycles) % len(layout) == np.arange(len(layout))[:, None]).astype(np.float32)
        folded_energy = energy_of((folding @ sparse).reshape(len(ratios), -1)) + 2 * pulsing / len(layout)
        tried.append(ratios[folded_energy.argsort()[-_RATIOS_TRIED:]])
        rounds = (folding @ periods(streams, _CYCLE_SAMPLES, tried[-1])).reshape(2, len(tried[-1]), -1)
        in_noise = (
            _EXPECTED_MAXIMUM * int(layout.is_letter.sum()) * (SIGNAL_UNITS * cycles / len(layout)) ** 0.5
        )
        statistics.append(_correlations(layout, rounds) - in_noise)
    z_scores = np.concatenate(statistics, axis=1) / (2 * BLOCK_UNITS * cycles) ** 0.5
    found = [
        (each.max(), envelopes.lock(np.concatenate(tried), polarity, *peak(each)))
        for polarity, each in enumerate(z_scores)
    ]
    return sorted(found, key=lambda each: -each[0])


def _correlations(layout: Layout, rounds: np.ndarray) -> np.ndarray:
    """From the folded keying and power, each (baud ratio, sample), to (polarity, baud ratio, sample)."""
    keying, power = np.concatenate([rounds, rounds[..., : UNIT_SAMPLES * (SIGNAL_UNITS - 1)]], axis=-1)
    matches = correlate(keying, _SIGNS)
    slots = np.stack([best_by_polarity(matches[:, :1]), best_by_polarity(matches[:, 1:])], axis=2)
    slots += correlate(power, np.abs(_SIGNS[:1]))
    starts = UNIT_SAMPLES * np.add.outer(CYCLE_UNITS * np.arange(len(layout)), CALLS.offsets_units).ravel()
    around = np.concatenate([slots, slots[..., : starts[-1]]], axis=-1)
    sums = sequence_correlation(around, layout.is_letter.ravel().astype(np.intp), starts)
    return sums.reshape(2, -1, len(layout), _CYCLE_SAMPLES).max(axis=2)
