"""The receiver as a stream, and what it must keep quiet about."""

import copy
import gc
import subprocess
import sys
import tracemalloc
from datetime import UTC, datetime

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from sitor import Receiver
from sitor.protocol.code import BETA, RQ, SIGNALS, to_units
from sitor.simulation.impairments import add_noise
from tests import crowd
from tests.airwaves import RATE_HZ, Rig, audio, broadcast, call, gist, hear, mix, text_of
from tests.dsc_encoder import dsc_units, mmsi

RNG = np.random.default_rng(5)
BUSY = audio(
    mix(
        Rig(800).key(call("32610")),
        Rig(1700).key(broadcast("ALL WELL")),
        Rig(2600).key(dsc_units([116, 108, *mmsi("002320001"), 109, *[126] * 7, 127])),
    )
)


def bits(count):
    return "".join(RNG.choice(["B", "Y"], count))


@settings(max_examples=8)
@given(st.lists(st.integers(0, len(BUSY)), max_size=40))
def test_events_do_not_depend_on_how_the_input_is_cut(cuts):
    receiver = Receiver(RATE_HZ)
    events = [event for block in np.split(BUSY, sorted(cuts)) for event in receiver.feed(block)]
    assert events + receiver.flush() == hear(BUSY) != []


@pytest.mark.parametrize(("ebn0_db", "drift_hz_per_s"), [(9, 0), (11, 0.3), (30, -0.1)])
def test_a_long_text_is_read_alike_from_a_recording_and_from_a_live_input(ebn0_db, drift_hz_per_s):
    text = "GALE WARNING 47-35N 006-10W SOUTHWEST 8 LATER\n" * 10
    samples, live = audio(Rig(drift_hz_per_s=drift_hz_per_s).key(broadcast(text)), ebn0_db), Receiver(RATE_HZ)
    events = [event for block in np.array_split(samples, 300) for event in live.feed(block)] + live.flush()
    assert events == hear(samples)
    assert text_of(events) == text.strip()


def test_a_copy_of_a_receiver_goes_on_alike():
    first, second = np.array_split(audio(Rig().key(call("32610"), 5)), 2)
    receiver = Receiver(RATE_HZ)
    receiver.feed(first)
    assert gist(copy.deepcopy(receiver).feed(second)) == [("call", "32610")]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-12, 1e-5, 1, 1e5, 1e11])
@pytest.mark.parametrize("kind", [np.real, np.asarray], ids=["audio", "IQ"])
def test_a_call_is_heard_alike_at_every_stated_scale_and_with_no_warning(kind, scale):
    samples = add_noise(kind(Rig().key(call("32610"))), RATE_HZ, 20, np.random.default_rng(0))
    [event] = hear(samples * scale)
    assert (event.called.number, event.snr_db) == ("32610", pytest.approx(20, abs=2))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-19, 1e-20, 1e-21, 1e-30])
def test_a_call_far_below_those_scales_is_silence(scale):
    assert not hear(audio(Rig().key(call("32610")), 30) * scale)


@pytest.mark.parametrize(
    ("options", "modes"),
    [({}, {"arq", "fec", "dsc"}), ({"mode": "dsc"}, {"dsc"}), ({"center_hz": 850}, {"arq"})],
)
def test_every_mode_is_read_at_once_unless_one_is_chosen(options, modes):
    assert {event.mode for event in hear(BUSY, **options)} == modes


def test_a_call_is_reported_while_it_goes_on():
    two_seconds_after_two_rounds = round((1 + 4 * 0.45 + 2) * RATE_HZ)
    samples = audio(Rig().key(call("32610", 32)), 14)[:two_seconds_after_two_rounds]
    assert gist(Receiver(RATE_HZ).feed(samples)) == [("call", "32610")]


@pytest.mark.parametrize("lost_s", [0.3, 20, 86_400])
def test_times_stay_right_after_lost_samples(lost_s):
    start = datetime(2024, 1, 31, tzinfo=UTC)
    receiver = Receiver(RATE_HZ, start_time=start, frequency_hz=8_416_200, lsb=True)
    events = receiver.feed(audio(np.zeros(RATE_HZ))) + receiver.skip(round(lost_s * RATE_HZ))
    [event] = events + receiver.feed(audio(Rig().key(call("32610")))) + receiver.flush()
    assert (event.time - start).total_seconds() == pytest.approx(lost_s + 2, abs=0.01)
    assert event.frequency_hz == pytest.approx(8_414_500, abs=2)


