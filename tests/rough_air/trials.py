"""One transmission, sometimes with a second on its channel, through a random mixture of impairments."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_erosion

from sitor.simulation.impairments import (
    PATHS,
    Agc,
    Buzz,
    ClippedBursts,
    DialMove,
    DroppedBuffer,
    Fading,
    FilterEdge,
    Outage,
    Radar,
    RateWander,
    RepeatedBuffer,
    Room,
    SilentBuffer,
    Static,
    StuckBuffer,
    Whistle,
    add_noise,
    impair,
)
from tests.airwaves import Rig, mix
from tests.rough_air.traffic import KINDS, Transmission

RATE_HZ = 3000
LEAST_DB, MOST_DB = 15, 35
FAULTS = (
    "dropped", "repeated", "silent", "stuck", "outage", "fading", "co-channel",
    "agc", "clipped", "filter", "wander", "dial", "buzz",
)  # fmt: skip
TROUBLES = (*FAULTS, "ionosphere", "morse", "carrier", "radar", "neighbour", "room")
_UNIT_SAMPLES = RATE_HZ // 100
_CLEAR_DB = 10  # over noise and the other station: there, a plain receiver gets 1 unit in 300 wrong
_BUFFERS_S = [
    *(size / rate_hz for size in (256, 512, 1024, 2048, 4096, 8192) for rate_hz in (12_000, 44_100, 48_000)),
    *(0.01, 0.02, 0.05, 0.1, 0.25, 0.5),
]
_BUFFER_FAULTS = {"dropped": DroppedBuffer, "repeated": RepeatedBuffer, "silent": SilentBuffer}


@dataclass(frozen=True)
class Neighbour:
    """The next channel. It keys random units, so that it has no events of its own."""

    center_hz: float
    level_db: float

    def apply(self, iq: np.ndarray, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
        units = "".join(rng.choice(["B", "Y"], round(100 * len(iq) / rate_hz)))
        return iq + Rig(self.center_hz, level_db=self.level_db).key(units, 0, rate_hz)[: len(iq)]


@dataclass(frozen=True)
class Sent:
    transmission: Transmission
    start_s: float
    rigs: list[Rig]
    clear: np.ndarray
    """For each of its units, whether the impairments left it to be read."""


@dataclass(frozen=True)
class Trial:
    number: int
    ebn0_db: float
    troubles: list[str]
    impairments: list
    """Their times are those of the sender. In the audio, each earlier buffer fault has moved them."""
    sent: list[Sent]
    audio: np.ndarray


def plan(number: int, among: tuple[str, ...] = TROUBLES) -> tuple[str, list[str]]:
    """A trial's kind of traffic, and its one to three troubles."""
    rng = np.random.default_rng([number, 0])
    troubles = rng.choice(among, rng.integers(1, 4), replace=False).tolist()
    return list(KINDS)[number % len(KINDS)], sorted(troubles)


def traffic_of(number: int) -> Transmission:
    return KINDS[plan(number)[0]](np.random.default_rng([number, 2]))


