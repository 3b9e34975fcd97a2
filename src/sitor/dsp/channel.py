"""The one model of a transmitter, its path and the noise around it.

A slot is N complex samples x, four to a unit. If it holds pattern p, x is complex Gaussian with zero mean
and the covariance

    C[p] = (W[p] G W[p]ᴴ) ∘ D + E + Q

W   the pattern's waveforms: each tone as it is keyed, and the shapes by which delay moves its edges
G   the covariance of their gains, which holds the delays, the tones' strengths and what ties their phases
D   the fading's autocorrelation, exp(-2 (π · lag · spread / 2)²), taken element by element
E   what the units on either side spill into the slot, on paths that come early or late
Q   noise, interference, and the misfit of the transmitter: an autoregressive process

No spread and one path give the coherent receiver, and a large spread gives the non-coherent one.
"""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sitor.dsp.fourier import phasors

UNIT_SAMPLES = 4
RATE_HZ = 100 * UNIT_SAMPLES
INDEX = 1.7  # the modulation index of M.476: 170 Hz at 100 Bd
SPREADS_HZ = (0.5, 1.5, 3.0, 6.0, 11.0, 19.0, 32.0)  # from steady within a slot to the worst flutter
NOISE_ORDER = 6  # parts a whistle from a tone 30 Hz away

# A tone's keying, moved by -2 to 2 samples: as sent, its edges moved, and its edges blurred.
_SHAPES = np.array([[0, 0, 1, 0, 0], [-0.4, -0.6, 0, 0.6, 0.4], [0.4, 0.6, 0, 0.6, 0.4]])
_REACH = _SHAPES.shape[1] // 2
GAINS = 2 * len(_SHAPES)
AS_KEYED = np.array([0, len(_SHAPES)])
"""Which gains are those of the lower and the upper tone, as they are keyed."""
_NEIGHBOURS = 4  # either tone, before the slot and after it
_FAINTEST = 0.3  # a part of the signal with less energy, over noise, costs time and tells nothing
_LEAST_SHARE = 1e-3  # and so does one with less of the whole. What is left out is learnt as noise
_FREE = 0.04  # the share of each tone's power that stays its own, which costs 0.05 dB and lets a path change


@cache
def pattern_units(length: int) -> np.ndarray:
    """The units of every pattern, shaped (pattern, unit). The first is the highest bit; 1 is the upper tone.

    >>> pattern_units(3)[6]
    array([1, 1, 0])
    """
    return np.arange(1 << length)[:, None] >> np.arange(length)[::-1] & 1


@dataclass(frozen=True, slots=True)
class Keying:
    """How a transmitter moves between its tones."""

    index: float = INDEX
    """The shift, in turns of phase for each unit."""
    is_continuous: bool = True
    """It has one oscillator, so a tone's phase slips while the other is sent. With two, the phase stays."""

    def turns(self, length: int) -> np.ndarray:
        """The phase at every sample of every pattern."""
        return self.index * _swings(pattern_units(length), self.is_continuous)

    def waveforms(self, length: int) -> np.ndarray:
        """W, shaped (pattern, gain, sample). The four neighbours follow the patterns."""
        return _waveforms(Keying(round(self.index * 200) / 200, self.is_continuous), length)


@dataclass(frozen=True, slots=True)
class Filters:
    """C⁻¹ = (E + Q)⁻¹ - Fᴴ F for some patterns, by the Woodbury identity, with the noise at about 1."""

    matched: np.ndarray
    """F, shaped (part, pattern, sample). A part is one way for the gains to lie, and to move in the slot."""
    log_det: np.ndarray
    """Of each C, over that of Q."""
    whitener: np.ndarray
    """A square root of (E + Q)⁻¹."""
    steady_snr: np.ndarray
    """The energy over noise of the first parts, which are those that stand still in the slot."""


