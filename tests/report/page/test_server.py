"""The page's server, asked over loopback."""

import json
import socket
import threading
from contextlib import ExitStack, suppress
from urllib.parse import urlsplit

import pytest

from sitor.api import run_log
from sitor.api.serve import serve_logs, serve_receiver
from sitor.logbook.logbook import Logbook
from sitor.report.page import answers, serve_page, server, site
from tests.logbook.test_log import VERSION_1
from tests.report.logs import ANY_PORT, at, get, navtex, records, request, write
from tests.report.scenes import alert, call, text
from tests.rigs.stacks import PATIENCE_S, until


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    events = call("32610"), navtex("EB14"), call("002320001"), alert(True), text("32610"), navtex("KA01")
    log = write(tmp_path_factory.mktemp("logs") / "log", *(at(n, each) for n, each in enumerate(events)))
    with serve_logs([log], ANY_PORT) as url:
        yield url


def connect(url, sending=b""):
    client = socket.socket()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    client.settimeout(PATIENCE_S)
    client.connect(("127.0.0.1", urlsplit(url).port))
    with suppress(ConnectionError):
        client.sendall(sending)
    return client


def until_closed(client):
    received = bytearray()
    with suppress(ConnectionError):
        while data := client.recv(1 << 20):
            received += data
    return bytes(received)


@pytest.mark.parametrize(
    ("query", "seconds"),
    [
        ("", [5, 4, 3, 2, 1, 0]),
        ("type=navtex", [5, 1]),
        ("type=call,dsc&limit=2", [3, 2]),
        ("type=call&type=dsc&limit=2", [3, 2]),
        ("station=32610", [0]),
        ("station=qcxt&type=", [0]),
        ("station=338040079", [3]),
        ("station=E", [1]),
        ("since=2026-01-31T12:00:04Z", [5, 4]),
        ("since=2026-01-31T13:00:01+01:00&before=2026-01-31T12:00:03", [2, 1]),
        ("since=2026-02-01", []),
    ],
)
def test_events_are_chosen_and_come_newest_first(url, query, seconds):
    assert [event["start_s"] for event in get(url, f"/api/events?{query}")] == seconds


def test_a_version_1_log_is_served_as_it_stands():
    with serve_logs([VERSION_1], ANY_PORT) as url:
        served = get(url, "/api/events")
        assert sorted(map(json.dumps, served)) == sorted(map(json.dumps, records(VERSION_1)))
        assert [len(get(url, f"/api/{tab}")["entries"]) for tab in ("messages", "calls")] == [1, 2]
        assert len(get(url, "/api/alarms")["entries"]) == 1


@pytest.mark.parametrize(
    "query",
    [
        "limit=0",
        "limit=10001",
        "limit=x",
        "since=today",
        "type=cal",
        "station=123",
        "tpye=call",
        "limit=1&limit=2",
        "station=%ff",
    ],
)
def test_a_wrong_argument_is_refused_in_words(url, query):
    response = request(url, f"/api/events?{query}")
    assert response.status == 400 and query.split("=")[0] in json.loads(response.body)["error"]


def test_only_the_page_can_be_had_and_nothing_changed(url):
    assert b"no GMDSS equipment" in request(url, "/").body
    for target in "/../server.py", "/%2e%2e/server.py", f"/{__file__}", "/log", "/api/../main.js", "/api/":
        assert request(url, target).status == 404
    assert {request(url, "/api/events", method).status for method in ("POST", "PUT", "DELETE")} == {405}


def test_a_name_that_is_not_ours_is_refused_against_dns_rebinding(url):
    own = socket.gethostname().split(".")[0]
    for host in "localhost:1", "[::1]:1", "127.0.0.1", f"{own}.local":
        assert request(url, "/api/events", Host=host).status == 200
    for host in "other.example", "127.0.0.1.example", f"{own}.example", "localhost.example:80":
        assert {request(url, target, Host=host).status for target in ("/", "/api/events")} == {403}


def test_another_site_may_link_to_the_page_but_not_ask_for_events(url):
    foreign = {"Sec-Fetch-Site": "cross-site", "Origin": "http://other.example"}
    page = request(url, "/", **foreign)
    assert page.status == 200 and "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
    assert "Access-Control-Allow-Origin" not in page.headers
    assert request(url, "/api/events", **foreign).status == 403


