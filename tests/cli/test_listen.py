"""`listen` on pyrtlsdr with a stand-in dongle, and on a stand-in rtl_tcp, in real time."""

import json
import os
import re
import signal
import socket
import sys
from contextlib import ExitStack
from datetime import datetime

import numpy as np
import pytest
import soundfile

from sitor.cli import main
from sitor.dsp.modulator import Modulator
from sitor.protocol.arq import call_units
from sitor.protocol.identity import Station
from tests.rigs.rtl_tcp_server import RtlTcpServer
from tests.rigs.stacks import SITOR, events, fake_dongle, finish, running, sitor

DONGLE = "listen", "--rtl", "--frequency", "8414.5k", "--json"
CENTER_HZ = 8_404_250


@pytest.fixture(scope="module")
def band(tmp_path_factory):
    """What a dongle tuned to CENTER_HZ gives for a call on 8416.5 kHz that begins at 0.6 s."""
    units = " " * 60 + call_units(Station("32610"), 6)
    iq = Modulator(240_000, 8_416_500 - CENTER_HZ, iq=True, level_dbfs=0).modulate(units).view(np.float32)
    path = tmp_path_factory.mktemp("band") / "band.cu8"
    path.write_bytes(
        (8 * iq + np.random.default_rng(1).normal(130, 20, len(iq))).clip(0, 255).astype(np.uint8)
    )
    return path


def the_call(heard):
    (event,) = heard
    assert (event["type"], event["called"]["number"]) == ("call", "32610")
    assert event["frequency_hz"] == pytest.approx(8_416_500, abs=10)
    return event


def settings(folder):
    return [line.removesuffix(" -> 0") for line in (folder / "log").read_text().splitlines()]


def test_a_v3_hears_hf_and_its_recording_survives_a_kill(tmp_path, band):
    with running(
        *SITOR, *DONGLE, "--record", tmp_path / "a.wav", env=fake_dongle(tmp_path, file=band)
    ) as listener:
        live = the_call([json.loads(listener.stdout.readline())])
        listener.kill()
        assert "direct sampling on the Q branch" in finish(listener).stderr
    assert settings(tmp_path)[-4:] == [
        "set_bias_tee 0",  # which a run that was killed may have left on
        "set_sample_rate 240000",
        "set_direct_sampling 2",
        f"set_center_freq {CENTER_HZ}",
    ]

    again = the_call(events(sitor("decode", "--json", tmp_path / "a.wav")))
    apart = datetime.fromisoformat(again["time"]) - datetime.fromisoformat(live["time"])
    assert abs(apart.total_seconds()) < 0.002
    assert again | {"source": "", "time": ""} == live | {"source": "", "time": ""}


@pytest.mark.parametrize(
    ("model", "options", "expected"),
    [
        ("v4", "--rtl 00000001 --gain 30 --ppm -12", ["set_freq_correction -12", "set_tuner_gain 297"]),
        ("v3", "--direct-sampling i --ppm 0", ["set_direct_sampling 1"]),
    ],
)
def test_settings_reach_the_dongle(tmp_path, model, options, expected):
    record = tmp_path / "a.wav"
    done = sitor(
        *DONGLE,
        *options.split(),
        "--seconds",
        0.25,
        "--record",
        record,
        env=fake_dongle(tmp_path, model=model),
    )
    assert done.returncode == 0
    assert {*expected, f"set_center_freq {CENTER_HZ}", "close 0"} <= set(settings(tmp_path))
    assert "set_direct_sampling 2" not in settings(tmp_path)
    assert soundfile.info(record).frames == 60_000


@pytest.mark.parametrize(
    ("model", "options", "advice"),
    [
        ("none", "", "plug one in"),
        ("busy", "", "close the program"),
        ("v3", "7", "choose from 0 (serial 00000001)"),
        ("v3", "--direct-sampling off", "refuses to tune"),
    ],
)
def test_a_dongle_that_will_not_start_gets_one_line(tmp_path, model, options, advice):
    done = sitor("listen", *DONGLE[2:], "--rtl", *options.split(), env=fake_dongle(tmp_path, model=model))
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert advice in done.stderr


