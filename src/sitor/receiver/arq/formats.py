"""The formats of mode A. A frame is one station's cycle.

An exchange is the slave's burst and then the master's. One of them is a block, and the other a control
signal:

    slave sends     | S S S |     . . | M |
    master sends    | S | . .     | M M M |

The start of the slave's burst and the end of the master's never move. So each station has a variant for its
blocks, and one with a control signal in its first slot if it is the slave, or in its last if it is the
master.
"""

from typing import Any

import numpy as np

from sitor.events import Role
from sitor.protocol.arq import BLOCK_UNITS, CYCLE_UNITS
from sitor.protocol.code import CS1, CS2, CS3, CS4, CS5, INDEX, RQ, SIGNAL_UNITS
from sitor.protocol.identity import Station
from sitor.receiver.format import CODE_SIGNS, Format, weights_of

BLOCK = 0
CONTROL: dict[Role, int] = {"slave": 1, "master": 2}
"""The variant in which each station sends control signals."""
CONTROL_SLOT: dict[Role, int] = {"slave": 0, "master": 2}
CALLING, CALL_ANSWERED = range(2)
"""The variants of `call_format`."""

_OFFSETS_UNITS = np.arange(0, BLOCK_UNITS, SIGNAL_UNITS)[:, None]
_ANY = np.ones((len(_OFFSETS_UNITS), len(CODE_SIGNS)))
_TEXT = _ANY * weights_of({RQ: 1e-3}, others=1)  # a call has RQ in two blocks of three, or in each
# The signals that are not named are check-sums, and the RQ of a change-over.
_CONTROLS = weights_of({CS1: 1, CS2: 1, CS3: 0.1, CS4: 0.1, CS5: 0.02, RQ: 0.05}, others=0.005)
_IN_SLOT = np.eye(len(_OFFSETS_UNITS))[:, :, None]
_REPLIES = [INDEX[signal] for signal in (CS1, CS2, CS3, CS4, CS5)]


def _blocks(weights: np.ndarray, **thresholds: Any) -> Format:
    return Format(
        CYCLE_UNITS, _OFFSETS_UNITS, np.tile(CODE_SIGNS, (weights.shape[1], 1, 1, 1)), weights, **thresholds
    )


STATION = _blocks(np.array([[_ANY, _IN_SLOT[0] * _CONTROLS, _IN_SLOT[-1] * _CONTROLS]]))
"""All that one station of a contact sends."""
TRAFFIC = _blocks(_TEXT[None, None], min_llr=24.0, min_rough_llr=6.5, rough_gain=2.5)
"""For finding a contact, which takes four clean blocks. With one, bursts of random units print as text."""
REPLIES = Format(
    CYCLE_UNITS,
    _OFFSETS_UNITS[:1],
    CODE_SIGNS[None, None, _REPLIES],
    _CONTROLS[None, None, None, _REPLIES],
    min_llr=9.0,  # two clean signals, which is all that a caller waits for
    min_rough_llr=6.0,
    rough_gain=2.5,
)
"""For finding the station that answers another's blocks."""


def call_format(station: Station) -> Format:
    """The format of a call to `station`, whose first block is frame 0, and of the traffic that may follow."""
    blocks = np.eye(len(CODE_SIGNS))[[[INDEX[signal] for signal in block] for block in station.blocks]]
    return _blocks(np.array([[block, _TEXT] for block in blocks]))
