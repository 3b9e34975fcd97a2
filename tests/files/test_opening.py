import json
import os
import struct
import time
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pytest
import sigmf

from sitor.files import RecordingError, find_recordings, open_recording
from sitor.files.writing import Form, write
from tests.sounds import chunk, encoded, riff

NOON = datetime(2024, 1, 31, 12, tzinfo=UTC)
TONE = (0.5 * np.exp(0.3j * np.arange(800))).astype(np.complex64)
ALIKE = encoded(np.column_stack([TONE.real, TONE.real]))


@pytest.fixture(autouse=True)
def zone(monkeypatch):
    def set_zone(name):
        monkeypatch.setenv("TZ", name)
        time.tzset()

    monkeypatch.delenv("TZ", raising=False)
    time.tzset()
    yield set_zone
    monkeypatch.undo()
    time.tzset()


@pytest.mark.parametrize(
    ("name", "iq", "frequency_hz", "start_time"),
    [
        ("SDRSharp_20240131_120000Z_8414500Hz_IQ.wav", True, 8_414_500, NOON),
        ("SDRSharp_20240131_120000Z_8414kHz_AF.WAV", False, 8_414_000, NOON),
        ("HDSDR_20240131_120000Z_8414kHz_RF.wav", True, 8_414_000, NOON),
        ("SDRuno_20240131_120000Z_8414kHz.wav", False, 8_414_000, NOON),
        ("SDRuno_20240131_120000_8414kHz.wav", False, 8_414_000, None),
        ("baseband_8414500Hz_12-00-00_31-01-2024.wav", True, 8_414_500, None),
        ("audio_8412800Hz_12-00-00_31-01-2024.wav", False, 8_412_800, None),
        ("gqrx_20240131_120000_8412800.wav", False, 8_412_800, NOON),
        ("20240131T120000Z_8414500_iq.wav", True, 8_414_500, NOON),
        ("20240131T120000Z_518000_my_kiwi_iq.wav", True, 518_000, NOON),
        ("kiwi.example_2024-01-31T12_00_00Z_8412.80_usb.wav", False, 8_412_800, NOON),
        ("websdr_recording_2024-01-31T12_00_00Z_8412.8kHz.wav", False, 8_412_800, NOON),
        ("SDRSharp_20241331_120000Z_8414500Hz_IQ.wav", True, 8_414_500, None),
        ("rec0_2024-01-31T12_00_00_000.wav", False, None, NOON),
        ("my.rec.2024-01-31T12_00_00_250.wav", False, None, NOON.replace(microsecond=250_000)),
        ("2024-01-31T12_00_00_518.5kHz.wav", False, 518_500, None),
        ("REC-240131-120000-8413.mp3", False, 8_413_000, NOON),
        ("REC-240131-120000-516-1 (2).mp3", False, 516_000, NOON),
        ("REC-240131-120000.mp3", False, None, NOON),
        ("navtex 518kHz.wav", False, None, None),
        ("test_iq_48kHz.wav", True, None, None),
        ("2024-01-31 12.00.00 at 44.1kHz.wav", False, None, None),
        ("unique.wav", False, None, None),
    ],
)
def test_what_a_name_tells(read, name, iq, frequency_hz, start_time):
    recording = read(ALIKE, name).recording
    assert (recording.iq, recording.frequency_hz, recording.start_time) == (iq, frequency_hz, start_time)


def test_a_name_may_tell_the_sideband(read):
    assert read(ALIKE, "20240131T120000Z_519700_lsb.wav").recording.lsb


def test_a_local_time_is_converted_when_the_zone_is_set(read, zone):
    zone("CET-1")
    assert read(ALIKE, "baseband_8414500Hz_13-00-00_31-01-2024.wav").recording.start_time == NOON


def test_a_local_time_is_converted_when_the_date_of_the_file_agrees(read, tmp_path):
    path = tmp_path / f"baseband_8414500Hz_{NOON.astimezone():%H-%M-%S_%d-%m-%Y}.wav"
    path.write_bytes(ALIKE)
    os.utime(path, (0, NOON.timestamp() + 3600))
    assert read(path).recording.zone_unknown
    os.utime(path, (0, NOON.timestamp() + 1))
    assert read(path).recording.start_time == NOON


