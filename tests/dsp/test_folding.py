import numpy as np
import pytest

from sitor.dsp.folding import either_way, fold, in_turn
from sitor.dsp.keying import UNIT_SAMPLES


@pytest.mark.parametrize("seed", range(10))
def test_a_pulse_train_folds_best_on_its_own_clock_and_at_its_own_tick(seed):
    rng, clocks = np.random.default_rng(seed), np.linspace(0.99, 1.01, 9)
    clock, tick, period_ticks = rng.integers(len(clocks)), rng.integers(45 * UNIT_SAMPLES), 45 * UNIT_SAMPLES
    stream = np.zeros(21 * period_ticks, np.float32)
    stream[tick + np.rint(np.arange(19) * period_ticks * clocks[clock]).astype(int)] = 1
    folded = fold(stream, 45, clocks)
    assert folded[clock, tick] == folded.max() == 19
    assert (np.delete(folded, clock, axis=0) < 10).all()


def test_slots_in_turn_add_up_as_a_loop_would():
    matches, rows, later = np.random.default_rng(0).normal(size=(2, 3, 50)), [2, 0, 2], [0, 7, 20]
    expected = sum(matches[:, row, late : late + 30] for row, late in zip(rows, later, strict=True))
    assert in_turn(matches, np.array(rows), np.array(later)) == pytest.approx(expected)


def test_upside_down_the_worst_match_is_the_best():
    assert either_way(np.array([[1, -5], [3, 2]])).tolist() == [[3, 2], [-1, 5]]
