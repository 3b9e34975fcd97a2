"""A log as an input to `sitor decode` and `sitor.decode`."""

import json
from pathlib import Path

import pytest

import sitor
from sitor.cli import main

RECORDINGS = Path(__file__).parents[2] / "recordings"
FILES = [RECORDINGS / name for name in ("contact.wav", "navtex.wav", "dsc.wav")]


def printed(capfd, *arguments):
    assert main(["decode", *map(str, arguments), "--jobs", "1"]) == 0
    return capfd.readouterr().out


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """Of the recordings, decoded twice."""
    path = tmp_path_factory.mktemp("logs") / "heard.jsonl"
    for _ in "12":
        main(["decode", *map(str, FILES), "--jobs", "1", "--log", str(path)])
    return path


@pytest.mark.parametrize(
    "options", ["--json", "--csv", "--nmea", "--json --watch 32610", "--json --mode dsc"]
)
def test_a_log_gives_what_its_recordings_gave(capfd, log, options):
    assert printed(capfd, log, *options.split()) == printed(capfd, *FILES, *options.split())


def test_the_library_reads_a_log_and_counts_nothing_twice(log):
    written = [json.loads(line) for line in log.read_text().splitlines()]
    assert [event.to_dict() | {"format_version": 1} for event in sitor.decode(log)] * 2 == written
    assert [message.copies for message in sitor.messages(log)] == [1]


def test_a_log_that_is_written_as_it_is_read_comes_to_an_end(capfd, log, tmp_path):
    (copy := tmp_path / "copy.jsonl").write_bytes(log.read_bytes())
    assert printed(capfd, copy, "--json", "--log", copy) == printed(capfd, log, "--json")


def test_a_log_that_cannot_be_read_costs_no_other_input(capfd, log, tmp_path):
    (tmp_path / "other.jsonl").write_text("a,b\n")
    assert main(["decode", str(tmp_path / "other.jsonl"), str(log)]) == 1
    out, err = capfd.readouterr()
    assert "EA14" in out and "other.jsonl: is no log" in err
