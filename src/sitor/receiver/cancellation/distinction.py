"""Whether two signals are two stations: on the air together, and neither a copy of the other.

What is left of a cancelled station, its mirror image and its hum sidebands are keyed like it at the same
instant. Its echo is keyed like it a little later, on nearly its frequency. Two stations that are both
phasing look just the same, so the second is believed only once its text has begun; it is then read from the
start, out of the filter bank's memory.
"""

import numpy as np

from sitor.dsp.envelopes import SAMPLE_S
from sitor.dsp.keying import UNIT_S, UNIT_SAMPLES
from sitor.dsp.log_domain import TINY
from sitor.dsp.segment import Source
from sitor.protocol.arq import CYCLE_S
from sitor.receiver.association import slip_units, tuning_ratios
from sitor.receiver.cancellation.replica import Replica

_ALIKE = 0.6  # a copy gives 0.85 or more, unrelated text under 0.2, and calls that share only their RQ 0.4
# What is left of a station reads with many errors, and a room's echo is many copies at once.
_FAINTLY_ALIKE = 0.3
_SAME_INSTANT_S = 0.015  # what is left is strongest at the changes of tone, so it locks up to a unit off
_LONGEST_ECHO_S = 0.3  # twice round the world
_ECHO_HZ = 4.0  # the Doppler shift between two paths; even disturbed ones seldom differ by half of it
_REVERBERANT_HZ = 10.0  # a room's echo locks further off
_SAME_FRAME_UNITS, _IN_TUNE_RATIO = 0.3, 4.0  # one broadcast in 25 lies so on another's frame, if in tune
_REPEAT_WEIGHT = 0.1  # of keying that repeats the frame before, against 2 for keying that differs
_MIN_TOGETHER_S = 0.7  # one station that has jumped in time or frequency overlaps itself by less
_BUSY = 0.3  # of a cycle: blocks fill 0.47, and the control signals that answer them 0.16


class SoftKeying:
    """A station's keying over some stretch: from -1 for the lower tone to 1, and 0 where it is not heard."""

    def __init__(self, replica: Replica, source: Source, start_s: float, stop_s: float) -> None:
        times_s = np.arange(start_s, stop_s, SAMPLE_S)
        self._keying = np.zeros(len(times_s))
        self._format, self._locks = replica.reader.track.format, [each.lock for each in replica.reader.tracks]
        for symbols in replica.soft_symbols(source, start_s, stop_s):
            self._keying += symbols.keying_at(times_s)
        cycle = round(CYCLE_S / SAMPLE_S)
        self._is_busy = (
            np.convolve(np.abs(self._keying), np.ones(cycle))[cycle // 2 :][: len(times_s)] > _BUSY * cycle
        )

    def is_copy_of(self, other: "SoftKeying") -> bool:
        """Whether this may be what is left of the other, its image or its echo."""
        if not self.coincides_with(other):
            return False
        period_units = self._format.period_units
        slips = {(a, b): slip_units(b, a, period_units) for a in self._locks for b in other._locks}
        (own, theirs), slip = min(slips.items(), key=lambda each: each[1])
        apart_hz, is_alike = abs(own.center_hz - theirs.center_hz), period_units == other._format.period_units
        if is_alike and slip < _SAME_FRAME_UNITS and tuning_ratios(theirs, own)[0] > _IN_TUNE_RATIO:
            return True  # two readers with one frame and one tuning would read one station
        is_echo = apart_hz < (_REVERBERANT_HZ if self._format.loop_frames else _ECHO_HZ)
        is_faint = is_alike and is_echo and (self._format.loop_frames or slip < _SAME_INSTANT_S / UNIT_S)
        return self._likeness(other, _LONGEST_ECHO_S if is_echo else _SAME_INSTANT_S) > (
            _FAINTLY_ALIKE if is_faint else _ALIKE
        )

    def coincides_with(self, other: "SoftKeying") -> bool:
        """Whether both are busy at once, if only in each other's pauses. The ends of a contact never are."""
        return bool((self._is_busy & other._is_busy).sum() * SAMPLE_S > _MIN_TOGETHER_S)

    def _likeness(self, other: "SoftKeying", reach_s: float) -> float:
        """The share of this keying that the other's explains while both are heard, at best lag and sign."""
        # Idle signals and phasing are alike at any station, so they count only where there is nothing else.
        earlier = np.roll(self._keying, UNIT_SAMPLES * self._format.period_units)
        keying = self._keying * other._is_busy * (np.abs(self._keying - earlier) + _REPEAT_WEIGHT)
        agreement = np.abs(np.correlate(np.pad(other._keying, round(reach_s / SAMPLE_S)), keying)).max()
        return float(agreement / (np.abs(keying).sum() + TINY))
