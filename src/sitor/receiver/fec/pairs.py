"""Mode B's signals with their DX and RX copies added, and the search for their framing."""

import numpy as np

from sitor.dsp.channelizer import Channelizer
from sitor.dsp.estimate import Decision, settle
from sitor.dsp.likelihood import Slots, chances, log_mean_exp
from sitor.dsp.lock import Lock
from sitor.dsp.runs import best_run, clearest_run, mask
from sitor.dsp.sync import TICKS, Glance, correlate, peak, periods
from sitor.protocol.code import ALPHA, INDEX, RQ, SIGNAL_UNITS, SIGNALS, UNIT_S
from sitor.protocol.fec import PAIR_UNITS, REPEAT_SLOTS
from sitor.receiver.patterns import CODE_PATTERNS, CODE_SIGNS, prior

# A pair is numbered by its DX signal. RQ stands for phasing, the one pair whose RX signal differs.
PHASING = INDEX[RQ]
FADED = -4.0  # no pair counts for less
_IN_RX = np.array([INDEX[ALPHA if signal == RQ else signal] for signal in SIGNALS])
_PRIOR = prior({RQ: 8}, others=1)
_REPEAT_UNITS = REPEAT_SLOTS * SIGNAL_UNITS
_LEAST_SIGMAS = 4.6
_LEAST_EVIDENCE = 50.0
_LEAST_AGREEMENT = 20.0
_TIMING_DOUBT_S = 0.0012  # multipath moves the timing about that much


