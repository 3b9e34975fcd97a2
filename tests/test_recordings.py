"""The fixtures in recordings/ give the events that their manifest lists."""

import json

import numpy as np
import pytest
import soundfile

import sitor
from recordings import make

MANIFEST = json.loads((make.FOLDER / "manifest.json").read_text())


def plain(value):
    return value["number"] or value["signals"] if isinstance(value, dict) else value


@pytest.mark.parametrize("name", MANIFEST)
def test_a_fixture_gives_its_events(name):
    heard = [event.to_dict() for event in sitor.decode(make.FOLDER / name)]
    # The order between signals is that of becoming sure, which the manifest does not promise.
    heard.sort(key=lambda event: (round(event["offset_hz"] / 250), event["transmission"]))
    assert len(heard) == len(MANIFEST[name]["events"])
    for event, expected in zip(heard, MANIFEST[name]["events"], strict=True):
        near = {"offset_hz": pytest.approx(expected["offset_hz"], abs=3)}
        assert {field: plain(event[field]) for field in expected} == expected | near


def test_the_script_makes_the_same_fixtures_again(tmp_path):
    make.main(tmp_path)
    assert json.loads((tmp_path / "manifest.json").read_text()) == MANIFEST
    for name in MANIFEST:
        old, new = (soundfile.read(folder / name)[0] for folder in (make.FOLDER, tmp_path))
        np.testing.assert_allclose(new, old, atol=1e-4)


def test_the_fixtures_are_small_and_all_listed():
    sizes = {path.name: path.stat().st_size for path in make.FOLDER.glob("*.wav")}
    assert set(sizes) == set(MANIFEST)
    assert sum(sizes.values()) < 5_000_000
