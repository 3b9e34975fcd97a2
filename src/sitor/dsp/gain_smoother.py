"""Estimates the complex gain of each of a transmitter's tones over time, given what was sent.

Each slot gives one measurement of each gain. The measurements are smoothed by Gaussian-process regression,
which is the Wiener filter for uneven samples, so the estimate holds up to the newest slot and within the
shortest burst. The coherence time is chosen by marginal likelihood: a gain that varied faster than the path
does would follow any second signal too, and subtract that.
"""

import numpy as np

from sitor.dsp.baseband import Baseband
from sitor.dsp.fourier import phasors
from sitor.dsp.keying import UNIT_S
from sitor.dsp.log_domain import TINY

# Fading models: a coherence time in seconds, and the share of the power that has it. The rest is steady.
_MODELS = ((3.0, 1.0), (0.9, 1.0), (0.35, 1.0), (0.15, 1.0), (0.15, 0.01))
_STEADY_S = 3.0
# Of a slot's measured gain, relative to the tone's power; it keeps the equations well posed.
_MIN_VARIANCE = 1e-4
# As fractions of a slot; linear interpolation between them is true to -45 dB.
_KNOTS = np.array([0.001, 0.5, 0.999])


class GainSmoother:
    """A Wiener smoother for the two tones' gains, with its fading model fitted to `baseband`.

    `sent` is each tone's waveform at unit gain, shaped (tone, sample). The slots begin at `starts_s` and last
    `slot_s`. Slots that do not adjoin have independent gains.

    `confidence` is the probability that each slot holds its likeliest pattern. An uncertain slot's
    measurement is given a larger variance.
    """

    def __init__(
        self,
        baseband: Baseband,
        sent: np.ndarray,
        starts_s: np.ndarray,
        slot_s: float,
        confidence: np.ndarray,
    ) -> None:
        times_s, starts_s = baseband.times_s - baseband.times_s[0], starts_s - baseband.times_s[0]
        self._times_s, self._matched = times_s, sent.conj() * baseband.is_known
        self._first_samples = np.searchsorted(times_s, starts_s).clip(max=len(times_s) - 1)
        power = np.abs(self._matched) ** 2
        self._energies = self._by_slot(power) + 1e-3
        middles_s = starts_s + slot_s / 2
        at_s = np.where(self._energies > 1, self._by_slot(power * times_s) / self._energies, middles_s)
        burst = np.cumsum(np.diff(starts_s, prepend=0) > 1.01 * slot_s)
        shared = burst[:, None] == burst

        sums = self._by_slot(baseband.samples * self._matched)
        turns = np.angle((sums[:, 1:] * sums[:, :-1].conj()) @ shared.diagonal(1)) / (2 * np.pi)
        error_hz = turns[:, None] / slot_s
        self._knots_s = (starts_s[:, None] + _KNOTS * slot_s).ravel()
        place = np.interp(times_s, self._knots_s, np.arange(len(self._knots_s)) * (1 - 1e-9))
        self._knot = place.astype(np.intp)
        self._knot_fraction = (place - self._knot).astype(np.float32)
        self._tune, self._detune = phasors(-error_hz * at_s), phasors(error_hz * self._knots_s)

        tone_power = (np.abs(sums) ** 2 / self._energies).sum(axis=1) / self._energies.sum(axis=1) + TINY
        noise = self._noise(baseband, power, sums / self._energies) / tone_power
        variances = (
            noise[:, None] / self._energies + (1 - confidence).clip(0) / (confidence + 0.01) + _MIN_VARIANCE
        )
        measured = sums / self._energies * self._tune / np.sqrt(tone_power[:, None])
        model = _likeliest_model(measured, variances.mean(axis=0), starts_s, shared)

        kernel = _covariance(at_s[:, :, None] - at_s[:, None], *model) * shared
        self._kernel = kernel + variances[:, :, None] * np.eye(len(shared))
        lags_s = self._knots_s.astype(np.float32)[:, None] - at_s.astype(np.float32)[:, None]
        self._to_knots = _covariance(lags_s, *model) * shared.repeat(len(_KNOTS), axis=0)

    def gains(self, samples: np.ndarray) -> np.ndarray:
        """Each tone's smoothed gain in `samples`, at the baseband's times, shaped (tone, sample)."""
        measured = self._by_slot(samples * self._matched) / self._energies * self._tune
        weights = np.linalg.solve(self._kernel, measured.astype(complex).view(float).reshape(2, -1, 2))
        knots = (self._to_knots @ weights.astype(np.float32)).view(np.complex64)[..., 0] * self._detune
        return knots.take(self._knot, axis=1) + np.diff(knots).take(self._knot, axis=1) * self._knot_fraction

    def _by_slot(self, values: np.ndarray) -> np.ndarray:
        """The sum of `values` over each slot: from (..., sample) to (..., slot)."""
        return np.add.reduceat(values, self._first_samples, axis=-1)

    def _noise(self, baseband: Baseband, power: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """For each tone, the per-sample power of white noise that would give its units the same residual."""
        counts = np.diff(self._first_samples, append=len(self._times_s))
        counts[0] += self._first_samples[0]
        residual = baseband.samples * self._matched - power * gains.astype(np.complex64).repeat(
            counts, axis=1
        )
        units = np.add.reduceat(
            residual, np.arange(0, residual.shape[1], round(UNIT_S * baseband.rate_hz)), axis=1
        )
        # Fitting each slot's own gain has absorbed about a third of the noise.
        return 1.5 * (np.abs(units) ** 2).sum(axis=1) / self._energies.sum(axis=1)


def _covariance(lags_s: np.ndarray, coherence_s: float, share: float) -> np.ndarray:
    """The Gaussian kernel of one of `_MODELS`, at `lags_s`."""
    exponent = -0.5 * np.square(lags_s, dtype=np.float32)
    fast = np.exp(np.maximum(exponent / coherence_s**2, -30))  # smaller numbers make the arithmetic slow
    return fast if share == 1 else share * fast + (1 - share) * np.exp(exponent / _STEADY_S**2)


def _likeliest_model(
    measured: np.ndarray, variances: np.ndarray, times_s: np.ndarray, shared: np.ndarray
) -> tuple[float, float]:
    """The model that minimises  Σ zᴴ K⁻¹ z + log det K  over both tones.

    z is `measured`, shaped (tone, slot). K is the model's covariance between the slots that `shared` marks as
    one burst, plus `variances` on its diagonal.
    """
    lags_s = times_s[:, None] - times_s
    kernels = np.array([_covariance(lags_s, *each) for each in _MODELS]) * shared + np.diag(variances)
    z = np.concatenate([measured.real, measured.imag]).T
    costs = (z * np.linalg.solve(kernels, z)).sum(axis=(1, 2)) + len(measured) * np.linalg.slogdet(kernels)[1]
    return _MODELS[costs.argmin()]
