import numpy as np
import pytest

import sitor
from sitor.devices import keyer, player, transmitter
from sitor.devices.player import Player
from sitor.devices.ptt import Ptt
from sitor.devices.transmitter import Transmitter
from tests.rigs.simulated import SimulatedCard, SimulatedPtt


@pytest.fixture
def send(monkeypatch):
    """Sends bursts of 210 ms or, with no `cycles`, 10 s in one piece. Only the transmitter releases PTT."""

    def send(card, ptt, cycles=None, lead_s=0.05, check=lambda: None, blocks=None):
        for module in player, transmitter, keyer:
            monkeypatch.setattr(module, "time", card)
        monkeypatch.setattr(keyer, "Thread", card.thread)
        with Player(card) as playing, Transmitter(playing, ptt, lead_s, check) as sender:
            if cycles is None:
                sender.send(blocks or np.arange(1, 10 * card.rate_hz + 1).reshape(4, -1))
            else:
                bursts = (np.ones(round(0.21 * card.rate_hz) * sounds) for sounds in cycles)
                sender.send_cycles(lambda: next(bursts, None), 0.45)
        return playing.glitches or sender.keyer.complaint or 0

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


@pytest.mark.parametrize(
    ("key_s", "release_s", "lead_s", "complaint", "too_slow"),
    [
        pytest.param(0.05, 0.15, 0.05, None, False, id="Kenwood"),
        pytest.param(0.05, 0.15, 0.12, "cut the lead to 75 ms", False, id="Kenwood, long lead"),
        pytest.param(0.14, 0.05, 0.05, "keyed late; raise --ptt-lead", False, id="slow to key"),
        pytest.param(0.14, 0.05, 0.10, None, False, id="and the advice taken"),
        pytest.param(0.05, 0.35, 0.05, None, True, id="FTDX3000"),
        pytest.param(0.7, 0.9, 0.05, None, True, id="far slower"),
    ],
)
def test_slow_replies_leave_the_cycle_exact_and_are_told(send, key_s, release_s, lead_s, complaint, too_slow):
    ptt = SimulatedPtt(card := SimulatedCard(), key_s=key_s, release_s=release_s)
    ptt.alarm = (told := []).append
    said = send(card, ptt, [True] * 9, lead_s)
    assert complaint in said if complaint else not said
    assert ["too slow for mode A" in line for line in told] == [True] * too_slow
    assert list(np.diff(edges(card)[0])) == [3600] * 8
    assert ptt.released_s[-1] > ptt.keyed_s[-1]


def test_the_rig_is_released_on_time_though_the_sender_is_held_up(send):
    def check():
        if ptt.keyed_s and card.now_s > ptt.keyed_s[0] + 0.1:
            card.sleep(5)
            raise KeyboardInterrupt

    ptt = SimulatedPtt(card := SimulatedCard())
    with pytest.raises(KeyboardInterrupt):
        send(card, ptt, [True] * 9, check=check)
    assert ptt.released_s == pytest.approx(edges(card)[1] / 8000 + 0.015, abs=0.001)


def test_the_samples_of_a_call_are_keyed_block_by_block_however_they_are_cut(send):
    ptt = SimulatedPtt(card := SimulatedCard())
    send(card, ptt, blocks=np.array_split(sitor.call("32610", cycles=4, rate_hz=8000), 23))
    assert np.subtract(ptt.released_s, ptt.keyed_s)[1:] == pytest.approx([0.05 + 0.21 + 0.015] * 3, abs=0.002)


def test_vox_is_opened_by_a_steady_tone_before_each_block(send):
    call = sitor.call("32610", cycles=8, rate_hz=8000)
    card = SimulatedCard()
    assert send(card, Ptt(), lead_s=0.06, blocks=[call]) == 0
    cycles = card.sound[np.flatnonzero(card.sound)[0] - 1 :][: 7 * 3600].reshape(7, -1)
    assert cycles[:, 480 : 480 + 1680] == pytest.approx(call.reshape(8, -1)[:7, :1680], abs=0.001)
    assert abs(cycles[:, 480 + 1680 :]).max() < 0.001
    tones = cycles[:, 40:440]
    assert tones.std(axis=1) == pytest.approx([0.5 / 2**0.5] * 7, rel=0.03)
    assert abs(np.fft.rfft(tones, 8000)).argmax(axis=1) == pytest.approx(
        [1615] * 7, abs=15
    )  # Y begins Q and X
    assert [event.called.number for event in sitor.decode(card.sound, 8000)] == ["32610"]
