"""The second core, which goes through a recording some frames ahead of the readers.

It stores the frames and keeps the lookout. With time to spare, it also tries the searches as far as their
tests on the envelopes, which most of them fail. It can only guess which channels will be taken, so whatever
it has not foreseen is worked out by the first core. The events are the same either way.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sitor.dsp.cut import Cut
from sitor.dsp.envelopes import Envelopes
from sitor.dsp.overlap_save import Batch
from sitor.dsp.workers import Worker, zeros
from sitor.receiver.acquisition import Acquisition, Prospect
from sitor.receiver.band import Band
from sitor.receiver.lookout import Lookout, Surveys, is_among
from sitor.receiver.search import search

_LASTING_FRAMES = 24  # longer than most calls
_LEAST_LEAD = 0.25  # of the most that it may have. With less, the first core would soon wait for frames
_MOST_LEFT = 256  # channels that are left to the first core

Misses = dict[tuple[float, float, float], tuple[str, ...]]
"""By center, start and stop: the modes whose searches fail there."""


class _Taken(NamedTuple):
    """The readers' channels when a batch is handed over."""

    all_hz: list[float]
    lasting_hz: list[float]
    """Those that have been taken for long, or from the start, and so are likely to stay so."""


class Scout:
    """The first core's end. The band must be a shared one."""

    def __init__(self, band: Band, lookout: Lookout) -> None:
        self._band, self._lookout = band, lookout
        self._misses: Misses = {}
        self._taken_hz: deque[list[float]] = deque([[]], maxlen=_LASTING_FRAMES)
        self._batches_begun = zeros((1,), np.int64, shared=True)
        twin = band.twin()
        self._worker = Worker(_Ahead(twin, lookout.on(twin), self._batches_begun).work)
        band.channelizer.hand_over = self._hand_over

    def note(self, taken_hz: list[float]) -> None:
        """Once a frame: the channels that are taken."""
        self._taken_hz.append(taken_hz)

    def has_ruled_out(self, prospect: Prospect, start_s: float) -> bool:
        """Whether a search from some time until now is known to fail."""
        missed = self._misses.get((prospect.center_hz, start_s, self._band.now_s), ())
        # A lead passes by the tests on the envelopes.
        return set(prospect.modes) <= set(missed) and not self._band.leads.is_near(prospect.center_hz)

    def close(self) -> None:
        self._worker.close()

    def _hand_over(self, batch: Batch) -> Callable[[], None]:
        def take_back() -> None:
            self._lookout.surveys, self._misses = self._worker.result()
            self._band.energy_detector.seen = batch.frames.stop
            self._batches_begun += 1

        now_hz = self._taken_hz[-1]
        before_hz = self._taken_hz[0] if len(self._taken_hz) == _LASTING_FRAMES else now_hz
        taken = _Taken(now_hz, [each for each in now_hz if is_among(each, before_hz)])
        self._worker.start(batch, self._band.channelizer.extent, taken if self._worker.is_process else None)
        return take_back


class _Ahead:
    """The second core's end."""

    def __init__(self, band: Band, lookout: Lookout, batches_begun: np.ndarray) -> None:
        self._band, self._lookout, self._acquisition = band, lookout, Acquisition(band, lookout)
        self._batches_done, self._batches_begun = 0, batches_begun
        self._left_hz: deque[float] = deque(maxlen=_MOST_LEFT)
        """Where one of our signals has been, or may be. The first core will have its own searches there."""

    def work(self, batch: Batch, extent: tuple[int, range], taken: _Taken | None) -> tuple[Surveys, Misses]:
        """A thread is told of no channels, and only stores the frames. More would hinder the first core."""
        surveys: Surveys = {}
        misses: Misses = {}
        channelizer = self._band.channelizer
        channelizer.extent = extent
        channelizer.store(batch)
        if taken:
            self._left_hz += [each for each in taken.all_hz if not is_among(each, self._left_hz)]
        for _ in channelizer.step(batch):
            self._band.energy_detector.update()
            if taken and channelizer.is_due:
                for prospect in self._acquisition.prospects(taken.lasting_hz):
                    misses |= self._try(prospect)
            surveys |= self._lookout.surveys
        self._batches_done += 1
        return surveys, misses

    def _try(self, prospect: Prospect) -> Misses:
        band, center_hz = self._band, prospect.center_hz
        if is_among(center_hz, self._left_hz):
            self._acquisition.found(prospect)
            return {}
        start_s = self._acquisition.start_of_search(prospect, band.channelizer.oldest_s)
        lead = self._batches_done - self._batches_begun[0]
        if start_s is None or lead < _LEAST_LEAD * band.channelizer.ahead:
            return {}
        envelopes = Envelopes(band.source, center_hz, start_s, band.now_s)
        try:
            search(band.through(_EnvelopesOnly()), envelopes, prospect.modes, start_s)
        except _Promising:
            self._left_hz.append(center_hz)
            return {}
        return {(center_hz, start_s, band.now_s): prospect.modes}


class _Promising(Exception):
    """A search has passed its tests on the envelopes, and asks for samples to fit a lock to."""


class _EnvelopesOnly:
    """A source that ends a search there. Only the first core can use a lock."""

    def cut(self, center_hz: float, start_s: float, stop_s: float) -> Cut:
        raise _Promising
