import json
from datetime import UTC, datetime

import numpy as np
import pytest

from sitor import RecordingWarning, call, decode, send
from tests.sounds import encoded

AUDIO = call("32610", rate_hz=8000, cycles=6)
IQ = call("32610", rate_hz=8000, cycles=6, iq=True, center_hz=-1700)


@pytest.mark.parametrize(
    ("samples", "offset_hz"),
    [
        pytest.param(AUDIO.tolist(), 1700, id="list"),
        pytest.param((AUDIO * 32767).astype(">i2"), 1700, id="int16"),
        pytest.param((AUDIO * 100 + 128).astype(np.uint8), 1700, id="uint8"),
        pytest.param((AUDIO * 100).astype(np.int64), 1700, id="small int64"),
        pytest.param(AUDIO.astype(np.float16)[:, None], 1700, id="column"),
        pytest.param(np.array([AUDIO, -AUDIO]).T, 1700, id="opposed stereo"),
        pytest.param(IQ.astype(complex), -1700, id="complex"),
        pytest.param(np.column_stack([IQ.real, IQ.imag]), -1700, id="I and Q"),
    ],
)
def test_any_array(samples, offset_hz):
    (event,) = decode(samples, 8000)
    assert (event.called.number, event.offset_hz) == ("32610", pytest.approx(offset_hz, abs=5))


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: decode(AUDIO),
        lambda: decode(AUDIO, 10),
        lambda: decode(AUDIO, float("nan")),
        lambda: decode(np.array([AUDIO, AUDIO]), 8000),
        lambda: decode(AUDIO, 8000, iq=True),
        lambda: decode(AUDIO, 8000, mode="rtty"),
        lambda: decode(AUDIO, 8000, center_hz=9000),
        lambda: decode(AUDIO, 8000, start_time=datetime(2024, 1, 31)),
        lambda: decode("a.raw", 8000, format="wav"),
        lambda: decode(b"bytes", 8000),
        lambda: call(32610),
        lambda: call("32610", cycles=0),
        lambda: send(""),
        lambda: send("5 €"),
    ],
)
def test_bad_arguments_fail_at_the_call(attempt):
    with pytest.raises((ValueError, TypeError)):
        attempt()


def test_a_missing_file_fails_at_the_call(tmp_path):
    with pytest.raises(OSError, match=r"missing\.wav: No such file"):
        decode(tmp_path / "missing.wav")


def test_a_folder_is_read_past_its_bad_files(tmp_path):
    for name, content in (
        ("10.wav", encoded(call("1234", rate_hz=8000))),
        ("3.wav", b""),
        ("2.wav", encoded(AUDIO)),
    ):
        (tmp_path / name).write_bytes(content)
    with pytest.warns(RecordingWarning, match=r"3\.wav: it is empty"):
        heard = [(event.source, event.called.number) for event in decode(tmp_path)]
    assert heard == [(str(tmp_path / "2.wav"), "32610"), (str(tmp_path / "10.wav"), "1234")]


def test_damage_is_a_warning(tmp_path):
    (path := tmp_path / "cut.wav").write_bytes(encoded(AUDIO)[:-101])
    with pytest.warns(RecordingWarning, match="cut off"):
        assert [event.source for event in decode(path)] == [str(path)]


def test_what_was_heard_before_a_failure_is_kept(tmp_path):
    (path := tmp_path / "joined.wav").write_bytes(encoded(AUDIO) + encoded(AUDIO, 12000))
    events = decode(path)
    assert next(events).called.number == "32610"
    with pytest.raises(OSError, match="another format"):
        next(events)


def test_each_sigmf_capture_has_its_own_frequency_and_time(tmp_path):
    first = np.pad(IQ, (0, 10 * 8000))
    second = np.pad(call("1234", rate_hz=8000, cycles=6, iq=True, center_hz=1000), (4000, 0))
    np.r_[first, second].tofile(tmp_path / "a.sigmf-data")
    captures = [
        {"core:sample_start": 0, "core:frequency": 4e6, "core:datetime": "2024-01-31T12:00:00Z"},
        {"core:sample_start": len(first), "core:frequency": 8e6, "core:datetime": "2024-01-31T15:00:00Z"},
    ]
    meta = {"global": {"core:datatype": "cf32_le", "core:sample_rate": 8000}, "captures": captures}
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(meta))
    events = list(decode(tmp_path / "a.sigmf-meta"))
    assert [event.frequency_hz for event in events] == pytest.approx([3_998_300, 8_001_000], abs=5)
    assert (events[1].time - datetime(2024, 1, 31, 15, tzinfo=UTC)).total_seconds() == pytest.approx(
        0.5, abs=0.1
    )
