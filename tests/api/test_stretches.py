"""A long recording in stretches, which are made short here."""

import json
import os
import signal
import sys

import numpy as np
import pytest

import sitor
from sitor.api import stretches
from sitor.cli import main
from tests.airwaves import Rig, audio, broadcast, call, contact, mix, text_of
from tests.dsc_encoder import dsc_units, mmsi
from tests.rigs.stacks import SITOR, running, until
from tests.sounds import encoded

LINES = "".join(f"BUOY {number} ADRIFT IN 47-{number + 20}N 006-10W\n" for number in range(14))
ALERT = dsc_units([112, *mmsi("364775427"), 105, 14, 73, 50, 6, 10, 20, 19, 109, 127], 20)


def keyed(*signals):
    """From (center, start, units), 200 s of audio. It is cut at 100 s, and read again from 40 s."""
    iq = mix(np.zeros(200 * 8000), *(Rig(hz).key(units, start_s) for hz, start_s, units in signals))
    return audio(iq[: 200 * 8000]) / 9


def assert_as_if_straight_through(sound, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(stretches, "STRETCH_S", 100)
    (path := tmp_path / "night.wav").write_bytes(encoded(sound))
    outputs = [(main(["decode", "--json", jobs, str(path)]), capsys.readouterr()) for jobs in ("-j1", "-j2")]
    assert outputs[0] == outputs[1]
    spliced = [json.loads(line) for line in outputs[0][1].out.splitlines()]
    straight = [event.to_dict() for event in sitor.decode(path)]

    def transmissions(events):
        grouped = {}
        for event in events:
            gist = [event.get(field) for field in ("type", "text", "called", "role", "navtex_id", "complete")]
            grouped.setdefault(event["transmission"], []).append([*gist, round(event["start_s"])])
        return sorted(grouped.values(), key=str)

    assert transmissions(spliced) == transmissions(straight)
    return spliced


def test_what_spans_a_cut_keeps_its_header_and_its_stations(tmp_path, monkeypatch, capsys):
    master, slave = contact("002320001", "364775427", LINES, "QSL\n")
    sound = keyed(
        (700, 25, broadcast(f"ZCZC EA01\n{LINES}NNNN\n")),
        (1400, 30, master),
        (1410, 30, slave),
        (2100, 99.9, call("32610", 24)),
        (2800, 85, ALERT * 5),
    )
    events = assert_as_if_straight_through(sound, tmp_path, monkeypatch, capsys)
    assert [event["text"] for event in events if event["type"] == "navtex"] == [LINES.strip()]
    assert [event["type"] for event in events].count("dsc") == 5


def test_a_signal_that_never_ends_passes_from_one_stretch_to_the_next(tmp_path, monkeypatch, capsys):
    events = assert_as_if_straight_through(
        keyed((1700, 1, broadcast(LINES * 2))), tmp_path, monkeypatch, capsys
    )
    assert "".join(event["text"] for event in events).strip() == (LINES * 2).strip()


def test_a_contact_that_outlasts_the_run_on_keeps_all_its_text(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(stretches, "STRETCH_S", 100)
    monkeypatch.setattr(stretches, "_LONGEST_RUN_ON_S", 30)
    master, slave = contact("32610", None, LINES + LINES[:280], "QSL\n")
    (path := tmp_path / "night.wav").write_bytes(encoded(keyed((1400, 1, master), (1410, 1, slave))))
    assert main(["decode", "--json", str(path)]) == 0
    events = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    spliced = "".join(event.get("text", "") for event in events).strip()
    assert spliced == text_of(sitor.decode(path)) and spliced.endswith(f"{LINES[:280]}+?QSL")


@pytest.mark.skipif(sys.platform != "linux", reason="needs process groups")
def test_a_terminal_sees_progress_and_ctrl_c_ends_every_worker(tmp_path):
    path = tmp_path / "night_8k.u8"
    path.write_bytes(np.random.default_rng(1).bytes(8000 * 60) * 180)
    screen, terminal = os.openpty()
    options = {"stderr": terminal, "env": os.environ | {"TERM": "xterm"}, "start_new_session": True}
    with running(*SITOR, "decode", "-j2", path, **options) as process:
        until(lambda: b"decoding" in os.read(screen, 4096))
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait(60) == 130
        with pytest.raises(ProcessLookupError):
            os.killpg(process.pid, 0)
    os.close(screen), os.close(terminal)
