import subprocess
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

import sitor
from sitor.files import RecordingError, open_recording
from tests.rigs.stacks import require
from tests.sounds import encoded

CALL = np.r_[np.zeros(16000), sitor.call("32610", rate_hz=16000), np.zeros(16000)]
BROWSER = ("a.webm", "-live", "1")  # with no length and no index


@cache
def made(name, *options):
    require("ffmpeg", "ffmpeg")
    with TemporaryDirectory() as folder:
        command = ["ffmpeg", "-v", "error", "-i", "-", *options, path := Path(folder, name)]
        subprocess.run(command, input=encoded(CALL, 16000), check=True)
        return path.read_bytes()


@pytest.mark.parametrize(
    "kind", [("a.m4a",), ("a.m4a", "-ac", "2"), BROWSER, ("a.aac",), ("a.wma",)], ids=str
)
def test_it_is_known_by_its_content_and_decoded(read, kind, capfd):
    got = read(made(*kind), "-i x: y.wav")
    (event,) = sitor.decode(got.samples, got.recording.rate_hz)
    assert (event.called.number, event.start_s) == ("32610", pytest.approx(1, abs=0.1))
    assert (got.warnings, capfd.readouterr().err) == ([], "")


def test_its_length_is_known_and_a_pipe_gives_the_same(read):
    got = read(made("a.m4a"))
    assert got.recording.duration_s == pytest.approx(len(CALL) / 16000, abs=0.1)
    assert np.array_equal(read(made("a.m4a"), pieces=[4000]).samples, got.samples)


def test_format_is_ignored(read):
    assert "--format is ignored" in read(made("a.m4a"), format="s16").warnings[0]


def test_a_cut_file_is_read_up_to_the_cut_and_warns_once(read):
    got = read(made(*BROWSER)[: len(made(*BROWSER)) // 2])
    assert 0.3 < got.recording.position_s / (len(CALL) / 16000) < 0.7
    assert len(got.warnings) == 1


def test_what_it_cannot_read_is_refused_with_the_cause(read):
    with pytest.raises(RecordingError, match=r"a\.wav: ffmpeg cannot read it: it is cut off"):
        read(made("a.m4a")[:5000])
    with pytest.raises(RecordingError, match="no sound"):
        read(made("a.mp4", "-f", "lavfi", "-i", "color=s=16x16:d=0.1", "-map", "1", "-c:v", "mpeg4"))


def test_ffmpeg_ends_when_the_recording_is_closed(tmp_path, monkeypatch):
    (tmp_path / "a.webm").write_bytes(made(*BROWSER))
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1])
    with open_recording(tmp_path / "a.webm") as recording:
        next(blocks := recording.blocks())
        assert started[-1].poll() is None
    assert blocks and all(process.returncode is not None for process in started)


@pytest.mark.parametrize("head", [b"\0\0\0\x1cftypM4A ", b"\x1a\x45\xdf\xa3"])
def test_without_ffmpeg_the_message_asks_for_it(read, monkeypatch, head):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(RecordingError, match="needs the ffmpeg program") as caught:
        read(head + bytes(99), "a.m4a")
    assert "--format" not in str(caught.value)
