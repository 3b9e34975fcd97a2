"""One station's turn in a contact, cycle by cycle."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sitor.protocol.code import ALPHA, CS1, CS2, INDEX, RQ, SIGNALS
from sitor.protocol.contact import UNHEARD_BLOCK, Block, End, Gap, Identity, Turn

SURE = np.eye(len(SIGNALS)) + 1e-12


def overhear(*cycles):
    """Each cycle is a block and the signal that answers it. Either is None if unheard."""
    turn, items = Turn(), []
    for block, control in cycles:
        items += turn.block(0.0, SURE[[INDEX[signal] for signal in block]] if block else UNHEARD_BLOCK)
        if control:
            items += turn.control(SURE[INDEX[control]])
    return items + turn.close()


def spelled(rows):
    return "".join(SIGNALS[index] for index in rows.argmax(axis=-1).ravel())


def text(*cycles):
    items = (item for item in overhear(*cycles) if isinstance(item, Block | Gap))
    return "".join("*" if isinstance(item, Gap) else spelled(item.rows) for item in items)


def test_the_control_signal_tells_a_repeat_from_equal_text():
    assert text(("ABC", CS1), ("DEF", CS1), ("DEF", CS2), ("DEF", CS1)) == "ABCDEFDEF"


def test_without_it_an_equal_block_is_a_repeat():
    assert text(("ABC", None), ("ABC", None), ("ABC", None), ("DEF", None)) == "ABCDEF"


def test_a_request_for_the_control_signal_prints_nothing():
    assert text(("ABC", CS1), ("DEF", CS2), ([RQ] * 3, CS2), ("GHI", CS1)) == "ABCDEFGHI"


def test_three_alphas_end_it():
    assert [type(item) for item in overhear(("ABC", CS1), ([ALPHA] * 3, CS2))] == [Block, End]


def test_the_last_check_sum_is_not_lost_to_the_control_signal_that_follows():
    [identity, _] = overhear(("PαE", "Z"), ("αAR", "E"), ("DBY", "R"), ([RQ] * 3, CS1), ("ABC", CS2))
    assert isinstance(identity, Identity)
    assert (spelled(identity.rows), spelled(identity.replies)) == ("PαEαARDBY", "ZER")


FADE = None, None


@pytest.mark.parametrize(
    ("cycles", "printed"),
    [
        pytest.param([FADE, ("GHI", CS1)], "ABC*GHI", id="one block lost"),
        pytest.param([FADE, FADE, ("JKL", CS2)], "ABC*JKL", id="two, so the numbering fits"),
        pytest.param([(None, CS1), ("DEF", CS2)], "ABCDEF", id="the other end lost it too"),
        pytest.param([(None, CS2), ("GHI", CS1)], "ABC*GHI", id="the other end took it"),
        pytest.param([("DEF", CS2), ("GHI", CS2), ("MNO", CS1)], "ABCDEFGHI*MNO", id="a whole cycle dropped"),
        pytest.param([FADE, FADE], "ABC*", id="gone for good"),
        pytest.param([("βαβ", RQ), FADE, FADE], "ABC", id="after the change-over"),
    ],
)
def test_a_gap_is_marked_unless_the_numbering_rules_it_out(cycles, printed):
    assert text(("ABC", CS1), *cycles) == printed


def with_holes(block):
    return np.array([UNHEARD_BLOCK[0] if signal == " " else SURE[INDEX[signal]] for signal in block])


def items_of(*blocks):
    turn = Turn()
    return [item for block in blocks for item in turn.block(0.0, with_holes(block))] + turn.close()


def test_both_edges_of_a_fade_are_kept():
    _, head, gap, tail = items_of("ABC", "D  ", "   ", "   ", "  O")
    assert (spelled(head.rows[:1]), gap.cycles, spelled(tail.rows[2:])) == ("D", 2, "O")


@pytest.mark.parametrize("garbled", [" α ", [RQ, " ", " "], ["K", RQ, "W"], "αKW"])
def test_a_stray_service_signal_hides_no_loss(garbled):
    assert Gap in map(type, items_of("ABC", garbled, "XYZ"))


def test_a_doubtful_alpha_in_text_costs_only_its_own_signal():
    turn = Turn()
    turn.block(0.0, with_holes("ABC"))
    [block, *_] = turn.block(0.0, 0.6 * with_holes("αOF") + 0.4 * with_holes("KOF")) + turn.close()
    assert spelled(block.rows) == "KOF"


def test_a_block_that_outlasts_a_fade_prints_once():
    assert text(("ABC", CS1), ("DEF", CS1), *[FADE] * 8, ("DEF", CS2), ("GHI", CS1)) == "ABCDEFGHI"


def test_with_one_end_heard_a_run_of_zeros_is_not_shortened_in_silence():
    assert text(("ABQ", None), ("PPP", None), ("PPP", None), ("DEF", None)) == "ABQPPP*DEF"


def test_an_identity_block_with_a_hole_is_no_text():
    holed = SURE[[INDEX[signal] for signal in "αAR"]]
    holed[0] = UNHEARD_BLOCK[0]
    turn = Turn()
    turn.expect_identity()
    blocks = SURE[[INDEX[signal] for signal in "PαE"]], holed, SURE[[INDEX[signal] for signal in "DBY"]]
    assert [item for rows in blocks for item in turn.block(0.0, rows)] + turn.close() == []


@settings(max_examples=200)
@given(st.lists(st.tuples(st.booleans(), st.booleans(), st.booleans()), max_size=20))
def test_whatever_is_missed_nothing_is_doubled_or_lost_unmarked(fates):
    blocks = [letter + "XY" for letter in "ABCDEFGHIJKLMNOPQRSTUVW"]
    cycles, accepted = [(blocks[0], CS1)], 1
    for gets_through, block_is_heard, control_is_heard in [*fates, (True, True, True)]:
        block, accepted = blocks[accepted], accepted + gets_through
        cycles.append(
            (block if block_is_heard else None, (CS2, CS1)[accepted % 2] if control_is_heard else None)
        )
    assert re.fullmatch(text(*cycles).replace("*", ".*"), "".join(blocks[:accepted]))
