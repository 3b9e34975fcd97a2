import random
from dataclasses import replace
from fnmatch import fnmatchcase

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sitor
from sitor.bulletins.alignment import PAD, align
from tests.bulletins.copies import TEXT, copy

MOVED = TEXT.replace("02.6", "02.7")
quickly = settings(max_examples=150, deadline=None, derandomize=True)


def texts(*copies):
    """From copies four hours apart."""
    turns = [replace(each, time=copy(hours=4 * turn).time) for turn, each in enumerate(copies)]
    return [message.text for message in sitor.messages(turns, all=True)]


def without(*words):
    text = TEXT
    for word in words:
        text = text.replace(word, "*" * len(word))
    return text


@pytest.mark.parametrize(
    "copies",
    [
        pytest.param([copy(text=without("BANK")), copy(text=without("02.6"))], id="gaps"),
        pytest.param(
            [copy(text=TEXT[:9] + "*" + TEXT[50:]), copy(text=without("DEPTH"))], id="too few stars"
        ),
        pytest.param([copy(text=TEXT.replace("BUOY", "BU***OY")), copy(text=without("KEEP"))], id="too many"),
        pytest.param(
            [copy(text=TEXT.replace("UNLIT", each)) for each in ("UN**IT", "UNLI**")],
            id="stars to spare in both",
        ),
        pytest.param([copy("E*3*", without("BANK")), copy(text=without("DEPTH"))], id="a damaged id first"),
        pytest.param([copy("E**9", without("BANK")), copy("*A3*", without("DEPTH"))], id="only damaged ids"),
        pytest.param([copy(text=TEXT[:80], complete=False), copy("****", TEXT[25:])], id="lost ends"),
        pytest.param([copy("EA89", snr_db=2), copy(snr_db=2), copy(snr_db=2)], id="a misread id"),
        pytest.param([copy(snr_db=1), copy(text=MOVED, snr_db=1), copy(snr_db=1)], id="a misread figure"),
        pytest.param(
            [*[copy(snr_db=4)] * 4, copy(text=MOVED.replace("17", "11"), snr_db=4)],
            id="weak, with no gap to show it",
        ),
        pytest.param([copy(frequency_hz=None), copy(frequency_hz=518_040.0)], id="no dial"),
    ],
)
def test_copies_make_one_whole_message(copies):
    (message,) = sitor.messages([replace(each, time=copy(hours=4 * n).time) for n, each in enumerate(copies)])
    assert (message.id, message.text, message.complete, message.copies) == ("EA39", TEXT, True, len(copies))


@pytest.mark.parametrize(
    "other",
    [
        pytest.param(copy(text=MOVED), id="a figure"),
        pytest.param(copy(text=TEXT.replace("33.3W", "33.3E")), id="a hemisphere"),
        pytest.param(copy(text=TEXT.replace(" UNLIT", "")), id="a word"),
        pytest.param(copy(text=MOVED.replace("BANK", "****")), id="a figure, and a gap elsewhere"),
        pytest.param(copy("EA40"), id="the id"),
        pytest.param(copy(frequency_hz=490_000.0), id="the channel"),
        pytest.param(copy(text="GALE 8 IN DOVER", snr_db=0), id="everything, however weak"),
    ],
)
def test_what_differs_is_another_message(other):
    assert texts(copy(), other) == [TEXT, other.text]


def test_a_figure_that_may_have_been_changed_is_starred_and_not_drawn():
    starred = TEXT.replace("02.6", "02.*")
    assert texts(copy(snr_db=3), copy(text=MOVED, snr_db=3)) == [starred]
    assert texts(*[copy(snr_db=6)] * 8, copy(text=MOVED, snr_db=6)) == [starred]
    assert texts(*[copy(snr_db=3)] * 20, *[copy(text=MOVED, snr_db=3)] * 20) == [MOVED]


def test_a_character_that_one_early_copy_lacks_is_voted_back_in():
    def rated(text, quality):
        return replace(copy(text=text), quality=quality * len(text), id_quality="]]]]")

    assert texts(rated(TEXT, "+"), rated(TEXT.replace("17", "7"), "5"), *[rated(TEXT, "+")] * 5) == [TEXT]


