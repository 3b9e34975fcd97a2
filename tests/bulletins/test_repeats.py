import pytest

from sitor.bulletins.repeats import Repeats
from tests.bulletins.copies import copy as heard

WARNING = "062040 UTC NOV 21\nWRECK IN 50-12.5N 001-30.0W\n\nKEEP CLEAR"


def copy(message_id="EA39", text=WARNING, complete=True, hours=0):
    return heard(message_id, text, hours, complete=complete)


def test_a_repeat_of_a_good_copy_is_known_however_it_arrives():
    repeats = Repeats()
    copies = copy(), copy(), copy(text=WARNING.replace("E", "*")), copy(text=WARNING[:20], complete=False)
    assert [repeats.is_repeat(each) for each in copies] == [False, True, True, True]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        pytest.param(copy(complete=False), copy(), id="cut off"),
        pytest.param(copy(text=WARNING.replace("E", "*")), copy(), id="garbled"),
        pytest.param(copy("EA00"), copy("EA00"), id="serial 00"),
        pytest.param(copy("EA*9"), copy("EA*9"), id="unreadable id"),
        pytest.param(copy(), copy(text="GALE 8 IN DOVER"), id="id used again"),
        pytest.param(copy(), copy(text=WARNING.replace("12.5", "12.6")), id="another figure"),
        pytest.param(copy(text=WARNING.replace("12.5", "12.*")), copy(), id="a figure now readable"),
        pytest.param(copy(text=f"{WARNING * 9} 8"), copy(text=f"{WARNING * 9} 9"), id="far from the start"),
        pytest.param(copy(), copy(text=WARNING.replace("KEEP ", "")), id="a word less"),
    ],
)
def test_what_is_no_repeat(first, second):
    repeats = Repeats()
    assert not repeats.is_repeat(first) and not repeats.is_repeat(second)


def test_messages_are_forgotten_with_age_and_number():
    repeats = Repeats()
    assert [repeats.is_repeat(copy(hours=hours)) for hours in (0, 71, 73)] == [False, True, False]
    for other in range(Repeats.MAX_REMEMBERED):
        repeats.is_repeat(copy(f"{other}1"))
    assert not repeats.is_repeat(copy())
