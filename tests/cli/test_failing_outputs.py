"""One output that fails stops no other. A limit on the size of files stands in for a full disk."""

import json
import os
import signal
import socket
import subprocess
import sys

import numpy as np
import pytest

import sitor
from sitor.report import outlet
from tests.cli.test_pipes import ALERT, S16, write
from tests.report.logs import free_port, get
from tests.report.scenes import call
from tests.rigs.stacks import SITOR, events, finish, running, stalled_pipe, until

resource = pytest.importorskip("resource")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
LINES = ["ZCZC EA01", "WRECK IN 47-35.2N 006-10.8W", "KEEP CLEAR", "NNNN"]
NAVTEX = sitor.send("\n".join(LINES) + "\n", rate_hz=8000)


def room_for(count):
    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (count, resource.RLIM_INFINITY))}


def make_room(process):
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)


@pytest.fixture
def samples(tmp_path):
    (tmp_path / "navtex.raw").write_bytes((NAVTEX * 32767).astype("<i2").tobytes())
    with (tmp_path / "navtex.raw").open("rb") as file:
        yield file


def test_a_full_log_stops_neither_the_lines_nor_the_alarm(tmp_path, samples):
    options = "--log", tmp_path / "heard.jsonl", "--exec", 'grep -c navtex\\" '
    with running(*SITOR, "listen", *S16, *options, stdin=samples, **room_for(512)) as process:
        done = finish(process)
    logged = (tmp_path / "heard.jsonl").read_text().splitlines(keepends=True)
    assert (done.returncode, events(done)[-1]["type"]) == (1, "navtex")
    assert all(line.endswith("}\n") for line in logged)
    assert done.stderr.count("heard.jsonl: File too large") == 1
    assert f"heard.jsonl: {len(events(done)) - len(logged)} events were lost" in done.stderr
    assert "1" in done.stderr.splitlines()


def test_held_events_show_on_the_page_and_to_plotters_and_are_written_when_there_is_room(tmp_path):
    log, web, nmea = tmp_path / "heard.jsonl", free_port(), free_port()
    options, url = ("--log", log, "--web", web, "--nmea-tcp", nmea), f"http://localhost:{web}/"
    with running(*SITOR, "listen", *S16, *options, stdin=subprocess.PIPE, **room_for(100)) as process:
        assert "the page is at" in process.stderr.readline()
        with socket.create_connection(("localhost", nmea)) as plotter:
            write(process, np.r_[NAVTEX, ALERT])
            assert plotter.recv(6) == b"$CRNRX"
        until(lambda: get(url, "/api/events?type=dsc"))
        assert "heard.jsonl: File too large" in until(lambda: get(url, "/api/now")["trouble"])
        assert not log.read_bytes()
        make_room(process)
        until(lambda: b"dsc" in log.read_bytes())  # though the input is paused
        assert len(get(url, "/api/events?type=dsc")) == 1
        until(lambda: "too large" not in (get(url, "/api/now")["trouble"] or ""))
        done = finish(process)
    assert [json.loads(line) for line in log.read_text().splitlines()] == [
        each | {"format_version": 1} for each in events(done)
    ]
    assert (done.returncode, "lost" in done.stderr) == (1, False)


def test_a_replay_that_ends_with_its_log_full_says_so_and_still_shows_its_events(tmp_path):
    (path := tmp_path / "alert.raw").write_bytes((ALERT * 32767).astype("<i2").tobytes())
    port = free_port()
    options = *S16[1:], "--replay", "--log", "/dev/full", "--web", port
    with running(*SITOR, "decode", path, *options) as process:
        assert "the page is at" in process.stderr.readline()
        until(lambda: get(f"http://localhost:{port}/", "/api/now")["state"] == "Ended")
        trouble = get(f"http://localhost:{port}/", "/api/now")["trouble"]
        assert trouble.startswith("The recording has ended. /dev/full: No space left on device")
        assert get(f"http://localhost:{port}/", "/api/alarms")["entries"][0]["kind"] == "distress"


