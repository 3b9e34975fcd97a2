"""Ours are heard among other people's signals, promptly, and overload is never silent."""

import copy
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from sitor import Receiver
from sitor.cli import main
from sitor.receiver import acquisition, supervisor
from sitor.receiver.band import Band, Settings
from sitor.receiver.lookout import Lookout
from tests import crowd
from tests.airwaves import RATE_HZ, Rig, audio, broadcast, call, gist, hear, mix

BAND_HZ = 192_000


@pytest.fixture(scope="module")
def band():
    return crowd.crowd(BAND_HZ, 20, 48, 8, np.random.default_rng(1))


@pytest.fixture(scope="module")
def heard(band):
    return hear(band.samples, BAND_HZ, warn=pytest.fail)


def test_all_of_ours_are_heard_among_48_stronger_stations(band, heard):
    assert sorted(crowd.names(heard)) == sorted(band.sent)


def test_events_depend_neither_on_the_threads_nor_on_the_blocks(band, heard):
    receiver = Receiver(BAND_HZ, threads=3)
    events = [event for block in np.array_split(band.samples, 37) for event in receiver.feed(block)]
    assert events + receiver.flush() == heard


def test_a_second_process_changes_nothing(band, tmp_path):
    (path := tmp_path / "band.cf32").write_bytes(band.samples.tobytes())
    command = [sys.executable, "-m", "sitor", "decode", "--json", "--rate", str(BAND_HZ), path]
    one, two = (subprocess.run([*command, jobs], capture_output=True, check=True) for jobs in ("-j1", "-j2"))
    assert (one.stdout, one.stderr) == (two.stdout, two.stderr)
    assert one.stdout.count(b'"type": "call"') == 5


@pytest.mark.parametrize("lost_s", [0, 3, 100])
def test_threads_change_nothing_in_audio_with_a_gap(lost_s):
    samples = audio(mix(Rig(800).key(call("32610", 40)), Rig(1700).key(broadcast("ALL WELL"), 9)))

    def events(threads):
        receiver = Receiver(RATE_HZ, threads=threads)
        return (
            receiver.feed(samples)
            + receiver.skip(lost_s * RATE_HZ)
            + receiver.feed(samples)
            + receiver.flush()
        )

    assert events(1) == events(2) != []


def test_a_copy_of_a_receiver_goes_on_alike():
    first, second = np.array_split(audio(Rig().key(call("32610"), 5)), 2)
    receiver = Receiver(RATE_HZ)
    receiver.feed(first)
    assert gist(copy.deepcopy(receiver).feed(second)) == [("call", "32610")]


@pytest.mark.parametrize("ebn0_db", [10, 25])
@pytest.mark.parametrize("kind", crowd.KINDS)
def test_a_call_shows_promptly_where_another_mode_has_just_left_off(kind, ebn0_db):
    rng = np.random.default_rng(3)
    before_s = rng.uniform(20, 25) + crowd.KINDS.index(kind) / 3
    other = kind(round(before_s * RATE_HZ), rng)
    spectrum = np.convolve(np.abs(np.fft.rfft(other, RATE_HZ)) ** 2, np.hanning(400), "same")
    ours = Rig(spectrum.argmax()).key(call("32610", 32), before_s)
    samples = audio(mix(other / other.std() * 10 ** ((30 - ebn0_db) / 20), ours), ebn0_db)
    second_round_s = before_s + 3 * 0.45 + 0.21
    assert gist(Receiver(RATE_HZ).feed(samples[: round((second_round_s + 4) * RATE_HZ)])) == [
        ("call", "32610")
    ]


@pytest.mark.parametrize("spacing_hz", [50, 60, 100, 430])
def test_a_comb_across_the_band_costs_no_call_and_few_searches(spacing_hz, monkeypatch):
    rate_hz, rng, searches = 48_000, np.random.default_rng(2), []
    monkeypatch.setattr(
        supervisor, "Envelopes", lambda *args, real=supervisor.Envelopes: searches.append(args) or real(*args)
    )
    lines = np.zeros(rate_hz, complex)
    lines[::spacing_hz] = (
        rng.standard_normal(2 * len(lines[::spacing_hz])).view(complex) * (spacing_hz / 2000) ** 0.5
    )
    ours = Rig(12_345).key(call("32610", 24), 6, rate_hz)
    comb = np.resize(np.fft.irfft(lines, rate_hz, norm="forward"), len(ours))
    assert gist(hear(audio(ours + comb, 25, rate_hz=rate_hz), rate_hz, warn=pytest.fail)) == [
        ("call", "32610")
    ]
    assert len(searches) < 30


def three_calls():
    return audio(mix(*(Rig(800 * place).key(call(f"123{place}", 24)) for place in (1, 2, 3))))


def test_the_limit_of_signals_is_told_once(monkeypatch):
    monkeypatch.setattr(supervisor, "MAX_SIGNALS", 2)
    with pytest.warns(RuntimeWarning, match="limit of 2 signals.*--center") as told:
        Receiver(RATE_HZ).feed(three_calls())
    assert len(told) == 1


def test_what_is_new_goes_first_and_overload_is_told_once(monkeypatch):
    monkeypatch.setattr(acquisition, "_BUDGET_MS", 0.1)
    rng, told = np.random.default_rng(0), []
    loud = [
        Rig(500 * place, level_db=15).key("".join(rng.choice(["B", "Y"], 35)) * 57) for place in range(1, 6)
    ]
    samples = audio(mix(*loud, Rig(3400).key(call("32610", 16), 12)), 12)
    assert gist(Receiver(RATE_HZ, warn=told.append).feed(samples)) == [("call", "32610")]
    assert len(told) == 1
    assert "than can be examined" in told[0]


def test_the_command_tells_of_overload_under_the_files_name(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(supervisor, "MAX_SIGNALS", 2)
    soundfile.write(path := tmp_path / "busy.wav", three_calls() / 8, RATE_HZ)
    assert main(["decode", str(path)]) == 0
    assert capsys.readouterr().err.count("busy.wav: overloaded at") == 1


def test_a_strong_call_that_has_been_tried_still_goes_before_its_new_spurs(monkeypatch):
    """A spur that is found first has no original to be compared with, and would be reported."""
    band = Band(BAND_HZ, True, Settings())
    lookout = Lookout(band, {"arq"}, None)
    searcher = acquisition.Acquisition(band, lookout)
    places = [acquisition.Prospect(300.0 * place, 5, ("arq",), 1.0, False) for place in range(200)]
    back_offs = searcher._back_offs[lookout.watches[0]]
    monkeypatch.setattr(lookout, "look", lambda _: [None])
    monkeypatch.setattr(
        searcher, "_due", lambda _: [(np.inf if each.center_hz else 0, each, back_offs) for each in places]
    )
    searched = list(searcher.prospects([]))
    assert searched[0] is places[0] and len(searched) < len(places)