@pytest.mark.parametrize("eof", ["unplug", "unplug-quiet"])
def test_unplugging_in_mid_call_gives_what_was_heard(tmp_path, band, eof):
    (cut := tmp_path / "cut.cu8").write_bytes(band.read_bytes()[: 2 * 600_000])
    done = sitor(*DONGLE, env=fake_dongle(tmp_path, file=cut, eof=eof))
    assert the_call(events(done))["start_s"] == pytest.approx(0.6, abs=0.05)
    assert done.returncode == 1
    assert "unplugged" in done.stderr.splitlines()[-1]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_closes_the_dongle(tmp_path, number):
    with running(*SITOR, *DONGLE, env=fake_dongle(tmp_path)) as listener:
        listener.stderr.readline()
        listener.send_signal(number)
        assert finish(listener).returncode == 0
    assert settings(tmp_path)[-1] == "close 0"


def test_dongles_are_listed(tmp_path):
    env = fake_dongle(tmp_path, model="v4")
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    done = sitor("devices", env=env)
    assert (done.returncode, done.stdout) == (
        0,
        "RTL-SDR dongles:\n  --rtl 0  RTLSDRBlog Blog V4  (serial 00000001)\n",
    )
    assert "libportaudio2" in done.stderr


def test_what_a_c_library_prints_stays_out_of_the_json(tmp_path):
    env = fake_dongle(tmp_path)
    (tmp_path / "pyrtlsdrlib.py").write_text(
        "import ctypes; ctypes.CDLL(None).puts(b'chatter'); raise ImportError"
    )
    done = sitor(*DONGLE, "--seconds", 0.1, env=env)
    assert (done.returncode, done.stdout, "chatter" in done.stderr) == (0, "", True)


def test_a_terminal_gets_the_dashboard_and_is_given_back(tmp_path, band):
    screen, terminal = os.openpty()
    env = fake_dongle(tmp_path, file=band) | {"TERM": "xterm"}
    shown = b""
    with running(*SITOR, *DONGLE[:-1], "--seconds", 30, env=env, stdout=terminal) as listener:
        os.close(terminal)
        while b"QCXT" not in shown:
            shown += os.read(screen, 1 << 16)
        listener.terminate()
        while b"\x1b[?1049l" not in shown:
            shown += os.read(screen, 1 << 16)
        assert finish(listener).returncode == 0
    os.close(screen)
    assert shown.startswith(b"\x1b[?1049h")


ACTIVE_STATION = "--upconverter", "125.003M", "--bias-tee"


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_converter_and_an_active_antenna_on_usb(tmp_path, band, ending):
    command = *SITOR, *DONGLE, *ACTIVE_STATION, "--record", tmp_path / "a.wav"
    with running(*command, env=fake_dongle(tmp_path, file=band)) as listener:
        the_call([json.loads(listener.stdout.readline())])
        listener.send_signal(ending)
        told = finish(listener).stderr
    assert "through a 125.003 MHz upconverter, direct sampling off, automatic gain, bias tee on" in told
    assert "could not" not in told
    wanted = [f"set_center_freq {CENTER_HZ + 125_003_000}", "set_bias_tee 1", "set_bias_tee 0", "close 0"]
    assert [line for line in settings(tmp_path) if re.search("center|bias|direct|close", line)][-4:] == wanted
    the_call(events(sitor("decode", "--json", tmp_path / "a.wav")))


def test_a_converter_and_an_active_antenna_behind_rtl_tcp_that_drops(tmp_path, band):
    (late := tmp_path / "late.cu8").write_bytes(band.read_bytes()[:240_000] * 3 + band.read_bytes())
    with (
        RtlTcpServer(late, drop_after=1.4) as server,
        running(
            *SITOR, "listen", "--rtl-tcp", f"127.0.0.1:{server.port}", *DONGLE[2:], *ACTIVE_STATION
        ) as listener,
    ):
        the_call([json.loads(listener.stdout.readline())])
        listener.terminate()
        assert "could not" not in finish(listener).stderr
    assert 0x05 not in dict(server.commands)  # a correction of 0 would erase the server's own
    setting = [(0x09, 0), (0x01, CENTER_HZ + 125_003_000), (0x0E, 1)]
    assert [each for each in server.commands if each[0] in (0x09, 0x01, 0x0E)] == [
        *setting,
        *setting,
        (0x0E, 0),
    ]


