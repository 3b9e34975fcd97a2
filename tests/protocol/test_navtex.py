from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sitor.protocol.navtex import MAX_CHARACTERS, Assembler, Message, is_wanted

WARNING = "062040 UTC NOV 21\nWRECK IN 50-12.5N 001-30.0W\n\nKEEP CLEAR"


def assemble(*pieces: str) -> list[Message]:
    assembler = Assembler()
    messages = [
        message for at, piece in enumerate(pieces) for message in assembler.feed(piece, at, [0] * len(piece))
    ]
    return messages + assembler.flush()


def summary(text: str) -> list[tuple[str, str, bool]]:
    return [(m.id, m.text, m.complete) for m in assemble(*text.splitlines(keepends=True))]


def test_a_whole_message():
    lines = f"\nZCZC EA39\n{WARNING}\nNNNN\n\n".splitlines(keepends=True)
    sure = 1.0, "]" * len(WARNING), "]]]]"
    assert assemble(*lines) == [Message("EA39", "navigational warning", WARNING, True, 0.0, 1, *sure)]


def test_messages_are_cut_off_by_the_next_one_and_by_the_end():
    assert summary("LOST\nNNNN\nZCZC EA01\nONE\nZCZC EB02\nTW") == [
        ("EA01", "ONE", False),
        ("EB02", "TW", False),
    ]


@pytest.mark.parametrize("header", ["ZCZC EA 39", "ZCZC E A 39", "ZCZC  EA 3 9"])
def test_spaces_in_the_id(header):
    assert summary(f"{header}\nTEXT\nNNNN\n") == [("EA39", "TEXT", True)]


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("**ALE 9\nNNNN\n", ("****", "**ALE 9", True)),
        ("ZCZC EA01\nONE\nNNNN\n****\nGALE*", ("****", "****\nGALE*", False)),
        ("ZCZC EA01\nONE\nNNNN\nZXQC\nGALE\nNNNN", ("****", "ZXQC\nGALE", True)),
        ("ZCZC EA01\nONE\nNNNN\n**", ("EA01", "ONE", True)),
    ],
)
def test_text_whose_header_was_lost_is_a_message(text, last):
    assert summary(text)[-1] == last


@pytest.mark.parametrize(("lost", "ids"), [(60, ["EE39"]), (90, ["EE39", "****"])])
def test_a_gap_that_may_well_hide_another_header_cuts_the_message_off(lost, ids):
    assert [each[0] for each in summary(f"ZCZC EE39\nWIND {'*' * lost}GALE\nNNNN")] == ids


@pytest.mark.parametrize("gap", [f"NN{'*' * 20}", f"WIND{'*' * 20}B40\n"])
def test_a_gap_with_a_scrap_of_an_end_or_a_header_cuts_the_message_off(gap):
    assert [each[0] for each in summary(f"ZCZC EE39\n{gap}GALE\nNNNN")] == ["EE39", "****"]


def test_damaged_text_that_shows_no_sign_of_navtex_is_no_message():
    assert summary("**Q CQ DE XYZ\nQSX 8 M*") == []


@pytest.mark.parametrize(("before", "ended"), [("WIND 3*****", ["EE39"]), ("WIND 3", [])])
def test_long_phasing_ends_a_message_whose_end_may_be_lost(before, ended):
    assembler = Assembler()
    assembler.feed(text := f"ZCZC EE39\n{before}", 0, [0] * len(text))
    assert [message.id for message in assembler.pause()] == ended


def test_lost_line_ends():
    assert summary("ZCZC EA01**ONE*NNNN**ZCZC EA02 TWO NNNN") == [
        ("EA01", "ONE*", True),
        ("EA02", "TWO", True),
    ]


@pytest.mark.parametrize(
    "start", ["ZC*C ", "*CZC ", "ZCZ ", "CZC ", "ZCXC ", "Z**C ", "ZCZC*", "ZCZC", "*ZCZC  "]
)
def test_a_damaged_start(start):
    assert summary(f"{start}EA39\nTEXT\nNNNN\n") == [("EA39", "TEXT", True)]


@pytest.mark.parametrize("end", ["NN*N", "*NNN", "NNN", "NMNN", "N**N", ",,,,", "NNNNN", "*NNNN*"])
def test_a_damaged_end(end):
    first, *_ = assemble(f"ZCZC EA39\nTEXT\n{end}\nMORE\n")
    assert (first.id, first.text.rstrip("\n*"), first.complete) == ("EA39", "TEXT", True)


