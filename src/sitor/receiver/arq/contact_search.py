"""Acquires the two ends of a mode A contact: one by its blocks, and the other by its replies between them."""

import numpy as np

from sitor.dsp.envelopes import Envelopes, correlate
from sitor.dsp.estimate import PULL_IN_HZ
from sitor.dsp.keying import UNIT_SAMPLES
from sitor.dsp.lock import Lock
from sitor.dsp.log_domain import softmax
from sitor.dsp.runs import best_run
from sitor.dsp.segment import Source
from sitor.protocol.arq import BLOCK_UNITS, CYCLE_UNITS
from sitor.protocol.code import SIGNAL_UNITS
from sitor.receiver.acquisition import acquire, coarse_lock, first_lock
from sitor.receiver.arq.formats import REPLIES, TRAFFIC
from sitor.receiver.bursts import continuous_llrs, keyed_units
from sitor.receiver.format import Frames

_SURE = 0.9  # of a signal, among all patterns
_MIN_SURE_SHARE = 0.6  # of the signals; a weaker contact would print mostly stars and wrong letters
_MIN_VARIETY = 4  # different signals. One block over and over, as in idling or buzz, fits several framings
_OFF_TUNE_PRIOR = 0.8  # for a reply beyond the reach of a fit at the other end's tuning
_ROOM_UNITS = CYCLE_UNITS - BLOCK_UNITS - SIGNAL_UNITS
_MIN_PULSE_RATIO = 1.9  # a reply's power over that of the rest of the gap. It only spares work
# 5 dB; a lock that is fitted to noise, or to what is left of a cancelled station, gives 2.
_MIN_REPLY_SNR = 3.0
_STEADY_LLR = 4.0  # for each place in a round. Without it, one pair of callers in ten is "answered"


def find_traffic(source: Source, envelopes: Envelopes) -> tuple[Lock, bool] | None:
    """A lock whose unit 0 starts the first block of traffic heard, and whether the blocks show any text."""
    if not (frames := acquire(TRAFFIC, source, envelopes, coarse_lock(TRAFFIC, envelopes))):
        return None
    llrs = frames.slots.llrs[frames.index[frames.detection.run, :, 0]]
    posteriors = softmax(llrs)[..., frames.patterns[0, 0]]
    signals, is_sure = posteriors.argmax(axis=-1), posteriors.max(axis=-1) > _SURE
    if is_sure.mean() < _MIN_SURE_SHARE:
        return None
    # Closing α in mode B spell another signal in each cycle, and always three alike.
    text_signals = set(signals[is_sure & (np.ptp(signals, axis=1) > 0)[:, None]])
    return first_lock(frames), len(text_signals) >= _MIN_VARIETY


def find_reply(source: Source, lock: Lock, start_s: float, stop_s: float, to_a_call: bool) -> Lock | None:
    """A lock on the control signals between the blocks of `lock`, whose unit 0 starts the first heard."""

    def is_gap(times_s: np.ndarray) -> np.ndarray:
        return (lock.unit_at(times_s) + 1) % CYCLE_UNITS > BLOCK_UNITS + 1

    if not _has_pulses(in_tune := Envelopes(source, lock.center_hz, start_s, stop_s, is_gap)):
        return None
    beside = [
        Envelopes(source, lock.center_hz + each, start_s, stop_s, is_gap)
        for each in (-PULL_IN_HZ, PULL_IN_HZ)
    ]
    envelopes = max(
        in_tune, *beside, key=lambda each: each.level * (1 if each is in_tune else _OFF_TUNE_PRIOR)
    )
    frames = acquire(REPLIES, source, envelopes, coarse_lock(REPLIES, envelopes, like=lock))
    # Both ends keep the master's cycle, and whole blocks measure it better than a few signals do.
    return first_lock(frames).at_rate(lock.unit_s) if frames and _is_reply(frames, lock, to_a_call) else None


def _has_pulses(gaps: Envelopes) -> bool:
    """Whether some signal's length of the gaps holds more power than the rest, in two cycles running."""
    sums = correlate(gaps.total, np.abs(REPLIES.codebooks[0, 0, :1]))[0]
    twice = np.minimum(sums[UNIT_SAMPLES * CYCLE_UNITS :], sums[: -UNIT_SAMPLES * CYCLE_UNITS])
    return twice.max() > _MIN_PULSE_RATIO * np.quantile(twice, 1 - _ROOM_UNITS / CYCLE_UNITS / 2)


def _is_reply(frames: Frames, lock: Lock, to_a_call: bool) -> bool:
    slots, run = frames.slots, frames.detection.run
    if slots.lock.power < _MIN_REPLY_SNR * slots.lock.noise_power or (to_a_call and not _is_steady(frames)):
        return False
    # Mains buzz repeats itself in every cycle, so whatever it spells adds up. But it has no pauses.
    before = lock.unit_at(slots.times_s[run.start]) % CYCLE_UNITS - BLOCK_UNITS - 1
    return continuous_llrs(slots, (before, _ROOM_UNITS - 1 - before))[run].sum() <= 0


def _is_steady(frames: Frames) -> bool:
    """Whether one control signal comes in every cycle, as it does until the caller hears it.

    The edge of a second caller's blocks may spell some, but that edge changes in rounds of two or three,
    unless it is so short that silence makes up the rest.
    """
    for llrs in frames.llrs[:, 0, 0].T:
        heard = llrs[run := best_run(llrs)]
        if all(heard[place::size].sum() > _STEADY_LLR for size in (2, 3) for place in range(size)):
            return keyed_units(frames.slots, SIGNAL_UNITS, run).sum() >= SIGNAL_UNITS - 1
    return False
