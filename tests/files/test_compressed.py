from functools import cache

import numpy as np
import pytest

from tests.sounds import encoded

RATE_HZ = 22050
_rng = np.random.default_rng(2)
# Dense at first and sparse later, so that a length guessed from the first frames is short.
SOUND = np.r_[_rng.normal(0, 0.2, RATE_HZ), 0.3 * np.sin(np.arange(9 * RATE_HZ) / 3)]
SOUND[-RATE_HZ:] *= 2  # a step, to show that times hold
SOUND += _rng.normal(0, 0.002, len(SOUND))


@cache
def file_of(format: str) -> bytes:
    return encoded(SOUND, RATE_HZ, format)


def step_s(samples: np.ndarray) -> float:
    """Where the last loud stretch begins. The edge of a hole may click before that."""
    loud_s = np.flatnonzero(np.abs(samples) > 0.5) / RATE_HZ
    return loud_s[1:][np.diff(loud_s) > 0.1][-1]


@pytest.mark.parametrize("format", ["FLAC", "MP3", "OGG", "AIFF", "W64", "CAF"])
def test_a_whole_file_is_read_by_its_content_with_no_warning(read, format, capfd):
    got = read(file_of(format), "misnamed.wav")
    assert step_s(got.samples) == pytest.approx(9, abs=0.06)
    assert (got.recording.rate_hz, got.warnings, capfd.readouterr().err) == (RATE_HZ, [], "")


@pytest.mark.parametrize("format", ["FLAC", "MP3", "OGG"])
def test_a_pipe_gives_the_same_samples(read, format):
    assert np.array_equal(read(file_of(format), pieces=[4000]).samples, read(file_of(format)).samples)


@pytest.mark.parametrize("format", ["FLAC", "MP3", "OGG", "AIFF", "W64"])
def test_a_cut_file_is_read_up_to_the_cut_and_warns_once(read, format, capfd):
    got = read(file_of(format)[: len(file_of(format)) * 3 // 4])
    assert 5 < len(got.samples) / RATE_HZ < 8
    assert (len(got.warnings), capfd.readouterr().err) == (1, "")


@pytest.mark.parametrize(("format", "slip_s"), [("FLAC", 0.001), ("MP3", 0.5), ("OGG", 3)])
def test_reading_goes_on_after_a_hole(read, format, slip_s, capfd):
    data, middle = file_of(format), len(file_of(format)) // 2
    got = read(data[:middle] + bytes(2000) + data[middle + 2000 :])
    assert step_s(got.samples) == pytest.approx(9, abs=slip_s)
    assert (len(got.warnings), capfd.readouterr().err) == (1, "")


def test_an_mp3_caught_in_mid_stream_is_read_to_its_end(read):
    got = read(file_of("MP3")[500:])
    assert step_s(got.samples) == pytest.approx(9, abs=0.1)


@pytest.mark.parametrize("format", ["MP3", "FLAC"])
def test_a_tag_in_front_is_passed_over(read, format):
    got = read(b"ID3\3\0\0\0\1\0\0" + bytes(1 << 14) + file_of(format))
    assert (step_s(got.samples), got.warnings) == (pytest.approx(9, abs=0.06), [])


def test_a_flac_that_does_not_state_its_length_is_read(read):
    assert len(read(file_of("FLAC")[:22] + bytes(4) + file_of("FLAC")[26:]).samples) == len(SOUND)


@pytest.mark.parametrize("format", ["MP3", "OGG"])
def test_streams_joined_end_to_end_are_all_read(read, format):
    assert len(read(file_of(format) * 2).samples) / RATE_HZ == pytest.approx(20, abs=0.2)


def test_what_lies_past_the_stated_end_is_never_dropped_in_silence(read):
    assert len(read(file_of("CAF") * 2).warnings) == 1


def test_a_stray_xing_frame_at_the_end_is_no_damage(read):
    whole = file_of("MP3")
    at = whole.index(b"Xing") + 8
    stray = (whole[:at] + (10**7).to_bytes(4) + whole[at + 4 :])[: whole.index(whole[:2], at + 120)]
    got = read(whole + stray)
    assert got.warnings == [] and np.array_equal(got.samples, read(whole).samples)
