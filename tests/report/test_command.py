import json
from dataclasses import replace

import pytest

from sitor.report import command
from sitor.report.command import Command
from tests.report.scenes import alert, call, text


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(command, "TURN_S", 30)  # so that a busy machine does not make a command slow
    monkeypatch.setattr(command, "CLOSING_S", 30)


def run(line: str, *events) -> list[str]:
    warnings = []
    runner = Command(line, warnings.append)
    for event in events:
        runner.write(event)
    runner.close()
    return warnings


def test_events_arrive_in_order_on_standard_input_and_stay_text(tmp_path):
    events = [replace(text("$(touch a); `touch b`"), source="'; touch c #"), call("32610"), alert(True)]
    assert run("cat >> out", *events, alert(False)) == []
    lines = (tmp_path / "out").read_text().splitlines()
    assert [json.loads(line) for line in lines] == [event.to_dict() for event in events]
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_what_it_prints_stays_out_of_the_results(tmp_path, capfd):
    (program := tmp_path / "ring bell").write_text("#!/bin/sh\necho dong\n")
    program.chmod(0o755)
    run(str(program), call("32610"))
    assert tuple(capfd.readouterr()) == ("", "dong\n")


def test_a_failure_is_told_once():
    assert run("exit 7", *[call("32610")] * 3) == ["the command 'exit 7' failed with status 7"]


def test_a_stuck_command_holds_up_neither_the_receiver_nor_the_next_event(tmp_path, monkeypatch):
    # The first can end only once the second has run.
    line = (
        "if grep -q QCXT; then until [ -e second ]; do sleep 0.01; done; touch first; else touch second; fi"
    )
    runner = Command(line, pytest.fail)
    runner.write(call("32610"))
    runner.write(call("1234"))
    monkeypatch.setattr(command, "TURN_S", 0.01)
    runner.close()
    assert (tmp_path / "first").exists()


def test_a_command_is_stopped_at_the_time_limit(monkeypatch):
    monkeypatch.setattr(command, "TIME_LIMIT_S", 0.05)
    assert run("sleep 100", call("32610")) == ["the command 'sleep 100' was stopped after 0.05 s"]


def test_a_backlog_is_bounded_and_told(monkeypatch):
    monkeypatch.setattr(command, "MAX_WAITING", 2)
    monkeypatch.setattr(command, "CLOSING_S", 0)
    behind, abandoned = run("sleep 2", *[call("32610")] * 9)
    assert "misses some" in behind and "not run" in abandoned
