"""Reads the expansion (ITU-R M.821) that may follow a call, from the slots after the call's last."""

import numpy as np

from sitor.dsp.log_domain import softmax
from sitor.protocol import dsc
from sitor.receiver.dsc.symbols import apply_ecc

RX_DELAY_SLOTS = 5
_GONE_SLOTS = 6  # a longer hole takes both copies of a symbol


def read_expansion(likelihoods: np.ndarray) -> list[int] | None:
    """Its symbols up to the EOS, or none unless its ECC holds. None if that takes more slots to tell.

    `likelihoods` is each symbol's in each slot, and is even where nothing was read.
    """
    rx = likelihoods[RX_DELAY_SLOTS::2]
    if not len(rx):
        return None
    both = softmax(np.log(likelihoods[::2][: len(rx)]) + np.log(rx))
    if both[0, dsc.SPECIFIERS].sum() < 0.5:
        return []
    ends = np.flatnonzero(both[:-1, list(dsc.ENDS)].sum(axis=1) > 0.5)
    if ends.size:
        symbols, verified, _ = apply_ecc(both[: ends[0] + 2])
        return symbols[:-1].tolist() if verified else []
    is_gone = likelihoods[-_GONE_SLOTS:].max() < 0.5
    next_call_began = likelihoods[:, dsc.DX_PHASING[0]].max() > 0.5
    return [] if is_gone or next_call_began or len(both) > dsc.MAX_EXPANSION_SYMBOLS else None
