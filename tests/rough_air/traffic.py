"""Random transmissions of every kind, each with what a listener should report of it."""

from dataclasses import dataclass
from string import ascii_uppercase

import numpy as np

from benchmarks.traffic import random_number, random_text
from tests import airwaves
from tests.dsc_encoder import dsc_units, mmsi


@dataclass(frozen=True)
class Transmission:
    kind: str
    ends: tuple[str, ...]
    """The units that each transmitter sends."""
    texts: tuple[str, ...] = ()
    """In the order sent: NAVTEX messages, or the master's text and the slave's."""
    called: str | None = None
    caller: str | None = None
    symbols: tuple[int, ...] = ()

    @property
    def text(self) -> str:
        return "".join(self.texts)


def navtex(rng: np.random.Generator) -> Transmission:
    station, serial = rng.choice(list(ascii_uppercase)), rng.integers(1, 97)
    messages = tuple(
        f"ZCZC {station}{rng.choice(list('ABDEL'))}{serial + count:02}\n{_lines(rng, 250)}NNNN\n"
        for count in range(rng.integers(1, 4))
    )
    return Transmission("navtex", (airwaves.broadcast("\n".join(messages)),), messages)


def broadcast(rng: np.random.Generator) -> Transmission:
    text = _lines(rng, 500)
    return Transmission("broadcast", (airwaves.broadcast(text),), (text,))


def selective(rng: np.random.Generator) -> Transmission:
    text, called = _lines(rng, 400), random_number(rng)
    return Transmission("selective", (airwaves.broadcast(text, called),), (text,), called)


def call(rng: np.random.Generator) -> Transmission:
    called = random_number(rng)
    return Transmission("call", (airwaves.call(called, int(rng.integers(16, 33))),), called=called)


def contact(rng: np.random.Generator) -> Transmission:
    called, message, reply = random_number(rng), _lines(rng, 200), _lines(rng, 200)
    caller = _nine_digits(rng) if len(called) == 9 else None
    ends = airwaves.contact(called, caller, message, reply, int(rng.integers(4, 30)))
    return Transmission("contact", ends, (f"{message}+?", reply), called, caller)


def dsc(rng: np.random.Generator) -> Transmission:
    a, b, c = (mmsi(_nine_digits(rng)) for _ in range(3))
    place = f"{rng.integers(4)}" + "".join(
        f"{rng.integers(most):0{width}}" for most, width in ((90, 2), (60, 2), (180, 3), (60, 2))
    )
    position = [int(place[first : first + 2]) for first in range(0, 10, 2)]
    emergency = [rng.integers(100, 111), *position, rng.integers(24), rng.integers(60), 109]
    frequency = [rng.integers(2, 26), *rng.integers(100, size=2)]
    calls = (
        [120, *a, 108, *b, 118, *[126] * 7, 117],
        [120, *a, 100, *b, 109, 126, *frequency, *frequency, 122],
        [112, *a, *emergency, 127],
        [116, 112, *a, 110, *b, *emergency, 127],
        [120, *a, 112, *b, 112, *c, *emergency, 117],
    )
    symbols = tuple(map(int, calls[rng.integers(len(calls))]))
    return Transmission("dsc", (dsc_units(symbols, dots=int(rng.choice([20, 200]))),), symbols=symbols)


def nothing(rng: np.random.Generator) -> Transmission:
    return Transmission("nothing", (" " * 2000,))


KINDS = {kind.__name__: kind for kind in (navtex, broadcast, selective, call, contact, dsc, nothing)}


def _lines(rng: np.random.Generator, most_characters: int) -> str:
    return random_text(rng, rng.integers(most_characters // 3, most_characters)) + "\n"


def _nine_digits(rng: np.random.Generator) -> str:
    return f"{rng.integers(10**9):09}"
