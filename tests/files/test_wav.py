import io
import struct
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from sitor.files import RecordingError
from tests.sounds import chunk, encoded, riff

SOUND = np.random.default_rng(1).uniform(-0.9, 0.9, 4001)
WORDS = (SOUND * 32768).astype("<i2")
PLAIN = riff(chunk(b"data", WORDS.tobytes()))
SUBTYPES = ["PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW"]
KINDS = [(format, subtype) for format in ("WAV", "WAVEX", "RF64", "AU") for subtype in SUBTYPES]
KINDS += [("WAV", "PCM_U8"), ("AU", "PCM_S8")]
CODED = [("WAV", "IMA_ADPCM"), ("WAV", "MS_ADPCM"), ("WAV", "GSM610"), ("AU", "G721_32")]


def stating(size: int, wav: bytes = PLAIN) -> bytes:
    at = wav.index(b"data") + 4
    return wav[:at] + struct.pack("<I", size) + wav[at + 4 :]


@pytest.mark.parametrize(("format", "subtype"), KINDS + CODED)
def test_every_sample_type_reads_as_in_libsndfile(read, format, subtype):
    data = encoded(SOUND, 7119, format, subtype)
    got = read(data)
    expected, _ = soundfile.read(io.BytesIO(data), frames=len(got.samples))
    assert len(got.samples) >= len(SOUND)
    assert got.samples == pytest.approx(expected, abs=0.004 if subtype == "PCM_U8" else 1e-7)
    assert (got.recording.rate_hz, got.recording.iq, got.warnings) == (7119, False, [])


@given(st.sampled_from(KINDS), st.lists(st.integers(1, 3000), min_size=1, max_size=4))
def test_a_pipe_gives_the_same_samples_however_it_is_cut(read, kind, pieces):
    data = encoded(SOUND[:501], 8000, *kind)
    piped = read(data, pieces=pieces)
    assert np.array_equal(piped.samples, read(data).samples)
    assert piped.warnings == []


@pytest.mark.parametrize("size", [0, 1, 100, 1001, 9000, 0xFFFFFFFF])
def test_a_wrong_length_loses_nothing_and_warns_once(read, size):
    got = read(stating(size))
    assert np.array_equal(got.samples * 32768, WORDS)
    assert len(got.warnings) == 1


@pytest.mark.parametrize("size", [0, 0x7FFFF000, 0xFFFFFFFF])
def test_a_pipe_need_not_know_its_length(read, size):
    got = read(stating(size), pieces=[777])
    assert (len(got.samples), got.warnings) == (len(WORDS), [])


def test_an_unfinished_recording_that_opens_with_silence_is_read(read):
    assert len(read(stating(0, riff(chunk(b"data", bytes(100) + WORDS.tobytes())))).samples) == 50 + len(
        WORDS
    )


@pytest.mark.parametrize(("format", "subtype"), [("WAV", "IMA_ADPCM"), ("AU", "PCM_16")])
def test_other_unfinished_recordings_are_read(read, format, subtype):
    data = encoded(SOUND, 8000, format, subtype)
    got = read(stating(0, data) if format == "WAV" else data[:8] + bytes(4) + data[12:])
    assert np.array_equal(got.samples, read(data).samples)
    assert len(got.warnings) == 1


def test_a_cut_in_mid_sample_warns_once(read):
    got = read(PLAIN[:-1001])
    assert np.array_equal(got.samples * 32768, WORDS[:-501])
    assert len(got.warnings) == 1


@pytest.mark.parametrize(
    "trailer", [chunk(b"LIST", b"INFOodd"), chunk(b"cue ", bytes(28)), b"TAG" + bytes(125)]
)
@pytest.mark.parametrize("pieces", [None, [100]])
def test_what_follows_the_samples_is_not_sound(read, trailer, pieces):
    got = read(PLAIN + trailer, pieces=pieces)
    assert (len(got.samples), got.warnings) == (len(WORDS), [])


def test_files_joined_end_to_end_are_all_read(read):
    assert len(read(PLAIN * 3).samples) == 3 * len(WORDS)
    with pytest.raises(RecordingError, match="another format"):
        read(PLAIN + encoded(SOUND, 12000))


@pytest.mark.parametrize("pieces", [None, [333]])
def test_kiwisdr_chunks_are_joined_as_iq(read, pieces):
    stamp = chunk(b"kiwi", struct.pack("<BBII", 0, 0, 1, 2))
    parts = [stamp + chunk(b"data", part.tobytes()) for part in WORDS[:4000].reshape(4, -1)]
    got = read(riff(*parts, channels=2, rate_hz=12001), pieces=pieces)
    assert np.array_equal(got.samples * 32768, WORDS[:4000:2] + 1j * WORDS[1:4000:2])
    assert got.warnings == []


def test_damage_between_chunks_loses_nothing_after_it(read):
    part = chunk(b"data", WORDS.tobytes())
    got = read(riff(part, chunk(b"kiwi", bytes(10)), bytes(8), part))
    assert np.array_equal(got.samples[-len(WORDS) :] * 32768, WORDS)
    assert len(got.warnings) == 1


@pytest.mark.parametrize(
    "auxi",
    [
        struct.pack("<8H16xI", 2024, 1, 3, 31, 12, 0, 5, 0, 8_414_500).ljust(164, b"\0"),
        '<?xml?><Definition CurrentTimeUTC="31-01-2024 12:00:05" RadioCenterFreq="8414500"/>'.encode(
            "utf-16-le"
        ),
    ],
    ids=["SpectraVue", "SDR Console"],
)
def test_the_header_counts_for_more_than_the_name(read, auxi):
    data = riff(chunk(b"auxi", auxi), chunk(b"data", bytes(400)), channels=2)
    recording = read(data, "HDSDR_20240131_120000Z_8414kHz_RF.wav").recording
    assert (recording.frequency_hz, recording.start_time) == (
        8_414_500,
        datetime(2024, 1, 31, 12, 0, 5, tzinfo=UTC),
    )


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e38])
def test_what_is_not_a_number_is_silence(read, value):
    got = read(encoded(np.array([0.5, value, -0.25]), subtype="DOUBLE"))
    assert (got.samples.tolist(), len(got.warnings)) == ([0.5, 0, -0.25], 1)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"Not a sound at all.", "known format"),
        (PLAIN[:30], "cut off inside"),
        (PLAIN[:44], "no samples"),
        (riff(chunk(b"data", bytes(8)), rate_hz=10_000_000), "1000 to 3200000 Hz"),
        (riff(chunk(b"data", bytes(8)), rate_hz=0), "1000 to 3200000 Hz"),
        (riff(chunk(b"data", bytes(8)), channels=0), "1 to 8"),
        (riff(chunk(b"data", bytes(8)), channels=600), "1 to 8"),
        (riff(b"JUNK\xff\xff\xff\x7f"), "16 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_file_and_the_cause(read, data, cause):
    with pytest.raises(RecordingError, match=f"a.wav: .*{cause}"):
        read(data)


@given(st.sampled_from(KINDS + CODED), st.dictionaries(st.integers(0, 70), st.integers(0, 255), max_size=4))
def test_a_damaged_header_is_read_or_refused(read, kind, damage):
    data = bytearray(encoded(SOUND[:600], 8000, *kind))
    for at, value in damage.items():
        data[at] = value
    with suppress(RecordingError):
        assert np.isfinite(read(bytes(data)).samples).all()
