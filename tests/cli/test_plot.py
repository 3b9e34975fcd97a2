import json
import sys

import numpy as np
import pytest
import soundfile
from matplotlib.image import imread

import sitor
from sitor.cli import main
from sitor.report import plot


@pytest.fixture
def drawn(monkeypatch):
    """The figures that the command draws."""
    figures, draw = [], plot.draw
    monkeypatch.setattr(
        plot, "draw", lambda *args, **more: figures.append(draw(*args, **more)) or figures[-1]
    )
    return figures


@pytest.fixture
def recording(tmp_path):
    """A call from 70 s to 74.5 s."""
    samples = np.pad(sitor.call("32610", cycles=10, rate_hz=4000, center_hz=1000), (70 * 4000, 8000))
    soundfile.write(
        path := tmp_path / "呼叫 $1$.wav",
        samples + np.random.default_rng(1).normal(0, 0.02, len(samples)),
        4000,
    )
    return str(path)


def test_a_recording_is_drawn_with_its_call(recording, tmp_path, drawn, capsys):
    assert main(["plot", recording, "-o", str(tmp_path / "out.png"), "--frequency", "8413.5k"]) == 0
    assert imread(tmp_path / "out.png").shape[1] > 1000 and capsys.readouterr() == ("", "")
    (axes,) = drawn[0].axes
    box = axes.patches[0].get_bbox()
    assert [text.get_text() for text in axes.texts] == ["32610 QCXT"]
    assert (box.x0, box.x1) == pytest.approx((70, 74.5), abs=0.5)
    assert (box.y0 + box.y1) / 2 == pytest.approx(8414.5, abs=0.02)


def test_a_view_too_short_to_decode_still_has_its_letters(recording, tmp_path, drawn):
    assert (
        main(["plot", recording, "-o", str(tmp_path / "out.svg"), "--start", "1:11.7", "--seconds", "0.4"])
        == 0
    )
    letters = drawn[0].axes[1].texts
    assert [text.get_text() for text in letters] == ["Q", "RQ", "C"]
    assert [text.get_position()[0] for text in letters] == pytest.approx([71.835, 71.905, 71.975], abs=0.01)


@pytest.mark.parametrize(
    ("view", "label"), [([], "Offset, Hz"), (["--start", "1.2"], "Frequency, kHz")], ids=["across", "after"]
)
def test_a_retuned_capture_gets_no_false_frequencies(tmp_path, drawn, view, label):
    np.zeros(16_000, np.complex64).tofile(tmp_path / "a.sigmf-data")
    captures = [{"core:sample_start": 8000 * n, "core:frequency": hz} for n, hz in enumerate([490e3, 518e3])]
    meta = {"global": {"core:datatype": "cf32_le", "core:sample_rate": 8000}, "captures": captures}
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(meta))
    assert main(["plot", str(tmp_path / "a.sigmf-meta"), "-o", str(tmp_path / "out.png"), *view]) == 0
    axes = drawn[0].axes[0]
    assert (axes.get_ylabel(), np.mean(axes.get_ylim())) == (label, 518 if view else 0)


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        ("FILE -o out.wav", 2, "a picture is written as .png"),
        ("FILE -o nowhere/out.png", 1, "no folder nowhere"),
        ("FILE -o out.png --start 500", 2, "it ends at 76.5 s"),
        ("FILE -o out.png --start soon", 2, "is no time"),
        ("FILE -o out.png --seconds 0", 2, "--seconds must be"),
        ("FILE -o out.png --center 9k", 2, "outside its band"),
        ("- -o out.png", 2, "save the pipe"),
        ("missing.wav -o out.png", 1, "missing.wav: No such file"),
    ],
)
def test_a_refusal_is_one_line(recording, tmp_path, monkeypatch, capsys, options, status, cause):
    monkeypatch.chdir(tmp_path)
    assert main(["plot", *(recording if word == "FILE" else word for word in options.split())]) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and not list(tmp_path.glob("out.*"))


def test_without_matplotlib_it_says_how_to_install_it(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["plot", "a.wav", "-o", "a.png"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "pip install matplotlib" in line
