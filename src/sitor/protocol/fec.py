"""Mode B (FEC) as sent: every signal goes out twice, in a DX slot and five slots later in an RX slot.

DX  RQ  RQ  CR  LF  A   B   α   α
RX    α   α   α   α   CR  LF  A   B
"""

from collections.abc import Sequence

from sitor.protocol.code import ALPHA, BETA, CR, LF, RQ, SIGNAL_UNITS, UNITS, invert
from sitor.protocol.identity import Station

PAIR_UNITS = 2 * SIGNAL_UNITS
REPEAT_SLOTS = 5
_OPENING_PAIRS = 32  # twice the least allowed, which gives slow receivers time to lock
_CLOSING_PAIRS = 17  # two seconds of α, after the last RX signal
_CALL_REPEATS = 6
_PHASING_PAIRS, _PHASING_EVERY = 4, 96


def text_units(signals: Sequence[str], called: Station | None = None) -> str:
    """A whole transmission of some signals: collective, or selective if a station is called."""
    phasing = (UNITS[RQ], UNITS[ALPHA])
    address = [*called.signals, BETA] * _CALL_REPEATS if called else []
    pairs = [phasing] * _OPENING_PAIRS
    for count, signal in enumerate([*address, CR, LF, *signals], 1):
        pairs.append((invert(UNITS[signal]) if called else UNITS[signal],) * 2)
        if not called and count % _PHASING_EVERY == 0:
            pairs += [phasing] * _PHASING_PAIRS
    pairs += [(invert(UNITS[ALPHA]) if called else UNITS[ALPHA],) * 2] * _CLOSING_PAIRS

    repeats = [UNITS[ALPHA]] * (REPEAT_SLOTS // 2) + [rx for _, rx in pairs]
    return "".join(dx + rx for (dx, _), rx in zip(pairs, repeats, strict=False))
