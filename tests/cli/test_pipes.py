"""`listen -` and `decode -` behind a program that pauses, or runs ahead."""

import json
import signal
import socket
import subprocess
import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import soundfile

from sitor import call
from sitor.cli import main
from sitor.dsp.modulator import Modulator
from tests.dsc_encoder import dsc_units, mmsi
from tests.report.logs import free_port
from tests.rigs.stacks import SITOR, events, finish, require, running, sitor, until
from tests.sounds import encoded

ALERT = Modulator(8000).modulate(
    dsc_units([112, *mmsi("364775427"), 105, 14, 73, 50, 6, 10, 20, 19, 109, 127])
)
S16 = "-", "--format", "s16", "--rate", "8k", "--json"


def write(process, samples):
    process.stdin.buffer.write((samples * 32767).astype("<i2").tobytes())
    process.stdin.flush()


def test_audio_over_udp_as_the_manual_takes_it(tmp_path):
    require("socat", "socat")
    port, samples = free_port(), (np.pad(call("32610", cycles=6), 48_000) * 32767).astype("<i2").tobytes()
    with (
        running("socat", "-d", "-d", "-u", f"UDP-RECV:{port},bind=127.0.0.1", "-") as socat,
        running(
            *SITOR, "listen", "-", "--format", "s16", "--rate", "48k", "--json", stdin=socat.stdout
        ) as listener,
        socket.socket(type=socket.SOCK_DGRAM) as gqrx,
    ):
        until(lambda: "starting data transfer" in socat.stderr.readline())
        listener.stderr.readline()
        for first in range(0, len(samples), 1024):
            gqrx.sendto(samples[first : first + 1024], ("127.0.0.1", port))
            time.sleep(0.003)
        assert json.loads(listener.stdout.readline())["called"]["number"] == "32610"


def test_a_replay_may_be_plain(tmp_path, capsys):
    soundfile.write(tmp_path / "a.wav", call("32610", cycles=4, rate_hz=8000), 8000)
    assert main(["decode", "--replay", "--plain", str(tmp_path / "a.wav")]) == 0
    assert "call to 32610" in capsys.readouterr().out


@pytest.mark.parametrize("command", ["listen", "decode"])
def test_a_squelch_holds_no_call_back(command):
    with running(*SITOR, command, *S16, stdin=subprocess.PIPE) as process:
        for _ in range(2):
            write(process, ALERT)
            event = json.loads(process.stdout.readline())
            assert (event["caller"]["number"], event["verified"]) == ("364775427", True)
        done = finish(process)
    assert (done.returncode, done.stdout) == (0, "")
    assert "lost" not in done.stderr


def test_a_pipe_that_runs_ahead_is_heard_dated_and_recorded_whole(tmp_path):
    iq = np.pad(call("32610", rate_hz=12_000, iq=True, center_hz=2500, level_dbfs=-100), 12_000)
    (path := tmp_path / "in").write_bytes(iq.tobytes())
    options = (
        "--format",
        "cf32",
        "--rate",
        "12k",
        "--frequency",
        "8412k",
        "--record",
        tmp_path / "a.sigmf-meta",
    )
    began = datetime.now(UTC)
    with path.open() as file, running(*SITOR, "listen", "-", "--json", *options, stdin=file) as process:
        done = finish(process)
    (event,) = events(done)
    assert (done.returncode, done.stderr.count("\n")) == (0, 1)
    assert (event["called"]["number"], round(event["frequency_hz"], -1)) == ("32610", 8_414_500)
    assert began - timedelta(seconds=7) < datetime.fromisoformat(event["time"]) < datetime.now(UTC)
    assert (tmp_path / "a.sigmf-data").read_bytes() == iq.tobytes()
    (again,) = events(sitor("decode", "--json", tmp_path / "a.sigmf-meta"))
    apart = datetime.fromisoformat(again["time"]) - datetime.fromisoformat(event["time"])
    assert abs(apart.total_seconds()) < 0.002


def test_a_header_takes_the_place_of_the_options_and_seconds_count_samples(tmp_path):
    (path := tmp_path / "in").write_bytes(encoded(call("32610", rate_hz=8000)))
    options = "--json", "--seconds", 4, "--record", tmp_path / "a.wav"
    with path.open() as file, running(*SITOR, "listen", "-", *options, stdin=file) as process:
        assert [event["type"] for event in events(finish(process))] == ["call"]
    assert soundfile.info(tmp_path / "a.wav").frames == 32_000


@pytest.mark.parametrize("options", [(), ("--seconds", 0.3)], ids=["Ctrl-C", "seconds"])
def test_a_pipe_that_never_begins_can_be_left(options):
    with running(*SITOR, "listen", *S16, *options, stdin=subprocess.PIPE) as process:
        assert "listening to standard input" in process.stderr.readline()
        if not options:
            process.send_signal(signal.SIGINT)
        assert (process.wait(60), process.stderr.read()) == (0, "")


def test_a_program_that_failed_to_start_is_no_success():
    done = sitor("listen", *S16)
    assert (done.returncode, done.stderr.splitlines()[-1]) == (
        1,
        "sitor: standard input: it holds no samples",
    )


@pytest.mark.parametrize(
    ("options", "why"), [("- --format cs16", "needs --rate"), ("- --rtl", "one source"), ("a.wav", "choice")]
)
def test_wrong_usage(capsys, options, why):
    assert main(["listen", *options.split()]) == 2
    assert why in capsys.readouterr().err
