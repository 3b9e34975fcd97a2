import os
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
import serial

from sitor.api.transmit import find_ptt
from sitor.devices import ptt as module
from sitor.devices.ptt import Dial, RigctldPtt, SerialPtt, StuckError
from tests.rigs.rigctld import OFF, scripted_rig
from tests.rigs.stacks import dummy_rig, kenwood_rig


@pytest.mark.parametrize(("options", "query"), [([], "t"), (["--vfo"], "t currVFO")])
def test_hamlib_is_keyed_and_released(options, query):
    with dummy_rig(["-P", "RIG", *options]) as rig:
        with pytest.raises(ZeroDivisionError), RigctldPtt("127.0.0.1", rig.port) as ptt:
            assert rig.ask(query) == "0"
            ptt.key()
            assert rig.ask(query) == "1"
            raise ZeroDivisionError
        assert rig.ask(query) == "0"


@pytest.mark.parametrize(("kind", "keying"), [("rigctld", "TX1"), ("rigctld-mic", "TX")])
def test_a_kenwood_is_keyed_on_its_data_input_unless_the_microphone_is_chosen(kind, keying):
    with kenwood_rig() as rig, find_ptt(f"{kind}:127.0.0.1:{rig.port}") as ptt:
        ptt.key()
    assert rig.keyings == [keying, "RX"]
    assert ptt.lingers_s == (0.05 if keying == "TX1" else 0)  # Hamlib waits only after keying the data input


def test_a_rig_that_is_switched_off_is_named_and_no_cause_for_alarm():
    with kenwood_rig() as rig:
        rig.answers.clear()
        time.sleep(1)  # until Hamlib's cache is stale
        with pytest.raises(OSError, match="does not answer; switch the rig on"), find_ptt(rig.option) as ptt:
            ptt.key()
    assert not rig.keyings


def test_a_rig_without_ptt_is_no_cause_for_alarm():
    with dummy_rig([]) as rig, pytest.raises(OSError, match="no PTT type"), find_ptt(rig.option) as ptt:
        ptt.key()


def test_nor_is_it_missed_where_hamlib_accepts_the_keying():
    with (
        scripted_rig({"t": "RPRT -11"}) as rig,
        pytest.raises(OSError, match="no PTT type"),
        find_ptt(rig.option) as ptt,
    ):
        ptt.key()
    assert "T 3" not in rig.heard


@pytest.mark.parametrize("replies", [OFF, OFF | {"t": "0"}], ids=["from the start", "since we opened"])
def test_hamlib_4_6_tells_of_a_rig_that_is_off(replies):
    with (
        scripted_rig(replies) as rig,
        pytest.raises(OSError, match="switched off; switch the rig on"),
        find_ptt(rig.option) as ptt,
    ):
        ptt.key()
    assert "T 0" not in rig.heard


@pytest.mark.parametrize("options", [[], ["--vfo"]])
def test_hamlib_tells_its_dial(options):
    with dummy_rig(["-P", "RIG", *options]) as rig:
        ptt = find_ptt(rig.option)
        assert ptt.read_dial() == Dial(145e6, "FM")
        with ptt:
            assert ptt.lingers_s == 0


@pytest.mark.parametrize(
    ("replies", "dial"),
    [
        pytest.param({"s": "1\nVFOB", "i": "8376500", "x": "LSB\n0"}, Dial(8_376_500, "LSB"), id="split"),
        pytest.param({"s": "1\nVFOB"}, Dial(), id="split to who knows where"),
        pytest.param({"m": "RPRT -11", "s": ""}, Dial(8_415_300), id="no mode"),
        pytest.param({"f": "0", "m": "\x1b[2J\n0"}, Dial(), id="nonsense"),
        pytest.param(OFF, Dial(), id="off"),
    ],
)
def test_the_dial_is_that_for_transmitting_as_far_as_the_rig_tells(replies, dial):
    with scripted_rig(replies) as rig:
        assert find_ptt(rig.option).read_dial() == dial
    assert all(command.islower() for command in rig.heard)  # capitals would set something


def test_localhost_is_tried_over_ipv4_first(monkeypatch):
    tried, connect = [], socket.create_connection
    monkeypatch.setattr(
        socket, "create_connection", lambda to, *how: tried.append(to[0]) or connect(to, *how)
    )
    with scripted_rig() as rig:
        assert find_ptt(rig.option.replace("127.0.0.1", "localhost")).read_dial().mode == "USB"
    assert tried == ["127.0.0.1"]


