import string

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sitor.protocol.alphabet import Alphabet, spell

KEYS = "QWERTYUIOPABCKLMNXSVZ"
FIGURES = "1234567890-?:().,/'=+"


def printed(signals: list[str], unshifts_on: tuple[str, ...] = ()) -> str:
    """A teleprinter that was left in figures case."""
    text, figures = "", True
    for signal in signals:
        if signal in ("LTRS", "FIGS"):
            figures = signal == "FIGS"
        elif signal in ("SPACE", "CR", "LF"):
            text += {"SPACE": " ", "CR": "", "LF": "\n"}[signal]
            figures &= signal not in unshifts_on
        else:
            text += FIGURES[KEYS.index(signal)] if figures else signal
    return text


@pytest.mark.parametrize(
    ("text", "signals"),
    [
        ("", "LTRS"),
        ("a b", "LTRS A SPACE B"),
        ("12", "FIGS Q W"),
        ("\n1a", "FIGS CR LF FIGS Q LTRS A"),
        ("1 a", "FIGS Q SPACE LTRS A"),
        ("a\r\nb\rc", "LTRS A CR LF B CR LF C"),
    ],
)
def test_signals(text, signals):
    assert spell(text) == signals.split()


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("Señal à Århus", "SENAL A ARHUS"),
        ("Sen\u0303al", "SENAL"),
        ("Straße Ærø œuvre Łódź Þórshöfn İzmir Iğd\u0131r", "STRASSE AERO OEUVRE LODZ THORSHOFN IZMIR IGDIR"),
        ("it\u2019s “so” \u2013 no\u2014yes…", "IT'S 'SO' - NO-YES..."),
        ("\ufeffa\tb\u00a0c\u00add", "A B CD"),
    ],
)
def test_folding(text, plain):
    assert printed(spell(text)) == plain


@pytest.mark.parametrize("character", '½²≠°ºµ*"\x07\x1bЖ')
def test_what_would_change_its_meaning_is_refused(character):
    with pytest.raises(ValueError, match="the code has no"):
        spell(f"1{character}")


def test_each_lacking_character_is_named_once():
    with pytest.raises(ValueError) as refusal:
        spell("a@b€c@\x1b$")
    assert str(refusal.value) == "the code has no '@', '€', U+001B or '$' (the US figures have $)"


def test_us_figures():
    assert spell("$!&#';“", Alphabet(us_figures=True)) == ["FIGS", *"DFGHJVZ"]
    with pytest.raises(ValueError, match=r"no '\+' \(the ITA2"):
        spell("+", Alphabet(us_figures=True))


@given(st.text(string.ascii_uppercase + FIGURES + " \n" * 10))
def test_prints_alike_whether_or_not_the_receiver_unshifts(text):
    for unshifts_on in (), ("SPACE",), ("SPACE", "CR", "LF"):
        assert printed(spell(text), unshifts_on) == text
