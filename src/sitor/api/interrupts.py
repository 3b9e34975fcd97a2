"""Signals as a request to stop, so that none can land in the middle of releasing a transmitter."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from sitor.report.console import drop_stalled_output

_ENDING = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
_GRACE_S = 1.0  # after a signal, for an output's reader to take what is written

_when_noted: list[Callable[[], object]] = []


class Interrupted(SystemExit):
    """A signal came. Unless caught, it ends the program with the status that a shell gives for that."""

    def __init__(self, number: int) -> None:
        super().__init__(128 + number)
        self.number = number


class Interrupts:
    """The first signal that came."""

    def __init__(self) -> None:
        self.number: int | None = None

    def check(self) -> None:
        if self.number:
            raise Interrupted(self.number)


@contextmanager
def noting_signals(*, keyed: bool = False) -> Iterator[Interrupts]:
    """Note signals instead of dying of them. A second one stops us at once, unless a rig may be `keyed`."""
    interrupts = Interrupts()

    def note(number: int, _: object) -> None:
        if interrupts.number and not keyed and number != getattr(signal, "SIGHUP", None):
            raise KeyboardInterrupt
        interrupts.number = interrupts.number or number
        for action in _when_noted:
            action()

    with ExitStack() as stack:
        # Ctrl-Z would freeze us with the rig on the air, so then it ends the transmission.
        names = (*_ENDING, "SIGTSTP") if keyed else _ENDING
        for name in names if threading.current_thread() is threading.main_thread() else ():
            number = getattr(signal, name, None)
            under_nohup = name == "SIGHUP" and number and signal.getsignal(number) == signal.SIG_IGN
            if number and not under_nohup:
                stack.callback(signal.signal, number, signal.signal(number, note))
        yield interrupts


@contextmanager
def unblocking_output() -> Iterator[None]:
    """For a program that owns its process: once a signal is noted, no stalled reader holds up the end.

    Python resumes a write that a signal has interrupted, so a timer keeps interrupting it for a look.
    """
    with ExitStack() as stack:
        if hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread():
            earlier = signal.signal(signal.SIGALRM, lambda *_: drop_stalled_output())
            stack.callback(signal.signal, signal.SIGALRM, earlier)
            stack.callback(signal.setitimer, signal.ITIMER_REAL, 0)
            stack.callback(_when_noted.clear)
            _when_noted.append(lambda: signal.setitimer(signal.ITIMER_REAL, _GRACE_S, _GRACE_S))
        yield
