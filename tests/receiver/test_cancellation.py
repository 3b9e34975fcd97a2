"""Two or three stations on one channel: each is read, and none is invented."""

import copy

import numpy as np
import pytest

import sitor
from sitor.simulation.impairments import Fading, Outage
from tests.airwaves import Rig, audio, broadcast, call, gist, hear, mix
from tests.dsc_encoder import dsc_units, mmsi

RATE_HZ = 3000
TEXTS = (
    "GALE 8 BISCAY VEERING NORTH\nLATER DECREASING 5 OR 6",
    "WRECK 51-07N 001-22E UNLIT\nWIDE BERTH REQUESTED",
    "FIRING 0900 TO 1600 UTC\nAREA CLOSED TO ALL",
)


def station(units: str, start_s: float, level_db: float = 0, center_hz: float = 800) -> np.ndarray:
    # An edge that fell on a sample would be rounded either way, which is a jitter of -20 dB.
    return Rig(center_hz, level_db=level_db).key(units, start_s + 0.0001, RATE_HZ)


def sound(*stations: np.ndarray, ebn0_db: float = 13) -> np.ndarray:
    return audio(mix(*stations), ebn0_db, rate_hz=RATE_HZ)


def texts(events) -> list[str]:
    by_transmission = {}
    for event in events:
        if event.type == "text":
            by_transmission[event.transmission] = by_transmission.get(event.transmission, "") + event.text
    return sorted(text.strip() for text in by_transmission.values())


def pair(level_db: float, apart_hz: float = 11) -> np.ndarray:
    return sound(
        station(broadcast(TEXTS[0]), 1, level_db), station(broadcast(TEXTS[1]), 2.433, 0, 800 + apart_hz)
    )


def dsc_call(caller: str) -> str:
    return dsc_units([120, *mmsi("002320001"), 108, *mmsi(caller), 118, *[126] * 7, 117])


@pytest.mark.parametrize(("level_db", "apart_hz"), [(3, 11), (10, 0), (25, -17), (0, 170), (30, 300)])
def test_both_broadcasts_are_read(level_db, apart_hz):
    assert texts(hear(pair(level_db, apart_hz), RATE_HZ)) == sorted(TEXTS[:2])


def test_three_stations():
    places = zip(TEXTS, (1, 1.833, 2.657), (20, 10, 0), (800, 812, 791), strict=True)
    assert texts(
        hear(sound(*(station(broadcast(text), *place) for text, *place in places)), RATE_HZ)
    ) == sorted(TEXTS)


def test_only_stations_on_one_channel_are_said_to_share_it():
    assert {event.co_channel for event in hear(pair(10), RATE_HZ)[-2:]} == {True}
    assert {event.co_channel for event in hear(pair(30, 300), RATE_HZ)} == {False}


def test_two_stations_that_change_places_keep_their_messages():
    first, second = (station(broadcast(TEXTS[0]), 1), station(broadcast(TEXTS[1]), 1.433, 0, 809))
    swing_db = [5 * np.cos(2 * np.pi * np.arange(len(iq)) / RATE_HZ / 16) for iq in (first, second)]
    heard = texts(
        hear(sound(first * 10 ** (swing_db[0] / 20), second * 10 ** (-swing_db[1] / 20), ebn0_db=22), RATE_HZ)
    )
    assert len(heard) == 2
    for sent, read in zip(TEXTS, heard, strict=False):
        assert all(got in (letter, "*") for letter, got in zip(sent, read, strict=True))
        assert read.count("*") <= 4


def test_a_station_beneath_is_taken_up_again_after_a_long_fade():
    beneath = Outage(9, 8).apply(station(broadcast(TEXTS[1] * 2), 1.433, 0, 809), RATE_HZ, None)
    _, weaker = texts(hear(sound(station(broadcast(TEXTS[0] * 2), 1, 10), beneath), RATE_HZ))
    assert weaker.startswith("WRECK 51-07N") and "***" in weaker and weaker.endswith("WIDE BERTH REQUESTED")


