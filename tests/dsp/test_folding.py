import numpy as np
import pytest

from sitor.dsp.folding import best_by_polarity, periods, sequence_correlation
from sitor.dsp.keying import UNIT_SAMPLES


@pytest.mark.parametrize("seed", range(10))
def test_a_pulse_train_folds_best_at_its_own_baud_ratio_and_sample(seed):
    rng, baud_ratios = np.random.default_rng(seed), np.linspace(0.99, 1.01, 9)
    ratio, sample, period_samples = (
        rng.integers(len(baud_ratios)),
        rng.integers(45 * UNIT_SAMPLES),
        45 * UNIT_SAMPLES,
    )
    stream = np.zeros(21 * period_samples, np.float32)
    stream[sample + np.rint(np.arange(19) * period_samples * baud_ratios[ratio]).astype(int)] = 1
    folded = periods(stream, period_samples, baud_ratios).sum(axis=1)
    assert folded[ratio, sample] == folded.max() == 19
    assert (np.delete(folded, ratio, axis=0) < 10).all()


def test_slots_in_turn_add_up_as_a_loop_would():
    correlations, patterns, delays = np.random.default_rng(0).normal(size=(2, 3, 50)), [2, 0, 2], [0, 7, 20]
    expected = sum(
        correlations[:, pattern, delay : delay + 30] for pattern, delay in zip(patterns, delays, strict=True)
    )
    assert sequence_correlation(correlations, np.array(patterns), np.array(delays)) == pytest.approx(expected)


def test_inverted_the_lowest_correlation_is_the_best():
    assert best_by_polarity(np.array([[1, -5], [3, 2]])).tolist() == [[3, 2], [-1, 5]]
