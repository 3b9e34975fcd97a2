import gzip
import json
import os
import tempfile
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sitor.logbook.log import to_line
from sitor.logbook.reading import open_logs
from sitor.report.page import history
from sitor.report.page.history import LogFile, Query, RunLog, find
from tests.report.logs import at, navtex, write
from tests.report.scenes import call, text
from tests.sounds import riff


@pytest.fixture(autouse=True, scope="module")
def small_blocks():
    with patch.object(history, "BLOCK_BYTES", 1000):
        yield


def found(stores, limit=1000, **query):
    return [json.loads(line)["text"] for line in find(stores, Query(limit, **query))]


def lines(first, last):
    return [at(n, text(str(n))) for n in range(first, last)]


def names(first, last):
    return [str(n) for n in reversed(range(first, last))]


@given(
    st.lists(st.lists(st.none() | st.integers(0, 30), max_size=25), min_size=1, max_size=3),
    st.integers(1, 40),
    st.none() | st.integers(0, 30),
)
def test_any_logs_give_what_sorting_all_their_events_gives(logs, limit, since):
    written = []
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, str(n)) for n in range(len(logs))]
        for path, times in zip(paths, logs, strict=True):
            for seconds in times:
                event = text(str(len(written)))
                write(path, event if seconds is None else at(seconds, event))
                written.append((-1 if seconds is None else seconds, len(written)))
        wanted = [str(n) for seconds, n in sorted(written, reverse=True) if since is None or seconds >= since]
        first = b"" if since is None else b"2026-01-31T12:00:%02d.000Z" % since
        assert found(list(map(LogFile, paths)), limit, since=first) == wanted[:limit]


def test_only_the_newest_blocks_are_read(tmp_path):
    log = LogFile(write(tmp_path / "log", *lines(0, 300)))
    assert len(log.blocks()) > 50
    for block in log.blocks()[:-3]:
        block.read = None
    assert found([log], 5) == names(295, 300)


def test_blocks_after_the_end_of_a_search_are_not_read(tmp_path):
    log = LogFile(write(tmp_path / "log", *lines(0, 300)))
    for block in log.blocks()[3:]:
        block.read = None
    assert found([log], before=b"2026-01-31T12:00:05.000Z") == names(0, 5)


def test_a_log_is_followed_wherever_a_write_has_got_to(tmp_path):
    log, whole = LogFile(tmp_path / "log"), b"".join(map(to_line, lines(0, 12)))
    assert found([log]) == []
    with (tmp_path / "log").open("ab", buffering=0) as file:
        for first in range(0, len(whole), 37):
            file.write(whole[first : first + 37])
            assert found([log]) == names(0, whole[: first + 37].count(b"}"))


@pytest.mark.parametrize("count", [0, 5, 20, 40])
@pytest.mark.parametrize("rotate", [os.remove, lambda path: os.truncate(path, 0)], ids=["remove", "truncate"])
def test_a_rotated_log_is_read_afresh_however_far_it_has_grown(tmp_path, rotate, count):
    path = write(tmp_path / "log", *lines(100, 120))
    log = LogFile(path)
    assert found([log]) == names(100, 120)
    rotate(path)
    write(path, *lines(200, 200 + count))
    assert found([log]) == names(200, 200 + count)


@pytest.mark.parametrize(
    "damage",
    [
        b'{"type": "text", "time": "2026-01-31T1',
        b"\0" * 600_000,
        b"\xff\xfe",
        b"[" * 5000,
        b'{"time": "9999-99-99T99:99:99.999Z"}',
        b'{"type": "text", "text": "later", "format_version": 2}',
        b'{"type": "text", "text": "nan", "snr_db": NaN}',
    ],
    ids=range(7),
)
def test_a_line_that_is_no_event_costs_no_other(tmp_path, damage):
    good = [to_line(event) for event in lines(0, 2)]
    (tmp_path / "log").write_bytes(b"\xef\xbb\xbf" + good[0][:-1] + b"\r\n" + damage + b"\n" + good[1])
    assert found(map(LogFile, open_logs([tmp_path / "log"], tmp_path).values())) == ["1", "0"]


def test_a_packed_log_opens_and_one_named_twice_counts_once(tmp_path):
    (tmp_path / "log.2.gz").write_bytes(gzip.compress(b"".join(map(to_line, lines(0, 9)))))
    path = write(tmp_path / "log", *lines(9, 12))
    assert found(map(LogFile, open_logs([path, tmp_path / "log.2.gz", path], tmp_path).values())) == names(
        0, 12
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (riff(), "is no log"),
        (b"source,start_s\n", "is no log"),
        (b'{"type": "call", "format_version": 2}\n', "has format version 2"),
        (gzip.compress(b"x" * 99)[:-9], "cannot be unpacked"),
    ],
    ids=range(4),
)
def test_what_is_no_log_is_refused_by_name(tmp_path, content, cause):
    (tmp_path / "some").write_bytes(content)
    with pytest.raises(OSError, match=f"some: {cause}"):
        open_logs([tmp_path / "some"], tmp_path)


@pytest.mark.parametrize(
    ("search", "count"),
    [("kingdom 0023", 1), ("2026-01-31 12:00", 2), ("confidence", 0), ("17.0", 0), (".*", 0), ('said "é', 1)],
)
def test_words_are_looked_for_in_texts_and_not_in_the_names_of_fields(tmp_path, search, count):
    log = LogFile(write(tmp_path / "log", at(1, call("002320001")), at(2, text('SAID "é" TWICE'))))
    assert len(find([log], Query(9, words=search))) == count


def test_a_quality_string_is_no_text_to_be_found(tmp_path):
    message = at(1, navtex("EB14", "GALE 8"), quality='"\\WRECK', id_quality="2347")
    log = LogFile(write(tmp_path / "log", message))
    assert [len(find([log], Query(9, words=each))) for each in ("wreck", "2347", "gale")] == [0, 0, 1]


def test_a_run_without_a_log_keeps_only_its_latest_events():
    with patch.object(history, "MAX_RUN_BYTES", 5000):
        run = RunLog()
    for event in lines(0, 100):
        run.append(to_line(event))
    assert 15 <= len(found([run])) <= 25 and found([run], 15) == names(85, 100)


def test_an_answer_that_would_take_too_much_memory_is_refused(tmp_path):
    log = LogFile(write(tmp_path / "log", *lines(0, 30)))
    with patch.object(history, "MAX_FOUND_BYTES", 5000):
        assert len(found([log], 10)) == 10
        with pytest.raises(ValueError, match="ask for fewer"):
            found([log], 30)
