"""Each fast algorithm against exhaustive search."""

from itertools import combinations_with_replacement, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sitor.dsp.runs import best_run, forward_backward, is_new, state_posteriors

LLRS = st.lists(st.integers(-9, 9), min_size=1, max_size=9).map(np.array)


@given(LLRS)
def test_no_run_has_a_larger_sum_than_the_best(llrs):
    runs = combinations_with_replacement(range(len(llrs) + 1), 2)
    assert llrs[best_run(llrs)].sum() == max(llrs[start:stop].sum() for start, stop in runs)


@given(LLRS, st.integers(1, 5))
def test_a_value_is_new_unless_it_is_among_those_just_before(values, memory):
    expected = [each not in values[max(index - memory, 0) : index] for index, each in enumerate(values)]
    assert is_new(values + 9, memory).tolist() == expected


def summed_over_paths(initial, steps):
    """The posterior of each state before each step, and after the last."""
    posteriors = np.zeros((len(steps) + 1, len(initial)))
    for path in product(range(len(initial)), repeat=len(posteriors)):
        posteriors[range(len(path)), path] += (
            initial[path[0]] * steps[range(len(steps)), path[:-1], path[1:]].prod()
        )
    return posteriors / posteriors.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("count", [1, 3, 4, 6])
def test_the_two_passes_sum_over_every_path(count):
    rng = np.random.default_rng(count)
    initial, steps = rng.random(3), rng.random((count, 3, 3)) ** 4
    both = np.multiply(*forward_backward(initial, steps))
    assert both / both.sum(axis=1, keepdims=True) == pytest.approx(summed_over_paths(initial, steps))


@pytest.mark.parametrize("count", [1, 2, 7])
def test_the_state_posteriors_sum_over_every_path(count):
    rng = np.random.default_rng(count)
    log_likelihoods, (initial, *transitions) = rng.normal(0, 3, (count, 3)), rng.dirichlet(np.ones(3), 4)
    steps = np.array([transitions @ np.diag(np.exp(each)) for each in log_likelihoods])
    expected = summed_over_paths(initial * np.exp(log_likelihoods[0]), steps[1:])
    assert state_posteriors(log_likelihoods, np.array(transitions), initial) == pytest.approx(expected)


def test_a_long_run_of_huge_llrs_stays_in_range():
    states, transitions = np.random.default_rng(0).integers(2, size=3000), np.array([[1, 1e-9], [1e-9, 1]])
    log_likelihoods = 1e4 * np.eye(2, dtype=np.float32)[states]
    np.testing.assert_allclose(
        state_posteriors(log_likelihoods, transitions, transitions[0]), np.eye(2)[states], atol=1e-6
    )
