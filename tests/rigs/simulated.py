"""A sound card and a PTT on a clock of their own, for tests of timing that must be exact and quick."""

import threading
from types import SimpleNamespace

import numpy as np

from sitor.devices.ptt import Ptt


class SimulatedCard:
    """Stands in for an output `Port`, its stream and the `time` module. Sleeping runs the callbacks.

    Its threads take turns: only the one that is due first runs.
    """

    card = SimpleNamespace(name="Simulated")

    def __init__(self, rate_hz: int = 8000, latency: float = 0.13, stalls_at_s=np.inf, dies_at_s=np.inf):
        self.rate_hz, self.latency = rate_hz, latency
        self.now_s = 0.0
        self._stalls_at_s, self._dies_at_s = stalls_at_s, dies_at_s
        self._taken, self._count, self._closed_s = [np.zeros(0)], 0, np.inf
        self._sleepers = []

    @property
    def sound(self) -> np.ndarray:
        """What has left the card, from time 0. Closing cuts off the rest."""
        sound = np.concatenate([np.zeros(round(self.latency * self.rate_hz)), *self._taken])
        return sound[: int(min(self.now_s, self._closed_s) * self.rate_hz)]

    def perf_counter(self) -> float:
        return self.now_s

    def sleep(self, seconds: float) -> None:
        turn = self._turn_in(seconds)
        self._hand_over()
        turn.wait()

    def thread(self, target, daemon):
        def run(turn):
            turn.wait()
            target()
            done.set()
            self._hand_over()

        def join():
            while not done.is_set():
                self.sleep(0.001)

        done = threading.Event()
        return SimpleNamespace(
            start=lambda: threading.Thread(target=run, args=[self._turn_in(0)], daemon=daemon).start(),
            join=join,
        )

    def _turn_in(self, seconds: float) -> threading.Event:
        self._sleepers.append((self.now_s + max(seconds, 1e-6), turn := threading.Event()))
        return turn

    def _hand_over(self) -> None:
        self._sleepers.sort(key=lambda sleeper: sleeper[0])
        end_s, turn = self._sleepers.pop(0)
        while (due_s := self._count / self.rate_hz) < min(end_s, self._stalls_at_s, self._dies_at_s):
            self.now_s, count = due_s, 97 + self._count % 101
            times = SimpleNamespace(currentTime=due_s + 1000, outputBufferDacTime=due_s + 1000 + self.latency)
            self._callback(
                buffer := np.ones((count, 1)), count, times, SimpleNamespace(output_underflow=False)
            )
            self._taken.append(buffer[:, 0])
            self._count += count
        self.now_s = end_s
        if end_s > self._dies_at_s:
            self._finished()
        turn.set()

    def start(self, callback, finished):
        self._callback, self._finished = callback, finished
        return self

    def abort(self) -> None:
        self._closed_s = self.now_s

    def close(self) -> None:
        pass


class SimulatedPtt(Ptt):
    """Notes when it is keyed and released. Its keying number `fails_at` keys the rig, but reports failure."""

    lingers_s = 0.05

    def __init__(self, clock, fails_at: int = 0, key_s: float = 0, release_s: float = 0) -> None:
        self._clock, self._fails_at = clock, fails_at
        self._replies_s = {True: key_s, False: release_s}
        self.keyed_s, self.released_s = [], []

    def _set(self, keyed: bool) -> None:
        (self.keyed_s if keyed else self.released_s).append(self._clock.now_s)
        self._clock.sleep(self._replies_s[keyed])
        if keyed and len(self.keyed_s) == self._fails_at:
            raise OSError("timed out")
