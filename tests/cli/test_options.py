import pytest

from sitor.cli import main


@pytest.mark.parametrize(
    ("arguments", "meant"),
    [
        ("listen --f x", "--frequency"),
        ("listen --fo x", "--format"),
        ("listen --w x", "--watch"),
        ("listen --nm --json", "--nmea"),
        ("listen --g x", "--gain"),
        ("messages a --s x", "--start-time"),
        ("messages a --c x", "--center"),
        ("plot a.wav --st x", "--start"),
    ],
)
def test_an_abbreviation_keeps_the_meaning_that_it_had_in_the_first_release(arguments, meant, capsys):
    assert main(arguments.split()) == 2
    assert f"argument {meant}" in (complaint := capsys.readouterr().err)
    assert f"{meant}-" not in complaint


def test_an_option_that_is_given_twice_is_told_of(tmp_path, capsys):
    paths = [str(tmp_path / name) for name in ("a.wav", "b.wav")]
    assert main(["call", "32610", "-o", paths[0], "--cycles", "2", "-o", paths[1]]) == 0
    assert capsys.readouterr().err == "sitor: -o is given more than once, and only its last value counts\n"
    assert [path.name for path in tmp_path.iterdir()] == ["b.wav"]


def test_running_out_of_memory_gets_one_line(monkeypatch, capsys):
    def fail(_):
        raise MemoryError

    monkeypatch.setattr("sitor.cli.listen.run", fail)
    assert main(["listen", "-"]) == 1
    assert capsys.readouterr().err.startswith("sitor: out of memory;")
