"""`call` and `send` through PortAudio, PulseAudio and Hamlib, in real time."""

import json
import os
import re
import signal

import pytest

from sitor.dsp.modulator import Modulator
from tests.rigs.rigctld import scripted_rig
from tests.rigs.stacks import SITOR, dummy_rig, events, finish, pactl, running, sitor, until, virtual_audio

LONG_TEXT = "RYRY " * 200


@pytest.fixture
def env():
    with virtual_audio() as env:
        yield env


@pytest.fixture
def rig():
    with dummy_rig() as rig:
        yield rig


def test_one_process_calls_and_another_raises_the_alarm(env, rig, tmp_path):
    bell = tmp_path / "bell"
    options = "--json", "--frequency", "8412.8k", "--watch", "32610", "--exec", f"cat > '{bell}'"
    with running(*SITOR, "listen", "--device", "def", *options, env=env) as listener:
        assert "listening to default" in listener.stderr.readline()
        with running(*SITOR, "call", "32610", "--device", "def", "--ptt", rig.option, env=env):
            until(lambda: rig.ask("t") == "1")
            until(lambda: rig.ask("t") == "0")
            event = json.loads(listener.stdout.readline())
        listener.send_signal(signal.SIGINT)
        assert finish(listener).returncode == 0
    assert (event["type"], event["called"]["number"]) == ("call", "32610")
    assert event["frequency_hz"] == pytest.approx(8414500, abs=10)
    assert json.loads(until(lambda: bell.exists() and bell.read_text())) == event
    assert rig.ask("t") == "0"


def test_its_own_signal_is_no_answer(env):
    done = sitor("call", "WXLG", "--cycles", 5, "--device", "default", "--input", "default", env=env)
    assert (done.returncode, done.stdout) == (3, "")
    assert "no answer from WXLG" in done.stderr


def test_an_answer_ends_the_call(env, rig, tmp_path):
    (far := tmp_path / "far.f32").write_bytes(
        Modulator(8000, 1730).modulate("BYBYYBB".ljust(45) * 140).tobytes()
    )
    pactl(env, "load-module", "module-null-sink", "sink_name=far", "norewinds=1")
    options = "--device", "default", "--input", "default", "--ptt", rig.option, "--frequency", "4M", "--json"
    with running(
        "paplay", "-d", "far", "--raw", "--format=float32le", "--rate=8000", "--channels=1", far, env=env
    ):
        done = sitor("call", "32610", *options, env=env | {"PULSE_SOURCE": "far.monitor"})
    (event,) = events(done)
    assert (done.returncode, event["type"], event["called"]["number"]) == (0, "answer", "32610")
    assert event["frequency_hz"] == pytest.approx(4_001_730, abs=15)
    assert rig.ask("t") == "0"


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGTSTP", "SIGKILL"])
def test_no_signal_leaves_the_rig_keyed(env, rig, name):
    number = getattr(signal, name)
    with running(*SITOR, "send", LONG_TEXT, "--device", "default", "--ptt", rig.option, env=env) as sender:
        until(lambda: rig.ask("t") == "1")
        sender.send_signal(number)
        sender.send_signal(number)
        assert finish(sender).returncode == (-number if name == "SIGKILL" else 128 + number)
    assert rig.ask("t") == "0"


@pytest.mark.parametrize("fault", ["exit", "suspend-sink loop 1"], ids=["unplugged", "stalled"])
def test_a_failing_card_ends_sender_and_listener_with_the_rig_released(env, rig, fault):
    with (
        running(*SITOR, "listen", "--device", "default", env=env) as listener,
        running(*SITOR, "send", LONG_TEXT, "--device", "default", "--ptt", rig.option, env=env) as sender,
    ):
        listener.stderr.readline()
        until(lambda: rig.ask("t") == "1")
        pactl(env, *fault.split())
        for done in finish(sender), finish(listener):
            assert done.returncode == 1
            assert "sitor: default: " in done.stderr
    assert rig.ask("t") == "0"


def test_a_card_is_listed_and_a_wrong_name_refused(env):
    assert "--device 0   default" in sitor("devices", env=env).stdout
    done = sitor("call", "32610", "--device", "USB Audio", env=env)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)


@pytest.mark.parametrize("command", ["call 32610", "call --tune", "send CQ", "link 3220 --as 32610"])
def test_nothing_is_keyed_on_a_distress_frequency(env, command):
    with scripted_rig({"f": "8412800"}) as rig:
        done = sitor(*command.split(), "--device", "default", "--ptt", rig.option, env=env)
    assert (done.returncode, done.stderr.count("\n"), "T 3" in rig.heard) == (1, 1, False)
    assert "DSC distress channel of 8414.5 kHz" in done.stderr


def test_a_terminal_sees_the_frequency_and_the_progress(env):
    screen, terminal = os.openpty()
    command, shown = ("call", "--tune", "--device", "default", "--any-frequency"), b""
    with (
        scripted_rig({"f": "8412800"}) as rig,
        running(
            *SITOR, *command, "--ptt", rig.option, env=env | {"TERM": "xterm"}, stderr=terminal
        ) as sender,
    ):
        while not re.search(rb"on the air.* [5-9]\d%", shown):
            shown += os.read(screen, 1 << 16)
        assert sender.wait(60) == 0
    os.close(screen), os.close(terminal)
    assert b"the signal will be on 8414.5 kHz" in shown
