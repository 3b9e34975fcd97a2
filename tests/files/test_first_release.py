"""The files in first-release/ were written by that release. Never change them: users have such files."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

FOLDER = Path(__file__).with_name("first-release")
RAMP = np.arange(-32, 32) / 64


@pytest.mark.parametrize("suffix", [".wav", ".sigmf-meta", ".sigmf-data", ".sigmf"])
@pytest.mark.parametrize("kind", ["audio", "iq"])
@pytest.mark.parametrize("option", ["record", "output"])
def test_it_opens_whole(read, option, kind, suffix):
    got = read(FOLDER / f"{option}-{kind}{suffix}")
    assert np.array_equal(got.samples, RAMP + 1j * RAMP[::-1] if kind == "iq" else RAMP)
    assert (got.recording.rate_hz, got.warnings) == (8000, [])
    assert got.recording.frequency_hz == (None if (option, kind) == ("output", "audio") else 518_000)
    assert got.recording.start_time == (
        datetime(2024, 1, 31, 12, 0, 1, 500_000, UTC) if option == "record" else None
    )
