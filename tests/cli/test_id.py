import io
import json
import subprocess
import sys

import pytest

from sitor.cli import COMMANDS, main


def listed(monkeypatch, data):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    return main(["id", "--json", "-"])


def test_a_number_gives_its_signals_and_blocks(capsys):
    assert main(["id", "32610"]) == 0
    assert capsys.readouterr().out == "32610  QCXT: Q RQ C / X T RQ  ship\n"


@pytest.mark.parametrize("typed", [["peardby"], ["364-775-427"], ["364", "775", "427"]])
def test_json(capsys, typed):
    assert main(["id", "--json", *typed]) == 0
    station = json.loads(capsys.readouterr().out)
    assert (station["number"], station["signals"], station["checksums"]) == ("364775427", "PEARDBY", "ZER")
    assert station["blocks"] == [["P", "RQ", "E"], ["RQ", "A", "R"], ["D", "B", "Y"]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_list_as_people_save_it(monkeypatch, capsys, encoding):
    assert listed(monkeypatch, '# fleet\r\n"0123";\r\n\r\n qcxt  # ours\r\n'.encode(encoding)) == 0
    assert [json.loads(line)["number"] for line in capsys.readouterr().out.splitlines()] == ["0123", "32610"]


def test_a_bad_line_is_named_and_the_rest_are_translated(monkeypatch, capsys):
    assert listed(monkeypatch, b"123\n1234\n") == 1
    out, err = capsys.readouterr()
    assert "XQKM" in out
    assert err == "sitor: standard input, line 1: '123' has 3 digits, but a station number has 4, 5 or 9\n"


def test_notes_may_be_in_any_code_page(monkeypatch, capsys):
    assert listed(monkeypatch, "32610  # Шторм".encode("cp1251")) == 0
    assert json.loads(capsys.readouterr().out)["signals"] == "QCXT"


def test_a_call_sign_gets_its_letters_and_the_reason(capsys):
    assert main(["id", "W1AW"]) == 0
    assert capsys.readouterr() == (
        "no number  WWAW: W RQ W / A W RQ\n",
        "sitor: by the amateurs' convention, 'W1AW' is called as WWAW\n",
    )


def test_an_empty_list_is_said_to_be_so(monkeypatch, capsys):
    assert listed(monkeypatch, b"\n") == 1
    assert "empty" in capsys.readouterr().err


def test_it_loads_nothing_slow():
    script = "import sys, sitor.cli; sitor.cli.main(['id', '002320001']); print(*sys.modules)"
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert "United Kingdom" in printed
    assert not {"numpy", "pyais", "rich"} & set(printed.split())


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(capsys, command):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert capsys.readouterr().out.startswith(f"usage: sitor {command}")
