import shutil
from contextlib import closing
from pathlib import Path

import pytest

from sitor.logbook.log import Log, to_event
from sitor.logbook.reading import open_logs, read_log
from tests.report.scenes import call
from tests.sounds import riff

# Written by the first release, with one line cut by a kill. Never change it: users have such logs.
VERSION_1 = Path(__file__).with_name("log-version-1.jsonl")
TYPES = ["call", "answer", "identification", "text", "navtex", "dsc"]


def test_a_version_1_log_opens_and_is_added_to(tmp_path):
    path = Path(shutil.copy(VERSION_1, tmp_path))
    with closing(Log(path)) as log:
        log.write(call("32610"))
        records = list(read_log(path))  # before closing, as after a kill
    assert [record["type"] for record in records] == [*TYPES, "call"]
    assert records[0]["called"]["number"] == "002320001"
    assert records[0].keys() <= records[-1].keys()
    assert Path(path).read_bytes().startswith(VERSION_1.read_bytes())


def test_a_later_version_is_not_misread(tmp_path):
    (tmp_path / "log").write_text('{"format_version": 2}\n')
    with pytest.raises(OSError, match="log: has format version 2"):
        open_logs([tmp_path / "log"], tmp_path)


def test_a_recording_is_not_taken_for_a_log(tmp_path):
    (tmp_path / "a.wav").write_bytes(riff())
    with pytest.raises(OSError, match="is no log"):
        Log(tmp_path / "a.wav")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_names_the_log():
    with closing(Log("/dev/full")) as log, pytest.raises(OSError, match=r"No space.*/dev/full"):
        log.write(call("32610"))


@pytest.mark.parametrize("rotate", ["rename", "rename and create", "copy and truncate"])
def test_a_rotated_log_goes_on_under_its_name(tmp_path, rotate):
    path, old = tmp_path / "log", tmp_path / "log.1"
    with closing(Log(path)) as log:
        log.write(call("32610"))
        (shutil.copy if "copy" in rotate else shutil.move)(path, old)
        if "and" in rotate:
            path.write_bytes(b"")
        log.write(call("1234"))
    assert [[r["called"]["number"] for r in read_log(each)] for each in (old, path)] == [["32610"], ["1234"]]


def test_every_event_of_a_version_1_log_comes_back():
    for record in read_log(VERSION_1):
        assert (to_event(record).to_dict() | {"format_version": 1}).items() >= record.items()


@pytest.mark.parametrize(
    "fault", [{"type": "x"}, {"called": 5}, {"snr_db": "9"}, {"time": "x"}, {"mode": []}]
)
def test_a_record_with_a_wrong_field_is_no_event(fault):
    with pytest.raises(ValueError, match=r"no event|isoformat"):
        to_event(call("32610").to_dict() | fault)
