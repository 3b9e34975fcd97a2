"""Follows the complex gain of each of a transmitter's tones, given what it sent.

Each slot gives one measurement of each gain. They are smoothed by Gaussian-process regression, which is
the Wiener filter for uneven samples, so it holds up to the newest slot and within the shortest burst.
The fading's speed is chosen by its marginal likelihood: a gain that moved more freely than the path
does would follow any second signal too, and subtract that.
"""

from functools import lru_cache

import numpy as np

from sitor.dsp.baseband import Baseband
from sitor.dsp.fourier import phasors

# Models of the fading: a coherence time, and the share of the power that moves so fast. The rest is steady.
_MODELS = ((3.0, 1.0), (0.9, 1.0), (0.35, 1.0), (0.15, 1.0), (0.15, 0.01))
_STEADY_S = 3.0
_CLEANEST = 1e-4  # a slot's gain is never taken to be measured better, which keeps the equations well posed
_UNIT_S = 0.01
_KNOTS = np.array([0.001, 0.5, 0.999])  # in a slot; straight lines between them are true to -45 dB


class GainSmoother:
    """`sent` is each tone's waveform at unit gain. Slots that do not adjoin share no gain.

    `sureness` is the chance that each slot holds its likeliest pattern. A doubtful one measures poorly.
    """

    def __init__(
        self, baseband: Baseband, sent: np.ndarray, starts_s: np.ndarray, slot_s: float, sureness: np.ndarray
    ) -> None:
        times_s, starts_s = baseband.times_s - baseband.times_s[0], starts_s - baseband.times_s[0]
        self._times_s, self._matched = times_s, sent.conj() * baseband.is_known
        self._firsts = np.searchsorted(times_s, starts_s).clip(max=len(times_s) - 1)
        power = np.abs(self._matched) ** 2
        self._weights = self._by_slot(power) + 1e-3
        middles_s = starts_s + slot_s / 2
        at_s = np.where(self._weights > 1, self._by_slot(power * times_s) / self._weights, middles_s)
        burst = np.cumsum(np.diff(starts_s, prepend=0) > 1.01 * slot_s)
        shared = burst[:, None] == burst

        sums = self._by_slot(baseband.samples * self._matched)
        turns = np.angle((sums[:, 1:] * sums[:, :-1].conj()) @ shared.diagonal(1)) / (2 * np.pi)
        error_hz = turns[:, None] / slot_s
        self._knots_s = (starts_s[:, None] + _KNOTS * slot_s).ravel()
        place = np.interp(times_s, self._knots_s, np.arange(len(self._knots_s)) * (1 - 1e-9))
        self._knot = place.astype(np.intp)
        self._onward = (place - self._knot).astype(np.float32)
        self._tune, self._detune = phasors(-error_hz * at_s), phasors(error_hz * self._knots_s)

        strength = (np.abs(sums) ** 2 / self._weights).sum(axis=1) / self._weights.sum(axis=1) + 1e-30
        noise = self._noise(baseband, power, sums / self._weights) / strength
        variances = noise[:, None] / self._weights + (1 - sureness).clip(0) / (sureness + 0.01) + _CLEANEST
        measured = sums / self._weights * self._tune / np.sqrt(strength[:, None])
        model = _likeliest_model(measured, variances.mean(axis=0), starts_s - starts_s[0], shared)

        kernel = _covariance(at_s[:, :, None] - at_s[:, None], *model) * shared
        self._kernel = kernel + variances[:, :, None] * np.eye(len(shared))
        lags_s = self._knots_s.astype(np.float32)[:, None] - at_s.astype(np.float32)[:, None]
        self._to_knots = _covariance(lags_s, *model) * shared.repeat(len(_KNOTS), axis=0)

    def gains(self, samples: np.ndarray) -> np.ndarray:
        """Shaped (tone, sample)."""
        measured = self._by_slot(samples * self._matched) / self._weights * self._tune
        weights = np.linalg.solve(self._kernel, measured.astype(complex).view(float).reshape(2, -1, 2))
        knots = (self._to_knots @ weights.astype(np.float32)).view(np.complex64)[..., 0] * self._detune
        return knots.take(self._knot, axis=1) + np.diff(knots).take(self._knot, axis=1) * self._onward

    def _by_slot(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self._firsts, axis=-1)

    def _noise(self, baseband: Baseband, power: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """For each tone, the power in a sample of the white noise that would scatter its units as much."""
        counts = np.diff(self._firsts, append=len(self._times_s))
        counts[0] += self._firsts[0]
        left = baseband.samples * self._matched - power * gains.astype(np.complex64).repeat(counts, axis=1)
        units = np.add.reduceat(left, np.arange(0, left.shape[1], round(_UNIT_S * baseband.rate_hz)), axis=1)
        # Each slot's own gain has taken about a third of it.
        return 1.5 * (np.abs(units) ** 2).sum(axis=1) / self._weights.sum(axis=1)


def _covariance(lags_s: np.ndarray, coherence_s: float, share: float) -> np.ndarray:
    exponent = -0.5 * np.square(lags_s, dtype=np.float32)
    fast = np.exp(np.maximum(exponent / coherence_s**2, -30))  # further down, the numbers turn slow
    return fast if share == 1 else share * fast + (1 - share) * np.exp(exponent / _STEADY_S**2)


@lru_cache(maxsize=8)
def _model_covariances(starts: tuple[float, ...]) -> np.ndarray:
    """Among slots that start at these units."""
    return np.array([_covariance(np.subtract.outer(starts, starts) * _UNIT_S, *each) for each in _MODELS])


def _likeliest_model(
    measured: np.ndarray, variances: np.ndarray, times_s: np.ndarray, shared: np.ndarray
) -> tuple[float, float]:
    """The one that minimises  Σ zᴴ K⁻¹ z + log det K  over both tones."""
    count, parts = len(times_s), np.concatenate([measured.real, measured.imag])
    # With z as its border, one Cholesky factor holds both terms.
    bordered = np.zeros((len(_MODELS), count + len(parts), count + len(parts)))
    bordered[:, :count, :count] = _model_covariances(tuple(np.rint(times_s / _UNIT_S).tolist())) * shared
    np.einsum("mii->mi", bordered)[:] += np.concatenate([variances, np.full(len(parts), 1e12)])
    bordered[:, count:, :count] = parts
    roots = np.linalg.cholesky(bordered)
    log_det = 2 * np.log(roots.diagonal(axis1=1, axis2=2)[:, :count]).sum(axis=1)
    return _MODELS[((roots[:, count:, :count] ** 2).sum(axis=(1, 2)) + len(measured) * log_det).argmin()]
