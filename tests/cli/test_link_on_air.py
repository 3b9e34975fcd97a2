"""`sitor link` through PortAudio, PulseAudio and Hamlib, in real time."""

import json
import signal
import subprocess

import pytest

from sitor import decode
from sitor.cli import main
from tests.rigs.stacks import (
    SITOR,
    dummy_rig,
    events,
    finish,
    running,
    sitor,
    stalled_pipe,
    until,
    virtual_audio,
)

CARD = "--device", "default", "--input", "default"


@pytest.fixture
def env():
    with virtual_audio() as env:
        yield env


def test_two_processes_hold_a_contact(env, tmp_path):
    """On one loop, so each also hears itself. A busy machine may make them rephase."""
    (report := tmp_path / "report.txt").write_text("Eta 0600\n")
    options = "--as", "002320001", "--as", "3220", "--json", "--log", tmp_path / "log"
    with dummy_rig() as rig, running(*SITOR, "link", *CARD, *options, "--ptt", rig.option, env=env) as coast:
        with (
            report.open() as text,
            running(*SITOR, "link", "3220", "--as", "32610", *CARD, stdin=text, env=env) as ship,
        ):
            until(lambda: rig.ask("t") != "0")
            assert ship.wait(240) == 0
            assert "answer from 3220" in finish(ship).stdout
        heard = [json.loads(coast.stdout.readline()) for _ in range(3)]
        coast.send_signal(signal.SIGINT)
        assert finish(coast).returncode == 0
        assert rig.ask("t") == "0"
    assert [event["type"] for event in heard] == ["call", "text", "end"]
    assert (heard[0]["called"]["number"], heard[1]["text"]) == ("3220", "ETA 0600\n")
    assert [event.type for event in decode(tmp_path / "log")] == ["call", "text", "end"]


def test_a_call_that_only_hears_itself_is_unanswered(env):
    done = sitor("link", "WXLG", "--as", "32610", *CARD, "--seconds", 3, "--json", env=env)
    assert (done.returncode, events(done)) == (3, [])
    assert "no answer from WXLG" in done.stderr


def test_a_station_stands_by_for_so_long_though_its_pipe_stays_open(env):
    with running(
        *SITOR, "link", "--as", "32610", *CARD, "--seconds", 1, stdin=subprocess.PIPE, env=env
    ) as station:
        assert station.wait(60) == 0
        assert station.stdout.read() == ""


@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_no_signal_leaves_a_caller_keyed(env, name):
    with (
        dummy_rig() as rig,
        running(*SITOR, "link", "3220", "--as", "32610", *CARD, "--ptt", rig.option, env=env) as ship,
    ):
        until(lambda: rig.ask("t") != "0")
        ship.send_signal(getattr(signal, name))
        assert finish(ship).returncode == (143 if name == "SIGTERM" else -9)
        assert rig.ask("t") == "0"


def test_a_signal_ends_a_link_whose_reader_has_stalled(env, tmp_path):
    log = tmp_path / "log"
    with (
        stalled_pipe() as stdout,
        running(*SITOR, "link", "--as", "3220", *CARD, "--log", log, stdout=stdout, env=env) as coast,
        running(*SITOR, "call", "3220", "--device", "default", env=env),
    ):
        until(lambda: log.exists() and log.read_text())
        coast.terminate()
        assert coast.wait(60) == 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("3220", "required: --as"),
        ("32610 --as 32610", "our own number"),
        ("32610 --as 3220,32610", "our own number"),
        ("002320001 --as 32610", "nine-digit number of our own"),
        ("--as 32610 --answerback @", "--answerback: the code has no '@'"),
        ("--as 32610 --ptt-lead 100ms", "at most 80ms"),
        ("--as 32610 --latency 950ms", "at most 900ms"),
    ],
)
def test_wrong_usage_shows_before_any_device_is_opened(arguments, words, capsys):
    assert main(["link", *arguments.split(), "--device", "none"]) == 2
    assert words in capsys.readouterr().err
