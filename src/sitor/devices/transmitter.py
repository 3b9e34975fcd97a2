"""Lays sound on a card, with the rig keyed around it. What is sent is no concern of this module."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Self

import numpy as np

from sitor.devices.keyer import LONG_TAIL_S, TAIL_S, Keyer
from sitor.devices.player import POLL_S, Player
from sitor.devices.ptt import Ptt

_MARGIN_S = 0.15  # samples are laid at least this long before the card asks for them
_AHEAD_S = 3.0  # and those of a long transmission this long before they sound
_PITCH_S = 0.01  # VOX's tone has the pitch and level of so much of the burst's start: one unit
_RAMP_S = 0.004  # and rises and falls as a burst does, without a click


class Transmitter:
    """Sends through an open card and an open PTT inside a `with` block, and leaves the rig released.

    With VOX the lead is a steady tone. `check` is called often, and ends the transmission by raising.
    """

    def __init__(self, player: Player, ptt: Ptt, lead_s: float, check: Callable[[], None]) -> None:
        self.player, self.keyer = player, Keyer(player, ptt, lead_s)
        self._ptt, self.lead_s, self._check = ptt, lead_s, check
        self.tone_s = lead_s if ptt.is_vox else 0.0
        """A burst must be laid so much sooner, to leave room for VOX's tone."""
        self._first: int | None = None
        self._end: float = -math.inf

    @property
    def sent_s(self) -> float:
        """For how long `send` or `send_cycles` has been on the air."""
        return 0.0 if self._first is None else max(time.perf_counter() - self.player.time_of(self._first), 0)

    def __enter__(self) -> Self:
        while not self.player.steady:
            self._pause(POLL_S)
        self.keyer.start()
        return self

    def __exit__(self, failure: type | None, *_: object) -> None:
        self.player.silence()
        self.keyer.stop()
        if self.keyer.failure and not failure:
            raise self.keyer.failure

    def lay(self, place: int, samples: np.ndarray) -> None:
        """Have samples sent at a place of the player, past all laid so far. It never waits.

        The rig is keyed for the sound in them, and released for silence, which is zeros.
        """
        self.check()
        player = self.player
        for first, end in _sounds(samples, TAIL_S * player.rate_hz):
            if self.tone_s and not self.keyer.bridges(place + first - self._end):
                tone = _tone(samples[first:end], self.tone_s, player.rate_hz)
                player.lay(place + first - len(tone), tone)
            player.lay(place + first, samples[first:end])
            self.keyer.add(place + first, place + end)
            self._end = place + end

    def check(self) -> None:
        """Raise whatever ends the transmission: a signal, or a failure of the card or of PTT."""
        self._check()
        if self.keyer.failure:
            raise self.keyer.failure
        self.player.check()

    def finish(self) -> None:
        """Wait until all that was laid has gone, and the rig is released."""
        if self._end > 0:  # closing a stream cuts off what it still holds
            self.player.wait(self._end, LONG_TAIL_S + _MARGIN_S, self._pause)
        while not self.keyer.is_idle:
            self._pause(POLL_S)

    def send(self, blocks: Iterable[np.ndarray]) -> None:
        """One stream of samples, which begins with sound."""
        place = self._key_first()
        for block in blocks:
            self.player.wait(place, -_AHEAD_S, self._pause)
            self.lay(place, block)
            place += len(block)
        self.finish()

    def send_cycles(self, next_burst: Callable[[], np.ndarray | None], cycle_s: float) -> None:
        """One burst a cycle. An empty burst is a silent cycle.

        Each is asked for about the middle of the burst before it, and None is the end.
        """
        player = self.player
        if (burst := next_burst()) is None:
            return
        first, cycle = self._key_first(), 0
        while burst is not None:
            self.lay(place := first + round(cycle * cycle_s * player.rate_hz), burst)
            latest_s = cycle_s - self._latency_s() - _MARGIN_S - self.tone_s
            player.wait(place, min(len(burst) / player.rate_hz / 2, latest_s), self._pause)
            burst, cycle = next_burst(), cycle + 1
        self.finish()

    def _key_first(self) -> int:
        """Key before the card is given anything, so that a failure sends nothing. Returns the first place."""
        self.check()
        self._ptt.key()
        ahead_s = max(_MARGIN_S + self.tone_s, self.lead_s - self._latency_s())
        self._first = self.player.position + round(ahead_s * self.player.rate_hz)
        return self._first

    def _latency_s(self) -> float:
        return self.player.time_of(self.player.position) - time.perf_counter()

    def _pause(self, seconds: float) -> None:
        self.check()
        time.sleep(seconds)


def _sounds(samples: np.ndarray, gap: float) -> Iterator[tuple[int, int]]:
    """The start and end of each stretch of sound. Only a run of zeros longer than `gap` parts two.

    >>> list(_sounds(np.array([0, 1, 0, 1, 0, 0, 0, 1]), 2))
    [(1, 4), (7, 8)]
    """
    if len(places := np.flatnonzero(samples)):
        for run in np.split(places, np.flatnonzero(np.diff(places) > gap + 1) + 1):
            yield int(run[0]), int(run[-1]) + 1


def _tone(burst: np.ndarray, seconds: float, rate_hz: float) -> np.ndarray:
    """A steady tone that opens a VOX before this burst."""
    start = burst[: round(_PITCH_S * rate_hz)]
    size = 32 * len(start)
    pitch_hz = np.fft.fftfreq(size, 1 / rate_hz)[np.abs(np.fft.fft(start, size)).argmax()]
    time_s = (np.arange(round(seconds * rate_hz)) + 0.5) / rate_hz
    ramp = np.sin(np.pi / 2 * np.minimum(np.minimum(time_s, time_s[::-1]) / _RAMP_S, 1)) ** 2
    tone = np.abs(start).max() * ramp * np.exp(2j * np.pi * pitch_hz * time_s)
    return tone if np.iscomplexobj(burst) else tone.real
