"""The rule for stars, as the manual states it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sitor.receiver.text.stars import MODE_A_STRONG_DB, MODE_B_STRONG_DB, StarRule

ERRORS = st.lists(st.floats(-9, 0), min_size=1, max_size=40).map(lambda powers: 10 ** np.array(powers))
LEVELS_DB = st.lists(st.floats(-5, 40), max_size=80)


def after(levels_db, strong_db=MODE_B_STRONG_DB):
    """The rule, once it has had one level a second."""
    rule = StarRule(strong_db)
    for time_s, level_db in enumerate(levels_db):
        rule.note(level_db, time_s)
    return rule


def threshold(rule, is_figure=False):
    """The greatest error probability, in whole thousandths, at which a character still prints."""
    errors = np.arange(1001) / 1000
    return errors[~rule.starred(errors, np.full(len(errors), is_figure))].max()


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
    rule = after([level_db] * 5, strong_db)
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
    assert threshold(after(levels_db)) == expected


@given(ERRORS, LEVELS_DB)
def test_what_is_likelier_wrong_than_right_is_a_star_and_what_is_sure_is_none(errors, levels_db):
    stars = after(levels_db).starred(errors, np.ones(len(errors), bool))
    assert stars[errors > 0.5].all() and not stars[errors < 0.01].any()
