import random

import pytest

from sitor.protocol.alphabet import ITA2, Alphabet, spell
from sitor.protocol.code import BLANK, SIGNALS
from sitor.protocol.third_shift import HINT, ThirdShift


def hints(signals):
    watcher = ThirdShift(ITA2, (told := []).append)
    for signal in signals:
        watcher.note(signal)
    return set(told)


def test_a_russian_warning_brings_the_hint():
    warning = "ПРИП 52 КАРТА 16024\nБУЙ В 66-10.5С 043-58.4В НЕ ГОРИТ"
    assert hints(spell(warning, Alphabet(cyrillic=True))) == {HINT}


@pytest.mark.parametrize("seed", range(5))
def test_random_signals_bring_no_hint(seed):
    assert not hints(random.Random(seed).choices(SIGNALS, k=3000))


def test_latin_text_with_some_signals_misread_as_the_third_shift_brings_no_hint():
    signals = spell("BUOY 12 IN 50-12.5N 001-30.0W IS UNLIT\n" * 20)
    signals[::17] = [BLANK] * len(signals[::17])
    assert not hints(signals)