@dataclass(frozen=True, eq=False)
class Channel:
    """What has been learnt of one signal. Powers are those of a sample."""

    keying: Keying = Keying()
    gains: np.ndarray = field(default_factory=lambda: tone_gains(1.0, 1.0))
    """G as it has been measured, errors and all."""
    spread_hz: float = SPREADS_HZ[0]
    noise: np.ndarray = field(default_factory=lambda: np.eye(NOISE_ORDER + 1))
    """The covariance of a few samples of noise in a row."""
    slots: float = np.inf
    """How many those rest on."""
    leanings: tuple[float, float] = (0.0, 0.0)
    """The evidence so far for the next smaller spread, and for the next larger."""

    @cached_property
    def scale(self) -> float:
        """The noise's amplitude. Samples are divided by it."""
        return float(self.noise[0, 0].real ** 0.5)

    @cached_property
    def tone_powers(self) -> np.ndarray:
        """Of the lower and the upper tone, while each is on."""
        return self.paths.diagonal().real.reshape(2, -1).sum(axis=1)

    @property
    def spill_power(self) -> float:
        """About how much of a tone reaches the unit beside its own, on paths that come early or late."""
        return float(self.tone_powers.sum() - self.paths[AS_KEYED, AS_KEYED].real.sum())

    @cached_property
    def tone_noises(self) -> np.ndarray:
        """The noise in 100 Hz around each tone."""
        turns = np.outer([-0.5, 0.5], np.arange(UNIT_SAMPLES)) * (self.keying.index / UNIT_SAMPLES)
        tones = phasors(turns) / UNIT_SAMPLES
        return np.vecdot(tones, tones @ self.noise[:UNIT_SAMPLES, :UNIT_SAMPLES].T).real

    @cached_property
    def paths(self) -> np.ndarray:
        """G as it is believed: what stands out from the errors of measuring it.

        The less it rests on, the freer each tone is left to have a gain of its own.
        """
        powers, vectors = np.linalg.eigh(self.gains)
        looks = fading(self.spread_hz, 7).looks
        # Noise alone gives eigenvalues up to here (Marchenko and Pastur).
        chance = looks * ((1 + (GAINS / (looks * self.slots)) ** 0.5) ** 2 - 1) / (3.5 * UNIT_SAMPLES)
        kept = np.where(powers > chance * self.scale**2, powers, 0)
        kept[-1] = max(powers[-1], 0.01 * self.scale**2)
        paths = (vectors * kept) @ vectors.conj().T
        tones = paths.diagonal().real.reshape(2, -1).sum(axis=1)
        free = min(_FREE + 2 / self.slots, 1)
        return (1 - free) * paths + free * tone_gains(*(0.9 * tones + 0.1 * tones.mean()))

    @cached_property
    def unsettled(self) -> "Channel":
        """The same strengths, for a signal that may be out of tune, or whose path has just changed."""
        return replace(self, gains=tone_gains(*self.tone_powers), spread_hz=SPREADS_HZ[-1], slots=np.inf)

    def seen_from(self, later_units: float) -> "Channel":
        """The same paths, for slots that are read so much later: that turns one tone against the other."""
        turn = phasors(np.array([-0.5, 0.5]) * (self.keying.index * later_units)).repeat(len(_SHAPES))
        return replace(self, gains=self.gains * np.outer(turn, turn.conj()))

    def noise_whitener(self, length: int) -> np.ndarray:
        """A square root of Q⁻¹: each row takes from a sample what those before it predict."""
        rows, count = self._prediction, UNIT_SAMPLES * length
        return np.append(rows, 0)[_banded(count)]

    def filters(self, length: int, patterns: np.ndarray | None = None) -> Filters:
        """For some patterns of so many units, or for all of them."""
        if patterns is not None:
            return self._build(self.keying.waveforms(length), patterns)
        if length not in self._filters:
            self._filters[length] = self._build(self.keying.waveforms(length), np.arange(1 << length))
        return self._filters[length]

    def burst_filters(self, units: np.ndarray) -> Filters:
        """For whole bursts, shaped (pattern, unit), each with a silent unit on either side."""
        return self._build(_shaped(self.keying, units, UNIT_SAMPLES), np.arange(len(units)))

    @cached_property
    def _filters(self) -> dict[int, Filters]:
        return {}

    @cached_property
    def _prediction(self) -> np.ndarray:
        return np.linalg.inv(np.linalg.cholesky(self.noise / self.scale**2))

    @cached_property
    def _path_parts(self) -> tuple[np.ndarray, np.ndarray]:
        powers, vectors = np.linalg.eigh(self.paths / self.scale**2)
        return powers[::-1].clip(0), vectors.T[::-1]

    def _build(self, waveforms: np.ndarray, patterns: np.ndarray) -> Filters:
        count, length = waveforms.shape[2], waveforms.shape[2] // UNIT_SAMPLES
        (powers, vectors), moves = self._path_parts, fading(self.spread_hz, length)
        snr = np.outer(moves.shares, powers) * (count / 2)
        move, path = np.nonzero(snr >= min(max(_FAINTEST, _LEAST_SHARE * snr.sum()), snr[0, 0]))
        mixing = (vectors * np.sqrt(powers)[:, None])[: path.max() + 1].astype(np.complex64)

        spill = (mixing @ waveforms[-_NEIGHBOURS:]).reshape(-1, count)
        plain = self.noise_whitener(length)
        spill = plain @ ((spill.T @ spill.conj()) * moves.correlation / 2) @ plain.conj().T
        root = np.linalg.cholesky(spill + np.eye(count))
        whitener = np.linalg.solve(root, plain).astype(np.complex64)

        parts = (mixing @ waveforms[patterns])[:, path] * moves.shapes[move]
        parts = (parts.reshape(-1, count) @ whitener.T).reshape(parts.shape)
        roots = np.linalg.cholesky(parts.conj() @ parts.swapaxes(1, 2) + np.eye(len(path), dtype=np.float32))
        matched = (np.linalg.inv(roots) @ parts.conj()).swapaxes(0, 1).reshape(-1, count) @ whitener
        diagonals = roots.diagonal(axis1=1, axis2=2).real
        log_det = 2 * (np.log(diagonals).sum(axis=1) + np.float32(np.log(root.diagonal().real).sum()))
        steady_snr = (diagonals[:, move == 0] ** 2).mean(axis=0) - 1
        return Filters(matched.reshape(len(path), -1, count), log_det, whitener, steady_snr)


