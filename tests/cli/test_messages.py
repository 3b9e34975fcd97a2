import csv
import gzip
import io
import json
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import gpxpy
import pytest

import sitor
from sitor.cli import main
from tests.bulletins.copies import TEXT, copy
from tests.report.logs import write
from tests.rigs.stacks import require

RECORDINGS = Path(__file__).parents[2] / "recordings"
DAY = RECORDINGS / "channel.jsonl"


def run(capfd, *arguments):
    status = main(["messages", *map(str, arguments)])
    return status, *capfd.readouterr()


def listed(capfd, *arguments):
    return [json.loads(line) for line in run(capfd, "--json", *arguments)[1].splitlines()]


def test_a_day_of_weak_copies_gives_what_was_sent(capfd):
    from recordings.day import WARNINGS

    assert {each["id"]: each["text"] for each in listed(capfd, DAY, "--all")} == WARNINGS
    status, out, err = run(capfd, DAY)
    assert (status, "EA35  nav" in out) == (0, False) and "1 cancelled message is left out" in err
    assert "EA35  nav" in run(capfd, DAY, "--at", "2026-03-10T09:00Z")[1]


def test_the_nearest_come_first_and_those_with_no_position_last(capfd):
    near = listed(capfd, DAY, "--near", "50-10N 004-20W", "--within", 40)
    assert [(each["id"], each["bearing_deg"]) for each in near] == [
        ("EA32", 192),
        ("EA34", 121),
        ("EB07", None),
        ("EA36", None),
    ]
    assert near == [
        each.to_dict() for each in sitor.messages(DAY, near=(50 + 1 / 6, -13 / 3), within_miles=40)
    ]
    assert len(listed(capfd, DAY, "--near", "-33.9,18.4")) == 6


def test_a_folder_of_recordings_and_rotated_logs(capfd, tmp_path):
    (tmp_path / "a.wav").symlink_to(RECORDINGS / "navtex.wav")
    old = write(tmp_path / "heard.jsonl", copy(text=TEXT.replace("BANK", "****"))).read_bytes()
    (tmp_path / "heard.jsonl.2.gz").write_bytes(gzip.compress(old))
    (tmp_path / "heard.jsonl").unlink()
    write(tmp_path / "heard.jsonl", copy(text=TEXT.replace("KEEP", "****"), hours=4))
    assert [(each["id"], each["copies"], each["error_rate"]) for each in listed(capfd, tmp_path)] == [
        ("EA14", 1, 0),
        ("EA39", 2, 0),
    ]
    assert [each.id for each in sitor.messages(tmp_path)] == ["EA14", "EA39"]


def test_a_bad_input_gets_one_line_and_does_not_cost_the_others(capfd, tmp_path):
    log = write(tmp_path / "log", copy())
    log.write_bytes(log.read_bytes() + b'{"type": "navtex", "id": 7}\n')
    status, out, err = run(capfd, tmp_path / "absent.jsonl", log)
    assert (status, "EA39" in out) == (1, True)
    assert err.count("\n") == 2 and "absent.jsonl" in err and "log: 1 damaged line" in err
    with pytest.raises(OSError, match="absent"):
        sitor.messages(tmp_path / "absent.jsonl")


@pytest.mark.parametrize(
    "options",
    [
        "--within 5",
        "--near Plymouth",
        "--near 0,0 --within nan",
        "--at noon",
        "--json --gpx",
        "--all --current",
        "--since May",
    ],
)
def test_wrong_usage(capfd, options):
    status, out, err = run(capfd, DAY, *options.split())
    assert (status, out, err.count("\n")) == (2, "", 1)


def test_lines_leave_out_what_has_lapsed_and_other_forms_do_so_on_request(capfd, tmp_path):
    log = write(tmp_path / "log", copy("EA38", "BUOY UNLIT"), copy(hours=100))
    _, out, err = run(capfd, log, "--at", "2026-02-14T16:00Z")
    assert "EA39" in out and "EA38" not in out and "1 lapsed message is left out" in err
    assert out.endswith("Current as of 2026-02-04 16:00Z, when listening on 518 kHz ended: 10 days ago.\n")
    assert "EA38  navigational warning  LAPSED" in run(capfd, log, "--all")[1]
    assert [each["status"] for each in listed(capfd, log)] == ["lapsed", "current"]
    for option in ["--current"], ["--since", "2026-02-01"]:
        assert [each["id"] for each in listed(capfd, log, *option)] == ["EA39"]


def test_a_table_has_a_row_for_each_message_and_no_formula(capfd, tmp_path):
    log = write(tmp_path / "log", copy(), copy("EA40", '=1+1, "TWO"', hours=1))
    first, second = csv.DictReader(io.StringIO(run(capfd, log, "--csv")[1].lstrip("\ufeff")))
    assert (first["id"], first["status"], first["text"]) == ("EA39", "current", TEXT)
    assert float(first["latitude"]) == pytest.approx(51 + 24.1 / 60, abs=1e-4)
    assert second["text"] == '\'=1+1, "TWO"'


def test_gpxpy_finds_a_line_cut_at_180_degrees_and_each_text_once(capfd, tmp_path):
    cable, buoys = "CABLE ALONG TRACKLINE JOINING 10-00N 179-00E, 12-00N 179-00W.", TEXT
    gpx = gpxpy.parse(run(capfd, write(tmp_path / "log", copy("EA38", cable), copy(text=buoys)), "--gpx")[1])
    ends = [(each.latitude, each.longitude) for part in gpx.tracks[0].segments for each in part.points]
    assert [len(part.points) for part in gpx.tracks[0].segments] == [2, 2]
    assert sorted(ends) == [(10, 179), (11, -180), (11, 179.999999), (12, -179)]
    assert [each.description == buoys for each in gpx.waypoints] == [True, False]


def test_a_log_in_a_pipe():
    command = [sys.executable, "-m", "sitor", "messages", "-", "--json"]
    assert (
        subprocess.run(command, input=DAY.read_bytes(), capture_output=True, check=True).stdout.count(b"\n")
        == 6
    )


def test_text_from_the_air_stays_text(capfd, tmp_path):
    log = write(tmp_path / "log", copy(text="</desc>&\x1b[2J\ud800 ЮГ 50-02.6N 004-22.5W"))
    assert "\x1b" not in run(capfd, log)[1]
    gpx = ElementTree.fromstring(run(capfd, log, "--gpx")[1])
    assert gpx.findtext("{*}wpt/{*}desc") == "</desc>&*[2J* ЮГ 50-02.6N 004-22.5W"


@pytest.mark.parametrize(
    ("form", "kinds"),
    [
        ("geojson", ["POLYGON", "POINT", "LINESTRING", "POLYGON"]),
        ("gpx", ["POINT"] * 2 + ["MULTILINESTRING"] * 3),
    ],
)
def test_gdal_reads_both_files(capfd, tmp_path, form, kinds):
    require("gdal-bin", "ogrinfo")
    (path := tmp_path / f"day.{form}").write_text(run(capfd, DAY, f"--{form}")[1])
    layers = ["waypoints", "tracks"] if form == "gpx" else ["-al"]
    read = subprocess.run(["ogrinfo", "-ro", path, *layers], capture_output=True, text=True, check=True)
    assert [word for word in read.stdout.split() if word in ("MULTILINESTRING", *kinds)] == kinds
    assert "POINT (-4.375 50.043333)" in read.stdout and not read.stderr
