import numpy as np
import pytest

from sitor.devices import player, transmitter
from sitor.devices.player import Player
from sitor.devices.transmitter import Transmitter
from tests.rigs.simulated import SimulatedCard, SimulatedPtt


@pytest.fixture
def send(monkeypatch):
    """Sends bursts of 210 ms or, with no `cycles`, 10 s in one piece. Only the transmitter releases PTT."""

    def send(card, ptt, cycles=None, lead_s=0.05, check=lambda: None):
        monkeypatch.setattr(player, "time", card)
        monkeypatch.setattr(transmitter, "time", card)
        with Player(card) as playing:
            sender = Transmitter(playing, ptt, lead_s, check)
            if cycles is None:
                sender.send(np.arange(1, 10 * card.rate_hz + 1).reshape(4, -1))
            else:
                bursts = (np.ones(round(0.21 * card.rate_hz) * sounds) for sounds in cycles)
                sender.send_cycles(lambda: next(bursts, None), 0.45)
        return playing.glitches + sender.late_keyings

    return send


def edges(card):
    changes = np.flatnonzero(np.diff(card.sound != 0, append=False)) + 1
    return changes[::2], changes[1::2]


@pytest.mark.parametrize("rate_hz", [11025, 44100])
@pytest.mark.parametrize("latency_s", [0.02, 0.13, 0.26, 0.4])
def test_cycles_are_exact_to_the_sample_and_keyed_one_by_one(send, rate_hz, latency_s):
    ptt = SimulatedPtt(card := SimulatedCard(rate_hz, latency_s))
    assert send(card, ptt, [True] * 9, lead_s=0.08) == 0
    starts, ends = edges(card)
    assert starts - starts[0] == pytest.approx(np.arange(9) * 0.45 * rate_hz, abs=0.5)
    assert list(ends - starts) == [round(0.21 * rate_hz)] * 9
    leads_s = starts / rate_hz - ptt.keyed_s
    assert leads_s[0] >= 0.08
    assert leads_s[1:] == pytest.approx(0.08, abs=0.001)
    assert ptt.released_s - ends / rate_hz == pytest.approx(0.015, abs=0.001)


def test_a_silent_cycle_is_not_keyed_and_keeps_the_time(send):
    ptt = SimulatedPtt(card := SimulatedCard())
    send(card, ptt, [True, False, False, True])
    assert list(np.diff(edges(card)[0])) == [3 * 3600]
    assert len(ptt.keyed_s) == len(ptt.released_s) == 2


def test_a_long_transmission_is_whole_and_keyed_throughout(send):
    ptt = SimulatedPtt(card := SimulatedCard())
    assert send(card, ptt, lead_s=0.9) == 0
    (start,), (end,) = edges(card)
    assert np.array_equal(card.sound[start:end], np.arange(1, 80_001))
    assert (ptt.keyed_s, ptt.released_s) == (
        [pytest.approx(start / 8000 - 0.9, abs=0.001)],
        [pytest.approx(end / 8000 + 0.1, abs=0.001)],
    )


@pytest.mark.parametrize("cycles", [None, [True] * 9])
def test_no_audio_follows_a_failed_keying(send, cycles):
    ptt = SimulatedPtt(card := SimulatedCard(), fails_at=1)
    with pytest.raises(OSError, match="cannot key"):
        send(card, ptt, cycles)
    card.sleep(1)
    assert not card.sound.any()
    assert len(ptt.released_s) == 1


def test_nor_does_any_when_a_later_keying_fails(send):
    ptt = SimulatedPtt(card := SimulatedCard(), fails_at=3)
    with pytest.raises(OSError, match="cannot key"):
        send(card, ptt, [True] * 9)
    assert (len(edges(card)[0]), len(ptt.released_s)) == (2, 3)


@pytest.mark.parametrize("cycles", [None, [True] * 9])
@pytest.mark.parametrize("at_s", [0, 0.5, 1.0, 1.1, 1.2, 1.3, 4])
@pytest.mark.parametrize("fault", ["stalls_at_s", "dies_at_s"])
def test_a_failing_card_ends_it_with_the_rig_released(send, cycles, at_s, fault):
    ptt = SimulatedPtt(card := SimulatedCard(**{fault: at_s}))
    with pytest.raises(OSError, match="Simulated: the sound output"):
        send(card, ptt, cycles)
    assert len(ptt.keyed_s) == len(ptt.released_s)
    assert card.now_s < at_s + 1.6


def test_an_interrupt_releases_at_once(send):
    def check():
        if card.now_s > 2:
            raise KeyboardInterrupt

    ptt = SimulatedPtt(card := SimulatedCard())
    with pytest.raises(KeyboardInterrupt):
        send(card, ptt, check=check)
    assert ptt.released_s == [pytest.approx(2, abs=0.03)]
