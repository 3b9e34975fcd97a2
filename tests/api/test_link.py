"""Whole contacts between two links, as audio."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import sitor
from sitor.simulation.circuit import Path, run_circuit
from sitor.simulation.impairments import Fading
from tests.airwaves import gist, text_of

RATE_HZ, SHIP, COAST = 8000, "364775427", "002320001"
CLEAR = Path(25, delay_s=0.03)


def pair(caller=SHIP, called=COAST, first="ETA 0600\n", reply="QSL 1+?", rate_hz=RATE_HZ, **options):
    ship, coast = sitor.Link(rate_hz, caller, **options), sitor.Link(rate_hz, ["3220", called], **options)
    ship.call(called)
    ship.write(first)
    ship.over()
    coast.write(reply)
    coast.end()
    return ship, coast


def hold(links, path=CLEAR, rate_hz=RATE_HZ, exchanges=None, seed=0, until_s=300):
    """Each one's events, and the time taken."""
    events, paths = ([], []), (path, replace(path, offset_hz=-path.offset_hz))
    exchanges = exchanges or [link.exchange for link in links]
    for now_s, heard in run_circuit(exchanges, paths, rate_hz, np.random.default_rng(seed)):
        for so_far, new in zip(events, heard, strict=True):
            so_far += new
        if now_s > until_s or all(link.state == "standby" for link in links):
            break
    return *events, now_s


def is_exact(links, *arguments, **options):
    to_ship, to_coast, _ = hold(links, *arguments, **options)
    return (text_of(to_coast), text_of(to_ship), links[0].unsent, links[1].unsent) == (
        "ETA 0600",
        "QSL 1+?",
        "",
        "",
    )


def recording(link, tape):
    def exchange(audio):
        sent, events = link.exchange(audio)
        tape.append((audio, sent))
        return sent, events

    return exchange


def test_a_contact_and_its_events():
    to_ship, to_coast, _ = hold(pair(), replace(CLEAR, ebn0_db=12, offset_hz=50))
    assert gist(to_ship) == [("answer", COAST), ("identification", COAST), ("end", COAST)]
    assert gist(to_coast) == [("call", COAST), ("identification", COAST), ("end", COAST)]
    (text,) = [event for event in to_coast if event.type == "text"]
    assert (text.text, text.role, text.caller.number, text.transmission) == ("ETA 0600\n", "master", SHIP, 1)
    assert (text.offset_hz, text.snr_db) == (pytest.approx(1750, abs=2), pytest.approx(12, abs=2))
    assert to_ship[-1].outcome == to_coast[-1].outcome == "ended"


def test_a_weak_call_and_its_text_have_their_true_confidence():
    _, to_coast, _ = hold(pair(first="ETA 0600 PILOT STATION\n"), replace(CLEAR, ebn0_db=3))
    call, text = (next(event for event in to_coast if event.type == kind) for kind in ("call", "text"))
    assert 0.99 < call.confidence < 1
    assert 0.999 < text.confidence <= 1


def test_the_bursts_keep_the_standards_time_and_the_receiver_reads_them():
    links, tapes = pair(reply="QSL"), ([], [])
    hold(links, exchanges=[recording(link, tape) for link, tape in zip(links, tapes, strict=True)])
    master, slave = (np.concatenate([sent for _, sent in tape]) for tape in tapes)

    def edges_s(audio):
        on = np.flatnonzero(audio) / RATE_HZ
        return on[np.diff(on, prepend=-1) > 0.01], on[np.diff(on, append=999) > 0.01]

    assert np.diff(edges_s(master)[1]) == pytest.approx(0.45, abs=0.0002)
    assert (edges_s(slave)[0] - edges_s(master)[1][0]) % 0.45 == pytest.approx(0.03 + 0.04, abs=0.002)
    overheard = list(sitor.decode(np.pad(master + slave / 2, RATE_HZ), RATE_HZ))
    assert text_of(overheard).replace("+?", "").split() == ["ETA", "0600", "QSL"]
    assert ("identification", COAST) in gist(overheard)


def test_nothing_depends_on_how_the_audio_is_cut():
    links, tape = pair(), []
    _, events, _ = hold(links, exchanges=[links[0].exchange, recording(links[1], tape)])
    heard, sent = map(np.concatenate, zip(*tape, strict=True))
    for cuts in [], [0, 0, 1, 8, 3000, *range(5000, len(heard), 777)]:
        again = pair()[1]
        results = [again.exchange(heard[first:stop]) for first, stop in pairwise([0, *cuts, len(heard)])]
        assert np.array_equal(np.concatenate([audio for audio, _ in results]), sent)
        assert [event for _, new in results for event in new] == events


