"""Each table of the standard's procedure, as what is heard in each cycle and what must then be sent."""

import pytest

from sitor.protocol.alphabet import Alphabet
from sitor.protocol.identity import Station
from sitor.protocol.link.procedure import Procedure
from sitor.protocol.link.states import News, Outcome

NAMES = {"CS1": "L", "CS2": "BLANK", "CS3": "N", "CS4": "G", "CS5": "H"}
SHIP, COAST = Station("PEARDBY"), Station("VVOTVVX")
CALL = [("", "P RQ E"), ("", "RQ A R"), ("", "D B Y")]
NAMING = [("CS4", "V α V"), ("Z", "α O T"), ("E", "V V X"), ("R", "RQ RQ RQ")]
CHECKING = [("P E A R D B Y", "CS4"), ("V α V", "Z"), ("α O T", "E"), ("V V X", "R"), ("RQ RQ RQ", "CS1")]


def signals(words):
    return tuple(NAMES.get(word, word) for word in words.split())


def play(procedure, *cycles):
    """Nothing sure is heard in a cycle that has no words for it."""
    assert [procedure.step(signals(heard) or None) for heard, _ in cycles] == [
        signals(sent) for _, sent in cycles
    ]


def wait(procedure, cycles):
    return [procedure.step(None) for _ in range(cycles)]


def told(procedure, news=News.RECEIVED):
    return "".join(report.text for report in procedure.reports if report.news is news)


def outcome(procedure):
    assert procedure.phase == "standby"
    return procedure.reports[-1].contact.outcome


def master(text="", called="QCXT", **options):
    procedure = Procedure([COAST], **options)
    procedure.call(Station(called))
    procedure.outbox.write(text)
    play(procedure, *(CALL if called == "PEARDBY" else [("", "Q RQ C"), ("", "X T RQ")]))
    return procedure


def slave(text="", **options):
    procedure = Procedure([Station("QCXT")], **options)
    procedure.outbox.write(text)
    play(procedure, ("Q C X T", "CS1"))
    return procedure


def test_the_sender_repeats_asks_again_idles_and_ends():
    procedure = master("ABCD")
    play(
        procedure,
        ("CS1", "LTRS A B"),
        ("CS1", "LTRS A B"),
        ("", "RQ RQ RQ"),
        ("CS2", "C D β"),
        ("CS1", "β β β"),
    )
    procedure.outbox.end()
    play(procedure, ("CS2", "α α α"), ("CS1", ""))
    assert (outcome(procedure), told(procedure, News.DELIVERED)) == (Outcome.ENDED, "ABCD")


def test_the_end_is_sent_four_times_at_most():
    procedure = master()
    procedure.outbox.end()
    play(procedure, ("CS2", "α α α"), *[("", "α α α")] * 3, ("", ""))


def test_the_receiver_switches_only_for_a_good_block():
    procedure = slave()
    play(
        procedure,
        ("A A A", "CS2"),
        ("", "CS2"),
        ("A A A", "CS1"),
        ("β β β", "CS2"),
        ("α α α", "CS1"),
        ("", ""),
    )
    assert (told(procedure), outcome(procedure)) == ("AAAAAA", Outcome.ENDED)


def test_a_master_gives_the_turn_and_takes_it_back_with_a_single_rq():
    procedure = master("A")
    procedure.outbox.over()
    procedure.outbox.write("1")
    play(procedure, ("CS2", "LTRS A β"), ("CS1", "FIGS Z B"), ("CS3", "β α β"), ("", "β α β"), ("RQ", "CS1"))
    play(
        procedure,
        ("T O O", "CS2"),
        ("Z β β", "CS1"),
        ("B β β", "CS3"),
        ("β α β", "RQ"),
        ("", "RQ"),
        ("CS2", "FIGS Q β"),
    )
    assert told(procedure) == "599"  # the case was ours, and +? needs no shift


def test_a_slave_breaks_in_only_after_a_good_block_and_confirms_with_three_rq():
    procedure = slave(" A")
    procedure.break_in()
    play(
        procedure, ("", "CS1"), ("A B C", "CS3"), ("", "CS3"), ("β α β", "RQ RQ RQ"), ("CS1", "LTRS SPACE A")
    )


def test_cs3_acknowledges_the_block_before_it():
    procedure = master("ABCDE")
    play(procedure, ("CS1", "LTRS A B"), ("CS3", "β α β"))
    assert procedure.outbox.unsent == "CDE"


def test_plus_and_question_mark_in_text_do_not_hand_over_even_in_two_writes():
    procedure = master("2+")
    procedure.outbox.write("?")
    play(procedure, ("CS1", "FIGS W Z"), ("CS2", "LTRS FIGS B"))


def test_a_hand_over_that_is_not_taken_is_offered_again():
    procedure = master()
    procedure.outbox.over()
    play(
        procedure,
        ("CS1", "FIGS Z B"),
        ("CS2", "β β β"),
        ("CS1", "β β β"),
        ("CS2", "β β β"),
        ("CS1", "FIGS Z B"),
    )


