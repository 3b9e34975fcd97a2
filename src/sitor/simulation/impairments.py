"""What transmitters, HF paths, receivers and recorders do to a signal, for demos, tests and benchmarks.

Each impairment is a value that prints its settings and has an `apply`. In the order of a real chain:

    IQ      ClippedBursts, Fading, Outage, FilterEdge
            then other stations are added, each through a chain of its own
            Whistle, Radar, DialMove, RateWander, and `add_noise`
    audio   Room, Buzz, Static, Agc, StuckBuffer, DroppedBuffer, RepeatedBuffer, SilentBuffer

Levels are relative to a signal of peak amplitude 1.

>>> chain = [Outage(at_s=1, lasts_s=2), DroppedBuffer(at_s=4, lasts_s=1)]
>>> impair(np.arange(1, 7), chain, rate_hz=1, rng=np.random.default_rng(0))
array([1, 0, 0, 4, 6])
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.fft
import scipy.ndimage

from sitor.dsp.fourier import phasors

_KNOTS_PER_SPREAD = 32  # a path's gain is drawn so often, and interpolated between
_CRASH_DECAY_S = 0.002


class Impairment(Protocol):
    def apply(self, samples: np.ndarray, rate_hz: float, rng: np.random.Generator, /) -> np.ndarray:
        """New samples. Those given are left as they are."""


def impair(
    samples: np.ndarray, chain: Iterable[Impairment], rate_hz: float, rng: np.random.Generator
) -> np.ndarray:
    """Apply each impairment in turn."""
    for impairment in chain:
        samples = impairment.apply(samples, rate_hz, rng)
    return samples


@dataclass(frozen=True, slots=True)
class ClippedBursts:
    """VOX or a slow relay takes the start or the end of every burst. Bursts lie between samples of 0."""

    start_s: float = 0.0
    end_s: float = 0.0

    def apply(self, iq: np.ndarray, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
        clipped = iq.copy()
        for first, stop in np.flatnonzero(np.diff(iq != 0, prepend=False, append=False)).reshape(-1, 2):
            clipped[first:stop][: round(self.start_s * rate_hz)] = 0
            clipped[first:stop][::-1][: round(self.end_s * rate_hz)] = 0
        return clipped


@dataclass(frozen=True, slots=True)
class Fading:
    """Two equally strong paths whose gains wander independently (Watterson's model).

    The defaults are the "poor" conditions of ITU-R F.520.
    """

    delay_s: float = 0.002
    spread_hz: float = 1.0
    """Twice the standard deviation of each path's Gaussian Doppler spectrum."""

    def apply(self, iq: np.ndarray, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
        """Complex samples as they arrive. On average, over many fades, the power is unchanged."""
        late = np.pad(iq, (round(self.delay_s * rate_hz), 0))[: len(iq)]
        return (iq * self._gain(len(iq), rate_hz, rng) + late * self._gain(len(iq), rate_hz, rng)) / 2**0.5

    def _gain(self, count: int, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
        places = np.arange(count) * (_KNOTS_PER_SPREAD * self.spread_hz / rate_hz)
        # A Gaussian window of this width in time has a Gaussian power spectrum of the right one.
        sigma_knots = _KNOTS_PER_SPREAD / (2**0.5 * np.pi)
        window = np.exp(-0.5 * (np.arange(-32, 33) / sigma_knots) ** 2)
        white = _complex_noise(int(places[-1]) + 1 + len(window), rng)
        knots = np.convolve(white, window / np.linalg.norm(window), "valid")
        return np.interp(places, np.arange(len(knots)), knots).astype(np.complex64)


PATHS = {
    "poor": Fading(),
    "low moderate": Fading(0.002, 1.5),
    "near-vertical": Fading(0.007, 1.0),
    "high moderate": Fading(0.003, 10.0),
    "low disturbed": Fading(0.006, 10.0),
    "high disturbed": Fading(0.007, 30.0),
    "quiet": Fading(0.0005, 0.1),
}
"""The ionosphere at low and at high latitudes, after ITU-R F.1487."""


@dataclass(frozen=True, slots=True)
class Whistle:
    """A carrier. It may swing to either side, and be keyed in Morse at so many words a minute."""

    pitch_hz: float
    level_db: float
    swing_hz: float = 0.0
    period_s: float = 20.0
    words_per_minute: float = 0.0

    def apply(self, iq: np.ndarray, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
        times_s = np.arange(len(iq)) / rate_hz
        swing = np.sin(2 * np.pi * (times_s / self.period_s + rng.random())) * self.period_s / (2 * np.pi)
        whistle = 10 ** (self.level_db / 20) * _carrier(self.pitch_hz * times_s + self.swing_hz * swing)
        if self.words_per_minute:
            dots = times_s * self.words_per_minute / 1.2
            lengths = rng.choice([1, 3], int(dots[-1]) + 2)  # marks and spaces by turns
            is_down = np.searchsorted(np.cumsum(lengths), dots) % 2
            whistle *= scipy.ndimage.gaussian_filter1d(is_down.astype(np.float32), 0.001 * rate_hz)
        return iq + whistle


@dataclass(frozen=True, slots=True)
class Radar:
    """What a receiver's passband takes of an over-the-horizon radar, which sweeps over 10 kHz or more."""

    sweeps_per_s: float
    level_db: float
    passband_hz: float = 3000.0
    width_hz: float = 10_000.0

    def apply(self, iq: np.ndarray, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
        sweep_hz = (np.arange(len(iq)) * (self.sweeps_per_s / rate_hz) + rng.random()) % 1 * self.width_hz
        passed = np.interp(sweep_hz / self.passband_hz, (0, 0.1, 0.9, 1), (0, 1, 1, 0)).astype(np.float32)
        turns = sweep_hz**2 / (2 * self.width_hz * self.sweeps_per_s)
        return iq + 10 ** (self.level_db / 20) * passed * _carrier(turns)


@dataclass(frozen=True, slots=True)
class Room:
    """A microphone before a loudspeaker. The echoes, `level_db` in all, fall by 60 dB in `decay_s`."""

    level_db: float = -3.0
    decay_s: float = 0.4

    def apply(self, audio: np.ndarray, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
        echoes = np.geomspace(1, 1e-3, round(self.decay_s * rate_hz))
        echoes *= rng.standard_normal(len(echoes))
        echoes *= 10 ** (self.level_db / 20) / np.linalg.norm(echoes)
        echoes[0] = 1
        size = scipy.fft.next_fast_len(len(audio) + len(echoes), real=True)
        spectrum = scipy.fft.rfft(audio, size) * scipy.fft.rfft(echoes / np.linalg.norm(echoes), size)
        return scipy.fft.irfft(spectrum, size)[: len(audio)]


@dataclass(frozen=True, slots=True)
class FilterEdge:
    """A gain that rises by `rise_db` over `width_hz`, or falls if that is negative. A wide edge is a tilt.

    Its weaker side has a gain of 1, so a signal's level is that of its weaker tone.
    """

    middle_hz: float
    width_hz: float
    rise_db: float

    def apply(self, iq: np.ndarray, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
        size = scipy.fft.next_fast_len(len(iq))
        along = np.clip(0.5 + (scipy.fft.fftfreq(size, 1 / rate_hz) - self.middle_hz) / self.width_hz, 0, 1)
        gain = 10 ** ((along * self.rise_db - min(self.rise_db, 0)) / 20).astype(np.float32)
        return scipy.fft.ifft(scipy.fft.fft(iq, size) * gain)[: len(iq)]


@dataclass(frozen=True, slots=True)
class DialMove:
    """The tuning moves, at once or over `lasts_s`, and stays there."""

    at_s: float
    by_hz: float
    lasts_s: float = 0.0

    def apply(self, iq: np.ndarray, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
        done = np.clip((np.arange(len(iq)) - self.at_s * rate_hz) / max(self.lasts_s * rate_hz, 1), 0, 1)
        return iq * _carrier(np.cumsum(done) * (self.by_hz / rate_hz))


@dataclass(frozen=True, slots=True)
class RateWander:
    """A web SDR's player runs fast and slow in turn, by a `share` of its rate: pitch and clock both bend."""

    share: float = 0.002
    period_s: float = 10.0

    def apply(self, iq: np.ndarray, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
        steps, radians = np.arange(len(iq)), 2 * np.pi / (self.period_s * rate_hz)
        places = steps + self.share / radians * np.sin(radians * steps + rng.uniform(0, 2 * np.pi))
        # Straight lines between samples are true only near 0 Hz, so the signal is taken there and back.
        turns = np.angle(np.vdot(iq[:-1], iq[1:])) / (2 * np.pi)
        slow = np.interp(places, steps, iq * _carrier(-float(turns) * steps)).astype(np.complex64)
        return slow * _carrier(float(turns) * places)


@dataclass(frozen=True, slots=True)
class Buzz:
    """Harmonics of the mains, of random strengths. `level_db` is their mean power in 100 Hz."""

    mains_hz: float
    level_db: float

    def apply(self, audio: np.ndarray, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
        harmonics = _complex_noise(int(rate_hz / 2 / self.mains_hz), rng)
        harmonics[0] = 0
        size = 64 * len(harmonics)
        period = np.fft.irfft(harmonics, size) * (size / 2 * (self.mains_hz / 100) ** 0.5)
        places = np.rint(np.arange(len(audio)) * (size * self.mains_hz / rate_hz)).astype(np.intp)
        return audio + 10 ** (self.level_db / 20) * period[places % size]


@dataclass(frozen=True, slots=True)
class Static:
    """Lightning: crashes of noise at random times, which start at `level_db` and die away in 10 ms."""

    per_s: float = 1.0
    level_db: float = 30.0

    def apply(self, audio: np.ndarray, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
        envelope = 10 ** (self.level_db / 20) * np.exp(-np.arange(0, 5, 1 / (_CRASH_DECAY_S * rate_hz)))
        struck = audio.copy()
        for first in rng.integers(len(audio), size=rng.poisson(self.per_s * len(audio) / rate_hz)):
            crash = struck[first : first + len(envelope)]
            crash += (envelope * rng.standard_normal(len(envelope)))[: len(crash)]
        return struck


@dataclass(frozen=True, slots=True)
class Agc:
    """Automatic gain control that holds peaks to 1: it falls at once, hangs, and recovers steadily."""

    recovery_db_per_s: float = 30.0
    hang_s: float = 0.0

    def apply(self, audio: np.ndarray, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
        hang = round(self.hang_s * rate_hz)
        peaks = scipy.ndimage.maximum_filter1d(np.abs(audio), hang + 1, mode="constant", origin=hang // 2)
        recovered_db = np.arange(len(audio)) * (self.recovery_db_per_s / rate_hz)
        held_db = np.maximum.accumulate(20 * np.log10(peaks + 1e-9) + recovered_db) - recovered_db
        return audio * 10 ** (held_db / -20).astype(np.float32)


@dataclass(frozen=True, slots=True)
class _Span:
    at_s: float
    lasts_s: float

    def _cut(self, samples: np.ndarray, rate_hz: float) -> list[np.ndarray]:
        """The samples before the span, in it and after it."""
        first = round(self.at_s * rate_hz)
        return np.split(samples, [first, first + round(self.lasts_s * rate_hz)])


class Outage(_Span):
    """The signal is gone, and comes back in step."""

    def apply(self, samples: np.ndarray, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
        before, lost, after = self._cut(samples, rate_hz)
        return np.concatenate([before, np.zeros_like(lost), after])


class DroppedBuffer(_Span):
    """A recorder loses a buffer, so all that follows comes early."""

    def apply(self, samples: np.ndarray, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
        before, _, after = self._cut(samples, rate_hz)
        return np.concatenate([before, after])


class RepeatedBuffer(_Span):
    """A recorder writes a buffer twice, so all that follows comes late."""

    def apply(self, samples: np.ndarray, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
        before, buffer, after = self._cut(samples, rate_hz)
        return np.concatenate([before, buffer, buffer, after])


class SilentBuffer(_Span):
    """A player runs dry and puts in silence. Nothing is lost, but all that follows comes late."""

    def apply(self, samples: np.ndarray, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
        before, buffer, after = self._cut(samples, rate_hz)
        return np.concatenate([before, np.zeros_like(buffer), buffer, after])


@dataclass(frozen=True, slots=True)
class StuckBuffer(_Span):
    """A sound card plays one buffer over and over, in place of what it should."""

    buffer_s: float

    def apply(self, samples: np.ndarray, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
        before, lost, after = self._cut(samples, rate_hz)
        return np.concatenate([before, np.resize(lost[: round(self.buffer_s * rate_hz)], len(lost)), after])


def add_noise(samples: np.ndarray, rate_hz: float, ebn0_db: float, rng: np.random.Generator) -> np.ndarray:
    """Audio or IQ in white noise that puts a signal of peak amplitude 1 at `ebn0_db`.

    >>> noisy = add_noise(np.zeros(80_000, complex), 8000, 10, np.random.default_rng(1))
    >>> round(float(noisy.var()) * 100 / 8000, 2)  # the noise in 100 Hz
    0.1
    """
    variance = rate_hz / 100 / 10 ** (ebn0_db / 10)
    if np.iscomplexobj(samples):
        return samples + variance**0.5 * _complex_noise(len(samples), rng)
    # A real tone has half the power, and real noise spreads over half the band.
    return samples + (variance / 4) ** 0.5 * rng.standard_normal(len(samples), np.float32)


def _carrier(turns: np.ndarray) -> np.ndarray:
    """Whole turns go first, or single precision would blur the phase within seconds."""
    return phasors(turns - np.rint(turns))


def _complex_noise(count: int, rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal(2 * count, np.float32).view(np.complex64) * 0.5**0.5
