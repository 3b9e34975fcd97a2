"""The searches for every mode, in the order in which a candidate is tried."""

from sitor.receiver.arq.reader import search_call, search_traffic
from sitor.receiver.dsc.reader import search_dsc
from sitor.receiver.fec.reader import search_pairs
from sitor.receiver.reader import Search

SEARCHES = (
    Search("dsc", "phasing", search_dsc),
    Search("arq", "cycle", search_call, is_integrated=True),
    Search("fec", "repetition", search_pairs),
    Search("arq", "cycle", search_traffic),
)
