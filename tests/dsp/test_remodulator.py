"""Rebuilding a signal whose units are known. It is keyed by the tests' own transmitter."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sitor.dsp.baseband import Waveform
from sitor.dsp.channel import Channel
from sitor.dsp.channelizer import Channelizer
from sitor.dsp.keying import Keying
from sitor.dsp.lock import Lock
from sitor.dsp.remodulator import SoftSymbols, remodulate
from sitor.simulation.impairments import Fading
from tests.airwaves import Rig, mix

RATE_HZ, SLOTS, FFT_BLOCKS = 4000, 100, range(1, 6)
PATTERNS = np.random.default_rng(0).integers(128, size=SLOTS)
UNITS = "".join(f"{pattern:07b}" for pattern in PATTERNS).translate(str.maketrans("01", "YB"))


def heard(iq: np.ndarray) -> Channelizer:
    channelizer = Channelizer(RATE_HZ, iq=True)
    list(channelizer.feed(iq))
    return channelizer


def residual_db(rig: Rig, path=lambda iq: iq, beneath=None, mistuned_hz=0.0, late_s=0.0) -> float:
    """The power after subtracting the replica, over the signal's power, as the filter bank sees both."""
    iq = path(rig.key(UNITS, -0.0001, RATE_HZ))
    both = heard(iq if beneath is None else mix(iq, beneath))
    keying = Keying(rig.shift_hz / rig.baud, is_continuous=not rig.switched)
    lock = Lock(rig.center_hz + mistuned_hz, late_s, 1 / rig.baud, Channel(keying))
    slots = np.arange(11, 77)
    symbols = SoftSymbols(lock, 7 * slots, 7, np.arange(128), np.eye(128)[PATTERNS[slots]])
    baseband, waveform = both.baseband(rig.center_hz, FFT_BLOCKS), Waveform()
    waveform.put(baseband, remodulate(symbols, baseband), FFT_BLOCKS)
    before, after = (
        heard(iq).segment(lock.center_hz, 1, 5, subtracted).values for subtracted in ([], [waveform])
    )
    return 10 * np.log10(np.var(after) / np.var(before))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(-900, 900), st.floats(160, 200), st.floats(99.5, 100.5), st.booleans(), st.floats(-2, 2))
def test_a_steady_signal_is_cancelled_by_20_db_even_off_tune(center_hz, shift_hz, baud, switched, error_hz):
    assert residual_db(Rig(center_hz, shift_hz, baud, switched=switched), mistuned_hz=error_hz) < -20


def test_an_error_of_timing_is_absorbed_by_the_pulse_shape():
    assert residual_db(Rig(300), late_s=0.001) < -25


@pytest.mark.parametrize(("fading", "most_db"), [(Fading(0.0005, 0.1), -28), (Fading(0.002, 1), -20)])
def test_each_tone_is_followed_through_multipath(fading, most_db):
    assert residual_db(Rig(300), lambda iq: fading.apply(iq, RATE_HZ, np.random.default_rng(1))) < most_db


def test_little_of_a_second_signal_is_taken_with_it():
    beneath = Rig(303, level_db=-6).key(UNITS[::-1], 0.033, RATE_HZ)
    assert residual_db(Rig(300), beneath=beneath) < -6 - 9
