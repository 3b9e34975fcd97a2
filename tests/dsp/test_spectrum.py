import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sitor.dsp.spectrum import Spectrogram, above_noise_db, to_columns

SPLITS = st.lists(st.integers(0, 8000), max_size=8).map(sorted)
NOISE = np.random.default_rng(1).normal(size=8000)


@pytest.mark.parametrize("max_fft_blocks", [4, 64])
def test_a_burst_shows_at_its_time_frequency_and_level(max_fft_blocks):
    time_s = np.arange(5 * 48_000) / 48_000
    samples = 0.1 * np.exp(-2j * np.pi * 7000 * time_s) * ((time_s >= 2) & (time_s < 3))
    spectrogram = Spectrogram(48_000, iq=True, bin_hz=100, row_s=0.2, max_fft_blocks=max_fft_blocks)
    rows = spectrogram.feed(samples)
    assert list(np.flatnonzero(rows.max(axis=1) > 0.001) * spectrogram.row_s) == pytest.approx(
        [2, 2.2, 2.4, 2.6, 2.8]
    )
    assert spectrogram.frequencies_hz[rows[12].argmax()] == pytest.approx(-7000)
    assert rows[12].max() == pytest.approx(0.01, rel=0.01)


@given(SPLITS, st.sampled_from([0.002, 0.05, 0.3]))
def test_rows_do_not_depend_on_how_the_input_is_split(splits, row_s):
    whole, chunked = (
        Spectrogram(8000, iq=False, bin_hz=100, row_s=row_s, max_fft_blocks=4) for _ in range(2)
    )
    rows = np.concatenate([chunked.feed(piece) for piece in np.split(NOISE, splits)])
    np.testing.assert_allclose(rows, whole.feed(NOISE), rtol=1e-3, atol=1e-7)


def test_samples_that_are_no_numbers_do_not_spread():
    samples = NOISE.copy()
    samples[[100, 5000]] = np.nan, np.inf
    rows = Spectrogram(8000, iq=False, bin_hz=50, row_s=0.1).feed(samples)
    assert np.isfinite(rows).all() and rows.all()


@given(st.integers(100, 899), st.integers(1, 3000))
def test_a_single_bin_survives_any_number_of_columns(place, count):
    row = np.eye(1, 1000, place)
    (lit,) = np.nonzero(to_columns(row, np.arange(1000.0), (99.5, 899.5), count)[0])
    assert 99.5 + (lit.mean() + 0.5) * 800 / count == pytest.approx(place, abs=max(0.5, 400 / count) + 1e-6)


def test_levels_are_told_from_the_noise_or_else_from_the_peak():
    assert list(above_noise_db(np.array([2, 2, 2, 200.0]))) == pytest.approx([0, 0, 0, 20])
    assert above_noise_db(np.array([1e-20, 1e-20, 1e-20, 1])).max() == pytest.approx(50)
    assert above_noise_db(np.zeros(3)).max() < 0
