"""Calls that have been locked on, but whose numbers are not yet sure.

A weak call is searched many times before it is. Keeping its lock meanwhile spares each search a fit.
"""

from typing import NamedTuple

from sitor.dsp.lock import Lock
from sitor.protocol.arq import CYCLE_UNITS
from sitor.receiver.continuity import slip_units

_SAME_HZ, _SAME_UNITS = 30.0, 0.5  # a rough lock is no further off


class Lead(NamedTuple):
    lock: Lock
    """Its unit 0 starts the first block that was heard."""
    inverted: bool
    read_s: float
    is_whole: bool
    """That reading began before the first block."""
    goes_on: bool
    """And found it still calling."""


class Leads:
    def __init__(self) -> None:
        self._leads: list[Lead] = []

    def at(self, rough: Lock, inverted: bool, start_s: float, now_s: float) -> Lead | None:
        """The one at a rough lock on some stretch, if its own can be trusted throughout."""
        self._leads = [each for each in self._leads if now_s < each.lock.measured_s + each.lock.holdover_s]
        for lead in self._leads:
            is_in_step = slip_units(lead.lock, rough, CYCLE_UNITS, (start_s + now_s) / 2) < _SAME_UNITS
            reaches_back = start_s > lead.lock.epoch_s - lead.lock.holdover_s
            if is_in_step and reaches_back and _is_near(lead, rough.center_hz) and lead.inverted == inverted:
                return lead
        return None

    def is_calling(self, center_hz: float, now_s: float) -> bool:
        return any(
            each.read_s == now_s and each.goes_on and _is_near(each, center_hz) for each in self._leads
        )

    def add(self, lead: Lead) -> None:
        self._leads.insert(0, lead)

    def drop(self, lock: Lock) -> None:
        """A call there has been named."""
        self._leads = [each for each in self._leads if not _is_near(each, lock.center_hz)]


def _is_near(lead: Lead, center_hz: float) -> bool:
    return abs(lead.lock.center_hz - center_hz) < _SAME_HZ
