"""The dashboard in a process of its own, on a pseudo-terminal."""

import os
import re
import select
import signal
import subprocess
import sys
from pathlib import Path

import pytest

termios = pytest.importorskip("termios")

PROGRAM = """
import signal, sys
import numpy as np
from sitor.report.dashboard import Dashboard
from tests.report.scenes import call, text

signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
assert Dashboard.is_possible()
with Dashboard("radio", 8000, iq=False) as dashboard:
    dashboard.feed(np.sin(np.arange(16000)))
    dashboard.report(call("32610"))
    dashboard.report(text("GALE WARNING\\n"))
    print("sitor: lost samples", file=sys.stderr)
    exec(sys.stdin.readline())
"""
LEAVE_SCREEN = "\x1b[?1049l\x1b[?25h"
PATIENCE_S = 60


class Session:
    def __init__(self, **environment):
        self.screen, self.terminal = os.openpty()
        termios.tcsetwinsize(self.terminal, (24, 80))
        self.modes = termios.tcgetattr(self.terminal)
        self.output = b""
        # Opening the terminal by name makes it the new session's own.
        claim = "import os; os.close(os.open(os.ttyname(1), os.O_RDWR))"
        inherited = {k: v for k, v in os.environ.items() if "COLOR" not in k}
        self.process = subprocess.Popen(
            [sys.executable, "-c", claim + PROGRAM], cwd=Path(__file__).parents[3], start_new_session=True,
            env=inherited | {"TERM": "xterm-256color", "PYTHONIOENCODING": "utf-8"} | environment,
            stdin=subprocess.PIPE, stdout=self.terminal, stderr=self.terminal, bufsize=0,
        )  # fmt: skip

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with self.process:
            self.process.kill()
        os.close(self.screen)
        os.close(self.terminal)

    def wait_for(self, pattern):
        while not re.search(pattern, shown := self.output.decode(errors="replace"), re.DOTALL):
            assert select.select([self.screen], [], [], PATIENCE_S)[0], f"no {pattern!r} in {shown[-500:]!r}"
            self.output += os.read(self.screen, 1 << 16)
        return shown

    def run(self, statement):
        self.process.stdin.write(f"{statement}\n".encode())


@pytest.mark.parametrize("ending", ["pass", "1 / 0", signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_every_exit_restores_the_terminal_and_leaves_what_was_heard(ending):
    with Session() as session:
        session.wait_for("! lost samples")
        assert not termios.tcgetattr(session.terminal)[3] & termios.ECHO
        session.run(ending) if isinstance(ending, str) else session.process.send_signal(ending)
        session.wait_for(re.escape(LEAVE_SCREEN) + ".*GALE WARNING.*32610 +QCXT.*sitor: lost samples")
        session.process.wait(PATIENCE_S)
        assert termios.tcgetattr(session.terminal) == session.modes


def test_a_resize_redraws_even_where_columns_is_set():
    with Session(COLUMNS="80", LINES="24") as session:
        assert "\x1b[40;1H" not in session.wait_for("! lost samples")
        termios.tcsetwinsize(session.terminal, (40, 120))
        session.wait_for(r"─{95}.*\[40;1H")


def test_no_color_and_no_unicode():
    with Session(NO_COLOR="1", PYTHONIOENCODING="ascii") as session:
        shown = session.wait_for(r"#.*! lost samples")
        styles = {part for style in re.findall(r"\x1b\[([\d;]*)m", shown) for part in style.split(";")}
        assert shown.isascii() and styles <= {"0", "1", "2", "4", "7"}


def test_a_stalled_terminal_does_not_hold_up_the_receiver():
    with Session() as session:
        session.wait_for("! lost samples")
        termios.tcflow(session.terminal, termios.TCOOFF)
        feeding = "dashboard.feed(np.ones(8000)), dashboard.report(text('A')), time.sleep(0.01)"
        session.run(f"import time; [({feeding}) for _ in range(60)]; os._exit(7)")
        assert session.process.wait(PATIENCE_S) == 7
