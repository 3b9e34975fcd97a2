"""What must hold of the rule for stars, wherever its bars are set."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sitor.protocol.code import SIGNALS
from sitor.receiver.text.stars import REMEMBERED, noise_doubts, starred

SURE, WEAK = np.zeros(REMEMBERED), np.full(REMEMBERED, 0.01)
DOUBTS = st.lists(st.floats(-9, 0), min_size=1, max_size=40).map(lambda powers: 10 ** np.array(powers))
LATEST = st.sampled_from([SURE, WEAK, np.empty(0)])


def letters(doubts, latest):
    return starred(doubts, np.zeros(len(doubts), bool), latest)


def bar(is_figure=False, latest=SURE):
    """The least doubt at which a character is a star."""
    doubts = np.geomspace(1e-6, 1, 200)
    return doubts[starred(doubts, np.full(len(doubts), is_figure), latest)].min()


@given(DOUBTS, LATEST)
def test_what_is_likelier_wrong_than_right_is_a_star(doubts, latest):
    assert letters(doubts, latest)[doubts > 0.5].all()


@given(DOUBTS, LATEST)
def test_what_is_sure_is_never_a_star(doubts, latest):
    assert not starred(doubts, np.ones(len(doubts), bool), latest)[doubts < 1e-5].any()


@given(DOUBTS, LATEST)
def test_more_doubt_takes_no_star_away(doubts, latest):
    assert (letters(doubts**0.5, latest) >= letters(doubts, latest)).all()


def test_a_figure_must_be_surer_than_a_letter():
    assert bar(is_figure=True) < bar() < 0.5


def test_the_bar_is_higher_where_all_the_text_is_weak():
    assert bar(latest=WEAK) > bar()


@pytest.mark.parametrize(
    "latest",
    [
        pytest.param(np.r_[SURE, np.full(REMEMBERED // 20, 0.9)], id="one fade"),
        pytest.param(np.r_[WEAK, WEAK, SURE], id="weak text long ago"),
    ],
)
def test_text_is_not_taken_for_weak_after(latest):
    assert bar(latest=latest) == bar()


@pytest.mark.parametrize("kept", [0, 0.3, 0.9])
def test_damage_that_favours_no_rival_does_not_raise_the_bar(kept):
    rows = kept * np.eye(len(SIGNALS)) + (1 - kept) / len(SIGNALS)
    assert bar(latest=noise_doubts(rows)) == bar()
