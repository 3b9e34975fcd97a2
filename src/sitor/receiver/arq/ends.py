"""The two stations of a contact: where each one is, and which is the master."""

from dataclasses import replace

import numpy as np

from sitor.dsp.estimate import track
from sitor.dsp.lock import Lock, shared_unit_s
from sitor.dsp.runs import best_run
from sitor.dsp.segment import Source
from sitor.protocol.arq import CYCLE_S, CYCLE_UNITS
from sitor.protocol.code import SIGNAL_UNITS
from sitor.receiver.arq.bursts import Bursts, whole_cycles
from sitor.receiver.arq.exchanges import ROLES, SINGLE_SLOT, Exchanges, other
from sitor.receiver.arq.reply_acquisition import find_reply
from sitor.receiver.events import Role

SEARCH_CYCLES = 10  # searched for the other end; so long may text wait for it
_SLAVE_LEADS_S = 0.16  # from 0.07 to 0.24, by the turnaround
_SEARCH_EVERY_S = 1.5  # more often would cost time, and find little that is new


class Ends:
    """`first` is the station that was found first. It is taken for the master until a change-over tells."""

    def __init__(self, source: Source, first: Lock, inverted: bool, role_is_sure: bool) -> None:
        self.first, self.role_is_sure = first, role_is_sure
        self.role: Role = "master"
        self.partner: Lock | None = None
        """Its unit 0 starts the signal that answers the first station's block of cycle 0."""
        self.partner_since_s: float | None = None
        self.partner_heard_s = -np.inf
        self._source, self._inverted = source, inverted
        self._searched_until_s = -np.inf

    @property
    def locks(self) -> dict[Role, Lock]:
        return {self.role: self.first} | ({other(self.role): self.partner} if self.partner else {})

    def start_s(self, cycle: int) -> float:
        """When a block of the first station starts."""
        return self.first.time_s(cycle * CYCLE_UNITS)

    def exchange_s(self, cycle: int) -> float:
        """About when the master would start a block in an exchange, whichever end was found first."""
        return self.start_s(cycle) + (_SLAVE_LEADS_S if self.role == "slave" else 0)

    def blocks(self, cycles: range) -> Bursts:
        """The first station's bursts."""
        return Bursts.read(self._source, self.first, self._inverted, cycles)

    def bursts(self, cycles: range, role: Role) -> dict[Role, Bursts]:
        """Both ends' bursts in the order sent, if the first station has this role."""
        bursts = {role: self.blocks(cycles)}
        if self.partner:
            first_unit = -CYCLE_UNITS if role == "master" else -2 * SIGNAL_UNITS
            bursts[other(role)] = Bursts.read(self._source, self.partner, self._inverted, cycles, first_unit)
        return {each: bursts[each] for each in ROLES if each in bursts}

    def seek_partner(self, since_s: float, until_s: float, *, to_a_call: bool, last: bool) -> None:
        """Look for control signals since the last look, and some way before."""
        if until_s < self._searched_until_s + _SEARCH_EVERY_S and not last:
            return
        since_s = max(since_s, self._searched_until_s - SEARCH_CYCLES * CYCLE_S)
        self._searched_until_s, cycles = until_s, whole_cycles(self.first, since_s, until_s, CYCLE_UNITS)
        if len(cycles) < 3:
            return
        if found := find_reply(self._source, self.first, self._inverted, cycles, to_a_call):
            (self.partner, self.partner_since_s), self.partner_heard_s = found, until_s

    def block_lock(self, role: Role) -> Lock:
        """A lock on one end, whose unit 0 would start a block."""
        if role == self.role:
            return self.first
        return self.locks[role].from_unit(-SIGNAL_UNITS * SINGLE_SLOT[role])

    def partner_for(self, lock: Lock, role: Role) -> Lock | None:
        """Where the other end must be, if the one in this role has moved to a new lock."""
        if self.partner is None:
            return None
        before, partner = self.block_lock(role), self.block_lock(other(role))
        near = round(partner.unit_at(before.timing.time_s) / CYCLE_UNITS) * CYCLE_UNITS
        reply_s = partner.time_s(near + SIGNAL_UNITS * SINGLE_SLOT[other(role)])
        return replace(
            partner,
            center_hz=lock.center_hz + partner.center_hz - before.center_hz,
            drift_hz_per_s=0.0,
            epoch_s=lock.time_s(before.unit_at(reply_s) % CYCLE_UNITS),
            unit_s=lock.unit_s,
            timing=lock.timing,
            first_slots=(),
        )

    def reply_evidence(self, partner: Lock, until_s: float) -> float:
        """For control signals in the first slot of a lock's cycles, from cycle 0 on."""
        if not (cycles := whole_cycles(partner, partner.epoch_s, until_s, SIGNAL_UNITS)):
            return 0.0
        evidence = Bursts.read(self._source, partner, self._inverted, cycles).control(0)
        return float(evidence[best_run(evidence)].sum())

    def retune(self, exchanges: Exchanges, heard: np.ndarray) -> None:
        """Track both ends over the exchanges that were heard."""
        decisions = {role: exchanges.decision(role, heard) for role in exchanges.bursts}
        locks = {role: track(each.slots, *decisions[role]) for role, each in exchanges.bursts.items()}
        # Both ends keep the master's cycle. A few control signals could not measure it alone.
        unit_s = shared_unit_s(*locks.values())
        self.first = locks[self.role].at_rate(unit_s)
        if (partner := other(self.role)) in locks:
            self.partner = locks[partner].at_rate(unit_s)
            if decisions[partner][1].sum() > heard.sum() / 2:
                times_s = exchanges.bursts[partner].slots.times_s[decisions[partner][1]]
                self.partner_since_s = self.partner_since_s or float(times_s[0])
                self.partner_heard_s = float(times_s[-1])
