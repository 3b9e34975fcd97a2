import struct
import zlib
from datetime import UTC, datetime

import numpy as np
import pytest

from sitor.files import RecordingError

NOON = datetime(2024, 1, 31, 12, tzinfo=UTC)


def sdriq(bits=16, start=1_706_702_400_000):
    header = struct.pack("<IQQII", 48_000, 8_414_500, start, bits, 0)
    samples = np.array([2, -1, -4, 0], "<i2" if bits == 16 else "<i4") << bits - 3
    return header + struct.pack("<I", zlib.crc32(header)) + samples.tobytes()


@pytest.mark.parametrize("how", [{"name": "a.sdriq"}, {"name": "misnamed.raw"}, {"pieces": [5]}])
@pytest.mark.parametrize(
    "data", [sdriq(), sdriq(bits=24), sdriq(start=1_706_702_400)], ids=["16", "24", "old"]
)
def test_it_tells_its_rate_center_and_time(read, data, how):
    got = read(data, **how)
    assert (got.samples.tolist(), got.warnings) == ([0.5 - 0.25j, -1], [])
    assert (got.recording.rate_hz, got.recording.frequency_hz) == (48_000, 8_414_500)
    assert got.recording.start_time == NOON


@pytest.mark.parametrize("start", [0, 2**64 - 1])
def test_a_time_that_cannot_be_is_none(read, start):
    assert read(sdriq(start=start), "a.sdriq").recording.start_time is None


def test_a_damaged_header_is_refused_with_advice_that_works(read):
    damaged = b"\1" + sdriq()[1:]
    with pytest.raises(RecordingError, match=r"damaged.*--format cs16"):
        read(damaged, "a.sdriq")
    assert read(damaged, "a.sdriq", format="cs16", rate_hz=48_000).samples[-1] == -1
