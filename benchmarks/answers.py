"""Measures how weak an answer `sitor call --input` hears, and that it hears none where there is none.

    .venv/bin/python benchmarks/answers.py

It takes about two minutes.
"""

import numpy as np
from traffic import random_number

import sitor
from sitor.dsp.impairments import Fading, add_noise
from sitor.dsp.modulator import Modulator
from sitor.protocol.code import CS1, UNITS
from sitor.receiver.answer import AnswerDetector

RATE_HZ, TRIALS, REPLIES = 8000, 40, 20


def is_heard(ebn0_db: float, fading: Fading | None, rng: np.random.Generator) -> bool:
    """CS1 in every cycle, up to 50 Hz off, on a rig that is deaf while it is keyed."""
    reply = UNITS[CS1].rjust(28 + rng.integers(2, 11)).ljust(45)
    iq = Modulator(RATE_HZ, 1700 + rng.uniform(-50, 50), iq=True, level_dbfs=0).modulate(reply * REPLIES)
    audio = add_noise((fading.apply(iq, RATE_HZ, rng) if fading else iq).real, RATE_HZ, ebn0_db, rng)
    return AnswerDetector(sitor.Station("32610"), RATE_HZ, 1700).feed(deafened(audio)) is not None


def is_imagined(trial: int, rng: np.random.Generator) -> bool:
    """Noise alone, noise on a deaf rig, or noise with our own call 30 dB above it."""
    station = sitor.Station(random_number(rng))
    own = sitor.call(station, cycles=128, rate_hz=RATE_HZ, level_dbfs=0)
    noise = add_noise(0 * own, RATE_HZ, 30, rng)
    audio = (noise, deafened(noise), noise + own)[trial % 3]
    return AnswerDetector(station, RATE_HZ, 1700).feed(audio) is not None


def deafened(audio: np.ndarray) -> np.ndarray:
    within_s = np.arange(len(audio)) / RATE_HZ % 0.45
    return audio * ((within_s > 0.225) & (within_s < 0.4))


def main() -> None:
    rng = np.random.default_rng(1)
    for ebn0_db, fading in ((14, None), (6, None), (4, None), (10, Fading())):
        heard = sum(is_heard(ebn0_db, fading, rng) for _ in range(TRIALS))
        print(f"{ebn0_db} dB{' in poor multipath' if fading else ''}: {heard} of {TRIALS} heard", flush=True)
    print(
        f"No answer: {sum(is_imagined(trial, rng) for trial in range(120))} false in 120 calls of 128 cycles"
    )


if __name__ == "__main__":
    main()
