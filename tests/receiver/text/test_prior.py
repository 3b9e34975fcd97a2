"""The text's prior is a distribution, knows what text is like, and rules nothing out."""

import numpy as np
import pytest

from sitor.protocol.alphabet import spell
from sitor.protocol.code import CR, FIGS, INDEX, LETTERS, LF, LTRS, SIGNALS, SPACE
from sitor.receiver.text.prior import text_prior

PRIOR = text_prior(cyrillic=False)
CASES = np.array([case for case, *_ in PRIOR.states])


def log_likelihood(signals):
    state, total = PRIOR.initial_at_start, 0.0
    for signal in signals:
        state = state @ PRIOR.transitions[INDEX[signal]]
        state, total = state / state.sum(), total + np.log(state.sum())
    return total


@pytest.mark.parametrize("prior", [PRIOR, text_prior(cyrillic=True)])
def test_the_probabilities_sum_to_one_and_any_signal_may_follow_any_other(prior):
    assert prior.transitions.sum(axis=(0, 2)) == pytest.approx(1)
    assert [prior.initial_at_start.sum(), prior.initial_in_mid_text.sum()] == pytest.approx([1, 1])
    assert prior.transitions.sum(axis=2).min() > 1e-7


@pytest.mark.parametrize("shift", [LTRS, FIGS])
def test_a_shift_sets_the_case(shift):
    assert not PRIOR.transitions[INDEX[shift]][:, shift != CASES].any()


def test_no_key_or_space_changes_the_case():
    keys = [INDEX[signal] for signal in (*LETTERS, SPACE, CR, LF)]
    assert not PRIOR.transitions[keys][:, CASES[:, None] != CASES].any()


def test_a_warning_is_likelier_than_noise_and_than_its_keys_in_the_wrong_case():
    signals = spell("WRECK REPORTED IN 47-35.2N 006-10.8W AT 1200 UTC\nVESSELS ARE TO KEEP CLEAR\n")
    swapped = [{LTRS: FIGS, FIGS: LTRS}.get(signal, signal) for signal in signals]
    assert log_likelihood(signals) > max(-len(signals) * np.log(len(SIGNALS)), log_likelihood(swapped)) + 20


@pytest.mark.parametrize("keys", ["RY", "P", "V", "N", "QWERTYUIOP", ["P", SPACE], ["V", CR, LF]], ids=str)
def test_the_log_likelihood_ratio_of_the_cases_is_bounded_for_any_run_of_keys(keys):
    for count in 10, 100, 1000:
        as_letters, as_figures = (log_likelihood([shift, *keys * count]) for shift in (LTRS, FIGS))
        assert abs(as_letters - as_figures) < np.log(1e6)
