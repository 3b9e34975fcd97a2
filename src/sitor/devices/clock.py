"""UTC for a place in a live stream, though the crystal drifts, the stream pauses and the clock is set."""

import time
from bisect import bisect_right
from datetime import UTC, datetime

_TOLERANCE_S = 0.05  # less than this is the jitter of threads, and changes nothing
_START_S = 10.0  # of input, after which the start is settled
_INSIDE_S = 0.5  # a signal that opens a squelch may seem to start just before it, and so before the pause
_MAX_STRETCHES = 1000


class StreamClock:
    """No sample was taken later than it arrived, so each is dated by the promptest block at or after it.

    That dates a burst, and a stall that catches up, from before they came; and what follows a pause from
    after it. Arrivals are timed by a steady clock, and turned into UTC only when asked for.
    """

    def __init__(self) -> None:
        # Where each stretch begins in the input, and when the input would have begun to get there on time.
        # The tuple is replaced whole, since other threads read it.
        self._stretches: tuple[tuple[float, float], ...] = ()
        self._start_s: float | None = None
        self._end_s = self._utc_offset_s = 0.0

    def arrive(self, end_s: float, now_s: float) -> None:
        """The input up to `end_s` has come, at `now_s` by `time.perf_counter`."""
        stretches, from_s, origin_s = self._stretches, self._end_s, now_s - end_s
        while stretches and stretches[-1][1] > origin_s + _TOLERANCE_S:
            stretches, from_s = stretches[:-1], stretches[-1][0]
        if not stretches or stretches[-1][1] < origin_s - _TOLERANCE_S:
            stretches = (*stretches[-_MAX_STRETCHES:], (from_s, origin_s))
        self._stretches, self._end_s = stretches, end_s
        if self._start_s is None or end_s <= _START_S:
            self._start_s = stretches[0][1]

    @property
    def start_time(self) -> datetime | None:
        """When the first sample was taken, once it has come."""
        return None if self._start_s is None else self._to_utc(self._start_s)

    def time_of(self, input_s: float) -> datetime:
        """When something began that lasted half a second or more."""
        stretches = self._stretches
        index = max(0, bisect_right(stretches, input_s + _INSIDE_S, key=lambda stretch: stretch[0]) - 1)
        return self._to_utc(stretches[index][1] + input_s)

    def _to_utc(self, steady_s: float) -> datetime:
        if abs((offset_s := time.time() - time.perf_counter()) - self._utc_offset_s) > _TOLERANCE_S:
            self._utc_offset_s = offset_s
        return datetime.fromtimestamp(steady_s + self._utc_offset_s, UTC)
