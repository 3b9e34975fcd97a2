"""Files that follow each other, and reading a file from its middle."""

import struct
import subprocess
import warnings
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sitor
from sitor.cli import main
from sitor.files import open_recording
from tests.airwaves import Rig, audio, broadcast
from tests.rigs.stacks import require
from tests.sounds import chunk, encoded, riff

DUSK = datetime(2026, 1, 31, 23, 59, 45, tzinfo=UTC)
BODY = "WRECK IN 47-35.2N 006-10.8W\nBUOY ADRIFT 48-01N 005-22W\nKEEP 2 MILES CLEAR"
SOUND = audio(Rig().key(broadcast(f"ZCZC EA01\n{BODY}\nNNNN\n")), 25) / 9
THIRDS_S = [0, 9.4, 17.7]


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TZ", raising=False)


def kiwi(start_s, dial_hz=516_300, station=""):
    return f"{DUSK + timedelta(seconds=start_s):%Y%m%dT%H%M%SZ}_{dial_hz}_{station}usb.wav"


def cut(starts_s=THIRDS_S, named=kiwi, sound=SOUND, format="WAV"):
    paths = [Path(named(start_s)) for start_s in starts_s]
    for path, part in zip(paths, np.split(sound, [round(8000 * s) for s in starts_s[1:]]), strict=True):
        path.write_bytes(encoded(part, format=format))
    return paths


def heard(what):
    """The whole messages' texts, and the warnings."""
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        events = [event for event in sitor.decode(what) if event.type == "navtex"]
    return [event.text for event in events if event.complete and event.id == "EA01"], [
        str(each.message) for each in told
    ]


@settings(max_examples=6)
@given(st.lists(st.integers(1, 7), max_size=4, unique=True), st.floats(0, 0.99))
def test_parts_give_the_lines_of_the_whole_each_under_its_own_file(steps, fraction_s):
    starts_s = [0, *(3 * step + round(fraction_s, 3) for step in sorted(steps))]
    paths = cut(starts_s)
    offsets_s = dict(zip(map(str, paths), starts_s, strict=True))
    for part, whole in zip(sitor.decode(paths), sitor.decode(SOUND, 8000), strict=True):
        assert (part.text, part.transmission) == (whole.text, whole.transmission)
        assert offsets_s[part.source] == max(each for each in starts_s if each <= whole.start_s)
        assert offsets_s[part.source] + part.start_s == pytest.approx(whole.start_s, abs=0.003)
        assert part.time == DUSK + timedelta(seconds=int(offsets_s[part.source]) + part.start_s)


def test_a_folder_a_glob_and_a_list_in_any_order_are_alike():
    paths = cut()
    assert heard(".") == heard(Path().glob("*.wav")) == heard(paths[::-1]) == ([BODY], [])
    assert [message.text for message in sitor.messages(paths)] == [BODY]


def test_local_times_join_across_midnight_though_their_names_sort_otherwise():
    cut(named=lambda s: f"audio_516300Hz_{DUSK + timedelta(seconds=s):%H-%M-%S_%d-%m-%Y}.wav")
    assert heard(".") == ([BODY], [])


@pytest.mark.parametrize("other", [{"dial_hz": 488_300}, {"station": "north_"}], ids=str)
def test_two_receivers_in_one_folder_are_kept_apart(other):
    cut()
    cut(named=lambda s: kiwi(s, **other), sound=audio(Rig().key(" " * 2400), seed=1) / 9)
    assert heard(".") == ([BODY], [])


@pytest.mark.parametrize(
    "named",
    [
        pytest.param(lambda s: f"part{s:04.1f}.wav", id="no time"),
        pytest.param(lambda s: kiwi(100 * s), id="sessions"),
        pytest.param(lambda s: kiwi(s, 516_300 + int(s)), id="retuned"),
    ],
)
def test_other_files_stay_apart(named):
    cut(named=named)
    assert heard(".") == ([], [])


