"""Calls that have been locked on, but whose numbers are not yet sure.

A weak call is searched many times before it is. Keeping its lock meanwhile spares each search a fit.
"""

from dataclasses import dataclass

from sitor.dsp.lock import Lock
from sitor.protocol.arq import CYCLE_UNITS
from sitor.receiver.continuity import slip_units

_SAME_HZ, _SAME_UNITS = 30.0, 0.5  # a rough lock is no further off


@dataclass(slots=True)
class Lead:
    lock: Lock
    """Its unit 0 starts the first block that was heard."""
    inverted: bool
    whole_until_s: float = 0.0
    """When it was last read from before that block on."""


class Leads:
    def __init__(self) -> None:
        self._leads: list[Lead] = []

    def at(self, rough: Lock, inverted: bool, start_s: float, now_s: float) -> Lead | None:
        """The one at a rough lock on some stretch, if its own can still be trusted."""
        self._leads = [each for each in self._leads if now_s < each.lock.measured_s + each.lock.trusted_s]
        for lead in self._leads:
            is_in_step = slip_units(lead.lock, rough, CYCLE_UNITS, (start_s + now_s) / 2) < _SAME_UNITS
            if is_in_step and _is_near(lead, rough) and lead.inverted == inverted:
                return lead
        return None

    def add(self, lead: Lead) -> None:
        self._leads.insert(0, lead)

    def drop(self, lock: Lock) -> None:
        """A call there has been named."""
        self._leads = [each for each in self._leads if not _is_near(each, lock)]


def _is_near(lead: Lead, lock: Lock) -> bool:
    return abs(lead.lock.center_hz - lock.center_hz) < _SAME_HZ
