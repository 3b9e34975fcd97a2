import numpy as np
import pytest

from sitor.dsp.channelizer import Channelizer
from sitor.dsp.modulator import Modulator
from sitor.dsp.ring_buffer import RingBuffer


@pytest.mark.parametrize("rate_hz", [8000, 11025])
def test_it_gives_the_channelizers_segment_without_its_delay(rate_hz):
    audio = Modulator(rate_hz).modulate("BYBBYYBYYYBBB" * 40)
    ring, channelizer = RingBuffer(rate_hz, 1), Channelizer(rate_hz, iq=False)
    list(channelizer.feed(audio))
    for chunk in np.array_split(audio[: 3 * rate_hz], 37):
        ring.append(chunk)
    times_s = np.arange(2.705, 2.97, 0.0025)
    ours, theirs = (
        source.segment(1700, 2.7, 3).at(times_s, 1700)
        for source in (ring.block_spectrum(2.7, 3), channelizer)
    )
    assert ours * np.sign(np.vdot(ours, theirs)) == pytest.approx(theirs, abs=0.01)


def test_what_it_does_not_hold_is_silence():
    ring = RingBuffer(8000, 1)
    ring.append(np.random.default_rng(0).normal(size=40_000))
    assert [ring.block_spectrum(at_s, at_s + 0.2).segment(1700).values.any() for at_s in (-1, 1, 4.5, 6)] == [
        0,
        0,
        1,
        0,
    ]