def whole_pairs(lock: Lock, start_s: float, stop_s: float, *, with_rx: bool = True) -> range:
    """The pairs that lie between two times, give or take a unit."""
    last = lock.unit_at(stop_s) + 1 - SIGNAL_UNITS - with_rx * _REPEAT_UNITS
    return range(int(-((1 - lock.unit_at(start_s)) // PAIR_UNITS)), int(last // PAIR_UNITS) + 1)


def slot_starts(pairs: range) -> np.ndarray:
    """The first unit of every slot from the first pair's DX to the last pair's RX."""
    return SIGNAL_UNITS * np.arange(2 * pairs.start, 2 * pairs.stop + REPEAT_SLOTS - 1)


class Pairs:
    """Some pairs, read in both polarities. Slots after `stop_s` are unknown, and count for nothing."""

    def __init__(self, slots: Slots, stop_s: float = np.inf) -> None:
        self.slots = slots
        self._known = slots.times_s[:, -2] < stop_s
        self._scores = slots.scores[:, CODE_PATTERNS] * self._known[:, None, None]
        self.scores = _add_copies(self._scores)
        """Shaped (pair, polarity, signal)."""
        rival = slots.rival * self._known
        self.evidence = (
            log_mean_exp(self.scores + _PRIOR) - (rival[:-REPEAT_SLOTS:2] + rival[REPEAT_SLOTS::2])[:, None]
        )
        """For mode B over noise or any other units, shaped (pair, polarity)."""

    def sharpened(self, polarity: int, present: np.ndarray) -> np.ndarray:
        """Each pair's scores, once its neighbours in time have told the tones' gains."""
        scores = self._scores[:, polarity]
        for _ in range(2):
            pairs = chances(_add_copies(scores) + _PRIOR) * present[:, None]
            belief = chances(scores)
            belief[:-REPEAT_SLOTS:2] = belief[REPEAT_SLOTS::2] = pairs
            belief[REPEAT_SLOTS::2, _IN_RX[PHASING]] += pairs[:, PHASING]
            belief[REPEAT_SLOTS::2, PHASING] = 0
            scores = self.slots.sharpened(CODE_PATTERNS[polarity], belief) * self._known[:, None]
        return _add_copies(scores)

    def outdone_by(self, moved: "Pairs") -> float:
        """The evidence for another framing of the same stretch, over this one and over no signal."""
        counted = self._tells_framing() & moved._tells_framing()
        mine, theirs = (np.maximum(each.evidence.max(axis=1), FADED)[counted].sum() for each in (self, moved))
        return float(theirs - max(mine, 0))

    def _tells_framing(self) -> np.ndarray:
        """A signal that repeats, as α does at the end, is a valid one at any offset. Phasing is not."""
        best = self.scores.reshape(len(self.scores), -1).argmax(axis=1)
        return (best != np.roll(best, 1)) | (best % len(SIGNALS) == PHASING)


def decision(signals: np.ndarray, polarity: int, present: np.ndarray) -> Decision:
    """What the estimators need, for each slot, from each pair's signal."""
    count = 2 * len(signals) + REPEAT_SLOTS - 1
    sent, heard = np.zeros(count, np.intp), np.zeros(count, bool)
    sent[:-REPEAT_SLOTS:2], sent[REPEAT_SLOTS::2] = signals, _IN_RX[signals]
    heard[:-REPEAT_SLOTS:2] = heard[REPEAT_SLOTS::2] = present
    return CODE_PATTERNS[polarity][sent], heard


def find_pairs(channelizer: Channelizer, glance: Glance) -> tuple[Lock, int] | None:
    """A lock whose unit 0 starts the first DX slot that was heard, and the polarity."""
    if (rough := _rough_timing(glance)) is None:
        return None
    lock, polarity = rough
    pairs = whole_pairs(lock, glance.start_s, glance.stop_s)

    def decide(slots: Slots) -> Decision:
        read = Pairs(slots)
        run = best_run(read.evidence[:, polarity])
        return decision(read.scores[:, polarity].argmax(axis=1), polarity, mask(run, len(pairs)))

    starts = slot_starts(pairs)
    matches = _add_copies(glance.units(lock, starts, SIGNAL_UNITS) @ CODE_SIGNS.T * (1 - 2 * polarity))
    clear = clearest_run(matches.max(axis=1) - 2 * (2 * SIGNAL_UNITS) ** 0.5 * glance.difference.std())
    first_guess = decision(matches.argmax(axis=1), polarity, mask(clear, len(pairs)))
    if (slots := settle(Slots(channelizer, lock, starts, SIGNAL_UNITS), first_guess, decide)) is None:
        return None

    read = Pairs(slots)
    run = best_run(read.evidence[:, polarity])
    if read.evidence[run, polarity].sum() < _LEAST_EVIDENCE:
        return None
    scores = slots.scores[2 * run.start : 2 * run.stop + REPEAT_SLOTS - 1]
    if not (_is_phasing(scores, CODE_PATTERNS[polarity]) or _repeats(scores[:, CODE_PATTERNS[polarity]])):
        return None
    lock = slots.lock.from_unit(pairs[run.start] * PAIR_UNITS)
    # Most clocks are true, and a short look can hardly tell one that is nearly so.
    if abs(lock.unit_s / UNIT_S - 1) * lock.basis.spread_s < _TIMING_DOUBT_S:
        lock = lock.at_rate(UNIT_S)
    return lock, polarity


def _is_phasing(scores: np.ndarray, patterns: np.ndarray) -> bool:
    """Whether some stretch of the slots holds RQ and α by turns, rather than any two other patterns."""
    dx, rx = scores[:-1:2], scores[1::2]
    wanted = [patterns[PHASING], patterns[_IN_RX[PHASING]]]
    evidence = dx[:, wanted[0]] + rx[:, wanted[1]] - log_mean_exp(dx) - log_mean_exp(rx)
    run = best_run(evidence)
    return (
        evidence[run].sum() > _LEAST_EVIDENCE
        and [each[run].sum(axis=0).argmax() for each in (dx, rx)] == wanted
    )


def _repeats(scores: np.ndarray) -> bool:
    """Whether DX agrees with its RX better than with others, which merely valid signals do not."""
    chance = chances(scores)
    dx = chance[: -REPEAT_SLOTS - 2 : 2]
    agreement = [
        np.log(0.1 + len(SIGNALS) * (dx * chance[lag::2][: len(dx)]).sum(axis=1)).sum()
        for lag in (REPEAT_SLOTS, REPEAT_SLOTS - 2, REPEAT_SLOTS + 2)
    ]
    return agreement[0] - max(0, *agreement[1:]) > _LEAST_AGREEMENT


def _add_copies(scores: np.ndarray) -> np.ndarray:
    return scores[:-REPEAT_SLOTS:2] + scores[REPEAT_SLOTS::2][..., _IN_RX]


def _rough_timing(glance: Glance) -> tuple[Lock, int] | None:
    """The clock, DX slot and polarity at which the two copies best agree on valid signals."""
    clocks, matches = glance.clocks(), correlate(glance.difference, CODE_SIGNS)
    repeats = matches[_IN_RX]
    lags = np.rint(clocks * TICKS * _REPEAT_UNITS).astype(int)
    sigmas = np.zeros((2, len(clocks), TICKS * PAIR_UNITS), np.float32)
    for lag in np.unique(lags):
        both = matches[:, :-lag] + repeats[:, lag:]
        for polarity, best in enumerate((both.max(axis=0), -both.min(axis=0))):
            folded = periods(
                (best - best.mean()) / (best.std() + 1e-9), PAIR_UNITS, clocks[lags == lag], sigmas.shape[2]
            )
            sigmas[polarity, lags == lag] = folded.sum(axis=1) / folded.shape[1] ** 0.5
    polarity, clock, tick = peak(sigmas)
    return (glance.lock(tick, clocks[clock]), polarity) if sigmas.max() > _LEAST_SIGMAS else None
