"""Decides where, and how far back, to search for a new signal.

Three tests stand in a row, each far dearer than the one before: the energy detector's for power, the
feature detector's for cyclostationary features, and a mode's search for its framing. A place that
fails the second or third backs off. The filter bank's memory lets a late search read from the start.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np

from sitor.dsp.energy_detector import Candidates, nearest
from sitor.receiver.backoff import BackOff
from sitor.receiver.band import Band
from sitor.receiver.features import CLEAR_SIGMAS, Features, detect

SAME_CHANNEL_HZ = 215  # nearer than this, two signals would share a tone
_NEAR_CENTER_HZ = 150
SHORTEST_SEARCH_S = 1.4
_DETECTOR_PLACE_HZ, _SEARCH_PLACE_HZ = 50, 100  # the wider keeps a wandering signal, like SSTV, backed off
_CLEAR_EXCESS = 1.0
_PLAIN_EXCESS = 3.0  # so strong a signal that shows no feature would show none in a longer window
# Searches that fail may take a third of a frame's time, so that live input is kept up with. The costs
# are fixed ones, measured on a server core, since a real clock would make the events depend on the machine.
_BUDGET_MS = 300
_STRONGEST_FIRST = 2  # these come on top of that, so they starve no others
_COST_MS_PER_FRAME = {"arq": 0.5, "fec": 0.3, "dsc": 0.08}


@dataclass(frozen=True, slots=True)
class _Window:
    """A length of the past to examine: short for promptness, and longer for weaker signals."""

    frames: int
    every_frames: int
    most_excess: float
    """What is stronger has shown in a shorter window."""
    detector_waits: tuple[int, ...]
    search_waits: tuple[int, ...]


# The detector's longest waits leave the windows overlapping, and the shortest shows a call within 4 s.
# A search is repeated at once while a call's two rounds or DSC's dots and phasing may still be arriving.
# In the second window it never waits so long that a DSC call could pass unseen.
_WINDOWS = (
    _Window(5, 1, np.inf, (1, 1, 2, 2, 3), (1, 1, 1, 1, 1, 2, 4, 8, 16)),
    _Window(10, 2, np.inf, (2, 2, 4, 6), (2, 2, 4, 6)),
    _Window(19, 3, _PLAIN_EXCESS, (3, 3, 6, 12), (3, 3, 3, 3, 6, 12)),
    _Window(63, 10, 0.4, (10, 10, 30), (10, 10, 20, 40)),
)
_LONGEST_KEYED_FRAMES = 10  # keying that takes longer to show is too weak to be read; only calls add up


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


class _Schedule:
    """One window's back-offs. Each mode has its own, so a call is new where other keying has just failed."""

    def __init__(self, window: _Window, band: Band, modes: set[str]) -> None:
        self.window, self.frames = window, min(window.frames, band.channelizer.depth)
        width_hz = band.channelizer.bins * band.channelizer.bin_hz
        self.detector = BackOff(width_hz, _DETECTOR_PLACE_HZ, window.detector_waits, window.frames)
        self.searches = {
            mode: BackOff(width_hz, _SEARCH_PLACE_HZ, window.search_waits, 2 * window.frames)
            for mode in sorted(modes if self.frames <= _LONGEST_KEYED_FRAMES else modes & {"arq"})
        }


