"""The LLRs of slots, and the estimation of a transmitter's parameters from slots."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.special
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from sitor.dsp.channel import Channel
from sitor.dsp.channelizer import Channelizer
from sitor.dsp.estimate import refine
from sitor.dsp.likelihood import Slots
from sitor.dsp.lock import Lock
from sitor.dsp.log_domain import log_add, log_mean_exp, softmax
from sitor.dsp.noise_model import NOISE_ORDER
from sitor.simulation.impairments import add_noise
from tests.airwaves import RATE_HZ, Rig

PATTERNS = np.random.default_rng(0).integers(128, size=200)
UNITS = "".join(f"{pattern:07b}" for pattern in PATTERNS).translate(str.maketrans("10", "BY"))


def slots_of(rig, ebn0_db, lock):
    channelizer = Channelizer(RATE_HZ, iq=True)
    list(channelizer.feed(add_noise(rig.key(UNITS), RATE_HZ, ebn0_db, np.random.default_rng(1))))
    list(channelizer.flush())
    noise = 4 * 10 ** (-ebn0_db / 10) * np.eye(NOISE_ORDER + 1)  # in 400 Hz
    return Slots(
        channelizer, replace(lock, channel=replace(lock.channel, noise=noise)), 7 * np.arange(200), 7
    )


@given(arrays(float, (3, 35), elements=st.floats(-1e4, 1e4)))
def test_log_domain_sums_are_scipys(llrs):
    np.testing.assert_allclose(softmax(llrs), scipy.special.softmax(llrs, axis=-1), atol=1e-12)
    np.testing.assert_allclose(log_mean_exp(llrs), scipy.special.logsumexp(llrs, -1, 1 / 35), atol=1e-9)
    np.testing.assert_allclose(log_add(*llrs[:2]), np.logaddexp(*llrs[:2]), atol=1e-9)


def test_adding_a_tones_units_coherently_beats_adding_their_powers():
    wrong = [
        (slots_of(Rig(), 6, Lock(1700, 1, 0.01, channel)).llrs.argmax(axis=1) != PATTERNS).mean()
        for channel in (Channel(), Channel().noncoherent)
    ]
    assert wrong[0] < wrong[1] / 2


@pytest.mark.parametrize("ebn0_db", [5, 7])
def test_the_error_rate_lies_between_those_of_psk_and_noncoherent_fsk(ebn0_db):
    read = slots_of(Rig(), ebn0_db, Lock(1700, 1, 0.01)).llrs.argmax(axis=1)
    wrong, ebn0 = np.bitwise_count(read ^ PATTERNS).mean() / 7, 10 ** (ebn0_db / 10)
    assert scipy.special.ndtr(-((2 * ebn0) ** 0.5)) < wrong < np.exp(-ebn0 / 2) / 2


def test_a_strong_signal_off_its_lock_is_still_read_right():
    slots = slots_of(Rig(1712), 20, Lock(1700, 1, 0.01))
    np.testing.assert_array_equal(slots.llrs.argmax(axis=1), PATTERNS)


@pytest.mark.parametrize("rig", [Rig(1720, 163), Rig(1685, 190, 100.05), Rig(1707, switched=True)])
def test_a_coarse_lock_is_refined_to_the_transmitter(rig):
    decision = PATTERNS, np.ones(200, bool)
    lock = refine(slots_of(rig, 10, Lock(1700, 1.002, 0.01)), decision, lambda _: decision).lock
    assert (lock.center_hz, lock.shift_hz) == pytest.approx((rig.center_hz, rig.shift_hz), abs=1)
    assert (lock.time_s(0), lock.time_s(1400)) == pytest.approx((1, 1 + 1400 / rig.baud), abs=0.002)
    assert lock.channel.keying.is_continuous != rig.switched