def test_a_bias_tee_that_cannot_be_switched_off_is_told_of(band):
    with ExitStack() as stack:
        server = stack.enter_context(RtlTcpServer(band))
        with running(
            *SITOR, "listen", "--rtl-tcp", f"127.0.0.1:{server.port}", *DONGLE[2:], "--bias-tee"
        ) as listener:
            assert "bias tee on" in listener.stderr.readline()
            stack.close()
            assert "reconnecting" in listener.stderr.readline()
            listener.terminate()
            assert "the bias tee could not be switched off" in finish(listener).stderr


@pytest.mark.parametrize(
    ("header_hz", "options"), [(125_000_000 + CENTER_HZ, ()), (None, ("--frequency", CENTER_HZ))]
)
def test_a_pipe_behind_a_converter_gives_frequencies_on_the_air(tmp_path, header_hz, options):
    form = (
        "--iq",
        "--rate",
        "48k",
        "--center",
        8_416_500 - CENTER_HZ,
        *(("--frequency", header_hz) if header_hz else ()),
    )
    sitor("call", "32610", "-o", tmp_path / "a.wav", *form)
    with (
        (tmp_path / "a.wav").open("rb") as file,
        running(*SITOR, "listen", "-", "--json", "--upconverter", "125M", *options, stdin=file) as listener,
    ):
        the_call(events(finish(listener)))


def test_rtl_tcp_is_set_again_after_a_drop_and_the_gap_is_counted(tmp_path, band):
    (late := tmp_path / "late.cu8").write_bytes(band.read_bytes()[:240_000] * 3 + band.read_bytes())
    with RtlTcpServer(late, drop_after=1.4) as server:
        address = f"127.0.0.1:{server.port}"
        with running(
            *SITOR, "listen", "--rtl-tcp", address, *DONGLE[2:], "--ppm", -3, "--gain", 20
        ) as listener:
            event = the_call([json.loads(listener.stdout.readline())])
            listener.terminate()
            done = finish(listener)
    commands = [(0x09, 2), (0x05, -3), (0x01, CENTER_HZ), (0x03, 1), (0x04, 200), (0x02, 240_000)]
    assert server.commands[:12] == commands * 2
    assert done.returncode == 0
    assert all(words in done.stderr for words in ("reconnecting", "connected again", "lost"))
    assert event["start_s"] > 2  # at 2.1 s in the file, less 0.4 s of settling, plus the outage


def test_rtl_tcp_leaves_direct_sampling_off_on_a_v4_and_fails_if_it_never_returns(band):
    with RtlTcpServer(band, tuner="r828d") as server:
        command = *SITOR, "listen", "--rtl-tcp", f"127.0.0.1:{server.port}", *DONGLE[2:], "--seconds", 3
        with running(*command) as listener:
            listener.stderr.readline()
            server.__exit__()
            assert finish(listener).returncode == 1
    assert server.commands[0] == (0x09, 0)


def test_no_rtl_tcp_server_gets_one_line(capsys):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert main(["listen", "--rtl-tcp", f"127.0.0.1:{closed.getsockname()[1]}", *DONGLE[2:]]) == 1
    assert "Connection refused; check that rtl_tcp runs" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "status", "why"),
    [
        ("", 2, "required"),
        ("--rtl", 2, "needs --frequency"),
        ("--rtl --frequency 8414.5", 2, "write it like 8414.5k"),
        ("--rtl --frequency 518k --rate 500k", 2, "a dongle's rate"),
        ("--rtl --frequency 518k --seconds nan", 2, "no number of seconds"),
        ("--rtl --frequency 125.518M --upconverter 125M", 2, "on the air: write 518k"),
        ("--rtl --frequency 518k --upconverter 125", 2, "write it like 125M"),
        ("--rtl --frequency 518k --upconverter 125M --direct-sampling q", 2, "conflicts with direct"),
        ("- --format cu8 --rate 240k --bias-tee", 2, "needs --rtl or --rtl-tcp"),
        ("--rtl --frequency 518k --lsb", 2, "IQ has both"),
        ("--rtl --frequency 518k --center 518k", 2, "offset in the input"),
        ("--rtl --frequency 518k --record a.mp3", 2, "IQ is written as"),
        ("--rtl --frequency 518k", 1, "pip install"),
        ("--device x", 1, "pip install"),
    ],
)
def test_wrong_usage_and_missing_libraries(monkeypatch, capsys, options, status, why):
    monkeypatch.setitem(sys.modules, "rtlsdr", None)
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    assert main(["listen", *options.split()]) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert why in line
