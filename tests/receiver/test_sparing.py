"""What only spares work changes no event, and does spare it."""

from collections import deque

import numpy as np
import pytest
from sitor.receiver.fec.foresight import Foresight

from sitor import Receiver
from sitor.dsp import estimate
from sitor.dsp.learning import SufficientStatistics
from sitor.receiver import scout, supervisor
from sitor.receiver.arq.leads import Leads
from sitor.receiver.dsc import framing, reader
from tests import crowd
from tests.airwaves import RATE_HZ, Rig, audio, broadcast, call, gist, hear, text_of
from tests.dsc_encoder import dsc_units, mmsi

TEXT = "GALE WARNING 47-35N 006-10W SOUTHWEST 8 LATER\n" * 10
TEST_CALL = [120, *mmsi("002320001"), 108, *mmsi("364775427"), 118, *[126] * 7, 117]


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
    iq, lessons = Rig().key(broadcast(TEXT * 2)), results(monkeypatch, SufficientStatistics, "learnt")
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


class Prompt:
    """A second core that is always as far ahead as it may be."""

    is_process = True

    def __init__(self, work):
        results = deque()
        self.start, self.result, self.close = lambda *job: results.append(work(*job)), results.popleft, list


@pytest.mark.parametrize("seed", [2, 3])
def test_searches_that_the_second_core_rules_out_change_nothing(seed, monkeypatch):
    band = crowd.crowd(192_000, 25, 48, 8, np.random.default_rng(seed))
    searches = results(monkeypatch, supervisor, "search")
    events, alone = hear(band.samples, 192_000), len(searches)
    monkeypatch.setattr(scout, "Worker", Prompt)
    assert hear(band.samples, 192_000, threads=2) == events
    assert len(searches) - alone < 0.8 * alone
    assert sorted(crowd.names(events)) == sorted(band.sent)


def test_a_clean_dsc_call_is_scored_about_once_and_searched_for_no_slip(monkeypatch):
    scored, placed = results(monkeypatch, framing, "_slots"), results(monkeypatch, reader, "place")
    units = dsc_units(TEST_CALL, 0)
    [event] = hear(audio(Rig().key(units), 20))
    assert (event.verified, list(event.symbols), placed) == (True, TEST_CALL, [])
    assert sum(len(slots.starts) for slots in scored) < 1.3 * len(units) / 10


@pytest.mark.parametrize("first_slot", range(14, 54, 3))
def test_a_dsc_call_that_has_lost_whole_slots_is_never_verified_as_another(first_slot):
    sent = [120, *mmsi("002000000"), 108, *mmsi("300000000"), 118, *[126] * 7, 117]  # zeros keep the ECC
    units = dsc_units(sent, 0)
    [event] = hear(audio(Rig().key(units[: 10 * first_slot] + units[10 * first_slot + 20 :]), 20))
    assert not event.verified or (event.called.number, event.caller.number) == ("002000000", "300000000")
