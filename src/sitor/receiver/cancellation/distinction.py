"""Whether two signals are two stations: on the air together, and neither a copy of the other.

What is left of a cancelled station, its mirror image and its hum sidebands are keyed like it at the same
instant. Its echo is keyed like it a little later, on nearly its frequency. Two stations that are both
phasing look just the same, so the second is believed only once its text has begun; it is then read from the
start, out of the filter bank's memory.
"""

import numpy as np

from sitor.dsp.lock import Lock
from sitor.dsp.segment import Source
from sitor.protocol.arq import CYCLE_S, CYCLE_UNITS
from sitor.protocol.code import UNIT_S
from sitor.protocol.dsc import SYMBOL_UNITS
from sitor.protocol.fec import PAIR_UNITS
from sitor.receiver.cancellation.replica import Replica
from sitor.receiver.continuity import slip_units

_STEP_S = UNIT_S / 4
_ALIKE = 0.6  # a copy gives 0.85 or more, unrelated text under 0.2, and calls that share only their RQ 0.4
_FAINTLY_ALIKE = 0.25  # what is left of a station lies on its own frame, and reads with many errors
# A room's echo is many copies at once, so it is less like any one of them, and locks further off.
_REVERBERANT, _MOST_REVERBERANT_HZ = 0.3, 10.0
_SAME_INSTANT_S = 0.015  # what is left is strongest at the changes of tone, so it locks up to a unit off
_LONGEST_ECHO_S = 0.3  # twice round the world
_MOST_DOPPLER_HZ = 4.0  # between two paths; even disturbed ones seldom differ by half of it
_PERIOD_UNITS = {"arq": CYCLE_UNITS, "dsc": SYMBOL_UNITS}
_SAME_FRAME_UNITS, _SAME_TUNING_HZ = 0.3, 1.0  # one broadcast in 25 lies so on another's frame, if in tune
_LEAST_TOGETHER_S = 0.7  # one station that has jumped in time or frequency overlaps itself by less
_BUSY = 0.3  # of a cycle: blocks fill 0.47, and the control signals that answer them 0.16


class SoftKeying:
    """A station's keying over some stretch: from -1 for the lower tone to 1, and 0 where it is not heard."""

    def __init__(self, replica: Replica, source: Source, start_s: float, stop_s: float) -> None:
        times_s = np.arange(start_s, stop_s, _STEP_S)
        self._keying = np.zeros(len(times_s))
        self._locks, self._middle_s = replica.reader.transmitters, (start_s + stop_s) / 2
        self._period_units = _PERIOD_UNITS.get(replica.reader.mode, PAIR_UNITS)
        for belief in replica.beliefs(source, start_s, stop_s):
            self._keying += belief.keying_at(times_s)
        cycle = round(CYCLE_S / _STEP_S)
        self._is_busy = (
            np.convolve(np.abs(self._keying), np.ones(cycle))[cycle // 2 :][: len(times_s)] > _BUSY * cycle
        )

    def is_copy_of(self, other: "SoftKeying") -> bool:
        """Whether this may be what is left of the other, its image or its echo."""
        apart_hz, slipped_units = min(
            (self._distance(own, theirs, other) for own in self._locks for theirs in other._locks),
            key=lambda distance: distance[1],
        )
        is_near = apart_hz < _MOST_DOPPLER_HZ
        if is_near and slipped_units < _SAME_INSTANT_S / UNIT_S and self.coincides_with(other):
            # Two readers with one frame and one tuning would read one station.
            is_same_frame = slipped_units < _SAME_FRAME_UNITS and apart_hz < _SAME_TUNING_HZ
            if is_same_frame or self._likeness(other, _SAME_INSTANT_S) > _FAINTLY_ALIKE:
                return True
        if self._period_units == other._period_units == PAIR_UNITS and apart_hz < _MOST_REVERBERANT_HZ:
            return self._likeness(other, _LONGEST_ECHO_S) > _REVERBERANT
        return self._likeness(other, _LONGEST_ECHO_S if is_near else _SAME_INSTANT_S) > _ALIKE

    def coincides_with(self, other: "SoftKeying") -> bool:
        """Whether both are busy at once, if only in each other's pauses. The ends of a contact never are."""
        return bool((self._is_busy & other._is_busy).sum() * _STEP_S > _LEAST_TOGETHER_S)

    def _distance(self, own: Lock, theirs: Lock, other: "SoftKeying") -> tuple[float, float]:
        """How far two transmitters lie apart in hertz, and their frames in units."""
        is_alike = self._period_units == other._period_units
        slipped_units = slip_units(own, theirs, self._period_units, self._middle_s) if is_alike else np.inf
        return abs(own.center_hz - theirs.center_hz), slipped_units

    def _likeness(self, other: "SoftKeying", reach_s: float) -> float:
        """The share of this keying that the other's explains while both are heard, at best lag and sign."""
        keying = self._keying * other._is_busy
        agreement = np.abs(np.correlate(np.pad(other._keying, round(reach_s / _STEP_S)), keying)).max()
        return float(agreement / max(np.abs(keying).sum(), _LEAST_TOGETHER_S / _STEP_S / 2))
