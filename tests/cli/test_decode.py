import json
import signal
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from sitor import call
from sitor.cli import main
from tests.sounds import encoded

SITOR = [sys.executable, "-m", "sitor"]
CALL = np.r_[np.zeros(8000), call("32610", rate_hz=8000), np.zeros(3 * 8000)]
RAW = (CALL * 32767).astype("<i2").tobytes()


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("call.wav").write_bytes(encoded(CALL))


def sitor_decode(*arguments: str, **options) -> subprocess.CompletedProcess:
    return subprocess.run([*SITOR, "decode", *arguments], capture_output=True, timeout=120, **options)


def listening() -> subprocess.Popen:
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    process = subprocess.Popen([*SITOR, "decode", "--format", "s16", "--rate", "8k", "-"], **pipes)
    process.stdin.write(RAW)
    process.stdin.flush()
    return process


def test_a_line_for_people(capsys):
    assert main(["decode", "call.wav", "--frequency", "8412.8k"]) == 0
    out, err = capsys.readouterr()
    assert float(out.split()[1]) == pytest.approx(8414.5, abs=0.005)
    assert out.endswith("dB  call to 32610 (QCXT), ship\n") and err == ""


def test_each_bad_file_gets_one_line_and_the_rest_are_decoded(capsys):
    Path("empty.wav").touch()
    Path("prose.wav").write_text("No sound here.")
    assert main(["decode", "--json", "-j1", "missing.wav", "empty.wav", "prose.wav", "call.wav"]) == 1
    out, err = capsys.readouterr()
    assert (json.loads(out)["source"], json.loads(out)["called"]["number"]) == ("call.wav", "32610")
    assert [line.split(": ")[1] for line in err.splitlines()[:3]] == ["missing.wav", "empty.wav", "prose.wav"]
    assert err.splitlines()[3:] == ["sitor: 1 call in 1 recording, 9.4 s; 3 could not be read"]


def test_an_empty_name_is_not_the_current_folder(capsys):
    assert main(["decode", ""]) == 1
    assert tuple(capsys.readouterr()) == ("", "sitor: a file's name cannot be empty\n")


def test_a_folder_gives_the_same_output_for_any_number_of_jobs():
    Path("old").mkdir()
    for index, number in enumerate(["1234", "364775427", "98765"]):
        Path(f"old/{index}.wav").write_bytes(encoded(call(number, rate_hz=8000, cycles=14 - 4 * index))[:-1])
    Path("old/1b.flac").touch()
    one, many = (sitor_decode("--csv", "--jobs", jobs, "old") for jobs in "13")
    assert (one.stdout, one.stderr, one.returncode) == (many.stdout, many.stderr, 1)
    assert [row.split(b",")[9] for row in many.stdout.splitlines()] == [
        b"called",
        b"1234",
        b"364775427",
        b"98765",
    ]


@pytest.mark.parametrize(("gain", "cause"), [(0, "it is silent"), (9, "it is clipped"), (0.1, "2.0 s\n")])
def test_nothing_heard_is_said_with_its_likely_cause(capsys, gain, cause):
    Path("a.wav").write_bytes(encoded(np.clip(gain * np.random.default_rng(1).normal(size=16000), -1, 1)))
    assert main(["decode", "a.wav"]) == 0
    out, err = capsys.readouterr()
    assert out == "" and err.startswith("sitor: nothing heard") and cause in err


def test_raw_samples_that_give_nothing_cast_doubt_on_the_rate(capsys):
    Path("call.s16").write_bytes(RAW)
    assert main(["decode", "call.s16", "--rate", "48k"]) == 0
    assert "raw samples: the rate or the format may be wrong" in capsys.readouterr().err


def test_a_watch_that_matches_nothing_says_that_others_were_heard(capsys):
    assert main(["decode", "call.wav", "--watch", "1234"]) == 0
    assert "none of 1 event" in capsys.readouterr().err


def test_a_center_outside_one_recording_fails_that_recording(capsys):
    assert main(["decode", "call.wav", "--center", "8414.5k"]) == 1
    assert "call.wav: a center of 8414500 Hz is outside its band, 0 to 4000 Hz" in capsys.readouterr().err


@pytest.mark.parametrize(
    "options",
    ["--json --csv", "--iq --audio", "--format s16 --iq", "--rate 10M", "--jobs 0", "- -", "--replay b.wav"],
)
def test_wrong_usage(capsys, options):
    assert main(["decode", "call.wav", *options.split()]) == 2
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_a_start_time_dates_one_file_and_needs_a_zone(capsys):
    assert main(["decode", "call.wav", "--json", "--start-time", "2026-01-31T13:00:00+01:00"]) == 0
    time = datetime.fromisoformat(json.loads(capsys.readouterr().out)["time"])
    assert (time - datetime(2026, 1, 31, 12, tzinfo=UTC)).total_seconds() == pytest.approx(1, abs=0.05)
    assert main(["decode", "call.wav", "--start-time", "2026-01-31T12:00:00"]) == 2
    assert main(["decode", "call.wav", "call.wav", "--start-time", "2026-01-31T12:00:00Z"]) == 2


def test_a_negative_center_may_have_a_unit(capsys):
    Path("iq.wav").write_bytes(encoded(call("32610", rate_hz=8000, center_hz=-1500, iq=True)))
    assert main(["decode", "--center", "-1.5k", "iq.wav"]) == 0
    assert "32610" in capsys.readouterr().out


def test_a_piped_wav_gives_the_events_of_the_file(capsys):
    main(["decode", "--json", "call.wav"])
    piped = sitor_decode("--json", "-", input=encoded(CALL))
    assert json.loads(piped.stdout) == json.loads(capsys.readouterr().out) | {"source": "-"}


def test_a_pipe_prints_as_it_goes_and_ctrl_c_is_quiet():
    with listening() as process:
        assert b"32610" in process.stdout.readline()  # with the pipe still open
        process.send_signal(signal.SIGINT)
        assert (process.wait(60), process.stderr.read()) == (130, b"")


def test_a_reader_that_leaves_ends_it_quietly():
    with listening() as process:
        process.stdout.readline()
        process.stdout.close()
        _, err = process.communicate(encoded(call("1234", rate_hz=8000))[44:], timeout=60)
        assert (process.returncode, err) == (0, b"")


def test_csv_saved_to_a_file_is_marked_as_utf8():
    with Path("out.csv").open("wb") as file:
        subprocess.run([*SITOR, "decode", "--csv", "call.wav"], stdout=file, check=True)
    assert Path("out.csv").read_bytes().startswith(b"\xef\xbb\xbfsource,")


def test_one_wav_loads_nothing_that_it_does_not_need():
    script = "import sys; from sitor.cli import main; main(['decode', 'call.wav']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"rich", "multiprocessing", "soundfile", "sounddevice", "rtlsdr"} & set(loaded.split())


def test_replay_without_a_terminal_prints_lines_at_the_pace_of_the_recording(capsys, monkeypatch):
    waits_s = []
    monkeypatch.setattr("time.perf_counter", lambda: sum(waits_s))
    monkeypatch.setattr("time.sleep", waits_s.append)
    assert main(["decode", "--replay", "call.wav"]) == 0
    assert "32610" in capsys.readouterr().out
    assert sum(waits_s) == pytest.approx(len(CALL) / 8000)
