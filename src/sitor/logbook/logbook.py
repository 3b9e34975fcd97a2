"""The logbook of a server, which must answer at once however much its index has yet to read.

A little is read before each answer. More is left to another process, so that a receiver in this one loses
no samples. Meanwhile the answers come from a second index, in memory, of the newest events alone.
"""

import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from sitor.events import Event
from sitor.logbook.following import Status, modified_s
from sitor.logbook.index import Answer, Behind, Index, Question, places_for
from sitor.logbook.log import to_line
from sitor.logbook.reading import CHUNK_BYTES


class Logbook:
    """Answers questions about `logs`. Any thread may ask."""

    def __init__(self, logs: Sequence[Path], is_cached: bool = True) -> None:
        self.index = Index(logs, places := places_for(logs, is_cached))
        self.unlogged = deque[Event]()
        """Events that wait for a log that cannot be written. Another thread may add and remove them."""
        self.on_whole: Callable[[], None] = lambda: None
        """Called whenever the whole index has answered."""
        self.share: float | None = None
        """How much of the index is built, while the answers are of the newest events alone."""
        self._places, self._lock = places, threading.RLock()
        self._newest: Index | None = None
        self._builder: subprocess.Popen | None = None

    @property
    def cannot_build(self) -> bool:
        """Whether the index is too large for memory, and no disk will take it."""
        return self.share is not None and not self.index.path

    def revision(self) -> int:
        """A number that changes whenever an answer may, and is quick to get."""
        return hash((*map(Status.of, self.index.logs), self.share is None, *map(id, self.unlogged.copy())))

    def errors(self, names: Mapping[Path, str]) -> list[str]:
        """Why logs could not be read for the last whole answer, each under its name."""
        return [f"{names[log]}: {state.error}" for log, state in self.index.states.items() if state.error]

    def ask(self, question: Question[Answer], whole: bool = False) -> Answer:
        """The answer to a question. Raises Behind if that must be `whole` and the index is not."""
        with self._lock:
            unlogged = b"".join(map(to_line, self.unlogged.copy()))
            if not self._builder:
                with suppress(Behind):
                    answer = self.index.ask(question, unlogged, max_backlog_bytes=CHUNK_BYTES)
                    self.share = self._newest = None
                    self.on_whole()
                    return answer
                self.share = 0.0
                self._start_builder()
            if whole:
                raise OSError("no disk has room for the index") if self.cannot_build else Behind
            self._newest = self._newest or Index([max(self.index.logs, key=modified_s)], iter([None]), True)
            return self._newest.ask(question, unlogged)

    def close(self) -> None:
        """Stop building, and remove a temporary index. What has been built in the cache stays."""
        with self._lock:
            if builder := self._builder:
                self._builder = None
                builder.kill()
                builder.wait()
            self._places.close()

    def _start_builder(self) -> None:
        if self.index.path:
            command = [
                sys.executable,
                "-P",
                "-m",
                "sitor.logbook",
                *map(str, [self.index.path, *self.index.logs]),
            ]
            self._builder = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is for this process
            )
            threading.Thread(target=self._watch, args=[self._builder], name="index", daemon=True).start()

    def _watch(self, builder: subprocess.Popen) -> None:
        with builder:
            for line in builder.stdout or ():
                self.share = float(line)
        with self._lock, suppress(OSError):  # the next question will meet that too
            if self._builder is builder:
                self._builder = None
                if builder.returncode:
                    self.index.move_on("its process failed")
                self.ask(lambda _: None)
