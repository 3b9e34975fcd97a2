"""A day in the western Channel, as a log: made-up warnings and calls, sent weakly and read by the receiver.

From the project's root: python -m recordings.day
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

import sitor
from sitor.events import time_s
from sitor.logbook.log import to_line
from sitor.simulation.impairments import add_noise
from tests.airwaves import RATE_HZ, Rig, broadcast
from tests.dsc_encoder import dsc_units, mmsi

BEGAN = datetime(2026, 3, 10, 0, 40, tzinfo=UTC)
TURNS, EBN0_DB = 6, 3
WARNINGS = {
    "EA31": "WZ 131\nEXERCISE ONLY. LYME BAY.\nSURVEY IN AREA BOUNDED BY\n"
    "50-31.0N 003-10.0W, 50-31.0N 002-44.0W,\n50-19.0N 002-38.0W, 50-17.0N 003-12.0W.\nWIDE BERTH REQUESTED.",
    "EA32": "WZ 132\nEXERCISE ONLY. OFF PLYMOUTH.\nDANGEROUS WRECK 50-02.6N 004-22.5W.",
    "EA33": "WZ 133\nEXERCISE ONLY.\nCABLE WORK ALONG TRACKLINE JOINING\n"
    "49-58.0N 005-36.0W, 49-31.0N 005-02.0W,\n49-12.0N 004-10.0W, 48-54.0N 003-40.0W.",
    "EA34": "WZ 134\nEXERCISE ONLY.\nFIRING WITHIN 12 MILES OF 49-46.0N 003-18.0W.",
    "EA35": "WZ 135\nEXERCISE ONLY.\nBUOY 49-53.0N 006-05.0W UNLIT.",
    "EA36": "WZ 136\nEXERCISE ONLY.\nCANCEL WZ 135 (EA35). LIGHT RESTORED.",
    "EB07": "EXERCISE ONLY. GALE WARNING.\nPLYMOUTH: SOUTHWEST 8 SOON.",
}
TURNS_ON_AIR = {"EA35": range(3), "EA36": range(3, TURNS)}
# A made-up ship, disabled and adrift in 49°28'N 004°05'W at 20:52.
ALERT = [112, *mmsi("364775427"), 106, 14, 92, 80, 4, 5, 20, 52, 109, 127]
FALMOUTH, CORSEN, SHIPS = "002320014", "002275300", ("232000101", "227000202", "364775427")
# Test calls and their answers: the minute, who calls, who is called, and the level in dB.
TESTS = [
    (130, SHIPS[0], FALMOUTH, 18),
    (131, FALMOUTH, SHIPS[0], 24),
    (610, SHIPS[1], CORSEN, 9),
    (611, CORSEN, SHIPS[1], 13),
    (905, SHIPS[2], FALMOUTH, 14),
    (906, FALMOUTH, SHIPS[2], 23),
]


def heard(rng: np.random.Generator) -> Iterator[sitor.Event]:
    for turn in range(TURNS):
        on_air = [name for name in WARNINGS if turn in TURNS_ON_AIR.get(name, range(TURNS))]
        text = "".join(f"ZCZC {name}\n{WARNINGS[name]}\nNNNN\n\n" for name in on_air)
        signal = Rig().key(broadcast(text))
        yield from received(signal, EBN0_DB, 518_000, BEGAN + timedelta(hours=4 * turn), rng)
    for minute, caller, called, ebn0_db in TESTS:
        test = [120, *mmsi(called), 108, *mmsi(caller), 118, *[126] * 7, 122 if called in SHIPS else 117]
        yield from received(
            Rig().key(dsc_units(test)), ebn0_db, 2_187_500, BEGAN + timedelta(minutes=minute), rng
        )
    yield from received(Rig().key(dsc_units(ALERT)), 15, 2_187_500, BEGAN + timedelta(minutes=1213), rng)


def received(
    signal: np.ndarray, ebn0_db: float, frequency_hz: float, time: datetime, rng: np.random.Generator
) -> Iterator[sitor.Event]:
    audio = add_noise(signal.real, RATE_HZ, ebn0_db, rng)
    events = sitor.decode(audio, RATE_HZ, frequency_hz=frequency_hz - 1700, start_time=time)
    return (replace(event, source="synthetic") for event in events if event.type != "text")


if __name__ == "__main__":
    log = b"".join(map(to_line, sorted(heard(np.random.default_rng(540)), key=time_s)))
    Path(__file__).with_name("channel.jsonl").write_bytes(log)
