"""Acquisition of any format: correlate, fold, gate and refine."""

from dataclasses import replace

import numpy as np

from sitor.dsp.envelopes import Envelopes, correlate, noncoherent_llrs, peak
from sitor.dsp.estimate import Decision, refine
from sitor.dsp.folding import best_by_polarity, periods, sequence_correlation
from sitor.dsp.keying import UNIT_S, UNIT_SAMPLES
from sitor.dsp.likelihood import Slots
from sitor.dsp.lock import Lock
from sitor.dsp.segment import Source
from sitor.receiver.format import Format, Frames


def coarse_lock(format: Format, envelopes: Envelopes, like: Lock | None = None) -> Lock:
    """The timing, baud rate and polarity at which `envelopes` best match a format, by epoch folding.

    If the signal's baud rate and polarity are known to be those of the lock `like`, no others are tried.
    """
    ratios = np.array([like.unit_s / UNIT_S]) if like else envelopes.baud_ratios()
    copies, signals, units = format.codebooks[0].shape
    correlations = correlate(envelopes.soft(format.knee), format.codebooks[0].reshape(-1, units))
    rows, delays = np.arange(copies * signals).reshape(copies, -1).T, UNIT_SAMPLES * format.offsets_units
    symbols = best_by_polarity(sequence_correlation(correlations, rows, delays[0]))
    # Squared, so that a few clear frames stand out among many.
    frames = sequence_correlation(symbols[:, None], 0, delays[:, 0]) ** 2
    folded = periods(frames - frames.mean(), UNIT_SAMPLES * format.period_units, ratios).sum(axis=2)
    if like:
        folded[int(not like.inverted)] = -np.inf
    return envelopes.lock(ratios, *peak(folded))


def acquire(
    format: Format, source: Source, envelopes: Envelopes, lock: Lock, numbers: range | None = None
) -> Frames | None:
    """The frames near a coarse `lock`, sampled with a refined one; or None unless they hold the format.

    The frames are those in `numbers`, or else all that `envelopes` span. Their `detection` has the run in
    which the signal is present.
    """
    if len(numbers := numbers or format.between(lock, envelopes.start_s, envelopes.stop_s)) < 2:
        return None
    frames = format.read(source, lock, numbers)
    half_llrs = format.rough_gain * envelopes.units(lock, frames.slots.starts, format.slot_units, format.knee)
    detection = format.detect((frames.by_signal(noncoherent_llrs(half_llrs)) + frames.log_priors)[:, 0])
    if detection.llr < format.min_rough_llr:
        return None

    def decision() -> Decision:
        rows = np.arange(len(numbers))
        return frames.decision(detection.signals, 0 * rows, np.isin(rows, rows[detection.run]))

    def decide(slots: Slots) -> Decision:
        nonlocal frames, detection
        frames = replace(frames, slots=slots)
        detection = frames.detection
        return decision()

    is_locked = refine(frames.slots, decision(), decide)
    return frames if is_locked and detection.llr - misframing_llr(frames) > format.min_llr else None


def misframing_llr(frames: Frames) -> float:
    """What the detected run of frames loses of its LLR, because another offset fits all its bursts better."""
    return float(np.logaddexp(frames.offset_llrs[frames.detection.run].sum(axis=0).max(), 0))


def first_lock(frames: Frames) -> Lock:
    """The frames' lock, renumbered so that the detected run starts at unit 0."""
    return frames.slots.lock.from_unit(
        frames.numbers[frames.detection.run.start] * frames.format.period_units
    )
