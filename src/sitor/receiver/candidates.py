"""The candidate queue, which decides what is searched next, in the band and in residuals.

A place passes three tests, each far dearer than the one before: the energy detector, the feature detector,
and acquisition. A place that fails backs off, and each hop has a budget for the acquisitions that fail. The
filter bank's history lets a late search read a signal from its start.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from math import ceil, inf

import numpy as np

from sitor.dsp.baseband import Waveform
from sitor.receiver.backoff import BackOff
from sitor.receiver.band import SAME_CHANNEL_HZ, Band
from sitor.receiver.cancellation.masking import REACH_HZ
from sitor.receiver.features import LONGEST_KEYED_S, detect
from sitor.receiver.reader import QUIET_S, Search

# Each integration window's length in FFT blocks, and the excess over the noise above which a signal has
# already shown in a shorter one. The shortest is for promptness, and the longest holds a call of 128 cycles.
_PLAIN_EXCESS = 3.0
_WINDOWS = {5: inf, 10: inf, 19: _PLAIN_EXCESS, 63: 0.4}
_TURNS = 6.4  # a window is examined so many times within its length
_MAX_WAIT_SHARE = 0.6  # of a window's length, so that the windows examined still overlap
_RESIDUAL_BLOCKS = 9  # holds a DSC call's phasing, even if the signs of masking come late
_MIN_RESIDUAL_EXCESS = 0.5  # about 0 dB
NEAR_CENTER_HZ = 150
# FFT blocks of failed acquisitions in a hop: about a third of its time, so that live input is kept up with.
# Work is counted and not timed, since a clock would make the events depend on the machine.
_BUDGET_BLOCKS = 1200


class Window:
    """An integration window of `blocks` FFT blocks, which is examined at every `every` hops."""

    def __init__(
        self, band: Band, blocks: int, max_wait: int, shorter: int, searches: Sequence[Search]
    ) -> None:
        channelizer = band.channelizer
        self.every, self.max_excess = ceil(blocks / _TURNS), _WINDOWS.get(blocks, inf)
        self.blocks, self.shorter = min(blocks, channelizer.depth), min(shorter, channelizer.depth)
        is_short = blocks * channelizer.hop_s < LONGEST_KEYED_S
        self.searches = [each for each in searches if is_short or each.is_integrated]
        self.back_off = BackOff(channelizer.width_hz, self.every, max_wait, blocks)

    def is_due(self, hop: int, ended: bool) -> bool:
        """Whether it is examined at this hop, which it is not while a shorter window holds all the input."""
        return (
            (ended or hop % self.every == 0) and min(hop, self.blocks) > self.shorter and bool(self.searches)
        )


@dataclass(frozen=True, slots=True)
class Candidate:
    """A place that has passed both detectors in one window, and is due for acquisition."""

    center_hz: float
    window: Window
    searches: list[Search]
    """Those whose features it shows."""
    is_doubtful: bool


class CandidateQueue:
    """The queue for `searches` in one band. With `center_hz`, only places near that frequency are taken."""

    def __init__(self, band: Band, searches: Sequence[Search], center_hz: float | None) -> None:
        self._band, self._center_hz = band, center_hz
        self._windows = [
            Window(band, blocks, round(_MAX_WAIT_SHARE * blocks), shorter, searches)
            for blocks, shorter in zip(_WINDOWS, [0, *_WINDOWS], strict=False)
        ]
        self._residuals = Window(band, _RESIDUAL_BLOCKS, max(_WINDOWS), 0, searches)
        self._surveys: dict[tuple[int, Window], np.ndarray] = {}  # by the hop at which the window ends
        self._spent_blocks = self._hops_behind = 0

    @property
    def is_overloaded(self) -> bool:
        """Whether searches have been put off for so long that a short signal may have passed unexamined."""
        return self._hops_behind > min(_WINDOWS)

    def in_band(self, taken_hz: list[float]) -> Iterator[Candidate]:
        """This hop's candidates, except on channels that are taken, for as long as the budget lasts."""
        band, window = self._band, self._windows[0]
        # A lock is trusted for no longer than it was measured, and then a search makes a better one.
        band.tentative[:] = [
            each
            for each in band.tentative
            if band.now_s - each.measured_s < min(each.holdover_s, each.measured_s - each.epoch_s + QUIET_S)
        ]
        tentative_hz = [each.center_hz for each in band.tentative]
        for center_hz in tentative_hz:
            yield Candidate(
                center_hz, window, [each for each in window.searches if each.is_integrated], False
            )
        due = [each for window in self._windows for each in self._due(window, taken_hz + tentative_hz)]
        # One doubtful place in each hop gets the benefit of the doubt. In a quiet band, that is all of them.
        spare = max((each for each in due if each[1].is_doubtful), key=lambda each: each[0], default=None)
        behind, self._hops_behind, self._spent_blocks = self._hops_behind, 0, 0
        if behind:
            due.sort(key=lambda each: -each[0])  # what is new comes first, and then what has waited longest
        for each in due:
            if self._spent_blocks > _BUDGET_BLOCKS and not band.ended:
                self._hops_behind = behind + 1
                return
            if not each[1].is_doubtful or each is spare:
                yield each[1]

    def is_due_beneath(self, center_hz: float, sign: float) -> bool:
        """Whether the residual of a station that shows so strong a sign of masking is due for a search."""
        place_hz, back_off, hop = np.array([center_hz]), self._residuals.back_off, self._band.channelizer.hops
        if is_due := back_off.overdue(place_hz, np.array([sign]), hop)[0] >= 0 or self._band.ended:
            back_off.note_failure(place_hz, hop)
        return is_due

    def beneath(
        self, center_hz: float, waveforms: Callable[[float, float], list[Waveform]], taken_hz: list[float]
    ) -> list[Candidate]:
        """The two strongest candidates around `center_hz`, in the band less some stations.

        `waveforms` gives those stations' waveforms between two times.
        """
        less = waveforms(self._span(self._residuals).start * self._band.channelizer.hop_s, self._band.now_s)
        found = self._band.energy_detector.in_residual(center_hz, self._span(self._residuals), less)
        is_near = np.abs(found["center_hz"] - center_hz) < REACH_HZ
        found = found[is_near & (found["excess"] > _MIN_RESIDUAL_EXCESS) & self._is_wanted(found, taken_hz)]
        return [each for each in self._classified(self._residuals, found, less) if each.searches][:2]

    def start_of_search(self, candidate: Candidate, since_s: float) -> float | None:
        """The start of a candidate's search, from `since_s` on; or None unless a signal shows after that."""
        channelizer, window = self._band.channelizer, candidate.window
        start_s = self._span(window).start * channelizer.hop_s
        if self._band.now_s - max(start_s, since_s) < QUIET_S:
            return None
        if since_s <= start_s or window is self._residuals:
            return max(start_s, since_s)
        new = range(ceil(since_s / channelizer.hop_s), channelizer.hops)
        if len(new) < max(window.shorter, 1):
            return None
        found = self._band.energy_detector.in_residual(candidate.center_hz, new, [])
        return since_s if (np.abs(found["center_hz"] - candidate.center_hz) < SAME_CHANNEL_HZ).any() else None

    def note_failure(self, candidate: Candidate) -> None:
        """Record that a candidate from `in_band` was searched in vain."""
        self._spent_blocks += candidate.window.blocks * len(candidate.searches)
        candidate.window.back_off.note_failure(np.array([candidate.center_hz]), self._band.channelizer.hops)

    def _span(self, window: Window) -> range:
        return range(max(self._band.channelizer.hops - window.blocks, 0), self._band.channelizer.hops)

    def _is_wanted(self, found: np.ndarray, taken_hz: list[float]) -> np.ndarray:
        is_free = (np.abs(found["center_hz"][:, None] - taken_hz) >= SAME_CHANNEL_HZ).all(axis=1)
        return is_free & (
            self._center_hz is None or np.abs(found["center_hz"] - self._center_hz) < NEAR_CENTER_HZ
        )

    def _due(self, window: Window, taken_hz: list[float]) -> list[tuple[float, Candidate]]:
        """A window's candidates, strongest first, each with the hops for which it has been due."""
        hop, ended = self._band.channelizer.hops, self._band.ended
        if not window.is_due(hop, ended) or not len(found := self._survey(hop, window)):
            return []
        if not len(found := found[self._is_wanted(found, taken_hz) & (found["excess"] < window.max_excess)]):
            return []
        # The end of the input stands in for the window's next two turns.
        overdue = window.back_off.overdue(found["center_hz"], found["excess"], hop) + 2 * window.every * ended
        found, overdue = found[overdue >= 0], overdue[overdue >= 0]
        candidates = self._classified(window, found)
        passed, is_doubtful = (
            np.array([(bool(each.searches), each.is_doubtful) for each in candidates], bool).reshape(-1, 2).T
        )
        window.back_off.note_failure(found["center_hz"][~passed | is_doubtful], hop)
        # A strong signal that shows no feature would show none in a longer window.
        for longer in self._windows[self._windows.index(window) + 1 :]:
            longer.back_off.note_failure(found["center_hz"][~passed & (found["excess"] > _PLAIN_EXCESS)], hop)
        passed &= ~is_doubtful | bool(window.shorter or ended)
        return [(overdue[row], candidates[row]) for row in np.flatnonzero(passed)]

    def _classified(
        self, window: Window, found: np.ndarray, less: Sequence[Waveform] = ()
    ) -> list[Candidate]:
        """A candidate for each detection, with the searches that its features call for, if any."""
        if not len(found):
            return []
        features = detect(self._band.channelizer, found, len(self._span(window)), less)
        shown = np.array([features.shown[each.feature] for each in window.searches]).T
        # Of detections that share a tone, the true pair is the one most in antiphase.
        rivals = (np.abs(found["center_hz"][:, None] - found["center_hz"]) < SAME_CHANNEL_HZ) & shown.any(
            axis=1
        )
        shown[(rivals & (features.z_scores > features.z_scores[:, None])).any(axis=1)] = False
        rows = zip(found["center_hz"].tolist(), shown.tolist(), features.is_doubtful, strict=True)
        return [
            Candidate(center_hz, window, list(compress(window.searches, shows)), is_doubtful)
            for center_hz, shows, is_doubtful in rows
        ]

    def _survey(self, hop: int, window: Window) -> np.ndarray:
        """A window's detections. All that the stored FFT blocks allow are made at once, which is quicker."""
        if (hop, window) not in self._surveys:
            detector = self._band.energy_detector
            spans = {
                (stop, each): range(max(stop - each.blocks, 0), stop)
                for stop in range(hop, max(detector.seen, hop) + 1)
                for each in self._windows
                if each.is_due(stop, self._band.ended)
            }
            self._surveys = dict(zip(spans, detector.detections(list(spans.values())), strict=True))
        return self._surveys[hop, window]