def test_a_silent_input_is_told_of_for_as_long_as_it_is_silent():
    port = free_port()
    with running(*SITOR, "listen", *S16, "--web", port, stdin=subprocess.PIPE) as process:
        assert "the page is at" in process.stderr.readline()
        write(process, np.zeros(200 * 8000))
        until(lambda: get(f"http://localhost:{port}/", "/api/now").get("waterfall", {}).get("count", 0) > 400)
        now = get(f"http://localhost:{port}/", "/api/now")
        assert now["state"] == "Fault" and "the input is silent" in now["trouble"]
        write(process, NAVTEX / 2)
        until(lambda: get(f"http://localhost:{port}/", "/api/now")["state"] == "Listening")
        assert not get(f"http://localhost:{port}/", "/api/now")["trouble"]


def test_a_line_that_a_full_disk_cut_short_is_finished_later(tmp_path):
    with (tmp_path / "out").open("wb") as out:
        pipes = {"stdin": subprocess.PIPE, "stdout": out, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen([*SITOR, "listen", *S16], **pipes, **room_for(100)) as process:
            write(process, np.r_[NAVTEX, np.zeros(40_000)])
            until(lambda: "standard output: File too large" in process.stderr.readline())
            make_room(process)
            process.communicate()
    texts = [json.loads(line)["text"].strip() for line in (tmp_path / "out").read_text().splitlines()]
    assert (process.returncode, [each for each in texts if each][:4]) == (1, LINES)


@pytest.mark.parametrize("has_log", [False, True])
def test_a_reader_that_leaves_ends_only_a_job_that_does_nothing_else(tmp_path, samples, has_log):
    command = [*SITOR, "listen", *S16, *["--log", tmp_path / "log"] * has_log]
    with subprocess.Popen(
        command, stdin=samples, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        process.stdout.close()
    assert process.returncode == has_log
    assert not has_log or '"navtex"' in (tmp_path / "log").read_text()


def test_standard_error_may_be_full_too(tmp_path, samples):
    with (tmp_path / "errors").open("wb") as errors:
        done = subprocess.run(
            [*SITOR, "listen", *S16], stdin=samples, stdout=subprocess.PIPE, stderr=errors, **room_for(0)
        )
    assert (done.returncode, events(done)[-1]["type"]) == (0, "navtex")


@pytest.mark.parametrize("closed", [1, 2])
def test_a_standard_stream_may_be_closed(tmp_path, samples, closed):
    options = {"stdin": samples, "preexec_fn": lambda: os.close(closed)}
    with running(*SITOR, "listen", *S16, "--log", tmp_path / "log", **options) as process:
        assert finish(process).returncode == 0
    assert [json.loads(line)["type"] for line in (tmp_path / "log").read_text().splitlines()][-1] == "navtex"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_job_whose_reader_has_stalled_and_the_log_has_all(tmp_path, number):
    log = tmp_path / "log"
    with (
        stalled_pipe() as stdout,
        running(*SITOR, "listen", *S16, "--log", log, stdin=subprocess.PIPE, stdout=stdout) as process,
    ):
        write(process, NAVTEX)
        until(lambda: log.exists() and log.read_text())
        process.send_signal(number)
        assert process.wait(60) == 0
        assert "has stalled" in process.stderr.read()
    assert '"navtex"' in log.read_text()


@pytest.mark.parametrize("failing", ["heard.jsonl", "standard output"])
def test_decode_stops_with_the_name_of_the_file(tmp_path, samples, failing):
    command = [
        *SITOR,
        "decode",
        samples.name,
        *S16[1:],
        "--log",
        tmp_path / failing if "." in failing else "/dev/null",
    ]
    with (tmp_path / "out").open("w") as out:
        stdout = subprocess.PIPE if "." in failing else out
        done = subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True, **room_for(10))
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert done.stderr.endswith(f"{failing}: File too large\n")
    assert "." not in failing or events(done)


def test_what_is_held_is_bounded_and_the_newest_are_kept(monkeypatch):
    monkeypatch.setattr(outlet, "MAX_HELD", 3)
    written, told, is_full = [], [], True

    def write(event):
        if is_full:
            raise OSError(28, "No space left on device")
        written.append(event.start_s)

    log = outlet.Outlet("log", write, told.append)
    for second in range(5):
        log.write(call("32610", start_s=second))
    assert log.trouble == "log: No space left on device; events waiting: 3"
    is_full = False
    log.close()
    assert (written, told) == ([2, 3, 4], ["log: 2 events were lost"])