@pytest.mark.parametrize(
    ("name", "set_zone", "stop_year", "start_time"),
    [
        ("a_2024-01-31T12_00_00_000.wav", None, 0, NOON),
        ("a_2024-01-31T12_00_00_000.wav", "EST5", 2024, NOON),
        ("renamed.wav", None, 0, None),
        ("renamed.wav", "CET-1", 0, NOON),
    ],
)
def test_sdrangels_header_is_in_local_time(read, zone, name, set_zone, stop_year, start_time):
    if set_zone:
        zone(set_zone)
    auxi = struct.pack("<9H14xII", 2024, 1, 3, 31, 13, 0, 0, 0, stop_year, 8_414_500, 8000).ljust(164, b"\0")
    recording = read(riff(chunk(b"auxi", auxi), chunk(b"data", bytes(400)), channels=2), name).recording
    assert (recording.frequency_hz, recording.start_time) == (8_414_500, start_time)
    assert recording.zone_unknown == (start_time is None)


@pytest.mark.parametrize(
    ("name", "values", "rate_hz", "frequency_hz"),
    [
        ("g001_8.4145M_250k.cu8", np.array([191, 64], "u1"), 250_000, 8_414_500),
        ("518kHz_2.4Msps.CS8", np.array([64, -64], "i1"), 2_400_000, 518_000),
        ("x_518kHz_48kHz.cs16", np.array([16384, -16384], "<i2"), 48_000, 518_000),
        ("x_48k.cs16", np.array([16384, -16384], "<i2"), 48_000, None),
        ("x_0.518M_96k.cf32", np.array([0.5, -0.5], "<f4"), 96_000, 518_000),
        ("gqrx_20240131_120000_8414500_240000_fc.raw", np.array([0.5, -0.5], "<f4"), 240_000, 8_414_500),
    ],
)
def test_raw_iq(read, name, values, rate_hz, frequency_hz):
    got = read(values.tobytes(), name)
    assert got.samples == pytest.approx([0.5 - 0.5j], abs=0.01)
    assert (got.recording.rate_hz, got.recording.frequency_hz) == (rate_hz, frequency_hz)


@pytest.mark.parametrize(
    ("name", "options", "needed"),
    [
        ("a.raw", {}, "--format .* and --rate"),
        ("a.raw", {"format": "s16"}, "--rate"),
        ("a.cu8", {}, "--rate"),
        ("518k_240k.cu8", {}, "--rate"),
        ("", {"pieces": [64]}, "--format"),
    ],
)
def test_what_cannot_be_known_is_asked_for(read, name, options, needed):
    with pytest.raises(RecordingError, match=needed):
        read(bytes(400), name, **options)


def test_options_override_the_header_and_the_name(read):
    name = "SDRSharp_20240131_120000Z_8414500Hz_IQ.wav"
    got = read(ALIKE, name, iq=False, rate_hz=8001, frequency_hz=518e3, format="cu8")
    assert (got.recording.iq, got.recording.rate_hz, got.recording.frequency_hz) == (False, 8001, 518e3)
    assert "--format is ignored" in got.warnings[0]


def test_a_rate_far_from_the_stated_one_warns(read):
    assert "states a rate of 8000 Hz" in read(ALIKE, rate_hz=240_000).warnings[0]


def test_a_failure_during_the_test_for_iq_comes_only_after_the_samples_before_it(tmp_path):
    (tmp_path / "a.wav").write_bytes(encoded(np.zeros((9000, 2))) + encoded(TONE, 12000))
    with open_recording(tmp_path / "a.wav") as recording:
        blocks = recording.blocks()
        assert len(next(blocks))
        with pytest.raises(RecordingError, match="another format"):
            list(blocks)


