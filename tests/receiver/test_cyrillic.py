"""Russian text in three shifts. The signals are spelt here by MTK-2's table, and not by ours."""

import csv
import io
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sitor
from sitor.cli import main
from sitor.protocol.alphabet import Alphabet, spell
from sitor.protocol.fec import text_units
from tests.airwaves import Rig, audio, hear, text_of
from tests.api.test_link import hold, pair

KEYS = {
    each: ("BLANK", key)
    for each, key in zip("АБЦДЕФГХИЙКЛМНОПЯРСТУЖВЬЫЗ", "ABCDEFGHIJKLMNOPQRSTUVWXYZ", strict=True)
}
KEYS |= {each: ("FIGS", key) for each, key in zip("ЧЭШЩЮ1234567890-.", "DFGHJQWERTYUIOPAM", strict=True)}
RUSSIAN = Alphabet(cyrillic=True)
WARNING = "ЮЖНАЯ ЧАСТЬ БУХТЫ\nЭТОТ ЩИТ ШИРЕ БУЯ AIS 66-10.5С"


def signals_of(text):
    signals, case = [], None
    for character in text:
        shift, key = KEYS.get(character, ("LTRS", character))
        if character in " \n":
            signals += ["SPACE"] if character == " " else ["CR", "LF"]
        else:
            signals += [key] if shift == case else [shift, key]
            case = shift
    return signals


def on_air(text, ebn0_db=15):
    return audio(Rig().key(text_units(signals_of(text))), ebn0_db)


@settings(max_examples=12)
@given(st.text(sorted({*KEYS, *"ABCDEFQWERTYXZ "}), min_size=8, max_size=60).filter(str.strip))
def test_any_russian_text_prints_exactly(text):
    assert text_of(hear(on_air(text), cyrillic=True)) == text.strip()


@pytest.mark.parametrize("frame", ["ZCZC LA52\n{}\nNNNN", "ЗЦЗЦ LA52\n{}\nНННН", "ЗЦЗЦ ЛА52\n{}\nНННН"])
def test_either_script_frames_a_message(frame):
    [message] = [each for each in hear(on_air(frame.format(WARNING)), cyrillic=True) if each.type == "navtex"]
    assert (message.id, message.text, message.complete) == ("LA52", WARNING, True)


def test_without_the_option_no_letter_vanishes_and_there_is_one_hint():
    told = []
    read = text_of(hear(on_air(f"{WARNING}\n{WARNING}"), warn=told.append))
    assert read.splitlines() == ["*VNAQ *ASTX BUHTY", "*TOT *IT *IRE BUQ AIS 66-10.5S"] * 2
    assert ["--cyrillic" in each for each in told] == [True]


def test_elsewhere_the_bell_prints_nothing_and_one_blank_brings_no_hint():
    told, bell = [], ["LTRS", *"GALE", "FIGS", *"JFI", "LTRS", "CR", "LF", "BLANK", *"SOON"]
    assert text_of(hear(audio(Rig().key(text_units(bell))), warn=told.append)) == "GALE8\nSOON"
    assert not told


def test_text_is_spelt_in_either_case_and_folded():
    assert spell("щёлочь, объём й", RUSSIAN) == [
        "BLANK", "FIGS", "H", "BLANK", *"ELO", "FIGS", "D", "BLANK", "X", "FIGS", "N", "SPACE",
        "BLANK", *"OBXEM", "SPACE", "J",
    ]  # fmt: skip
    assert spell("ч", RUSSIAN.in_mode_a) == ["FIGS", "R"]
    with pytest.raises(ValueError, match="--cyrillic sends Russian"):
        spell("буй")
    with pytest.raises(ValueError, match="conflicts"):
        sitor.send("1", cyrillic=True, us_figures=True)


def test_a_link_carries_it_both_ways_and_asks_for_no_answer_back():
    to_ship, to_coast, _ = hold(pair(first="Южная часть 7 km\n", reply="ЩИТ", cyrillic=True, answerback="X"))
    assert (text_of(to_coast), text_of(to_ship)) == ("ЮЖНАЯ 4АСТЬ 7 KM", "ЩИТ")


def test_a_link_without_the_option_marks_what_it_cannot_print():
    ship, coast = pair(first="буй южнее, чем этот щит\n", reply="OK", cyrillic=True)[0], pair(reply="OK")[1]
    with pytest.warns(RuntimeWarning, match="--cyrillic"):
        assert text_of(hold((ship, coast))[1]) == "BUJ *VNEE, 4EM *TOT *IT"


def send(monkeypatch, tmp_path, data):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(data)))
    return main(["send", "--cyrillic", "-", "--rate", "8k", "-o", str(tmp_path / "a.wav")])


@pytest.mark.parametrize("encoding", ["utf-8", "cp1251", "utf-16"])
def test_from_a_saved_text_to_every_output(monkeypatch, tmp_path, capsys, encoding):
    assert send(monkeypatch, tmp_path, f"зцзц LA52\n{WARNING.lower()}\nнннн".encode(encoding)) == 0

    def printed(*options):
        capsys.readouterr()
        assert main(["decode", "--cyrillic", str(tmp_path / "a.wav"), *options]) == 0
        return capsys.readouterr().out

    assert "| ЮЖНАЯ ЧАСТЬ БУХТЫ" in printed("--log", str(tmp_path / "log"))
    assert json.loads((tmp_path / "log").read_text().splitlines()[-1])["text"] == WARNING
    assert list(csv.DictReader(io.StringIO(printed("--csv"))))[-1]["text"] == WARNING
    sentences = [each[:-3].split(",")[-1] for each in printed("--nmea").splitlines()]
    assert "".join(sentences) == "YUZHNAYA CHAST' BUKHTY^0D^0AETOT SHCHIT SHIRE BUYA AIS 66-10.5S"


def test_another_russian_code_page_is_refused(monkeypatch, tmp_path, capsys):
    assert send(monkeypatch, tmp_path, "Стрельбы артиллерийские в районе".encode("koi8-r")) == 1
    assert "KOI8-R" in capsys.readouterr().err
