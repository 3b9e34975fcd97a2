"""The two stations of a mode A contact: a track on each, and the exchanges that they make together."""

from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from sitor.dsp.lock import Lock, shared_unit_s
from sitor.dsp.runs import best_run
from sitor.events import Role
from sitor.protocol.arq import CYCLE_S, CYCLE_UNITS
from sitor.protocol.code import SIGNAL_UNITS
from sitor.protocol.contact import Block
from sitor.receiver.arq.contact_search import find_reply
from sitor.receiver.arq.formats import BLOCK, CONTROL, CONTROL_SLOT, STATION
from sitor.receiver.arq.transcript import ROLES, Exchange, other
from sitor.receiver.band import Band
from sitor.receiver.posteriors import Posteriors
from sitor.receiver.track import Track

SEARCH_CYCLES = 10  # searched for the other end; so long may text wait for it
_LEAD_UNITS: dict[Role, int] = {"master": 0, "slave": 16}  # the slave's is 7 to 24, by the turnaround
_SEARCH_EVERY_S = 1.5  # more often would cost time, and find little that is new
_ROLE_LLR = 3.0  # what having had the turn counts for, and the lead that makes a role sure


class Circuit:
    """`role` is the station whose blocks were found, which is taken for the master until a change-over tells.

    The tracks number their frames alike: the slave's frame n and then the master's make exchange n.
    """

    def __init__(self, first: Track) -> None:
        self.role: Role = "master"
        self.tracks: dict[Role, Track] = {self.role: first}
        self.partner_heard_s = self._searched_until_s = -inf

    @property
    def first(self) -> Track:
        """The track of the station in `role`."""
        return self.tracks[self.role]

    def seek_partner(self, band: Band, since_s: float, until_s: float, to_a_call: bool) -> Lock | None:
        """Search for the other end, if that is due. Returns a lock whose unit 0 starts its first reply."""
        if until_s < self._searched_until_s + _SEARCH_EVERY_S and not band.ended:
            return None
        since_s = max(since_s, self._searched_until_s - SEARCH_CYCLES * CYCLE_S)
        self._searched_until_s = until_s
        if until_s < since_s + _SEARCH_EVERY_S:
            return None
        if reply := find_reply(band.source, self.first.lock, since_s, until_s, to_a_call):
            self.place_partner(reply)
            self.partner_heard_s = until_s
        return reply

    def place_partner(self, reply: Lock) -> None:
        """Start the other end's track, from a lock whose unit 0 starts one of its control signals."""
        role = other(self.role)
        self._place(role, reply.from_unit(-SIGNAL_UNITS * CONTROL_SLOT[role]))
        # Its first replies may be check-sums, too rare to show by themselves that they are in frame.
        self.tracks[role].variant = CONTROL[role]

    def swap_roles(self) -> None:
        """Give the first station the other role. The other end's blocks move about its control signals."""
        partner, first = self.tracks.get(other(self.role)), self.first
        self.role = other(self.role)
        self.tracks = {self.role: first}
        if partner:
            self.place_partner(partner.lock.from_unit(SIGNAL_UNITS * CONTROL_SLOT[self.role]))

    def read(self, band: Band, last: bool) -> dict[Role, Posteriors]:
        """Both ends' unsettled exchanges that have arrived, if there are any."""
        master = self.first.lock.from_unit(_LEAD_UNITS[self.role] * (not last))
        if (stop := STATION.between(master, 0, band.now_s).stop) <= self.first.frame:
            return {}
        read = {role: track.read(band, stop) for role, track in self.tracks.items()}
        # Both ends keep the master's cycle. A few control signals could not measure it alone.
        unit_s = shared_unit_s(*(track.lock for track in self.tracks.values()))
        for track in self.tracks.values():
            track.locks[-1] = track.lock.at_rate(unit_s)
        if partner := read.get(other(self.role)):
            self.partner_heard_s = partner.times_s[partner.is_heard].max(initial=self.partner_heard_s)
        return read

    def exchanges(self, read: dict[Role, Posteriors], sender: Role) -> list[Exchange]:
        """An exchange for each frame of `read`. `sender` is the end that sent the block before those."""
        first, exchanges = read[self.role], []
        # For the master's sending: its blocks and the slave's replies, less the reverse.
        votes: Any = sum(
            (each.in_frame[:, BLOCK] - each.in_frame[:, CONTROL[role]]) * (1 if role == "master" else -1)
            for role, each in read.items()
        )
        for row, start_s in enumerate(first.times_s + _LEAD_UNITS[self.role] * self.first.lock.unit_s):
            sender = sender if abs(votes[row]) < 0.5 else ROLES[int(votes[row] > 0)]
            listener, block, control = other(sender), None, None
            if sender in read and read[sender].in_frame[row, BLOCK] > 0.5:
                block = Block(float(read[sender].times_s[row]), read[sender].likelihoods[row, BLOCK])
            if listener in read and read[listener].in_frame[row, CONTROL[listener]] > 0.5:
                control = read[listener].likelihoods[row, CONTROL[listener], CONTROL_SLOT[listener]]
            exchanges.append(Exchange(float(start_s), sender, block, control, first.gaps[row]))
        return exchanges

    def likeliest_role(self, band: Band, lock: Lock, gap_s: float, turn_of: Role | None) -> tuple[Role, bool]:
        """Which end sends the blocks of a new `lock`, and whether that is sure. `turn_of` sent the last.

        A master is answered sooner after its block than a slave is, so the place of the replies tells most.
        """
        llrs = dict.fromkeys(ROLES, 0.0)
        for role, track in self.tracks.items():
            llrs[role] = _ROLE_LLR * (role == turn_of)
            llrs[role] += np.clip(track.log_odds(band, lock, gap_s), -_ROLE_LLR, _ROLE_LLR)
            if (partner := self._moved_partner(lock, role)) and (
                numbers := STATION.between(partner, lock.epoch_s, band.now_s)
            ):
                frames = STATION.read(band.source, partner, numbers)
                replies = frames.variant_llrs[:, CONTROL[other(role)]].clip(-_ROLE_LLR)
                llrs[role] += replies[best_run(replies)].sum()
        role = max(ROLES, key=llrs.__getitem__)
        return role, llrs[role] - llrs[other(role)] >= _ROLE_LLR

    def add(self, lock: Lock, role: Role, since_s: float) -> None:
        """Take a new lock on the end in `role`, and move the other end with it."""
        partner = self._moved_partner(lock, role)
        if role not in self.tracks:
            partner = self.first.lock
            self._place(role, lock)
        self.role = role
        self.first.add(lock, since_s)
        if partner:
            self._place(other(role), partner)

    def call_again(self, call: Track) -> None:
        """Start afresh with the track of a rephasing call, and keep the slave's place in the cycle."""
        partner = self._moved_partner(call.lock, "master")
        self.role, self.tracks = "master", {"master": call}
        if partner:
            self._place("slave", partner)

    def _place(self, role: Role, lock: Lock) -> None:
        reference = self.first.lock.from_unit(_LEAD_UNITS[self.role] - _LEAD_UNITS[role])
        self.tracks[role] = Track(STATION, STATION.aligned(lock, reference), 0)
        self.tracks[role].frame = self.first.frame

    def _moved_partner(self, lock: Lock, role: Role) -> Lock | None:
        """Where the other end must be if the one in `role` has moved to `lock`, or None if one is unknown."""
        if len(self.tracks) < len(ROLES):
            return None
        before, partner = self.tracks[role].lock, self.tracks[other(role)].lock
        unit = CYCLE_UNITS * round(before.unit_at(before.timing.time_s) / CYCLE_UNITS)
        return replace(
            partner,
            center_hz=lock.center_hz + partner.center_hz - before.center_hz,
            drift_hz_per_s=0.0,
            epoch_s=lock.time_s(before.unit_at(partner.time_s(unit)) - unit),
            unit_s=lock.unit_s,
            timing=lock.timing,
            first_slots=(),
        )
