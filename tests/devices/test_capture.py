import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest

from sitor.devices import capture, card_capture, cards
from sitor.devices.capture import Pace
from sitor.devices.card_capture import CardCapture
from sitor.devices.cards import Card, find_card


def card(index, name, system="ALSA", inputs=2, default_for=()):
    return Card(index, name, system, {"input": inputs, "output": 2}, 44100, default_for)


@pytest.fixture
def live(monkeypatch):
    """A card's capture, and `live.give(frames)` in the place of PortAudio's callback."""

    def start(callback, finished):
        def give(frames, taken_s=0.0, overflow=False):
            buffer = np.array(frames, np.int16)
            times, status = (
                SimpleNamespace(inputBufferAdcTime=taken_s, currentTime=taken_s),
                SimpleNamespace(input_overflow=overflow),
            )
            callback(buffer, len(buffer), times, status)
            buffer[:] = 0  # PortAudio reuses it

        live.give, live.unplug = give, finished

    port = SimpleNamespace(card=card(0, "Rig"), rate_hz=1000, channels=2, start=start)
    monkeypatch.setattr(cards, "find_port", lambda *_: port)
    monkeypatch.setattr(cards, "close", lambda _: None)
    monkeypatch.setattr(
        capture, "time", clock := SimpleNamespace(now_s=1.0, perf_counter=lambda: clock.now_s)
    )
    monkeypatch.setattr(card_capture, "time", clock)
    live = CardCapture("rig")
    live.timer = clock
    with live:
        yield live


@pytest.mark.parametrize("gains", [(1, 0), (0, 1), (1, 1), (1, -1)])
def test_audio_may_come_on_either_channel(live, gains):
    live.give(np.outer([16384, -8192], gains))
    assert list(live.drain()) == [0.5, -0.25]


@pytest.mark.parametrize("card_keeps_time", [True, False])
def test_an_overflow_is_measured(live, card_keeps_time):
    live.give(np.ones((100, 2)), 50.0 * card_keeps_time)
    live.timer.now_s += 0.35
    live.give(np.ones((100, 2)), 50.35 * card_keeps_time, overflow=True)
    assert [(block.lost, len(block.samples)) for block in live.take()] == [(0, 100), (250, 100)]


def test_capture_never_waits_and_counts_what_does_not_fit(live, monkeypatch):
    monkeypatch.setattr(capture, "BACKLOG_BYTES", 400)
    for _ in range(5):
        live.give(np.ones((100, 2)))
    assert [block.lost for block in live.take()] == [0, 0]
    live.give(np.ones((100, 2)))
    assert [block.lost for block in live.take()] == [300]


def test_memory_is_flat_and_no_loss_is_imagined_over_a_day_of_a_slow_crystal(live):
    lost = 0
    for step in range(8640):
        if step == 8000:
            tracemalloc.start()
        live.timer.now_s += 10.002
        live.give(np.zeros((10_000, 2), np.int16)[:, :1])
        lost += sum(block.lost for block in live.take())
    grown_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert lost == 0
    assert grown_bytes < 50_000


def test_a_failure_comes_after_the_samples_before_it(live):
    live.give(np.ones((100, 2)))
    live.unplug()
    live.wait()
    assert len(list(live.take())) == 1
    with pytest.raises(OSError, match="Rig: the sound input stopped"):
        live.wait()


def test_a_stall_is_a_failure(live, monkeypatch):
    monkeypatch.setattr(capture, "STALL_S", 0.05)
    with pytest.raises(OSError, match="no samples"):
        live.wait()
    live.drain()
    live.timer.now_s += 1
    with pytest.raises(OSError, match="no samples"):
        live.drain()


def losses(arrivals_s):
    pace = Pace(1000)
    return [lost for now_s in arrivals_s if (lost := pace.advance(100, now_s))]


def test_samples_dropped_in_silence_are_found():
    assert losses(np.r_[np.arange(100), 115 + np.arange(200)] / 10) == [1500]


@pytest.mark.parametrize("stall_s", [0.5, 2, 9])
def test_samples_that_are_only_late_are_not_lost(stall_s):
    due_s = np.arange(400) / 10
    assert losses(np.where((due_s > 10) & (due_s < 10 + stall_s), 10 + stall_s, due_s)) == []


CARDS = [
    card(0, "HDMI", inputs=0),
    card(1, "USB Audio CODEC: - (hw:1,0)"),
    card(2, "USB Audio Device: - (hw:2,0)"),
    card(3, "sysdefault"),
    card(4, "Microphone (IC-7300)", "MME", default_for=("input",)),
    card(5, "Microphone (IC-7300)", "Windows WASAPI"),
]


@pytest.mark.parametrize(
    ("wanted", "index"), [("codec", 1), ("hw:2", 2), ("5", 5), ("7300", 4), ("default", 4)]
)
def test_a_card_is_found_by_part_of_its_name(wanted, index):
    assert find_card(wanted, "input", CARDS).index == index


def test_a_name_that_windows_cuts_short_is_not_taken_for_the_other_rig():
    names = ["Microphone (USB Audio CODEC )", "Microphone (12- USB Audio CODEC )"]
    present = [card(0, names[0], "MME"), card(1, names[1][:30], "MME")]
    present += [card(2 + index, name, "Windows WASAPI") for index, name in enumerate(names)]
    with pytest.raises(OSError, match=r"several.* 2 .* 3 "):
        find_card("USB Audio CODEC", "input", present)
    assert find_card("12-", "input", present).index == 1


@pytest.mark.parametrize(
    ("wanted", "why"), [("usb audio", "several"), ("HDMI", "no sound"), ("", "no sound")]
)
def test_a_card_is_never_guessed(wanted, why):
    with pytest.raises(OSError, match=why):
        find_card(wanted, "input", CARDS)


def test_the_rate_is_one_that_the_card_accepts(monkeypatch):
    monkeypatch.setattr(cards, "cards", lambda: CARDS)
    monkeypatch.setattr(cards.Port, "refusal", lambda port: None if port.rate_hz == 16000 else "Invalid rate")
    assert cards.find_port("codec", "input").rate_hz == 16000
    with pytest.raises(OSError, match="Invalid rate; try without --rate 8000"):
        cards.find_port("codec", "input", 8000)
