import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sitor.protocol.alphabet import spell
from sitor.protocol.code import BETA, BLANK, CR, FIGS, INDEX, LF, LTRS, SPACE
from sitor.receiver.text.teleprinter import Teleprinter


def likelihoods(*signals):
    """Likelihoods shaped (received signal, 35). Each signal is a name, or a dict of names and likelihoods."""
    table = np.full((len(signals), len(INDEX)), 1e-9)
    for row, signal in zip(table, signals, strict=True):
        for name, likelihood in (signal if isinstance(signal, dict) else {signal: 1}).items():
            row[INDEX[name]] = likelihood
    return table


def printed(*signals):
    printer = Teleprinter()
    lines = printer.feed(likelihoods(*signals), 0.14 * np.arange(len(signals))) + printer.flush()
    return "".join(line.text for line in lines)


def printed_around_a_gap(before, lost, after):
    printer = Teleprinter()
    lines = printer.feed(likelihoods(*before), np.zeros(len(before))) + printer.gap(1, lost)
    lines += printer.feed(likelihoods(*after), np.ones(len(after))) + printer.flush()
    return "".join(line.text for line in lines)


def test_only_shifts_change_the_case():
    assert printed(LTRS, "Q", FIGS, "Q", SPACE, "W", CR, LF, BETA, "E", LTRS, "E") == "Q1 2\n3E"


def test_a_third_shift_after_figures_prints_words():
    assert printed(FIGS, "Q", "W", SPACE, BLANK, *"PORT", SPACE, *"RIGA", LTRS) == "12 PORT RIGA"


@pytest.mark.parametrize("end", [[CR], [LF], [CR, LF], [CR, CR, LF], [LF, CR], [CR, BETA, LTRS, LF]])
def test_every_kind_of_line_end_is_one_newline(end):
    assert printed(LTRS, "A", *end, "B", *end) == "A\nB\n"


def test_a_very_long_line_is_cut_between_words():
    printer, signals = Teleprinter(), [LTRS, *[*"ABCDEFG", SPACE] * 40]
    lines = [
        line
        for at, signal in enumerate(signals)
        for line in printer.feed(likelihoods(signal), np.array([at]))
    ]
    assert lines and {word for line in lines + printer.flush() for word in line.text.split()} == {"ABCDEFG"}


def test_after_a_gap_nothing_prints_whose_case_is_open():
    assert printed_around_a_gap([FIGS, "Q"], 12, "TO") == "1****"


def test_after_a_gap_keys_that_have_no_figure_settle_the_case():
    assert re.fullmatch(r"1\*+FOGHORN", printed_around_a_gap([FIGS, "Q"], 2, "FOGHORN"))


def test_the_longer_a_gap_the_less_the_case_before_it_counts():
    def texts_in_the_other_case(lost):
        after = ("E", "TO", "WE", "IRY", "TWO", "QWERTY", "PUPPY", "POTTERY")
        read = [printed_around_a_gap([LTRS, "A"], lost, keys) for keys in after]
        return sum(text[-1].isdigit() for text in read)

    assert texts_in_the_other_case(2) < texts_in_the_other_case(12)


def test_an_unreliable_signal_is_a_star_before_its_line_ends():
    printer = Teleprinter()
    printer.feed(likelihoods(LTRS, "G", {"A": 0.5, "O": 0.5}, "F"), np.zeros(4))
    assert printer.pending == "G*F"


@pytest.mark.parametrize(
    ("ending", "read"),
    [
        ([FIGS, "Z", dict.fromkeys(INDEX, 1 / 35)], "K+?"),
        ([{FIGS: 0.99, "G": 0.01}, "Z", "B"], "K+?"),
        ([FIGS, "Q", dict.fromkeys(INDEX, 1 / 35)], "K1*"),
    ],
)
def test_the_change_over_decides_an_unreliable_request_for_it(ending, read):
    printer = Teleprinter()
    printer.feed(likelihoods(LTRS, "K", *ending, BETA), np.zeros(6))
    assert [line.text for line in printer.hand_over()] == [read]


@given(st.text("ABCXYZ0189.,/ \n", max_size=300))
def test_reliable_signals_print_what_was_spelled(text):
    assert printed(LTRS, *spell(text)) == text


def test_a_digit_must_be_more_reliable_than_a_letter():
    # The prior favours U over P, and 0 over 7, so each case is tried both ways round.
    def stars(shift):
        unreliable = [
            {likelier: 1 - error_probability, other: error_probability}
            for likelier, other in ("UP", "PU")
            for error_probability in np.geomspace(1e-4, 0.5, 40)
        ]
        return sum(printed(shift, "Q", signal, "E", LTRS).count("*") for signal in unreliable)

    assert 0 < stars(LTRS) < stars(FIGS)


def test_an_unreliable_shift_is_judged_by_what_follows():
    assert printed(LTRS, "A", {FIGS: 0.6, "N": 0.4}, *"GHFGH") == "ANGHFGH"


def test_a_lost_signal_is_a_star():
    assert printed(LTRS, *"GAL", dict.fromkeys(INDEX, 1 / 35), *"FGH") == "GAL*FGH"


def test_a_pause_prints_what_is_pending():
    printer = Teleprinter()
    assert printer.feed(likelihoods(LTRS, "O", "K"), np.array([1, 1.1, 1.2])) == printer.wait(2) == []
    assert printer.pending == "OK"
    assert [(line.text, line.start_s) for line in printer.wait(4)] == [("OK", 1.1)]


def weak_line(*signals):
    printer = Teleprinter()
    printer.stars.note(snr_db=3, time_s=0)
    [line] = printer.feed(likelihoods(*signals), np.zeros(len(signals))) + printer.flush()
    return line


def test_a_reliable_line_has_full_confidence():
    assert weak_line(LTRS, *"GALE", CR, LF).confidence == 1


def test_the_confidence_of_a_line_is_that_of_all_its_characters():
    # The prior has these two letters about equally likely, so the posterior is near the likelihood.
    line = weak_line(LTRS, "G", {"A": 0.8, "E": 0.2}, "L", {"E": 0.9, "A": 0.1})
    assert line.text == "GALE"
    assert line.error_probabilities == pytest.approx([0, 0.2, 0, 0.1], abs=0.02)
    assert line.confidence == pytest.approx(0.8 * 0.9, abs=0.02)


def test_a_star_costs_no_confidence():
    line = weak_line(LTRS, *"GAL", dict.fromkeys(INDEX, 1 / 35), *"FGH")
    assert (line.text, line.error_probabilities[3]) == ("GAL*FGH", 1)
    assert line.confidence > 0.99


def test_an_idle_signal_that_may_have_been_a_letter_counts_against_the_next_character():
    line = weak_line(LTRS, "G", {BETA: 0.999, "A": 0.001}, *"LF")
    assert line.text == "GLF"
    assert line.error_probabilities[1] == pytest.approx(1 - line.confidence, abs=1e-3)
    assert 0.5 < line.confidence < 0.99


@pytest.mark.parametrize("end", [Teleprinter.restart, Teleprinter.hand_over])
def test_an_unreliable_signal_at_the_end_of_one_turn_costs_the_next_no_confidence(end):
    printer = Teleprinter()
    printer.stars.note(snr_db=3, time_s=0)
    printer.feed(likelihoods(LTRS, *"GALE", {BETA: 0.999, "A": 0.001}), np.zeros(6))
    end(printer)
    [line] = printer.feed(likelihoods(LTRS, *"FOG", CR), np.zeros(5))
    assert line.confidence == 1