@pytest.mark.parametrize(
    "malformed",
    [
        b"\x16\x03\x01\xff\r\n\r\n",
        b"GET /" + b"a" * 100_000,
        b"POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 999999999\r\n\r\n",
        b"GET /api/events?type=%ff HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n",
        b"GET /%ff HTTP/1.1\r\nHost: [\r\nConnection: close\r\n\r\n",
    ],
    ids=range(5),
)
def test_a_malformed_request_is_turned_away_quietly(url, caplog, malformed):
    with connect(url, malformed) as client:
        assert until_closed(client)[:10] in (b"", b"HTTP/1.1 4")
    assert get(url, "/api/events") and not caplog.records


def test_stalled_clients_make_way_for_a_visitor(url):
    with ExitStack() as stack:
        stalled = [stack.enter_context(connect(url, b"GET / HT")) for _ in range(server.MAX_CONNECTIONS + 9)]
        assert get(url, "/api/events")
        assert [until_closed(client) for client in stalled[:10]] == [b""] * 10


def test_requests_do_not_pile_up_behind_a_slow_search(monkeypatch):
    monkeypatch.setattr(server, "MAX_WAITING", 1)
    slow, searching, done = site.Site("", Logbook([]), list, None), threading.Event(), threading.Event()
    slow.searches["events"] = lambda _: (searching.set(), done.wait(PATIENCE_S), b"[]")[-1]
    with serve_page(ANY_PORT, slow) as url:
        with connect(url, b"GET /api/events HTTP/1.1\r\nHost: localhost\r\n\r\n"):
            searching.wait(PATIENCE_S)
        status = request(url, "/").status
        done.set()
        assert status == 503 and until(lambda: request(url, "/").status == 200)


def test_a_request_that_never_ends_is_timed_out(monkeypatch):
    monkeypatch.setattr(server, "TIMEOUT_S", 0.1)
    with serve_receiver(None, ANY_PORT) as page, connect(page.url, b"GET / HT") as client:
        assert until_closed(client) == b""


def test_answers_that_nobody_takes_do_not_pile_up(tmp_path):
    log = write(
        tmp_path / "log", *(at(n, text("A" * 15_000)) for n in range(800))
    )  # 12 MB: no socket holds it
    asking = b"GET /api/events?limit=800 HTTP/1.1\r\nHost: localhost\r\n\r\n"
    with serve_logs([log], ANY_PORT) as url, connect(url, asking) as stalled:
        stalled.recv(1)
        assert len(get(url, "/api/events?limit=800")) == 800
        assert len(until_closed(stalled)) < log.stat().st_size / 2


def test_an_answer_that_would_take_too_much_memory_is_refused(url, monkeypatch):
    monkeypatch.setattr(answers, "MAX_EVENTS_BYTES", 1000)
    assert len(get(url, "/api/events?limit=1")) == 1
    assert b"ask for fewer" in request(url, "/api/events").body


def test_a_run_without_a_log_keeps_only_its_latest_events(monkeypatch):
    monkeypatch.setattr(run_log, "MAX_RUN_BYTES", 5000)
    with serve_receiver(None, ANY_PORT) as page:
        for second in range(100):
            page.run_log.write(at(second, call("32610")))
        seconds = [event["start_s"] for event in get(page.url, "/api/events")]
    assert 10 <= len(seconds) <= 30 and seconds == list(range(99, 99 - len(seconds), -1))


def test_a_log_that_is_moved_away_is_told_of_until_it_is_back(tmp_path):
    log = write(tmp_path / "log", at(1, call("32610")))
    with serve_logs([log], ANY_PORT) as url:
        log.rename(tmp_path / "elsewhere")
        assert not get(url, "/api/calls")["entries"]
        assert get(url, "/api/now")["trouble"] == f"{log}: No such file or directory"
        (tmp_path / "elsewhere").rename(log)
        assert get(url, "/api/calls")["entries"] and not get(url, "/api/now")["trouble"]


def test_the_page_is_whole_through_a_rotation_and_a_restart(tmp_path):
    log = write(tmp_path / "log", at(1, call("32610")))
    with serve_receiver(str(log), ANY_PORT) as page:
        before = get(page.url, "/api/now")["revision"]
        log.rename(tmp_path / "log.1")
        write(log, event := at(2, call("1234")))
        page.run_log.write(event)
        assert get(page.url, "/api/now")["revision"] != before
        shown = get(page.url, "/api/events")
    with serve_receiver(str(log), ANY_PORT) as page:
        assert get(page.url, "/api/events") == shown
    assert [event["called"]["number"] for event in shown] == ["1234", "32610"]
