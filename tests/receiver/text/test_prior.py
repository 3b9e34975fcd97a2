"""The text's prior is a distribution, knows what text is like, and rules nothing out."""

import numpy as np
import pytest

from sitor.protocol.alphabet import spell
from sitor.protocol.code import CR, FIGS, INDEX, LETTERS, LF, LTRS, SIGNALS, SPACE
from sitor.receiver.text.prior import text_prior

PRIOR = text_prior(cyrillic=False)
CASES = np.array([case for case, *_ in PRIOR.states])


def log_chance(signals):
    state, total = PRIOR.at_start, 0.0
    for signal in signals:
        state = state @ PRIOR.moves[INDEX[signal]]
        state, total = state / state.sum(), total + np.log(state.sum())
    return total


@pytest.mark.parametrize("prior", [PRIOR, text_prior(cyrillic=True)])
def test_the_chances_add_up_to_one_and_any_signal_may_follow_any_other(prior):
    assert prior.moves.sum(axis=(0, 2)) == pytest.approx(1)
    assert [prior.at_start.sum(), prior.in_mid_text.sum()] == pytest.approx([1, 1])
    assert prior.moves.sum(axis=2).min() > 1e-7


@pytest.mark.parametrize("shift", [LTRS, FIGS])
def test_a_shift_sets_the_case(shift):
    assert not PRIOR.moves[INDEX[shift]][:, shift != CASES].any()


def test_no_key_or_space_changes_the_case():
    keys = [INDEX[signal] for signal in (*LETTERS, SPACE, CR, LF)]
    assert not PRIOR.moves[keys][:, CASES[:, None] != CASES].any()


def test_a_warning_is_likelier_than_noise_and_than_its_keys_in_the_wrong_case():
    signals = spell("WRECK REPORTED IN 47-35.2N 006-10.8W AT 1200 UTC\nVESSELS ARE TO KEEP CLEAR\n")
    swapped = [{LTRS: FIGS, FIGS: LTRS}.get(signal, signal) for signal in signals]
    assert log_chance(signals) > max(-len(signals) * np.log(len(SIGNALS)), log_chance(swapped)) + 20


@pytest.mark.parametrize("keys", ["RY", "P", "V", "N", "QWERTYUIOP", ["P", SPACE], ["V", CR, LF]], ids=str)
def test_what_a_run_of_keys_says_of_the_case_is_bounded(keys):
    for count in 10, 100, 1000:
        as_letters, as_figures = (log_chance([shift, *keys * count]) for shift in (LTRS, FIGS))
        assert abs(as_letters - as_figures) < np.log(1e6)