def draw(number: int, among: tuple[str, ...] = TROUBLES) -> Trial:
    """The trial that has this number, which is its seed."""
    (kind, troubles), rng = plan(number, among), np.random.default_rng([number, 1])
    ebn0_db, center_hz = round(rng.uniform(LEAST_DB, MOST_DB), 1), round(rng.uniform(550, 950))

    transmissions, starts_s = [traffic_of(number)], [round(rng.uniform(1, 4), 2)]
    span_s = starts_s[0], starts_s[0] + len(transmissions[0].ends[0]) / 100
    if "co-channel" in troubles:
        transmissions.append(KINDS[kind if rng.random() < 0.7 else rng.choice(list(KINDS))](rng))
        starts_s.append(round(rng.uniform(1, np.mean(span_s)), 2))
    lsb = bool(rng.random() < 0.5)
    rigs = [[_rig(center_hz, lsb, rng) for _ in each.ends] for each in transmissions]
    keyed = [
        mix(*(rig.key(units, start_s, RATE_HZ) for rig, units in zip(ends, each.ends, strict=True)))
        for each, ends, start_s in zip(transmissions, rigs, starts_s, strict=True)
    ]
    count = (max(map(len, keyed)) // _UNIT_SAMPLES + 200) * _UNIT_SAMPLES
    keyed = [np.pad(iq, (0, count - len(iq))) for iq in keyed]

    path = _path(troubles, span_s, center_hz, rng)
    tuner = _interference(troubles, center_hz, rng) + _tuner(troubles, span_s, rng)
    # Buzz takes only what the signal has to spare, unless there is none.
    buzz_db = rng.uniform(-ebn0_db, 10 if kind == "nothing" else -LEAST_DB)
    receiver, recorder = _receiver(troubles, buzz_db, rng), _recorder(troubles, span_s, rng)
    arrived = [impair(iq, path, RATE_HZ, rng) for iq in keyed]
    audio = add_noise(impair(sum(arrived), tuner, RATE_HZ, rng).real, RATE_HZ, ebn0_db, rng)
    audio = impair(audio, receiver + recorder, RATE_HZ, rng)

    powers = [_unit_powers(iq) for iq in arrived]
    floor = sum(powers) + 10 ** (-ebn0_db / 10) + ("buzz" in troubles) * 10 ** (buzz_db / 10)
    sent = []
    for each, start_s, ends, iq, power in zip(transmissions, starts_s, rigs, keyed, powers, strict=True):
        # Neither the silence between bursts, nor their clipped edges, is a loss.
        clear = (power > 10 ** (_CLEAR_DB / 10) * (floor - power)) | ~binary_erosion(
            _unit_powers(iq) > 0.5, iterations=2
        )
        for fault in recorder:
            lost_s = fault.lasts_s if isinstance(fault, DroppedBuffer | StuckBuffer) else 0
            seam_s = fault.at_s + (fault.lasts_s if isinstance(fault, RepeatedBuffer) else 0)
            clear[int(100 * seam_s) : int(100 * (seam_s + lost_s)) + 1] = False
        sent.append(Sent(each, start_s, ends, clear[round(100 * start_s) :][: len(each.ends[0])]))
    return Trial(number, ebn0_db, troubles, path + tuner + receiver + recorder, sent, audio)


def _rig(center_hz: float, lsb: bool, rng: np.random.Generator) -> Rig:
    return Rig(center_hz + round(rng.uniform(-8, 8), 1), lsb=lsb, switched=bool(rng.random() < 0.1))


def _path(troubles: list[str], span_s: tuple, center_hz: float, rng: np.random.Generator) -> list:
    """What each station suffers on its own."""
    chain = []
    if "clipped" in troubles:
        lost_s = round(rng.uniform(0.002, 0.01), 4)
        chain.append(ClippedBursts(start_s=lost_s) if rng.random() < 0.7 else ClippedBursts(end_s=lost_s))
    if "ionosphere" in troubles:
        chain.append(PATHS[rng.choice(list(PATHS))])
    elif "fading" in troubles:
        chain.append(Fading(round(rng.uniform(0, 0.002), 4), _log_uniform(0.05, 1, rng)))
    elif "co-channel" in troubles:
        chain.append(Fading(0.0005, _log_uniform(0.03, 0.3, rng)))
    if "outage" in troubles:
        longest_s = min(12, (span_s[1] - span_s[0]) / 3)
        chain += [Outage(at_s, _log_uniform(0.1, longest_s, rng)) for at_s in _times_s(span_s, rng)]
    if "filter" in troubles:
        chain.append(
            FilterEdge(center_hz, int(rng.choice([80, 170])), round(rng.choice([-1, 1]) * rng.uniform(6, 20)))
        )
    return chain


def _interference(troubles: list[str], center_hz: float, rng: np.random.Generator) -> list:
    chain = []
    if "morse" in troubles:
        pitch_hz, words_per_minute = center_hz + round(rng.uniform(-110, 110)), round(rng.uniform(12, 30))
        chain.append(Whistle(pitch_hz, round(rng.uniform(-6, 6)), words_per_minute=words_per_minute))
    if "carrier" in troubles:
        pitch_hz, swing_hz = center_hz + round(rng.uniform(-110, 110)), float(rng.choice([0, 10, 50]))
        chain.append(Whistle(pitch_hz, round(rng.uniform(-6, 6)), swing_hz, _log_uniform(8, 40, rng)))
    if "radar" in troubles:
        chain.append(Radar(float(rng.choice([7, 10, 25, 40])), round(rng.uniform(10, 20)), RATE_HZ / 2))
    if "neighbour" in troubles:
        chain.append(Neighbour(center_hz + (500 if center_hz < 750 else -500), round(rng.uniform(10, 26))))
    return chain


def _tuner(troubles: list[str], span_s: tuple, rng: np.random.Generator) -> list:
    chain = []
    if "dial" in troubles:
        by_hz = round(rng.choice([-1, 1]) * _log_uniform(10, 200, rng))
        chain.append(DialMove(_times_s(span_s, rng)[0], by_hz, float(rng.choice([0, 0.3]))))
    if "wander" in troubles:
        chain.append(RateWander(round(rng.uniform(0.0005, 0.003), 4), _log_uniform(4, 20, rng)))
    return chain


def _receiver(troubles: list[str], buzz_db: float, rng: np.random.Generator) -> list:
    chain = [Room(round(rng.uniform(-12, -3)))] if "room" in troubles else []
    if "buzz" in troubles:
        mains_hz = rng.choice([50, 60, 100, 120]) * rng.uniform(0.9995, 1.0005)
        chain.append(Buzz(round(float(mains_hz), 2), round(buzz_db, 1)))
    if "agc" in troubles:
        chain.append(Static(_log_uniform(0.3, 2, rng), round(rng.uniform(20, 40))))
        chain.append(Agc(_log_uniform(15, 200, rng), float(rng.choice([0, 0.1]))))
    return chain


def _recorder(troubles: list[str], span_s: tuple, rng: np.random.Generator) -> list:
    """The latest fault comes first, so that none moves the time of another."""
    chain = [
        fault(at_s, round(float(rng.choice(_BUFFERS_S)), 4))
        for name, fault in _BUFFER_FAULTS.items()
        if name in troubles
        for at_s in _times_s(span_s, rng)
    ]
    if "stuck" in troubles:
        buffer_s = round(float(rng.choice(_BUFFERS_S)), 4)
        chain.append(StuckBuffer(_times_s(span_s, rng)[0], _log_uniform(0.5, 10, rng), buffer_s))
    return sorted(chain, key=lambda fault: -fault.at_s)


def _times_s(span_s: tuple, rng: np.random.Generator) -> list[float]:
    """One time within a transmission, and about one more for each minute that it lasts."""
    return rng.uniform(*span_s, 1 + rng.poisson((span_s[1] - span_s[0]) / 60)).round(3).tolist()


def _log_uniform(least: float, most: float, rng: np.random.Generator) -> float:
    return round(least * (most / least) ** rng.random(), 3)


def _unit_powers(iq: np.ndarray) -> np.ndarray:
    return (np.abs(iq) ** 2).reshape(-1, _UNIT_SAMPLES).mean(axis=1)
