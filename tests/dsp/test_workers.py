"""The second core. A test runner has threads, so a worker is a process only in a program of its own."""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from sitor.dsp.workers import Worker, zeros

linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
OPENING = """
import os, signal, threading, time
os.environ["OPENBLAS_NUM_THREADS"] = "1"
from sitor.dsp.workers import Worker, zeros
"""


def run(script):
    done = subprocess.run(
        [sys.executable, "-c", OPENING + script], capture_output=True, text=True, timeout=60
    )
    assert done.stderr == ""
    return done.stdout.split()


def test_results_and_errors_come_in_the_order_of_their_jobs():
    worker = Worker(divmod)
    for job in (7, 2), (1, 0), (9, 3):
        worker.start(*job)
    assert worker.result() == (3, 1)
    with pytest.raises(ZeroDivisionError):
        worker.result()
    assert worker.result() == (3, 0)
    worker.close()


def test_shared_zeros_are_zeros():
    np.testing.assert_array_equal(zeros((2, 3), np.complex64, shared=True), np.zeros((2, 3), np.complex64))


@linux
def test_a_process_writes_where_its_caller_reads():
    assert run("""
shared, own = (zeros((2,), int, shared=each) for each in (True, False))
worker = Worker(lambda: (shared.fill(7), own.fill(7)))
worker.start(), worker.result()
print(worker.is_process, shared[1], own[1])
""") == ["True", "7", "0"]


def test_a_program_with_threads_is_not_forked():
    assert run("""
threading.Thread(target=time.sleep, args=(9,), daemon=True).start()
print(Worker(print).is_process)
""") == ["False"]


@linux
def test_a_process_holds_no_pipe_of_its_caller_and_runs_none_of_its_handlers():
    assert run("""
signal.signal(signal.SIGTERM, lambda *_: None)
reading, writing = os.pipe()
worker = Worker(lambda: signal.getsignal(signal.SIGTERM).name)
os.close(writing)
worker.start()
print(os.read(reading, 1), worker.result())
""") == ["b''", "SIG_DFL"]


@linux
def test_a_killed_process_is_an_error_and_no_hang():
    assert run("""
worker = Worker(lambda: os.kill(os.getpid(), signal.SIGKILL))
worker.start()
try:
    worker.result()
except RuntimeError as error:
    print(error)
""")[-1:] == ["killed"]


@linux
def test_a_process_ends_with_a_caller_that_is_killed():
    [pid] = run("""
worker = Worker(os.getpid)
worker.start()
print(worker.result(), flush=True)
os.kill(os.getpid(), signal.SIGKILL)
""")

    def is_running():
        try:
            return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
        except OSError:
            return False

    deadline = time.monotonic() + 30
    while is_running() and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not is_running()
