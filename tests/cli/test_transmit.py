"""`call` and `send` to files, and their usage."""

import io
import subprocess
import sys

import numpy as np
import pytest
import sigmf
import soundfile

from sitor.cli import main
from sitor.files import open_recording
from tests.rigs.stacks import RIGS, require


@pytest.fixture(autouse=True)
def _in_a_folder_with_no_sound_library(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "sounddevice", None)


def sliced(path, center_hz=1700):
    """The units in an audio file, by the stronger tone of each 10 ms."""
    audio, rate_hz = soundfile.read(path)
    tones = np.exp(
        2j * np.pi * np.outer(np.arange(rate_hz // 100) / rate_hz, [center_hz + 85, center_hz - 85])
    )
    levels = abs(audio.reshape(-1, rate_hz // 100) @ tones)
    return "".join("BY"[level.argmax()] if level.any() else " " for level in levels)


def test_a_call_has_the_blocks_of_the_standard():
    assert main(["call", "32610", "-o", "a.wav"]) == 0
    q_rq_c, x_t_rq = "YBBBYBY" + "YBBYYBB" + "BYBBBYY", "YBYBBBY" + "YYBYBBB" + "YBBYYBB"
    assert sliced("a.wav") == (q_rq_c.ljust(45) + x_t_rq.ljust(45)) * 6
    assert soundfile.info("a.wav").samplerate == 48000


def test_the_form_can_be_chosen():
    options = "--cycles 2 --rate 8k --center 2210 --lsb --level=-20dB"
    assert main(["call", "qcxt", "-o", "a.flac", *options.split()]) == 0
    assert sliced("a.flac", 2210).startswith("BYYYBYB")
    assert abs(soundfile.read("a.flac")[0]).max() == pytest.approx(0.1, abs=0.001)


def test_nine_digits_may_be_typed_in_threes():
    assert main(["call", "364", "775", "427", "-o", "a.wav"]) == 0
    assert sliced("a.wav").startswith("BYBBYBY" + "YBBYYBB" + "YBBYBYB")  # P RQ E


def test_tuning_is_five_seconds_of_reversals():
    assert main(["call", "--tune", "-o", "a.wav"]) == 0
    assert sliced("a.wav") == "BY" * 250


@pytest.mark.parametrize("name", ["a.wav", "a.sigmf-meta"])
@pytest.mark.parametrize("options", [[], ["--iq"], ["--iq", "--center", "-3000"], ["--iq", "--cycles", "2"]])
def test_a_file_tells_our_reader_what_it_is(name, options):
    assert main(["call", "32610", "--rate", "12k", "--frequency", "8414.5k", "-o", name, *options]) == 0
    with open_recording(name, warn=pytest.fail) as recording:
        assert (recording.iq, recording.rate_hz, recording.frequency_hz) == (bool(options), 12000, 8414500)


def test_iq_as_sigmf_is_valid():
    assert main(["call", "32610", "--iq", "-o", "a.sigmf-meta"]) == 0
    (recording := sigmf.fromfile("a.sigmf-meta")).validate()
    assert (recording.sample_count, recording.is_complex_data) == (259_200, True)


@pytest.mark.parametrize(
    ("command", "why"),
    [
        ("call 32610", "required"),
        ("call -o a.wav", "name the station"),
        ("call 32610 -o a.wav --device x", "not allowed"),
        ("call 32610 -o a.wav --cycles 0", "1 to 10000"),
        ("call 32610 -o a.wav --ptt rts:x", "keys no rig"),
        ("call 32610 -o a.wav --input x", "needs --device"),
        ("call 32610 -o a.wav --rate 0", "rate must be"),
        ("call 32610 -o a.wav --level nan", "level must be"),
        ("call 32610 -o a.wav --frequency=-5", "frequency must be"),
        ("call 32610 -o a.wav --frequency 9G", "frequency must be"),
        ("call 32610 -o a.wav --iq --lsb", "not allowed"),
        ("call 32610 -o a.ogg --rate 3M", "up to 192000"),
        ("call 32610 -o new/", "names a folder"),
        ("call 1234 32610 -o a.wav", "one station"),
        ("call 326 -o a.wav", "3 digits"),
        ("call 32610 -o a.txt", "is written as"),
        ("call 32610 --device x --center 30k", "center must be"),
        ("call 32610 --device x --ptt cat", "none of"),
        ("call 32610 --device x --ptt rigctld:host:99999", "no address"),
        ("call 32610 --device x --ptt-lead 300", "at most 200ms"),
        ("call --tune --device x --input x", "calls nobody"),
        ("send 5€@ --device x", "'€' or '@'"),
    ],
)
def test_wrong_usage_gets_one_line_and_sends_nothing(tmp_path, capsys, command, why):
    assert main(command.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert why in line
    assert not list(tmp_path.iterdir())


def test_a_missing_sound_library_gets_advice(capsys):
    assert main(["call", "32610", "--device", "x"]) == 1
    assert "pip install sounddevice" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("encoding", "line_end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")]
)
def test_text_is_sent_alike_however_it_was_saved(tmp_path, monkeypatch, encoding, line_end):
    saved = f"Señal à 7{line_end}over".encode(encoding)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(saved)))
    assert main(["send", "-", "--rate", "8k", "-o", "a.wav"]) == 0
    assert main(["send", "SENAL A", "7\nOVER\n", "--rate", "8k", "-o", "b.wav"]) == 0
    assert (tmp_path / "a.wav").read_bytes() == (tmp_path / "b.wav").read_bytes()


def send_saved(monkeypatch, text, encoding):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode(encoding))))
    return main(["send", "-", "--rate", "8k", "-o", "a.wav"])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("Шторм 9", "cp1251"), ("ETA 0600, Да", "cp1251"), ("шторм", "koi8-r"), ("Θύελλα", "cp1253")],
)
def test_another_script_is_not_sent_as_gibberish(tmp_path, monkeypatch, capsys, text, encoding):
    assert send_saved(monkeypatch, text, encoding) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "Windows-1251" in line and not list(tmp_path.iterdir())