def tone_gains(lower_power: float, upper_power: float) -> np.ndarray:
    """G for one path, on which the tones' phases have nothing to do with each other."""
    gains = np.zeros((GAINS, GAINS), complex)
    gains[AS_KEYED, AS_KEYED] = lower_power, upper_power
    return gains


@dataclass(frozen=True, slots=True)
class Fading:
    """How a gain moves within a slot."""

    correlation: np.ndarray
    """D."""
    shapes: np.ndarray
    """Rows whose outer products add up to D (Karhunen and Loève), the strongest first."""
    shares: np.ndarray
    """Of the power, for each."""

    @property
    def looks(self) -> float:
        """About how many independent gains a slot holds."""
        return float(1 / (self.shares @ self.shares))


def autocorrelation(lags_s: np.ndarray, spread_hz: np.ndarray | float) -> np.ndarray:
    """Of a gain whose Doppler spectrum is Gaussian. The spread is two standard deviations."""
    return np.exp(-2 * (np.pi * lags_s * spread_hz / 2) ** 2)


@cache
def fading(spread_hz: float, length: int) -> Fading:
    times_s = np.arange(UNIT_SAMPLES * length) / RATE_HZ
    correlation = autocorrelation(times_s[:, None] - times_s, spread_hz)
    powers, vectors = np.linalg.eigh(correlation)
    powers = powers[::-1].clip(0)
    shapes = vectors.T[::-1] * np.sqrt(powers)[:, None]
    return Fading(correlation.astype(np.float32), shapes.astype(np.float32), powers / len(powers))


def _swings(units: np.ndarray, is_continuous: bool) -> np.ndarray:
    """The phase for an index of 1."""
    steps = (units - 0.5).repeat(UNIT_SAMPLES, axis=1) / UNIT_SAMPLES
    return np.cumsum(steps, axis=1) - steps / 2 if is_continuous else steps * np.arange(0.5, steps.shape[1])


@lru_cache(maxsize=16)
def _waveforms(keying: Keying, length: int) -> np.ndarray:
    return _shaped(keying, pattern_units(length), 0)


def _shaped(keying: Keying, units: np.ndarray, silence: int) -> np.ndarray:
    """W for some patterns, with so many samples of silence before and after them."""
    upper, sent = (
        units.repeat(UNIT_SAMPLES, axis=1),
        phasors(keying.index * _swings(units, keying.is_continuous)),
    )
    count, margin = sent.shape[1] + 2 * silence, _REACH + silence
    turns = np.array([[-0.5], [0.5]]) * (keying.index / UNIT_SAMPLES)
    carriers = phasors(turns * np.arange(-_REACH, _REACH + 1))
    tones = np.zeros((len(sent) + _NEIGHBOURS, 2, count + 2 * _REACH), np.complex64)
    tones[: len(sent), :, margin:-margin] = np.stack([sent * (1 - upper), sent * upper], axis=1)
    tones[[-4, -3], [0, 1], :_REACH] = tones[[-2, -1], [0, 1], -_REACH:] = carriers[:, :_REACH]
    # The carrier is turned back, so that only the keying moves.
    taps = (_orthonormal_shapes() * carriers.conj()[:, None]).astype(np.complex64)
    return (taps @ sliding_window_view(tones, count, axis=2)).reshape(len(tones), GAINS, count)


@cache
def _orthonormal_shapes() -> np.ndarray:
    """Made so over random keying, so that G's eigenvalues are powers."""
    lags = np.abs(np.subtract.outer(*[np.arange(_SHAPES.shape[1])] * 2))
    overlap = _SHAPES @ (1 - lags / (2 * UNIT_SAMPLES)) @ _SHAPES.T
    return np.linalg.solve(np.linalg.cholesky(overlap), _SHAPES)


@cache
def _banded(count: int) -> np.ndarray:
    """Where each element of the whitener lies among the predictor's, or else beyond them."""
    row, column = np.indices((count, count))
    later = np.maximum(row - NOISE_ORDER, 0)
    is_inside = (column >= later) & (column <= row)
    return np.where(is_inside, (row - later) * (NOISE_ORDER + 1) + column - later, -1)
