"""The second core, which goes through a recording some frames ahead of the readers.

It stores the frames and keeps the lookout. With time to spare, it also tries the searches, most of which find
nothing. It can only guess which channels will be taken, so whatever it has not foreseen is worked out by the
first core. The events are the same either way.
"""

from collections import deque
from collections.abc import Callable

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
_OUR_CHANNELS = 256

Misses = dict[tuple[float, float, float], tuple[str, ...]]
"""By center, start and stop: the modes whose searches find nothing there, not even a lead."""


class Scout:
    """The first core's end. The band must be a shared one."""

    def __init__(self, band: Band, lookout: Lookout) -> None:
        self._band, self._lookout = band, lookout
        self._misses: Misses = {}
        self._taken_hz: deque[list[float]] = deque([[]], maxlen=_LASTING_FRAMES)
        self._taken_back = zeros((1,), np.int64, shared=True)  # so many batches
        twin = band.twin()
        self._worker = Worker(_Ahead(twin, lookout.on(twin), self._taken_back).work)
        band.channelizer.hand_over = self._hand_over

    def note(self, taken_hz: list[float]) -> None:
        """Once a frame: the channels that are taken."""
        self._taken_hz.append(taken_hz)

    def misses(self, center_hz: float, start_s: float) -> tuple[str, ...]:
        """The modes that a search from some time until now is known not to find."""
        if self._band.leads.is_near(center_hz):  # the second core knew nothing of that
            return ()
        return self._misses.get((center_hz, start_s, self._band.now_s), ())

    def close(self) -> None:
        self._worker.close()

    def _hand_over(self, batch: Batch) -> Callable[[], None]:
        def take_back() -> None:
            self._lookout.surveys, self._misses = self._worker.result()
            self._band.energy_detector.seen = batch.frames.stop
            self._taken_back += 1

        # A channel that has been taken for long, or from the start, is likely to stay so.
        before_hz = self._taken_hz[0 if len(self._taken_hz) == _LASTING_FRAMES else -1]
        lasting_hz = [each for each in self._taken_hz[-1] if is_among(each, before_hz)]
        guess = (lasting_hz, self._taken_hz[-1]) if self._worker.is_process else None
        self._worker.start(batch, self._band.channelizer.extent, guess)
        return take_back


class _Ahead:
    """The second core's end."""

    def __init__(self, band: Band, lookout: Lookout, taken_back: np.ndarray) -> None:
        self._band, self._lookout, self._acquisition = band, lookout, Acquisition(band, lookout)
        self._batches, self._taken_back = 0, taken_back
        self._ours_hz: deque[float] = deque(maxlen=_OUR_CHANNELS)
        """Where a search has not missed. The first core must do those itself."""

    def work(
        self, batch: Batch, extent: tuple[int, range], guess: tuple[list[float], list[float]] | None
    ) -> tuple[Surveys, Misses]:
        """Without a guess it only stores the frames, since a thread would hinder more than it helped."""
        surveys: Surveys = {}
        misses: Misses = {}
        channelizer = self._band.channelizer
        channelizer.extent = extent
        channelizer.store(batch)
        for _ in channelizer.step(batch):
            self._band.energy_detector.update()
            if channelizer.is_due and guess is not None:
                self._ours_hz += [each for each in guess[1] if not is_among(each, self._ours_hz)]
                for prospect in self._acquisition.prospects(guess[0]):
                    misses |= self._try(prospect)
            surveys |= self._lookout.surveys
        self._batches += 1
        return surveys, misses

    def _try(self, prospect: Prospect) -> Misses:
        band, center_hz = self._band, prospect.center_hz
        if is_among(center_hz, self._ours_hz):
            self._acquisition.found(prospect)
            return {}
        start_s = self._acquisition.start_of_search(prospect, band.channelizer.oldest_s)
        if start_s is None or self._batches - self._taken_back[0] < band.channelizer.ahead / 2:
            return {}
        envelopes = Envelopes(band.source, center_hz, start_s, band.now_s)
        try:
            search(band.through(_EnvelopesOnly()), envelopes, prospect.modes, start_s)
        except _Promising:
            self._ours_hz.append(center_hz)
            return {}
        return {(center_hz, start_s, band.now_s): prospect.modes}


class _Promising(Exception):
    """A search has passed its tests on the envelopes, and asks for samples to fit a lock to."""


class _EnvelopesOnly:
    """A source that ends a search there. Only the first core can use a lock."""

    def cut(self, center_hz: float, start_s: float, stop_s: float) -> Cut:
        raise _Promising
