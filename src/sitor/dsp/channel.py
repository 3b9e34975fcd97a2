"""The statistical model of a transmitter, its propagation path and the noise around it.

A slot is N complex samples x, four to a unit. If the slot holds pattern p, x is complex Gaussian with zero
mean and the covariance

    C[p] = (W[p] G W[p]ᴴ) ∘ D + E + Q

W   the pattern's waveforms: each tone as it is keyed, and the shapes by which delay moves its edges
G   the covariance of the waveforms' gains, which holds the delays, the tones' powers and their correlation
D   the fading's autocorrelation, exp(-2 (π · lag · spread / 2)²), applied element by element
E   intersymbol interference (spill) from the units on either side, on paths that come early or late
Q   noise, interference, and the transmitter's departure from the model: an autoregressive (AR) process

No Doppler spread and one path give the coherent receiver, and a large spread gives the non-coherent one.
"""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np

from sitor.dsp.fourier import phasors
from sitor.dsp.keying import AS_KEYED, EDGE_SAMPLES, GAINS, RATE_HZ, UNIT_SAMPLES, Keying, all_patterns
from sitor.dsp.noise_model import NOISE_ORDER, NoiseModel

# Doppler spreads, from steady within a slot to the worst flutter.
SPREADS_HZ = (0.5, 1.5, 3.0, 6.0, 11.0, 19.0, 32.0)
_MIN_COMPONENT_SNR = 0.3  # a component with less energy, over noise, costs time and adds no information
_MIN_COMPONENT_SHARE = 1e-3  # likewise, as a share of the signal. What is left out is estimated as noise
# The share of each tone's power that is kept uncorrelated, which costs 0.05 dB and lets a path change.
_INDEPENDENT_SHARE = 0.04
_EDGES = np.r_[:EDGE_SAMPLES, -EDGE_SAMPLES:0]  # the samples of a slot that a neighbouring unit reaches


@dataclass(frozen=True, slots=True)
class Filters:
    """A matched-filter bank: the low-rank form C⁻¹ = (E + Q)⁻¹ - Σ f fᴴ for each of several patterns.

    The filters apply to samples that have been divided by `Channel.scale`, to a noise power of about 1.
    """

    matched: np.ndarray
    """f, shaped (component, pattern, sample). A component is an eigenvector of G times one of D."""
    log_det: np.ndarray
    """log det C - log det Q, shaped (pattern,)."""
    background_inverse: np.ndarray
    """(E + Q)⁻¹, shaped (sample, sample)."""
    steady_snr: np.ndarray
    """Energy over noise, shaped (component, pattern), of the first components: those steady in a slot."""

    def __getitem__(self, patterns: np.ndarray) -> "Filters":
        """The filters of the patterns at the given indices."""
        chosen = self.matched[:, patterns], self.log_det[patterns]
        return Filters(*chosen, self.background_inverse, self.steady_snr[:, patterns])


