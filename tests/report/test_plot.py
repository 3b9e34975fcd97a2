import tracemalloc
from datetime import UTC, datetime
from itertools import combinations, repeat

import numpy as np
import pytest

from sitor.dsp.channelizer import Channelizer
from sitor.dsp.modulator import Modulator
from sitor.protocol.arq import call_units
from sitor.protocol.identity import Station
from sitor.receiver.activity import Activity
from sitor.report import plot
from sitor.report.plot import tones
from tests.report.scenes import activity, alert, call, text

BLOCKS = tuple((1 + 0.45 * cycle, Station("32610").blocks[cycle % 2]) for cycle in range(8))
CALL = plot.Signal(activity(call("32610"), end_s=4.36, blocks=BLOCKS), "32610 QCXT")
AUDIO = Modulator(8000, 1000).modulate(" " * 100 + call_units(Station("32610"), 8) + " " * 100)


def texts(axes):
    return [each.get_text() for each in axes.texts]


@pytest.mark.parametrize(
    ("options", "frequency", "label"),
    [({}, 1000, "Audio frequency, Hz"), ({"frequency_hz": 519_000, "lsb": True}, 518, "Frequency, kHz")],
)
def test_the_box_holds_the_signal_on_true_axes(options, frequency, label):
    axes = plot.draw(AUDIO, 8000, [CALL], **options).axes[0]
    (box,), (image,) = [patch.get_bbox() for patch in axes.patches], axes.images
    assert (box.x0, box.x1, (box.y0 + box.y1) / 2) == pytest.approx((1, 4.36, frequency))
    assert (axes.get_ylabel(), texts(axes)) == (label, ["32610 QCXT"])

    level_db, (left, right, bottom, top) = image.get_array(), image.get_extent()
    rows, columns = np.nonzero(level_db > level_db.max() - 6)
    times_s = left + (columns + 0.5) / level_db.shape[1] * (right - left)
    frequencies = bottom + (rows + 0.5) / level_db.shape[0] * (top - bottom)
    assert (times_s.min(), times_s.max()) == pytest.approx((1, 4.36), abs=0.03)
    assert box.y0 < frequencies.min() < frequency < frequencies.max() < box.y1


def test_zoomed_it_shows_the_tones_and_letters():
    began = datetime(2025, 1, 2, 23, 59, 58, 500_000, UTC)
    figure = plot.draw(AUDIO, 8000, [CALL], start_s=1.4, seconds=1.2, start_time=began, title="$\\x$")
    band, tones = figure.axes
    assert tones.get_xlim() == pytest.approx((1.4, 2.6))
    assert texts(tones) == ["X", "T", "RQ", "Q", "RQ", "C", "X", "T", "RQ"]
    assert [tick.get_text() for tick in tones.get_yticklabels()] == ["B  1085 Hz", "Y  915 Hz"]
    clock = [(tick.get_position()[0], tick.get_text()) for tick in band.child_axes[-1].get_xticklabels()]
    assert clock == [(pytest.approx(1.5), "00:00:00"), (pytest.approx(2.5), "00:00:01")]
    assert figure._repr_jpeg_().startswith(b"\xff\xd8")


def test_labels_in_a_crowded_band_do_not_cover_each_other():
    calls = [call(f"2320000{n:02}", 500.0 * (n if n < 8 else 7 * n - 120), start_s=n % 5) for n in range(20)]
    signals = [plot.Signal(activity(event, end_s=16.0), str(event.called)) for event in calls]
    axes = plot.draw(repeat(np.zeros(240_000, np.complex64)), 240_000, signals, seconds=20).axes[0]
    places = [each.get_window_extent() for each in axes.texts]
    assert len(places) == len(axes.patches) == 20
    assert not any(one.overlaps(other) for one, other in combinations(places, 2))


def test_ten_times_the_length_takes_the_same_memory():
    block = np.random.default_rng(1).normal(size=2 * 48_000).astype(np.float32).view(np.complex64)

    def peak_bytes(seconds):
        tracemalloc.start()
        plot.draw(repeat(block), 12_000, seconds=seconds)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(60) * 1.2 > peak_bytes(600)


@pytest.mark.parametrize("samples", [np.zeros(1), np.zeros(8000), np.full(8000, np.nan)])
def test_an_empty_picture_says_so(samples):
    assert texts(plot.draw(samples, 8000).axes[0]) == ["Nothing decoded"]


@pytest.mark.parametrize("options", [{"start_s": 99}, {"start_s": -1}, {"seconds": 0}, {"center_hz": 5000}])
def test_a_view_outside_the_recording_is_refused(options):
    with pytest.raises(ValueError, match=r"no samples at|center must be"):
        plot.draw(AUDIO, 8000, **options)


def test_a_survey_names_each_signal_that_gave_an_event():
    events = [
        call("32610"),
        call("1234", start_s=5.1),
        text("GALE\n"),
        text("WARNING " * 9),
        alert(True, start_s=2),
    ]
    extents = [
        (events[0], 5.0),
        (events[1], 9.0),
        (events[2], 9.0),
        (events[4], 9.0),
        (call("1234", 300), 9.0),
    ]

    class Scripted:
        activity = tuple(activity(event, end_s, serial) for serial, (event, end_s) in enumerate(extents))

        def feed(self, samples):
            return events[:-1]

        def flush(self):
            return events[-1:]

    assert [(signal.label, signal.is_distress) for signal in plot.survey(Scripted(), AUDIO)] == [
        ("32610 QCXT", False),
        ("FEC “GALE WARNING WARNING WAR…”", False),
        ("DISTRESS 338040079", True),
        ("1234 XQKM", False),
    ]


@pytest.mark.parametrize(("rate_hz", "center_hz", "iq"), [(11_025, 1700, False), (240_000, -33_000, True)])
def test_the_tones_levels_spell_the_units_beside_a_stronger_neighbour(rate_hz, center_hz, iq):
    units = "  YBBBYBYYBBYYBB  "
    samples = Modulator(rate_hz, center_hz, iq=iq, level_dbfs=-20).modulate(units * 20)
    samples = samples + Modulator(rate_hz, center_hz + 1085, iq=iq, level_dbfs=0).modulate(
        "Y" * 20 * len(units)
    )
    channelizer = Channelizer(rate_hz, iq)
    list(channelizer.feed(samples))
    levels = tones.levels(channelizer, Activity(1, "arq", 0, 1, center_hz, 170, 20, False))
    b, y = levels[:, 195:350:10] / levels.max()
    assert "".join(np.where(b > 0.6, "B", np.where(y > 0.6, "Y", " "))) == units[1:-1]
