"""Finds the station that sends the blocks of a mode A contact."""

import numpy as np

from sitor.dsp.envelopes import Envelopes, correlate, noncoherent_llrs
from sitor.dsp.estimate import Decision, refine
from sitor.dsp.folding import Framing, best_by_polarity, best_framing, fold, sequence_correlation
from sitor.dsp.keying import UNIT_SAMPLES
from sitor.dsp.likelihood import Slots
from sitor.dsp.lock import Lock
from sitor.dsp.log_domain import log_mean_exp, softmax
from sitor.dsp.runs import best_run, mask
from sitor.dsp.segment import Source
from sitor.protocol.arq import CYCLE_UNITS
from sitor.protocol.code import INDEX, RQ, SIGNAL_UNITS
from sitor.receiver.arq.bursts import Bursts, block_starts, whole_cycles
from sitor.receiver.patterns import CODE_PATTERNS, CODE_SIGNS

# These three only spare a fit, on noise and on signals that are not pulsed.
_CLEAR_CONTRAST = 12.0  # summed over a block's 21 units; noise seldom reaches it
_PEAK_RATIO = 4.0  # of the best place in the cycle, over the mean
_LEAST_ROUGHLY = 4.5  # by the envelopes alone; four blocks give 6 at 8 dB, and other keying seldom 4
_LEAST_EVIDENCE = 24.0  # four clean blocks. At 8, bursts of random units print as text
_LEAST_SURE = 0.6  # of the signals; a weaker contact would print mostly stars and wrong letters
_LEAST_VARIETY = 4  # different signals. One block over and over, as in idling or buzz, fits several framings


def find_traffic(source: Source, envelopes: Envelopes) -> tuple[Lock, bool, bool] | None:
    """A lock whose unit 0 starts the first block of traffic, the polarity, and whether it shows any text."""
    peak_ratio, lock, inverted = _rough_framing(envelopes)
    cycles = whole_cycles(lock, envelopes.start_s, envelopes.stop_s)
    if len(cycles) < 5 or peak_ratio <= _PEAK_RATIO:
        return None

    def decide(slots: Slots) -> Decision:
        bursts = Bursts(slots, inverted)
        run = best_run(bursts.traffic)
        return bursts.decision(mask(run, len(cycles)))

    starts = block_starts(cycles)
    soft = envelopes.units(lock, starts, SIGNAL_UNITS, contrast=True) * (-1 if inverted else 1)
    coarse, rough = (
        soft @ CODE_SIGNS.T,
        log_mean_exp(noncoherent_llrs(1.5 * soft, CODE_SIGNS)).reshape(-1, 3).sum(axis=1),
    )
    clear = coarse.max(axis=1).reshape(-1, 3).sum(axis=1) > _CLEAR_CONTRAST
    is_call_block = (coarse.argmax(axis=1) == INDEX[RQ]).reshape(-1, 3).sum(axis=1) == 1
    if (clear & ~is_call_block).sum() < 2 or rough[best_run(rough)].sum() < _LEAST_ROUGHLY:
        return None
    first_guess = CODE_PATTERNS[int(inverted)][coarse.argmax(axis=1)], clear.repeat(3)
    if (slots := refine(Slots(source, lock, starts, SIGNAL_UNITS), first_guess, decide)) is None:
        return None
    bursts = Bursts(slots, inverted)
    run = best_run(bursts.traffic)
    if not bursts.is_traffic(run, _LEAST_EVIDENCE):
        return None
    units = softmax(slots.llrs[3 * run.start : 3 * run.stop])[:, bursts.patterns]
    sure = units.argmax(axis=1)[units.max(axis=1) > 0.9]
    if len(sure) < _LEAST_SURE * len(units):
        return None
    # Closing α in mode B spell another signal in each cycle, and always three alike.
    blocks = units.argmax(axis=1).reshape(-1, 3)
    variety = len(set(sure.tolist()) & set(blocks[np.ptp(blocks, axis=1) > 0].flat))
    return slots.lock.from_unit(cycles[run.start] * CYCLE_UNITS), inverted, variety >= _LEAST_VARIETY


def _rough_framing(envelopes: Envelopes) -> Framing:
    """Where in the cycle three valid signals lie, and how many times the mean that place scores."""
    signals = best_by_polarity(correlate(envelopes.contrast, CODE_SIGNS))[:, None]
    blocks, clocks = (
        sequence_correlation(signals, 0, UNIT_SAMPLES * block_starts(range(1))),
        envelopes.baud_ratios(),
    )
    folded = fold(np.maximum(blocks - _CLEAR_CONTRAST, 0) ** 2, CYCLE_UNITS, clocks)
    found = best_framing(envelopes, clocks, folded)
    return found._replace(score=found.score / (float(folded[int(found.inverted)].mean()) + 1e-9))
