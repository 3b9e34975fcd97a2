import errno
import os
import struct
import threading
import wave
from datetime import UTC, datetime

import numpy as np
import pytest
import sigmf
import soundfile

from sitor.files.wav_header import wav_header
from sitor.files.writing import Form, Recorder, write
from tests.sounds import encoded

AUDIO = np.array([0, 0.5, -0.5, 1, -1], np.float32)
IQ = np.array([0.5 + 0.25j, -1 + 1j], np.complex64)
NOON = datetime(2024, 1, 31, 12, 0, 1, 500_000, UTC)


def save(path, samples, rate_hz=8000, **facts):
    write(
        str(path), [samples[:1], samples[1:]], len(samples), Form(rate_hz, np.iscomplexobj(samples), **facts)
    )
    return path


def test_wav_is_read_by_the_standard_library(tmp_path):
    with wave.open(str(save(tmp_path / "a.WAV", AUDIO, 11025))) as file:
        assert file.getparams()[:4] == (1, 2, 11025, 5)
        assert list(np.frombuffer(file.readframes(9), "<i2")) == [0, 16384, -16384, 32767, -32768]


def test_iq_wav_has_i_left_and_says_what_it_is(tmp_path):
    with soundfile.SoundFile(save(tmp_path / "a.wav", IQ, frequency_hz=8414500, start_time=NOON)) as file:
        assert file.read(dtype="int16").tolist() == [[16384, 8192], [-32768, 32767]]
        assert file.comment == "IQ"


def as_sdrangel_reads(data):
    """The rate, center and samples. It does not skip a chunk that it does not know, but steps through it."""
    assert data[:4] + data[8:16] == b"RIFFWAVEfmt "
    at, center_hz = 36, None
    while (name := struct.unpack_from("4s", data, at)[0]) != b"data":
        if name == b"auxi":
            (center_hz,) = struct.unpack_from("<I", data, at + 40)
            at += 164
        at += 8
    return struct.unpack_from("<I", data, 24)[0], center_hz, np.frombuffer(data[at + 8 :], "<i2").tolist()


@pytest.mark.parametrize("frequency_hz", [None, 518_000])
@pytest.mark.parametrize("is_live", [False, True])
def test_sdrangel_and_sdr_plus_plus_open_our_iq(tmp_path, frequency_hz, is_live):
    if is_live:
        recorder = Recorder(str(tmp_path / "a.wav"), Form(8000, True, frequency_hz))
        recorder.write(IQ)
        recorder.close()
    else:
        save(tmp_path / "a.wav", IQ, frequency_hz=frequency_hz)
    data, words = (tmp_path / "a.wav").read_bytes(), [16384, 8192, -32768, 32767]
    assert as_sdrangel_reads(data) == (8000, frequency_hz, words)
    # SDR++ takes 44 bytes for the header, and all the rest for pairs of I and Q.
    assert struct.unpack_from("<HHI6xH", data, 20) == (1, 2, 8000, 16)
    assert np.frombuffer(data[44:], "<i2").reshape(-1, 2)[-2:].ravel().tolist() == words


def test_plain_audio_has_the_plain_header(tmp_path):
    assert save(tmp_path / "a.wav", AUDIO).read_bytes() == encoded(
        np.int16([0, 16384, -16384, 32767, -32768])
    )


def test_a_wav_past_4_gb_becomes_rf64_in_the_same_room(tmp_path):
    header = wav_header(3 << 30, 48000, False, None, None, growing=True)
    assert len(header) == len(wav_header(0, 48000, False, None, None, growing=True))
    (path := tmp_path / "long.wav").write_bytes(header)
    os.truncate(path, len(header) + (6 << 30))
    assert (soundfile.info(path).format, soundfile.info(path).frames) == ("RF64", 3 << 30)
    path.unlink()


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.cu8", bytes([192, 160, 0, 255])),
        ("a.cs8", bytes([64, 32, 128, 127])),
        ("a.cs16", bytes.fromhex("0040 0020 0080 ff7f")),
        ("a.cf32", bytes.fromhex("0000003f 0000803e 000080bf 0000803f")),
    ],
)
def test_raw_iq(tmp_path, name, data):
    assert save(tmp_path / name, IQ).read_bytes() == data


