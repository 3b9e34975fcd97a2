import os
import socketserver
import threading
from contextlib import contextmanager

import pytest
import serial

from sitor.devices.ptt import RigctldPtt, SerialPtt, StuckError
from tests.rigs.stacks import dummy_rig


@contextmanager
def scripted_rig(*releases: str):
    """Answers each `T 0` with the next of `releases`, where "" hangs up. Yields its PTT and what it heard."""
    heard, replies = [], iter(releases)

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            for line in self.rfile:
                heard.append(command := line.decode().strip())
                if not (reply := {r"\chk_vfo": "0", "T 1": "RPRT 0", "t": "1"}.get(command) or next(replies)):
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


def test_a_rig_without_ptt_is_no_cause_for_alarm():
    with (
        dummy_rig([]) as rig,
        pytest.raises(OSError, match=r"cannot key.*-P RIG"),
        RigctldPtt("127.0.0.1", rig.port) as ptt,
    ):
        ptt.key()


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
