import numpy as np
import pytest

from sitor.receiver.backoff import BackOff


def tries(story):
    """The frames in which a place is tried, from its center and strength in each, or None if it is gone."""
    back_off, tried = BackOff(8000, 50, (1, 2, 4), memory=3), []
    for frame, now in enumerate(story, 1):
        if now and back_off.overdue(np.array([now[0]]), np.array([now[1]]), frame)[0] >= 0:
            back_off.note_try(np.array([now[0]]), frame)
            tried.append(frame)
    return tried


@pytest.mark.parametrize("center_hz", [-4000, -25, 0, 1700, 3999])
def test_a_place_that_only_wanders_waits_ever_longer(center_hz):
    assert tries([(center_hz - 20, 1.0), (center_hz + 20, 1.5)] * 8) == [1, 2, 4, 8, 12, 16]


@pytest.mark.parametrize("strength", [0.2, 3.0])
def test_a_place_whose_strength_changes_is_new(strength):
    assert tries([(1700, 1.0)] * 5 + [(1700, strength)] * 4) == [1, 2, 4, 6, 7, 9]


def test_a_place_that_has_been_empty_is_new():
    assert tries([(1700, 1.0)] * 4 + [None] * 3 + [(1700, 1.0)] * 2) == [1, 2, 4, 8, 9]