@pytest.mark.parametrize(
    ("harm", "format", "words"),
    [
        pytest.param(Path.unlink, "WAV", "8 s are missing", id="missing"),
        pytest.param(lambda path: path.write_text("no sound"), "WAV", "not a recording", id="unreadable"),
        pytest.param(lambda path: path.write_bytes(path.read_bytes()[:40_000]), "WAV", "cut off", id="cut"),
        pytest.param(
            lambda path: path.write_bytes(path.read_bytes()[:40_000]), "FLAC", "cut off", id="cut FLAC"
        ),
    ],
)
def test_a_bad_part_gets_one_warning_and_its_gap_is_marked(harm, format, words):
    harm(cut(format=format)[1])
    with pytest.warns(sitor.RecordingWarning, match=words) as told:
        text = "".join(event.text for event in sitor.decode(".") if event.type == "text")
    assert len(told) == 1
    assert text.index("ZCZC EA01") < text.index("*") < text.index("CLEAR")


def test_held_lines_follow_their_message_into_the_next_file(capsys):
    news = audio(Rig().key(broadcast("ZCZC EA01\nFIRING ENDED\nNNNN\n")), 25) / 9
    cut([0, 22], sound=np.r_[news, SOUND])
    assert main(["decode", ".", "--no-repeats", "-j1"]) == 0
    printed = [line.partition("| ")[2] for line in capsys.readouterr().out.splitlines()]
    assert printed[-6:-1] == ["ZCZC EA01", *BODY.splitlines(), "NNNN"]


NOISE = np.random.default_rng(1).uniform(-0.5, 0.5, 50_000)
WORDS = (NOISE * 32767).astype("<i2")
KIWI = riff(*(chunk(b"kiwi", bytes(10)) + chunk(b"data", WORDS[:1024].tobytes()),) * 99, channels=2)


@pytest.mark.parametrize("first", [1, 20_001])
@pytest.mark.parametrize(
    ("name", "data"),
    {
        "a.wav": encoded(NOISE, subtype="PCM_24"),
        "unfinished.wav": riff(b"data" + struct.pack("<I", 0) + WORDS.tobytes()),
        "kiwi.wav": KIWI,
        "gsm.wav": encoded(NOISE, subtype="GSM610"),
        "a.au": encoded(NOISE, format="AU"),
        "a.flac": encoded(NOISE, format="FLAC"),
        "a.ogg": encoded(NOISE, format="OGG"),
        "a.mp3": encoded(NOISE, format="MP3"),
        "a_8k.cs16": WORDS.tobytes(),
    }.items(),
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_can_be_read_from_any_sample(name, data, first):
    Path(name).write_bytes(data)
    with open_recording(name) as recording:
        whole, rest = (np.concatenate(list(recording.blocks(each))) for each in (0, first))
    assert len(rest) == len(whole) - first
    assert rest[4000:] == pytest.approx(whole[first + 4000 :], abs=1e-4)  # an MP3 needs some frames


@pytest.mark.parametrize("name", ["a.m4a", "a.aac", "a.webm", "a.wma"])
def test_so_can_what_ffmpeg_reads_to_within_a_signal(name):
    require("ffmpeg", "ffmpeg")
    sound = encoded(np.r_[np.zeros(20 * 16000), sitor.call("32610", rate_hz=16000)], 16000)
    subprocess.run(["ffmpeg", "-v", "error", "-i", "-", name], input=sound, check=True)
    with open_recording(name) as recording:
        rate_hz = recording.rate_hz
        starts = [
            first + (np.concatenate(list(recording.blocks(first))) > 0.2).argmax()
            for first in (0, int(15 * rate_hz))
        ]
    assert starts[1] == pytest.approx(starts[0], abs=0.07 * rate_hz)


def test_a_kiwis_time_stamps_do_not_count_as_length():
    Path("a.wav").write_bytes(KIWI)
    with open_recording("a.wav") as recording:
        assert recording.duration_s == pytest.approx(99 * 512 / 8000, abs=0.001)


def test_a_set_of_paths_is_read_too_and_an_empty_list_is_named():
    assert heard(set(cut())) == ([BODY], [])
    with pytest.raises(ValueError, match="list of recordings is empty"):
        sitor.decode(Path().glob("*.flac"))


def test_files_that_are_passed_over_after_a_fault_are_named(monkeypatch, capsys):
    def run_out_of_memory(*_):
        raise MemoryError

    monkeypatch.setattr(sitor.Receiver, "feed", run_out_of_memory)
    paths = list(map(str, cut()))
    assert main(["decode", "-j1", *paths]) == 1
    told = capsys.readouterr().err
    assert "out of memory" in told and all(f"{path}: " in told for path in paths)
