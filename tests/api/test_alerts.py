"""Each thing that matters raises one alert."""

import json
from contextlib import contextmanager
from dataclasses import replace

import pytest

import sitor
from sitor.api.outputs import Alerting, Whereabouts, Wishes, open_outputs
from sitor.cli import main
from sitor.protocol.dsc_numbers import Position
from tests.bulletins.copies import copy
from tests.report.logs import at, write
from tests.report.scenes import alert, call, cancellation, routine
from tests.rigs.gps import gps_server, rmc
from tests.rigs.stacks import until

OURS, COAST = "235012345", "002320014"
PLYMOUTH = Whereabouts(Position(50.17, -4.33))
NEAR, FAR, GALE = "WRECK 50-02.6N 004-22.5W", "WRECK 51-02.6N 001-22.5E", "GALE WARNING\nSOUTHWEST 8 SOON"


@pytest.fixture
def alerts(tmp_path):
    """What the command has been given so far."""
    (path := tmp_path / "alerts").touch()
    return lambda: [json.loads(line) for line in path.read_text().splitlines(keepends=True) if "\n" in line]


@pytest.fixture
def watching(tmp_path):
    @contextmanager
    def watch(whereabouts=PLYMOUTH, log=None, is_live=False):
        wanted = Alerting(f"cat >> {tmp_path / 'alerts'}", [sitor.Station(OURS)], 30)
        wishes = Wishes(log=log and str(log), whereabouts=whereabouts, alerting=wanted)
        with open_outputs(wishes, is_live=is_live, quiet=True) as outputs:
            yield lambda *events: [outputs.report(event) for event in events]

    return watch


URGENT = replace(routine(COAST, OURS), category="urgency")
CASES = {
    "a distress call and its repeats": ([at(240 * n, alert(True)) for n in range(3)], ["distress"]),
    "repeats that go on": ([at(240 * n, alert(True)) for n in range(7)], ["distress"] * 3),
    "a distress that grows worse": (
        [at(0, alert(True)), at(60, alert(True), nature="sinking")],
        ["distress"] * 2,
    ),
    "urgency to another and then to us": ([at(0, URGENT, called=None), at(60, URGENT)], ["urgency"] * 2),
    "the same after a pause": ([at(0, alert(True)), at(700, alert(True))], ["distress"] * 2),
    "two ships": (
        [at(0, alert(True)), at(9, alert(True), in_distress=sitor.Station(OURS))],
        ["distress"] * 2,
    ),
    "an alert, cancelled and raised again": (
        [at(0, alert(True)), at(9, cancellation()), at(99, alert(True))],
        ["distress"] * 2,
    ),
    "an unverified call": ([at(0, alert(False)), at(9, URGENT, verified=False)], []),
    "urgency comes before called": ([at(0, URGENT), at(60, URGENT)], ["urgency"]),
    "calls to us": (
        [at(0, routine(COAST, OURS)), at(9, routine(COAST, OURS)), at(20, call(OURS)), at(80, call(OURS))],
        ["called"] * 2,
    ),
    "calls to others and our own": ([at(0, routine(OURS, COAST)), at(9, call(COAST))], []),
    "a gale in each turn": ([copy("EB01", GALE, hours) for hours in (0, 4, 8)], ["weather warning"]),
    "a damaged repeat": (
        [copy("EB01", GALE), copy("****", GALE.replace("SOON", "S**N"), 4)],
        ["weather warning"],
    ),
    "a new gale under the old id": (
        [copy("EB01", GALE), copy("EB01", GALE.replace("8", "9"), 4)],
        ["weather warning"] * 2,
    ),
    "a rescue comes before nearby": ([copy("ED01", NEAR)], ["search and rescue"]),
    "a wreck near, one far, and a forecast": (
        [copy("EA01", NEAR), copy("EA02", FAR), copy("EE03", "WEST 3")],
        ["nearby"],
    ),
    "a cancelled wreck": ([copy("EA01", f"{NEAR}\nCANCEL THIS MSG 011200Z FEB 26")], []),
}


@pytest.mark.parametrize("case", CASES)
def test_what_raises_an_alert(watching, alerts, case):
    events, reasons = CASES[case]
    with watching() as report:
        report(*events)
    assert [each["reason"] for each in alerts()] == reasons


def test_an_alert_has_a_summary_of_one_line_and_what_it_is_about(watching, alerts):
    with watching() as report:
        report(at(0, alert(True)), copy("EA01", f"$(reboot)\x1b\n{NEAR}"))
    distress, nearby = alerts()
    assert distress["event"] == at(0, alert(True)).to_dict() and "338040079" in distress["summary"]
    assert nearby["summary"] == f"Nearby, EA01, 7.8 NM, bearing 193: $(reboot)\\x1b {NEAR}"
    assert (nearby["message"]["distance_miles"], nearby["message"]["transmitter"]["name"]) == (7.8, "Niton")


def test_what_the_log_held_at_the_start_raises_nothing_even_after_a_rotation(watching, alerts, tmp_path):
    log = write(tmp_path / "log", copy("EB01", GALE), copy("EA02", NEAR))
    with watching(log=log, is_live=True) as report:
        log.rename(tmp_path / "log.1")
        report(copy("EB01", GALE, 4), copy("EA02", NEAR, 4), copy("ED03", "MAYDAY RELAY", 4))
        until(alerts)  # while it runs
        report(copy("ED03", "MAYDAY RELAY", 8))
    assert [each["message"]["id"] for each in alerts()] == ["ED03"]


def test_a_weak_warning_raises_its_alert_when_a_second_copy_makes_its_place_sure(watching, alerts):
    with watching(is_live=True) as report:
        report(copy("EA01", NEAR, snr_db=4), copy("EB02", GALE))
        until(alerts)
        report(copy("EA01", NEAR, 4, snr_db=4))
    assert [each["reason"] for each in alerts()] == ["weather warning", "nearby"]


def test_sailing_up_to_a_known_wreck_raises_one_alert(watching, alerts, tmp_path):
    log = write(tmp_path / "log", copy("EA01", NEAR), copy("EA02", FAR))
    with (
        gps_server() as (address, accept),
        watching(Whereabouts(gps=address), log, is_live=True) as report,
        accept() as gps,
    ):
        for number, place in enumerate(
            [(), ("5100.000,N", "00100.000,E"), (), ("5101.000,N", "00100.000,E")]
        ):
            gps.sendall(rmc(*place))
            report(copy(f"EB1{number}", f"GALE {number}"))  # whose alert shows that the messages were judged
            until(lambda: f"EB1{number}" in str(alerts()))  # noqa: B023
    assert [each["message"]["id"] for each in alerts() if each["reason"] == "nearby"] == ["EA02"]


def test_a_failing_command_is_told_of_and_costs_no_output(capfd, tmp_path):
    log = write(tmp_path / "log", copy("EB01", GALE), copy("EA02", FAR), at(0, alert(True)))
    assert main(["decode", str(log), "--alert", "exit 3"]) == 0
    out, err = capfd.readouterr()
    assert (out.count("\n"), err) == (3, "sitor: the command 'exit 3' failed with status 3\n")


@pytest.mark.parametrize("options", ["--as 32610", "--position IO70", "--alert true --within 5", "--alert="])
def test_wrong_usage(capfd, options):
    assert main(["decode", "a.wav", *options.split()]) == 2 and capfd.readouterr().err.count("\n") == 1
