"""Searches a stretch of one channel for each kind of signal in turn."""

from collections.abc import Container
from importlib import import_module
from math import inf

from sitor.dsp.envelopes import Envelopes
from sitor.receiver.band import Band
from sitor.receiver.features import LONGEST_KEYED_S
from sitor.receiver.reader import LOOK_BACK_S, Reader

# Each mode's `reader` module is loaded when it is first needed, which most inputs never do for all three.
_KINDS = (
    ("dsc", LONGEST_KEYED_S, "search"),
    ("arq", inf, "search_call"),
    ("fec", LONGEST_KEYED_S, "search"),
    ("arq", LONGEST_KEYED_S, "search_traffic"),
)
MODES = frozenset(mode for mode, *_ in _KINDS)


def search(band: Band, envelopes: Envelopes, modes: Container[str], since_s: float) -> Reader | None:
    """A reader for what is found. It starts some way before the stretch, but not before `since_s`."""
    since_s = max(since_s, envelopes.start_s - LOOK_BACK_S)
    for mode, longest_s, name in _KINDS:
        if mode in modes and envelopes.stop_s - envelopes.start_s <= longest_s:
            find = getattr(import_module(f"sitor.receiver.{mode}.reader"), name)
            if reader := find(band, envelopes, since_s):
                return reader
    return None
