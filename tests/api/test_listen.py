import time
from datetime import timedelta

import numpy as np
import pytest

import sitor
from sitor.devices.capture import Capture

CALL = (sitor.call("32610", rate_hz=8000, cycles=8) * 32767).astype(np.int16)[:, None]


class Card(Capture):
    """Gives a call all at once, and is then unplugged."""

    iq, is_open = False, False

    def _start(self):
        self.is_open = True
        self._deliver(CALL[:16000])
        self._deliver(CALL[16000:], lost=10)
        self._fail(OSError("unplugged"))

    def _stop(self):
        self.is_open = False


@pytest.fixture
def card(monkeypatch):
    card = Card("Rig", 8000)
    monkeypatch.setattr("sitor.api.sources.CardCapture", lambda *_: card)
    return card


@pytest.mark.filterwarnings("ignore:Rig. lost")
def test_leaving_the_loop_closes_the_device(card):
    for event in sitor.listen(device="rig", frequency_hz=8_412_800):
        assert card.is_open
        assert (event.called.number, round(event.frequency_hz, -1)) == ("32610", 8_414_500)
        break
    assert card.start_time and not card.is_open


def test_a_failure_comes_after_the_events_and_a_loss_is_a_warning(card):
    events = sitor.listen(device="rig")
    with pytest.warns(RuntimeWarning, match="lost 10 samples"):
        assert next(events).type == "call"
        with pytest.raises(OSError, match="unplugged"):
            next(events)
    assert not card.is_open


def test_it_records_for_the_seconds_given(card, tmp_path):
    assert not list(sitor.listen(device="rig", seconds=0.25, record=tmp_path / "a.wav"))
    assert (tmp_path / "a.wav").read_bytes().endswith(CALL[:2000].tobytes())


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"device": "rig", "rtl": 0},
        {"rtl": 0},
        {"rtl": 0, "frequency_hz": 518e3, "direct_sampling": "x"},
        {"rtl_tcp": "a b", "frequency_hz": 518e3},
        {"device": "rig", "mode": "rtty"},
        {"device": "rig", "seconds": 0},
    ],
)
def test_bad_arguments_fail_at_the_call(card, options):
    with pytest.raises(ValueError):
        sitor.listen(**options)


@pytest.mark.filterwarnings("ignore:Rig. lost")
@pytest.mark.parametrize("name", ["a.wav", "a.sigmf-meta"])
def test_events_and_the_recording_follow_a_clock_that_is_set_late(card, monkeypatch, tmp_path, name):
    def take():
        starts.append(card.start_time)
        monkeypatch.setattr(time, "time", lambda unset=time.time: unset() + 86_400)
        return Capture.take(card)

    card.take, starts = take, []
    (event,) = sitor.listen(device="rig", frequency_hz=4e6, seconds=3.5, record=tmp_path / name)
    (again,) = sitor.decode(tmp_path / name)
    for each in event, again:
        assert abs(each.time - starts[0] - timedelta(days=1)) < timedelta(seconds=0.2)


@pytest.mark.filterwarnings("ignore:Rig. lost")
def test_it_does_not_end_at_the_largest_integer_of_a_small_computer(card, monkeypatch):
    monkeypatch.setattr("sys.maxsize", 1000)
    assert next(sitor.listen(device="rig")).type == "call"


def test_a_recording_with_no_folder_is_refused_before_the_device_is_opened(card, tmp_path):
    with pytest.raises(FileNotFoundError):
        sitor.listen(device="rig", record=tmp_path / "missing" / "a.wav")


def test_a_recordings_name_that_is_taken_meanwhile_is_a_failure_and_keeps_its_file(card, tmp_path):
    events = sitor.listen(device="rig", record=tmp_path / "a.wav")
    (tmp_path / "a.wav").write_text("another's")
    with pytest.raises(OSError, match="never overwrites"):
        next(events)
    assert (tmp_path / "a.wav").read_text() == "another's"
