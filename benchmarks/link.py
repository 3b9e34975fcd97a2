"""Measures the link between two of our stations: its speed and its wrong characters, beside one that slices.

    .venv/bin/python benchmarks/link.py                              about 25 minutes of one core
    .venv/bin/python benchmarks/link.py --only text --at 2 --characters 40000

Also the processor time of a link, and how weak an answer `sitor call --input` hears.
"""

import argparse
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from unittest import mock

import numpy as np
from parts import SEED
from rapidfuzz.distance import Levenshtein
from traffic import random_text

import sitor
from sitor.dsp.modulator import Modulator
from sitor.protocol.alphabet import spell
from sitor.protocol.arq import CYCLE_S
from sitor.protocol.code import CS1, UNITS
from sitor.protocol.link.evidence import Hearing
from sitor.protocol.link.procedure import Procedure
from sitor.receiver.band import Settings
from sitor.receiver.link.modem import Modem
from sitor.receiver.link.peer import Peer
from sitor.simulation.circuit import Path, run_circuit
from sitor.simulation.impairments import Fading, add_noise

RATE_HZ, CENTER_HZ = 4000, 1000
FULL_SPEED = 3 / CYCLE_S  # signals a second
DELAY_S = 0.06  # the longest path that the cycle allows, which lets the simulation take the longest steps
CONTACT_CHARACTERS, SLICER_S = 1000, 300
# Eb/N0, whether in poor multipath, and the characters to send. The weaker the signal, the longer each takes.
LEVELS = [
    (0, False, 500), (2, False, 3000), (4, False, 8000), (6, False, 12_000), (8, False, 17_000),
    (12, False, 30_000), (6, True, 3000), (10, True, 10_000), (15, True, 17_000),
]  # fmt: skip


@dataclass
class Score:
    characters: int = 0
    signals: int = 0
    wrong: int = 0
    seconds: float = 0.0
    contacts: int = 0
    failed: int = 0

    def __str__(self) -> str:
        speed = self.signals / FULL_SPEED / self.seconds
        failed = f"{self.failed} of {self.contacts} contacts failed"
        return f"{speed:5.1%}, {self.wrong} wrong of {self.characters:,}, {failed}"


def hold(
    score: Score, text: str, paths: list[Path], numbers: list[str], most_s: float, rng: np.random.Generator
) -> None:
    """One contact, with its call and its end. Master and slave take turns at being the sender."""
    links = [sitor.Link(RATE_HZ, number, center_hz=CENTER_HZ) for number in numbers]
    sender = links[side := score.contacts % 2]
    links[0].call(numbers[1])
    if side:
        links[0].over()
    sender.write(text)
    sender.end()
    received = ""
    for now_s, events in run_circuit([link.exchange for link in links], paths, RATE_HZ, rng):
        received += "".join(event.text for event in events[1 - side] if event.type == "text")
        if now_s > most_s or links[0].state == links[1].state == "standby":
            break
    received += "".join(event.text for event in links[1 - side]._modem.flush() if event.type == "text")
    count = len(text) - len(sender.unsent)
    score.wrong += min(Levenshtein.distance(received, text[: count + in_flight]) for in_flight in range(4))
    score.characters += count
    score.signals += len(spell(text[:count])) * bool(count)
    score.seconds += now_s
    score.contacts += 1
    score.failed += count < len(text) and now_s <= most_s


@contextmanager
def slicing():
    """Stations that decide each unit and add up nothing, as hardware does. They keep our tracking."""
    hear = Peer.hear

    def hear_by_slicing(peer, tape, near_s, length, prior):
        hear(peer, tape, near_s, length, prior)
        lower, upper = np.abs(peer.slots(tape, near_s, length).units)
        is_signal = ((upper > lower) @ (1 << np.arange(7))[::-1])[:, None] == peer.patterns
        return Hearing(np.where(is_signal, 1e8, 1e-8), 1e-3) if is_signal.any(axis=1).all() else None

    with mock.patch.object(Peer, "hear", hear_by_slicing):
        yield


def measure(ebn0_db: float, fades: bool, characters: int, slices: bool, rng: np.random.Generator) -> Score:
    """A station that slices has four signals, since it would seldom get through identification."""
    score, numbers = Score(), ["32610", "3220"] if slices else ["364775427", "002320001"]
    with ExitStack() as stack:
        if slices:
            stack.enter_context(slicing())
        while score.seconds < SLICER_S if slices else score.characters < characters:
            offset_hz = rng.uniform(-50, 50)
            paths = [Path(ebn0_db, DELAY_S, way * offset_hz, Fading() if fades else None) for way in (1, -1)]
            size = CONTACT_CHARACTERS if slices else min(CONTACT_CHARACTERS, characters - score.characters)
            hold(score, random_text(rng, max(size, 100)), paths, numbers, SLICER_S if slices else np.inf, rng)
    return score


