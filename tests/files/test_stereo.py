import numpy as np
import pytest

from sitor.dsp.modulator import Modulator
from sitor.protocol.arq import call_units
from sitor.protocol.identity import Station
from tests.sounds import encoded

RATE_HZ = 8000


def signal(center_hz: float = 1700, cycles: int = 24, after_s: float = 0) -> np.ndarray:
    """A call of unit amplitude, as IQ."""
    samples = Modulator(RATE_HZ, center_hz, iq=True, level_dbfs=0).modulate(
        call_units(Station("32610"), cycles)
    )
    return np.r_[np.zeros(round(after_s * RATE_HZ)), samples]


def noise(like: np.ndarray, ebn0_db: float, seed: int) -> np.ndarray:
    """Real noise that puts the real part of such a call at this Eb/N0."""
    return np.random.default_rng(seed).normal(0, (RATE_HZ / 400 / 10 ** (ebn0_db / 10)) ** 0.5, len(like))


def wav(*channels: np.ndarray) -> bytes:
    return encoded(np.column_stack(channels) / 1000, RATE_HZ, subtype="FLOAT")


def snr_db(got: np.ndarray, clean: np.ndarray) -> float:
    likeness = np.corrcoef(got, clean)[0, 1] ** 2
    return 10 * np.log10(likeness / (1 - likeness + 1e-9))


@pytest.mark.parametrize("center_hz", [-3000, -150, 0, 1700])
@pytest.mark.parametrize("ebn0_db", [4, 20, 200])
@pytest.mark.parametrize(("cycles", "after_s"), [(3, 0), (24, 10)])
def test_iq_is_known_by_its_samples(read, center_hz, ebn0_db, cycles, after_s):
    z = signal(center_hz, cycles, after_s)
    i, q = z.real + noise(z, ebn0_db - 3, 1), z.imag + noise(z, ebn0_db - 3, 2)
    assert read(wav(i + 3, 1.05 * q + 2)).recording.iq  # with a dongle's offset and imbalance


@pytest.mark.parametrize("gains", [(1, 1), (1, -1), (1, 0), (0, 1), (1, 0.3)])
@pytest.mark.parametrize("ebn0_db", [4, 20, 200])
@pytest.mark.parametrize("after_s", [0, 10])
def test_stereo_is_known_by_its_samples_and_mixed_with_little_loss(read, gains, ebn0_db, after_s):
    x = signal(after_s=after_s).real
    left, right = (gain * x + noise(x, ebn0_db, seed) for seed, gain in enumerate(gains))
    got = read(wav(left, right))
    assert not got.recording.iq
    late = slice(-7 * RATE_HZ, None)
    best_db = max(snr_db(each[late], x[late]) for each in (left, right))
    assert snr_db(got.samples[late], x[late]) > min(best_db - 1.5, 25)


@pytest.mark.parametrize("after_s", [0, 10])
def test_loud_noise_in_the_other_channel_is_left_out(read, after_s):
    x = signal(after_s=after_s).real
    right = x + noise(x, 8, 1)
    got = read(wav(noise(x, -25, 2), right))
    late = slice(-9 * RATE_HZ, None)
    assert snr_db(got.samples[late], x[late]) > snr_db(right[late], x[late]) - 0.5


def test_a_different_signal_in_each_channel_is_kept(read):
    first, second = signal(900).real, signal(2200).real
    got = read(wav(first + noise(first, 30, 1), 0.01 * (second + noise(first, 30, 2))))
    assert min(np.corrcoef(got.samples, each)[0, 1] ** 2 for each in (first, second)) > 0.4


def test_a_delay_between_the_channels_is_still_stereo(read):
    x = signal(500).real
    assert not read(wav(x, np.roll(x, 1))).recording.iq


def test_one_channel_of_six(read):
    x = signal().real
    assert snr_db(read(wav(*[0 * x] * 4, x, 0 * x)).samples, x) > 40


@pytest.mark.parametrize("iq", [False, True])
def test_a_pipe_that_opens_with_long_silence_gives_the_same_samples(read, iq):
    z = signal(after_s=70)
    data = wav(z.real, z.imag if iq else -z.real)
    piped = read(data, pieces=[40_001, 7])
    assert (piped.recording.iq, piped.warnings) == (iq, [])
    assert np.array_equal(piped.samples, read(data).samples)


def test_a_pipe_that_stays_in_doubt_goes_on_and_says_so(read):
    x = np.zeros(70 * RATE_HZ)
    got = read(wav(noise(x, 0, 1), noise(x, 0, 2)), pieces=[65536])
    assert len(got.samples) == len(x)
    assert "--iq or --audio" in got.warnings[0]


@pytest.mark.parametrize(
    ("gain", "offset", "fault"),
    [(0, 0.1, "silent"), (1e-4, 0, "nearly silent"), (0.2, 0, None), (3, 0, "clipped")],
)
def test_the_level_is_judged(read, gain, offset, fault):
    x = signal().real
    assert read(encoded(np.clip(gain * (x + noise(x, 20, 1)) + offset, -1, 1))).recording.level.fault == fault
