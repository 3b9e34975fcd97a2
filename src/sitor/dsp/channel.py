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
from functools import cache, cached_property

import numpy as np

from sitor.dsp.fourier import phasors
from sitor.dsp.keying import AS_KEYED, GAINS, RATE_HZ, REACH, UNIT_SAMPLES, Keying, all_waveforms
from sitor.dsp.noise_model import NOISE_ORDER, NoiseModel

SPREADS_HZ = (0.5, 1.5, 3.0, 6.0, 11.0, 19.0, 32.0)  # from steady within a slot to the worst flutter
_FAINTEST = 0.3  # a part of the signal with less energy, over noise, costs time and tells nothing
_LEAST_SHARE = 1e-3  # and so does one with less of the whole. What is left out is learnt as noise
_FREE = 0.04  # the share of each tone's power that stays its own, which costs 0.05 dB and lets a path change
_EDGES = np.r_[:REACH, -REACH:0]  # the samples that a neighbour reaches


@dataclass(frozen=True, slots=True)
class Filters:
    """C⁻¹ = (E + Q)⁻¹ - Σ f fᴴ for some patterns, with the noise at about 1."""

    matched: np.ndarray
    """f, shaped (part, pattern, sample). A part is one way for the gains to lie, and to move in the slot."""
    log_det: np.ndarray
    """Of each C, over that of Q."""
    background: np.ndarray
    """(E + Q)⁻¹."""
    steady_snr: np.ndarray
    """By pattern, the energy over noise of the first parts, which are those that stand still in the slot."""

    def __getitem__(self, patterns: np.ndarray) -> "Filters":
        chosen = self.matched[:, patterns], self.log_det[patterns]
        return Filters(*chosen, self.background, self.steady_snr[:, patterns])


@dataclass(frozen=True, eq=False)
class Channel:
    """What has been learnt of one signal. Powers are those of a sample."""

    keying: Keying = field(default_factory=Keying)
    gains: np.ndarray = field(default_factory=lambda: tone_gains(1.0, 1.0))
    """G as it has been measured, errors and all."""
    spread_hz: float = SPREADS_HZ[0]
    noise: np.ndarray = field(default_factory=lambda: np.eye(NOISE_ORDER + 1))
    """The covariance of a few samples of noise in a row."""
    slots: float = np.inf
    """How many those rest on."""
    spread_llrs: tuple[float, float] = (0.0, 0.0)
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
        tones = self.keying.tones(UNIT_SAMPLES) / UNIT_SAMPLES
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
        free = min(_FREE + 2 / self.slots, 1)
        paths = (vectors * kept) @ vectors.conj().T
        lower, upper = paths.diagonal().real.reshape(2, -1).sum(axis=1).tolist()
        return (1 - free) * paths + free * tone_gains(
            0.95 * lower + 0.05 * upper, 0.95 * upper + 0.05 * lower
        )

    @cached_property
    def noncoherent(self) -> "Channel":
        """The same strengths, for a signal that may be out of tune, or whose path has just changed."""
        return replace(self, gains=tone_gains(*self.tone_powers), spread_hz=SPREADS_HZ[-1], slots=np.inf)

    def seen_from(self, later_units: float) -> "Channel":
        """The same paths, for slots that are read so much later: that turns one tone against the other."""
        turn = phasors(np.array([-0.5, 0.5]) * (self.keying.index * later_units)).repeat(GAINS // 2)
        return replace(self, gains=self.gains * np.outer(turn, turn.conj()))

    def noise_model(self, length: int) -> NoiseModel:
        """Q, for slots of so many units."""
        if length not in self._colours:
            self._colours[length] = NoiseModel.of(self.noise, UNIT_SAMPLES * length)
        return self._colours[length]

    def filters(self, length: int) -> Filters:
        """For all the patterns of so many units."""
        if length not in self.known_filters:
            self.known_filters[length] = self.matched_to(all_waveforms(self.keying, length), self.spread_hz)
        return self.known_filters[length]

    def matched_to(self, waveforms: np.ndarray, spread_hz: float) -> Filters:
        """The filters for some waveforms, if the paths fade so fast."""
        count, length = waveforms.shape[2], waveforms.shape[2] // UNIT_SAMPLES
        (powers, mixing), moves = self._path_parts, fading(spread_hz, length)
        snr = moves.shares[:, None] * powers * (count / 2)
        move, path = (
            snr >= min(max(_FAINTEST, _LEAST_SHARE * powers.sum() * count / 2), snr[0, 0])
        ).nonzero()
        parts = (mixing[path] @ waveforms.reshape(GAINS, -1)).reshape(len(path), -1, count)
        parts *= moves.shapes[move, None]

        # One part after another is added to the covariance (Sherman and Morrison).
        background, log_det = self._background(length)
        matched = (parts.reshape(-1, count) @ background.T).reshape(parts.shape)
        gains = np.empty(parts.shape[:2], np.float32)
        for part, row in enumerate(matched):
            overlaps = np.vecdot(row, parts[part:])
            gains[part] = 1 + np.abs(overlaps[0])
            if part + 1 < len(parts):
                matched[part + 1 :] -= (overlaps[1:] / gains[part])[..., None] * row
        matched *= (1 / np.sqrt(gains))[..., None]
        return Filters(matched, np.log(gains).sum(axis=0) + log_det, background, gains[move == 0] - 1)

    def _background(self, length: int) -> tuple[np.ndarray, float]:
        """(E + Q)⁻¹, and its log det over that of Q. E touches only the edges of a slot."""
        if length not in self._backgrounds:
            spills, inverse = self.keying.spills(), self.noise_model(length).inverse
            spill = (spills.swapaxes(1, 2) @ self.paths @ spills.conj()).sum(axis=0) / (2 * self.scale**2)
            spilt = spill @ inverse[_EDGES]
            growth = spilt[:, _EDGES] + np.eye(len(_EDGES))
            background = inverse - inverse[:, _EDGES] @ np.linalg.solve(growth, spilt).astype(np.complex64)
            self._backgrounds[length] = background, float(np.linalg.slogdet(growth)[1])
        return self._backgrounds[length]

    @cached_property
    def known_filters(self) -> dict[int, Filters]:
        """Those that `filters` has made, by length."""
        return {}

    @cached_property
    def _colours(self) -> dict[int, NoiseModel]:
        return {}

    @cached_property
    def _backgrounds(self) -> dict[int, tuple[np.ndarray, float]]:
        return {}

    @cached_property
    def _path_parts(self) -> tuple[np.ndarray, np.ndarray]:
        """The power of each, strongest first, and its gains."""
        powers, vectors = np.linalg.eigh(self.paths / self.scale**2)
        powers = np.maximum(powers[::-1], 0)
        return powers, (vectors.T[::-1] * np.sqrt(powers)[:, None]).astype(np.complex64)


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