@pytest.mark.parametrize(
    ("rate_hz", "options"),
    [(11025, {"center_hz": 2210, "lsb": True}), (12001, {}), (2000, {"center_hz": 500})],
)
def test_other_rates_centers_and_sidebands(rate_hz, options):
    assert is_exact(pair("32610", "1234", rate_hz=rate_hz, **options), rate_hz=rate_hz)


@pytest.mark.parametrize("latency_s", [0.06, 0.12, 0.3, 0.8])
def test_slow_cards_at_both_ends(latency_s):
    assert is_exact(pair(latency_s=latency_s), replace(CLEAR, delay_s=0.01, latency_s=latency_s))


@pytest.mark.parametrize("path", [Path(2, 0.04, -40), Path(8, 0.04, 20, Fading())], ids=["2 dB", "multipath"])
def test_weak_signals(path):
    assert is_exact(pair(), path)


@pytest.mark.parametrize("called", [COAST, "1234"])
def test_rephasing(called):
    links, states = pair(called=called), set()

    def watched(audio):
        states.add(links[0].state)
        return links[0].exchange(audio)

    start_s = 6 if called == COAST else 3.5
    assert is_exact(
        links, replace(CLEAR, outages_s=[(start_s, start_s + 17)]), exchanges=[watched, links[1].exchange]
    )
    assert states >= {"calling", "sending", "rephasing", "receiving"}


@pytest.mark.parametrize("slip_s", [-0.01, 0.02, 0.07])
def test_a_card_that_slips_by_whole_units_spells_no_wrong_text(slip_s):
    text = "THE QUICK BROWN FOX JUMPS"
    ship, coast = links = pair("32610", "1234", text)
    held, count = np.zeros(800, np.float32), 0

    def slipping(audio):
        nonlocal held, count
        count, held = count + len(audio), np.concatenate([held[-800:], audio])
        delay = 80 + round(slip_s * RATE_HZ) * (count > 4 * RATE_HZ)
        return coast.exchange(held[800 - delay :][: len(audio)])

    _, to_coast, _ = hold(links, Path(20, 0.01), exchanges=[ship.exchange, slipping])
    assert text_of(to_coast) == text


def test_a_lost_link_keeps_what_was_not_acknowledged():
    links = pair("32610", "1234", first="abcdefghijklmnopqrstuvwxyz")
    to_ship, to_coast, seconds = hold(links, replace(CLEAR, outages_s=[(4, 99)]))
    assert to_ship[-1].outcome == to_coast[-1].outcome == "lost"
    assert seconds == pytest.approx(4 + 64 * 0.45, abs=2)
    assert 0 < len(links[0].unsent) < 26
    assert (
        text_of(to_coast).lower()[: 26 - len(links[0].unsent)] + links[0].unsent
    ) == "abcdefghijklmnopqrstuvwxyz"


def test_it_stays_silent_for_noise_and_damaged_samples():
    audio = np.random.default_rng(0).normal(size=6 * RATE_HZ)
    audio[5000:5010], audio[20000], audio[30000:40000] = np.nan, np.inf, 0
    sent, events = sitor.Link(RATE_HZ, "32610").exchange(audio)
    assert (sent.dtype, sent.shape, sent.any(), events) == (np.float32, audio.shape, False, [])


@pytest.mark.parametrize(
    ("act", "error", "words"),
    [
        (lambda link: link.call("32610"), ValueError, "our own number"),
        (lambda link: link.call(COAST), ValueError, "nine-digit number of our own"),
        (lambda link: [link.call("1234"), link.call("1235")], RuntimeError, "is not over"),
        (lambda link: link.write("5 €"), ValueError, "no '€'"),
        (lambda link: link.write(b"QRV"), TypeError, "must be a str"),
        (lambda link: link.exchange(np.zeros((9, 2))), ValueError, "one row"),
        (lambda _: sitor.Link(RATE_HZ, []), ValueError, "number of its own"),
        (lambda _: sitor.Link(RATE_HZ, 32610), TypeError, "as text"),
        (lambda _: sitor.Link(RATE_HZ, "32610", latency_s=2), ValueError, "latency must be"),
        (lambda _: sitor.Link(RATE_HZ, "32610", answerback="@"), ValueError, "no '@'"),
    ],
)
def test_mistakes_are_named(act, error, words):
    link = sitor.Link(RATE_HZ, "32610")
    with pytest.raises(error, match=words):
        act(link)
    assert link.unsent == ""
