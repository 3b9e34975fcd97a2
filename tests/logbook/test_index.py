"""Whatever happens to the index or to the log, the answers are those of the log."""

import gzip
import os
import random
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sitor
from sitor.api.serve import serve_logs
from sitor.logbook.log import to_line
from sitor.logbook.logbook import Logbook
from tests.bulletins.copies import TEXT, copy
from tests.report.logs import ANY_PORT, asked, at, get, write
from tests.report.scenes import text
from tests.rigs.stacks import until


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache/sitor"


def found(logs, **query):
    return [event["text"] for event in asked(logs, "events", **{"limit": 10_000} | query)]


def lines(first, last):
    return [at(n, text(str(n))) for n in range(first, last)]


def names(first, last):
    return [str(n) for n in reversed(range(first, last))]


@settings(max_examples=40, deadline=None)
@given(
    st.lists(st.lists(st.integers(0, 10**6), max_size=25), min_size=1, max_size=3),
    st.integers(1, 40),
    st.integers(0, 10**6),
)
def test_any_logs_give_what_sorting_their_distinct_events_gives(tmp_path_factory, logs, limit, since):
    folder = tmp_path_factory.mktemp("logs")
    paths = [write(folder / str(n), *(at(s, text(str(s))) for s in times)) for n, times in enumerate(logs)]
    wanted = [str(s) for s in sorted({s for times in logs for s in times if s >= since}, reverse=True)]
    with closing(Logbook(paths)) as logbook:
        assert found(logbook, limit=limit, since=at(since, text("")).time.isoformat()) == wanted[:limit]


def test_a_log_is_followed_wherever_a_write_has_got_to(tmp_path):
    whole = b"".join(map(to_line, lines(0, 12)))
    with closing(Logbook([tmp_path / "log"])) as logbook, (tmp_path / "log").open("ab", buffering=0) as file:
        for first in range(0, len(whole), 37):
            file.write(whole[first : first + 37])
            assert found(logbook) == names(0, whole[: first + 37].count(b"}"))


@pytest.mark.parametrize("count", [0, 5, 20, 40])
@pytest.mark.parametrize("rotate", [os.remove, lambda path: os.truncate(path, 0)], ids=["remove", "truncate"])
def test_a_rotated_log_is_read_afresh_however_far_it_has_grown(tmp_path, rotate, count):
    with closing(Logbook([path := write(tmp_path / "log", *lines(100, 120))])) as logbook:
        assert found(logbook) == names(100, 120)
        rotate(path)
        write(path, *lines(200, 200 + count))
        assert found(logbook) == names(200, 200 + count)


def test_a_log_that_is_cut_or_edited_between_two_runs_is_read_afresh(tmp_path):
    path = write(tmp_path / "log", *lines(100, 160))
    assert found(path) == names(100, 160)
    path.write_bytes(path.read_bytes().replace(b'"text": "100"', b'"text": "999"'))
    assert found(path) == [*names(101, 160), "999"]
    path.write_bytes(b"".join(map(to_line, lines(100, 110))))
    assert found(path) == names(100, 110)


def test_a_packed_log_opens_and_what_is_named_or_logged_twice_counts_once(tmp_path):
    (tmp_path / "log.2.gz").write_bytes(gzip.compress(b"".join(map(to_line, lines(0, 9)))))
    path = write(tmp_path / "log", *lines(5, 12), *lines(5, 12))
    with serve_logs([path, tmp_path / "log.2.gz", path], ANY_PORT) as url:
        assert [event["text"] for event in get(url, "/api/events")] == names(0, 12)


def spoil(index, seed):
    data, rng = bytearray(index.read_bytes()), random.Random(seed)
    start = rng.randrange(len(data) - 4096)
    data[start : start + 4096] = rng.randbytes(4096)
    index.write_bytes(data)


MISHAPS = {
    "deleted": Path.unlink,
    "its folder deleted": lambda index: shutil.rmtree(index.parent),
    "emptied": lambda index: index.write_bytes(b""),
    "cut": lambda index: os.truncate(index, index.stat().st_size // 2),
    "overwritten": lambda index: index.write_bytes(b"no database" * 999),
    "a text changed": lambda index: index.write_bytes(index.read_bytes().replace(b"50-02.6N", b"59-02.6N")),
    **{f"a page spoilt ({seed})": lambda index, seed=seed: spoil(index, seed) for seed in range(6)},
    "a folder in its place": lambda index: (index.unlink(), index.mkdir()),
}


@pytest.mark.parametrize("mishap", MISHAPS)
def test_a_mishap_to_the_index_changes_no_answer(tmp_path, cache, mishap):
    path = write(tmp_path / "log", copy(), *lines(1, 200))
    with closing(Logbook([path])) as logbook:
        assert asked(logbook, "messages")["entries"]
        MISHAPS[mishap](*cache.glob("*.sqlite"))
        write(path, copy(hours=4))
        assert found(logbook, type="text") == names(1, 200)
        assert [(each["text"], each["copies"]) for each in asked(logbook, "messages")["entries"]] == [
            (TEXT, 2)
        ]
    assert [(each.text, each.copies) for each in sitor.messages(path)] == [(TEXT, 2)]


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", "/proc/sitor")  # which not even root may write
    assert [each.text for each in sitor.messages(write(tmp_path / "log", copy()))] == [TEXT]


def test_two_processes_share_an_index_while_they_build_it(tmp_path, cache):
    copies = [copy(f"EA{10 + n % 20}", f"BUOY {n % 20} UNLIT", hours=n / 60) for n in range(1500)]
    path = write(tmp_path / "log", *copies, *lines(0, 5000))
    command = [sys.executable, "-m", "sitor", "messages", path, "--csv"]
    both = [subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) for _ in "12"]
    first, second = (each.communicate()[0] for each in both)
    assert first == second and first.count(b",75,") == 20
    assert len(list(cache.glob("*.sqlite"))) == 1


def test_the_newest_events_show_while_a_long_log_is_indexed(tmp_path):
    path = write(tmp_path / "log", *(at(200 * n, text(f"LINE {n}")) for n in range(12_000)))
    with serve_logs([path], ANY_PORT) as url:
        assert get(url, "/api/now")["indexed"] is not None
        assert get(url, "/api/calls?kind=broadcast")["entries"][0]["turns"][0]["text"] == "LINE 11999"
        # A program is never given a part for the whole, so this answer waits.
        assert [event["text"] for event in get(url, "/api/events?before=2026-01-31T12:01")] == ["LINE 0"]
        assert until(lambda: get(url, "/api/now")["indexed"] is None)
        assert len(get(url, "/api/calls?search=line+0")["entries"]) == 1
