from types import SimpleNamespace

import numpy as np
import pytest

from sitor.devices import clock
from sitor.devices.clock import StreamClock

BOOT_S = 1_800_000_000


@pytest.fixture
def system(monkeypatch):
    system = SimpleNamespace(boot_s=BOOT_S, time=lambda: system.boot_s + 7, perf_counter=lambda: 7)
    monkeypatch.setattr(clock, "time", system)
    return system


def after(ends_s, arrivals_s):
    """What gives the seconds from booting for a place in the input, after these blocks."""
    stream = StreamClock()
    for end_s, now_s in zip(ends_s, arrivals_s, strict=True):
        stream.arrive(end_s, now_s)
    return stream, lambda input_s: stream.time_of(input_s).timestamp() - BOOT_S


@pytest.mark.parametrize("ppm", [-100, 100])
def test_times_are_right_after_a_month_of_drift(system, ppm):
    ends_s = np.arange(0, 30 * 86_400, 100) + 100.0
    jitter_s = np.random.default_rng(1).uniform(0, 0.03, len(ends_s))
    stream, time_of = after(ends_s, 60 + ends_s * (1 + ppm / 1e6) + jitter_s)
    for input_s in ends_s[-1], ends_s[-1] - 600:
        assert time_of(input_s) == pytest.approx(60 + input_s * (1 + ppm / 1e6), abs=0.15)
    assert stream.start_time.timestamp() - BOOT_S == pytest.approx(60, abs=0.05)


@pytest.mark.parametrize("step_s", [-3, 86_400 * 200])
def test_a_step_of_the_system_clock_is_followed(system, step_s):
    stream, time_of = after([1, 2], [61, 62])
    assert time_of(1.5) == pytest.approx(61.5)
    system.boot_s += step_s
    assert time_of(1.5) == pytest.approx(61.5 + step_s)
    assert stream.start_time.timestamp() == BOOT_S + 60 + step_s


def test_bursts_are_dated_from_before_they_came(system):
    ends_s = np.arange(1, 100) * 0.05
    _, time_of = after(ends_s, 60 + np.ceil(ends_s / 0.546) * 0.546)
    assert [time_of(0), time_of(3)] == pytest.approx([60, 63], abs=0.1)


def test_a_pause_moves_only_what_follows_and_a_stall_nothing(system):
    ends_s = np.arange(1.0, 30)
    _, time_of = after(ends_s, ends_s + 3600 * (ends_s > 10))
    assert [time_of(9), time_of(10.5)] == pytest.approx([9, 3610.5])
    _, time_of = after(ends_s, np.where((ends_s > 10) & (ends_s < 20), 20, ends_s))
    assert [time_of(9), time_of(10.5), time_of(25)] == pytest.approx([9, 10.5, 25])
