"""Times the page on a log of a million events, and a receiver beside the indexing and beside searches.

    .venv/bin/python benchmarks/page.py

It needs Linux and 1.5 GB of temporary space. The log has just been written, so it is in the system's cache.
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.request import urlopen

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads, as the command does

import numpy as np
from traffic import random_text

import sitor
from sitor.api.serve import serve_receiver
from sitor.logbook.log import Log, to_line

EVENTS, SHIPS = 1_000_000, 5000
START, MODES = datetime(2025, 1, 1, tzinfo=UTC), ["arq", "fec", "dsc"]
PORT = 18_080
RECORDINGS = Path(__file__).resolve().parent.parent / "recordings"
URL = f"http://127.0.0.1:{PORT}/"
OPENING = "", "api/now", "api/alarms", "api/messages?limit=200"
SEARCHES = (
    "api/events",
    "api/events?limit=10000",
    "api/events?station=1234",
    "api/events?before=2025-01-02",
    "api/messages?limit=200",
    "api/messages?limit=200&search=wreck",
    "api/messages?limit=200&position=IO70td",
    "api/chart",
    "api/stations?limit=200&position=IO70td&order=distance",
    "api/calls?limit=200&search=shetland",
    "api/calls?limit=200",
    "api/calls?limit=200&kind=distress",
    "api/calls?limit=200&search=south+africa",
    "api/calls?limit=200&search=kingdom+dsc",
    "api/calls?limit=200&search=s",
    "api/calls?limit=200&search=2025-03-01",
    "api/calls?limit=200&search=12:30",
    "api/calls?limit=200&search=8416.5+kHz",
)
SEARCHER = """
import itertools, sys, urllib.request
for n in itertools.count():
    urllib.request.urlopen(f"{sys.argv[1]}api/calls?search=s+nobody{n}").read()
    print(flush=True)
"""


def write_log(path: Path, count: int) -> None:
    """The events of three fixtures over and over, one every 30 s, with new text in each transmission.

    Of the 60 NAVTEX messages that are sent in turn, each is replaced by a new one after 30 copies. Every
    third copy has a gap.
    """
    names = "contact.wav", "navtex.wav", "dsc.wav"
    records = [json.loads(to_line(event)) for name in names for event in sitor.decode(RECORDINGS / name)]
    rng, messages = np.random.default_rng(1), dict[int, dict[str, str]]()
    lines = [random_text(rng, 60) for _ in range(10_007)]
    with path.open("w") as file:
        for n, record in zip(range(count), itertools.cycle(records)):
            turn, when = n // len(records), START + timedelta(seconds=30 * n)
            record = record | {"source": "RTL-SDR 0", "time": f"{when.isoformat()[:19]}.000Z"}
            record |= {"start_s": 30.0 * n, "transmission": 3 * turn + 1 + MODES.index(record["mode"])}
            if record["type"] == "text":
                record["text"] = lines[n % len(lines)]
            if record["type"] == "dsc":
                record["caller"] = sitor.Station(str(232_000_000 + turn % SHIPS)).to_dict()
            if record["type"] == "navtex":
                if turn % 60 not in messages or (turn // 60 + turn % 60) % 30 == 0:
                    text = f"WRECK {turn % 80:02}-{turn % 59:02}N 004-22W\n{random_text(rng, 380)}"
                    messages[turn % 60] = {
                        "id": f"EA{turn % 60 + 1:02}",
                        "text": text,
                        "quality": "]" * len(text),
                    }
                record |= messages[turn % 60]
                if turn // 60 % 3 == 0:
                    at = rng.integers(350)
                    record["text"] = f"{record['text'][:at]}*****{record['text'][at + 5 :]}"
            print(json.dumps(record), file=file)


def get(target: str) -> bytes:
    return urlopen(URL + target).read()


def peak_mb(pid: int) -> float:
    """The most memory that a process and its children have had."""
    with suppress(OSError, IndexError):  # it has ended
        children = " ".join(each.read_text() for each in Path(f"/proc/{pid}/task").glob("*/children")).split()
        own_kb = Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0]
        return int(own_kb) / 1000 + sum(map(peak_mb, map(int, children)))
    return 0


@contextmanager
def started(*command: str | Path) -> Iterator[subprocess.Popen]:
    with subprocess.Popen(
        [sys.executable, *command], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def viewing(log: Path, words: str) -> Iterator[tuple[subprocess.Popen, float]]:
    """`sitor view` once the page has opened, and the time of its start."""
    start_s = time.perf_counter()
    with started("-m", "sitor", "view", log, "--web", str(PORT)) as server:
        server.stderr.readline()
        for target in OPENING:
            get(target)
        print(f"  {words}: {time.perf_counter() - start_s:.2f} s")
        yield server, start_s


def view(log: Path) -> None:
    with viewing(log, "from the first start to the newest messages") as (server, start_s):
        memory_mb = 0.0
        while json.loads(get("api/now"))["indexed"] is not None:
            memory_mb = max(memory_mb, peak_mb(server.pid))
            time.sleep(0.5)
        print(f"  to the whole index: {time.perf_counter() - start_s:.0f} s, in {memory_mb:.0f} MB of memory")
    with viewing(log, "from a later start to a full inbox") as (server, _):
        for target in SEARCHES:
            start_s = time.perf_counter()
            get(target)
            print(f"  /{target}: {time.perf_counter() - start_s:.2f} s")
        with closing(Log(log)) as appended:
            (call,) = sitor.decode(RECORDINGS / "call-ship.wav")
            start_s = time.perf_counter()
            appended.write(replace(call, time=datetime.now(UTC), source="the new one"))
        assert b"the new one" in get("api/calls?limit=200")
        print(
            f"  a new event, less the page's half second between polls: {time.perf_counter() - start_s:.2f} s"
        )
        print(f"  peak memory: {peak_mb(server.pid):.0f} MB")
    start_s = time.perf_counter()
    listed = subprocess.check_output([sys.executable, "-m", "sitor", "stations", log, "--position", "IO70td"])
    print(
        f"  sitor stations, {len(listed.splitlines()) - 1:,} of them: {time.perf_counter() - start_s:.2f} s"
    )
    print(f"  the index: {sum(each.stat().st_size for each in log.parent.glob('sitor/*')) / 1e6:.0f} MB")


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
        print(f"A receiver alone: {times_real_time(5):.0f} times real time")
        page.run_log.follow(None)  # with the log's rotated part, this is another index
        print(f"  while the index is built: {times_real_time(10):.0f}")
        while page.run_log.logbook.share is not None:
            time.sleep(0.5)
        with started("-c", SEARCHER, page.url):
            time.sleep(8)  # until the searches have to rest
            print(f"  with a visitor that searches without pause: {times_real_time(10):.0f}")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_CACHE_HOME"] = folder
        write_log(log := Path(folder, "heard.jsonl"), EVENTS)
        print(f"{EVENTS:,} events, {log.stat().st_size / 1e6:.0f} MB")
        view(log)
        beside_a_receiver(log)


if __name__ == "__main__":
    main()
