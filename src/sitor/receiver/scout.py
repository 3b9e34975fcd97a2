"""Decides where, and how far back, to look closely for a new signal."""

from collections.abc import Iterator
from dataclasses import dataclass

from sitor.dsp.finder import Candidate
from sitor.receiver.band import Band

SAME_CHANNEL_HZ = 215  # nearer than this, two signals would share a tone
_SHORTEST_LOOK_S = 1.4
_EAGER_LOOKS = 8  # then a signal that no mode can read is looked at only as often as it takes to miss nothing
_CLEAR_EXCESS = 1.0
_MOST_LOOKS = 48  # in a frame, so that a band full of other modes cannot hold the receiver up


@dataclass(frozen=True, slots=True)
class _Span:
    """A length of the past to look at: short for promptness, and longer for weaker signals."""

    frames: int
    every_frames: int
    most_excess: float


_SPANS = (_Span(5, 1, float("inf")), _Span(10, 2, float("inf")), _Span(19, 3, 3.0), _Span(63, 10, 0.4))


@dataclass(slots=True)
class _Record:
    """The fruitless looks at one place."""

    looks: int
    frame: int
    excess: float


class Scout:
    def __init__(self, band: Band) -> None:
        self._band = band
        self._records: dict[tuple[int, int], _Record] = {}
        self._looks_left = 0

    def candidates(self, known_hz: list[float]) -> Iterator[tuple[Candidate, int]]:
        """The places that stand out in this frame, each with the number of frames that it stands out over."""
        channelizer, frame = self._band.channelizer, self._band.channelizer.frames
        self._records = {key: each for key, each in self._records.items() if frame - each.frame <= key[0]}
        self._looks_left = _MOST_LOOKS * (4 if self._band.ended else 1)
        shorter = 0
        latest: tuple[list[Candidate], int] = [], 0
        for span in _SPANS:
            frames = min(span.frames, channelizer.depth - 1)
            if min(frame, frames) > shorter and (self._band.ended or frame % span.every_frames == 0):
                found = self._band.finder.candidates(frames, known_hz)
                for each in found:
                    if each.excess < span.most_excess and not _is_all_in(each, frames, *latest):
                        yield each, frames
                latest = latest if shorter else (found, frames)
            shorter = frames

    def start_of_look(self, candidate: Candidate, frames: int, since_s: float) -> float | None:
        """Where a close look should start, if one is due now. Nothing before `since_s` is new."""
        channelizer = self._band.channelizer
        start_s = (channelizer.frames - frames) * channelizer.hop_s
        if self._band.now_s - max(start_s, since_s) < _SHORTEST_LOOK_S or not self._looks_left:
            return None
        if since_s > max(start_s, 0):
            new_frames = int(channelizer.frames - since_s / channelizer.hop_s)
            shorter = max((span.frames for span in _SPANS if span.frames < frames), default=0)
            if new_frames < max(shorter, 1) or not self._band.finder.stands_out(candidate, new_frames):
                return None
        return max(start_s, since_s) if self._is_due(candidate, frames) else None

    def found(self, center_hz: float) -> None:
        """Forget the fruitless looks at a place where a signal has been found after all."""
        self._records = {
            key: each for key, each in self._records.items() if abs(key[1] * 50 - center_hz) > SAME_CHANNEL_HZ
        }

    def _is_due(self, candidate: Candidate, frames: int) -> bool:
        frame, place = self._band.channelizer.frames, round(candidate.center_hz / 50)
        keys = [(frames, place + step) for step in (0, -1, 1)]
        key = next((each for each in keys if each in self._records), keys[0])
        record = self._records.setdefault(key, _Record(0, frame, candidate.excess))
        if candidate.excess > 1.5 * record.excess:
            record.looks, record.excess = 0, candidate.excess
        if record.looks >= _EAGER_LOOKS and frame - record.frame < frames // 2 and not self._band.ended:
            return False
        record.looks, record.frame = record.looks + 1, frame
        record.excess = min(record.excess, 1.2 * candidate.excess) if record.looks > 1 else record.excess
        self._looks_left -= 1
        return True


def _is_all_in(candidate: Candidate, frames: int, latest: list[Candidate], latest_frames: int) -> bool:
    """Whether a clear signal began within the latest frames, so that a longer look adds only noise."""
    return any(
        abs(each.center_hz - candidate.center_hz) < 50
        and each.excess > _CLEAR_EXCESS
        and candidate.excess * frames < 1.2 * each.excess * latest_frames
        for each in latest
    )
