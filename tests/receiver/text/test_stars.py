"""The rule for stars, as the manual states it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sitor.receiver.text.stars import MODE_A_STRONG_DB, MODE_B_STRONG_DB, StarRule

ERROR_PROBABILITIES = st.lists(st.floats(-9, 0), min_size=1, max_size=40).map(
    lambda powers: 10 ** np.array(powers)
)
LEVELS_DB = st.lists(st.floats(-5, 40), max_size=80)


def rule_after(levels_db, strong_db=MODE_B_STRONG_DB):
    """The rule, once it has had one level a second."""
    rule = StarRule(strong_db)
    for time_s, level_db in enumerate(levels_db):
        rule.note(level_db, time_s)
    return rule


def threshold(rule, is_figure=False):
    """The greatest error probability, in whole thousandths, at which a character still prints."""
    error_probabilities = np.arange(1001) / 1000
    return error_probabilities[
        ~rule.starred(error_probabilities, np.full(len(error_probabilities), is_figure))
    ].max()


@pytest.mark.parametrize(
    ("strong_db", "level_db", "thresholds"),
    [
        pytest.param(MODE_B_STRONG_DB, 11.1, (0.02, 0.01), id="strong mode B"),
        pytest.param(MODE_B_STRONG_DB, 10.9, (0.5, 0.5), id="weak mode B"),
        pytest.param(MODE_A_STRONG_DB, 14.1, (0.02, 0.01), id="strong mode A"),
        pytest.param(MODE_A_STRONG_DB, 13.9, (0.5, 0.5), id="weak mode A"),
    ],
)
def test_the_thresholds_of_a_letter_and_a_figure(strong_db, level_db, thresholds):
    rule = rule_after([level_db] * 5, strong_db)
    assert (threshold(rule), threshold(rule, is_figure=True)) == thresholds


@pytest.mark.parametrize(
    ("levels_db", "expected"),
    [
        pytest.param([20] * 30 + [0] * 20, 0.02, id="a long fade in a strong signal"),
        pytest.param([3] * 200 + [15] * 60, 0.02, id="weak a minute ago"),
        pytest.param([30] * 200 + [5] * 60, 0.5, id="strong a minute ago"),
        pytest.param([13] + [7] * 9, 0.5, id="one peak in a weak signal"),
    ],
)
def test_the_mean_of_the_last_minute_decides(levels_db, expected):
    assert threshold(rule_after(levels_db)) == expected


@given(ERROR_PROBABILITIES, LEVELS_DB)
def test_a_probable_error_is_always_a_star_and_a_reliable_character_never(error_probabilities, levels_db):
    stars = rule_after(levels_db).starred(error_probabilities, np.ones(len(error_probabilities), bool))
    assert stars[error_probabilities > 0.5].all() and not stars[error_probabilities < 0.01].any()
