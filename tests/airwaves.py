"""Imperfect transmitters and whole contacts, for tests, fixtures and benchmarks.

Units are strings of B and Y, with a space for 10 ms of silence. Signals have amplitude 1 unless told.
"""

from dataclasses import dataclass

import numpy as np

import sitor
from sitor.protocol.alphabet import spell
from sitor.protocol.arq import call_units
from sitor.protocol.code import ALPHA, BETA, CS1, CS2, CS3, CS4, FIGS, RQ, to_units
from sitor.protocol.fec import text_units
from sitor.protocol.identity import Station, call_blocks
from sitor.simulation.impairments import add_noise

RATE_HZ = 8000


@dataclass(frozen=True)
class Rig:
    """A hard-keyed transmitter. With `switched`, it has an oscillator for each tone."""

    center_hz: float = 1700.0
    shift_hz: float = 170.0
    baud: float = 100.0
    lsb: bool = False
    drift_hz_per_s: float = 0.0
    switched: bool = False
    level_db: float = 0.0

    def key(self, units: str, start_s: float = 1.0, rate_hz: float = RATE_HZ) -> np.ndarray:
        """IQ samples, with silence before the start and for a second after the end."""
        time_s = np.arange(round((start_s + len(units) / self.baud + 1) * rate_hz)) / rate_hz
        signs = np.array([{"B": 1, "Y": -1, " ": 0}[unit] for unit in f" {units} "])
        sign = signs.take(np.floor((time_s - start_s) * self.baud).astype(int) + 1, mode="clip")
        swing_s = sign * time_s if self.switched else np.cumsum(sign) / rate_hz
        turns = (self.center_hz + self.drift_hz_per_s * time_s / 2) * time_s
        turns += swing_s * self.shift_hz / (-2 if self.lsb else 2)
        return (np.abs(sign) * 10 ** (self.level_db / 20) * np.exp(2j * np.pi * turns)).astype(np.complex64)


def mix(*signals: np.ndarray) -> np.ndarray:
    length = max(map(len, signals))
    return sum(np.pad(signal, (0, length - len(signal))) for signal in signals)


def cross_fade(
    first: np.ndarray, second: np.ndarray, from_s: float, to_s: float, rate_hz: float = RATE_HZ
) -> np.ndarray:
    """Both signals, of which the first fades out as the second fades in. Their total power is steady."""
    count = max(len(first), len(second))
    angle = np.interp(np.arange(count) / rate_hz, (from_s, to_s), (0, np.pi / 2))
    return mix(first * np.cos(angle[: len(first)]), second * np.sin(angle[: len(second)]))


def call(station: str, cycles: int = 12) -> str:
    return call_units(Station(station), cycles)


def broadcast(text: str, to: str | None = None) -> str:
    return text_units(spell(text), to and Station(to))


def contact(
    called: str, caller: str | None, message: str, reply: str, repeat_every: int = 5
) -> tuple[str, str]:
    """The master's and the slave's units: call, identification, message, change-over, reply and end."""
    station = Station(called)
    rounds = [(block, []) for block in station.blocks * 3]
    if caller is None:
        cycles = [*rounds, *((block, [CS1]) for block in station.blocks)]
    else:
        cycles = [*rounds[:-1], (station.blocks[-1], [CS4])]
        named = call_blocks(Station(caller).signals, ALPHA)
        cycles += [*zip(named, map(list, station.checksums), strict=True), ([RQ] * 3, [CS1])]

    *sent, (last, _) = _acknowledged([*spell(message), FIGS, "Z", "B"], repeat_every)
    cycles += [(block, [control]) for block, control in sent]
    cycles += [(last, [CS3]), ([BETA, ALPHA, BETA], [RQ] * 3)]
    # Now the master's signal opens each cycle, so it answers the block of the cycle before.
    blocks, controls = zip(*_acknowledged(spell(reply), repeat_every, [ALPHA] * 3), strict=True)
    cycles += [([control], block) for control, block in zip([CS1, *controls], [*blocks, []], strict=True)]
    master = "".join(to_units(burst).rjust(21).ljust(45) for burst, _ in cycles)
    return master, " " * 23 + "".join(to_units(burst).ljust(45) for _, burst in cycles)


def _acknowledged(signals: list[str], repeat_every: int, *closing: list[str]) -> list[tuple[list[str], str]]:
    """Each block as sent, with the control signal that answers it. Some are asked for again."""
    blocks = [[*signals[first : first + 3], BETA, BETA][:3] for first in range(0, len(signals), 3)]
    sent = []
    for count, block in enumerate([*blocks, *closing], 1):
        asked, answer = (CS1, CS2) if count % 2 else (CS2, CS1)
        sent += [(block, asked)] * (count % repeat_every == 0) + [(block, answer)]
    return sent


def audio(iq: np.ndarray, ebn0_db: float = 20, seed: int = 0, rate_hz: float = RATE_HZ) -> np.ndarray:
    return add_noise(iq.real, rate_hz, ebn0_db, np.random.default_rng(seed))


def hear(samples: np.ndarray, rate_hz: float = RATE_HZ, **options) -> list[sitor.Event]:
    receiver = sitor.Receiver(rate_hz, **options)
    return receiver.feed(samples) + receiver.flush()


def gist(events) -> list[tuple[str, str]]:
    """Each event but text, as its type and whom it is for."""
    stations = [(event.type, event.called) for event in events if event.type not in ("text", "navtex")]
    return [(kind, station and (station.number or station.signals)) for kind, station in stations]


def text_of(events) -> str:
    return "".join(event.text for event in events if event.type == "text").strip()
