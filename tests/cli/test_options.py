import pytest

from sitor.cli import main


@pytest.mark.parametrize(
    ("arguments", "meant"),
    [
        ("listen --f x", "--frequency"),
        ("listen --fo x", "--format"),
        ("listen --w x", "--watch"),
        ("listen --nm --json", "--nmea"),
        ("plot a.wav --st x", "--start"),
    ],
)
def test_an_abbreviation_keeps_the_meaning_that_it_had_in_the_first_release(arguments, meant, capsys):
    assert main(arguments.split()) == 2
    assert f"argument {meant}" in (complaint := capsys.readouterr().err)
    assert f"{meant}-" not in complaint
