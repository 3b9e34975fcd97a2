"""Other people's signals, and bands full of them, for tests and benchmarks.

Each kind is a function from a length in samples and a random generator to 8 kHz audio.
They are caricatures of the real modes, with the same tones, speeds and rhythms.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

import sitor
from tests.airwaves import RATE_HZ, Rig, broadcast, call
from tests.dsc_encoder import dsc_units, mmsi

SLOT_HZ = 3000


def _held(values, baud, count):
    return np.resize(values, int(count * baud / RATE_HZ) + 1)[(np.arange(count) * baud / RATE_HZ).astype(int)]


def _fsk(frequencies_hz):
    return np.cos(2 * np.pi * np.cumsum(frequencies_hz) / RATE_HZ)


def _wander(count, per_second, rng):
    """A smooth random curve between 0 and 1."""
    knots = rng.random(int(count * per_second / RATE_HZ) + 2)
    return np.interp(np.arange(count) * per_second / RATE_HZ, np.arange(len(knots)), knots)


def speech(count, rng):
    """The harmonics of a wandering pitch, under two moving formants, in syllables."""
    pitch_hz = rng.uniform(90, 180) * (1 + 0.4 * _wander(count, 3, rng))
    phase = (2 * np.pi * (np.cumsum(pitch_hz) / RATE_HZ % 1)).astype(np.float32)
    formants_hz = 350 + 500 * _wander(count, 6, rng), 1000 + 1400 * _wander(count, 6, rng)
    voice = np.zeros(count)
    for formant_hz in formants_hz:
        nearest = np.rint(formant_hz / pitch_hz)
        for harmonic in nearest - 1, nearest, nearest + 1:
            gain = np.maximum(1 - np.abs(harmonic - formant_hz / pitch_hz) / 1.5, 0)
            voice += gain * np.sin(harmonic.astype(np.float32) * phase)
    return voice * np.maximum(_wander(count, 7, rng) - 0.35, 0)


def rtty(count, rng):
    """45.45 Bd with our own shift."""
    return _fsk(rng.uniform(900, 2200) + 170 * _held(rng.integers(2, size=9000), 45.45, count))


def multi_tone(count, rng):
    """Eight tones at 125 Bd, like ALE."""
    return _fsk(750 + 250 * _held(rng.integers(8, size=9000), 125, count))


def modem(count, rng):
    """8-PSK at 2400 Bd, which fills its channel like noise."""
    return np.cos(
        2 * np.pi * (1650 * np.arange(count) / RATE_HZ + _held(rng.integers(8, size=99_991) / 8, 2400, count))
    )


def pulsed(count, rng):
    """Bursts of our own 100 Bd FSK every 1.25 s, like PACTOR. Only a search for the framing can refuse it."""
    on = (np.arange(count) / RATE_HZ + rng.random()) % 1.25 < 0.96
    return on * _fsk(rng.uniform(900, 2200) + 200 * _held(rng.integers(2, size=9000), 100, count))


def morse(count, rng):
    keyed = np.convolve(_held(rng.random(9000) < 0.55, rng.uniform(12, 25), count), np.hanning(40), "same")
    return keyed * _fsk(np.full(count, rng.uniform(500, 2500)))


def carrier(count, rng):
    return _fsk(np.full(count, rng.uniform(500, 2500)))


KINDS = speech, rtty, multi_tone, modem, pulsed, morse, carrier


@dataclass(frozen=True)
class Crowd:
    """IQ samples, and what `names` should make of their events."""

    samples: np.ndarray
    sent: set[str]


def names(events: list[sitor.Event]) -> list[str]:
    """The station or message that each call, verified DSC call and NAVTEX message stands for."""
    return [
        event.id if event.type == "navtex" else (event.caller if event.type == "dsc" else event.called).number
        for event in events
        if event.type != "text" and getattr(event, "verified", True)
    ]


def crowd(rate_hz: int, seconds: int, others: int, ours: int, rng: np.random.Generator) -> Crowd:
    """Each station has 3 kHz to itself. The others are at 10 to 40 dB, and ours at 2 to 10.

    Of every eight of ours, five are calls, two are DSC and one is NAVTEX. It takes 18 seconds or more.
    """
    count, bins = seconds * RATE_HZ, seconds * SLOT_HZ
    # The band is put together as a spectrum. A sine of amplitude 1 comes to an Eb/N0 of 0 dB.
    spectrum = rng.standard_normal(2 * seconds * rate_hz, np.float32).view(np.complex64)
    spectrum *= (2 * seconds * 100) ** -0.5
    reach = int(0.45 * rate_hz / SLOT_HZ)
    slots = iter(rng.permutation(np.arange(-reach, reach)))

    def lay(bins_of_sound, ebn0_db):
        spectrum[next(slots) * bins + np.arange(bins)] += bins_of_sound[:bins] * 2 * 10 ** (ebn0_db / 20)

    for index in range(others):
        sound = KINDS[index % len(KINDS)](count, rng)
        lay(np.fft.rfft(sound / sound.std() / 2**0.5, norm="forward"), rng.uniform(10, 40))
    sent = set()
    for index in range(ours):
        name = str(rng.integers(2 * 10**8, 8 * 10**8))
        if index % 8 == 7:
            name = f"EA{index // 8 + 1:02}"
            units, ebn0_db = broadcast(f"ZCZC {name}\nNO WARNING\nNNNN")[-1100:], 9
        elif index % 4 == 2:
            units, ebn0_db = dsc_units([116, 108, *mmsi(name), 109, *[126] * 7, 127]), 9
        else:
            units, ebn0_db = (call(name, 32), 2) if index % 2 else (call(name, 12), 10)
        sound = Rig(rng.uniform(1000, 2000)).key(units, rng.uniform(1, seconds - 2 - len(units) / 100)).real
        lay(np.fft.rfft(sound, count, norm="forward"), ebn0_db)
        sent.add(name)
    return Crowd(scipy.fft.ifft(spectrum, norm="forward", overwrite_x=True), sent)
