"""Copies vote by their characters' own error probabilities, where they have them."""

from dataclasses import replace

import pytest

import sitor
from tests.bulletins.copies import TEXT, copy

RELIABLE, ONE_IN_THREE = "]", "&"


def misread(right="", wrong="", hours=0, snr_db=5.0):
    """A copy with the text `wrong` in place of `right`, at low quality, and high quality everywhere else."""
    before, after = TEXT.split(right, 1) if right else (TEXT, "")
    quality = RELIABLE * len(before) + ONE_IN_THREE * len(wrong) + RELIABLE * len(after)
    heard = copy(text=before + wrong + after, hours=hours, snr_db=snr_db)
    return replace(heard, quality=quality, id_quality=RELIABLE * 4)


def texts(*copies):
    return [message.text for message in sitor.messages(copies, all=True)]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        pytest.param(("24.1", "24.7"), ("17 M", "11 M"), id="wrong figures"),
        pytest.param(("BUOY", "BUOOY"), ("DEPTH", "DEPTTH"), id="letters too many"),
        pytest.param(("24.1", "241"), ("WRECK", "WRCK"), id="characters missing"),
    ],
)
def test_each_copy_corrects_the_unreliable_characters_of_the_other(first, second):
    assert texts(misread(*first), misread(*second, hours=4)) == [TEXT]


def test_a_reliable_figure_of_a_weak_copy_beats_an_unreliable_one_of_a_strong_copy():
    assert texts(misread(snr_db=2), misread("17 M", "11 M", hours=4, snr_db=25)) == [TEXT]


def test_weak_copies_with_different_reliable_figures_are_two_messages():
    moved = replace(misread(hours=4), text=TEXT.replace("02.6", "02.7"))
    assert len(texts(misread(), moved)) == 2


def test_no_position_is_taken_from_an_unreliable_figure():
    [message] = sitor.messages([misread("24.1", "24.7", snr_db=25)], all=True)
    assert [round(each.latitude) for each in message.positions] == [50]


@pytest.mark.parametrize("quality", [None, "", "]]]", "é" * len(TEXT), " " * len(TEXT)])
def test_a_copy_with_no_usable_quality_still_counts(quality):
    [message] = sitor.messages([replace(misread(), quality=quality), misread(hours=4)], all=True)
    assert (message.text, message.copies) == (TEXT, 2)


def test_a_second_copy_raises_the_confidence_and_an_older_log_has_none():
    def confidence(*copies):
        [message] = sitor.messages(copies)
        return message.confidence

    assert confidence(misread("Z", "Z")) == pytest.approx(1 - 10**-0.5, abs=1e-3)
    assert confidence(misread("Z", "Z"), misread(hours=4)) > 0.99
    assert confidence(copy()) is None


def test_a_figure_that_is_narrowly_voted_out_leaves_its_position_in_doubt():
    longer, shorter = misread("1N", "15N"), misread("1N", "1N", hours=4)
    longer = replace(longer, quality=longer.quality.replace(ONE_IN_THREE * 3, "]+]"))
    shorter = replace(shorter, quality=shorter.quality.replace(ONE_IN_THREE * 2, "]5"))
    [message] = sitor.messages([longer, shorter])
    assert message.text == TEXT
    assert message.confidence == pytest.approx(0.92, abs=0.01)
    assert [round(each.latitude) for each in message.positions] == [50]


def test_no_position_is_taken_across_a_space_that_may_be_a_figure():
    spaced = misread("1N", "1 N")
    spaced = replace(spaced, quality=spaced.quality.replace(ONE_IN_THREE * 3, "]&]"))
    [message] = sitor.messages([spaced], all=True)
    assert [round(each.latitude) for each in message.positions] == [50]


@pytest.mark.parametrize("hours", [-4, 4], ids=["earlier", "later"])
def test_one_sure_figure_does_not_overrule_another_that_was_fairly_well_read(hours):
    other = misread("17 M", "11 M", hours=hours)
    other = replace(other, quality=other.quality.replace(ONE_IN_THREE, "+"))
    assert texts(misread("WZ", "WZ"), other) == [TEXT.replace("17 M", "1* M")]
