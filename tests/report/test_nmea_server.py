import socket
from contextlib import ExitStack, suppress

import pytest

from sitor.report import nmea_server
from sitor.report.nmea_server import serve_nmea
from sitor.report.serving import open_port
from tests.report.logs import free_port
from tests.rigs.stacks import PATIENCE_S, until


def joined(port, write):
    """A plotter that the server has taken on, with nothing left to read."""
    plotter = socket.create_connection(("127.0.0.1", port), 0.02)

    def has_heard():
        write("hello\n")
        with suppress(TimeoutError):
            return plotter.recv(1)

    until(has_heard)
    plotter.settimeout(PATIENCE_S)
    write("end\n")
    with plotter.makefile("rb") as lines:
        assert b"end\n" in lines
    return plotter


def test_a_stalled_plotter_is_dropped_and_the_others_lose_nothing(caplog):
    port, sentence, count = free_port(), "x" * 49_999 + "\n", 400
    with ExitStack() as stack:
        write = stack.enter_context(serve_nmea(("localhost", port), lambda text: [text]))
        joined(port, write).close()
        stalled, good = (stack.enter_context(joined(port, write)) for _ in range(2))
        good.sendall(b"$GPRMC,what plotters send is ignored\r\n" * 9999)
        with good.makefile() as lines, stalled.makefile("rb") as stalled_lines:
            for _ in range(count):
                write(sentence)
                assert lines.readline() == sentence
            assert len(stalled_lines.read()) < count * len(sentence) / 2
    assert not caplog.records


def test_past_the_limit_a_plotter_is_refused_and_the_last_sentence_still_arrives(monkeypatch):
    monkeypatch.setattr(nmea_server, "MAX_PLOTTERS", 1)
    port = free_port()
    with serve_nmea(("localhost", port), lambda text: [text]) as write:
        first = joined(port, write)
        with socket.create_connection(("127.0.0.1", port), PATIENCE_S) as second:
            assert second.recv(9) == b""
        write("last\n")
    with first, first.makefile() as lines:
        assert lines.read() == "last\n"


def test_localhost_is_loopback_and_a_port_in_use_is_told():
    with open_port(("localhost", 0)) as listener:
        host, port = listener.getsockname()
        assert host == "127.0.0.1"
        with pytest.raises(OSError, match=f"^cannot listen on localhost:{port}: the port is in use"):
            open_port(("localhost", port))
