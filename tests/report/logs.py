"""Logs, and requests to a page that serves them."""

import json
import socket
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from http.client import HTTPConnection
from urllib.parse import urlsplit

from sitor.events import NavtexEvent
from sitor.logbook.log import Log
from sitor.logbook.logbook import Logbook
from sitor.protocol.navtex import SUBJECTS
from sitor.report.page.site import Site
from tests.report.scenes import heard
from tests.rigs.stacks import PATIENCE_S

ANY_PORT = "127.0.0.1", 0
NOON = datetime(2026, 1, 31, 12, tzinfo=UTC)
GALE = "GALE WARNING 0930 UTC\nBISCAY AND FITZROY\nSOUTHWEST 8 INCREASING SEVERE GALE 9 SOON"


def at(seconds, event, began=NOON, **changes):
    """The event so far into a run that began at noon."""
    return replace(event, start_s=float(seconds), time=began + timedelta(seconds=seconds), **changes)


def navtex(id_, text=GALE, complete=True):
    facts = {"subject": SUBJECTS.get(id_[1], "unknown"), "error_rate": text.count("*") / len(text)}
    return NavtexEvent(id=id_, text=text, complete=complete, **facts, **heard("fec", 1700.0, 1.0))


def write(path, *events):
    with closing(Log(path)) as log:
        for event in events:
            log.write(event)
    return path


def asked(logs, what, **arguments):
    """What the page would be answered, without HTTP. `logs` is a log, or a Logbook."""
    if not isinstance(logs, Logbook):
        with closing(Logbook([logs])) as logbook:
            return asked(logbook, what, **arguments)
    site = Site("", logs, list, None)
    return json.loads(
        site.searches[what](site.request({name: str(value) for name, value in arguments.items()}))
    )


def records(log):
    """A log's lines as JSON, less those that are damaged."""
    return [json.loads(line) for line in log.read_bytes().splitlines() if line.endswith(b"}")]


def request(url, target, method="GET", **headers):
    """The response, with its `body` read. The target is sent as it is written."""
    with closing(HTTPConnection(urlsplit(url).netloc, timeout=PATIENCE_S)) as connection:
        connection.request(method, target, headers=headers)
        response = connection.getresponse()
        response.body = response.read()
        return response


def get(url, target):
    response = request(url, target)
    assert response.status == 200, response.body
    return json.loads(response.body)


def free_port():
    with socket.create_server(ANY_PORT) as free:
        return free.getsockname()[1]
