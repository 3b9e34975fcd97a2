"""Runs the user's command for each event or alert, without ever making the receiver wait."""

import json
import os
import shutil
import signal
import subprocess
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

from sitor.events import DscEvent, Event

MAX_WAITING = 10_000
MAX_RUNNING = 8
TURN_S = 2.0  # commands run one at a time, in order, unless one takes longer than this
TIME_LIMIT_S = 60.0
CLOSING_S = 5.0  # at the end, how long to wait for the next command to finish
_POLL_S = 0.005


class Command:
    """The command line is the user's alone; an event reaches it only as JSON on standard input.

    What it prints goes to standard error, so that standard output holds nothing but results.
    """

    def __init__(self, command: str, warn: Callable[[str], None]) -> None:
        self._command = command
        self._line = f'"{command}"' if " " in command and shutil.which(command) else command  # a spaced path
        self._warn = warn
        self._complaints: set[str] = set()
        self._waiting: deque[bytes] = deque()
        self._running: dict[subprocess.Popen[bytes], float] = {}  # with the time each began
        self._last_ended_at = 0.0
        self._wake = threading.Event()
        self._closing = self._abandoned = False
        self._thread = threading.Thread(target=self._work, name="exec", daemon=True)
        self._thread.start()

    def write(self, event: Event) -> None:
        # An unverified call may name the wrong station, and must ring no alarm.
        if not isinstance(event, DscEvent) or event.verified:
            self.send(event.to_dict())

    def send(self, fields: dict[str, Any]) -> None:
        """Run the command with `fields` as one line of JSON. Any thread may call this."""
        if len(self._waiting) >= MAX_WAITING:
            self._complain(f"is {MAX_WAITING} events behind, so it misses some")
            return
        self._waiting.append(json.dumps(fields).encode() + b"\n")
        self._wake.set()

    def close(self, *, hurry: bool = False) -> None:
        """Wait for as long as commands keep ending, or in a hurry for one turn. Slow ones are left to run."""
        self._closing = True
        self._wake.set()
        began_at = time.monotonic()
        while self._thread.is_alive():
            deadline = began_at + TURN_S if hurry else max(began_at, self._last_ended_at) + CLOSING_S
            self._abandoned = time.monotonic() > deadline
            self._thread.join(_POLL_S)
        if self._waiting:
            self._complain(f"was too slow, and was not run for the last {len(self._waiting)} events")

    def _work(self) -> None:
        while not self._abandoned:
            self._wake.clear()
            self._reap()
            if self._waiting and self._may_start():
                self._start(self._waiting.popleft())
            elif self._running:
                time.sleep(_POLL_S)
            elif self._closing and not self._waiting:
                return
            elif not self._waiting:
                self._wake.wait()

    def _may_start(self) -> bool:
        if not self._running:
            return True
        return len(self._running) < MAX_RUNNING and time.monotonic() - min(self._running.values()) > TURN_S

    def _start(self, line: bytes) -> None:
        try:
            process = subprocess.Popen(
                self._line, shell=True, stdin=subprocess.PIPE, stdout=2, start_new_session=True
            )
        except OSError as error:
            self._complain(f"could not be run: {error.strerror}")
        else:
            self._running[process] = time.monotonic()
            # The command may never read it, and a file would need room on a disk.
            threading.Thread(target=_feed, args=(process.stdin, line), daemon=True).start()

    def _reap(self) -> None:
        for process, began_at in list(self._running.items()):
            if process.poll() is None:
                if time.monotonic() - began_at < TIME_LIMIT_S:
                    continue
                _kill(process)
                self._complain(f"was stopped after {TIME_LIMIT_S:g} s")
            elif process.returncode:
                self._complain(f"failed with status {process.returncode}")
            del self._running[process]
            self._last_ended_at = time.monotonic()

    def _complain(self, fault: str) -> None:
        if fault not in self._complaints:
            self._complaints.add(fault)
            self._warn(f"the command {self._command!r} {fault}")


def _feed(stdin: IO[bytes], line: bytes) -> None:
    with suppress(OSError), stdin:
        stdin.write(line)


def _kill(process: subprocess.Popen[bytes]) -> None:
    """End a command along with whatever it started."""
    with suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)
        process.kill()
    process.wait()