@dataclass(frozen=True, eq=False)
class Channel:
    """The estimated parameters of the model for one signal. Powers are per sample."""

    keying: Keying = field(default_factory=Keying)
    gains: np.ndarray = field(default_factory=lambda: tone_gains(1.0, 1.0))
    """G as measured, estimation errors included, shaped (gain, gain)."""
    spread_hz: float = SPREADS_HZ[0]
    """The Doppler spread: one of `SPREADS_HZ`."""
    noise: np.ndarray = field(default_factory=lambda: np.eye(NOISE_ORDER + 1))
    """The covariance of `NOISE_ORDER + 1` consecutive noise samples, which defines Q."""
    slots: float = np.inf
    """The effective number of slots behind the estimates; infinite for a channel that is assumed."""
    spread_llrs: tuple[float, float] = (0.0, 0.0)
    """The accumulated LLR for the next smaller spread, and for the next larger."""
    filter_cache: dict[int, Filters] = field(default_factory=dict, init=False)
    """The cache of `filters`, keyed by the slots' length in units."""
    _noise_models: dict[int, NoiseModel] = field(default_factory=dict, init=False)
    _backgrounds: dict[int, tuple[np.ndarray, float]] = field(default_factory=dict, init=False)

    @cached_property
    def scale(self) -> float:
        """The noise's RMS amplitude, by which samples are divided before filtering."""
        return float(self.noise[0, 0].real ** 0.5)

    @cached_property
    def tone_powers(self) -> np.ndarray:
        """The power of the lower and of the upper tone while it is on, shaped (tone,)."""
        return self.regularised_gains.diagonal().real.reshape(2, -1).sum(axis=1)

    @property
    def isi_power(self) -> float:
        """The power, summed over both tones, in the shapes that delay adds to the keyed waveforms.

        This is about how much of a tone reaches the unit beside its own, on paths that come early or late.
        """
        return float(self.tone_powers.sum() - self.regularised_gains[AS_KEYED, AS_KEYED].real.sum())

    @cached_property
    def tone_noises(self) -> np.ndarray:
        """The noise power in 100 Hz around each tone, shaped (tone,)."""
        tones = self.keying.tones(UNIT_SAMPLES) / UNIT_SAMPLES
        return np.vecdot(tones, tones @ self.noise[:UNIT_SAMPLES, :UNIT_SAMPLES].T).real

    @cached_property
    def regularised_gains(self) -> np.ndarray:
        """G as the filters use it, shaped (gain, gain): `gains` after eigenvalue thresholding and shrinkage.

        Eigenvalues that estimation error alone could give are dropped, except the largest. The rest is shrunk
        towards two uncorrelated tones: the fewer the slots, the further.
        """
        powers, vectors = np.linalg.eigh(self.gains)
        diversity = fading(self.spread_hz, 7).diversity_order
        # Noise alone gives eigenvalues up to here (Marchenko and Pastur).
        noise_bound = (
            diversity * ((1 + (GAINS / (diversity * self.slots)) ** 0.5) ** 2 - 1) / (3.5 * UNIT_SAMPLES)
        )
        kept = np.where(powers > noise_bound * self.scale**2, powers, 0)
        kept[-1] = max(powers[-1], 0.01 * self.scale**2)
        independent = min(_INDEPENDENT_SHARE + 2 / self.slots, 1)
        denoised = (vectors * kept) @ vectors.conj().T
        lower, upper = denoised.diagonal().real.reshape(2, -1).sum(axis=1).tolist()
        return (1 - independent) * denoised + independent * tone_gains(
            0.95 * lower + 0.05 * upper, 0.95 * upper + 0.05 * lower
        )

    @cached_property
    def noncoherent(self) -> "Channel":
        """A channel with the same tone powers, uncorrelated tones and the largest spread.

        It suits a signal that may be mistuned, or whose path has just changed.
        """
        return replace(self, gains=tone_gains(*self.tone_powers), spread_hz=SPREADS_HZ[-1], slots=np.inf)

    def retimed(self, delay_units: float) -> "Channel":
        """The channel for slots sampled `delay_units` later, which rotates one tone against the other."""
        rotation = phasors(np.array([-0.5, 0.5]) * (self.keying.index * delay_units)).repeat(GAINS // 2)
        return replace(self, gains=self.gains * np.outer(rotation, rotation.conj()))

    def noise_model(self, length: int) -> NoiseModel:
        """Q for slots of `length` units. The result is cached."""
        if length not in self._noise_models:
            self._noise_models[length] = NoiseModel(self.noise / self.scale**2, UNIT_SAMPLES * length)
        return self._noise_models[length]

    def filters(self, length: int) -> Filters:
        """The matched filters for all patterns of `length` units. The result is cached."""
        if length not in self.filter_cache:
            self.filter_cache[length] = self.matched_to(
                self.keying.waveforms(all_patterns(length)), self.spread_hz
            )
        return self.filter_cache[length]

    def matched_to(self, waveforms: np.ndarray, spread_hz: float) -> Filters:
        """The matched filters for `waveforms`, shaped (gain, pattern, sample), at a given Doppler spread.

        Components too weak to matter are left out, but the strongest is always kept.
        """
        count, length = waveforms.shape[2], waveforms.shape[2] // UNIT_SAMPLES
        (powers, mixing), fading_model = self._path_components, fading(spread_hz, length)
        snr = fading_model.power_shares[:, None] * powers * (count / 2)
        shape, path = (
            snr >= min(max(_MIN_COMPONENT_SNR, _MIN_COMPONENT_SHARE * powers.sum() * count / 2), snr[0, 0])
        ).nonzero()
        components = (mixing[path] @ waveforms.reshape(GAINS, -1)).reshape(len(path), -1, count)
        components *= fading_model.shapes[shape, None]

        # Each component is a rank-one update of the covariance (Sherman and Morrison).
        background_inverse, log_det = self._background(length)
        matched = (components.reshape(-1, count) @ background_inverse.T).reshape(components.shape)
        denominators = np.empty(components.shape[:2], np.float32)
        for component, matched_filter in enumerate(matched):
            overlaps = np.vecdot(matched_filter, components[component:])
            denominators[component] = 1 + np.abs(overlaps[0])
            if component + 1 < len(components):
                matched[component + 1 :] -= (overlaps[1:] / denominators[component])[
                    ..., None
                ] * matched_filter
        matched *= (1 / np.sqrt(denominators))[..., None]
        return Filters(
            matched,
            np.log(denominators).sum(axis=0) + log_det,
            background_inverse,
            denominators[shape == 0] - 1,
        )

    def _background(self, length: int) -> tuple[np.ndarray, float]:
        """(E + Q)⁻¹, and log det (E + Q) - log det Q, for slots of `length` units.

        E touches only the edges of a slot, so the Woodbury identity needs only a small solve.
        """
        if length not in self._backgrounds:
            spills, inverse = self.keying.spills(), self.noise_model(length).inverse
            spill = (spills.swapaxes(1, 2) @ self.regularised_gains @ spills.conj()).sum(axis=0) / (
                2 * self.scale**2
            )
            weighted_spill = spill @ inverse[_EDGES]
            capacitance = weighted_spill[:, _EDGES] + np.eye(len(_EDGES))
            background_inverse = inverse - inverse[:, _EDGES] @ np.linalg.solve(
                capacitance, weighted_spill
            ).astype(np.complex64)
            self._backgrounds[length] = background_inverse, float(np.linalg.slogdet(capacitance)[1])
        return self._backgrounds[length]

    @cached_property
    def _path_components(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues of G over the noise power, largest first, and the eigenvectors as rows.

        Each eigenvector is scaled by the root of its eigenvalue.
        """
        powers, vectors = np.linalg.eigh(self.regularised_gains / self.scale**2)
        powers = np.maximum(powers[::-1], 0)
        return powers, (vectors.T[::-1] * np.sqrt(powers)[:, None]).astype(np.complex64)


def tone_gains(lower_power: float, upper_power: float) -> np.ndarray:
    """G, shaped (gain, gain), for one path on which the two tones' gains are uncorrelated."""
    gains = np.zeros((GAINS, GAINS), complex)
    gains[AS_KEYED, AS_KEYED] = lower_power, upper_power
    return gains


@dataclass(frozen=True, slots=True)
class Fading:
    """The Karhunen-Loève expansion of a fading gain over one slot."""

    correlation: np.ndarray
    """D, shaped (sample, sample)."""
    shapes: np.ndarray
    """D's eigenvectors, shaped (shape, sample), strongest first, scaled so their outer products sum to D."""
    power_shares: np.ndarray
    """Each shape's share of the power, shaped (shape,)."""

    @property
    def diversity_order(self) -> float:
        """The effective number of independent gains in a slot."""
        return float(1 / (self.power_shares @ self.power_shares))


def autocorrelation(lags_s: np.ndarray, spread_hz: np.ndarray | float) -> np.ndarray:
    """The autocorrelation of a gain with a Gaussian Doppler spectrum, of standard deviation spread / 2."""
    return np.exp(-2 * (np.pi * lags_s * spread_hz / 2) ** 2)


@cache
def fading(spread_hz: float, length: int) -> Fading:
    """The fading model for a Doppler spread and slots of `length` units."""
    times_s = np.arange(UNIT_SAMPLES * length) / RATE_HZ
    correlation = autocorrelation(times_s[:, None] - times_s, spread_hz)
    powers, vectors = np.linalg.eigh(correlation)
    powers = powers[::-1].clip(0)
    shapes = vectors.T[::-1] * np.sqrt(powers)[:, None]
    return Fading(correlation.astype(np.float32), shapes.astype(np.float32), powers / len(powers))
