"""What a station sent in some interval, slot by slot, for rebuilding its waveform.

A reader settles its frames seconds after they were sent. Subtraction needs every slot up to the newest, and
must know when the station is absent: the replica of a station that has faded would be fitted to another one.
So the track's model is run over the interval itself, with no lag.
"""

from math import floor

import numpy as np

from sitor.dsp.remodulator import SoftSymbols
from sitor.dsp.segment import Source
from sitor.receiver.track import Track
from sitor.receiver.track_states import state_probabilities


def soft_symbols(track: Track, source: Source, start_s: float, stop_s: float, now_s: float) -> SoftSymbols:
    """The posteriors of all of a track's slots that reach into an interval. The input ends at `now_s`."""
    format, first, last = track.format, track.lock.unit_at(start_s), track.lock.unit_at(stop_s)
    numbers = range(
        floor((first - format.span_units) / format.period_units), floor(last / format.period_units) + 1
    )
    frames = format.read(source, track.lock, numbers, now_s)
    in_frame = state_probabilities([frames], None, is_wary=False)[:, -len(format.codebooks) :]
    # The code alone is never sure of a short burst, and a doubt of 1% would leave 1% of it behind.
    posteriors = frames.pattern_posteriors(frames.llrs, (2 * in_frame - 0.5).clip(0, 1))
    slots, patterns = frames.slots, np.unique(frames.patterns)
    return SoftSymbols(slots.lock, slots.starts, slots.length, patterns, posteriors[:, patterns])