@pytest.mark.parametrize("suffix", ["flac", "ogg", "mp3", "au", "aiff"])
def test_encoded_audio(tmp_path, suffix):
    tone = np.sin(np.arange(8000, dtype=np.float32)) / 2
    assert soundfile.info(save(tmp_path / f"a.{suffix}", tone)).format == suffix.upper()
    assert soundfile.read(tmp_path / f"a.{suffix}")[0].std() == pytest.approx(0.354, abs=0.03)


@pytest.mark.parametrize("name", ["a.b.sigmf-meta", "a.b.sigmf-data", "a.b.sigmf"])
def test_sigmf_is_valid(tmp_path, name):
    save(tmp_path / name, IQ, frequency_hz=518e3, start_time=NOON)
    assert len(list(tmp_path.iterdir())) == (1 if name == "a.b.sigmf" else 2)
    recording = sigmf.fromfile(str(tmp_path / name))
    recording.validate()
    assert list(recording.read_samples()) == list(IQ)
    assert recording.get_global_field("core:sample_rate") == 8000
    assert recording.get_captures()[0]["core:frequency"] == 518e3


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.sigmf-data", "a.sigmf"])
@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path, name, failure):
    def blocks():
        yield AUDIO
        raise failure

    (path := tmp_path / name).write_bytes(b"old")
    with pytest.raises(type(failure)) as caught:
        write(str(path), blocks(), 10, Form(8000, False))
    assert getattr(caught.value, "filename", str(path)) == str(path)
    assert [(file, file.read_bytes()) for file in tmp_path.iterdir()] == [(path, b"old")]


def test_an_error_names_the_file_asked_for(tmp_path):
    with pytest.raises(FileNotFoundError) as caught:
        save(tmp_path / "nowhere" / "a.wav", AUDIO)
    assert caught.value.filename == str(tmp_path / "nowhere" / "a.wav")


def test_a_link_and_the_permissions_are_kept(tmp_path):
    (target := tmp_path / "target.wav").touch(0o600)
    (link := tmp_path / "link.wav").symlink_to(target)
    save(link, AUDIO)
    assert link.is_symlink()
    assert (soundfile.info(target).frames, target.stat().st_mode & 0o777) == (5, 0o600)


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=save, args=(pipe, AUDIO))
    writer.start()
    assert pipe.read_bytes() == save(tmp_path / "a.wav", AUDIO).read_bytes()
    writer.join()
    assert pipe.is_fifo()


@pytest.mark.parametrize(
    ("name", "samples", "rate_hz"), [("a.txt", AUDIO, 8000), ("a.mp3", IQ, 8000), ("a.wav", AUDIO, 8000.5)]
)
def test_a_format_that_cannot_hold_the_samples_is_refused(tmp_path, name, samples, rate_hz):
    with pytest.raises(ValueError, match=name):
        save(tmp_path / name, samples, rate_hz)


def test_a_recording_is_whole_before_it_is_closed_and_keeps_gaps(tmp_path):
    recorder = Recorder(str(path := tmp_path / "a.wav"), Form(8000, False, 518e3, NOON))
    recorder.write(AUDIO[:3])
    recorder.skip(2)
    recorder.write(AUDIO[1:2])
    assert list(soundfile.read(path)[0]) == [0, 0.5, -0.5, 0, 0, 0.5]
    recorder.close()


def test_a_sigmf_recording_is_valid_before_it_is_closed(tmp_path):
    recorder = Recorder(path := str(tmp_path / "a.sigmf-meta"), Form(240_000, True, 518e3, NOON))
    recorder.write(IQ[:1])
    (recording := sigmf.fromfile(path)).validate()
    assert list(recording.read_samples()) == [0.5 + 0.25j]
    assert recording.get_captures()[0]["core:datetime"] == "2024-01-31T12:00:01.500000Z"
    recorder.close()


def test_a_dongles_bytes_are_recorded_unchanged(tmp_path):
    recorder = Recorder(str(path := tmp_path / "a.cu8"), Form(240_000, True))
    recorder.write(((np.arange(256, dtype=np.float32) - 127.5) / 128).view(np.complex64))
    recorder.skip(1)
    recorder.close()
    assert list(path.read_bytes()) == [*range(256), 128, 128]


def test_a_recording_overwrites_nothing(tmp_path):
    (tmp_path / "a.sigmf-data").write_bytes(b"old")
    with pytest.raises(ValueError, match="exists"):
        Recorder(str(tmp_path / "a.sigmf-meta"), Form(8000, True))