@pytest.mark.parametrize("above", [broadcast(TEXTS[0]), call("32610", 40)], ids=["a broadcast", "a call"])
@pytest.mark.parametrize(
    "start_s", [pytest.param(2.853, id="overlapping"), pytest.param(3.023, id="between")]
)
def test_a_call_beneath(above, start_s):
    events = hear(sound(station(above, 1, 10), station(call("364775427", 24), start_s, 0, 788)), RATE_HZ)
    assert sorted(gist(events)) == [("call", "32610")] * (" " in above) + [("call", "364775427")]


@pytest.mark.parametrize("start_s", [pytest.param(1, id="from the start"), pytest.param(6.5, id="half way")])
def test_a_dsc_call_that_a_stronger_one_covers(start_s):
    calls = station(dsc_call("364775427"), start_s, 10), station(dsc_call("211000010"), 2.433, 0, 813)
    events = hear(sound(*calls), RATE_HZ)
    assert sorted((event.caller.number, event.verified) for event in events) == [
        ("211000010", True),
        ("364775427", True),
    ]


@pytest.mark.parametrize(("level_db", "carrier_hz"), [(-3, 715), (0, 800), (3, 880)])
def test_text_beneath_a_carrier_of_its_own_strength(level_db, carrier_hz):
    carrier = Rig(carrier_hz + 0.3, shift_hz=0, level_db=level_db).key("B" * 1800, 0, RATE_HZ)
    assert texts(hear(sound(carrier, station(broadcast(TEXTS[0]), 1)), RATE_HZ)) == [TEXTS[0]]


@pytest.mark.parametrize("delay_s", [0.007, 0.03, 0.138])
@pytest.mark.parametrize(
    "units", [broadcast(TEXTS[0]), call("32610", 24), dsc_call("364775427")], ids=["text", "call", "dsc"]
)
def test_an_echo_is_no_second_station(units, delay_s):
    events = hear(sound(station(units, 1, 18), station(units, 1 + delay_s, 6, 800.7)), RATE_HZ)
    assert {event.transmission for event in events} == {1}


def test_a_mirror_image_on_the_channel_is_no_second_station():
    iq = station(broadcast(TEXTS[0]), 1, 0, 20)
    noise = np.random.default_rng(0).normal(0, 0.05, (len(iq), 2)) @ [1, 1j]
    assert texts(hear(iq + 0.15 * iq.conj() + noise, RATE_HZ)) == [TEXTS[0]]


@pytest.mark.parametrize("seed", range(3))
def test_what_is_left_of_a_fading_station_is_no_second_one(seed):
    iq = Fading(0.002, 1).apply(station(broadcast(TEXTS[0] * 2), 1), RATE_HZ, np.random.default_rng(seed))
    assert len(texts(hear(sound(iq, ebn0_db=40), RATE_HZ))) == 1


@pytest.mark.parametrize("ebn0_db", [8, 20, 30])
def test_a_station_that_is_alone_is_not_said_to_share_its_channel(ebn0_db):
    events = hear(sound(station(broadcast(TEXTS[0]), 1), ebn0_db=ebn0_db), RATE_HZ)
    assert (texts(events), {event.co_channel for event in events}) == ([TEXTS[0]], {False})


def test_events_depend_neither_on_the_cuts_nor_on_being_watched_or_copied():
    samples, receiver, events = pair(10), sitor.Receiver(RATE_HZ), []
    for count, block in enumerate(np.array_split(samples, 37)):
        events += receiver.feed(block)
        assert len(receiver.activity) <= 2
        receiver = copy.deepcopy(receiver) if count % 9 == 0 else receiver
    events += receiver.flush()
    assert events == hear(samples, RATE_HZ)
    assert texts(events) == sorted(TEXTS[:2])
