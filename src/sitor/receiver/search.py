"""Searches a stretch of one channel for each kind of signal in turn."""

from collections.abc import Container
from math import inf

from sitor.dsp.envelopes import Envelopes
from sitor.receiver.arq import reader as arq
from sitor.receiver.band import Band
from sitor.receiver.dsc import reader as dsc
from sitor.receiver.features import LONGEST_KEYED_S
from sitor.receiver.fec import reader as fec
from sitor.receiver.reader import LOOK_BACK_S, Reader

_SEARCHES = (
    ("dsc", LONGEST_KEYED_S, dsc.search),
    ("arq", inf, arq.search_call),
    ("fec", LONGEST_KEYED_S, fec.search),
    ("arq", LONGEST_KEYED_S, arq.search_traffic),
)
MODES = frozenset(mode for mode, *_ in _SEARCHES)


def search(band: Band, envelopes: Envelopes, modes: Container[str], since_s: float) -> Reader | None:
    """A reader for what is found. It starts some way before the stretch, but not before `since_s`."""
    since_s, length_s = max(since_s, envelopes.start_s - LOOK_BACK_S), envelopes.stop_s - envelopes.start_s
    for mode, longest_s, find in _SEARCHES:
        if mode in modes and length_s <= longest_s and (reader := find(band, envelopes, since_s)):
            return reader
    return None
