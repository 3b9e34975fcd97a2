"""`sitor view`, `--web` and `--nmea-tcp`, as commands."""

import json
import signal
import socket
import sys
from pathlib import Path

import pynmea2
import pytest

from sitor.cli import main
from tests.report.logs import at, free_port, get, write
from tests.report.scenes import call
from tests.rigs.rtl_tcp_server import RtlTcpServer
from tests.rigs.stacks import PATIENCE_S, SITOR, finish, running, until

DSC = str(Path(__file__).parents[2] / "recordings/dsc.wav")


def url_of(process):
    return process.stderr.readline().removeprefix("sitor: the page is at ").split()[0]


def test_view_merges_logs_and_follows_them_until_a_signal(tmp_path):
    first, second = write(tmp_path / "a", at(5, call("32610"))), write(tmp_path / "b", at(1, call("1234")))
    with running(*SITOR, "view", first, second, "--web", port := free_port()) as view:
        assert (url := url_of(view)) == f"http://localhost:{port}/"
        write(second, at(9, call("1234")))
        assert [event["start_s"] for event in get(url, "/api/events")] == [9, 5, 1]
        view.send_signal(signal.SIGTERM)
        assert finish(view).returncode == 0


def test_a_replay_prints_serves_plotters_and_leaves_the_page_up():
    port = free_port()
    options = "--web", free_port(), "--nmea-tcp", port, "--nmea-all"
    with running(*SITOR, "decode", "--replay", "-", *options, stdin=-1) as replay:
        # The pipe holds the call back until the plotter is there.
        sound = Path(DSC).read_bytes()
        replay.stdin.buffer.write(sound[:20_000])
        replay.stdin.flush()
        url = url_of(replay)
        with (
            socket.create_connection(("127.0.0.1", port), PATIENCE_S) as plotter,
            plotter.makefile() as lines,
        ):
            replay.stdin.buffer.write(sound[20_000:])
            replay.stdin.close()
            sentence = lines.readline()
        assert sentence == replay.stdout.readline() and sentence.startswith("$CDDSC,20,3647754270,")
        assert int(sentence.split("*")[1], 16) == pynmea2.NMEASentence.checksum(sentence[1:].split("*")[0])
        assert "until Ctrl-C" in replay.stderr.readline()
        assert get(url, "/api/now")["state"] == "Ended"
        assert [event["caller"]["number"] for event in get(url, "/api/events")] == ["364775427"]
        replay.send_signal(signal.SIGINT)
        assert replay.wait(PATIENCE_S) == 0


def test_listen_shows_the_log_and_tells_when_its_source_has_gone(tmp_path):
    log = write(tmp_path / "log", at(1, call("32610")))
    (tmp_path / "idle.cu8").write_bytes(b"\x7f\x80" * 1000)
    radio = RtlTcpServer(tmp_path / "idle.cu8")
    options = (
        "--rtl-tcp",
        f"127.0.0.1:{radio.port}",
        "--frequency",
        "518k",
        "--log",
        log,
        "--web",
        free_port(),
    )
    with running(*SITOR, "listen", *options) as listener:
        with radio:
            url = url_of(listener)
            assert get(url, "/api/events") == [json.loads(log.read_text())]
            until(lambda: get(url, "/api/now").get("waterfall", {}).get("rows"))
        until(lambda: str(radio.port) in (get(url, "/api/now")["trouble"] or ""))


@pytest.mark.parametrize("option", ["--web", "--nmea-tcp"])
def test_a_port_in_use_gets_one_line(capsys, option):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        assert main(["decode", "--replay", DSC, option, str(port)]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith(f"sitor: cannot listen on localhost:{port}: the port is in use")


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["decode", DSC, "--web"], 2, "need --replay"),
        (["decode", "--replay", "--web", "dsc.wav"], 2, "'dsc.wav' is no port"),
        (["view", "log", "--web", "65536"], 2, "is no port"),
        (["view", "no-such-log"], 1, "no-such-log: No such file"),
        (["view", DSC], 1, "dsc.wav: is no log"),
    ],
)
def test_a_mistake_gets_one_line(capsys, arguments, status, words):
    assert main(arguments) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line


def test_without_the_extra_it_says_what_to_install(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "tornado.httpserver", None)
    monkeypatch.delitem(sys.modules, "sitor.report.page.server", raising=False)
    assert main(["view", str(write(tmp_path / "log")), "--web", str(free_port())]) == 1
    assert "[web]" in capsys.readouterr().err
