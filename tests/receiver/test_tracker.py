"""The tracker, through a made-up format that no mode of ours has."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sitor.dsp.channel import Channel, tone_gains
from sitor.dsp.lock import TIMING_PRIOR, TUNING_PRIOR, Lock
from sitor.events import TextEvent
from sitor.receiver.acquisition import acquire, coarse_lock, first_lock
from sitor.receiver.association import log_odds
from sitor.receiver.band import Band, Settings
from sitor.receiver.format import Format, signs_of
from sitor.receiver.reader import Reader, Search
from sitor.receiver.supervisor import Supervisor
from sitor.receiver.track import Track
from sitor.simulation.impairments import DialMove, DroppedBuffer, Outage
from tests.airwaves import RATE_HZ, Rig, audio, mix

# Each octal digit is nine units, and is sent twice running. Any two differ in at least four units.
WORDS = "BBYBYYYBY", "BYBBBYYYB", "YBBYBYBYY", "YYYBBBBYY", "BYYYYBBBB", "YBYYBBYBB", "YYBBYYBBB", "BBBYYBYYB"
OCTAL = Format(
    period_units=18,
    offsets_units=np.array([[0, 9]]),
    codebooks=np.tile(signs_of(WORDS), (1, 2, 1, 1)),
    weights=np.ones((1, 1, 1, len(WORDS))),
    min_llr=70.0,
)
DIGITS = "".join(map(str, np.random.default_rng(0).integers(8, size=150)))


class OctalReader(Reader):
    """The whole decoder: each settled frame prints its digit, or a star."""

    mode = "fec"

    def log_odds(self, found):
        return self.track.log_odds(self.band, found.lock, found.lock.epoch_s - self.heard_until_s)

    def resume(self, found, since_s):
        self.track.add(found.lock, since_s if self.is_released else 0)
        return super().resume(found, since_s)

    def _read(self, last):
        if (stop := OCTAL.between(self.lock, 0, self.band.now_s).stop) <= self.track.frame:
            return []
        frames = self.track.read(self.band, stop)
        self.track.settle(frames, count := self.track.ripe(frames.is_heard, last))
        self._note_heard(frames.times_s[frames.is_heard])
        text = "".join(
            "*" * int(gap) + (str(row.argmax()) if row.max() > 0.99 else "*")
            for row, gap in zip(frames.likelihoods[:count, 0, 0], frames.gaps, strict=False)
        )
        return [TextEvent(**self.describe(frames.times_s[0]), text=text)] if text else []

    def _break_off(self):
        return self._read(last=True)


def search_octal(band, envelopes, since_s):
    frames = acquire(OCTAL, band.source, envelopes, coarse_lock(OCTAL, envelopes))
    return frames and OctalReader(band, Track(OCTAL, first_lock(frames), since_s))


def units(digits):
    return "".join(2 * WORDS[int(digit)] for digit in digits)


def texts(samples):
    """What each transmission printed, without the stars at its ends."""
    band = Band(RATE_HZ, False, Settings())
    supervisor = Supervisor(band, [Search("octal", "keying", search_octal)], None, pytest.fail)
    printed = {}
    for event in supervisor.run(band.channelizer.feed(samples)) + supervisor.finish():
        printed[event.transmission] = printed.get(event.transmission, "") + event.text
    return [text.strip("*") for text in printed.values()]


@pytest.mark.parametrize("rig", [Rig(), Rig(900, lsb=True, baud=99.4)], ids=["upright", "inverted and slow"])
def test_a_new_format_is_heard_with_no_change_to_the_tracker(rig):
    assert texts(audio(rig.key(units(DIGITS)), 12)) == [DIGITS]


@pytest.mark.parametrize(
    "fault",
    [DroppedBuffer(12.1, 0.043), DroppedBuffer(12.1, 0.5), DialMove(12.1, 90), Outage(12.1, 2), Outage(8, 9)],
    ids=str,
)
def test_one_track_lasts_through_a_slip_a_turn_of_the_dial_or_a_fade(fault):
    [text] = texts(audio(fault.apply(Rig().key(units(DIGITS)), RATE_HZ, None), 20))
    assert re.fullmatch(re.sub(r"\*+", ".*", text), DIGITS)
    assert len(text.replace("*", "")) > 90 and len(re.findall(r"\*+", text)) <= 1


def test_another_station_that_follows_at_once_gets_a_track_of_its_own():
    first, second = Rig().key(units(DIGITS[:70])), Rig(1706).key(units(DIGITS[70:]), 13.85)
    assert texts(audio(mix(first, second), 20)) == [DIGITS[:70], DIGITS[70:]]


def measured(center_hz=1700.0, late_units=0.0, level_db=0.0):
    """A lock that has been measured to 0.1 ms and 0.1 Hz."""
    return Lock(
        center_hz,
        late_units / 100,
        0.01,
        Channel(gains=tone_gains(*[100 * 10 ** (level_db / 10)] * 2)),
        timing=replace(TIMING_PRIOR, value=1e-8, slope=1e-10),
        tuning=replace(TUNING_PRIOR, value=0.01, slope=1e-4),
    )


@pytest.mark.parametrize(
    ("new", "gap_s", "is_crowded", "is_same"),
    [
        pytest.param(measured(level_db=-15), 20, True, True, id="back from a fade, in step and in tune"),
        pytest.param(measured(late_units=4), 1, False, True, id="a dropped buffer"),
        pytest.param(measured(1790), 1, False, True, id="a turn of the dial"),
        pytest.param(measured(), 40, False, False, id="after longer than any contact waits"),
        pytest.param(measured(late_units=4), 10, False, False, id="out of step after a fade"),
        pytest.param(measured(1705), 10, False, False, id="off tune after a fade"),
        pytest.param(measured(1705, 4), 1, False, False, id="out of step and off tune"),
        pytest.param(measured(late_units=4, level_db=10), 1, False, False, id="out of step and stronger"),
        pytest.param(measured(late_units=4), 1, True, False, id="out of step where two stations are heard"),
    ],
)
def test_association(new, gap_s, is_crowded, is_same):
    assert (log_odds(measured(), new, 14, gap_s, is_crowded) > 0) == is_same


@given(st.floats(0, 7), st.floats(0, 7), st.integers(-3, 3))
def test_a_greater_slip_never_makes_one_transmitter_likelier(first_units, second_units, periods):
    less, more = sorted([first_units, second_units])
    odds = [
        log_odds(measured(), measured(late_units=each), 14, 10, False) for each in (less, more + 14 * periods)
    ]
    assert odds[0] >= odds[1] - 1e-6
