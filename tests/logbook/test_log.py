import json
import shutil
from contextlib import closing
from pathlib import Path

import pytest

import sitor
from sitor.logbook.log import Log, to_event, to_line
from tests.report.logs import asked, records
from tests.report.scenes import call
from tests.sounds import riff

# Written by the first release, with one line cut by a kill. Never change it: users have such logs.
VERSION_1 = Path(__file__).with_name("log-version-1.jsonl")
RELEASED = [VERSION_1, *(VERSION_1.with_name(f"log-{nth}-release.jsonl") for nth in ("second", "third"))]
TYPES = ["call", "answer", "identification", "text", "navtex", "dsc"]


def test_a_version_1_log_opens_and_is_added_to(tmp_path):
    path = Path(shutil.copy(VERSION_1, tmp_path))
    with closing(Log(path)) as log:
        log.write(call("32610"))
        with pytest.warns(sitor.RecordingWarning, match="1 damaged line"):
            events = list(sitor.decode(path))  # before closing, as after a kill
    assert [event.type for event in events] == [*TYPES, "call"]
    assert events[0].called.number == "002320001"
    assert records(path)[0].keys() <= records(path)[-1].keys()
    assert Path(path).read_bytes().startswith(VERSION_1.read_bytes())


def test_a_later_version_is_not_misread(tmp_path):
    (tmp_path / "log").write_text('{"format_version": 2}\n')
    with pytest.raises(OSError, match="log: has format version 2"):
        list(sitor.decode(tmp_path / "log"))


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
    assert [[r["called"]["number"] for r in records(each)] for each in (old, path)] == [["32610"], ["1234"]]


@pytest.mark.filterwarnings("ignore::sitor.RecordingWarning")
@pytest.mark.parametrize("log", RELEASED, ids=lambda log: log.stem)
def test_every_event_of_a_released_log_comes_back(log):
    for event, record in zip(sitor.decode(log), records(log), strict=True):
        fields = json.loads(
            to_line(event), object_hook=lambda some: {k: some[k] for k in some.keys() - {"name"}}
        )
        assert fields.items() >= record.items()
    assert sorted(map(json.dumps, asked(log, "events"))) == sorted(map(json.dumps, records(log)))
    assert len(sitor.messages(log)) == 1


@pytest.mark.parametrize(
    "fault", [{"type": "x"}, {"called": 5}, {"snr_db": "9"}, {"time": "x"}, {"mode": []}]
)
def test_a_record_with_a_wrong_field_is_no_event(fault):
    with pytest.raises(ValueError, match=r"no event|isoformat"):
        to_event(call("32610").to_dict() | fault)
