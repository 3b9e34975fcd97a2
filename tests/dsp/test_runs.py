"""Each quick search against trying everything."""

from itertools import combinations_with_replacement, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sitor.dsp.runs import best_run, forward_backward, present, state_posteriors

EVIDENCE = st.lists(st.integers(-9, 9), min_size=1, max_size=9).map(np.array)


@given(EVIDENCE)
def test_no_run_has_more_evidence_than_the_best(evidence):
    runs = combinations_with_replacement(range(len(evidence) + 1), 2)
    assert evidence[best_run(evidence)].sum() == max(evidence[start:stop].sum() for start, stop in runs)


@given(EVIDENCE, st.integers(1, 12))
def test_no_marking_is_worth_more_than_the_one_chosen(evidence, cost):
    def worth(marks):
        return evidence @ marks - cost * (np.diff(marks, prepend=0) == 1).sum()

    every = map(np.array, product([0, 1], repeat=len(evidence)))
    assert worth(present(evidence, cost, already=False).astype(int)) == max(map(worth, every))


def summed_over_paths(first, steps):
    """The chance of each state before each step, and after the last."""
    chances = np.zeros((len(steps) + 1, len(first)))
    for path in product(range(len(first)), repeat=len(chances)):
        chances[range(len(path)), path] += (
            first[path[0]] * steps[range(len(steps)), path[:-1], path[1:]].prod()
        )
    return chances / chances.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("count", [1, 3, 4, 6])
def test_the_two_passes_sum_over_every_path(count):
    rng = np.random.default_rng(count)
    first, steps = rng.random(3), rng.random((count, 3, 3)) ** 4
    both = np.multiply(*forward_backward(first, steps))
    assert both / both.sum(axis=1, keepdims=True) == pytest.approx(summed_over_paths(first, steps))


@pytest.mark.parametrize("count", [1, 2, 7])
def test_the_chances_of_states_sum_over_every_path(count):
    rng = np.random.default_rng(count)
    scores, (first, *moves) = rng.normal(0, 3, (count, 3)), rng.dirichlet(np.ones(3), 4)
    steps = np.array([moves @ np.diag(np.exp(score)) for score in scores])
    expected = summed_over_paths(first * np.exp(scores[0]), steps[1:])
    assert state_posteriors(scores, np.array(moves), first) == pytest.approx(expected)


def test_long_and_overwhelming_evidence_stays_in_range():
    states, moves = np.random.default_rng(0).integers(2, size=3000), np.array([[1, 1e-9], [1e-9, 1]])
    scores = 1e4 * np.eye(2, dtype=np.float32)[states]
    np.testing.assert_allclose(state_posteriors(scores, moves, moves[0]), np.eye(2)[states], atol=1e-6)
