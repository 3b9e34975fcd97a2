"""Mode A contacts, overheard."""

import pytest

from sitor.protocol.code import to_units
from tests.airwaves import Rig, audio, contact, cross_fade, gist, hear, mix, text_of

MESSAGE, REPLY = "ETA BREST 0630 UTC\nREQUEST PILOT\n", "PILOT CONFIRMED 0615\n"
WHOLE = f"{MESSAGE}+?{REPLY}".strip()


def overheard(master, slave, slave_db=-8, apart_hz=25, ebn0_db=22):
    far = Rig(1700 + apart_hz, level_db=slave_db).key(slave, 1.004)
    return hear(audio(mix(Rig().key(master), far), ebn0_db))


def test_a_four_signal_contact():
    events = overheard(*contact("1234", None, MESSAGE, REPLY))
    assert gist(events) == [("call", "1234"), ("answer", "1234")]
    assert [(event.role, event.text) for event in events if event.type == "text"] == [
        ("master", "ETA BREST 0630 UTC\n"),
        ("master", "REQUEST PILOT\n"),
        ("master", "+?"),
        ("slave", REPLY),
    ]
    assert events[-1].offset_hz - events[0].offset_hz == pytest.approx(25, abs=3)
    assert events[0].snr_db - events[-1].snr_db == pytest.approx(8, abs=2)


def test_a_seven_signal_caller_is_identified():
    events = overheard(*contact("002320001", "364775427", MESSAGE, REPLY))
    assert [kind for kind, _ in gist(events)] == ["call", "answer", "identification"]
    assert (events[2].caller.number, events[2].verified) == ("364775427", True)
    assert (events[-1].caller.number, events[-1].called.number) == ("364775427", "002320001")
    assert text_of(events) == WHOLE


@pytest.mark.parametrize("start_s", [1.8, 2.0, 2.2, 2.4, 2.6, 2.8])
def test_check_sums_are_read_although_the_other_end_is_found_only_after_them(start_s):
    master, slave = contact("818355893", "519262576", "QRV\n", "K\n")
    both = mix(Rig().key(master, start_s), Rig(1725, level_db=-10).key(slave, start_s + 0.07))
    assert [event.verified for event in hear(audio(both, 22)) if event.type == "identification"] == [True]


def test_a_wrong_check_sum_leaves_the_caller_unverified():
    master, slave = contact("364775427", "002320001", MESSAGE, REPLY)
    # The standard's check-sums for PEARDBY are Z, E and R.
    events = overheard(master, slave.replace(to_units("Z") + " ", to_units("K") + " ", 1))
    assert [event.verified for event in events if event.type == "identification"] == [False]


@pytest.mark.parametrize(("slave_db", "apart_hz"), [(-20, 10), (-5, 50), (-5, -50), (15, -20)])
def test_the_two_ends_may_differ_widely(slave_db, apart_hz):
    events = overheard(*contact("1234", None, MESSAGE, REPLY), slave_db, apart_hz, 15 - min(slave_db, 0))
    assert (gist(events), text_of(events)) == ([("call", "1234"), ("answer", "1234")], WHOLE)


def test_an_end_whose_timing_is_lost_is_found_again():
    master, slave = contact("1234", None, MESSAGE * 2, REPLY)
    assert text_of(overheard(master, f"{slave[:630]} {slave[630:]}")) == MESSAGE + WHOLE


@pytest.mark.parametrize("seed", range(3))
def test_an_end_whose_path_changes_as_it_answers_keeps_the_other_ones_clock(seed):
    master, slave = contact("1234", None, MESSAGE * 2, REPLY)
    paths = (Rig(1725, level_db=-6).key(slave, start_s) for start_s in (1.004, 1.006))
    assert text_of(hear(audio(mix(Rig().key(master), cross_fade(*paths, 4, 5)), 24, seed))) == MESSAGE + WHOLE


def test_equal_blocks_are_both_text_if_the_control_signal_changes():
    message = "AA" + "RYR" * 4 + " END\n"
    assert text_of(overheard(*contact("1234", None, message, "R\n"))).startswith(message)


def test_with_only_the_master_heard_repeats_print_once():
    master, _ = contact("1234", None, MESSAGE, REPLY, repeat_every=2)
    events = hear(audio(Rig().key(master)))
    assert (gist(events), text_of(events)) == ([("call", "1234")], f"{MESSAGE}+?")


def test_with_only_the_slave_heard_its_text_is_read():
    _, slave = contact("1234", None, MESSAGE, REPLY * 2, repeat_every=2)
    events = hear(audio(Rig().key(slave)))
    assert (gist(events), text_of(events)) == ([], (REPLY * 2).strip())


def test_joining_in_mid_contact():
    events = overheard(*(units[45 * 14 :] for units in contact("1234", None, MESSAGE, REPLY)))
    assert gist(events) == []
    assert text_of(events).endswith(WHOLE[WHOLE.index("UTC") :])
    assert events[-1].role == "slave"