class Acquisition:
    def __init__(self, band: Band, modes: set[str], center_hz: float | None) -> None:
        self._band, self._center_hz = band, center_hz
        self._schedules = [each for window in _WINDOWS if (each := _Schedule(window, band, modes)).searches]
        self._spent_ms = 0.0
        self._frames_behind = 0

    @property
    def is_overloaded(self) -> bool:
        """Whether searches have been put off for so long that a short signal may have passed unexamined."""
        return self._frames_behind > _WINDOWS[0].frames

    def prospects(self, taken_hz: list[float]) -> Iterator[Prospect]:
        """This frame's searches. Each counts as failed, unless `found` is called before the next."""
        frame, self._spent_ms = self._band.channelizer.frames, 0.0
        due = [each for found in self._candidates(taken_hz) for each in self._due(*found)]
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
        for _, prospect, schedule in due:
            if self._spent_ms >= _BUDGET_MS and not self._band.ended:
                self._frames_behind += 1
                return
            self._spent_ms += prospect.cost_ms
            for mode in prospect.modes:
                schedule.searches[mode].note_try(np.array([prospect.center_hz]), frame)
            yield prospect
        self._frames_behind = 0

    def start_of_search(self, prospect: Prospect, since_s: float) -> float | None:
        """Where a search should start, if enough is new. Nothing before `since_s` is."""
        channelizer, frames = self._band.channelizer, prospect.frames
        start_s = (channelizer.frames - frames) * channelizer.hop_s
        if self._band.now_s - max(start_s, since_s) < SHORTEST_SEARCH_S:
            return None
        if since_s > max(start_s, 0):
            new_frames = int(channelizer.frames - since_s / channelizer.hop_s)
            shorter = max((window.frames for window in _WINDOWS if window.frames < frames), default=1)
            if new_frames < shorter or not self._band.energy_detector.stands_out(
                prospect.center_hz, prospect.floor, new_frames
            ):
                return None
        return max(start_s, since_s)

    def is_asked_for(self, centers_hz: np.ndarray | float) -> np.ndarray | bool:
        """Whether places lie near the center that the user chose, if any."""
        return self._center_hz is None or abs(centers_hz - self._center_hz) < _NEAR_CENTER_HZ

    def found(self, prospect: Prospect) -> None:
        """The search did not fail: it found a signal, or the place is still that of one found before."""
        self._spent_ms -= prospect.cost_ms
        for schedule in self._schedules:
            for back_off in schedule.searches.values():
                back_off.reset(np.array([prospect.center_hz]))

    def _candidates(self, taken_hz: list[float]) -> Iterator[tuple[_Schedule, Candidates]]:
        """For each window whose turn it is, the free places that stand out in it."""
        frame, shorter = self._band.channelizer.frames, 0
        latest = None
        for schedule in self._schedules:
            window, frames = schedule.window, schedule.frames
            if min(frame, frames) > shorter and (self._band.ended or frame % window.every_frames == 0):
                found = self._band.energy_detector.candidates(frames, taken_hz, window.every_frames)
                latest = latest if shorter else found
                if found:
                    wanted = found.excess < window.most_excess
                    if taken_hz:
                        wanted &= nearest(found.centers_hz, np.array(taken_hz))[1] >= SAME_CHANNEL_HZ
                    wanted &= self.is_asked_for(found.centers_hz)
                    if shorter and latest:
                        wanted &= ~_began_within(latest, found, frames / _WINDOWS[0].frames)
                    if wanted.any():
                        yield schedule, found[wanted]
            shorter = frames

    def _due(self, schedule: _Schedule, found: Candidates) -> Iterator[tuple[float, Prospect, _Schedule]]:
        """The candidates that pass the detector and are due for a search, each with how long it has been."""
        channelizer, ended = self._band.channelizer, self._band.ended
        # The end of the input stands in for the window's next two turns.
        frame, early = channelizer.frames, 2 * schedule.window.every_frames * ended
        found = found[schedule.detector.overdue(found.centers_hz, found.excess, frame) + early >= 0]
        if not found:
            return
        features = detect(channelizer, found, min(frame, schedule.frames))
        shown = modes_shown(features)
        passed = np.any([shown[mode] for mode in schedule.searches], axis=0)
        clear = passed & ~features.doubtful
        schedule.detector.note_try(found.centers_hz[~clear], frame)
        for longer in self._schedules[self._schedules.index(schedule) + 1 :]:
            longer.detector.note_try(found.centers_hz[~passed & (found.excess > _PLAIN_EXCESS)], frame)
        if schedule is self._schedules[0] and not ended:
            passed = clear
        if not passed.any():
            return
        schedule.detector.reset(found.centers_hz[clear])

        # Of candidates that share a tone, the true pair is the one most in antiphase.
        centers_hz, sigmas = found.centers_hz[passed], features.sigmas[passed]
        share_tone = np.abs(centers_hz[:, None] - centers_hz) < SAME_CHANNEL_HZ
        passed[passed] = ~(share_tone & (sigmas > sigmas[:, None])).any(axis=1)

        # Keying that grows clearer is a new signal, or one still arriving, even if the power falls.
        clarity = np.maximum(features.sigmas, CLEAR_SIGMAS) ** 2
        overdue = np.full((len(found), len(schedule.searches)), -1.0)
        for column, (mode, back_off) in enumerate(schedule.searches.items()):
            if (rows := np.flatnonzero(passed & shown[mode])).size:
                overdue[rows, column] = back_off.overdue(found.centers_hz[rows], clarity[rows], frame) + early
        for row in np.flatnonzero(overdue.max(axis=1) >= 0):
            modes = tuple(compress(schedule.searches, overdue[row] >= 0))
            prospect = Prospect(
                float(found.centers_hz[row]), schedule.frames, modes, found.floor[row], features.doubtful[row]
            )
            yield overdue[row].max(), prospect, schedule


def modes_shown(features: Features) -> dict[str, np.ndarray]:
    """For each mode, which channels show its feature."""
    return {"arq": features.like_arq, "fec": features.like_fec, "dsc": features.like_dsc}


def _began_within(latest: Candidates, found: Candidates, times_as_long: float) -> np.ndarray:
    """Which are clear signals that began within the latest frames, so a longer window adds only noise."""
    index, distance_hz = nearest(found.centers_hz, latest.centers_hz)
    excess = latest.excess[index]
    return (distance_hz < 50) & (excess > _CLEAR_EXCESS) & (found.excess * times_as_long < 1.2 * excess)
