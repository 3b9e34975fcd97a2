"""The job of `sitor link`, with a simulated station at the far end in place of the devices."""

from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest

import sitor
from sitor.api import contacts as job
from sitor.api.outputs import Outputs, Wishes
from sitor.cli.link import _status
from sitor.simulation.circuit import Path, run_circuit


@pytest.fixture
def run(monkeypatch):
    def run(far, called=None, text="", seconds=None, outages_s=(), each_block=lambda: None, events=None):
        near, warnings, heard_afar = sitor.Link(8000, "32610"), [], []
        events = [] if events is None else events
        procedure = near._procedure
        done = []
        feed = near._modem.feed
        near._modem.feed = lambda audio: done.append(feed(audio)) or done[-1]
        paths = [Path(25, 0.04, outages_s=outages_s)] * 2
        circuit = run_circuit([near.exchange, far.exchange], paths, 8000, np.random.default_rng(0))

        def step():
            each_block()
            heard_afar.extend(next(circuit)[1][1])
            return done[-1].events, done[-1].reports

        @contextmanager
        def on_air(*_):
            yield SimpleNamespace(modem=near._modem, step=step, flush=near._modem.flush)

        monkeypatch.setattr(job, "link_on_air", on_air)
        contacts = job.Contacts(procedure, called and sitor.Station(called), attended=False)
        procedure.outbox.write(text)
        if called:
            procedure.outbox.end()
        contacts.run(
            SimpleNamespace(rig=SimpleNamespace(warn=warnings.append)),
            seconds,
            Outputs(Wishes(), [], [events.append], True),
        )
        texts = ["".join(e.text for e in each if e.type == "text") for each in (events, heard_afar)]
        return SimpleNamespace(contacts=contacts, events=events, texts=texts, warnings=warnings)

    return run


def test_a_station_takes_one_contact_after_another_and_hands_back_the_turn(run):
    far, turns = sitor.Link(8000, "3220"), ["SECOND", "FIRST"]

    def call_again():
        if far.state == "standby" and turns:
            far.call("32610")
            far.write(turns.pop())
            far.over()
            far.end()

    done = run(far, text="QRV", seconds=20, each_block=call_again)
    assert done.texts == ["FIRSTSECOND", "QRV"]
    assert [(e.transmission, e.outcome) for e in done.events if e.type == "end"] == [
        (1, "ended"),
        (2, "ended"),
    ]


def test_when_its_time_is_up_it_ends_the_contact_and_drops_the_rest_of_its_text(run):
    far = sitor.Link(8000, "3220")
    far.call("32610")
    far.over()
    done = run(far, text="RY" * 50, seconds=6)
    assert done.events[-1].outcome == "ended"
    assert done.warnings[0].startswith(f"{100 - len(done.texts[1])} characters were not acknowledged")
    assert not done.contacts.procedure.outbox


@pytest.mark.parametrize(
    ("called", "options", "status", "words"),
    [
        ("3220", {}, 0, ""),
        ("3221", {"seconds": 3}, 3, "no answer from 3221"),
        (
            "3220",
            {"outages_s": [(3, 99)]},
            1,
            "was lost: {} of 26 characters were acknowledged; the rest begins",
        ),
        ("3220", {"seconds": 3}, 1, "was ended early: {} of 26"),
    ],
)
def test_a_callers_exit_status(run, called, options, status, words, capsys):
    done = run(sitor.Link(8000, "3220"), called, "ABCDEFGHIJKLMNOPQRSTUVWXYZ", **options)
    assert _status(done.contacts) == status
    assert words.format(26 - len(done.contacts.procedure.outbox.unsent)) in capsys.readouterr().err


def test_a_contact_that_ctrl_c_cuts_short_gives_its_last_text_and_ends_as_lost(run):
    far, events = sitor.Link(8000, "3220"), []
    far.call("32610")
    far.write(text := "DRAUGHT 10345678")

    def press_ctrl_c():
        if len(far.unsent) < 6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(far, each_block=press_ctrl_c, events=events)
    assert [event.type for event in events] == ["call", "text", "end"]
    assert (events[1].text + far.unsent, events[2].outcome) == (text, "lost")
