import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

from sitor.devices import capture, pipe
from sitor.devices.pipe import PipeCapture


def piped(blocks, duration_s=None):
    facts = {"name": "pipe", "rate_hz": 1000, "iq": False, "frequency_hz": None, "position_s": 0}
    return PipeCapture(SimpleNamespace(**facts, duration_s=duration_s, blocks=blocks))


def test_one_that_runs_ahead_is_held_back_and_loses_nothing(monkeypatch):
    monkeypatch.setattr(capture, "BACKLOG_BYTES", 1000)
    rows, written = np.arange(5000, dtype=np.float32).reshape(50, -1), []
    blocks = piped(lambda: (written.append(row) or row for row in rows)).blocks()
    for taken, block in enumerate((block for block in blocks if not block.paused), 1):
        assert np.array_equal(block.samples, rows[taken - 1]) and not block.lost
        assert len(written) <= taken + 3
    assert taken == 50


def test_a_pause_is_told_once_and_a_failure_after_all_before_it(monkeypatch):
    monkeypatch.setattr(pipe, "_PAUSE_S", 0.05)
    resume = threading.Event()

    def write():
        yield np.ones(5, np.float32)
        resume.wait()
        raise OSError("broken")

    blocks = piped(write).blocks()
    assert [next(blocks).paused, next(blocks).paused] == [False, True]
    threading.Timer(0.3, resume.set).start()
    with pytest.raises(OSError, match="broken"):
        next(blocks)


def test_no_read_of_a_redirected_file_is_left_running_which_would_abort_python_at_exit():
    read = []

    def slow_disk():
        time.sleep(0.1)
        read.append(True)
        yield np.ones(5, np.float32)

    with piped(slow_disk, duration_s=1):
        pass
    assert read
