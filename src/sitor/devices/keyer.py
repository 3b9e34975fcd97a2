"""Keys the rig around the sound, in a thread of its own, so that a slow rig never holds up the sound.

|<--------- keyed --------->|          |<-- keyed
| lead |    burst    | tail |  listen  | lead | ...
"""

import math
import time
from collections import deque
from contextlib import suppress
from threading import Thread

from sitor.devices.player import Player
from sitor.devices.ptt import Ptt

TAIL_S = 0.015  # short, since an answer may start 20 ms after a burst
LONG_TAIL_S = 0.1  # after more than a second of sound, which is no burst and gets no such answer
_JITTER_S = 0.01  # a thread wakes about so late, and no rig is to blame for that
_IDLE_S = 0.005


class _Stopped(Exception):
    pass


class Keyer:
    """Follows the spans that it is given between `start` and `stop`, and always ends released.

    While it has none, it leaves the PTT alone.
    """

    def __init__(self, player: Player, ptt: Ptt, lead_s: float) -> None:
        self._player, self._ptt, self._lead_s = player, ptt, lead_s
        self.failure: Exception | None = None
        self._spans: deque[tuple[int, int]] = deque()
        self._thread = Thread(target=self._run, daemon=True)
        self._stopping = False
        self._released_s = -math.inf  # when the rig last said so, and was free for the next command
        self._late = self._hopeless_in_a_row = 0
        self._too_slow = False
        self._least_room_s = math.inf

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping = True
        self._thread.join()

    def add(self, first: int, end: int) -> None:
        """Have the rig keyed for these places of the player, which follow all those given before."""
        self._spans.append((first, end))

    def bridges(self, gap: float) -> bool:
        """Whether a silence of so many samples is too short to release the rig in."""
        return gap / self._player.rate_hz <= self._lead_s + TAIL_S

    @property
    def is_idle(self) -> bool:
        return not self._spans

    @property
    def complaint(self) -> str | None:
        """What went wrong with the timing, and what would help. A rig that is too slow was told at once."""
        if self._too_slow:
            return None
        if self._least_room_s < self._lead_s - _JITTER_S:
            return (
                f"its slow replies cut the lead to {max(self._least_room_s, 0) * 1000:.0f} ms, whatever"
                " --ptt-lead says; for more, key by RTS or DTR"
            )
        return f"{self._late} blocks were keyed late; raise --ptt-lead" if self._late else None

    def _run(self) -> None:
        try:
            try:
                while not self._stopping:
                    self._follow() if self._spans else time.sleep(_IDLE_S)
            finally:
                self._player.silence()
                self._ptt.release()
        except _Stopped:
            pass
        except Exception as error:
            self.failure = error

    def _follow(self) -> None:
        """One keying, for the next span and all that join on to it."""
        player, spans = self._player, self._spans
        first, end = spans[0]
        player.wait(first, -self._lead_s, self._pause)
        if not self._ptt.is_keyed:
            self._key(player.time_of(first), player.time_of(end))
        player.wait(end, 0, self._pause)
        while len(spans) > 1 and self.bridges(spans[1][0] - end):
            spans.popleft()
            player.wait(end := spans[0][1], 0, self._pause)
        player.wait(end, LONG_TAIL_S if end - first > player.rate_hz else TAIL_S, self._pause)
        self._ptt.release()
        self._released_s = time.perf_counter()
        if self._hopeless_in_a_row >= 2 and not self._too_slow:  # once may be a busy computer
            self._too_slow = True
            with suppress(Exception):  # told only now, since a stopped terminal would hold the rig keyed
                self._ptt.alarm(
                    f"{self._ptt.name}: the rig is too slow for mode A: it cannot be released and keyed again"
                    " between blocks, so they go out clipped; key by RTS or DTR"
                )
        spans.popleft()

    def _key(self, first_s: float, end_s: float) -> None:
        asked_s = time.perf_counter()
        if asked_s < end_s:
            self._ptt.key()
        delay_s = max(0.0, time.perf_counter() - asked_s - self._ptt.lingers_s)
        room_s = first_s - self._released_s  # the longest lead that was to be had
        self._least_room_s = min(self._least_room_s, room_s)
        self._hopeless_in_a_row = self._hopeless_in_a_row + 1 if room_s < delay_s else 0
        self._late += asked_s + delay_s > first_s + _JITTER_S

    def _pause(self, seconds: float) -> None:
        if self._stopping:
            raise _Stopped
        self._player.check()
        time.sleep(seconds)
