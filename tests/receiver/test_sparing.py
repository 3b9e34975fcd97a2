"""What only spares work changes no event, and does spare it."""

import numpy as np
import pytest

from sitor import Receiver
from sitor.dsp import estimate
from sitor.dsp.learning import Lesson
from sitor.receiver.arq.leads import Leads
from sitor.receiver.fec.foresight import Foresight
from tests.airwaves import RATE_HZ, Rig, audio, broadcast, call, gist, hear, text_of

TEXT = "GALE WARNING 47-35N 006-10W SOUTHWEST 8 LATER\n" * 10


def results(monkeypatch, owner, name):
    """A list that gathers what a function returns."""
    gathered, real = [], getattr(owner, name)
    monkeypatch.setattr(
        owner, name, lambda *args, **named: gathered.append(real(*args, **named)) or gathered[-1]
    )
    return gathered


@pytest.mark.parametrize(("ebn0_db", "drift_hz_per_s"), [(9, 0), (11, 0.3), (30, -0.1)])
def test_text_that_is_read_ahead_is_that_of_a_live_input(ebn0_db, drift_hz_per_s, monkeypatch):
    samples = audio(Rig(drift_hz_per_s=drift_hz_per_s).key(broadcast(TEXT)), ebn0_db)
    taken, live = results(monkeypatch, Foresight, "take"), Receiver(RATE_HZ)
    events = [event for block in np.array_split(samples, 300) for event in live.feed(block)] + live.flush()
    assert not any(taken)
    assert hear(samples) == events == hear(samples, threads=2)
    assert any(taken)
    assert text_of(events).strip() == TEXT.strip()


def test_a_steady_channel_is_not_learnt_again_but_one_that_weakens_is(monkeypatch):
    iq, lessons = Rig().key(broadcast(TEXT * 2)), results(monkeypatch, Lesson, "learnt")
    hear(audio(iq, 20))
    steady = len(lessons)
    events = hear(audio(iq * np.geomspace(1, 10**-0.4, len(iq)), 20))
    assert len(lessons) - steady > steady + 2
    assert events[-1].snr_db < events[0].snr_db - 3


def test_a_weak_call_is_not_fitted_in_every_search(monkeypatch):
    samples, fits = audio(Rig().key(call("364775427", 32)), 1), results(monkeypatch, estimate, "fit")
    assert gist(hear(samples)) == [("call", "364775427")]
    with_leads = len(fits)
    monkeypatch.setattr(Leads, "add", lambda *_: None)
    assert gist(hear(samples)) == [("call", "364775427")]
    assert len(fits) - with_leads > with_leads
