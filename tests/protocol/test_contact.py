"""One station's turn in a contact, cycle by cycle."""

import numpy as np

from sitor.protocol.code import ALPHA, CS1, CS2, INDEX, RQ, SIGNALS
from sitor.protocol.contact import Block, End, Identity, Turn

SURE = np.eye(len(SIGNALS)) + 1e-12


def overhear(*cycles):
    """Each cycle is a block and the signal that answers it, or None if that is unheard."""
    turn, items = Turn(), []
    for block, control in cycles:
        items += turn.block(0.0, SURE[[INDEX[signal] for signal in block]])
        if control:
            turn.control(SURE[INDEX[control]])
    return items + turn.close()


def spelled(rows):
    return "".join(SIGNALS[index] for index in rows.argmax(axis=-1).ravel())


def text(*cycles):
    return "".join(spelled(item.rows) for item in overhear(*cycles) if isinstance(item, Block))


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
