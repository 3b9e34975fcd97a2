import numpy as np
import pytest

import sitor
from sitor.simulation.impairments import DroppedBuffer, Outage, RepeatedBuffer, impair
from tests.airwaves import RATE_HZ, Rig, audio, hear
from tests.dsc_encoder import dsc_units, expansion_units, mmsi

ALERT = [112, *mmsi("338040079"), 106, 14, 23, 10, 83, 12, 20, 19, 109, 127]
RELAY = [120, *mmsi("002320001"), 112, *mmsi("005030001"), 112, *ALERT[1:-1], 117]
FINER = [100, 45, 89, 44, 94, 127]
EVERY_FIELD = [101, 2, 12, 0, 102, 1, 25, 103, 27, 5, 104, *range(11, 21), *FINER[:-1], 106, 0, 4, 117]
COARSE, FINE = "42°31'N 083°12'W", "42°31.46'N 083°12.45'W"


@pytest.mark.parametrize("rig", [Rig(), Rig(800, lsb=True, baud=99.2)], ids=range(2))
@pytest.mark.parametrize(
    ("call", "expansion"), [(ALERT, FINER), (RELAY, EVERY_FIELD)], ids=["alert", "relay"]
)
def test_an_expansion_refines_the_position(rig, call, expansion):
    [event] = hear(audio(rig.key(dsc_units(call, 20) + expansion_units(expansion)), 10))
    assert (event.verified, list(event.symbols), list(event.expansion)) == (True, call, expansion)
    assert str(event.position) == FINE


@pytest.mark.parametrize("dots", [0, 200])
@pytest.mark.parametrize(
    "after",
    [expansion_units(FINER, wrong_ecc=True), expansion_units(FINER)[:80], ""],
    ids=["ecc", "cut", "none"],
)
def test_without_a_good_expansion_the_call_stands_and_so_does_the_next(after, dots):
    units = dsc_units(ALERT, dots)
    events = hear(audio(Rig().key(units + after + units + expansion_units(FINER))))
    assert [(event.verified, str(event.position)) for event in events] == [(True, COARSE), (True, FINE)]


@pytest.mark.parametrize("more_units", [0, 50, 120])
def test_a_recording_that_ends_while_the_call_waits_still_gives_it(more_units):
    units = dsc_units(ALERT, 20) + expansion_units(FINER)[:more_units]
    [event] = hear(audio(Rig().key(units)[:-RATE_HZ]))
    assert (event.verified, event.expansion, str(event.position)) == (True, None, COARSE)


def test_an_alert_is_not_held_for_long():
    samples = audio(np.pad(Rig().key(dsc_units(ALERT, 20)), (0, RATE_HZ)))  # 2 s after its end
    assert len(sitor.Receiver(RATE_HZ).feed(samples)) == 1


@pytest.mark.parametrize("fault", [Outage, DroppedBuffer, RepeatedBuffer])
@pytest.mark.parametrize("lasts_s", [0.043, 0.2, 0.7])
def test_damage_never_gives_wrong_fractions(fault, lasts_s):
    iq = Rig().key(dsc_units(ALERT, 0) + expansion_units(FINER))  # the expansion starts at 6.2 s
    [event] = hear(audio(impair(iq, [fault(6.73, lasts_s)], RATE_HZ, np.random.default_rng(0))))
    assert event.verified and str(event.position) in ([FINE] if lasts_s < 0.1 else [FINE, COARSE])
