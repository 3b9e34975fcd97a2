"""The density of samples of uncertain scale, against numerical integration."""

import numpy as np
import pytest
import scipy.special
import scipy.stats

from sitor.dsp import scale
from sitor.dsp.scale import log_density


def integrated(energy, samples):
    """Gaussian densities, less their π, summed over a variance that is inverse gamma, or else log-uniform."""
    logs, step = np.linspace(-15, 20, 3501, retstep=True)
    variances, prior = np.exp(logs), scale._PRIOR_SAMPLES
    measured = scipy.stats.invgamma.logpdf(variances, prior, scale=prior) + logs
    free = scale._FREE_SCALE_LOG_PRIOR - samples * scale._MIN_SCALE / variances
    return scipy.special.logsumexp(np.logaddexp(measured, free) - samples * logs - energy / variances, b=step)


@pytest.mark.parametrize("samples", [4, 28, 40])
@pytest.mark.parametrize("power", [0, 0.01, 1, 3, 1e4])
def test_the_density_is_the_integral_over_the_scale(samples, power):
    energy = np.array(power * samples, float)
    assert log_density(energy, samples) == pytest.approx(integrated(energy, samples), abs=1e-3)


def test_in_a_crash_only_the_ratio_of_two_energies_counts():
    energies = np.array([1.0, 1.1]) * 28
    llrs = [-np.diff(log_density(level * energies, 28)).item() for level in (1e2, 1e4, 1e6)]
    assert llrs == pytest.approx([28 * np.log(1.1)] * 3, rel=0.01)
