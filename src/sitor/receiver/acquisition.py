"""Decides where, and how far back, to search for a new signal.

A mode's search for its framing is far dearer than the lookout's tests. So a place where it fails backs off,
and each frame has a budget. The filter bank's memory lets a late search read from the start.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np

from sitor.receiver.backoff import BackOff
from sitor.receiver.band import Band
from sitor.receiver.features import CLEAR_SIGMAS
from sitor.receiver.lookout import WINDOWS, Lookout, Sightings

SHORTEST_SEARCH_S = 1.4
_PLACE_HZ = 100  # wider than the lookout's, which keeps a wandering signal, like SSTV, backed off
# Searches that fail may take a third of a frame's time, so that live input is kept up with. The costs
# are fixed ones, measured on a server core, since a real clock would make the events depend on the machine.
_BUDGET_MS = 300
_STRONGEST_FIRST = 2  # these come on top of that, so they starve no others
_COST_MS_PER_FRAME = {"arq": 0.5, "fec": 0.3, "dsc": 0.08}


@dataclass(frozen=True, slots=True)
class Prospect:
    """A place that is due for a search over so many of the latest frames."""

    center_hz: float
    frames: int
    modes: tuple[str, ...]
    """Those whose features it shows, and which are due."""
    floor: float
    doubtful: bool

    @property
    def cost_ms(self) -> float:
        return self.frames * sum(_COST_MS_PER_FRAME[mode] for mode in self.modes)


class Acquisition:
    def __init__(self, band: Band, lookout: Lookout) -> None:
        self._band, self._lookout, width_hz = band, lookout, band.channelizer.width_hz
        # Each mode has its own, so a call is new where other keying has just failed.
        self._back_offs = {
            watch: {
                mode: BackOff(width_hz, _PLACE_HZ, watch.window.search_waits, 2 * watch.window.frames)
                for mode in watch.modes
            }
            for watch in lookout.watches
        }
        self._spent_ms = 0.0
        self._frames_behind = 0

    @property
    def is_overloaded(self) -> bool:
        """Whether searches have been put off for so long that a short signal may have passed unexamined."""
        return self._frames_behind > WINDOWS[0].frames

    def prospects(self, taken_hz: list[float]) -> Iterator[Prospect]:
        """This frame's searches. Each counts as failed, unless `found` is called before the next."""
        frame, self._spent_ms = self._band.channelizer.hops, 0.0
        due = [each for seen in self._lookout.look(taken_hz) for each in self._due(seen)]
        if not due:
            self._frames_behind = 0
            return
        # One doubtful place a frame gets the benefit of the doubt. In a quiet band, that is all of them.
        spare = max((each for each in due if each[1].doubtful), key=lambda each: each[0], default=None)
        due = [each for each in due if not each[1].doubtful or each is spare]
        if sum(each[1].cost_ms for each in due) > _BUDGET_MS:
            # The strongest must be found before their images. Then comes what is new or has waited longest.
            due[_STRONGEST_FIRST:] = sorted(due[_STRONGEST_FIRST:], key=lambda each: -each[0])
            self._spent_ms -= sum(each[1].cost_ms for each in due[:_STRONGEST_FIRST])
        for _, prospect, back_offs in due:
            if self._spent_ms >= _BUDGET_MS and not self._band.ended:
                self._frames_behind += 1
                return
            self._spent_ms += prospect.cost_ms
            for mode in prospect.modes:
                back_offs[mode].note_try(np.array([prospect.center_hz]), frame)
            yield prospect
        self._frames_behind = 0

    def start_of_search(self, prospect: Prospect, since_s: float) -> float | None:
        """Where a search should start, if enough is new. Nothing before `since_s` is."""
        channelizer, frames = self._band.channelizer, prospect.frames
        start_s = (channelizer.hops - frames) * channelizer.hop_s
        if self._band.now_s - max(start_s, since_s) < SHORTEST_SEARCH_S:
            return None
        if since_s > max(start_s, 0):
            new_frames = int(channelizer.hops - since_s / channelizer.hop_s)
            shorter = max((window.frames for window in WINDOWS if window.frames < frames), default=1)
            if new_frames < shorter or not self._band.energy_detector.is_detected(
                prospect.center_hz, prospect.floor, new_frames
            ):
                return None
        return max(start_s, since_s)

    def found(self, prospect: Prospect) -> None:
        """The search did not fail: it found a signal, or the place is still that of one found before."""
        self._spent_ms -= prospect.cost_ms
        for back_offs in self._back_offs.values():
            for back_off in back_offs.values():
                back_off.reset(prospect.center_hz)

    def _due(self, seen: Sightings) -> Iterator[tuple[float, Prospect, dict[str, BackOff]]]:
        """Those that are due for a search, each with how long it has been."""
        places, features, back_offs = seen.places, seen.features, self._back_offs[seen.watch]
        frame, early = self._band.channelizer.hops, seen.watch.frames_early(self._band.ended)
        # Keying that grows clearer is a new signal, or one still arriving, even if the power falls.
        clarity = np.maximum(features.sigmas, CLEAR_SIGMAS) ** 2
        overdue = np.full((len(places), len(back_offs)), -1.0)
        for column, (mode, back_off) in enumerate(back_offs.items()):
            if (rows := np.flatnonzero(features.modes[mode])).size:
                overdue[rows, column] = (
                    back_off.overdue(places.centers_hz[rows], clarity[rows], frame) + early
                )
        for row in np.flatnonzero(overdue.max(axis=1) >= 0):
            center_hz, modes = float(places.centers_hz[row]), tuple(compress(back_offs, overdue[row] >= 0))
            prospect = Prospect(
                center_hz, seen.watch.frames, modes, places.floor[row], features.doubtful[row]
            )
            yield overdue[row].max(), prospect, back_offs