def test_later_messages_with_the_same_words_do_not_hide_the_right_one():
    others = [copy(f"EB{n + 10}", TEXT.replace("-", f"-{n}"), hours=5 + n) for n in range(30)]
    damaged = copy("****", without("51-24.1N", "003-33.3W", "50-02.6N"), hours=4)
    assert sitor.messages([copy(), damaged, *others])[0].copies == 2


def test_a_stock_phrase_joins_no_fragments():
    head, tail = "FIRING 12 MAY IN AREA BOUNDED BY", "*IN AREA BOUNDED BY 50-10N 004-20W"
    assert texts(copy(text=head, complete=False), copy("****", tail)) == [head, tail]


def test_two_weak_warnings_of_one_broadcast_stay_two():
    copies = [
        copy(id_, text, 4 * n, snr_db=1) for n in range(3) for id_, text in (("EA38", MOVED), ("EA39", TEXT))
    ]
    assert [message.text for message in sitor.messages(copies)] == [MOVED, TEXT]


def test_two_weak_warnings_of_one_form_stay_two_though_never_heard_in_one_turn():
    form = "GUNNERY EXERCISE {} TO {} UTC IN AREA BOUNDED BY\n{}N 004-{}W. KEEP CLEAR."
    first, second = (
        form.format("0800", "1600", "50-10.0", "22.5"),
        form.format("0930", "1400", "49-55.5", "48.0"),
    )
    assert texts(copy("EA38", first, snr_db=3), copy("EA45", second, snr_db=3)) == [first, second]


@pytest.mark.parametrize(
    "stamp",
    [
        "{:02}0840 UTC FEB 26\n",
        "{:02}0840Z\n",
        "{:02}10 UTC 01 MAY 26\n",
        "2026-05-01 {:02}:10 UTC\n",
        "NITON RADIO\n{:02}0840 UTC FEB\n",
        "OOSTENDERADIO {:02}0840 UTC\n",
    ],
)
def test_a_repeat_may_open_with_its_new_time_of_sending(stamp):
    sent = [stamp.format(day) + TEXT for day in range(1, 7)]
    (text,) = texts(*(copy(text=each) for each in sent))
    assert text in sent


def test_one_weak_copy_is_listed_but_not_drawn_and_cannot_confirm_itself():
    (message,) = sitor.messages([copy(snr_db=2), replace(copy(snr_db=2), source="the same, from a log")])
    assert (message.text, message.copies, message.positions) == (TEXT, 1, ())


def test_a_text_that_comes_again_after_months_is_a_new_message():
    assert [len(sitor.messages([copy(), copy(hours=24 * days)])) for days in (20, 90)] == [1, 2]


@quickly
@given(st.text("AB1 *\n", max_size=60), st.text("AB1 *\n", max_size=60))
def test_alignment_only_pads(first, second):
    first_padded, second_padded = align(first, second)
    assert (first_padded.replace(PAD, ""), second_padded.replace(PAD, ""), len(first_padded)) == (
        first,
        second,
        len(second_padded),
    )


@quickly
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["EA39", "E*39", "****", "", "EA399"]),
            st.text(max_size=30),
            st.booleans(),
            st.floats(-9, 99),
        ),
        max_size=6,
    )
)
def test_every_copy_is_in_exactly_one_message(odd):
    copies = [
        replace(copy(hours=n), id=id_, text=text, complete=complete, snr_db=snr_db)
        for n, (id_, text, complete, snr_db) in enumerate(odd)
    ]
    assert sum(message.copies for message in sitor.messages(copies, all=True)) == len(copies)


@pytest.mark.parametrize("seed", range(40))
def test_gaps_of_any_length_leave_nothing_wrong_unmarked(seed):
    rng, copies = random.Random(seed), []
    for _ in range(rng.randint(2, 5)):
        start = rng.randrange(len(TEXT) - 20)
        copies.append(copy(text=TEXT[:start] + "*" * rng.randint(1, 20) + TEXT[start + rng.randint(0, 20) :]))
    (text,) = texts(*copies)
    assert fnmatchcase(TEXT, text)
