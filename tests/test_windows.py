"""What Windows does differently, by mocks of its documented behaviour."""

import ctypes
import errno
import io
import os
import sys
from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile

from sitor.api import pool
from sitor.files import compressed, open_recording
from sitor.files.source import Source
from sitor.report import console


def on_windows(monkeypatch, module, **more):
    monkeypatch.setattr(module, "sys", SimpleNamespace(platform="win32", **more))


def test_a_pipe_that_says_it_can_seek_is_still_a_pipe():
    class Pipe(io.BufferedReader):
        def seekable(self):
            return True

        def seek(self, *_):
            pytest.fail("this loses the samples in it")

    reading, writing = os.pipe()
    os.write(writing, b"samples")
    os.close(writing)
    with Pipe(io.FileIO(reading)) as pipe:
        source = Source(pipe)
        assert (source.is_pipe, b"".join(source.pieces())) == (True, b"samples")


@pytest.mark.parametrize(("zone", "hour"), [("Europe/Oslo", 11), (":Asia/Tokyo", 3), ("Europe/Olso", None)])
def test_a_zone_is_read_without_the_c_runtime(monkeypatch, tmp_path, zone, hour):
    monkeypatch.setenv("TZ", zone)  # with no tzset, so that the C runtime knows nothing of it
    soundfile.write(path := tmp_path / "audio_518000Hz_12-00-00_31-01-2024.wav", np.zeros(10), 8000)
    with open_recording(path) as recording:
        assert recording.start_time == (hour and datetime(2024, 1, 31, hour, tzinfo=UTC))


def test_libsndfile_is_given_no_descriptor(monkeypatch, tmp_path):
    soundfile.write(tmp_path / "a.flac", samples := np.arange(-9000, 9000) / 32768, 8000)
    on_windows(monkeypatch, compressed)
    monkeypatch.delattr(os, "dup")
    with open_recording(tmp_path / "a.flac", warn=pytest.fail) as recording:
        read = np.concatenate(list(recording.blocks()))
    monkeypatch.undo()
    assert np.array_equal(read, samples)


def test_a_pool_has_61_workers_at_most(monkeypatch):
    on_windows(monkeypatch, pool)
    assert pool.Pool(64).size == 61


def test_an_invalid_argument_on_a_pipe_is_a_reader_that_left(monkeypatch):
    reading, writing = os.pipe()
    with io.FileIO(reading), io.FileIO(writing, "w") as pipe:
        on_windows(monkeypatch, console, stdout=pipe)
        assert console.reader_has_gone(OSError(errno.EINVAL, "Invalid argument"))
        assert not console.reader_has_gone(OSError(errno.EINVAL, "Invalid argument", "a?.wav"))


@pytest.mark.parametrize("can", [True, False])
def test_escapes_are_switched_on_or_left_out(monkeypatch, can):
    modes = []
    kernel = SimpleNamespace(
        GetConsoleMode=lambda *_: 1, SetConsoleMode=lambda _, mode: modes.append(mode) or can
    )
    on_windows(monkeypatch, console, stdout=SimpleNamespace(isatty=lambda: True, fileno=lambda: 1))
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(get_osfhandle=lambda _: 7))
    monkeypatch.setenv("NO_COLOR", "")
    console.enable_escapes()
    assert (modes, bool(os.environ["NO_COLOR"])) == ([4], not can)
