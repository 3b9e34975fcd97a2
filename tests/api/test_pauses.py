import copy
import tracemalloc

import numpy as np
import pytest

import sitor
from sitor.api.receiving import receive
from sitor.devices.capture import Block
from sitor.dsp.modulator import Modulator
from tests.dsc_encoder import dsc_units, mmsi

ALERT = dsc_units([112, *mmsi("364775427"), 105, 14, 73, 50, 6, 10, 20, 19, 109, 127], dots=20)
PAUSE = Block(np.empty(0, np.float32), paused=True)


def noisy(samples, seed=1):
    return samples + np.random.default_rng(seed).normal(0, 0.4, len(samples)).astype(np.float32)


def heard(*blocks):
    return [step.events for step in receive(sitor.Receiver(4000), iter(blocks))]


def gist(steps):
    return sorted(
        (event.type, *(str(getattr(event, name, "")) for name in ("called", "symbols", "text", "verified")))
        for events in steps
        for event in events
    )


def test_an_alert_is_reported_in_the_pause_and_never_again():
    alert = Block(noisy(Modulator(4000, 1000).modulate(" " * 30 + ALERT)))
    before, pause, again, *after = heard(alert, PAUSE, PAUSE, alert, Block(noisy(np.zeros(12_000))))
    assert (before, again) == ([], [])
    assert [(event.caller.number, event.verified) for event in pause] == [("364775427", True)]
    assert gist(after) == gist([pause])  # the second alert alone


@pytest.mark.parametrize(
    "samples",
    [
        pytest.param(Modulator(4000, 1000).modulate(ALERT * 2), id="DSC"),
        pytest.param(sitor.call("364775427", cycles=9, rate_hz=4000, center_hz=1000), id="call"),
        pytest.param(sitor.send("ETA 0600\n", to="32610", rate_hz=4000, center_hz=1000), id="selective"),
    ],
)
def test_stalls_anywhere_lose_nothing_and_double_nothing(samples):
    samples = noisy(np.pad(samples, 4000))
    pieces = np.array_split(samples, len(samples) // 1300)
    whole = gist(heard(Block(samples)))
    assert whole and gist(heard(*(block for piece in pieces for block in (Block(piece), PAUSE)))) == whole


def test_a_receiver_is_cheap_to_copy():
    """It would not be if it kept a view of overlapping windows, which a copy spells out."""
    receiver = sitor.Receiver(4000)
    receiver.feed(sitor.call("32610", cycles=4, rate_hz=4000, center_hz=1000))
    tracemalloc.start()
    copy.deepcopy(receiver)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < 20 << 20