@pytest.mark.parametrize(
    "line", ["NNE", "NN*", "****", "NOON", "WIND NNW", "**** EB12", "ZONE AB12", "CZC TEST"]
)
def test_text_that_is_neither_start_nor_end(line):
    assert summary(f"ZCZC EA39\n{line}\nMORE") == [("EA39", f"{line}\nMORE", False)]


@pytest.mark.parametrize(
    ("heard", "message_id"),
    [
        ("E*39", "E*39"),
        ("*A39", "*A39"),
        ("EA*9", "EA*9"),
        ("EA*39", "EA39"),
        pytest.param("EAEO", "EA**", id="figure shift lost"),
        pytest.param("*E*39", "**39", id="E is station or subject"),
        pytest.param("EA*3*", "EA**", id="3 is tens or units"),
        ("****", "****"),
    ],
)
def test_an_id_is_never_guessed(heard, message_id):
    assert summary(f"ZCZC {heard}\nTEXT\nNNNN") == [(message_id, "TEXT", True)]


@pytest.mark.parametrize("header", ["ZCZC", "ZCZC 123", "ZCZC TEST", "ZCZC AB123"])
def test_other_telegrams_are_not_navtex(header):
    assert summary(f"{header}\nTEXT\nNNNN\n") == []


def test_error_rate():
    [message] = assemble("ZCZC EI39\nAB*D*FGHIJ\nNNNN")
    assert (message.subject, message.text, message.error_rate) == ("unknown", "AB*D*FGHIJ", 0.2)


@pytest.mark.parametrize("piece", ["ENDLESS " * 9, "ENDLESS\n" * 9])
def test_a_message_without_end_is_cut_off(piece):
    assembler = Assembler()
    assembler.feed("ZCZC EA01\n", 0, [0] * 10)
    (message,) = [message for _ in range(600) for message in assembler.feed(piece, 1, [0] * len(piece))]
    assert not message.complete and MAX_CHARACTERS - 1 <= len(message.text) <= MAX_CHARACTERS
    assert assembler.open_id is None


@given(
    st.lists(st.sampled_from(["ZCZC EA01", "ZC*C ", "EB02", "NNNN", "N", "*", " ", "\n", "TEXT"])).map(
        "".join
    ),
    st.lists(st.integers(0, 80)).map(sorted),
)
def test_messages_do_not_depend_on_the_pieces(text, cuts):
    pieces = [text[first:last] for first, last in pairwise([0, *cuts, len(text)])]
    assert [(m.id, m.text, m.complete) for m in assemble(*pieces)] == summary(text)


def test_filters():
    assert all(is_wanted(f"E{subject}01", subjects="e") for subject in "ABDLE*")
    assert not is_wanted("EC01", subjects="E")
    assert [is_wanted(each, stations="ek") for each in ("KA01", "SA01", "*A01")] == [True, False, True]
    assert is_wanted("SC01")


def with_errors(text, cuts=()):
    """Each 7 is wrong one time in ten, and each G one time in a hundred."""
    assembler, messages = Assembler(is_navtex=True), []
    for start, stop in pairwise([0, *sorted(cuts), len(text)]):
        errors = [{"7": 0.1, "G": 0.01, "*": 1}.get(each, 0) for each in text[start:stop]]
        messages += assembler.feed(text[start:stop], 0, errors)
    return messages + assembler.flush()


def test_a_message_has_the_quality_of_each_character_and_the_confidence_of_all():
    [message] = with_errors("7777\nZCZC GA17\n\nGALE *7\nNNNN 7")[-1:]
    assert (message.id, message.id_quality) == ("GA17", "5]]+")
    assert (message.text, message.quality) == ("GALE *7", "5]]]]!+")
    assert message.confidence == round(0.99**2 * 0.9**2, 4)


PARTS = ["ZCZC ", "ZC*C ", "GA17", "G A 1 7", "*GA*17*", "G*U7", "\n", " ", "*", "*" * 90, "GALE 7", "NNNN"]


@given(st.lists(st.sampled_from(PARTS), max_size=25).map("".join), st.lists(st.integers(0, 99), max_size=5))
def test_each_quality_stays_with_its_character(text, cuts):
    for message in with_errors(text, cuts):
        expected = [{"7": "+", "G": "5", "*": "!"}.get(each, "]") for each in message.id + message.text]
        assert list(message.id_quality + message.quality) == expected