ARCHIVES = [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"]


def save_with_the_sigmf_library(tmp_path, suffix):
    TONE.tofile(tmp_path / "a.b.sigmf-data")
    overall = {"core:datatype": "cf32_le", "core:sample_rate": 8000}
    meta = sigmf.SigMFFile(data_file=tmp_path / "a.b.sigmf-data", global_info=overall)
    meta.add_capture(0, {"core:frequency": 518e3, "core:datetime": "2024-01-31T12:00:00.000000Z"})
    if suffix in ARCHIVES:
        meta.archive(tmp_path / f"a.b{suffix}")
    else:
        meta.tofile(tmp_path / "a.b.sigmf-meta")
    return tmp_path / f"a.b{suffix}"


@pytest.mark.parametrize("suffix", ARCHIVES)
def test_a_damaged_archive_is_read_or_refused(read, tmp_path, suffix):
    whole = save_with_the_sigmf_library(tmp_path, suffix).read_bytes()
    with pytest.raises(RecordingError, match="not a whole SigMF archive"):
        read(whole[: len(whole) // 4], f"a{suffix}")
    for at in [*range(0, len(whole), len(whole) // 40), *range(len(whole) - 150, len(whole), 3)]:
        with suppress(RecordingError):
            assert len(read(whole[:at] + b"\xff\xff" + whole[at + 2 :], f"a{suffix}").samples)


@pytest.mark.parametrize("suffix", [".sigmf-meta", ".sigmf-data", *ARCHIVES])
def test_sigmf_from_its_own_library(read, tmp_path, suffix):
    got = read(save_with_the_sigmf_library(tmp_path, suffix))
    assert np.array_equal(got.samples, TONE)
    assert (got.recording.frequency_hz, got.recording.start_time) == (518e3, NOON)


@pytest.mark.parametrize(
    ("meta", "cause"),
    [
        ("{", "not JSON"),
        ("[]", "'global'"),
        ({"core:datatype": "cf16"}, "core:datatype"),
        ({"core:datatype": "cu8"}, "--rate"),
        ({"core:datatype": "cu8", "core:sample_rate": "fast"}, "not a number"),
        (
            {"core:datatype": "cu8", "core:sample_rate": 8000, "core:dataset": "b.bin"},
            "b.bin, which is missing",
        ),
    ],
)
def test_bad_sigmf_is_refused(read, tmp_path, meta, cause):
    (tmp_path / "a.sigmf-data").write_bytes(bytes(8))
    (tmp_path / "a.sigmf-meta").write_text(meta if isinstance(meta, str) else json.dumps({"global": meta}))
    with pytest.raises(RecordingError, match=cause):
        read(tmp_path / "a.sigmf-meta")


@pytest.mark.parametrize("name", ["a.wav", "a.sigmf-meta", "a.sigmf"])
def test_our_own_files_keep_their_form(read, tmp_path, name):
    write(str(tmp_path / name), [TONE.real.astype(np.complex64)], len(TONE), Form(8000, True, 518e3, NOON))
    recording = read(tmp_path / name).recording
    assert (recording.iq, recording.frequency_hz, recording.start_time) == (True, 518e3, NOON)


def test_a_folder_gives_its_recordings_once_each_in_a_stable_order(tmp_path):
    wanted = [
        "2.wav",
        "10.FLAC",
        "a.sigmf-meta",
        "b.sigmf-data",
        "c.sigmf.gz",
        "d.sdriq",
        "e.webm",
        "Ω.cu8",
        "sub/1.raw",
    ]
    (tmp_path / "sub").mkdir()
    for name in [*reversed(wanted), "a.sigmf-data", "notes.txt", "._2.wav"]:
        (tmp_path / name).touch()
    (tmp_path / "sub/loop").symlink_to(tmp_path)
    os.mkfifo(tmp_path / "pipe.wav")
    found = find_recordings([str(tmp_path), "named.txt"], pytest.fail)
    assert found == [*(str(tmp_path / name) for name in wanted), "named.txt"]


def test_a_perseus_tells_its_center_and_time(read):
    rcvr = chunk(b"rcvr", struct.pack("<III22x", 510_000, 0, int(NOON.timestamp())))
    recording = read(riff(rcvr, chunk(b"data", bytes(400)), channels=2), "night_000.wav").recording
    assert (recording.iq, recording.frequency_hz, recording.start_time) == (True, 510_000, NOON)


@pytest.mark.parametrize(("zone_mark", "start_time"), [("z", NOON), ("", None)])
def test_wavviewdx_names_its_raw_files(read, zone_mark, start_time):
    got = read(
        struct.pack("<2h", 16384, -8192), f"iq_pcm16_ch1_cf800000_sr2000000_dt20240131-120000{zone_mark}.raw"
    )
    assert (got.recording.rate_hz, got.recording.frequency_hz) == (2e6, 800e3)
    assert (got.recording.start_time, got.samples.tolist()) == (start_time, [0.5 - 0.25j])


def test_of_two_tuners_the_first_is_read_and_the_second_told_of(read):
    tuners = np.column_stack([TONE.real, TONE.imag, TONE.imag, -TONE.imag])
    got = read(encoded(tuners), "SDRuno_20240131_120000Z_510kHz.wav")
    assert got.samples == pytest.approx(TONE, abs=1e-4)
    assert ["only A is decoded" in warning for warning in got.warnings] == [True]