def test_the_answer_back_is_a_turn_of_its_own():
    procedure = slave("LATER", answerback="GB")
    play(procedure, ("FIGS D β", "CS3"), ("β α β", "RQ RQ RQ"), ("CS1", "LTRS G B"), ("CS2", "β β β"))
    play(procedure, ("CS1", "β β β"), ("CS2", "FIGS Z B"), ("CS3", "β α β"), ("RQ", "CS1"))
    assert procedure.outbox.unsent == "LATER"


def test_with_us_figures_that_signal_is_a_dollar():
    play(procedure := slave(alphabet=Alphabet(us_figures=True)), ("FIGS D Q", "CS2"))
    assert told(procedure) == "$1"


def test_identification_by_the_master():
    play(master("A", "PEARDBY"), *NAMING[:2], ("", "α O T"), ("V", "α O T"), *NAMING[2:], ("CS1", "LTRS A β"))
    play(master("A", "PEARDBY"), *NAMING, ("CS3", "β α β"))


@pytest.mark.parametrize("wrong", ["VV", "VXQK"], ids=["the same twice", "four"])
def test_wrong_check_sums_end_the_contact(wrong):
    procedure = master("A", "PEARDBY")
    play(
        procedure, NAMING[0], *[(signal, "V α V") for signal in wrong[:-1]], (wrong[-1], "α α α"), ("CS1", "")
    )
    assert (outcome(procedure), procedure.outbox.unsent) == (Outcome.WRONG_STATION, "A")


def test_identification_by_the_slave_wants_two_copies_that_agree():
    procedure = Procedure([SHIP])
    play(procedure, CHECKING[0], ("", "CS4"), ("X α V", "Z"), ("", "RQ"), ("V α V", "RQ"), *CHECKING[1:])
    assert procedure.contact.caller == COAST


def test_the_end_in_identification_is_acknowledged():
    play(Procedure([SHIP]), *CHECKING[:2], ("α α α", "CS1"), ("", ""))


@pytest.mark.parametrize(("answer", "sent"), [("CS3", ""), ("CS5", "α α α")])
def test_a_busy_station_stops_the_call(answer, sent):
    play(procedure := master("A", "PEARDBY"), (answer, sent))
    wait(procedure, 4)
    assert outcome(procedure) is Outcome.REFUSED


def test_a_call_lasts_128_cycles_and_the_next_waits_as_long():
    procedure = master()
    assert sum(map(bool, wait(procedure, 130))) == 126
    assert outcome(procedure) is Outcome.UNANSWERED
    procedure.call(Station("QCXT"))
    assert [bool(burst) for burst in wait(procedure, 126)] == [False] * 124 + [True] * 2


def test_a_call_that_only_asks_for_an_answer_hangs_up():
    procedure = Procedure()
    procedure.call(SHIP, hang_up=True)
    play(procedure, *CALL, ("CS4", "α α α"))


def test_the_master_rephases_after_32_cycles_and_keeps_its_block():
    procedure = master("AB", "PEARDBY")
    play(procedure, *NAMING, ("CS1", "LTRS A B"), *[("CS1", "LTRS A B")] * 31, *CALL)
    assert procedure.phase == "rephasing"
    play(procedure, ("CS5", "V α V"), *NAMING[1:], ("CS1", "LTRS A B"))


def test_a_slave_that_has_forgotten_the_link_is_told_to_end():
    play(
        master("AB", "PEARDBY"),
        *NAMING,
        ("CS1", "LTRS A B"),
        *[("", "RQ RQ RQ")] * 31,
        *CALL,
        ("CS4", "α α α"),
    )


def test_a_station_that_is_weak_but_in_step_is_not_rephased():
    procedure = master("AB")
    play(procedure, ("CS1", "LTRS A B"))
    assert {procedure.step(None, in_touch=True) for _ in range(100)} == {("RQ",) * 3}
    play(procedure, ("", "Q RQ C"))


def test_in_rephasing_only_the_remembered_caller_gets_check_sums():
    procedure = Procedure([SHIP])
    play(procedure, *CHECKING, ("A B C", "CS2"), ("P RQ E", ""), ("P E A R D B Y", "CS5"), ("X α V", ""))
    play(procedure, ("P E A R D B Y", "CS5"), *CHECKING[1:-1], ("RQ RQ RQ", "CS2"))


def test_the_last_block_of_a_call_is_not_taken_for_text():
    procedure = Procedure([SHIP])
    play(procedure, *CHECKING, ("D B Y", "CS1"), ("", "CS1"), ("", "CS1"), ("D B Y", "CS1"))
    play(procedure, ("D B Y", "CS2"))  # in two cycles running, it is text
    assert told(procedure) == "DBY"


def test_five_minutes_without_text_end_the_link_from_either_side():
    sender, receiver, controls = master(), slave(), [signals("CS1"), signals("CS2")]
    sent = [sender.step(controls[cycle % 2]) for cycle in range(670)]
    assert sent.index(signals("α α α")) * 0.45 == pytest.approx(300, abs=1)
    assert outcome(sender) is Outcome.IDLE
    assert [receiver.step(signals("β β β")) for _ in range(668)][-2:] == [signals("CS2"), signals("CS3")]
    play(receiver, ("β α β", "RQ RQ RQ"), ("CS1", "α α α"))
