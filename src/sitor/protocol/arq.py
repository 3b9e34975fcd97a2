"""Mode A (ARQ) timing, and the call as sent.

0           210 ms               450 ms
| block, 3 signals |  answer, 1 signal  | next block ...
"""

from itertools import cycle, islice

from sitor.protocol.code import SIGNAL_UNITS, UNIT_S, to_units
from sitor.protocol.identity import Station

BLOCK_UNITS = 3 * SIGNAL_UNITS
CYCLE_UNITS = 45
SIGNAL_S = SIGNAL_UNITS * UNIT_S
CYCLE_S = CYCLE_UNITS * UNIT_S
CALL_CYCLES = 128  # after these, a caller that has no answer stops


def call_units(station: Station, cycles: int) -> str:
    """The units of a call, with a space for each unit of silence.

    >>> call_units(Station("32610"), 1)
    'YBBBYBYYBBYYBBBYBBBYY                        '
    """
    return "".join(to_units(block).ljust(CYCLE_UNITS) for block in islice(cycle(station.blocks), cycles))
