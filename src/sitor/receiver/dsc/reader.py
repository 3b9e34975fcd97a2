"""Finds a DSC call by its phasing symbols, and reads it to its end."""

import numpy as np

from sitor.dsp.estimate import Decision, fit, settle
from sitor.dsp.likelihood import Slots, log_mean_exp
from sitor.dsp.lock import Lock
from sitor.dsp.runs import best_run
from sitor.dsp.sync import TICKS, Glance, correlate, peak
from sitor.protocol import dsc
from sitor.protocol.dsc import SYMBOL_UNITS
from sitor.receiver.band import Band
from sitor.receiver.dsc.symbols import find_end, read_call
from sitor.receiver.events import DscEvent, Event
from sitor.receiver.patterns import patterns_of, signs_of
from sitor.receiver.reader import Reader

_PATTERNS = patterns_of(dsc.UNITS)
# Slots alternate DX and RX from the first phasing symbol.
_FIRST_DX, _FIRST_RX = 2 * len(dsc.DX_PHASING), 2 * len(dsc.RX_PHASING) + 1
_PHASING_SLOTS = np.sort(np.r_[0:_FIRST_DX:2, 1:_FIRST_RX:2])
_PHASING = np.array([(dsc.RX_PHASING if slot % 2 else dsc.DX_PHASING)[slot // 2] for slot in _PHASING_SLOTS])
_PHASING_SIGNS = signs_of(dsc.UNITS[symbol] for symbol in _PHASING)
_MOST_SLOTS = _FIRST_RX + 2 * (dsc.MAX_SYMBOLS + 2)
_STEP_SLOTS = 20  # the clock is measured again after so many, before it can drift out of step
_GONE_SLOTS = 14
_CLOCKS = np.linspace(0.99, 1.01, 7)
_LEAST_SIGMAS = 5.5
_LEAST_EVIDENCE = 40.0


def search(band: Band, glance: Glance, since_s: float) -> Reader | None:
    matches = correlate(glance.difference, _PHASING_SIGNS)
    offsets = np.rint(np.outer(_CLOCKS, TICKS * SYMBOL_UNITS * _PHASING_SLOTS)).astype(int)
    if (count := matches.shape[1] - offsets.max()) < 1:
        return None
    windows = np.lib.stride_tricks.sliding_window_view(matches, count, axis=1)
    sums = windows[np.arange(len(_PHASING)), offsets].sum(axis=1)
    sigmas = np.abs(sums) / (glance.difference.std() * _PHASING_SIGNS.size**0.5 + 1e-9)
    if sigmas.max() < _LEAST_SIGMAS:
        return None
    # Of two calls the earlier comes first. A call also half matches itself, up to a second off.
    first = int((sigmas.max(axis=0) > max(_LEAST_SIGMAS, 0.75 * sigmas.max())).argmax())
    clock, tick = peak(sigmas[:, : first + 400])
    if tick + 250 > count and not band.ended:
        return None
    polarity = int(sums[clock, tick] < 0)
    patterns = _PATTERNS[polarity][_PHASING]

    def evidence(slots: Slots) -> np.ndarray:
        return slots.scores[np.arange(len(patterns)), patterns] - slots.rival

    def decide(slots: Slots) -> Decision:
        return patterns, (evidence(slots) > -2) & (evidence(slots).sum() > 0)

    rough = Slots(
        band.channelizer, glance.lock(tick, _CLOCKS[clock]), SYMBOL_UNITS * _PHASING_SLOTS, SYMBOL_UNITS
    )
    slots = settle(rough, (patterns, np.ones(len(patterns), bool)), decide)
    # Only the RX symbols count down, so only they fix the place.
    if (
        slots is None
        or evidence(slots).sum() < _LEAST_EVIDENCE
        or evidence(slots)[_PHASING_SLOTS % 2 == 1].sum() < 10
    ):
        return None
    return DscReader(band, slots.lock, bool(polarity))


class DscReader(Reader):
    """Reads the whole call again as it grows, since each reading measures the transmitter better."""

    mode = "dsc"

    def __init__(self, band: Band, lock: Lock, inverted: bool) -> None:
        super().__init__(band, lock, inverted)
        self.start_s = lock.epoch_s
        self._patterns = _PATTERNS[int(inverted)]
        self._slots_read = _FIRST_RX - 1

    def advance(self) -> list[Event]:
        arrived = int(self.lock.unit_at(self.band.now_s) + 1) // SYMBOL_UNITS
        # At the end of the input, a call may lack its last copies.
        available = min(arrived + (6 if self.band.ended else 0), _MOST_SLOTS) // 2 * 2
        while self._slots_read < available and not self.finished:
            self._slots_read = min(self._slots_read + _STEP_SLOTS, available)
            if events := self._read(
                last=self._slots_read == (available if self.band.ended else _MOST_SLOTS // 2 * 2)
            ):
                return events
        return []

    def close(self) -> list[Event]:
        return []

    def _read(self, last: bool) -> list[Event]:
        slots = Slots(
            self.band.channelizer, self.lock, SYMBOL_UNITS * np.arange(self._slots_read), SYMBOL_UNITS
        )
        scores = slots.scores[:, self._patterns]
        both, dx = _copies(scores)
        end = find_end(both, dx)
        evidence = log_mean_exp(scores) - slots.rival
        evidence[_PHASING_SLOTS] = scores[_PHASING_SLOTS, _PHASING] - slots.rival[_PHASING_SLOTS]
        heard = best_run(np.maximum(evidence, -2)).stop if end is None else _FIRST_RX + 2 * end + 3

        symbols = scores.argmax(axis=1)
        symbols[_PHASING_SLOTS] = _PHASING
        symbols[_FIRST_DX::2][: len(both)] = symbols[_FIRST_RX::2] = both.argmax(axis=1)
        present = (np.arange(len(symbols)) < heard) & (evidence > -2)
        if present.any():
            self.lock = fit(slots, self._patterns[symbols], present)
        self.heard_until_s = self.lock.time_s(heard * SYMBOL_UNITS)
        self.finished = last or end is not None or self._slots_read - heard >= _GONE_SLOTS
        if not self.finished:
            return []

        both, dx = _copies(slots.relocked(self.lock).scores[:, self._patterns])
        if end is None and (places := (heard - _FIRST_DX) // 2) < 2:
            return []
        call, verified = read_call(both if end is not None else both[:places], dx, end)
        if call[0] is None:
            return []
        return [DscEvent(**self.describe(self.lock.epoch_s), **vars(dsc.parse(call)), verified=verified)]


def _copies(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the first format symbol on: the two copies added, and DX alone."""
    dx, rx = scores[_FIRST_DX::2], scores[_FIRST_RX::2]
    return dx[: len(rx)] + rx, dx