@pytest.mark.parametrize("word", ["Þú", "óþægilegt", "pääöljy", "créée", "à", "informações"])
def test_a_western_code_page_is_sent_and_the_guess_is_told(monkeypatch, capsys, word):
    assert send_saved(monkeypatch, f"DE {word} K", "cp1252") == 0
    assert f"Windows-1252: check {word!r}" in capsys.readouterr().err


def test_selective_text_is_inverted_after_its_phasing():
    assert main(["send", "--to", "32610", "hi", "--rate", "8k", "-o", "a.wav"]) == 0
    units = sliced("a.wav")
    dx = [units[first : first + 7] for first in range(0, len(units), 14)]
    assert [signal for signal in dx if signal != "YBBYYBB"][:2] == ["BYYYBYB", "YBYYYBB"]  # Q, C


def test_fldigi_reads_what_we_send():
    require("fldigi xvfb xdotool", "fldigi", "Xvfb", "xdotool")
    lines = ["The quick brown fox jumps over the lazy dog", "at 50-12.3N 001-46.7W (force 8/9), ok?"] * 2
    assert main(["send", "\n".join(lines) + "\n", "--rate", "11025", "-o", "a.wav"]) == 0
    command = [sys.executable, RIGS / "fldigi_decode.py", "a.wav"]
    for _ in range(3):  # fldigi is driven by clicks, and a busy machine can drop one
        if (done := subprocess.run(command, capture_output=True, text=True, timeout=120)).returncode == 0:
            break
    assert " ".join(lines).upper() in " ".join(done.stdout.split()), done.stderr


def test_a_word_processors_file_is_not_blamed_on_a_code_page(monkeypatch, capsys):
    assert send_saved(monkeypatch, "PK\x03\x04\x14\x00word/document.xml ÐÏÉÔ", "cp1252") == 1
    assert "no plain text" in capsys.readouterr().err
