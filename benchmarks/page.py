"""Times the page on a log of a million events, and a receiver beside a client that keeps searching it.

    .venv/bin/python benchmarks/page.py

It needs Linux and 500 MB of temporary space. The log has just been written, so it is in the system's cache.
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.request import urlopen

import numpy as np
from traffic import random_text

import sitor
from sitor.api.serve import serve_receiver
from sitor.logbook.log import to_line

EVENTS = 1_000_000
PORT = 18_080
RECORDINGS = Path(__file__).resolve().parent.parent / "recordings"
OPENING = "", "api/now", "api/alarms", "api/messages?limit=200"
SEARCHES = (
    "api/events",
    "api/events?limit=10000",
    "api/events?station=1234",
    "api/events?before=2025-01-02",
    "api/messages?limit=200",
    "api/calls?limit=200",
    "api/calls?search=south+africa",
)
SEARCHER = """
import itertools, sys, urllib.request
for n in itertools.count():
    urllib.request.urlopen(f"{sys.argv[1]}api/calls?search=nobody{n}").read()
    print(flush=True)
"""


def write_log(path: Path, count: int) -> None:
    """The events of three fixtures over and over, one every 30 s, with 60 NAVTEX messages in turn."""
    names = "contact.wav", "navtex.wav", "dsc.wav"
    records = [json.loads(to_line(event)) for name in names for event in sitor.decode(RECORDINGS / name)]
    rng = np.random.default_rng(1)
    messages = itertools.cycle([{"id": f"EA{n + 1:02}", "text": random_text(rng, 400)} for n in range(60)])
    with path.open("w") as file:
        for n, record in zip(range(count), itertools.cycle(records)):
            when = datetime(2025, 1, 1, tzinfo=UTC) + timedelta(seconds=30 * n)
            record = record | {"source": "RTL-SDR 0", "time": f"{when.isoformat()[:19]}.000Z"}
            print(json.dumps(record | (next(messages) if record["type"] == "navtex" else {})), file=file)


def processor_s(process: subprocess.Popen) -> float:
    user, system = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


@contextmanager
def started(*command: str | Path) -> Iterator[subprocess.Popen]:
    with subprocess.Popen(
        [sys.executable, *command], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        try:
            yield process
        finally:
            process.terminate()


def view(log: Path) -> None:
    start_s, url = time.perf_counter(), f"http://127.0.0.1:{PORT}/"
    with started("-m", "sitor", "view", log, "--web", str(PORT)) as server:
        server.stderr.readline()
        for target in OPENING:
            urlopen(url + target).read()
        waited_s, spent_s = time.perf_counter() - start_s, processor_s(server)
        print(f"  from the command to a full inbox: {waited_s:.2f} s, {spent_s:.2f} s of processor time")
        for target in SEARCHES:
            spent_s = processor_s(server)
            urlopen(url + target).read()
            print(f"  /{target}: {processor_s(server) - spent_s:.2f} s of processor time")
        peak = Path(f"/proc/{server.pid}/status").read_text().split("VmHWM:")[1].split()[0]
        print(f"  peak memory: {int(peak) / 1000:.0f} MB")


def times_real_time(seconds: float) -> float:
    """Of a receiver that reads a NAVTEX message again and again, in a sound card's small blocks."""
    samples = np.resize(sitor.send(random_text(np.random.default_rng(1), 400), rate_hz=8000), 8000 * 600)
    receiver, start_s = sitor.Receiver(8000), time.perf_counter()
    for count, block in enumerate(itertools.cycle(samples.reshape(-1, 800)), 1):
        receiver.feed(block)
        if time.perf_counter() > start_s + seconds:
            return count * 0.1 / seconds
    raise AssertionError


def beside_a_receiver(log: Path) -> None:
    with serve_receiver(str(log), ("127.0.0.1", 0)) as page:
        print(f"A receiver with no visitor: {times_real_time(3):.0f} times real time")
        with started("-c", SEARCHER, page.url):
            time.sleep(8)  # until the searches have to rest
            print(f"  with one that searches without pause: {times_real_time(10):.0f}")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "heard.jsonl")
        for count in 0, EVENTS:
            write_log(log, count)
            print(f"{count:,} events, {log.stat().st_size / 1e6:.0f} MB")
            view(log)
        beside_a_receiver(log)


if __name__ == "__main__":
    main()
