"""What is sent strongly is printed as it was sent, however unlike a text it is."""

import numpy as np
import pytest

from sitor.protocol.alphabet import spell
from sitor.protocol.code import ALPHA, BETA, CS1, CS2, ITA2_FIGURES, LETTERS, to_units
from sitor.protocol.identity import Station
from tests.airwaves import Rig, audio, broadcast, contact, gist, hear, mix, text_of

# Keys that are far commoner in the other case are what a prior would misread.
POOLS = [[*LETTERS, *ITA2_FIGURES.values(), " ", "\n"], [*"QWERTYUIOP \n"], [*"=+'?:()/ \n"]]
STRENGTHS = pytest.mark.parametrize("ebn0_db", [18, 25, 40])
TAPES = pytest.mark.parametrize(
    "tape",
    [
        pytest.param("RY" * 32 + "\n" + "RY" * 32, id="RYRY"),
        pytest.param("46" * 32, id="4646"),
        pytest.param("=" * 40 + "\n" + "=" * 40, id="===="),
        pytest.param("==== ==== ==== ====\nVVV VVV VVV", id="==== and VVV"),
    ],
)


def any_text(*seed):
    """A few short pieces, each of them repeated."""
    rng = np.random.default_rng(seed)
    pieces = [rng.choice(POOLS[pool], rng.integers(1, 9)) for pool in rng.integers(len(POOLS), size=4)]
    return "".join("".join(piece) * rng.integers(1, 6) for piece in pieces)


def typed(events, role):
    return "".join(event.text for event in events if event.type == "text" and event.role == role)


def in_mode_b(text, ebn0_db):
    return text_of(hear(audio(Rig().key(broadcast(text)), ebn0_db)))


def in_a_contact(message, reply, ebn0_db):
    master, slave = contact("1234", None, message, reply)
    events = hear(audio(mix(Rig().key(master), Rig(1715).key(slave, 1.004)), ebn0_db))
    return typed(events, "master"), typed(events, "slave")


@STRENGTHS
@pytest.mark.parametrize("seed", range(6))
def test_any_text_prints_exactly_in_mode_b(seed, ebn0_db):
    text = any_text(seed, ebn0_db)
    assert in_mode_b(text, ebn0_db) == text.strip()


@STRENGTHS
@pytest.mark.parametrize("seed", range(4))
def test_any_text_prints_exactly_in_a_contact(seed, ebn0_db):
    message, reply = (any_text(seed, ebn0_db, end) for end in (1, 2))
    assert in_a_contact(message, reply, ebn0_db) == (f"{message}+?", reply)


@STRENGTHS
def test_a_digit_alone_in_its_block_is_no_star(ebn0_db):
    assert in_a_contact("123", "0", ebn0_db) == ("123+?", "0")


@TAPES
def test_a_tape_and_the_line_after_it_keep_their_case_in_mode_b(tape):
    text = f"DE TEST\n{tape}\nWRITE TO PORT 8376.5"
    assert in_mode_b(text, 15) == text


@TAPES
def test_a_tape_and_the_line_after_it_keep_their_case_in_a_contact(tape):
    text = f"DE TEST\n{tape}\nWRITE TO PORT 8376.5\n"
    assert in_a_contact(text, "OK\n", 15) == (f"{text}+?", "OK\n")


@pytest.mark.parametrize("is_answer_heard", [False, True])
@pytest.mark.parametrize(("number", "idle_cycles"), [("1234", 5), ("32610", 30)])
def test_a_call_of_three_blocks_is_reported_though_only_idle_signals_follow(
    number, idle_cycles, is_answer_heard
):
    first, second = Station(number).blocks
    signals = [BETA] * 3 * idle_cycles + spell("GOOD MORNING OM\n") + [ALPHA] * 3
    blocks = [first, second, first, *(signals[at : at + 3] for at in range(0, len(signals), 3))]
    controls = [[], [CS1], [CS1], *([(CS2, CS1)[count % 2]] for count in range(len(blocks) - 3))]
    master, slave = ("".join(to_units(burst).ljust(45) for burst in end) for end in (blocks, controls))
    events = hear(audio(mix(Rig().key(master), is_answer_heard * Rig(1710).key(slave, 1.25))))
    assert [each for each in gist(events) if each[0] == "call"] == [("call", number)]
    assert text_of(events) == "GOOD MORNING OM"
