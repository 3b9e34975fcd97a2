"""A log opens as people really have it."""

import gzip
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sitor.api.serve import serve_logs
from sitor.logbook.log import to_line
from sitor.logbook.reading import read_log
from tests.report.logs import ANY_PORT, at, get, navtex
from tests.report.scenes import alert, call, text
from tests.sounds import riff

EVENTS = [call("32610"), navtex("LA52", 'БУЙ {"type": "call"}'), alert(True), text("QSL\n")]
LINES = [to_line(at(second, event)) for second, event in enumerate(EVENTS)]
RECORDS = [json.loads(line) for line in LINES]
PLAIN = b"".join(LINES)
PRETTY = "".join(json.dumps(each, indent=2, ensure_ascii=False) + "\n" for each in RECORDS)


def opened(tmp_path, data):
    """What the page serves, which must be what is read."""
    (path := tmp_path / "log").write_bytes(data)
    with serve_logs([path], ANY_PORT) as url:
        served = get(url, "/api/events")[::-1]
    assert served == read(path)
    return served


def read(path):
    return [json.loads(to_line(event)) for event in read_log(path, lambda _: None, set())]


def from_powershell(data, encoding="utf-16"):
    return data.decode().replace("\n", "\r\n").encode(encoding)


SAVED = {
    "PowerShell": from_powershell(PLAIN),
    "UTF-16 without a mark": from_powershell(PLAIN, "utf-16-be"),
    "UTF-32": from_powershell(PLAIN, "utf-32"),
    "appended to by PowerShell": LINES[0] + from_powershell(b"".join(LINES[1:])),
    "Notepad": from_powershell(PLAIN, "utf-8-sig"),
    "joined, with marks": b"".join(b"\xef\xbb\xbf" + line for line in LINES) + b"\x1a",
    "CR": PLAIN.replace(b"\n", b"\r"),
    "empty lines": b"\n" + PLAIN.replace(b"\n", b" \n\n"),
    "no last newline": PLAIN.rstrip(),
    "zeros before a line": LINES[0] + bytes(4096) + b"".join(LINES[1:]),
    "zeros at both ends": bytes(600) + PLAIN + bytes(100),
    "jq": PRETTY.encode(),
    "jq in PowerShell": from_powershell(PRETTY.encode()),
    "jq -s": json.dumps(RECORDS, indent=2).encode(),
    "jq -cS": "\n".join(json.dumps(each, sort_keys=True, separators=(",", ":")) for each in RECORDS).encode(),
    "from /api/events": b"[" + b",".join(LINES) + b"]",
    "packed UTF-16": gzip.compress(from_powershell(PLAIN)),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_log_that_another_program_saved_is_read_whole_and_in_silence(tmp_path, capsys, form):
    assert opened(tmp_path, SAVED[form]) == RECORDS
    assert not capsys.readouterr().err


DAMAGED = {
    "bytes": (LINES[0] + LINES[1][:60] + b"\xff\xf8" + LINES[1][62:] + LINES[2] + LINES[3], [0, 2, 3]),
    "a quote": (LINES[0].replace(b'"mode"', b'Xmode"') + LINES[1] + LINES[2][:-9] + b"\n" + LINES[3], [1, 3]),
    "a power cut": (LINES[0] + LINES[1][:90] + bytes(500) + LINES[2] + LINES[3], [0, 2, 3]),
    "jq, cut short": (PRETTY.encode()[:-40], [0, 1, 2]),
}


@pytest.mark.parametrize("form", DAMAGED)
def test_damaged_lines_are_skipped_and_counted_in_one_warning(tmp_path, capsys, form):
    data, kept = DAMAGED[form]
    assert opened(tmp_path, data) == [RECORDS[each] for each in kept]
    [warning] = capsys.readouterr().err.splitlines()
    assert f"log: {len(RECORDS) - len(kept)} damaged line" in warning


@given(st.integers(0, len(LINES[1]) - 2), st.integers(0, 5000))
def test_wherever_a_power_cut_falls_it_costs_one_event(tmp_path_factory, place, zeros):
    (path := tmp_path_factory.mktemp("cut") / "log").write_bytes(
        LINES[0] + LINES[1][:place] + bytes(zeros) + LINES[2]
    )
    assert read(path) == [RECORDS[0], RECORDS[2]]


@pytest.mark.parametrize(
    "damage",
    [
        pytest.param(b'{"type": "text", "time": "2026-01-31T1', id="cut"),
        pytest.param(b"\0" * 600_000, id="zeros"),
        pytest.param(b"[" * 5000, id="brackets"),
        pytest.param(b"x" * 3_000_000, id="longer than a chunk"),
        pytest.param(b'{"time": "9999-99-99T99:99:99.999Z"}', id="no time"),
        pytest.param(b'{"type": "text", "text": "later", "format_version": 2}', id="a later version"),
        pytest.param(b'{"type": "text", "text": "nan", "snr_db": NaN}', id="NaN"),
    ],
)
def test_a_line_that_is_no_event_costs_no_other(tmp_path, damage):
    assert opened(tmp_path, LINES[0] + damage + b"\n" + LINES[1]) == RECORDS[:2]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (riff(), "is no log"),
        (b"source,start_s\n", "is no log"),
        (b'{"type": "call", "format_version": 2}\n', "has format version 2"),
        (gzip.compress(b"x" * 99)[:-9], "cannot be unpacked"),
    ],
    ids=["a recording", "a table", "a later version", "packed and cut"],
)
def test_what_is_no_log_is_refused_by_name(tmp_path, content, cause):
    (tmp_path / "some").write_bytes(content)
    with pytest.raises(OSError, match=f"some: {cause}"), serve_logs([tmp_path / "some"], ANY_PORT):
        pass


@pytest.mark.parametrize("data", [PLAIN, PRETTY.encode()])
def test_the_page_finds_russian_in_either_case(tmp_path, data):
    (path := tmp_path / "log").write_bytes(data)
    with serve_logs([path], ANY_PORT) as url:
        for word in "%D0%B1%D1%83%D0%B9", "%D0%91%D0%A3%D0%99":
            assert [entry["id"] for entry in get(url, f"/api/messages?search={word}")["entries"]] == ["LA52"]
