"""A channel's blanker must leave our own signals alone, however unequal their tones."""

import numpy as np
import pytest

from sitor.dsp import segment
from tests.airwaves import call


@pytest.mark.parametrize("tone", "BY")
@pytest.mark.parametrize("number", ["709912289", "467167477", "32610"])
def test_one_tone_of_a_call_is_no_pulse(number, tone, monkeypatch):
    """At a filter's edge one tone stands 20 dB over the other, for as little as a fifth of the time."""
    levels = np.array([1 if unit == tone else 0.1 * (unit != " ") for unit in call(number, 6)], np.float32)
    fft_blocks = np.lib.stride_tricks.sliding_window_view(levels.repeat(16) + 0.01, 1600)[::140]
    spectra = np.fft.fft(fft_blocks, norm="forward")
    cleared = segment.narrow(spectra, bin_hz=1.0)
    monkeypatch.setattr(segment, "_PULSE_RATIO", np.inf)
    np.testing.assert_array_equal(cleared, segment.narrow(spectra, bin_hz=1.0))