@pytest.mark.parametrize("lost_s", [3, 100])
def test_signals_are_heard_on_both_sides_of_lost_samples(lost_s):
    receiver = Receiver(RATE_HZ)
    before = receiver.feed(BUSY) + receiver.skip(lost_s * RATE_HZ)
    events = before + receiver.feed(BUSY) + receiver.flush()
    assert text_of(events).split() == ["ALL", "WELL"] * 2
    assert sorted(kind for kind, _ in gist(events)) == ["call", "call", "dsc", "dsc"]


@pytest.mark.parametrize(
    "units",
    [
        pytest.param(" " * 6000, id="noise"),
        pytest.param("B" * 2000, id="carrier"),
        pytest.param("BY" * 1000, id="reversals"),
        pytest.param(bits(3000), id="random units"),
        pytest.param(to_units(RNG.choice(SIGNALS, 400)), id="signals sent once"),
        pytest.param(to_units("A" * 300), id="one signal"),
        pytest.param(to_units([BETA] * 3).ljust(45) * 60, id="idle blocks"),
        pytest.param(to_units([RQ] * 3).ljust(45) * 60, id="repeat blocks"),
        pytest.param("".join(bits(21).ljust(45) for _ in range(60)), id="random bursts"),
        pytest.param((bits(21).ljust(45) + bits(21).ljust(45)) * 30, id="two bursts by turns"),
        pytest.param("".join(bits(96).ljust(125) for _ in range(24)), id="long bursts"),
    ],
)
@pytest.mark.parametrize("ebn0_db", [4, 25])
def test_other_signals_give_no_event(units, ebn0_db):
    assert hear(audio(Rig().key(units), ebn0_db)) == []


@pytest.mark.parametrize("kind", crowd.KINDS)
def test_other_modes_give_no_event(kind):
    sound = kind(10 * RATE_HZ, np.random.default_rng(0))
    assert hear(audio(sound / sound.std(), 25)) == []


@pytest.mark.parametrize("count", [0, 1, 100, 9000, 80_000])
@pytest.mark.parametrize("value", [0, 1, np.nan, np.inf, 1j])
def test_constant_input_gives_no_event(count, value):
    assert hear(np.full(count, value)) == []


def test_samples_that_are_no_numbers_cost_only_themselves():
    samples = audio(Rig().key(call("32610")))
    samples[::997] = np.nan
    assert gist(hear(samples)) == [("call", "32610")]


LEAVES_EARLY = """
import multiprocessing, os, sys, threading
import sitor

if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lambda: print("forked", flush=True))
events = sitor.decode(sys.argv[1])
print(next(events).called.number)
events.close()
receiver = sitor.Receiver(48_000, threads=2)
print(receiver.feed(sitor.call("1234", rate_hz=48_000))[0].called.number)
print(threading.active_count(), len(multiprocessing.active_children()))
"""


def test_a_program_that_leaves_early_is_left_with_no_thread_or_child_process(tmp_path):
    samples = audio(Rig().key(call("32610"), rate_hz=48_000), rate_hz=48_000)
    soundfile.write(path := tmp_path / "long.wav", np.tile(samples / 16, 16), 48_000)
    program = [sys.executable, "-c", LEAVES_EARLY, path]
    done = subprocess.run(program, capture_output=True, text=True, check=True, timeout=120)
    assert done.stdout.splitlines() == ["32610", "1234", "1 0"]


def test_memory_stays_flat():
    receiver, sizes = Receiver(RATE_HZ), []
    tracemalloc.start()
    for _ in range(24):
        receiver.feed(BUSY)
        gc.collect()
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    # A reader holds up to 2 MB of filters while it lasts, so only the peaks of two stretches compare.
    assert max(sizes[-5:]) - max(sizes[8:13]) < 400_000


@pytest.mark.parametrize(
    ("misuse", "complaint"),
    [
        (lambda: Receiver(999), "rate"),
        (lambda: Receiver(float("nan")), "rate"),
        (lambda: Receiver(8000, mode="rtty"), "mode"),
        (lambda: Receiver(8000, start_time=datetime(2024, 1, 1)), "time zone"),
        (lambda: Receiver(8000).feed(np.zeros((9, 2))), "one row"),
        (lambda: Receiver(8000).skip(-1), "cannot skip"),
        (lambda: ((r := Receiver(8000)).feed([1.0]), r.feed([1j])), "not both"),
        (lambda: ((r := Receiver(8000)).flush(), r.feed([1.0])), "flushed"),
    ],
)
def test_misuse_is_refused(misuse, complaint):
    with pytest.raises(ValueError, match=complaint):
        misuse()
