import argparse
import json
from dataclasses import replace

import pynmea2
import pytest

from sitor.api.outputs import open_outputs
from sitor.cli.output import add_output_options, add_receiver_options, wishes
from sitor.cli.status import UsageError
from sitor.events import AnswerEvent, DscEvent, NavtexEvent
from sitor.logbook.log import Log
from sitor.protocol import dsc
from sitor.protocol.identity import Station
from tests.dsc_encoder import mmsi
from tests.report.scenes import alert, call, cancellation, heard, text


def reported(options: str, events) -> list:
    parser = argparse.ArgumentParser()
    add_receiver_options(parser)
    add_output_options(parser)
    with open_outputs(wishes(parser.parse_args(options.split())), is_live=False) as output:
        return [each for event in events for each in output.report(event)]


def message(message_id, body="GALE WARNING", offset_hz=2000.0, complete=True):
    lines = [f"ZCZC {message_id}\n", f"{body}\n", *["NNNN\n"] * complete]
    facts = {"id": message_id, "subject": "", "text": body, "complete": complete, "error_rate": 0.0}
    texts = [replace(text(line, offset_hz), navtex_id=message_id) for line in lines]
    return [*texts, NavtexEvent(**facts, **heard("fec", offset_hz, 1))]


def test_watch_covers_every_event_that_names_the_station(capsys, tmp_path):
    relay = [116, 112, *mmsi("002320001"), 112, *mmsi("338040079"), 106, *[99] * 5, 88, 88, 109, 127]
    wanted = [
        call("32610"),
        AnswerEvent(called=Station("32610"), **heard("arq", 0, 0)),
        replace(text("HELLO\n", mode="arq"), called=Station("32610")),
        alert(True),
        DscEvent(**vars(dsc.parse(relay)), verified=True, **heard("dsc", 0, 0)),
    ]
    others = [call("1234"), *message("EA01")]
    assert (
        reported(f"--json --watch qcxt,01234 --watch 338040079 --log {tmp_path}/log", others + wanted)
        == wanted
    )
    printed = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert printed == [event.to_dict() for event in wanted]
    assert len((tmp_path / "log").read_text().splitlines()) == len(wanted)


def test_navtex_filters_take_the_lines_too_and_keep_frequencies_apart():
    wanted, unwanted = message("EC01", offset_hz=900), message("KC01")
    mixed = [event for pair in zip(wanted, unwanted, strict=True) for event in pair]
    events = [*mixed, *message("EE02"), *message("EA03")]
    assert reported("--navtex-stations e --navtex-subjects C,F", events) == wanted + message("EA03")


def test_text_after_a_cut_off_message_is_not_taken_for_part_of_it():
    later = text("CQ DE XYZ\n")
    assert reported("--navtex-stations E", [*message("KC01", complete=False), later]) == [later]


def test_no_filter_hides_text_that_may_have_lost_its_header():
    events = [*message("****"), message("KC01", f"ICE {'*' * 40} GALE")[-1]]
    assert reported("--navtex-stations E --navtex-subjects E --no-repeats", events * 2) == events * 2


def test_a_repeat_is_left_out_but_new_text_under_an_old_id_is_not():
    first, other, always = message("EA01"), message("EA01", "BUOY ADRIFT 54N"), message("EA00")
    assert reported("--no-repeats", first + first + other + always * 2) == first + other + always * 2


def test_a_cut_off_message_does_not_suppress_its_whole_repeat():
    events = message("EA01", complete=False) + message("EA01")
    assert reported("--no-repeats", events) == events


def test_nmea_has_navtex_and_verified_dsc_only(capsys):
    reported("--nmea", [call("32610"), *message("EA01"), alert(False), alert(True)])
    lines = capsys.readouterr().out.splitlines(keepends=True)
    assert [line[:6] for line in lines] == ["$CRNRX", "$CDDSC"]
    assert all(line.endswith(f"*{pynmea2.NMEASentence.checksum(line[1:-5]):02X}\r\n") for line in lines)


@pytest.mark.parametrize(("option", "printed", "told"), [("--nmea", 0, 1), ("--nmea-all", 1, 0)])
def test_what_plotters_misread_needs_its_own_option(capsys, option, printed, told):
    reported(option, [cancellation()])
    out, err = capsys.readouterr()
    assert (out.count("$CDDSC,16,"), err.count("CANCELS")) == (printed, told)


@pytest.mark.parametrize("options", ["--watch 32610 --no-repeats", "--nmea --mode arq", "--exec="])
def test_options_that_cannot_work_fail(options):
    with pytest.raises(UsageError):
        reported(options, [])


def test_an_event_that_the_log_cannot_take_is_still_printed(capsys, monkeypatch, tmp_path):
    def fail(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(Log, "write", fail)
    with pytest.raises(OSError, match="No space"):
        reported(f"--json --log {tmp_path}/log", [call("32610")])
    assert json.loads(capsys.readouterr().out)["called"]["number"] == "32610"
