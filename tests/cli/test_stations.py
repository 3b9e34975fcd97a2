"""`sitor stations`, `sitor.stations` and `--names`."""

import csv
import io
import json
import threading
from dataclasses import replace
from datetime import timedelta

import pytest

import sitor
from sitor.cli import main
from tests.bulletins.copies import copy
from tests.bulletins.test_transmitters import BLACK_SEA, CHANNEL, FORECAST
from tests.report.logs import NOON, asked, at, free_port, write
from tests.report.scenes import alert, call, heard, routine
from tests.rigs.gps import gps_server, rmc

LYNGBY, SHIP = "002191000", "338040079"


def run(capfd, *arguments):
    status = main(list(map(str, arguments)))
    return status, *capfd.readouterr()


def counts(*events):
    return {each.station: (each.heard, each.called) for each in sitor.stations(events)}


def test_a_contact_counts_once_for_each_end():
    ship, coast, facts = sitor.Station(SHIP), sitor.Station(LYNGBY), heard("arq", 1000.0, 0)
    answer = sitor.AnswerEvent(called=coast, **facts)
    named = sitor.IdentificationEvent(caller=ship, called=coast, verified=True, **facts)
    contact = [at(n, each, transmission=1) for n, each in enumerate([call(LYNGBY), answer, named] * 2)]
    assert counts(*contact) == {LYNGBY: (1, 1), SHIP: (1, 0)}
    assert counts(*contact[:2], replace(contact[2], verified=False)) == {LYNGBY: (1, 1)}


def test_an_unverified_dsc_call_counts_for_nobody_and_a_repeated_line_once():
    test = routine(SHIP, LYNGBY)
    assert counts(at(0, test), at(0, test), at(60, test), at(99, test, verified=False)) == {
        SHIP: (2, 0),
        LYNGBY: (0, 2),
    }


def test_letters_with_no_number_and_no_time():
    (station,) = sitor.stations([call("WXYZ")], since=NOON)
    assert (station.station, station.first_time, station.frequencies_hz, station.new) == (
        "WXYZ",
        None,
        (),
        False,
    )


def test_times_levels_frequencies_and_the_latest_position():
    moved = replace(alert(True), position=replace(alert(True).position, latitude=43.0, longitude=-83.0))
    events = [
        at(3600, moved, frequency_hz=8_414_520.0, snr_db=9.0),
        at(0, alert(True), frequency_hz=2_187_480.0, snr_db=21.0),
        at(60, alert(True), frequency_hz=2_187_530.0),
    ]
    (ship,) = sitor.stations(events, position=(42, -83), since=NOON)
    assert (ship.first_time, ship.last_time, ship.new) == (NOON, NOON + timedelta(hours=1), True)
    assert (ship.best_snr_db, ship.frequencies_hz) == (21, (2_187_500, 8_414_500))
    assert (ship.distance_miles, ship.bearing_deg, ship.kind, ship.country) == (60, 0, "ship", "USA")
    assert not sitor.stations(events, since=NOON + timedelta(seconds=1))[0].new


def test_navtex_counts_turns_and_keeps_two_transmitters_of_one_letter_apart():
    niton = [
        copy(id_, text, hours + n / 50)
        for hours in (0, 4)
        for n, (id_, text) in enumerate([("EA01", CHANNEL), ("EE02", FORECAST)])
    ]
    found = sitor.stations(
        [*niton, copy("EA03", BLACK_SEA, 8), copy("GE04", FORECAST, 9), copy("****", "FOG", 10)]
    )
    assert [(each.station, each.name, each.country, each.heard) for each in found] == [
        ("518 G", None, None, 1),
        ("518 E", "Samsun", "Turkey", 1),
        ("518 E", "Niton", "United Kingdom", 2),
    ]


def test_the_command_the_library_and_the_page_agree(capfd, tmp_path):
    log = write(tmp_path / "log", copy(text=CHANNEL), at(9, routine(SHIP, LYNGBY)), at(99, alert(True)))
    listed = list(
        map(json.loads, run(capfd, "stations", log, "--json", "--position", "IO70td")[1].splitlines())
    )
    assert listed == [each.to_dict() for each in sitor.stations(log, position="IO70td")]
    shown = asked(log, "stations", position="IO70td")["entries"]
    assert all(card.items() >= each.items() for card, each in zip(shown, listed, strict=True))
    assert [(each["station"], each["name"]) for each in listed] == [
        (SHIP, None),
        (LYNGBY, "Lyngby Radio"),
        ("518 E", "Niton"),
    ]


def test_names_are_added_everywhere_for_one_run_and_stay_text(capfd, tmp_path):
    log = write(tmp_path / "log", at(9, routine(SHIP, LYNGBY)))
    (names := tmp_path / "names.csv").write_text(f"{SHIP},=1+1 \x1b[2J\n2191000,Home\n")
    for command in "stations", "decode":
        lines = run(capfd, command, log, "--names", names)[1]
        assert "Home" in lines and "=1+1 \\x1b[2J" in lines and "\x1b" not in lines
        rows = csv.reader(io.StringIO(run(capfd, command, log, "--names", names, "--csv")[1]))
        assert "'=1+1 \\x1b[2J" in [cell for row in rows for cell in row]
    assert json.loads(run(capfd, "decode", log, "--json")[1])["called"]["name"] == "Lyngby Radio"
    assert [each.name for each in sitor.stations(log, names={"338 040 079": "Gull"})] == [
        "Lyngby Radio",
        "Gull",
    ]


def test_a_search_finds_calls_and_messages_by_their_stations_names(tmp_path):
    log = write(
        tmp_path / "log",
        copy(text=CHANNEL),
        copy("EA03", BLACK_SEA, 8),
        at(9, call(LYNGBY)),
        at(999, call(SHIP)),
    )
    assert [each["id"] for each in asked(log, "messages", search="niton 518 kHz")["entries"]] == ["EA39"]
    assert [
        each["stations"][0]["number"] for each in asked(log, "calls", search="lyngby radio")["entries"]
    ] == [LYNGBY]


def test_one_fix_is_taken_from_a_gps_and_without_it_the_list_still_comes(capfd, tmp_path):
    log = write(tmp_path / "log", copy(text=CHANNEL))
    with gps_server() as (address, accept):
        kept = []
        threading.Thread(target=lambda: (kept.append(accept()), kept[0].sendall(rmc()))).start()
        status, out, _ = run(capfd, "messages", log, "--gps", "{}:{}".format(*address))
        kept[0].close()
    assert status == 0 and "7.6 NM, bearing 192" in out
    status, out, err = run(capfd, "stations", log, "--gps", f"localhost:{free_port()}")
    assert (status, err.count("\n")) == (1, 1) and "Niton" in out and "the GPS at localhost" in err


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        ("--position IO7", 2, "'IO7' is no position"),
        ("--position ZZ99", 2, "'ZZ99' is no position"),
        ("--gps a:b", 2, "is no address"),
        ("--names absent.csv", 1, "absent.csv: No such file"),
    ],
)
def test_a_bad_option_gets_one_line(capfd, tmp_path, options, status, cause):
    got, out, err = run(capfd, "stations", write(tmp_path / "log"), *options.split())
    assert (got, out, err.count("\n")) == (status, "", 1) and cause in err
