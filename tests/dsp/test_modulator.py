import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sitor.dsp.modulator import Modulator

Q_RQ_C = "YBBBYBY" + "YBBYYBB" + "BYBBBYY"
CYCLE = Q_RQ_C.ljust(45)


def frequency_hz(iq: np.ndarray, rate_hz: float) -> np.ndarray:
    return np.angle(iq[1:] * iq[:-1].conj()) * rate_hz / (2 * np.pi)


def share_beyond_db(audio: np.ndarray, rate_hz: float, center_hz: float, width_hz: float) -> float:
    power = abs(np.fft.rfft(audio, 4 * len(audio))) ** 2
    outside = abs(np.fft.rfftfreq(4 * len(audio), 1 / rate_hz) - center_hz) > width_hz
    return 10 * np.log10(power[outside].sum() / power.sum())


@pytest.mark.parametrize(
    ("unit", "options", "tone_hz"),
    [
        ("B", {}, 1785),
        ("Y", {}, 1615),
        ("B", {"lsb": True}, 1615),
        ("B", {"lsb": True, "center_hz": 2210}, 2125),
        ("Y", {"lsb": True, "center_hz": 2210}, 2295),
        ("B", {"iq": True, "center_hz": 0}, 85),
        ("Y", {"iq": True, "center_hz": -1000}, -1085),
    ],
)
def test_tones_are_those_of_the_standard(unit, options, tone_hz):
    second = Modulator(8000, **options).modulate(unit * 100)
    strongest = np.fft.fftfreq(8000, 1 / 8000)[abs(np.fft.fft(second)).argmax()]
    assert (strongest if options.get("iq") else abs(strongest)) == tone_hz


@pytest.mark.parametrize("rate_hz", [8000, 11025, 44100, 48000])
def test_the_last_cycle_of_a_call_is_on_time(rate_hz):
    iq = Modulator(rate_hz, 0, iq=True).modulate(CYCLE * 128)
    assert len(iq) == round(57.6 * rate_hz)

    start, end = 127 * 0.45 * rate_hz, (127 * 0.45 + 0.21) * rate_hz
    sounding = np.flatnonzero(iq[round(start) - 100 :]) + round(start) - 100
    assert (sounding[0], sounding[-1]) == pytest.approx((start, end), abs=1)

    high = frequency_hz(iq[sounding], rate_hz) > 0
    changes = sounding[np.flatnonzero(np.diff(high)) + 1]
    due = [start + k * rate_hz / 100 for k in range(1, 21) if Q_RQ_C[k] != Q_RQ_C[k - 1]]
    assert list(changes) == pytest.approx(due, abs=1)


@given(st.text("BY", min_size=2, max_size=60), st.sampled_from([8000, 11025, 44100]))
def test_phase_follows_plain_continuous_fsk(units, rate_hz):
    iq = Modulator(rate_hz, 1700, iq=True).modulate(units)
    turns_at_edges = np.cumsum([0] + [17.85 if unit == "B" else 16.15 for unit in units])
    middles = np.round((np.arange(len(units)) + 0.5) * rate_hz / 100).astype(int)
    turns = np.interp(middles / rate_hz * 100, np.arange(len(units) + 1), turns_at_edges)
    assert iq[middles] == pytest.approx(0.5012 * np.exp(2j * np.pi * turns), abs=1e-3)
    assert abs(frequency_hz(iq[1:], rate_hz) - 1700).max() < 85.1  # a jump in phase would leave the tones


@pytest.mark.parametrize("rate_hz", [11025, 44100])
@pytest.mark.parametrize(
    "units",
    [CYCLE * 12, "BY" * 200, "BYBYYBB".ljust(45) * 12, "BYBYBYB" * 3],
    ids=["call", "reversals", "single signals", "busiest block"],
)
def test_no_key_clicks(units, rate_hz):
    assert share_beyond_db(Modulator(rate_hz).modulate(units), rate_hz, 1700, 250) < -30


@pytest.mark.parametrize(("level_dbfs", "peak"), [(0, 1), (-20, 0.1)])
def test_level_is_the_peak(level_dbfs, peak):
    assert abs(Modulator(level_dbfs=level_dbfs).modulate(CYCLE)).max() == pytest.approx(peak, rel=1e-4)


def test_no_units_give_no_samples():
    assert Modulator().modulate("").shape == (0,)


@pytest.mark.parametrize(
    "options",
    [
        {"rate_hz": 999},
        {"rate_hz": float("nan")},
        {"rate_hz": 3000},
        {"center_hz": 100},
        {"center_hz": -24000, "iq": True},
        {"level_dbfs": 1},
    ],
)
def test_what_would_alias_or_clip_is_refused(options):
    with pytest.raises(ValueError, match="must be"):
        Modulator(**options)
