"""The blanker must leave our own signals alone, however unequal their tones."""

import numpy as np
import pytest

from sitor.dsp.blanker import blank
from tests.airwaves import call


@pytest.mark.parametrize("tone", "BY")
@pytest.mark.parametrize("number", ["709912289", "467167477", "32610"])
def test_one_tone_of_a_call_is_no_crash(number, tone):
    """At a filter's edge it stands 20 dB over the other, for as little as a fifth of the time."""
    levels = np.array([1 if unit == tone else 0.1 * (unit != " ") for unit in call(number, 6)], np.float32)
    stream = levels.repeat(80) + np.float32(0.01)
    frames = np.lib.stride_tricks.sliding_window_view(stream, 8000)[::700].copy()
    before = frames.copy()
    blank(frames, 8000)
    np.testing.assert_array_equal(frames[before > 0.5], before[before > 0.5])
