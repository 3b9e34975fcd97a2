"""Makes the fixtures in this folder and their manifest. From the project's root: python -m recordings.make

The expected events are written down here from what is sent. No decoder has a say in them.
"""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

from sitor.simulation.impairments import Fading, add_noise
from tests.airwaves import RATE_HZ, Rig, broadcast, call, contact, mix
from tests.dsc_encoder import dsc_units, mmsi

FOLDER = Path(__file__).parent
SEED = 491
BAND_RATE_HZ = 12_000
WARNING = "ZCZC EA14\nEXERCISE ONLY\nBUOY ADRIFT 47-35N 006-10W\nNNNN\n"
TEST_CALL = [120, *mmsi("002320001"), 108, *mmsi("364775427"), 118, *[126] * 7, 117]

Fixture = tuple[str, str, np.ndarray, float, list[dict]]
"""The name, what it shows, the signal as IQ, its Eb/N0 in dB, and the events."""


def event(kind: str, offset_hz: float = 1700, **fields: object) -> dict:
    return {"type": kind, "offset_hz": offset_hz, **fields}


def lines(text: str, offset_hz: float = 1700, **fields: object) -> list[dict]:
    return [event("text", offset_hz, text=line, **fields) for line in text.splitlines(keepends=True)]


def calls(rng: np.random.Generator) -> Iterator[Fixture]:
    for name, about, station, rig in (
        ("call-coast", "four digits", "1234", Rig()),
        ("call-ship", "five digits", "32610", Rig()),
        ("call-mmsi", "nine digits", "364775427", Rig()),
        ("call-lsb", "lower sideband, and leading zeros", "002320001", Rig(lsb=True)),
        ("call-off-tune", "far off tune, with a slow clock and a wide shift", "32610", Rig(613, 195, 99.2)),
    ):
        heard = event("call", rig.center_hz, called=station, inverted=rig.lsb)
        yield name, about, rig.key(call(station, 9)), 18, [heard]
    amateur = Rig(2210, 200, lsb=True).key(call("WGHN", 8))
    yield "call-amateur", "letters that have no number", amateur, 18, [event("call", 2210, called="WGHN")]

    long_call, heard = Rig().key(call("364775427", 32)), event("call", called="364775427")
    yield "call-weak", "14 dB below the noise of an SSB channel", long_call, 0, [heard]
    yield "call-fading", "poor multipath", Fading().apply(long_call, RATE_HZ, rng), 6, [heard]
    random_units = "".join(rng.choice(["B", "Y"], 600))
    others = mix(Rig(baud=75).key(random_units), Rig(900, shift_hz=0).key("B" * 800))
    yield "no-call", "a carrier, and FSK that is not ours", others, 18, []


def traffic() -> Iterator[Fixture]:
    master, slave = contact("002320001", "364775427", "ETA 0630\n", "ROGER\n")
    both = mix(Rig().key(master), Rig(1725, level_db=-6).key(slave))
    events = [
        event("call", called="002320001"),
        event("answer", 1725, called="002320001"),
        event("identification", caller="364775427", verified=True),
        *lines("ETA 0630\n+?", role="master"),
        *lines("ROGER\n", 1725, role="slave"),
    ]
    yield "contact", "a whole mode A contact", both, 22, events
    events = [*lines(f"\n{WARNING}"), event("navtex", id="EA14", complete=True)]
    yield "navtex", "collective mode B", Rig().key(broadcast(WARNING)), 12, events
    events = [event("call", called="32610", mode="selective-fec"), *lines("\nCALL AGENT\n")]
    yield "selective", "selective mode B", Rig().key(broadcast("CALL AGENT\n", "32610")), 12, events
    events = [event("dsc", called="002320001", caller="364775427", verified=True)]
    yield "dsc", "a DSC test call", Rig().key(dsc_units(TEST_CALL)), 12, events


def band() -> Fixture:
    iq = mix(
        Rig(-1500).key(dsc_units(TEST_CALL), 0.5, BAND_RATE_HZ),
        Rig(500, level_db=4).key(broadcast("GALE 8 BISCAY\n"), 1, BAND_RATE_HZ),
        Rig(3500, level_db=8).key(call("32610", 12), 7, BAND_RATE_HZ),
        Rig(-4000).key(call("364775427", 18), 2.5, BAND_RATE_HZ),
    )
    events = [
        event("call", -4000, called="364775427"),
        event("dsc", -1500, called="002320001", verified=True),
        *lines("\nGALE 8 BISCAY\n", 500),
        event("call", 3500, called="32610"),
    ]
    return "20260101T120000Z_8416000_iq", "IQ with four signals; the name gives the tuning", iq, 12, events


def two_stations() -> Fixture:
    beneath = "ZCZC KB12\nLIGHT UNLIT\nNNNN\n"
    both = mix(Rig(level_db=12).key(broadcast(WARNING)), Rig(1706).key(broadcast(beneath), 3.033))
    events = [
        *lines(f"\n{WARNING}"),
        event("navtex", id="EA14", complete=True),
        *lines(f"\n{beneath}", 1706),
        event("navtex", 1706, id="KB12", complete=True),
    ]
    return "two-stations", "NAVTEX 12 dB beneath NAVTEX, 6 Hz apart", both, 12, events


def main(folder: Path = FOLDER) -> None:
    rng, manifest = np.random.default_rng(SEED), {}
    for name, about, signal, ebn0_db, events in (*calls(rng), *traffic(), band(), two_stations()):
        is_iq = name.endswith("_iq")
        rate_hz = BAND_RATE_HZ if is_iq else RATE_HZ
        samples = add_noise(signal if is_iq else signal.real, rate_hz, ebn0_db, rng)
        frames = np.column_stack([samples.real, samples.imag]) if is_iq else samples
        soundfile.write(folder / f"{name}.wav", 0.9 * frames / np.abs(frames).max(), rate_hz, "PCM_16")
        manifest[f"{name}.wav"] = {"about": about, "synthetic": True, "ebn0_db": ebn0_db, "events": events}
    (folder / "manifest.json").write_text(json.dumps(manifest, indent=1) + "\n")


if __name__ == "__main__":
    main()