def test_an_unknown_host_is_named_so_where_the_resolvers_codes_are_positive(monkeypatch):
    def fail(*_):
        raise socket.gaierror(8, "nodename nor servname provided, or not known")

    monkeypatch.setattr(socket, "create_connection", fail)
    with pytest.raises(OSError, match="not known; check"), RigctldPtt("shack", 4532):
        pass


def test_on_windows_the_guard_has_no_console_to_die_with(monkeypatch):
    started = []
    guard = SimpleNamespace(kill=lambda: None, communicate=lambda: None)
    monkeypatch.setattr(
        module, "sys", SimpleNamespace(platform="win32", executable="a", _base_executable="b")
    )
    monkeypatch.setattr("subprocess.Popen", lambda command, **how: started.append((command, how)) or guard)
    with scripted_rig() as rig, find_ptt(rig.option):
        ((command, how),) = started
    assert (command[0], how["creationflags"]) == ("b", 0x00000008 | 0x00000200)


def refusing_for(seconds):
    """Replies of a rig that is keyed, and deaf for so long after the first try to release it."""
    tries_s = []

    def release():
        tries_s.append(time.monotonic())
        return "RPRT 0" if tries_s[-1] > tries_s[0] + seconds else "RPRT -20" if len(tries_s) % 2 else ""

    return {"T 0": release, "t": "1"}


def test_a_release_is_tried_until_it_works_and_raises_no_alarm():
    told = []
    with scripted_rig(refusing_for(2.5)) as rig, find_ptt(rig.option) as ptt:
        ptt.alarm = told.append
        ptt.key()
    assert not ptt.is_keyed and rig.heard.count(r"\chk_vfo") > 1
    assert ["released now" in line for line in told] == [True]


def test_the_guard_is_as_patient():
    script = "import os, sys, sitor.api.transmit as t\nwith t.find_ptt(sys.argv[1]): os._exit(0)"
    with scripted_rig(replies := refusing_for(2.5)) as rig:
        done = subprocess.run([sys.executable, "-c", script, rig.option], capture_output=True, check=True)
    assert (done.stderr, replies["T 0"]()) == (b"", "RPRT 0")


def test_a_rig_that_stays_keyed_for_ten_seconds_or_more_is_told_loudly(monkeypatch):
    slept_s = [1]
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: sum(slept_s), sleep=slept_s.append))
    with (
        scripted_rig({"T 0": "RPRT -5", "t": "1"}) as rig,
        pytest.raises(StuckError, match="STILL BE KEYED"),
        find_ptt(rig.option) as ptt,
    ):
        ptt.key()
        ptt.release()
    assert 11 <= sum(slept_s) < 20


def test_an_unplugged_adapter_is_noticed_where_setting_a_line_cannot_fail(monkeypatch):
    def unplugged(_):
        raise serial.SerialException("ClearCommError failed")

    ptt = SerialPtt("rts", "loop://").__enter__()
    monkeypatch.setattr(type(serial.serial_for_url("loop://")), "in_waiting", property(unplugged))
    with pytest.raises(OSError, match="cannot key the rig: ClearCommError failed; check the cable"):
        ptt.key()


@pytest.mark.parametrize("line", ["rts", "dtr"])
def test_a_serial_line_is_raised_only_to_key(monkeypatch, line):
    port = serial.serial_for_url("loop://", do_not_open=True)
    states = []
    port._update_rts_state = port._update_dtr_state = lambda: states.append((port.rts, port.dtr))
    monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: port)
    with SerialPtt(line, "loop://") as ptt:
        assert set(states) == {(False, False)}
        ptt.key()
        assert (port.cts, port.dsr) == (line == "rts", line == "dtr")
    assert states[-1] == (False, False)
    assert not port.is_open


def test_a_port_that_is_missing_or_has_no_such_line_fails_at_once(tmp_path):
    with (
        pytest.raises(OSError, match="No such file or directory; check"),
        SerialPtt("rts", str(tmp_path / "no")),
    ):
        pass
    ends = os.openpty()
    with pytest.raises(OSError, match=r"rts:.*; check"), SerialPtt("rts", os.ttyname(ends[1])):
        pass
    for end in ends:
        os.close(end)
