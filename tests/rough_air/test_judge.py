"""The rough-air figures are worth only as much as their judge."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from sitor import Station
from tests.airwaves import Rig, audio, hear, mix
from tests.rough_air.alignment import align
from tests.rough_air.judge import judge
from tests.rough_air.traffic import KINDS, Transmission
from tests.rough_air.trials import Sent, draw

LINES = ["GALE WARNING", "0800 TO 1600 UTC", "SOLE AND FASTNET"]


def sent(transmission, clear=True):
    return [Sent(transmission, 1, [], np.full(len(transmission.ends[0]), clear))]


@pytest.mark.parametrize(
    ("heard", "bad"),
    [
        ("\nGALE WARNING\n\n0800 TO 1600 UTC\nSOLE AND FASTNET\n", []),
        ("GALE WARNING\n0800 TO *0 UTC\nSOLE AND FASTNET", []),
        ("GALE WARNING\n*\nSOLE AND FASTNET", []),
        ("*TO 1600 UTC\nSOLE*", []),
        ("0800 TO 1600 UTC\n", []),
        ("GALE WARNING\n0800 TO 0 UTC\nSOLE AND FASTNET", [1]),
        ("GALE WARNING\n0800 TO 16600 UTC\nSOLE AND FASTNET", [1]),
        ("GALE WARNING\n08*0 TO 1700 UTC\nSOLE AND FASTNET", [1]),
        ("GALE WARNING\nSOLE AND FASTNET", [1]),
        ("GALE WARNING\n0800 TO 16", [1]),
        ("800 TO 1600 UTC\nSOLE AND FASTNET", [1]),
        ("GALE WARMING\n0800 TO 1600 UTC\nSOLE AND FASTNET\nAAAA", [0, 2]),
    ],
)
def test_a_line_is_bad_unless_every_difference_lies_at_a_mark(heard, bad):
    assert align("\n".join(LINES), heard).bad_lines == {LINES[index] for index in bad}


@pytest.mark.parametrize("kind", KINDS)
def test_a_clean_channel_has_no_faults_and_deafness_has(kind):
    transmission = KINDS[kind](np.random.default_rng(1))
    verdict = judge(sent(transmission), hear(audio(mix(*map(Rig().key, transmission.ends)))))
    assert (verdict.faults, verdict.read) == ({}, verdict.characters)
    assert judge(sent(transmission), []).missed == [kind] * (kind != "nothing")
    assert judge(sent(transmission, clear=False), []).faults == {}


def test_wrong_stations_and_invented_events():
    call = Transmission("call", ("B",), called="32610")
    wrong = SimpleNamespace(mode="arq", type="call", called=Station("32611"))
    answer = SimpleNamespace(mode="arq", type="answer", called=Station("32610"))
    assert judge(sent(call), [wrong, answer]).faults == {"wrong": [wrong], "invented": [answer]}


def test_a_wrong_dsc_field_counts_even_if_unverified():
    transmission = KINDS["dsc"](np.random.default_rng(1))
    [event] = hear(audio(Rig().key(transmission.ends[0])))
    assert judge(sent(transmission), [replace(event, verified=False, caller=Station("002320001"))]).wrong


@pytest.mark.parametrize(
    ("text", "complete", "honest"), [("WIND", False, True), ("WIND", True, False), ("WIND*GALE", True, False)]
)
def test_a_message_may_be_cut_off_but_not_merged(text, complete, honest):
    navtex = Transmission("navtex", ("B",), ("ZCZC EE39\nWIND WEST\nNNNN\n", "ZCZC EB40\nGALE\nNNNN\n"))
    event = SimpleNamespace(
        mode="fec", type="navtex", id="EE39", text=text, complete=complete, transmission=1
    )
    assert (not judge(sent(navtex), [event]).bad_lines) == honest


def test_a_number_gives_the_same_trial():
    assert np.array_equal(draw(5).audio, draw(5).audio)
