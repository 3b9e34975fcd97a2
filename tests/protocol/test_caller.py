from sitor.protocol.caller import Caller
from sitor.protocol.identity import Station

PEARDBY = [("P", "RQ", "E"), ("RQ", "A", "R"), ("D", "B", "Y")]


def test_an_unanswered_call_ends_after_128_cycles_and_a_wait():
    caller = Caller(Station("364775427"), waiting_cycles=2)
    assert list(iter(caller.next_block, None)) == [*(PEARDBY * 43)[:128], (), ()]
    assert caller.next_block() is None


def test_an_answer_to_the_last_block_still_gets_the_end_of_communication():
    caller = Caller(Station("364775427"), 3, waiting_cycles=2)
    expected = [(caller.next_block(), caller.expects_answer) for _ in range(4)]
    assert expected == [*((block, False) for block in PEARDBY), ((), True)]
    caller.hear_answer()
    assert list(iter(caller.next_block, None)) == [("α", "α", "α")] * 4


def test_half_an_identity_cannot_be_answered():
    caller = Caller(Station("364775427"), 2, waiting_cycles=2)
    assert not any(caller.expects_answer for _ in iter(caller.next_block, None))