def processor_shares(rng: np.random.Generator) -> tuple[float, float]:
    """Of one core at 48 kHz, in blocks of 25 ms: standing by for two numbers, and in a contact."""
    spent_s = [0.0]

    def timed(audio):
        start_s = time.process_time()
        result = coast.exchange(audio)
        spent_s[0] += time.process_time() - start_s
        return result

    ship, coast = sitor.Link(48_000, "32610"), sitor.Link(48_000, ["3220", "002320001"])
    circuit, shares = run_circuit([ship.exchange, timed], [Path(10, 0.029)] * 2, 48_000, rng), []
    for until_s in 20, 40, 45, 65:  # the first and the third are for settling
        spent_s[0] = 0.0
        next(now_s for now_s, _ in circuit if now_s > until_s)
        shares.append(spent_s[0] / 20)
        if until_s == 40:
            ship.call("3220")
            ship.write(random_text(rng, 500))
    return shares[1], shares[3]


def is_answered(audio: np.ndarray) -> bool:
    procedure = Procedure()
    procedure.call(sitor.Station("32610"), hang_up=True)
    modem = Modem(procedure, RATE_HZ, CENTER_HZ, Settings(), 0.0)
    return any(event.type == "answer" for event in modem.feed(audio).events)


def deafened(audio: np.ndarray) -> np.ndarray:
    within_s = np.arange(len(audio)) / RATE_HZ % CYCLE_S
    return audio * ((within_s > 0.225) & (within_s < 0.4))


def replies(ebn0_db: float, fades: bool, rng: np.random.Generator) -> np.ndarray:
    """CS1 in 20 cycles, up to 50 Hz off, on a rig that is deaf while it is keyed."""
    units = " " * 45 + UNITS[CS1].rjust(28 + rng.integers(2, 11)).ljust(45) * 20
    iq = Modulator(RATE_HZ, CENTER_HZ + rng.uniform(-50, 50), iq=True, level_dbfs=0).modulate(units)
    return deafened(
        add_noise((Fading().apply(iq, RATE_HZ, rng) if fades else iq).real, RATE_HZ, ebn0_db, rng)
    )


def no_replies(trial: int, rng: np.random.Generator) -> np.ndarray:
    """Noise alone, noise on a deaf rig, or noise with our own call 30 dB above it and at any delay."""
    own = sitor.call("32610", cycles=128, rate_hz=RATE_HZ, center_hz=CENTER_HZ, level_dbfs=0)
    noise = add_noise(0 * own, RATE_HZ, 30, rng)
    return (noise, deafened(noise), noise + np.roll(own, rng.integers(RATE_HZ)))[trial % 3]


def name(ebn0_db: float, fades: bool) -> str:
    return f"{ebn0_db:g} dB{' in poor multipath' * fades}"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", choices=["text", "processor", "answers"])
    parser.add_argument("--at", type=float, metavar="DB", help="send text at this level alone")
    parser.add_argument("--fading", action="store_true", help="with --at: in poor multipath")
    parser.add_argument("--characters", type=int, default=10_000, help="with --at: how many")
    parser.add_argument("--seed", type=int, default=SEED, help="a new one unless given")
    args = parser.parse_args()
    print(f"Seed {args.seed}", flush=True)
    rng = np.random.default_rng(args.seed)

    if args.only in (None, "text"):
        for level in LEVELS if args.at is None else [(args.at, args.fading, args.characters)]:
            ours, slicer = (measure(*level, slices, rng) for slices in (False, True))
            print(f"{name(*level[:2]):24} {ours}; slicing {slicer}", flush=True)
    if args.only in (None, "processor"):
        print(
            "Of one core: {:.1%} standing by, {:.1%} in a contact".format(*processor_shares(rng)), flush=True
        )
    if args.only in (None, "answers"):
        for level in (6, False), (2, False), (0, False), (6, True):
            heard = sum(is_answered(replies(*level, rng)) for _ in range(40))
            print(f"An answer at {name(*level)}: {heard} of 40 heard", flush=True)
        imagined = sum(is_answered(no_replies(trial, rng)) for trial in range(30))
        print(f"No answer: {imagined} false in 30 calls of 128 cycles")
    print(f"{time.process_time():.0f} s of processor time")


if __name__ == "__main__":
    main()
