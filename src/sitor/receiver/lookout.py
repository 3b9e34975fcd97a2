"""Watches the whole band for places that look like our signals, by two tests in a row.

The energy detector's test is for power. The feature detector's, for cyclostationary features, is far dearer,
so a place that fails it backs off.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from sitor.dsp.energy_detector import Candidates, nearest
from sitor.receiver.backoff import BackOff
from sitor.receiver.band import Band
from sitor.receiver.features import Features, detect

SAME_CHANNEL_HZ = 215  # nearer than this, two signals would share a tone
_NEAR_CENTER_HZ = 150
_PLACE_HZ = 50
_PLAIN_EXCESS = 3.0  # so strong a signal that shows no feature would show none in a longer window
_LONGEST_KEYED_FRAMES = 10  # keying that takes longer to show is too weak to be read; only calls add up


@dataclass(frozen=True, slots=True, eq=False)
class Window:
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
WINDOWS = (
    Window(5, 1, np.inf, (1, 1, 2, 2, 3), (1, 1, 1, 1, 1, 2, 4, 8, 16)),
    Window(10, 2, np.inf, (2, 2, 4, 6), (2, 2, 4, 6)),
    Window(19, 3, _PLAIN_EXCESS, (3, 3, 6, 12), (3, 3, 3, 3, 6, 12)),
    Window(63, 10, 0.4, (10, 10, 30), (10, 10, 20, 40)),
)


class Watch:
    """One window of one band."""

    def __init__(self, window: Window, shorter_frames: int, band: Band, modes: set[str]) -> None:
        channelizer = band.channelizer
        self.window, self.frames = window, min(window.frames, channelizer.depth)
        self.modes = sorted(modes if self.frames <= _LONGEST_KEYED_FRAMES else modes & {"arq"})
        self.shorter_frames = min(shorter_frames, channelizer.depth)
        self.back_off = BackOff(channelizer.width_hz, _PLACE_HZ, window.detector_waits, window.frames)

    def is_due(self, frame: int, ended: bool) -> bool:
        has_turn = ended or frame % self.window.every_frames == 0
        return has_turn and min(frame, self.frames) > self.shorter_frames

    def frames_early(self, ended: bool) -> int:
        """The end of the input stands in for the window's next two turns."""
        return 2 * self.window.every_frames * ended


@dataclass(frozen=True, slots=True)
class Sightings:
    """The places that have passed both tests in one window."""

    watch: Watch
    places: Candidates
    features: Features


class Lookout:
    def __init__(self, band: Band, modes: set[str], center_hz: float | None) -> None:
        self._band, self._center_hz = band, center_hz
        shorter = [0, *(window.frames for window in WINDOWS[:-1])]
        watches = (Watch(*each, band, modes) for each in zip(WINDOWS, shorter, strict=True))
        self.watches = [watch for watch in watches if watch.modes]
        self._surveys: dict[tuple[int, int], Candidates] = {}  # by the frame after a window, and its number

    def is_asked_for(self, centers_hz: np.ndarray | float) -> np.ndarray | bool:
        """Whether places lie near the center that the user chose, if any."""
        return self._center_hz is None or abs(centers_hz - self._center_hz) < _NEAR_CENTER_HZ

    def look(self, taken_hz: list[float]) -> Iterator[Sightings]:
        """Once a frame: what shows in each window whose turn it is, except on channels that are taken."""
        frame, ended = self._band.channelizer.hops, self._band.ended
        for number, watch in enumerate(self.watches):
            if not watch.is_due(frame, ended):
                continue
            found = self._survey(frame, number)
            if all(is_among(center_hz, taken_hz) for center_hz in found.centers_hz.tolist()):
                continue
            wanted = (found.excess < watch.window.most_excess) & self.is_asked_for(found.centers_hz)
            if taken_hz:
                wanted &= nearest(found.centers_hz, np.array(taken_hz))[1] >= SAME_CHANNEL_HZ
            overdue = watch.back_off.overdue(found.centers_hz[wanted], found.excess[wanted], frame)
            due = np.flatnonzero(wanted)[overdue + watch.frames_early(ended) >= 0]
            if due.size and (sightings := self._sift(number, found[due])):
                yield sightings

    def _sift(self, number: int, found: Candidates) -> Sightings | None:
        """Those that pass. The others back off."""
        watch, frame = self.watches[number], self._band.channelizer.hops
        features = detect(self._band.channelizer, found, min(frame, watch.frames))
        passed = np.any([features.modes[mode] for mode in watch.modes], axis=0)
        clear = passed & ~features.doubtful
        watch.back_off.note_try(found.centers_hz[~clear], frame)
        for longer in self.watches[number + 1 :]:
            longer.back_off.note_try(found.centers_hz[~passed & (found.excess > _PLAIN_EXCESS)], frame)
        if number == 0 and not self._band.ended:
            passed = clear
        if not passed.any():
            return None
        for center_hz in found.centers_hz[clear].tolist():
            watch.back_off.reset(center_hz)
        # Of candidates that share a tone, the true pair is the one most in antiphase.
        centers_hz, sigmas = found.centers_hz[passed], features.sigmas[passed]
        share_tone = np.abs(centers_hz[:, None] - centers_hz) < SAME_CHANNEL_HZ
        passed[passed] = ~(share_tone & (sigmas > sigmas[:, None])).any(axis=1)
        return Sightings(watch, found[passed], Features(*(each[passed] for each in features)))

    def _survey(self, frame: int, number: int) -> Candidates:
        """When one is lacking, all are made that the frames at hand allow. That takes hardly longer."""
        if (frame, number) not in self._surveys:
            detector, ended = self._band.energy_detector, self._band.ended
            windows = {
                (stop, each): range(max(stop - watch.frames, 0), stop)
                for stop in range(frame, max(detector.seen, frame) + 1)
                for each, watch in enumerate(self.watches)
                if watch.is_due(stop, ended)
            }
            self._surveys = dict(zip(windows, detector.candidates(list(windows.values())), strict=True))
        return self._surveys[frame, number]


def is_among(center_hz: float, taken_hz: Iterable[float]) -> bool:
    return any(abs(center_hz - each) < SAME_CHANNEL_HZ for each in taken_hz)
