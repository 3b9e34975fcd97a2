import os
import socketserver
import threading
import time
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
import serial

from sitor.api.transmit import find_ptt
from sitor.devices import ptt as module
from sitor.devices.ptt import RigctldPtt, SerialPtt, StuckError
from tests.rigs.stacks import dummy_rig, kenwood_rig


@contextmanager
def scripted_rig(*releases: str, state="1"):
    """Answers each `T 0` with the next of `releases`, where "" hangs up. Yields its PTT and what it heard."""
    heard, replies = [], iter(releases)

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            for line in self.rfile:
                heard.append(command := line.decode().strip())
                if not (
                    reply := {r"\chk_vfo": "0", "T 3": "RPRT 0", "t": state}.get(command) or next(replies)
                ):
                    return
                self.wfile.write(f"{reply}\n".encode())

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield RigctldPtt(*server.server_address), heard
        finally:
            server.shutdown()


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
    with scripted_rig(state="RPRT -11") as (ptt, heard), pytest.raises(OSError, match="no PTT type"), ptt:
        ptt.key()
    assert "T 3" not in heard


def test_on_windows_the_guard_has_no_console_to_die_with(monkeypatch):
    started = []
    guard = SimpleNamespace(kill=lambda: None, communicate=lambda: None)
    monkeypatch.setattr(
        module, "sys", SimpleNamespace(platform="win32", executable="a", _base_executable="b")
    )
    monkeypatch.setattr("subprocess.Popen", lambda command, **how: started.append((command, how)) or guard)
    with scripted_rig() as (ptt, _), ptt:
        ((command, how),) = started
    assert (command[0], how["creationflags"]) == ("b", 0x00000008 | 0x00000200)


def test_a_failed_release_is_tried_again_on_a_new_connection():
    told = []
    with scripted_rig("RPRT -5", "", "RPRT 0") as (ptt, heard), ptt:
        ptt.alarm = told.append
        ptt.key()
    assert (heard.count("T 0"), heard.count(r"\chk_vfo")) == (3, 2)
    assert ["STILL BE KEYED" in told[0], "released now" in told[1]] == [True, True]


def test_a_rig_that_stays_keyed_is_told_loudly():
    with scripted_rig(*["RPRT -5"] * 9) as (ptt, _), pytest.raises(StuckError, match="STILL BE KEYED"), ptt:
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
