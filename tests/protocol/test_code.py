"""The seven-unit code, and modes A and B as sent, against the standard."""

from itertools import combinations

from sitor.protocol.arq import call_units
from sitor.protocol.code import ALPHA, CR, ITA2_FIGURES, LF, RQ, UNITS, invert
from sitor.protocol.fec import text_units
from sitor.protocol.identity import Station

NAMES = {units: signal for signal, units in UNITS.items()}


def slots(units):
    return [units[first : first + 7] for first in range(0, len(units), 7)]


def test_the_code_is_every_pattern_of_four_b_and_three_y():
    every = {"".join("BY"[place in ys] for place in range(7)) for ys in combinations(range(7), 3)}
    assert sorted(UNITS.values()) == sorted(every)


def test_the_top_row_of_the_keyboard_is_the_digits():
    assert "".join(ITA2_FIGURES[letter] for letter in "PQWERTYUIO") == "0123456789"


def test_a_call_is_blocks_of_210_ms_every_450_ms():
    first, second = "YBBBYBY YBBYYBB BYBBBYY".replace(" ", ""), "YBYBBBY YYBYBBB YBBYYBB".replace(" ", "")
    assert call_units(Station("32610"), 3) == (" " * 24).join([first, second, first, ""])


def test_collective_text_opens_with_phasing_and_repeats_five_slots_later():
    sent = [NAMES[slot] for slot in slots(text_units("AB"))]
    first = sent.index(CR)
    assert sent[:first] == [RQ, ALPHA] * (first // 2)
    assert first // 2 >= 16
    assert sent[first : first + 12] == [CR, ALPHA, LF, ALPHA, "A", CR, "B", LF, ALPHA, "A", ALPHA, "B"]
    assert sent[-28:] == [ALPHA] * 28


def test_selective_text_is_inverted_from_its_six_calls_on():
    dx = [slot for slot in slots(text_units("A", Station("32610")))[::2] if slot != UNITS[RQ]]
    assert [NAMES[invert(slot)] for slot in dx[:34]] == [*"QCXTβ" * 6, CR, LF, "A", ALPHA]
